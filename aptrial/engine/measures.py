"""What is kept of a played trial. A measure gives rows × lanes: usually a row for each arm."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np

from aptrial.arrays import Arms, Bools, Floats
from aptrial.endpoints import Endpoint, Evidence
from aptrial.endpoints.contrast import Pair
from aptrial.endpoints.evidence import PatientTest
from aptrial.numerics.kernel import kernel
from aptrial.numerics.pooling import pooled_log_odds, pooled_mean, pooled_z
from aptrial.numerics.shares import log_of_rest
from aptrial.rules import Block, Rule, TrialState
from aptrial.rules.stopping import DueLook

# A probability of exactly 1/K must not count as above it, whatever rounding does.
ROUNDING = 1e-11

Transform = Literal["indicator", "probability"] | Callable[[Floats], Floats]


@dataclass(frozen=True, eq=False)
class Ending:
    """Played trials at their end, or as a look opens."""

    state: TrialState
    rule: Rule
    next_block: Block

    @cached_property
    def probabilities(self) -> Floats:
        return self.rule.probabilities(self.state, self.next_block)

    @property
    def tested(self) -> slice:
        """The rows of the arms that are tested."""
        return slice(self.rule.design.has_control, None)


class Measure:
    """It may take notes while the trials are played."""

    @property
    def core(self) -> "Measure":
        """Itself, or the measure that it wraps."""
        return self

    def blank_notes(self, arms: int, patients: int, lanes: int) -> Any:
        return None

    def enrol(
        self, notes: Any, patients: slice, known: Bools, arms: Arms, outcomes: Floats
    ) -> None:
        """Some patients have been assigned. Those not `known` must never count."""

    def look(self, notes: Any, ending: Ending, look: DueLook) -> None:
        """A look is about to be taken."""

    def watch(self, notes: Any, t: int, probabilities: Floats, state: TrialState) -> None:
        """Block t has its probabilities."""

    def finish(self, ending: Ending, notes: Any) -> Floats:
        raise NotImplementedError

    def so_far(self, ending: Ending, notes: Any) -> Floats:
        """The result, were the trials to end before the next block."""
        return self.finish(ending, notes)

    def combine(self, results: Floats, sizes: Floats) -> Floats:
        """One result from each stratum's, given how many outcomes each knows."""
        return pooled_mean(results, sizes)


class LogOdds(Measure):
    """A probability, kept on a scale that does not saturate."""

    def combine(self, results: Floats, sizes: Floats) -> Floats:
        return pooled_log_odds(results, sizes)


class Deviate(Measure):
    """A statistic that a textbook takes to be standard normal."""

    def combine(self, results: Floats, sizes: Floats) -> Floats:
        return pooled_z(results, sizes)


class Watcher(Measure):
    """A measure of the trajectory."""

    def finish(self, ending: Ending, notes: Floats) -> Floats:
        return notes

    def so_far(self, ending: Ending, notes: Floats) -> Floats:
        notes = notes.copy()
        self.watch(notes, ending.next_block.t, ending.probabilities, ending.state)
        return self.finish(ending, notes)


@dataclass(frozen=True, eq=False)
class WeightedSum(Watcher):
    """Σ f(π_t) w_t for each experimental arm."""

    f: Transform
    weights: Floats
    """For t = 1, 2, …; zero before t_min."""

    def blank_notes(self, arms: int, patients: int, lanes: int) -> Floats:
        return np.zeros((arms - 1, lanes))

    def watch(self, notes: Floats, t: int, probabilities: Floats, state: TrialState) -> None:
        if weight := self.weights[t - 1]:
            _add_term(notes, self.f, weight, probabilities)


@dataclass(frozen=True, eq=False)
class TimeAtRiskAverage(Watcher):
    """The mean of f(π_t), weighted by the time at risk that lay behind each π_t."""

    f: Transform
    t_min: int

    def blank_notes(self, arms: int, patients: int, lanes: int) -> Floats:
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

    def blank_notes(self, arms: int, patients: int, lanes: int) -> Floats:
        return np.empty((len(self.row_of_block), arms, lanes))

    def watch(self, notes: Floats, t: int, probabilities: Floats, state: TrialState) -> None:
        if t in self.row_of_block:
            notes[self.row_of_block[t]] = probabilities


class OwnProbabilities(Measure):
    """Under a rule that sees patients, those of the adaptive blocks: patients × arms × lanes."""

    def blank_notes(self, arms: int, patients: int, lanes: int) -> list[Floats]:
        return [np.empty((0, arms, lanes))]

    def watch(self, notes: list[Floats], t: int, probabilities: Floats, state: TrialState) -> None:
        assert state.by_patient is not None
        notes.append(state.by_patient)

    def finish(self, ending: Ending, notes: list[Floats]) -> Floats:
        return np.concatenate(notes[:-1])


class LastBlock(LogOdds):
    """The log-odds of each experimental arm in the hypothetical next block."""

    def finish(self, ending: Ending, notes: Floats) -> Floats:
        return ending.rule.log_odds(ending.state, ending.next_block)[1:]


@dataclass(frozen=True, eq=False)
class BeatsControl(LogOdds):
    """The posterior log-odds of a benefit above the margin, over the control of the day."""

    margin: float = 0.0

    def finish(self, ending: Ending, notes: Floats) -> Floats:
        roster = ending.state.roster
        wanted = (roster.left_at == 0) & ~roster.is_control
        return ending.state.posteriors.beats(roster.control, wanted, self.margin)[1:]


class Best(LogOdds):
    """The posterior log-odds that each arm is the best of those open."""

    def finish(self, ending: Ending, notes: Floats) -> Floats:
        roster = ending.state.roster
        logs = ending.state.posteriors.log_best(roster.open & roster.watched)
        return logs - log_of_rest(logs)


class TotalsZ(Deviate):
    """A test of each experimental arm that needs only the arms' totals."""

    def z(self, evidence: Evidence) -> Floats:
        raise NotImplementedError

    def finish(self, ending: Ending, notes: Floats) -> Floats:
        return self.z(ending.state.evidence)


class ConventionalZ(TotalsZ):
    def z(self, evidence: Evidence) -> Floats:
        return evidence.conventional_z()


@dataclass(frozen=True, eq=False)
class NominalP(Measure):
    sides: int

    def finish(self, ending: Ending, notes: Floats) -> Floats:
        return ending.state.evidence.nominal_p(self.sides)


@dataclass(frozen=True, eq=False)
class PatientZ(Deviate):
    """A test that takes a note of every patient."""

    test: PatientTest
    supporting: bool
    """If so its notes have no say in the lanes, so that it leaves other tests' numbers alone."""

    def finish(self, ending: Ending, notes: Floats) -> Floats:
        return self.test.z(notes[: ending.next_block.enrolled], len(ending.state.assigned))

    def blank_notes(self, arms: int, patients: int, lanes: int) -> Floats:
        return np.empty((patients, lanes))

    def enrol(
        self, notes: Floats, patients: slice, known: Bools, arms: Arms, outcomes: Floats
    ) -> None:
        self.test.note(notes[patients], known, arms, outcomes)


@dataclass(frozen=True, eq=False)
class MarginZ(TotalsZ):
    """The signed root of the likelihood ratio against a benefit of exactly the margin."""

    endpoint: Endpoint
    margin: float

    def z(self, evidence: Evidence) -> Floats:
        sums, sign = evidence.pairs(), self.endpoint.benefit_sign
        z = np.zeros_like(sums[0, 1:])
        for row in range(len(z)):
            pair = Pair(*sums[:, [0, row + 1]])
            roots = self.endpoint.contrast.signed_root(pair.informative(), sign * self.margin)
            z[row, pair.is_informative] = sign * roots
        return z


@dataclass(frozen=True, eq=False)
class Concurrent(Deviate):
    """The conventional test of each arm, among the patients who enrolled once it had joined."""

    endpoint: Endpoint
    test: TotalsZ
    starts: tuple[int, ...]
    """The first such patient of each experimental arm."""

    def blank_notes(self, arms: int, patients: int, lanes: int) -> dict[int, Evidence]:
        return {start: self.endpoint.no_evidence(lanes) for start in self.starts}

    def enrol(
        self,
        notes: dict[int, Evidence],
        patients: slice,
        known: Bools,
        arms: Arms,
        outcomes: Floats,
    ) -> None:
        for start, evidence in notes.items():
            if patients.start >= start:
                evidence.absorb(arms[known], outcomes[known])

    def finish(self, ending: Ending, notes: dict[int, Evidence]) -> Floats:
        z = {start: self.test.z(evidence) for start, evidence in notes.items()}
        return np.array([z[start][row] for row, start in enumerate(self.starts)])


@dataclass(frozen=True, eq=False)
class FromState(Measure):
    """Any function of the final state."""

    function: Callable[[TrialState], Floats]

    def finish(self, ending: Ending, notes: Floats) -> Floats:
        return self.function(ending.state)

    def combine(self, results: Floats, sizes: Floats) -> Floats:
        """The strata are kept apart, along a new first axis."""
        return results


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
