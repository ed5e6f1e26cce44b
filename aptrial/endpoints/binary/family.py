"""Drift on the log-odds, and missing outcomes as so many 1s."""

import math

import numpy as np
from scipy import special

from aptrial.arrays import Arms, Floats, Ints
from aptrial.endpoints.family import Family, spread_levels
from aptrial.result.skipped import Skipped

_MOST_COUNTS = 21


class BinaryFamily(Family):
    scale = scale_in_words = "log-odds"
    quantity = "ones"
    supposed = "Whatever the missing outcomes are"

    @property
    def unit(self) -> float:
        return 2.0

    def derivatives(self, linear: Floats, arms: Arms, outcomes: Floats) -> tuple[Floats, Floats]:
        chance = special.expit(linear)
        return outcomes - chance, chance * (1 - chance)

    def suppositions(self, estimate: float, missing: int) -> Floats:
        return np.linspace(0, missing, min(missing + 1, _MOST_COUNTS)).round()

    def departure(self, value: float, estimate: float, missing: int) -> float:
        return value / missing - estimate

    def fill(self, value: float, arm: int, patients: Ints) -> Floats:
        return (spread_levels(patients.size) * patients.size < value).astype(float)

    def moved(self, errors: float) -> float:
        """On the arcsine scale, which steadies the variance."""
        angle = math.asin(math.sqrt(self.sample.pooled)) + errors / 2
        return math.sin(min(max(angle, 0), math.pi / 2)) ** 2

    def rival_distributions(self, full: bool) -> Skipped:
        reason = "A binary outcome can have no other distribution."
        return Skipped(cause="not-applicable", reason=reason)
