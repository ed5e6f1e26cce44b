"""The drift in the data, from a regression on arm and place in the order of enrolment.

Adaptive allocation leaves the likelihood as it is, so the usual interval holds approximately.
`studies/drift.py` measures how well.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple, get_args

import numpy as np
from scipy import special

from aptrial.analysis.preparation.replayed import ReplayedTrial
from aptrial.arrays import Floats
from aptrial.result.stress import DriftEstimate, DriftShape

SHAPES: tuple[DriftShape, ...] = get_args(DriftShape)
LEVEL = 0.95
FEWEST_OUTCOMES = 20
# Normal priors this many units wide keep the fit finite when an arm has had only one kind of
# outcome, and otherwise barely move it.
_PRIOR_WIDTH = 5.0
_MOST_STEPS = 100


def positions(shape: DriftShape, patients: int) -> Floats:
    """Each patient's place in a drift of this shape: from −½ for the first to +½ for the last."""
    if shape == "linear":
        return np.linspace(-0.5, 0.5, patients)
    return np.where(np.arange(patients) < patients // 2, -0.5, 0.5)


class DriftFit(NamedTuple):
    """The departures of the arms and of any strata, then the drift, on the scale of the link."""

    coefficients: Floats
    covariance: Floats

    def z(self, contrast: Floats, null: float = 0.0) -> float:
        error = np.sqrt(contrast @ self.covariance @ contrast)
        return float((contrast @ self.coefficients - null) / error)

    @property
    def drift_z(self) -> float:
        return self.z(np.eye(self.coefficients.size)[-1])


def drift_fits(prepared: ReplayedTrial) -> dict[DriftShape, DriftFit]:
    known = prepared.trial.known
    if known.sum() < FEWEST_OUTCOMES or not math.isfinite(
        prepared.endpoint.link.linear(prepared.pooled)
    ):
        return {}
    return {x: _fit(prepared, x) for x in SHAPES if np.ptp(positions(x, known.size)[known])}


def estimate_drift(prepared: ReplayedTrial) -> Iterator[DriftEstimate]:
    for shape, (coefficients, covariance) in drift_fits(prepared).items():
        size, half = coefficients[-1], special.ndtri((1 + LEVEL) / 2) * np.sqrt(covariance[-1, -1])
        yield DriftEstimate(shape=shape, size=size, low=size - half, high=size + half, level=LEVEL)


def _fit(prepared: ReplayedTrial, shape: DriftShape) -> DriftFit:
    """By Newton's method."""
    family, trial = prepared.family, prepared.trial
    arms, outcomes = trial.arm[trial.known], trial.signed_outcome[trial.known]
    strata = prepared.stratum_of[trial.known, None] == np.arange(len(prepared.strata))
    x = np.column_stack(
        [np.eye(prepared.endpoint.arms)[arms], strata, positions(shape, len(trial))[trial.known]]
    )
    prior = np.eye(x.shape[1]) / (_PRIOR_WIDTH * family.unit) ** 2
    centre, coefficients = prepared.endpoint.link.linear(prepared.pooled), np.zeros(x.shape[1])
    for _ in range(_MOST_STEPS):
        score, weight = family.derivatives(centre + x @ coefficients, arms, outcomes)
        covariance = np.linalg.inv(x.T * weight @ x + prior)
        step = covariance @ (x.T @ score - prior @ coefficients)
        # A long step could overshoot into overflow.
        length = np.abs(step).max() / family.unit
        coefficients += step / max(length, 1)
        if length < 1e-9:
            break
    return DriftFit(coefficients, covariance.astype(float))
