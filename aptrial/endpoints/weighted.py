"""An arm and control whose patients carry weights, and what a contrast makes of them."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from aptrial.arrays import Bools, Floats


class Estimate(NamedTuple):
    """On the working scale. Any part may be infinite."""

    value: float
    low: float
    high: float


@dataclass(frozen=True, eq=False)
class WeightedPair:
    """Arrays have one entry a patient. Summaries have two: control, then the arm."""

    on_arm: Bools
    weights: Floats
    sizes: Floats
    """How many unweighted patients each side is worth."""
    outcome: Floats
    censored: Bools
    expected: Floats
    """What baseline covariates add to each outcome, apart from a constant."""

    @cached_property
    def means(self) -> Floats:
        """As if each side had the covariates of both together."""
        common = np.average(self.expected, weights=self.weights)
        return np.asarray(self._means(self.outcome - self.expected) + common)

    @cached_property
    def variances(self) -> Floats:
        """Of what the covariates leave unexplained."""
        return self._variances(self.outcome - self.expected)

    @property
    def unexplained(self) -> float:
        """The share of the variance that the covariates leave."""
        whole = self._variances(self.outcome) @ self.sizes
        return float(self.variances @ self.sizes / whole) if whole > 0 else 1.0

    def _means(self, values: Floats) -> Floats:
        totals = np.bincount(self.on_arm, self.weights * values, 2)
        return np.asarray(totals / np.bincount(self.on_arm, self.weights, 2))

    def _variances(self, values: Floats) -> Floats:
        values = values - values[0]
        return self._means((values - self._means(values)[self.on_arm.astype(int)]) ** 2)
