"""How far apart independent variables lie: probabilities about margins.

Densities are taken at Gauss–Legendre nodes, and integrating the polynomial through them gives the
distribution functions there, as in `prob_best`. The nodes crowd towards both ends, by sin², which
smooths a beta density's corners.
"""

from functools import cache

import numpy as np
from numpy.polynomial import legendre

from aptrial.arrays import Floats
from aptrial.numerics.distributions import Distribution

_PAIR_NODES = 40
_RANGE_NODES = 96


def gap_above(pair: Distribution, gap: Floats | float) -> Floats:
    """P(the second variable exceeds the first by more than `gap`)."""
    if (closed_form := pair.gap_above(gap)) is not None:
        return closed_form
    first, second = pair[0], pair[1]
    # Below `low`, the second is sure to be far enough above; beyond `high`, it cannot be.
    (low_0, low_1), (high_0, high_1) = pair.reach()
    low = np.maximum(low_0, low_1 - gap)
    high = np.maximum(np.minimum(high_0, high_1 - gap), low)
    before, masses, _ = _spread(first, low, high, _PAIR_NODES)
    *_, below = _spread(second, low + gap, high + gap, _PAIR_NODES)
    return np.asarray(np.clip(before + (masses * (1 - below)).sum(axis=0), 0, 1))


def gap_between(
    pair: Distribution, low: float, high: float, threshold: float | None = None
) -> Floats:
    """P(low < the second less the first < high).

    Given a threshold, the answer is only sure to be on the right side of it, and is far quicker.
    """

    def exactly(distribution: Distribution) -> Floats:
        return (gap_above(distribution, low) if np.isfinite(low) else 1) - gap_above(
            distribution, high
        )

    if threshold is None or (beyond := pair.gap_bounds(high)) is None:
        return exactly(pair)
    within = pair.gap_bounds(low) if np.isfinite(low) else 1
    assert within is not None
    least, most = within - beyond[::-1]
    chances = np.where(least > threshold, least, most)
    if (unsure := (least <= threshold) & (threshold <= most)).any():
        chances[unsure] = exactly(pair[:, unsure])
    return np.asarray(chances)


def range_below(variables: Distribution, gap: float) -> Floats:
    """P(the largest less the smallest is below `gap`): the sum over which one is the smallest."""
    lows, highs = variables.reach()
    low = np.maximum(lows.min(axis=0), lows.max(axis=0) - gap)
    high = np.maximum(np.minimum(highs.min(axis=0), variables.support[1] - gap), low)
    masses, inside = [], []
    for k in range(len(lows)):
        _, mass, below = _spread(variables[k], low, high, _RANGE_NODES)
        masses.append(mass)
        inside.append(_spread(variables[k], low + gap, high + gap, _RANGE_NODES)[2] - below)
    total = (variables.cdf(high + gap) - variables.cdf(high)).prod(axis=0)
    for k, mass in enumerate(masses):
        total += (mass * np.prod(inside[:k] + inside[k + 1 :], axis=0)).sum(axis=0)
    return np.asarray(np.clip(total, 0, 1))


def _spread(
    distribution: Distribution, low: Floats, high: Floats, nodes: int
) -> tuple[Floats, Floats, Floats]:
    """The probability below `low`; then at each node, its share and the probability below it."""
    positions, weights, integrals = _rule(nodes)
    density = np.exp(distribution.log_density(low + positions * (high - low))) * (high - low)
    masses, before = weights * density, distribution.cdf(low)
    # What the nodes miss lies in a pole, at the end where the density is greater.
    missed = distribution.cdf(high) - before - masses.sum(axis=0)
    at_low = np.where(density[0] > density[-1], missed, 0)
    masses[0] += at_low
    masses[-1] += missed - at_low
    return before, masses, before + at_low + integrals @ density


@cache
def _rule(nodes: int) -> tuple[Floats, Floats, Floats]:
    """Positions and weights on [0, 1], and the matrix that integrates from 0 to each position."""
    x, weights = legendre.leggauss(nodes)
    through_each_node = np.linalg.inv(legendre.legvander(x, nodes - 1))
    integrals = legendre.legval(x, legendre.legint(through_each_node, lbnd=-1)).T
    angle = np.pi / 2 * x
    slope = np.pi / 4 * np.cos(angle)
    return (1 + np.sin(angle))[:, None] / 2, (weights * slope)[:, None], integrals * slope
