"""An arm's effect by weighted regression, among the patients who could have had control instead.

Let q be a patient's probabilities of the arms that take part, rescaled to add up to 1. The patient
weighs h / q(own arm), with h = (Σ 1/q)^−½. Each moment of the trial then expects the same weight on
every arm, so drift cancels. The estimand is the effect averaged over the patients with weights h.
"""

import math

import numpy as np

from aptrial.arrays import Floats, Ints
from aptrial.endpoints.regression import WeightedSample
from aptrial.estimation.inversion import LEVEL
from aptrial.preparation.baseline import covariate_columns
from aptrial.preparation.course import Course
from aptrial.preparation.pairing import SMALLEST_PROBABILITY
from aptrial.result.effect import Interval, Regression, WhyRegression

# Beyond this, a ratio leaves floating point.
_WIDEST_LOG_RATIO = 700


def regression_of(course: Course, arm: int, why: WhyRegression | None) -> Regression | None:
    """None where too little is known of the arm or of its concurrent controls."""
    contrast = course.endpoint.contrast
    if (sample := sample_of(course, arm)) is None or not (found := contrast.regress(sample, LEVEL)):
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


def control_left(course: Course) -> bool:
    """Whether the rules closed the first arm, and the trial went on without it."""
    if not course.roster.closed[0, 0]:
        return False
    later = course.by_patient[: course.patients_by_the_rules, 0] == 0
    return bool(course.trial.known[: later.size][later].any())


def sample_of(course: Course, arm: int) -> WeightedSample | None:
    """The arm and control. Where control left, every arm takes part, and links the periods.

    A period is a set of open arms. It is a covariate then, and so is a stratum with its own rule.
    """
    trial, linked = course.trial, control_left(course)
    others = [k for k in range(1, course.endpoint.arms) if k != arm and linked]
    taking_part = np.array([0, arm, *others])
    rows = np.flatnonzero(trial.known & course.members & np.isin(trial.arm, taking_part))
    own = np.argmax(trial.arm[rows, None] == taking_part, axis=1)
    stated = course.by_patient[np.ix_(rows, taking_part)]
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
    covariates = covariate_columns(course.design, trial, rows)
    return WeightedSample(
        arm=np.unique(own, return_inverse=True)[1],
        weights=weights,
        outcome=trial.outcome[rows],
        censored=trial.censored[rows],
        covariates=np.hstack([covariates, *map(_indicators, (periods, course.stratum_of[rows]))]),
        sizes=np.bincount(own, weights)[:2] ** 2 / squares,
    )


def _indicators(labels: Ints) -> Floats:
    return np.asarray(labels[:, None] == np.unique(labels)[1:], dtype=float)
