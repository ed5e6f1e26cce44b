"""The one way in which functions are compiled."""

from collections.abc import Callable
from typing import TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., object])


def kernel(function: Function) -> Function:
    """Compile on first use, cache on disk, and run without the GIL.

    NumPy's error model drops the check for division by zero, which would stop loops vectorising.
    Numba's cache notices a change only in a kernel's own file: after editing a kernel that
    others call, delete the `__pycache__` folders.
    """
    compiler = numba.njit(cache=True, nogil=True, error_model="numpy", fastmath={"contract"})
    return cast(Function, compiler(function))


def inlined(function: Function) -> Function:
    """A helper that is compiled into each kernel that calls it, so that loops still vectorise."""
    compiler = numba.njit(forceinline=True, error_model="numpy", fastmath={"contract"})
    return cast(Function, compiler(function))


def summing_kernel(function: Function) -> Function:
    """A kernel that may add terms in any order, so that its sums vectorise."""
    fastmath = {"contract", "reassoc", "nsz"}
    compiler = numba.njit(cache=True, nogil=True, error_model="numpy", fastmath=fastmath)
    return cast(Function, compiler(function))
