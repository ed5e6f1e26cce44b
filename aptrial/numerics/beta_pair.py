"""Which of two beta variables is the larger, kept up to date as outcomes arrive.

For X ~ Beta(a, b) and Y ~ Beta(c, d), let h = B(a+c, b+d) / (B(a, b) B(c, d)). Adding 1 to any
one parameter moves P(X > Y) by h over that parameter, and h by a rational factor. A tail that
shrinks through such subtractions loses its digits, so it is then recomputed from a series of
positive terms.
"""

import math

import numpy as np

from aptrial.arrays import Arms, Floats
from aptrial.numerics.elementary import log
from aptrial.numerics.kernel import kernel
from aptrial.numerics.stirling import HALF_LOG_TWO_PI, stirling_remainder

# A tail may shrink by this factor, and so lose four digits, before it is recomputed.
_MOST_SHRINKAGE = 1e-4
_NEAR_UNDERFLOW = 1e-250


class BetaPair:
    """Two beta variables in each of many replicates. `alpha` and `beta` are updated in place."""

    def __init__(self, alpha: Floats, beta: Floats) -> None:
        """Both are 2 × replicates, and start the same in every replicate."""
        self._alpha, self._beta = alpha, beta
        first = np.empty((2, 1)), np.empty(1), np.full(1, np.inf)
        _recompute_stale(alpha[:, :1].copy(), beta[:, :1].copy(), *first)
        self._largest, self._h, self._floor = (x.repeat(alpha.shape[1], axis=-1) for x in first)

    def add(self, which: Arms, ones: Floats) -> None:
        """For each row in turn, add 1 to variable `which`: to alpha where `ones`, else to beta."""
        _add(self._alpha, self._beta, self._largest, self._h, self._floor, which, ones)

    def largest(self) -> Floats:
        """P(each variable is the larger). Valid until the next `add`."""
        return self._largest

    def log_largest(self) -> Floats:
        """The logarithm of `largest`, accurate even where that underflows."""
        logs, underflows = _logs(self._largest)
        if underflows:
            deep = np.flatnonzero(self._largest.min(axis=0) < _NEAR_UNDERFLOW)
            (c, a), (d, b) = self._alpha.take(deep, axis=1), self._beta.take(deep, axis=1)
            odds = beta_log_odds(a, b, c, d)
            logs[:, deep] = np.minimum([-odds, odds], 0)
        return logs


@kernel
def beta_log_odds(a: Floats, b: Floats, c: Floats, d: Floats) -> Floats:
    """The log-odds that Beta(a, b) exceeds Beta(c, d), element by element."""
    odds = np.empty(a.size)
    for i in range(a.size):
        log_tail, x_leads, _ = _smaller_tail(a[i], b[i], c[i], d[i])
        lead = math.log1p(-math.exp(log_tail)) - log_tail
        odds[i] = lead if x_leads else -lead
    return odds


@kernel
def _logs(largest: Floats) -> tuple[Floats, int]:
    logs, underflows = np.empty(largest.shape), 0
    for row in range(2):
        for replicate in range(largest.shape[1]):
            underflows += largest[row, replicate] < _NEAR_UNDERFLOW
            logs[row, replicate] = log(max(largest[row, replicate], _NEAR_UNDERFLOW))
    return logs, underflows


@kernel
def _add(
    alpha: Floats,
    beta: Floats,
    largest: Floats,
    h: Floats,
    floor: Floats,
    which: Arms,
    ones: Floats,
) -> None:
    stale = 0
    for row in range(which.shape[0]):
        stale = 0
        for replicate in range(which.shape[1]):
            a = alpha[1, replicate]
            b = beta[1, replicate]
            c = alpha[0, replicate]
            d = beta[0, replicate]
            is_x, one = float(which[row, replicate]), ones[row, replicate]
            # Selections and no branches, so that the loop vectorises.
            from_x, from_y = (a if one else b), (c if one else d)
            grown = from_x if is_x else from_y
            total = a + b + c + d
            scaled = h[replicate] / (grown * total)
            step = scaled * total if is_x == one else -scaled * total
            new_h = scaled * (a + b if is_x else c + d) * (from_x + from_y)
            p_y, p_x = largest[0, replicate] - step, largest[1, replicate] + step
            tail = p_x if p_x < p_y else p_y
            needed = 1.0 if new_h < _NEAR_UNDERFLOW else tail * _MOST_SHRINKAGE
            least = needed if needed > floor[replicate] else floor[replicate]
            stale += tail < least

            alpha[1, replicate], beta[1, replicate] = a + is_x * one, b + is_x * (1 - one)
            alpha[0, replicate] = c + (1 - is_x) * one
            beta[0, replicate] = d + (1 - is_x) * (1 - one)
            largest[0, replicate] = 1 - tail if p_x < p_y else tail
            largest[1, replicate] = tail if p_x < p_y else 1 - tail
            h[replicate], floor[replicate] = new_h, least
    if stale:
        _recompute_stale(alpha, beta, largest, h, floor)


@kernel
def _recompute_stale(
    alpha: Floats, beta: Floats, largest: Floats, h: Floats, floor: Floats
) -> None:
    for replicate in range(h.size):
        if largest[0, replicate] >= floor[replicate] and largest[1, replicate] >= floor[replicate]:
            continue
        log_tail, x_leads, log_h = _smaller_tail(
            alpha[1, replicate], beta[1, replicate], alpha[0, replicate], beta[0, replicate]
        )
        tail = math.exp(log_tail)
        largest[0, replicate] = tail if x_leads else 1 - tail
        largest[1, replicate] = 1 - tail if x_leads else tail
        h[replicate] = math.exp(log_h)
        floor[replicate] = (
            1.0 if h[replicate] < _NEAR_UNDERFLOW else min(tail, 1 - tail) * _MOST_SHRINKAGE
        )


@kernel
def _smaller_tail(a: float, b: float, c: float, d: float) -> tuple[float, bool, float]:
    """log P(the variable with the smaller mean is the larger), whether that is Y, and log h.

    Raising a and d by turns drives P(X < Y) to zero, so it is the sum of all those steps.
    """
    log_h = _log_h(a, b, c, d)
    x_leads = a * d >= b * c
    if not x_leads:
        a, b, c, d = c, d, a, b
    h, tail = 1.0, 0.0
    while True:
        # One division, which no term has to wait for.
        total = a + b + c + d
        rise, scale = (a + b) * (a + c), 1 / (a * d * total * (total + 1))
        steps = h * ((d * total + rise) * (total + 1) * scale)
        h *= rise * (c + d) * (b + d) * scale
        tail += steps
        if not steps > 1e-17 * tail:
            return log_h + math.log(tail), x_leads, log_h
        a += 1
        d += 1


@kernel
def _log_h(a: float, b: float, c: float, d: float) -> float:
    total = a + b + c + d
    result = 0.5 * math.log(total) - stirling_remainder(total) - HALF_LOG_TWO_PI
    for margin in (a + b, c + d, a + c, b + d):
        result += stirling_remainder(margin) - 0.5 * math.log(margin)
    cells = (a, a + b, a + c), (b, a + b, b + d), (c, c + d, a + c), (d, c + d, b + d)
    for cell, row, column in cells:
        result -= cell * math.log(cell * total / (row * column))
        result -= stirling_remainder(cell) - 0.5 * math.log(cell)
    return result
