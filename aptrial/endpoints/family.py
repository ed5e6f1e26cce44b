"""An endpoint as a generalised linear model, and the rivals that a conclusion must survive."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple, Protocol

import numpy as np

from aptrial.arrays import Arms, Floats, Ints
from aptrial.endpoints.censoring import Censoring
from aptrial.record import Notice
from aptrial.result.data import ArmOutcomes, Outcomes
from aptrial.result.skipped import Skipped
from aptrial.trial import TrialData

AS_OBSERVED = "SDs as observed"
STEPS = np.linspace(-1, 1, 9)
"""The grid of a tipping-point analysis, to either side of an arm's estimate."""
CLEAR = 2.0
"""Standard errors by which the data must depart from the model, to be a sign against it."""


class OutcomeSampler(Protocol):
    def draw(self, rng: np.random.Generator, parameter: Floats, arms: Arms) -> Floats:
        """An uncensored outcome for each entry of `arms`, against which `parameter` broadcasts."""


class Rival(NamedTuple):
    """A null that has the pooled estimate, but departs from the design's model."""

    kind: str
    label: str
    distribution: OutcomeSampler
    sign: str = ""
    """How the data depart from the model in this rival's way; empty if they do not."""


@dataclass(frozen=True, eq=False)
class Sample:
    """The real trial with its arms pooled, to which every sensitivity analysis is matched."""

    trial: TrialData
    outcomes: Outcomes
    censoring: Censoring | None
    model: OutcomeSampler
    """The endpoint, fitted to the outcomes."""

    @property
    def pooled(self) -> float:
        assert self.outcomes.estimate is not None
        return self.outcomes.estimate

    @property
    def cells(self) -> Ints:
        """For each known outcome, a number for its arm and stratum together."""
        trial = self.trial
        stratum = 0 if trial.stratum is None else trial.stratum[trial.known]
        both = trial.arm[trial.known].astype(int) * max(len(trial.strata), 1) + stratum
        return np.unique(both, return_inverse=True)[1]


class Family(ABC):
    """What the sensitivity analyses ask of an endpoint: drift, missing outcomes, rival models."""

    scale: ClassVar[str]
    """The name of the linear predictor's scale."""
    scale_in_words: ClassVar[str]
    quantity: ClassVar[str]
    """What a tipping-point analysis supposes of an arm's missing outcomes."""
    supposed: ClassVar[str]
    """The range of those suppositions, to open a sentence."""
    rivals_in_words: ClassVar[str] = ""

    def __init__(self, sample: Sample) -> None:
        self.sample = sample

    @property
    @abstractmethod
    def unit(self) -> float:
        """A shift on `scale` of about one SD of the outcome."""

    def pooled_limit(self, parameters: Floats) -> float:
        """What the pooled estimate would tend to if each patient had their own parameter."""
        return float(parameters[self.sample.trial.known].mean())

    @abstractmethod
    def derivatives(self, linear: Floats, arms: Arms, outcomes: Floats) -> tuple[Floats, Floats]:
        """Each outcome's score and information for its linear predictor."""

    @abstractmethod
    def suppositions(self, estimate: float, missing: int) -> Floats:
        """Values of `quantity` to try for an arm with this estimate."""

    def extremes(self, estimate: float) -> Floats:
        """Further values, beyond `suppositions`, to try where the arms' losses differ."""
        return np.empty(0)

    @abstractmethod
    def departure(self, value: float, estimate: float, missing: int) -> float:
        """How far a supposition is from the arm's known outcomes."""

    @abstractmethod
    def fill(self, value: float, arm: int, patients: Ints) -> Floats:
        """Signed outcomes for these patients that bear out the supposition."""

    @abstractmethod
    def moved(self, errors: float) -> float:
        """The pooled parameter, raised by so many standard errors of one unit of information."""

    def standard_errors(self, arms: int) -> float:
        """The standard error of comparing two equal arms, in those of one observation."""
        return math.sqrt(2 * arms / max(self.information, 1))

    @property
    def information(self) -> int:
        """The number of known outcomes or, for times, of events."""
        return self.sample.outcomes.patients - self.sample.outcomes.pending

    def rival_distributions(self, full: bool) -> Sequence[Rival] | Skipped:
        """Nulls with outcomes of another shape. `full` asks for the whole set."""
        return Skipped(cause="unavailable", reason="No other distribution is offered.")

    def rival_sds(self, arms: Sequence[ArmOutcomes]) -> Sequence[Rival]:
        """Nulls with other SDs than the model's."""
        return ()

    def notices(self, arms: Sequence[ArmOutcomes]) -> Iterator[Notice]:
        """Where the data plainly depart from the model."""
        return iter(())


def spread_levels(count: int) -> Floats:
    """The midpoints of equal slices of (0, 1), in an order unrelated to enrolment."""
    golden_order = np.argsort(np.arange(count) * (5**0.5 - 1) / 2 % 1)
    return (golden_order + 0.5) / count
