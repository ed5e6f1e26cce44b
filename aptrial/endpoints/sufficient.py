"""What an outcome model keeps while trials are simulated.

The engine simulates many trials in step, one to a *replicate*. Arrays about patients are patients ×
replicates, and arrays about arms are arms × replicates. A censored time is stored with a minus
sign, so that an outcome is always one number.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from scipy import special

from aptrial.arrays import Arms, Bools, Floats
from aptrial.numerics.distributions import Distribution


class SufficientStatistics(ABC):
    """What is known so far about each arm in each replicate, and the posterior that follows."""

    @abstractmethod
    def absorb(self, arms: Arms, outcomes: Floats) -> None:
        """Take in newly known outcomes."""

    @abstractmethod
    def best(self) -> Floats:
        """Each arm's posterior probability of being best. Valid until the next `absorb`."""

    @abstractmethod
    def log_best(self) -> Floats:
        """The logarithm of `best`, with small probabilities accurate in relative terms."""

    def log_best_among(self, among: Bools) -> Floats | None:
        """`log_best` for the arms that compete in each replicate, if there is a quick way to it."""
        return None

    @abstractmethod
    def beats_control(self) -> Floats:
        """The posterior log-odds that each experimental arm is better than control."""

    @abstractmethod
    def conventional_z(self) -> Floats:
        """The textbook test of each experimental arm as a normal deviate, positive if better."""

    @abstractmethod
    def sums(self) -> tuple[Floats, Floats]:
        """The numerator and the denominator of each arm's plain estimate of its parameter.

        Where outcomes are times, these are the state itself, and time at risk is added in place.
        """

    @abstractmethod
    def posterior(self) -> Distribution:
        """The posterior distribution of each arm's parameter."""

    def variances(self) -> Floats:
        """The variance of one outcome on each arm, or 1 where the parameter fixes it."""
        return np.ones(1)

    def pairs(self) -> Floats:
        """The fields of `Pair` for every arm: 3 × arms × replicates."""
        return np.array(np.broadcast_arrays(*self.sums(), self.variances()))

    @abstractmethod
    def outcome_sds(self) -> Floats:
        """The SD of one outcome on each arm. An estimate is shrunk, so that it is never zero."""

    def nominal_p(self, sides: int) -> Floats:
        """The textbook p-value of each experimental arm, which ignores the adaptive design."""
        return normal_p(self.conventional_z(), sides)


@dataclass(frozen=True)
class PatientTest(ABC):
    """A test that needs every patient's outcome, and not only each arm's totals."""

    benefit_sign: int
    margin: float = 0.0
    """The benefit under the null."""

    @abstractmethod
    def z(self, known: Bools, assigned: Arms, outcomes: Floats, arms: int) -> Floats:
        """Each experimental arm against control as a normal deviate, positive if better.

        Patients who are not `known` are pending, and must not count.
        """


def normal_p(z: Floats, sides: int) -> Floats:
    return np.asarray(special.ndtr(-z) if sides == 1 else 2 * special.ndtr(-np.abs(z)))


def replicated(values: Floats, replicates: int) -> Floats:
    """One value for each arm, copied into every replicate."""
    return np.repeat(values[:, None], replicates, axis=1)


def steadied_ratio(total: Floats, count: Floats) -> Floats:
    """Each arm's total over its count, with one more observation at the ratio of all arms."""
    pooled = total.sum(axis=0) / np.maximum(count.sum(axis=0), 1)
    return np.where(pooled > 0, (total + pooled) / (count + 1), 1.0)
