"""The difference in means."""

import math

import numpy as np
from scipy import special

from aptrial.arrays import Floats
from aptrial.endpoints.contrast import Contrast, Pair

_WIDEST_Z = 100.0


class MeanDifference(Contrast):
    measure = "mean-difference"

    def constrained(self, pair: Pair, effect: float) -> Floats:
        shift = np.array([[0.0], [effect]])
        weights = pair.exposures / pair.variances
        return np.asarray(np.average(pair.estimates - shift, axis=0, weights=weights) + shift)

    def deviance(self, pair: Pair, parameters: Floats) -> Floats:
        return np.asarray(pair.exposures * (pair.estimates - parameters) ** 2 / pair.variances)

    def search_range(self, pair: Pair) -> tuple[float, float]:
        reach = _WIDEST_Z * math.sqrt((pair.variances / pair.exposures).sum())
        return self.estimate(pair).item() - reach, self.estimate(pair).item() + reach


class WelchDifference(MeanDifference):
    test = "Welch"

    def naive_root(self, pair: Pair, level: float) -> float:
        parts = pair.variances / pair.exposures
        freedom = parts.sum() ** 2 / (parts**2 / (pair.exposures - 1)).sum()
        return float(special.stdtrit(freedom, (1 + level) / 2))


class RegressionRatio(WelchDifference):
    """A ratio that only a regression estimates, of outcomes that otherwise pass as measurements."""

    is_ratio = True
    limits = 0.0, None

    def reported(self, effect: float) -> float:
        return math.exp(effect)
