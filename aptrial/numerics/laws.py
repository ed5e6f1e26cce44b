"""Posterior distributions. Parameters are arms × lanes, and arguments broadcast against them.

scipy.stats has them all, but takes longer to import than a small analysis takes to run.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from aptrial.arrays import Floats
from aptrial.numerics.bells import Bells, beta_bells, gamma_bells, normal_bells, student_bells


class Law(ABC):
    @abstractmethod
    def bells(self) -> Bells: ...

    @abstractmethod
    def draw(self, rng: np.random.Generator, size: tuple[int, ...]) -> Floats: ...


@dataclass(frozen=True, eq=False)
class Beta(Law):
    a: Floats
    b: Floats

    def bells(self) -> Bells:
        return beta_bells(self.a, self.b)

    def draw(self, rng: np.random.Generator, size: tuple[int, ...]) -> Floats:
        return rng.beta(self.a, self.b, size)


@dataclass(frozen=True, eq=False)
class Gamma(Law):
    shape: Floats
    rate: Floats

    def bells(self) -> Bells:
        return gamma_bells(self.shape, self.rate)

    def draw(self, rng: np.random.Generator, size: tuple[int, ...]) -> Floats:
        return rng.gamma(self.shape, 1 / self.rate, size)


@dataclass(frozen=True, eq=False)
class Gaussian(Law):
    centre: Floats
    scale: Floats

    def bells(self) -> Bells:
        return normal_bells(self.centre, self.scale)

    def draw(self, rng: np.random.Generator, size: tuple[int, ...]) -> Floats:
        return rng.normal(self.centre, self.scale, size)


@dataclass(frozen=True, eq=False)
class Student(Law):
    centre: Floats
    scale: Floats
    freedom: Floats

    def bells(self) -> Bells:
        return student_bells(self.centre, self.scale, self.freedom)

    def draw(self, rng: np.random.Generator, size: tuple[int, ...]) -> Floats:
        return self.centre + self.scale * rng.standard_t(self.freedom, size)
