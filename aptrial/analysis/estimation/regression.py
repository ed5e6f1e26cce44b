"""An arm's effect by weighted regression, among the patients who could have had control instead.

Let q be a patient's probabilities of the arms that take part, rescaled to add up to 1. The patient
weighs h / q(own arm), with h = (Σ 1/q)^−½. Each moment of the trial then expects the same weight on
every arm, so drift cancels. The estimand is the effect averaged over the patients with weights h.
"""

import math

import numpy as np
from scipy import special

from aptrial.analysis.estimation.inversion import LEVEL
from aptrial.analysis.preparation.baseline import covariate_columns
from aptrial.analysis.preparation.pairing import SMALLEST_PROBABILITY, ComparedArms, compared_arms
from aptrial.analysis.preparation.prepared import PreparedTrial
from aptrial.arrays import Floats
from aptrial.endpoints.contrast import Contrast
from aptrial.endpoints.regression import EffectEstimate, WeightedSample
from aptrial.numerics.roots import root_between
from aptrial.result.effect import Interval, Regression, WhyRegression

# Beyond this, a ratio leaves floating point.
_WIDEST_LOG_RATIO = 700
_LARGEST_Z = 7.0
# A log ratio over all doses that only arises where every event fell on the first or the last.
_SEPARATED = 9.0
# The power of time by which the probability of a poor arm is supposed to fall.
_DECAY = 0.7


def regression_of(
    prepared: PreparedTrial, arm: int, why: WhyRegression | None, *, steady: bool = False
) -> Regression | None:
    """An arm's effect as reported. None if too little is known of it or of its controls."""
    contrast, sample = prepared.endpoint.contrast, sample_of(prepared, arm, steady=steady)
    if sample is None or (found := effect_of(prepared, arm, sample)) is None:
        return None
    estimate, low, high = (reported(contrast, each) for each in found)
    return Regression(
        estimate=estimate,
        interval=Interval(low=low, high=high),
        patients=sample.arm.size,
        leads_because=why,
    )


def effect_of(
    prepared: PreparedTrial,
    arm: int,
    sample: WeightedSample,
    level: float = LEVEL,
    contrast: Contrast | None = None,
) -> EffectEstimate | None:
    """The regression's effect on the working scale; for a straight line, per unit of dose."""
    contrast = contrast or prepared.endpoint.contrast
    found = contrast.regress(sample, level)
    if found and contrast.is_ratio and sample.dose is not None and abs(found.value) > _SEPARATED:
        return None
    span = prepared.trial.assigned.spans[arm - 1] if prepared.trial.assigned else 1
    return found and EffectEstimate(*(each / span for each in found))


def reported(contrast: Contrast, effect: float) -> float | None:
    """An effect as users read it, or None if that is infinite."""
    if contrast.is_ratio:
        return contrast.reported(effect) if effect < _WIDEST_LOG_RATIO else None
    return contrast.reported(effect) if math.isfinite(effect) else None


def z_by_interval(prepared: PreparedTrial, arm: int) -> float:
    """The z at whose level the effect's interval just clears the margin. 0 if there is none."""
    if (sample := sample_of(prepared, arm)) is None:
        return 0.0
    sign, margin = prepared.endpoint.benefit_sign, prepared.design.test.margin

    def to_spare(z: float) -> float:
        found = effect_of(prepared, arm, sample, max(float(2 * special.ndtr(abs(z)) - 1), 1e-9))
        if found is None or not np.isfinite(found[1:]).any():
            return -z
        ends = sorted((sign * found.low, sign * found.high))
        return math.atan(ends[z < 0] - margin)

    low, high = to_spare(-_LARGEST_Z), to_spare(_LARGEST_Z)
    if low * high >= 0:
        return math.copysign(_LARGEST_Z, high)
    return root_between(to_spare, -_LARGEST_Z, _LARGEST_Z, 1e-7)


def control_left(prepared: PreparedTrial) -> bool:
    """Whether the rules closed the first arm, and left others to be compared among themselves."""
    return bool(prepared.arm_status.closed[0, 0]) and prepared.endpoint.arms > 2


def sample_of(prepared: PreparedTrial, arm: int, *, steady: bool = False) -> WeightedSample | None:
    """The patients and weights of the arm's regression against control.

    Patients are compared within a period, which is a set of open arms, and within a stratum that
    has its own rule. Where control left, every arm takes part, and links the periods. `steady`
    weighs each arm by itself, which is precise but lets drift through.
    """
    trial, sides = prepared.trial, compared_arms(prepared.trial, prepared.by_patient, arm)
    side_of = (sides.coefficients > 0).astype(np.int64)
    if control_left(prepared):
        order = np.array([0, arm, *(k for k in range(1, prepared.endpoint.arms) if k != arm)])
        sides = ComparedArms(
            order.argsort()[trial.arm], prepared.by_patient[:, order], (order > 0).astype(float)
        )
        side_of = np.arange(order.size)
    is_trend = np.unique(sides.coefficients).size > 2
    values = np.unique(sides.coefficients, return_inverse=True)[1] if is_trend else side_of
    rows = np.flatnonzero(trial.known & prepared.members & (sides.own >= 0))
    own, stated = sides.own[rows], sides.logged[rows]
    has_choice = ((stated > 0) @ (values[:, None] == np.unique(values))).sum(axis=1) > 1
    kept = has_choice & (stated[np.arange(rows.size), own] > 0)
    rows, own, stated = rows[kept], own[kept], stated[kept]
    side = side_of[own]
    if np.bincount(side, minlength=2)[:2].min() < 2:
        return None

    is_open = stated > 0
    inverse = is_open / np.maximum(stated / stated.sum(axis=1)[:, None], SMALLEST_PROBABILITY)
    h = _stabilising(inverse) if steady else inverse.sum(axis=1, keepdims=True) ** -0.5
    weights = (h * inverse)[np.arange(rows.size), own]
    # Large weights are rare, so their squares may fall far short of what was to be expected.
    expected = np.bincount(side_of, (h**2 * inverse).sum(axis=0))
    squares = np.maximum(np.bincount(side, weights**2)[:2], expected[:2])
    periods = np.unique(is_open @ 2.0 ** np.arange(side_of.size), return_inverse=True)[1]
    return WeightedSample(
        arm=np.unique(side, return_inverse=True)[1],
        weights=weights,
        outcome=trial.outcome[rows],
        censored=trial.censored[rows],
        covariates=covariate_columns(prepared.design, trial, rows),
        stratum=np.unique(
            periods * (len(prepared.strata) + 1) + prepared.stratum_of[rows], return_inverse=True
        )[1],
        sizes=np.bincount(side, weights)[:2] ** 2 / squares,
        exposure=None if trial.exposure is None else trial.exposure[rows],
        dose=sides.coefficients[own] if is_trend else None,
    )


def _stabilising(inverse: Floats) -> Floats:
    """For each arm, an h under which the variance of its weighted mean is fixed in advance.

    Each patient gets a share of the variance that is left: an even one if the arm is likely, and
    otherwise one that supposes its probability to go on falling.
    """
    chance, count = np.where(inverse > 0, 1 / np.maximum(inverse, 1), 0), len(inverse)
    t = np.arange(1.0, count + 1)[:, None]
    to_come = (count ** (1 - _DECAY) - t ** (1 - _DECAY)) / (1 - _DECAY)
    taken = chance / (count - t + 1) + (1 - chance) / (1 + to_come * t**_DECAY)
    left = np.vstack([np.ones_like(taken[0]), np.cumprod(1 - taken, axis=0)[:-1]])
    return np.asarray(np.sqrt(np.maximum(left, 0) * taken * chance))
