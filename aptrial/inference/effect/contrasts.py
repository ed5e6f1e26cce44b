"""How an arm is compared with control, for each endpoint.

An effect is on the *working scale*: a difference, or the logarithm of a ratio.
"""

import math
from abc import ABC, abstractmethod
from typing import ClassVar, NamedTuple

import numpy as np
from scipy import special

from aptrial.arrays import Floats
from aptrial.numerics.binomial import clopper_pearson
from aptrial.numerics.kernel import kernel
from aptrial.result.effect import EffectMeasure, Interval

_WIDEST_LOG_RATIO = 60.0
_WIDEST_Z = 100.0


class Pair(NamedTuple):
    """Control, then one experimental arm, in many trials: 2 × lanes."""

    totals: Floats
    """Ones, events, or the sum of the outcomes."""
    exposures: Floats
    """Known outcomes, or time at risk."""
    variances: Floats
    """Of one normal outcome, stated or estimated; 1 for other endpoints."""

    @property
    def estimates(self) -> Floats:
        return self.totals / self.exposures

    def informative(self) -> "Pair":
        """Only the trials in which both arms have an estimate with a standard error."""
        kept = ((self.exposures > 0) & (self.variances > 0)).all(axis=0)
        return Pair(*(values[:, kept] for values in self))


class Contrast(ABC):
    """Every method takes informative trials only."""

    measure: ClassVar[EffectMeasure]
    limits: ClassVar[tuple[float | None, float | None]] = None, None
    """Of the reported effect."""

    @abstractmethod
    def constrained(self, pair: Pair, effect: float) -> Floats:
        """The likeliest parameters of both arms, given the effect."""

    @abstractmethod
    def deviance(self, pair: Pair, parameters: Floats) -> Floats:
        """Twice the log-likelihood that each arm loses by having these parameters."""

    @abstractmethod
    def search_range(self, pair: Pair) -> tuple[float, float]:
        """Effects beyond which one trial's interval is taken to have reached its limit."""

    def estimate(self, pair: Pair) -> Floats:
        """The maximum-likelihood effect, which may be infinite or NaN."""
        return np.asarray(pair.estimates[1] - pair.estimates[0])

    def finite_estimate(self, pair: Pair) -> Floats:
        return self.estimate(pair)

    def reported(self, effect: float) -> float:
        return effect

    def without_variation(self, pair: Pair, level: float) -> Interval | None:
        """One trial's interval, if its outcomes are all alike and simulation cannot rank it."""
        return None

    def signed_root(self, pair: Pair, effect: float) -> Floats:
        """The root of the likelihood-ratio statistic, positive if the estimate is the larger."""
        deviance = self.deviance(pair, self.constrained(pair, effect)).sum(axis=0)
        root = np.sqrt(np.maximum(deviance, 0))
        return np.asarray(np.where(self.estimate(pair) > effect, root, -root))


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

    def without_variation(self, pair: Pair, level: float) -> Interval | None:
        """Either arm may be as far from the common rate as its own exact interval allows."""
        if pair.totals.sum() not in (0, pair.exposures.sum()):
            return None
        control, arm = (clopper_pearson(0, int(n), level)[1] for n in pair.exposures[:, 0])
        below, above = (arm, control) if pair.totals.any() else (control, arm)
        return Interval(low=-below, high=above)

    def reported(self, effect: float) -> float:
        return min(max(effect, -1.0), 1.0)


class HazardRatio(Contrast):
    measure = "hazard-ratio"
    limits = 0.0, None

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

    def finite_estimate(self, pair: Pair) -> Floats:
        """Where an arm has had no event, both get half of one."""
        lacking = (pair.totals == 0).any(axis=0)
        return self.estimate(pair._replace(totals=pair.totals + 0.5 * lacking))

    def reported(self, effect: float) -> float:
        return math.exp(effect)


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


CONTRASTS: dict[str, Contrast] = {
    "binary": RiskDifference(),
    "exponential": HazardRatio(),
    "normal": MeanDifference(),
}


@kernel
def _likeliest_control(ones: Floats, known: Floats, difference: float) -> Floats:
    """The log-likelihood is concave, so bisect on its slope. The peak may be at either end."""
    low = np.full(ones.shape[1], max(0.0, -difference))
    step = 1 - abs(difference)
    for _ in range(52):
        step /= 2
        for lane in range(low.size):
            p = low[lane] + step
            q = p + difference
            # The slope times p(1 − p)q(1 − q), which keeps its sign and needs no division.
            slope = (ones[0, lane] - known[0, lane] * p) * q * (1 - q)
            slope += (ones[1, lane] - known[1, lane] * q) * p * (1 - p)
            low[lane] += step if slope > 0 else 0.0
    return low
