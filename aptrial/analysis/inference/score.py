"""The score test from logged probabilities, and how far its normal approximation can be trusted.

If the treatment changes no outcome, each patient's surprise times residual has mean 0 and variance
r² given the past, whatever the rule, the drift or the other arms.
"""

import math

import numpy as np
from scipy import special

from aptrial.analysis.preparation.null_sample import NullSample
from aptrial.analysis.preparation.pairing import Pairing
from aptrial.arrays import Floats

FEWEST_EFFECTIVE = 30
_LARGEST_LYAPUNOV_RATIO = 0.6
_LARGEST_TAIL_INFLATION = 1.5
_MOST_REDRAWS, _FEWEST_REDRAWS, _ASSIGNMENTS_REDRAWN = 20_000, 1_000, 20_000_000


def score_z(pairing: Pairing) -> float:
    """Σ (A − π) r / √(π(1 − π)) over √Σ r²; 0 if the outcomes do not vary."""
    r = pairing.residuals
    return _ratio(pairing.surprises @ r, r @ r)


def z_with_own_spreads(pairing: Pairing) -> float:
    """For equal means alone. The variance then leans on the spread of the rarer arm."""
    r, weights, side = pairing.residuals, np.abs(pairing.surprises), pairing.on_arm
    if side.all() or not side.any():
        return 0.0
    control, arm = np.bincount(side, weights * r**2) / np.bincount(side, weights)
    variance = control * pairing.chance.sum() + arm * (1 - pairing.chance).sum()
    return _ratio(pairing.surprises @ r, variance)


def redrawn_p(pairing: Pairing, sides: int, rng: np.random.Generator) -> float:
    """Without the normal approximation: each assignment is drawn afresh, and r stays as it is."""
    terms, chance = pairing.residuals / pairing.spread, pairing.chance
    count = min(max(_ASSIGNMENTS_REDRAWN // terms.size, _FEWEST_REDRAWS), _MOST_REDRAWS)
    sums = np.array([terms @ (rng.random(terms.size) < chance) for _ in range(count)])
    return NullSample(sums, sides).p_value(float(terms @ pairing.on_arm)).value


def is_rough(pairing: Pairing, tail: float, sides: int) -> bool:
    """Whether the normal approximation is in doubt at a one-sided level of `tail`.

    It is if the sample is small, if a few terms carry the sum, or if the sum is so skewed that
    Cramér's correction, exp(skewness × z³ / 6), would enlarge the tail by half.
    """
    r, chance = pairing.residuals, pairing.chance
    if pairing.effective_size < FEWEST_EFFECTIVE or not r.any():
        return True
    standard = r / math.sqrt(r @ r)
    cubes = standard * standard * standard / pairing.spread
    lyapunov_ratio = np.abs(cubes) @ (1 - 2 * pairing.spread**2)
    skewness = cubes @ (1 - 2 * chance)
    log_inflation = (skewness if sides == 1 else abs(skewness)) * -(special.ndtri(tail) ** 3) / 6
    too_skewed = log_inflation > math.log(_LARGEST_TAIL_INFLATION)
    return bool(lyapunov_ratio > _LARGEST_LYAPUNOV_RATIO or too_skewed)


def _ratio(total: float | Floats, variance: float | Floats) -> float:
    return float(total / math.sqrt(variance)) if variance > 0 else 0.0
