"""What is kept of a played trial. A measure gives rows × lanes: usually a row for each arm."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from aptrial.arrays import Floats
from aptrial.endpoints.evidence import PatientTest
from aptrial.numerics.kernel import kernel
from aptrial.rules import Block, Rule, TrialState

# A probability of exactly 1/K must not count as above it, whatever rounding does.
ROUNDING = 1e-11

Transform = Literal["indicator", "probability"] | Callable[[Floats], Floats]


@dataclass(frozen=True, eq=False)
class Ending:
    """Played trials, with every known outcome taken in."""

    state: TrialState
    rule: Rule
    next_block: Block


class Measure(ABC):
    @abstractmethod
    def finish(self, ending: Ending, notes: Floats) -> Floats:
        """The result. `notes` is empty unless this is a `Watcher` or a `PatientZ`."""


class Watcher(Measure):
    """A measure that takes notes at every block."""

    @abstractmethod
    def blank_notes(self, arms: int, lanes: int) -> Floats: ...

    @abstractmethod
    def watch(self, notes: Floats, t: int, probabilities: Floats, state: TrialState) -> None: ...

    def finish(self, ending: Ending, notes: Floats) -> Floats:
        return notes


@dataclass(frozen=True, eq=False)
class WeightedSum(Watcher):
    """Σ f(π_t) w_t for each experimental arm."""

    f: Transform
    weights: Floats
    """For t = 1, 2, …; zero before t_min."""

    def blank_notes(self, arms: int, lanes: int) -> Floats:
        return np.zeros((arms - 1, lanes))

    def watch(self, notes: Floats, t: int, probabilities: Floats, state: TrialState) -> None:
        if weight := self.weights[t - 1]:
            _add_term(notes, self.f, weight, probabilities)


@dataclass(frozen=True, eq=False)
class TimeAtRiskAverage(Watcher):
    """The mean of f(π_t), weighted by the time at risk that lay behind each π_t."""

    f: Transform
    t_min: int

    def blank_notes(self, arms: int, lanes: int) -> Floats:
        """The total weight, then each experimental arm's weighted sum."""
        return np.zeros((arms, lanes))

    def watch(self, notes: Floats, t: int, probabilities: Floats, state: TrialState) -> None:
        if t >= self.t_min:
            weight = state.evidence.sums()[1].sum(axis=0)
            term = np.zeros_like(notes[1:])
            _add_term(term, self.f, 1.0, probabilities)
            notes[0] += weight
            notes[1:] += weight * term

    def finish(self, ending: Ending, notes: Floats) -> Floats:
        return notes[1:] / np.maximum(notes[:1], 1e-300)


@dataclass(frozen=True, eq=False)
class Paths(Watcher):
    """Every arm's probability at chosen blocks: blocks × arms × lanes."""

    row_of_block: dict[int, int]

    def blank_notes(self, arms: int, lanes: int) -> Floats:
        return np.empty((len(self.row_of_block), arms, lanes))

    def watch(self, notes: Floats, t: int, probabilities: Floats, state: TrialState) -> None:
        if t in self.row_of_block:
            notes[self.row_of_block[t]] = probabilities


class LastBlock(Measure):
    """The log-odds of each experimental arm in the hypothetical next block."""

    def finish(self, ending: Ending, notes: Floats) -> Floats:
        return ending.rule.log_odds(ending.state, ending.next_block)[1:]


class BeatsControl(Measure):
    def finish(self, ending: Ending, notes: Floats) -> Floats:
        return ending.state.evidence.beats_control()


class ConventionalZ(Measure):
    def finish(self, ending: Ending, notes: Floats) -> Floats:
        return ending.state.evidence.conventional_z()


@dataclass(frozen=True, eq=False)
class NominalP(Measure):
    sides: int

    def finish(self, ending: Ending, notes: Floats) -> Floats:
        return ending.state.evidence.nominal_p(self.sides)


@dataclass(frozen=True, eq=False)
class PatientZ(Measure):
    """A test that takes a note of every patient."""

    test: PatientTest
    supporting: bool
    """If so its notes have no say in the lanes, so that it leaves other tests' numbers alone."""

    def finish(self, ending: Ending, notes: Floats) -> Floats:
        return self.test.z(notes, len(ending.state.assigned))


@dataclass(frozen=True, eq=False)
class FromState(Measure):
    """Any function of the final state."""

    function: Callable[[TrialState], Floats]

    def finish(self, ending: Ending, notes: Floats) -> Floats:
        return self.function(ending.state)


def _add_term(sums: Floats, f: Transform, weight: float, probabilities: Floats) -> None:
    if callable(f):
        sums += weight * f(probabilities[1:])
    else:
        _add_built_in(sums, f == "indicator", weight, probabilities)


@kernel
def _add_built_in(sums: Floats, indicator: bool, weight: float, probabilities: Floats) -> None:
    threshold = 1 / probabilities.shape[0] + ROUNDING
    for k in range(sums.shape[0]):
        for lane in range(sums.shape[1]):
            probability = probabilities[k + 1, lane]
            above = 1.0 if probability > threshold else 0.0
            sums[k, lane] += weight * (above if indicator else probability)
