"""Which of two gamma variables is the larger, in many replicates at once.

For X ~ Gamma(a, r) and Y ~ Gamma(b, s), P(X < Y) is the incomplete beta function I_x(a, b) at
x = r / (r + s). Its continued fraction (DLMF 8.17.22) runs here for a tile of replicates in step,
which vectorises, and the result stays a logarithm, which cannot underflow.
"""

from functools import lru_cache

import numpy as np

from aptrial.arrays import Floats
from aptrial.numerics.elementary import exp, log, log_of_complement
from aptrial.numerics.kernel import kernel
from aptrial.numerics.stirling import HALF_LOG_TWO_PI, stirling_remainder

_TILE = 64
_TOLERANCE = 1e-13


class GammaPair:
    """Two gamma variables whose shapes are fixed numbers plus counts."""

    def __init__(self, shapes: tuple[float, float], most_counts: int) -> None:
        self._shapes = shapes
        self._normalisers = _normalisers(shapes, most_counts)

    def largest(self, counts: Floats, rates: Floats) -> Floats:
        """P(each variable is the larger). Arguments and result are 2 × replicates."""
        return _largest(*self._shapes, self._normalisers, counts, rates, False)

    def log_largest(self, counts: Floats, rates: Floats) -> Floats:
        return _largest(*self._shapes, self._normalisers, counts, rates, True)


@lru_cache(maxsize=32)
def _normalisers(shapes: tuple[float, float], most_counts: int) -> Floats:
    """What 1/B(a, b) leaves after its powers are taken out: rows for a, b and a + b, by count."""
    x = np.add.outer([*shapes, sum(shapes)], np.arange(most_counts + 1))
    remainders = np.array([[stirling_remainder(value) for value in row] for row in x])
    return np.asarray(0.5 * np.log(x) - remainders)


@kernel
def _largest(
    shape0: float, shape1: float, normalisers: Floats, counts: Floats, rates: Floats, logs: bool
) -> Floats:
    """Only the tail on which the fraction converges quickly is computed."""
    replicates = counts.shape[1]
    both, work = np.empty((2, replicates)), np.empty((6, _TILE))
    log_tail, first_leads = np.empty(_TILE), np.empty(_TILE)
    for start in range(0, replicates, _TILE):
        size = min(_TILE, replicates - start)
        count0, count1 = counts[0, start:], counts[1, start:]
        rate0, rate1 = rates[0, start:], rates[1, start:]
        for i in range(size):
            m, n = np.uint32(count0[i]), np.uint32(count1[i])
            log_tail[i] = normalisers[0, m] + normalisers[1, n] - normalisers[2, m + n]
        for i in range(size):
            a, b = shape0 + count0[i], shape1 + count1[i]
            scale = 1 / (rate0[i] + rate1[i])
            x, y = rate0[i] * scale, rate1[i] * scale
            # Powers of ratios to the mean a/(a+b) are near 1, and so keep their digits.
            log_tail[i] += a * log(x * (a + b) / a) + b * log(y * (a + b) / b) - HALF_LOG_TWO_PI
            direct = x * (a + b + 2) < a + 1
            first_leads[i] = direct
            work[0, i], work[1, i] = (a if direct else b), (b if direct else a)
            work[2, i] = x if direct else y
        _continued_fraction(work, size)
        tail, rest = work[5], work[4]
        if logs:
            for i in range(size):
                tail[i] = log_tail[i] + log(tail[i])
            for i in range(size):
                rest[i] = log_of_complement(exp(tail[i]))
        else:
            for i in range(size):
                tail[i] *= exp(log_tail[i])
                rest[i] = 1 - tail[i]
        first, second = both[0, start:], both[1, start:]
        for i in range(size):
            small, large = tail[i], rest[i]
            first[i], second[i] = (large, small) if first_leads[i] else (small, large)
    return both


@kernel
def _continued_fraction(work: Floats, size: int) -> None:
    """From a, b, x in rows 0 to 2, put I_x(a, b) B(a, b) / (x^a (1−x)^b) in row 5.

    The convergents follow the three-term recurrence, rescaled so that the latest denominator is
    1. Rows 3 and 4 hold the previous numerator and denominator.
    """
    for i in range(size):
        work[3, i], work[4, i], work[5, i] = 0.0, 1 / work[0, i], 1 / work[0, i]
    m, unsettled = 0.0, size
    while unsettled:
        unsettled = 0
        for i in range(size):
            a, b, x = work[0, i], work[1, i], work[2, i]
            top0, bottom0, top1, bottom1 = work[3, i], work[4, i], work[5, i], 1.0
            for k in (m, m + 1, m + 2):
                odd, even = -(a + k) * (a + b + k) * x, (k + 1) * (b - k - 1) * x
                base = a + 2 * k + 1
                top0, bottom0 = base * top1 + odd * top0, base * bottom1 + odd * bottom0
                top1 = (base + 1) * top0 + even * top1
                bottom1 = (base + 1) * bottom0 + even * bottom1
            scale = 1 / bottom1
            value = top1 * scale
            unsettled += abs(value - work[5, i]) > _TOLERANCE * value
            work[3, i], work[4, i], work[5, i] = top0 * scale, bottom0 * scale, value
        m += 3
