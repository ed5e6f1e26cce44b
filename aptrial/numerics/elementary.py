"""exp and log in plain arithmetic, for kernels.

A call to the C library stops a loop vectorising, and NumPy's own functions are vectorised on few
processors. These are good to about two units in the last place.
"""

import math

import numpy as np

from aptrial.arrays import Bools, Floats, Ints
from aptrial.numerics.kernel import inlined, kernel

# log 2 in two parts. The first has 32 bits, so a whole multiple of it is exact.
_LOG_TWO = math.floor(math.log(2) * 2**32) / 2**32
_LOG_TWO_REST = 1.9082149292705877e-10
# Adding this rounds to a whole number, and leaves that number in the lowest bits.
_SHIFT = 1.5 * 2.0**52
_SHIFT_BITS = int(np.float64(_SHIFT).view(np.int64))
_ROOT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))
_EXP_SERIES = tuple(1 / math.factorial(n) for n in range(13, -1, -1))
_ATANH_SERIES = tuple(1 / n for n in range(21, 1, -2))
_SMALLEST_EXPONENT = -708.0


@inlined
def exp(x: float) -> float:
    """For x below 709. Zero where the result would be subnormal."""
    shifted = x * (1 / math.log(2)) + _SHIFT
    twos = shifted - _SHIFT
    rest = x - twos * _LOG_TWO - twos * _LOG_TWO_REST
    value = 0.0
    for coefficient in _EXP_SERIES:
        value = value * rest + coefficient
    power = np.int64((np.float64(shifted).view(np.int64) + 1023) << 52).view(np.float64)
    return 0.0 if x < _SMALLEST_EXPONENT else value * power


@inlined
def log(x: float) -> float:
    """For x from 10⁻³⁰⁷ up, and finite."""
    bits = np.float64(x).view(np.int64)
    whole = (bits - _ROOT_HALF_BITS) >> 52
    twos = np.int64(_SHIFT_BITS + whole).view(np.float64) - _SHIFT
    mantissa = np.int64(bits - (whole << 52)).view(np.float64)
    ratio = (mantissa - 1) / (mantissa + 1)
    square, series = ratio * ratio, 0.0
    for coefficient in _ATANH_SERIES:
        series = (series + coefficient) * square
    return twos * _LOG_TWO + (2 * ratio + (2 * ratio * series + twos * _LOG_TWO_REST))


@inlined
def log_of_complement(p: float) -> float:
    """log(1 − p), for p below 1, keeping its digits when p is tiny."""
    rest = 1 - p
    return log(rest) + ((1 - rest) - p) / rest


@kernel
def logs_above(values: Floats, wanted: Bools, least: float) -> tuple[Floats, Ints]:
    """Logarithms, taking values as at least `least`; and the trials where a wanted one was less."""
    logs, below = np.empty(values.shape), np.zeros(values.shape[1], np.bool_)
    for row in range(values.shape[0]):
        for replicate in range(values.shape[1]):
            logs[row, replicate] = log(max(values[row, replicate], least))
        for replicate in range(values.shape[1]):
            below[replicate] |= wanted[row, replicate] & (values[row, replicate] < least)
    return logs, np.flatnonzero(below)


@kernel
def softmax_of_two(logs: Floats, scale: float, lowest: float) -> Floats:
    """Two rows in proportion to exp(scale × logs). A logarithm is taken as at least `lowest`."""
    shares = np.empty(logs.shape)
    for replicate in range(logs.shape[1]):
        lead = scale * (max(logs[1, replicate], lowest) - max(logs[0, replicate], lowest))
        ratio = exp(-abs(lead))
        large = 1 / (1 + ratio)
        shares[0, replicate] = ratio * large if lead > 0 else large
        shares[1, replicate] = large if lead > 0 else ratio * large
    return shares
