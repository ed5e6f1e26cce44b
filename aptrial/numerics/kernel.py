"""The one way in which functions are compiled."""

from collections.abc import Callable
from functools import partial
from typing import TypeVar, cast

import numba

from aptrial.numerics.cache import load_without_compiler, watch_cache

Function = TypeVar("Function", bound=Callable[..., object])


def kernel(function: Function) -> Function:
    """Compile on first use, cache on disk if possible, and run without the GIL.

    NumPy's error model drops the check for division by zero, which would stop loops vectorising.
    Numba's cache notices a change only in a kernel's own file: after editing a kernel that
    others call, delete the `__pycache__` folders.
    """
    return _cached(function, {"contract"})


def summing_kernel(function: Function) -> Function:
    """A kernel that may add terms in any order, so that its sums vectorise."""
    return _cached(function, {"contract", "reassoc", "nsz"})


def inlined(function: Function) -> Function:
    """A helper that is compiled into each kernel that calls it, so that loops still vectorise."""
    compiler = numba.njit(forceinline=True, error_model="numpy", fastmath={"contract"})
    return cast(Function, compiler(function))


def _cached(function: Function, fastmath: set[str]) -> Function:
    compiler = partial(numba.njit, nogil=True, error_model="numpy", fastmath=fastmath)
    try:
        compiled = compiler(cache=True)(function)
    except RuntimeError:
        # No folder can be written. A shared temporary one would let others supply machine code.
        return cast(Function, compiler(cache=False)(function))
    if not numba.config.DISABLE_JIT:
        watch_cache(compiled.stats.cache_path)
        load_without_compiler(compiled)
    return cast(Function, compiled)
