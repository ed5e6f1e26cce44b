"""Log-rank scores and the weighted Cox estimate. Neither assumes a constant hazard."""

import math

import numpy as np
from scipy import special

from aptrial.arrays import Bools, Floats
from aptrial.endpoints.weighted import Estimate, WeightedPair
from aptrial.numerics.prefixes import growing_batches
from aptrial.numerics.roots import root_between

_WIDEST_LOG_RATIO = 60.0


def excess_events(times: Floats, events: Bools) -> Floats:
    """Each patient's event, less the Nelson-Aalen hazard that earlier patients had by that time."""
    distinct, place = np.unique(times, return_inverse=True)
    leaving, failing = np.zeros((2, distinct.size))
    excess = events.astype(float)
    for batch in growing_batches(times.size):
        hazard = np.cumsum(failing / np.maximum(_from_each_on(leaving), 1))
        excess[batch] -= hazard[place[batch]]
        np.add.at(leaving, place[batch], 1)
        np.add.at(failing, place[batch], events[batch])
    return excess


def weighted_cox(pair: WeightedPair, level: float) -> Estimate | None:
    """The log hazard ratio, with Breslow's ties. None if no event had both arms at risk.

    The variance is the larger of the sandwich and the model's: with few events on a side, the
    sandwich alone is too small.
    """
    distinct, place = np.unique(pair.outcome, return_inverse=True)
    side, event = pair.on_arm.astype(int), ~pair.censored

    def by_time(values: Floats) -> Floats:
        cells = np.bincount(side * distinct.size + place, values, 2 * distinct.size)
        return np.asarray(cells, dtype=float).reshape(2, -1)

    at_risk, failing = _from_each_on(by_time(pair.weights)), by_time(pair.weights * event)
    telling = (at_risk > 0).all(axis=0) & failing.any(axis=0)
    if not telling.any():
        return None
    at_risk, failing = at_risk[:, telling], failing[:, telling]
    if not failing.any(axis=1).all():
        return Estimate(math.inf if failing[1].any() else -math.inf, -math.inf, math.inf)
    log_odds, total = np.log(at_risk[1] / at_risk[0]), failing.sum(axis=0)
    value = root_between(
        lambda effect: failing[1].sum() - total @ special.expit(log_odds + effect),
        -_WIDEST_LOG_RATIO,
        _WIDEST_LOG_RATIO,
    )
    share = special.expit(log_odds + value)
    leverage, hazard = np.array([-share, 1 - share]), total * np.array([1 - share, share]) / at_risk

    def at_own_time(values: Floats, *, cumulated: bool = True) -> Floats:
        spread = np.zeros((2, distinct.size))
        spread[:, telling] = values
        return np.asarray((spread.cumsum(axis=1) if cumulated else spread)[side, place])

    residuals = event * at_own_time(leverage, cumulated=False) - at_own_time(leverage * hazard)
    squares = residuals**2, at_own_time(leverage**2 * hazard)
    variance = max(pair.weights**2 @ each for each in squares)
    quantile = special.stdtrit(max(pair.sizes.min() - 1, 1), (1 + level) / 2)
    half = quantile * math.sqrt(variance) / (total @ (share * (1 - share)))
    return Estimate(value, value - half, value + half)


def _from_each_on(values: Floats) -> Floats:
    return np.cumsum(values[..., ::-1], axis=-1)[..., ::-1]
