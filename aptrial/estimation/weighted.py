"""Each arm's effect from logged probabilities, by the weights of the score test.

A patient weighs √((1 − π)/π) on the arm and √(π/(1 − π)) on control. Each moment of the trial then
expects the same weight on both sides, √(π(1 − π)), so drift cancels. The estimand is the effect
averaged over the patients with those weights.
"""

import math

import numpy as np

from aptrial.endpoints import Endpoint
from aptrial.endpoints.weighted import Estimate, WeightedPair
from aptrial.estimation.inversion import LEVEL
from aptrial.preparation.course import Course
from aptrial.preparation.pairing import Pairing, pairings_of
from aptrial.result.effect import Effect, Interval
from aptrial.result.skipped import Skipped
from aptrial.trial import Trial

_TOO_LITTLE = Skipped(
    cause="unavailable", reason="Too little is known of patients who could have had either arm."
)


def weighted_effects(course: Course) -> tuple[Effect, ...]:
    pairings = pairings_of(course.design, course.trial)
    return tuple(_effect(course, pairing) for pairing in pairings)


def weighted_estimate(endpoint: Endpoint, trial: Trial, pairing: Pairing) -> Estimate | None:
    side, weights = pairing.on_arm, np.abs(pairing.surprises)
    if np.bincount(side, minlength=2).min() < 2:
        return None
    # Large weights are rare, so their squares may fall far short of what was to be expected.
    expected_squares = pairing.chance.sum(), (1 - pairing.chance).sum()
    squares = np.maximum(np.bincount(side, weights**2), expected_squares)
    pair = WeightedPair(
        on_arm=side,
        weights=weights,
        sizes=np.bincount(side, weights) ** 2 / squares,
        outcome=trial.outcome[pairing.rows],
        censored=trial.censored[pairing.rows],
        expected=endpoint.benefit_sign * pairing.expected,
    )
    return endpoint.contrast.weighted(pair, LEVEL)


def _effect(course: Course, pairing: Pairing) -> Effect:
    endpoint, contrast = course.endpoint, course.endpoint.contrast
    found = weighted_estimate(endpoint, course.trial, pairing)
    # Beyond this, a ratio leaves floating point.
    widest = 700 if contrast.is_ratio else math.inf
    value, low, high = (
        contrast.reported(each) if abs(each) < widest else None for each in found or [math.nan] * 3
    )
    return Effect(
        arm=pairing.arm,
        measure=contrast.measure,
        benefit="higher" if endpoint.benefit_sign > 0 else "lower",
        level=LEVEL,
        estimate=value,
        naive_interval=None,
        weighted_interval=Interval(low=low, high=high) if found else None,
        skipped=course.why_no_model if found else _TOO_LITTLE,
    )
