"""The hazard ratio."""

import math

import numpy as np
from scipy import special

from aptrial.arrays import Floats
from aptrial.endpoints.contrast import Contrast, Pair
from aptrial.endpoints.exponential.cox import cox
from aptrial.endpoints.regression import EffectEstimate, WeightedSample

_WIDEST_LOG_RATIO = 60.0


class HazardRatio(Contrast):
    measure = "hazard-ratio"
    is_ratio = True
    limits = 0.0, None

    @property
    def model_label(self) -> str:
        """The model estimates events per time at risk, which is a hazard only if constant."""
        return "event-rate ratio"

    @property
    def regression_label(self) -> str:
        return "Cox hazard ratio"

    def constrained(self, pair: Pair, effect: float) -> Floats:
        relative = np.array([[1.0], [math.exp(effect)]])
        control = pair.totals.sum(axis=0) / (relative * pair.exposures).sum(axis=0)
        return np.asarray(relative * control)

    def deviance(self, pair: Pair, parameters: Floats) -> Floats:
        return np.asarray(2 * special.kl_div(pair.totals, pair.exposures * parameters))

    def search_range(self, pair: Pair) -> tuple[float, float]:
        return -_WIDEST_LOG_RATIO, _WIDEST_LOG_RATIO

    def estimate(self, pair: Pair) -> Floats:
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.asarray(np.log(pair.estimates[1] / pair.estimates[0]))

    def regress(self, sample: WeightedSample, level: float) -> EffectEstimate | None:
        return cox(sample, level)

    def finite_estimate(self, pair: Pair) -> Floats:
        """The estimate, with half an event added to both arms where one has had none."""
        lacking = (pair.totals == 0).any(axis=0)
        return self.estimate(pair._replace(totals=pair.totals + 0.5 * lacking))

    def reported(self, effect: float) -> float:
        return math.exp(effect)
