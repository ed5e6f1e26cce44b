"""Outcomes as a mean plus an error: normal, or else from a gamma or a t distribution."""

import math
from dataclasses import dataclass

import numpy as np

from aptrial.arrays import Arms, Floats


@dataclass(frozen=True, eq=False)
class Errors:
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
