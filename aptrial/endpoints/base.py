"""What an outcome model provides.

The engine plays many trials in step, one to a *lane*. Arrays about patients are patients × lanes,
and arrays about arms are arms × lanes. A censored time is stored with a minus sign, so that an
outcome is always one number.
"""

from abc import ABC, abstractmethod
from typing import ClassVar, Self

import numpy as np
from scipy import special

from aptrial.arrays import Arms, Bools, Floats
from aptrial.design import Design
from aptrial.result.data import Outcomes


class Evidence(ABC):
    """What is known so far about each arm in each lane, and the posterior that follows."""

    @abstractmethod
    def absorb(self, arms: Arms, outcomes: Floats) -> None:
        """Take in newly known outcomes."""

    @abstractmethod
    def best(self) -> Floats:
        """Each arm's posterior probability of being best. Valid until the next `absorb`."""

    @abstractmethod
    def log_best(self) -> Floats:
        """The logarithm of `best`, with small probabilities accurate in relative terms."""

    @abstractmethod
    def beats_control(self) -> Floats:
        """The posterior log-odds that each experimental arm is better than control."""

    @abstractmethod
    def conventional_z(self) -> Floats:
        """The textbook test of each experimental arm as a normal deviate, positive if better."""

    @abstractmethod
    def sums(self) -> tuple[Floats, Floats]:
        """The numerator and the denominator of each arm's plain estimate of its parameter."""


class PatientTest(ABC):
    """A test that needs every patient's outcome, where `Evidence` keeps only each arm's totals.

    Its notes are patients × lanes: one number for each, in a form of its own choosing.
    """

    @abstractmethod
    def note(self, notes: Floats, known: Bools, arms: Arms, outcomes: Floats) -> None:
        """Fill in the notes of some patients. Those not `known` are pending, and must not count."""

    @abstractmethod
    def z(self, notes: Floats, arms: int) -> Floats:
        """Each experimental arm against control as a normal deviate, positive if better."""


class Endpoint(ABC):
    """An outcome model with one parameter for each arm."""

    conventional_test: ClassVar[str]

    def __init__(self, design: Design) -> None:
        self.arms = len(design.arms)
        self.higher_is_better = design.endpoint.better == "higher"

    @property
    def benefit_sign(self) -> int:
        """+1 if a larger parameter is better, −1 if a smaller one is."""
        return 1 if self.higher_is_better else -1

    @abstractmethod
    def no_evidence(self, lanes: int) -> Evidence:
        """The state before the first outcome."""

    @abstractmethod
    def draw(self, rng: np.random.Generator, parameter: Floats, arms: Arms) -> Floats:
        """An uncensored outcome for each entry of `arms`, against which `parameter` broadcasts."""

    @abstractmethod
    def describe(self, outcome: Floats, censored: Bools) -> Outcomes:
        """Summarise a group of real patients; NaN is a pending outcome."""

    @abstractmethod
    def interval(self, pooled: Outcomes, level: float) -> tuple[float, float]:
        """A confidence interval for the parameter when all arms share it."""

    def varies(self, pooled: Outcomes) -> bool:
        """Whether the known outcomes differ at all, and so can tell the arms apart."""
        return bool(pooled.sd)

    def patient_tests(self) -> dict[str, PatientTest]:
        """The tests offered beside the conventional one, by name."""
        return {}

    def fitted(self, pooled: Outcomes) -> Self:
        """The model to draw nulls from: anything that it leaves unknown is taken from the data."""
        return self

    def nominal_p(self, evidence: Evidence, sides: int) -> Floats:
        """The textbook p-value of each experimental arm, which ignores the adaptive design."""
        return normal_p(evidence.conventional_z(), sides)


def normal_p(z: Floats, sides: int) -> Floats:
    return np.asarray(special.ndtr(-z) if sides == 1 else 2 * special.ndtr(-np.abs(z)))


def in_lanes(values: Floats, lanes: int) -> Floats:
    """One value for each arm, copied into every lane."""
    return np.repeat(values[:, None], lanes, axis=1)
