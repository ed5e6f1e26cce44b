from numba.core import caching

from aptrial.numerics.kernel import kernel


def test_a_kernel_runs_where_no_folder_can_hold_its_cache(monkeypatch):
    def read_only(self):
        raise PermissionError

    monkeypatch.setattr(caching._CacheLocator, "ensure_cache_path", read_only)

    def double(x):
        return 2 * x

    assert kernel(double)(21) == 42
