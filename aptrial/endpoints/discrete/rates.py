"""The rate ratio, by weighted Poisson regression."""

import numpy as np

from aptrial.arrays import Floats
from aptrial.endpoints.contrast import ratio_at_a_limit
from aptrial.endpoints.normal.contrast import RegressionRatio
from aptrial.endpoints.regression import EffectEstimate, WeightedSample, newton

# With fewer events on either side, the sandwich alone is too small.
_FEW_EVENTS = 30


class PoissonRateRatio(RegressionRatio):
    measure = "rate-ratio"

    def regress(self, sample: WeightedSample, level: float) -> EffectEstimate | None:
        weights, counts = sample.weights, sample.outcome
        exposure = np.ones(counts.size) if sample.exposure is None else sample.exposure
        per_weight = sample.sizes / np.bincount(sample.arm, weights)[:2]
        events, times = (np.bincount(sample.arm, weights * y)[:2] for y in (counts, exposure))
        if not (events.all() if sample.dose is None else events.any()):
            return ratio_at_a_limit(events * per_weight, times * per_weight, (1 - level) / 2)
        x, pooled = sample.terms(with_strata=True), exposure * events.sum() / times.sum()

        def derivatives(coefficients: Floats) -> tuple[Floats, Floats]:
            fitted = pooled * np.exp(x @ coefficients)
            return x.T @ (weights * (counts - fitted)), x.T * (weights * fitted) @ x

        coefficients = newton(derivatives, sample.penalty(x))
        inverse = np.linalg.inv(derivatives(coefficients)[1] + sample.penalty(x))
        fitted, leverage = pooled * np.exp(x @ coefficients), weights * (x @ np.diff(inverse)[:, 0])
        variance = float(leverage**2 @ (counts - fitted) ** 2)
        if (events * per_weight).min() < _FEW_EVENTS:
            variance = max(variance, float(leverage**2 @ fitted))
        return sample.wald(coefficients[1] - coefficients[0], variance, x.shape[1], level)
