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
    rows, replicates = log_weights.shape
    logs, weights = np.full((rows, replicates), LOG_ZERO), np.empty((rows, replicates))
    free, left, cap = included.copy(), totals.copy(), np.zeros(replicates)
    for k in range(rows):
        for replicate in range(replicates):
            cap[replicate] += free[k, replicate]
    for replicate in range(replicates):
        cap[replicate] = max(high, totals[replicate] / max(cap[replicate], 1))
    # All replicates take every step, so that the loops vectorise. A settled replicate stays as it
    # is.
    while True:
        most, scale = _in_proportion(log_weights, free, left, weights)
        if not _fix_at_bounds(weights, scale, low, cap, free, left, logs):
            break
    for replicate in range(replicates):
        scale[replicate] = log(max(scale[replicate], 1e-300))
    for k in range(rows):
        for replicate in range(replicates):
            share = (log_weights[k, replicate] - most[replicate]) + scale[replicate]
            logs[k, replicate] = share if free[k, replicate] else logs[k, replicate]
    return logs


@kernel
def _in_proportion(
    log_weights: Floats, free: Bools, totals: Floats, weights: Floats
) -> tuple[Floats, Floats]:
    """Fill in the free rows' weights over the largest. Gives its logarithm, and their scale."""
    rows, replicates = weights.shape
    most, scale = np.full(replicates, -math.inf), np.zeros(replicates)
    for k in range(rows):
        for replicate in range(replicates):
            value = log_weights[k, replicate]
            most[replicate] = (
                value if free[k, replicate] & (value > most[replicate]) else most[replicate]
            )
    for k in range(rows):
        for replicate in range(replicates):
            weight = exp(log_weights[k, replicate] - most[replicate])
            weights[k, replicate] = weight if free[k, replicate] else 0.0
            scale[replicate] += weights[k, replicate]
    for replicate in range(replicates):
        scale[replicate] = max(totals[replicate], 1e-300) / max(scale[replicate], 1.0)
    return most, scale


@kernel
def _fix_at_bounds(
    weights: Floats, scale: Floats, low: float, cap: Floats, free: Bools, left: Floats, logs: Floats
) -> bool:
    """Whichever side is further out stays at its bound, however the rest is then shared."""
    rows, replicates = weights.shape
    excess, shortfall = np.zeros(replicates), np.zeros(replicates)
    for k in range(rows):
        for replicate in range(replicates):
            share = weights[k, replicate] * scale[replicate]
            excess[replicate] += max(share - cap[replicate], 0.0)
            shortfall[replicate] += max(low - share, 0.0) * free[k, replicate]
    fixed, log_low = False, math.log(low)
    for replicate in range(replicates):
        if not excess[replicate] + shortfall[replicate] > 0:
            continue
        is_high = excess[replicate] > shortfall[replicate]
        for k in range(rows):
            share = weights[k, replicate] * scale[replicate]
            if free[k, replicate] and (share > cap[replicate] if is_high else share < low):
                free[k, replicate], fixed = False, True
                logs[k, replicate] = math.log(cap[replicate]) if is_high else log_low
                left[replicate] -= cap[replicate] if is_high else low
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
