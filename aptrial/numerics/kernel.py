"""The one way in which functions are compiled."""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., object])

# `_load_quickly` rests on Numba's internals, so it is used only where it has been tried.
_TRIED_RELEASES = {(0, 68)}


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
    if numba.version_info.short in _TRIED_RELEASES and not numba.config.DISABLE_JIT:
        _load_quickly(compiled._cache)
    return cast(Function, compiled)


def _load_quickly(cache: Any) -> None:
    """Before it reads its cache Numba imports its whole compiler, which takes a third of a second.

    Compiled code needs only the runtime. If nothing is cached, the compiler still sets itself up.
    """
    from numba.core.runtime import rtsys

    def load_overload(signature: object, context: object) -> object:
        rtsys.initialize(context)
        with cache._guard_against_spurious_io_errors():
            return cache._load_overload(signature, context)

    cache.load_overload = load_overload
