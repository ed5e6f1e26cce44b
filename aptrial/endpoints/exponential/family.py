"""Drift on the log hazard, missing times, and hazards that are not constant."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import special

from aptrial.arrays import Arms, Floats, Ints
from aptrial.endpoints.exponential.hazards import (
    KaplanMeier,
    Weibull,
    piecewise_p,
    pooled_hazard,
    shape_z,
)
from aptrial.endpoints.family import CLEAR, STEPS, Family, Rival, spread_levels
from aptrial.numerics.roots import root_between
from aptrial.result.skipped import Skipped

# By whether the whole set was asked for.
_WEIBULL_SHAPES = {False: (0.75, 1.5), True: (0.5, 0.75, 1.5, 2.0)}


class ExponentialFamily(Family):
    scale = "log-hazard"
    scale_in_words = "log hazard"
    quantity = "hazard"
    supposed = "With the missing times’ hazard from a quarter to four times their arm’s"
    rivals_in_words = (
        "they are Weibull, scaled to give the pooled events per unit of time at risk under any "
        "censoring. Or they follow the Kaplan–Meier curve of all arms together, and those left at "
        "its end never have the event. Hazards stay proportional across a margin or strata."
    )

    @property
    def unit(self) -> float:
        return 1.0

    def pooled_limit(self, parameters: Floats) -> float:
        return pooled_hazard(self.sample, parameters)

    def derivatives(self, linear: Floats, arms: Arms, outcomes: Floats) -> tuple[Floats, Floats]:
        expected = np.abs(outcomes) * np.exp(linear)
        return ~np.signbit(outcomes) - expected, expected

    def suppositions(self, estimate: float, missing: int) -> Floats:
        return (estimate or self.sample.pooled) * 4.0**STEPS

    def extremes(self, estimate: float) -> Floats:
        """Hazards that give next to no event after leaving, and one almost at once."""
        return np.asarray((estimate or self.sample.pooled) * np.array([0.01, 100]))

    def departure(self, value: float, estimate: float, missing: int) -> float:
        return float(np.log(value / (estimate or self.sample.pooled)))

    def fill(self, value: float, arm: int, patients: Ints) -> Floats:
        """Evenly spread quantiles with the right mean, censored at the end of follow-up.

        A dropout's time runs on from when they left.
        """
        times = -np.log1p(-spread_levels(patients.size))
        times /= times.mean() * value
        times += np.nan_to_num(self.sample.trial.outcome[patients])
        if self.sample.censoring is None:
            return times
        limits = self.sample.censoring.limit[patients]
        return np.where(times <= limits, times, -limits)

    def moved(self, errors: float) -> float:
        return self.sample.pooled * math.exp(errors)

    @property
    def information(self) -> int:
        return self.sample.outcomes.events or 0

    def rival_distributions(self, full: bool) -> Sequence[Rival] | Skipped:
        if not self.information:
            reason = "No event has happened, so there is no distribution to match."
            return Skipped(cause="not-applicable", reason=reason)
        own_curve = KaplanMeier.of(self.sample.trial, self.sample.pooled)
        z, sign = shape_z(self.sample), ""
        if abs(z) > CLEAR:
            sign = f"In the data the hazard {'rises' if z > 0 else 'falls'} over time."
        elif piecewise_p(self.sample) < special.ndtr(-CLEAR):
            sign = "In the data the hazard changes over time."
        return [
            *map(self._weibull, _WEIBULL_SHAPES[full]),
            Rival("kaplan-meier", "Times from the pooled Kaplan–Meier curve", own_curve, sign),
        ]

    def _weibull(self, shape: float) -> Rival:
        sample, pooled = self.sample, self.sample.pooled
        log_ratio = root_between(
            lambda x: pooled_hazard(sample, pooled * math.exp(x), shape) - pooled, -40, 40
        )
        label = f"Weibull times, {'rising' if shape > 1 else 'falling'} hazard (shape {shape:g})"
        return Rival("weibull", label, Weibull(shape, pooled * math.exp(log_ratio), pooled))
