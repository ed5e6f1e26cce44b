"""The score test from logged probabilities, and how far its normal approximation can be trusted.

If the treatment changes no outcome, each patient's surprise times residual has mean 0 and variance
r² given the past, whatever the rule, the drift or the other arms.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy import special

from aptrial.analysis.preparation.null_sample import NullSample, PValue
from aptrial.analysis.preparation.pairing import Pairing
from aptrial.arrays import Floats

FEWEST_EFFECTIVE = 30
_LARGEST_LYAPUNOV_RATIO = 0.6
_LARGEST_TAIL_INFLATION = 1.5
_MOST_REDRAWS, _FEWEST_REDRAWS, _ASSIGNMENTS_REDRAWN = 20_000, 1_000, 20_000_000
_IN_A_BATCH = 2**17


def score_z(pairing: Pairing) -> float:
    """Σ (A − π) r / √(π(1 − π)) over √Σ r²; 0 if the outcomes do not vary."""
    r = pairing.residuals
    return _ratio(pairing.surprises @ r, r @ r)


def z_with_own_spreads(pairing: Pairing) -> float:
    """The score test's z with each arm's own variance, which tests equal means alone.

    Its variance leans on the spread of the rarer arm.
    """
    r, weights, side = pairing.residuals, np.abs(pairing.surprises), pairing.on_arm
    if side.all() or not side.any():
        return 0.0
    control, arm = np.bincount(side, weights * r**2) / np.bincount(side, weights)
    variance = control * pairing.chance.sum() + arm * (1 - pairing.chance).sum()
    return _ratio(pairing.surprises @ r, variance)


def redrawn_p(pairing: Pairing, sides: int, rng: np.random.Generator) -> PValue:
    """The score test's p-value by simulation: each assignment is drawn afresh, and r is kept."""
    terms, steps = pairing.residuals / pairing.spread, np.diff(pairing.values)
    at_least = pairing.chances[:, :0:-1].cumsum(axis=1)[:, ::-1].T
    count = min(max(_ASSIGNMENTS_REDRAWN // terms.size, _FEWEST_REDRAWS), _MOST_REDRAWS)
    sums = np.zeros(count)
    for batch in np.array_split(sums, min(-(-count * terms.size // _IN_A_BATCH), count)):
        draws = rng.random((batch.size, terms.size))
        for step, chance in zip(steps, at_least, strict=True):
            batch += (draws < chance) @ (step * terms)
    return NullSample(sums, sides).p_value(float(terms @ pairing.own))


def max_z_p_values(pairings: Sequence[Pairing], sides: int, rng: np.random.Generator) -> Floats:
    """For each of several shapes' z, the null chance that one of them is as large.

    The statistics are jointly normal. Each draw is made given that one of them is that large, and
    counts for less if others are too, so a tiny chance is found as precisely as any.
    """
    size = max(int(each.rows.max(initial=0)) for each in pairings) + 1
    z, terms = np.array([score_z(each) for each in pairings]), np.zeros((len(pairings), size))
    for row, each in zip(terms, pairings, strict=True):
        row[each.rows] = each.residuals * each.surprises
    terms /= np.maximum(np.linalg.norm(terms, axis=1, keepdims=True), 1e-300)
    correlation = terms @ terms.T
    np.fill_diagonal(correlation, 1)
    values, vectors = np.linalg.eigh(correlation)
    root, shapes = vectors * np.sqrt(np.maximum(values, 0)), len(z)
    draws, index = rng.standard_normal((_MOST_REDRAWS, shapes)) @ root.T, np.arange(_MOST_REDRAWS)
    chosen, quantiles = index % shapes, (index + 0.5) / _MOST_REDRAWS
    found = []
    for bound in z if sides == 1 else np.abs(z):
        tail = max(float(special.ndtr(-bound)), 1e-300)
        shift = -special.ndtri(tail * quantiles) - draws[index, chosen]
        given = draws + shift[:, None] * correlation[chosen]
        beyond = ((given if sides == 1 else np.abs(given)) >= bound).sum(axis=1)
        found.append(min(sides * shapes * tail * np.mean(1 / np.maximum(beyond, 1)), 1))
    return np.array(found)


def is_rough(pairing: Pairing, tail: float, sides: int) -> bool:
    """Whether the normal approximation is in doubt at a one-sided level of `tail`.

    It is if the sample is small, if a few terms carry the sum, or if the sum is so skewed that
    Cramér's correction, exp(skewness × z³ / 6), would enlarge the tail by half.
    """
    r = pairing.residuals
    if pairing.effective_size < FEWEST_EFFECTIVE or not r.any():
        return True
    terms = (r / math.sqrt(r @ r) / pairing.spread)[:, None] * pairing.deviations
    cubes = pairing.chances * terms * terms * terms
    lyapunov_ratio, skewness = np.abs(cubes).sum(), cubes.sum()
    log_inflation = (skewness if sides == 1 else abs(skewness)) * -(special.ndtri(tail) ** 3) / 6
    too_skewed = log_inflation > math.log(_LARGEST_TAIL_INFLATION)
    return bool(lyapunov_ratio > _LARGEST_LYAPUNOV_RATIO or too_skewed)


def _ratio(total: float | Floats, variance: float | Floats) -> float:
    return float(total / math.sqrt(variance)) if variance > 0 else 0.0
