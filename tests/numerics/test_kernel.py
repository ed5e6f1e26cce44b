import importlib.util
import subprocess
import sys
from pathlib import Path

import numba
import pytest
from numba.core import caching

from aptrial.numerics import cache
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


KERNELS = """
import sys
import numpy as np
from aptrial.numerics.kernel import kernel

@kernel
def doubled(x):
    twice = np.empty(x.size)
    for i in range(x.size):
        twice[i] = 2 * x[i]
    return twice

print(doubled(np.ones(2)).sum(), "numba.np.polynomial.polynomial_core" in sys.modules)
if sys.argv[1:]:
    print(doubled(np.arange(4)).sum())
"""


def test_a_cached_kernel_loads_without_the_compiler_which_still_works_after(tmp_path):
    (tmp_path / "kernels.py").write_text(KERNELS)

    def run(*arguments):
        command = [sys.executable, tmp_path / "kernels.py", *arguments]
        return subprocess.check_output(command, text=True).split()

    is_untested = numba.version_info.short > cache._LATEST_TESTED
    assert run() == ["4.0", "True"]
    assert run("integers too") == ["4.0", str(is_untested), "12.0"]
