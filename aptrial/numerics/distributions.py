"""Posterior distributions. Parameters are arms × replicates, and arguments broadcast against them.

`cdf`, `log_density` and `reach` are on the scale on which arms are compared: for a gamma variable,
its logarithm. scipy.stats has them all, but takes longer to import than a small analysis to run.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np
from scipy import special

from aptrial.arrays import Floats
from aptrial.numerics import prob_best
from aptrial.numerics.beta_pair import beta_log_odds
from aptrial.numerics.elementary import log
from aptrial.numerics.kernel import kernel
from aptrial.numerics.log_densities import (
    LogDensities,
    beta_densities,
    gamma_densities,
    normal_densities,
    student_densities,
)

# In SDs: a normal variable lies further out with a chance of about 1e-11.
_REACH = 6.7
_FAR = 3.0


class Distribution(ABC):
    support: ClassVar[tuple[float, float]] = -math.inf, math.inf

    def __getitem__(self, index: Any) -> Self:
        return type(self)(*(each[index] for each in np.broadcast_arrays(*vars(self).values())))

    @abstractmethod
    def densities(self) -> LogDensities: ...

    @abstractmethod
    def draw(self, rng: np.random.Generator, size: tuple[int, ...]) -> Floats: ...

    @abstractmethod
    def mean(self) -> Floats: ...

    @abstractmethod
    def variance(self) -> Floats: ...

    @abstractmethod
    def cdf(self, x: Floats) -> Floats: ...

    @abstractmethod
    def log_density(self, x: Floats) -> Floats:
        """Of one arm, at nodes × replicates."""

    @abstractmethod
    def reach(self) -> tuple[Floats, Floats]:
        """Between which nearly all of the probability lies."""

    def gap_above(self, gap: Floats | float) -> Floats | None:
        """P(the second of two variables exceeds the first by more), if that has a closed form."""
        return None

    def gap_bounds(self, gap: float) -> Floats | None:
        """Quick lower and upper bounds on that probability, where it is slow to find."""
        return None

    def log_odds(self) -> Floats:
        """That the second of two variables is the larger."""
        logs = prob_best.log_largest(self.densities())
        return np.asarray(logs[1] - logs[0])


@dataclass(frozen=True, eq=False)
class Beta(Distribution):
    a: Floats
    b: Floats
    support = 0.0, 1.0

    def densities(self) -> LogDensities:
        return beta_densities(self.a, self.b)

    def draw(self, rng: np.random.Generator, size: tuple[int, ...]) -> Floats:
        return rng.beta(self.a, self.b, size)

    def mean(self) -> Floats:
        return np.asarray(self.a / (self.a + self.b))

    def variance(self) -> Floats:
        return np.asarray(self.mean() * (1 - self.mean()) / (self.a + self.b + 1))

    def cdf(self, x: Floats) -> Floats:
        return np.asarray(special.betainc(self.a, self.b, np.clip(x, 0, 1)))

    def log_density(self, x: Floats) -> Floats:
        a, b = np.array(np.broadcast_arrays(self.a, self.b, x[0])[:2], dtype=float)
        return _beta_log_density(x, a, b, np.asarray(special.betaln(a, b)))

    def reach(self) -> tuple[Floats, Floats]:
        mean, spread = self.mean(), _REACH * np.sqrt(self.variance())
        # The tail on the side away from the nearer end is almost exponential.
        skew = _REACH**2 / 2 * (1 - 2 * mean) / (self.a + self.b + 2)
        low, high = mean - spread + np.minimum(skew, 0), mean + spread + np.maximum(skew, 0)
        return np.maximum(low, 0), np.minimum(high, 1)

    def gap_bounds(self, gap: float) -> Floats:
        """The deviate corrected for skewness, give or take several times the next terms."""
        mean, variance, size = self.mean(), self.variance(), self.a + self.b
        sd, lean = np.sqrt(variance.sum(axis=0)), (1 - 2 * mean) / (size + 2)
        skews = 2 * lean * variance / (sd * sd * sd)
        fourths = 6 * variance * (lean * lean * (size + 2) - variance) / (size + 3)
        z = np.clip((mean[1] - mean[0] - gap) / sd, -_FAR, _FAR)
        near = z + (skews[1] - skews[0]) * (z * z - 1) / 6
        error = (
            np.abs(fourths).sum(axis=0) / (2 * sd * sd) ** 2 + np.abs(skews).sum(axis=0) ** 2 / 2
        )
        error *= (1 + np.abs(z * z * z)) * (1 + 2 / np.minimum(self.a, self.b).min(axis=0) ** 2)
        # Far out, the ends of the range matter more than any cumulant.
        low = np.where(np.minimum(z, near - error) <= -_FAR, 0, special.ndtr(near - error))
        high = np.where(np.maximum(z, near + error) >= _FAR, 1, special.ndtr(near + error))
        return np.array([low, high])

    def log_odds(self) -> Floats:
        (c, a), (d, b) = np.ascontiguousarray([self.a, self.b])
        return beta_log_odds(a, b, c, d)


@kernel
def _beta_log_density(x: Floats, a: Floats, b: Floats, log_beta: Floats) -> Floats:
    logs = np.empty(x.shape)
    for node in range(x.shape[0]):
        for i in range(x.shape[1]):
            inside = min(max(x[node, i], 1e-300), 1 - 1e-16)
            logs[node, i] = (a[i] - 1) * log(inside) + (b[i] - 1) * log(1 - inside) - log_beta[i]
    return logs


@dataclass(frozen=True, eq=False)
class Gamma(Distribution):
    shape: Floats
    rate: Floats

    def densities(self) -> LogDensities:
        return gamma_densities(self.shape, self.rate)

    def draw(self, rng: np.random.Generator, size: tuple[int, ...]) -> Floats:
        return rng.gamma(self.shape, 1 / self.rate, size)

    def mean(self) -> Floats:
        return np.asarray(self.shape / self.rate)

    def variance(self) -> Floats:
        return np.asarray(self.shape / self.rate**2)

    def cdf(self, x: Floats) -> Floats:
        return np.asarray(special.gammainc(self.shape, self.rate * np.exp(x)))

    def log_density(self, x: Floats) -> Floats:
        scaled = x + np.log(self.rate)
        return np.asarray(self.shape * scaled - np.exp(scaled) - special.gammaln(self.shape))

    def reach(self) -> tuple[Floats, Floats]:
        mode, sds = np.log(self.mean()), _REACH / np.sqrt(self.shape)
        return mode - sds - sds**2 / 4, mode + np.log1p(sds + sds**2 / 2)

    def gap_above(self, gap: Floats | float) -> Floats:
        share = special.expit(np.log(self.rate[0] / self.rate[1]) - gap)
        return np.asarray(special.betainc(self.shape[0], self.shape[1], share))


@dataclass(frozen=True, eq=False)
class Gaussian(Distribution):
    centre: Floats
    scale: Floats

    def densities(self) -> LogDensities:
        return normal_densities(self.centre, self.scale)

    def draw(self, rng: np.random.Generator, size: tuple[int, ...]) -> Floats:
        return rng.normal(self.centre, self.scale, size)

    def mean(self) -> Floats:
        return self.centre

    def variance(self) -> Floats:
        return np.asarray(self.scale**2)

    def cdf(self, x: Floats) -> Floats:
        return np.asarray(special.ndtr((x - self.centre) / self.scale))

    def log_density(self, x: Floats) -> Floats:
        z = (x - self.centre) / self.scale
        return np.asarray(-(z**2) / 2 - np.log(self.scale * math.sqrt(math.tau)))

    def reach(self) -> tuple[Floats, Floats]:
        return self.centre - _REACH * self.scale, self.centre + _REACH * self.scale

    def gap_above(self, gap: Floats | float) -> Floats:
        beyond = self.centre[1] - self.centre[0] - gap
        return np.asarray(special.ndtr(beyond / np.hypot(*self.scale)))


@dataclass(frozen=True, eq=False)
class Student(Distribution):
    centre: Floats
    scale: Floats
    freedom: Floats

    def densities(self) -> LogDensities:
        return student_densities(self.centre, self.scale, self.freedom)

    def draw(self, rng: np.random.Generator, size: tuple[int, ...]) -> Floats:
        return self.centre + self.scale * rng.standard_t(self.freedom, size)

    def mean(self) -> Floats:
        return self.centre

    def variance(self) -> Floats:
        """Up to 2 degrees of freedom it is infinite, and a vast number stands for that."""
        return np.asarray(self.scale**2 * self.freedom / np.maximum(self.freedom - 2, 1e-12))

    def cdf(self, x: Floats) -> Floats:
        return np.asarray(special.stdtr(self.freedom, (x - self.centre) / self.scale))

    def log_density(self, x: Floats) -> Floats:
        pole = self.scale * np.sqrt(self.freedom)
        fall = (self.freedom + 1) / 2 * np.log1p(((x - self.centre) / pole) ** 2)
        return np.asarray(-fall - np.log(pole) - special.betaln(self.freedom / 2, 0.5))

    def reach(self) -> tuple[Floats, Floats]:
        spread = self.scale * np.minimum(_REACH + 80 / self.freedom, 2 * _REACH)
        return self.centre - spread, self.centre + spread

    def gap_above(self, gap: Floats | float) -> Floats:
        shifted = student_densities(self.centre + np.outer([1, 0], gap), self.scale, self.freedom)
        return np.asarray(prob_best.largest(shifted)[1])
