"""An arm's effect by weighted regression, among the patients who could have had control instead.

Let q be a patient's probabilities of the arms that take part, rescaled to add up to 1. The patient
weighs h / q(own arm), with h = (Σ 1/q)^−½. Each moment of the trial then expects the same weight on
every arm, so drift cancels. The estimand is the effect averaged over the patients with weights h.
"""

import math

import numpy as np

from aptrial.analysis.estimation.inversion import LEVEL
from aptrial.analysis.preparation.baseline import covariate_columns
from aptrial.analysis.preparation.pairing import SMALLEST_PROBABILITY
from aptrial.analysis.preparation.prepared import PreparedTrial
from aptrial.endpoints.regression import WeightedSample
from aptrial.result.effect import Interval, Regression, WhyRegression

# Beyond this, a ratio leaves floating point.
_WIDEST_LOG_RATIO = 700


def regression_of(
    prepared: PreparedTrial, arm: int, why: WhyRegression | None
) -> Regression | None:
    """None where too little is known of the arm or of its concurrent controls."""
    contrast = prepared.endpoint.contrast
    if (sample := sample_of(prepared, arm)) is None or not (
        found := contrast.regress(sample, LEVEL)
    ):
        return None

    def reported(effect: float) -> float | None:
        if contrast.is_ratio:
            return contrast.reported(effect) if effect < _WIDEST_LOG_RATIO else None
        return contrast.reported(effect) if math.isfinite(effect) else None

    return Regression(
        estimate=reported(found.value),
        interval=Interval(low=reported(found.low), high=reported(found.high)),
        patients=sample.arm.size,
        leads_because=why,
    )


def control_left(prepared: PreparedTrial) -> bool:
    """Whether the rules closed the first arm, and left others to be compared among themselves."""
    return bool(prepared.arm_status.closed[0, 0]) and prepared.endpoint.arms > 2


def sample_of(prepared: PreparedTrial, arm: int) -> WeightedSample | None:
    """The arm and control. Where control left, every arm takes part, and links the periods.

    A period is a set of open arms. Patients are compared within it, and within a stratum that has
    its own rule.
    """
    trial, linked = prepared.trial, control_left(prepared)
    others = [k for k in range(1, prepared.endpoint.arms) if k != arm and linked]
    taking_part = np.array([0, arm, *others])
    rows = np.flatnonzero(trial.known & prepared.members & np.isin(trial.arm, taking_part))
    own = np.argmax(trial.arm[rows, None] == taking_part, axis=1)
    stated = prepared.by_patient[np.ix_(rows, taking_part)]
    kept = ((stated > 0).sum(axis=1) > 1) & (stated[np.arange(rows.size), own] > 0)
    rows, own, stated = rows[kept], own[kept], stated[kept]
    if np.bincount(own, minlength=2)[:2].min() < 2:
        return None

    is_open = stated > 0
    inverse = is_open / np.maximum(stated / stated.sum(axis=1)[:, None], SMALLEST_PROBABILITY)
    h = inverse.sum(axis=1) ** -0.5
    weights = h * inverse[np.arange(rows.size), own]
    # Large weights are rare, so their squares may fall far short of what was to be expected.
    squares = np.maximum(np.bincount(own, weights**2)[:2], h**2 @ inverse[:, :2])
    periods = is_open @ 2 ** np.arange(taking_part.size)
    return WeightedSample(
        arm=np.unique(own, return_inverse=True)[1],
        weights=weights,
        outcome=trial.outcome[rows],
        censored=trial.censored[rows],
        covariates=covariate_columns(prepared.design, trial, rows),
        stratum=np.unique(
            periods * (len(prepared.strata) + 1) + prepared.stratum_of[rows], return_inverse=True
        )[1],
        sizes=np.bincount(own, weights)[:2] ** 2 / squares,
    )
