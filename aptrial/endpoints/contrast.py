"""How an arm is compared with control.

An effect is on the *working scale*: a difference, or the logarithm of a ratio.
"""

from abc import ABC, abstractmethod
from typing import ClassVar, NamedTuple

import numpy as np
from scipy import special

from aptrial.arrays import Bools, Floats
from aptrial.result.effect import Interval


class Pair(NamedTuple):
    """Control, then one experimental arm, in many trials: 2 × lanes."""

    totals: Floats
    """Ones, events, or the sum of the outcomes."""
    exposures: Floats
    """Known outcomes, or time at risk."""
    variances: Floats
    """As `Evidence.variances` gives them."""

    @property
    def estimates(self) -> Floats:
        return self.totals / self.exposures

    @property
    def is_informative(self) -> Bools:
        """Both arms have an estimate with a standard error."""
        return np.asarray(((self.exposures > 0) & (self.variances > 0)).all(axis=0))

    def informative(self) -> "Pair":
        return Pair(*(values[:, self.is_informative] for values in self))


class Contrast(ABC):
    """Every method takes informative trials only."""

    measure: ClassVar[str]
    test: ClassVar[str] = "likelihood-ratio"
    """Whose statistic `signed_root` is."""
    is_ratio: ClassVar[bool] = False
    limits: ClassVar[tuple[float | None, float | None]] = None, None
    """Of the reported effect."""

    @property
    def label(self) -> str:
        return self.measure.replace("-", " ")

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

    def shifted(self, control: Floats, effect: Floats | float) -> Floats:
        """The parameter of an arm that has this effect."""
        return np.asarray(control * np.exp(effect) if self.is_ratio else control + effect)

    def naive_root(self, pair: Pair, level: float) -> float:
        """The signed root at the ends of one trial's textbook interval."""
        return float(special.ndtri((1 + level) / 2))

    def without_variation(self, pair: Pair, level: float) -> Interval | None:
        """One trial's interval, if its outcomes are all alike and simulation cannot rank it."""
        return None

    def signed_root(self, pair: Pair, effect: float) -> Floats:
        """The root of the likelihood-ratio statistic, positive if the estimate is the larger."""
        deviance = self.deviance(pair, self.constrained(pair, effect)).sum(axis=0)
        root = np.sqrt(np.maximum(deviance, 0))
        return np.asarray(np.where(self.estimate(pair) > effect, root, -root))
