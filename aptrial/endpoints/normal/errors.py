"""Outcomes as a mean plus an error: normal, or else from a gamma or a t distribution."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from aptrial.arrays import Arms, Floats
from aptrial.endpoints.family import CLEAR, Sample


@dataclass(frozen=True, eq=False)
class Errors:
    """Draws outcomes with these SDs: gamma if skewed, t with degrees of freedom, else normal."""

    sd: Floats
    """Of each arm."""
    skewness: float = 0.0
    degrees_of_freedom: int = 0

    def draw(self, rng: np.random.Generator, parameter: Floats, arms: Arms) -> Floats:
        outcomes = self._standardised(rng, arms.shape)
        outcomes *= self.sd[0] if (self.sd == self.sd[0]).all() else self.sd.take(arms)
        return np.add(outcomes, parameter, out=outcomes)

    def _standardised(self, rng: np.random.Generator, size: tuple[int, ...]) -> Floats:
        if self.skewness:
            shape = 4 / self.skewness**2
            return (rng.standard_gamma(shape, size) - shape) * self.skewness / 2
        if freedom := self.degrees_of_freedom:
            return rng.standard_t(freedom, size) * math.sqrt(1 - 2 / freedom)
        return rng.standard_normal(size)


def skew_and_kurtosis_z(sample: Sample) -> tuple[float, float]:
    """The skewness and the excess kurtosis within arms, each over its standard error."""
    errors, cells = _residuals(sample), sample.cells
    sds = np.sqrt(np.bincount(cells, errors**2) / np.bincount(cells))[cells]
    standard = errors[sds > 0] / sds[sds > 0]
    if not (count := standard.size):
        return 0.0, 0.0
    skewness, kurtosis = np.mean(standard**3), np.mean(standard**4) - 3
    return float(skewness / math.sqrt(6 / count)), float(kurtosis / math.sqrt(24 / count))


def spreads_differ(sample: Sample) -> bool:
    """Whether the arms' SDs clearly differ, by Levene's test."""
    sizes = np.abs(_residuals(sample))
    arms = np.unique(sample.trial.arm[sample.trial.known], return_inverse=True)[1]
    means = (np.bincount(arms, sizes) / np.bincount(arms))[arms]
    between, within = np.sum((means - sizes.mean()) ** 2), np.sum((sizes - means) ** 2)
    freedoms = int(arms.max()), sizes.size - int(arms.max()) - 1
    if not (within and min(freedoms)):
        return False
    p_value = special.fdtrc(*freedoms, between / freedoms[0] / (within / freedoms[1]))
    return bool(p_value < 2 * special.ndtr(-CLEAR))


def _residuals(sample: Sample) -> Floats:
    outcomes, cells = sample.trial.outcome[sample.trial.known], sample.cells
    return np.asarray(outcomes - (np.bincount(cells, outcomes) / np.bincount(cells))[cells])
