import importlib.util
import sys
from pathlib import Path

import pytest
from numba.core import caching

from aptrial.numerics.cache import watch_cache
from aptrial.numerics.kernel import kernel

DAMAGE = {
    "emptied": lambda content: b"",
    "cut short": lambda content: content[: len(content) // 2],
    "zeroed": lambda content: bytes(len(content)),
    "one bit": lambda content: content[:300] + bytes([content[300] ^ 1]) + content[301:],
}


def test_a_kernel_runs_where_no_folder_can_hold_its_cache(monkeypatch):
    def read_only(self):
        raise PermissionError

    monkeypatch.setattr(caching._CacheLocator, "ensure_cache_path", read_only)

    def double(x):
        return 2 * x

    assert kernel(double)(21) == 42


@pytest.mark.parametrize(
    ("suffix", "damage"),
    [*((".nbc", each) for each in DAMAGE), *((".nbi", each) for each in list(DAMAGE)[:3])],
)
def test_a_damaged_cache_is_rebuilt_and_a_sound_one_is_used(tmp_path, monkeypatch, suffix, damage):
    source = tmp_path / "doubling.py"
    source.write_text("def double(x):\n    return 2 * x\n")

    def run():
        """As a new process would."""
        watch_cache.cache_clear()
        spec = importlib.util.spec_from_file_location("doubling", source)
        monkeypatch.setitem(sys.modules, "doubling", importlib.util.module_from_spec(spec))
        spec.loader.exec_module(sys.modules["doubling"])
        double = kernel(sys.modules["doubling"].double)
        assert double(21) == 42
        return double.stats

    folder = Path(run().cache_path)
    assert run().cache_hits
    (path,) = folder.glob(f"doubling*{suffix}")
    path.write_bytes(DAMAGE[damage](path.read_bytes()))
    assert not run().cache_hits
    assert run().cache_hits
