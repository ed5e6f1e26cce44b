"""Sharing out a total in proportion to weights, on the log scale so that none is too small."""

import math

import numpy as np

from aptrial.arrays import Bools, Floats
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
    logs = np.full(log_weights.shape, LOG_ZERO)
    free, shares = np.empty(len(logs), np.bool_), np.empty(len(logs))
    for lane in range(log_weights.shape[1]):
        count = 0
        for k in range(free.size):
            free[k] = included[k, lane]
            count += free[k]
        left, cap = totals[lane], max(high, totals[lane] / max(count, 1))
        while count:
            _in_proportion(log_weights, lane, free, max(left, 1e-300), shares, logs)
            excess = shortfall = 0.0
            for k in range(free.size):
                if free[k]:
                    excess += max(shares[k] - cap, 0.0)
                    shortfall += max(low - shares[k], 0.0)
            if not excess + shortfall > 0:
                break
            # Whichever side is further out stays at its bound, however the rest is then shared.
            bound, side = (cap, 1) if excess > shortfall else (low, -1)
            for k in range(free.size):
                if free[k] and side * (shares[k] - bound) > 0:
                    free[k], logs[k, lane] = False, math.log(bound)
                    left, count = left - bound, count - 1
    return logs


@kernel
def _in_proportion(
    log_weights: Floats, lane: int, free: Bools, total: float, shares: Floats, logs: Floats
) -> None:
    most, weight = -math.inf, 0.0
    for k in range(free.size):
        if free[k]:
            most = max(most, log_weights[k, lane])
    for k in range(free.size):
        shares[k] = math.exp(log_weights[k, lane] - most) if free[k] else 0.0
        weight += shares[k]
    log_scale = math.log(total / weight)
    for k in range(free.size):
        if free[k]:
            shares[k] *= total / weight
            logs[k, lane] = (log_weights[k, lane] - most) + log_scale


def log_of_rest(logs: Floats) -> Floats:
    """log(1 − p) from log p, for columns that add up to 1. The largest sums the others."""
    largest = logs.argmax(axis=0), np.arange(logs.shape[1])
    others = logs.copy()
    others[largest] = -np.inf
    rest = np.log1p(-np.exp(others))
    second = others.max(axis=0)
    rest[largest] = second + np.log(np.exp(others - second).sum(axis=0))
    return np.asarray(rest)
