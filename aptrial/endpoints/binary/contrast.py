"""The risk difference."""

import numpy as np
from scipy import special

from aptrial.arrays import Floats
from aptrial.endpoints.contrast import Contrast, Pair
from aptrial.endpoints.regression import LOGIT, ArmMeans, EffectEstimate, Link
from aptrial.numerics.binomial import clopper_pearson
from aptrial.numerics.kernel import kernel
from aptrial.result.effect import Interval


class RiskDifference(Contrast):
    measure = "risk-difference"
    limits = -1.0, 1.0

    def constrained(self, pair: Pair, effect: float) -> Floats:
        ones, known = np.ascontiguousarray(pair.totals), np.ascontiguousarray(pair.exposures)
        control = _likeliest_control(ones, known, effect)
        return np.clip([control, control + effect], 0, 1)

    def deviance(self, pair: Pair, parameters: Floats) -> Floats:
        ones, known, _ = pair
        of_ones = special.rel_entr(ones, known * parameters)
        return np.asarray(2 * (of_ones + special.rel_entr(known - ones, known * (1 - parameters))))

    def search_range(self, pair: Pair) -> tuple[float, float]:
        return -1 + 1e-9, 1 - 1e-9

    @property
    def link(self) -> Link:
        return LOGIT

    def from_means(self, arms: ArmMeans, level: float) -> EffectEstimate:
        """Newcombe's interval, from Wilson's for each weighted rate at its effective size."""
        rates = np.clip(arms.means, 0, 1)
        pull = special.ndtri((1 + level) / 2) ** 2 * arms.relative_variance / arms.sizes
        centre = (rates + pull / 2) / (1 + pull)
        half = np.sqrt(pull * rates * (1 - rates) + pull**2 / 4) / (1 + pull)
        below, above = rates - (centre - half), centre + half - rates
        value = float(rates[1] - rates[0])
        low, high = value - np.hypot(below[1], above[0]), value + np.hypot(above[1], below[0])
        return EffectEstimate(value, low, high)

    def without_variation(self, pair: Pair, level: float) -> Interval | None:
        """Either arm may be as far from the common rate as its own exact interval allows."""
        if pair.totals.sum() not in (0, pair.exposures.sum()):
            return None
        control, arm = (clopper_pearson(0, int(n), level)[1] for n in pair.exposures[:, 0])
        below, above = (arm, control) if pair.totals.any() else (control, arm)
        return Interval(low=-below, high=above)

    def reported(self, effect: float) -> float:
        return min(max(effect, -1.0), 1.0)


@kernel
def _likeliest_control(ones: Floats, known: Floats, difference: float) -> Floats:
    """The log-likelihood is concave, so bisect on its slope. The peak may be at either end."""
    low = np.full(ones.shape[1], max(0.0, -difference))
    step = 1 - abs(difference)
    for _ in range(52):
        step /= 2
        for replicate in range(low.size):
            p = low[replicate] + step
            q = p + difference
            # The slope times p(1 − p)q(1 − q), which keeps its sign and needs no division.
            slope = (ones[0, replicate] - known[0, replicate] * p) * q * (1 - q)
            slope += (ones[1, replicate] - known[1, replicate] * q) * p * (1 - p)
            low[replicate] += step if slope > 0 else 0.0
    return low
