"""Sharing out a total in proportion to weights, on the log scale so that none is too small."""

import math

import numpy as np

from aptrial.arrays import Bools, Floats
from aptrial.numerics.elementary import exp, log
from aptrial.numerics.kernel import kernel

LOG_ZERO = -1e15
"""Stands for the logarithm of zero, and keeps every difference and JSON number finite."""


@kernel
def share_out(
    log_weights: Floats, included: Bools, totals: Floats, low: float, high: float
) -> Floats:
    """The logarithms of clip(s × weight, low, high), with s such that they add up to `totals`.

    Each column is shared among its included rows. Where those are too few to reach the total
    within `high`, they get equal shares.
    """
    rows, lanes = log_weights.shape
    logs, weights = np.full((rows, lanes), LOG_ZERO), np.empty((rows, lanes))
    free, left, cap = included.copy(), totals.copy(), np.zeros(lanes)
    for k in range(rows):
        for lane in range(lanes):
            cap[lane] += free[k, lane]
    for lane in range(lanes):
        cap[lane] = max(high, totals[lane] / max(cap[lane], 1))
    # All lanes take every step, so that the loops vectorise. A settled lane stays as it is.
    while True:
        most, scale = _in_proportion(log_weights, free, left, weights)
        if not _fix_at_bounds(weights, scale, low, cap, free, left, logs):
            break
    for lane in range(lanes):
        scale[lane] = log(max(scale[lane], 1e-300))
    for k in range(rows):
        for lane in range(lanes):
            share = (log_weights[k, lane] - most[lane]) + scale[lane]
            logs[k, lane] = share if free[k, lane] else logs[k, lane]
    return logs


@kernel
def _in_proportion(
    log_weights: Floats, free: Bools, totals: Floats, weights: Floats
) -> tuple[Floats, Floats]:
    """Fill in the free rows' weights over the largest. Gives its logarithm, and their scale."""
    rows, lanes = weights.shape
    most, scale = np.full(lanes, -math.inf), np.zeros(lanes)
    for k in range(rows):
        for lane in range(lanes):
            value = log_weights[k, lane]
            most[lane] = value if free[k, lane] & (value > most[lane]) else most[lane]
    for k in range(rows):
        for lane in range(lanes):
            weight = exp(log_weights[k, lane] - most[lane])
            weights[k, lane] = weight if free[k, lane] else 0.0
            scale[lane] += weights[k, lane]
    for lane in range(lanes):
        scale[lane] = max(totals[lane], 1e-300) / max(scale[lane], 1.0)
    return most, scale


@kernel
def _fix_at_bounds(
    weights: Floats, scale: Floats, low: float, cap: Floats, free: Bools, left: Floats, logs: Floats
) -> bool:
    """Whichever side is further out stays at its bound, however the rest is then shared."""
    rows, lanes = weights.shape
    excess, shortfall = np.zeros(lanes), np.zeros(lanes)
    for k in range(rows):
        for lane in range(lanes):
            share = weights[k, lane] * scale[lane]
            excess[lane] += max(share - cap[lane], 0.0)
            shortfall[lane] += max(low - share, 0.0) * free[k, lane]
    fixed, log_low = False, math.log(low)
    for lane in range(lanes):
        if not excess[lane] + shortfall[lane] > 0:
            continue
        is_high = excess[lane] > shortfall[lane]
        for k in range(rows):
            share = weights[k, lane] * scale[lane]
            if free[k, lane] and (share > cap[lane] if is_high else share < low):
                free[k, lane], fixed = False, True
                logs[k, lane] = math.log(cap[lane]) if is_high else log_low
                left[lane] -= cap[lane] if is_high else low
    return fixed


def log_of_rest(logs: Floats) -> Floats:
    """log(1 − p) from log p, for columns that add up to 1. The largest sums the others."""
    largest = logs.argmax(axis=0), np.arange(logs.shape[1])
    others = logs.copy()
    others[largest] = -np.inf
    rest = np.log1p(-np.exp(others))
    second = others.max(axis=0)
    rest[largest] = second + np.log(np.exp(others - second).sum(axis=0))
    return np.asarray(rest)
