"""How an arm is compared with control.

An effect is on the *working scale*: a difference, or the logarithm of a ratio.
"""

import math
from abc import ABC, abstractmethod
from typing import ClassVar, NamedTuple

import numpy as np
from scipy import special

from aptrial.arrays import Bools, Floats
from aptrial.endpoints.regression import (
    IDENTITY,
    LOG,
    ArmMeans,
    EffectEstimate,
    Link,
    WeightedSample,
    arm_means,
)
from aptrial.result.effect import Interval

# An arm that is worth fewer patients cannot estimate its own spread.
_FEWEST_FOR_A_SPREAD = 3


class Pair(NamedTuple):
    """Control, then one experimental arm, in many trials: 2 × replicates."""

    totals: Floats
    """Ones, events, or the sum of the outcomes."""
    exposures: Floats
    """Known outcomes, or time at risk."""
    variances: Floats
    """As `SufficientStatistics.variances` gives them."""

    @property
    def estimates(self) -> Floats:
        return self.totals / self.exposures

    @property
    def is_informative(self) -> Bools:
        """Both arms have an estimate with a standard error."""
        return np.asarray(((self.exposures > 0) & (self.variances > 0)).all(axis=0))

    def informative(self) -> "Pair":
        return Pair(*(values[:, self.is_informative] for values in self))

    def over_strata(self) -> "Pair":
        """From 2 × strata × replicates: both arms standardised to one mix of strata.

        The weights are Mantel and Haenszel's, so the difference or ratio of the two estimates is
        theirs. Each exposure is that of an unweighted estimate of the same precision.
        """
        usable = self.is_informative
        exposures = np.where(usable, self.exposures, 1)
        weights = usable / (1 / exposures).sum(axis=0)
        weights /= np.maximum(weights.sum(axis=0), 1e-300)
        parts = weights**2 / exposures
        effective = usable.any(axis=0) / np.maximum(parts.sum(axis=1), 1e-300)
        estimates = (weights * self.totals / exposures).sum(axis=1)
        # Rounding must not take a mean of proportions past 1.
        estimates = np.minimum(estimates, (self.totals / exposures).max(axis=1))
        return Pair(
            estimates * effective, effective, (parts * self.variances).sum(axis=1) * effective
        )


class Contrast(ABC):
    """A measure of an arm's effect, with its estimate, likelihood-ratio test and regression.

    A `Pair` that is passed to any method must hold informative trials only.
    """

    measure: ClassVar[str]
    test: ClassVar[str] = "likelihood-ratio"
    """The name of the test whose statistic is `signed_root`."""
    is_ratio: ClassVar[bool] = False
    limits: ClassVar[tuple[float | None, float | None]] = None, None
    """The range of the reported effect."""

    @property
    def label(self) -> str:
        return self.measure.replace("-", " ")

    @property
    def model_label(self) -> str:
        """What the endpoint's own model estimates, where `regress` estimates something else."""
        return self.label

    @property
    def regression_label(self) -> str:
        return self.label

    @property
    def link(self) -> Link:
        return LOG if self.is_ratio else IDENTITY

    @abstractmethod
    def constrained(self, pair: Pair, effect: float) -> Floats:
        """The likeliest parameters of both arms, given the effect."""

    @abstractmethod
    def deviance(self, pair: Pair, parameters: Floats) -> Floats:
        """Twice the log-likelihood that each arm loses by having these parameters."""

    @abstractmethod
    def search_range(self, pair: Pair) -> tuple[float, float]:
        """Effects beyond which one trial's interval is taken to have reached its limit."""

    def regress(self, sample: WeightedSample, level: float) -> EffectEstimate | None:
        """The effect by the field's usual regression, with a robust interval."""
        return self.from_means(arm_means(sample, self.link), level)

    def from_means(self, arms: ArmMeans, level: float) -> EffectEstimate | None:
        """Welch's interval at the effective sizes; for a ratio, on the scale of its logarithm."""
        means, sizes, tail = arms.means, arms.sizes, (1 - level) / 2
        if self.is_ratio and not means.all():
            return ratio_at_a_limit(means * sizes, sizes, tail)
        value = float(np.diff(np.log(means) if self.is_ratio else means)[0])
        if not arms.variances.any():
            return EffectEstimate(value, -np.inf, np.inf)
        scant = sizes < _FEWEST_FOR_A_SPREAD
        freedoms = np.where(scant, arms.patients - 1, sizes - 1)
        widest = (arms.variances * (freedoms + 1) / freedoms).max()
        parts = np.where(scant, widest / sizes, arms.variances / freedoms)
        parts *= arms.relative_variance / (means**2 if self.is_ratio else 1)
        freedom = max(parts.sum() ** 2 / (parts**2 / freedoms).sum(), 1) if parts.any() else 1
        half = special.stdtrit(freedom, 1 - tail) * np.sqrt(parts.sum())
        return EffectEstimate(value, value - half, value + half)

    def estimate(self, pair: Pair) -> Floats:
        """The maximum-likelihood effect, which may be infinite or NaN."""
        return np.asarray(pair.estimates[1] - pair.estimates[0])

    def finite_estimate(self, pair: Pair) -> Floats:
        """`estimate`, corrected where needed so that it can be averaged over trials."""
        return self.estimate(pair)

    def reported(self, effect: float) -> float:
        """An effect as users read it, from the working scale."""
        return effect

    def working(self, reported: float) -> float:
        """The inverse of `reported`."""
        return float(special.xlogy(1, reported)) if self.is_ratio else reported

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


def ratio_at_a_limit(counts: Floats, sizes: Floats, tail: float) -> EffectEstimate | None:
    """A log ratio where one arm has no events: infinite, with one exact confidence limit."""
    if not counts.any():
        return None
    sign = 1 if counts[1] else -1
    log_odds = -special.logit(tail ** (1 / counts.sum()))
    end = math.log(sizes[0] / sizes[1]) - sign * float(log_odds)
    return EffectEstimate(sign * math.inf, *sorted((end, sign * math.inf)))
