"""The statistics that the engine can measure."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from aptrial.arrays import Arms, Floats
from aptrial.endpoints import Endpoint, SufficientStatistics
from aptrial.endpoints.contrast import Pair
from aptrial.endpoints.sufficient import PatientTest, normal_p
from aptrial.engine.pending import PendingOutcomes, pending_outcomes
from aptrial.engine.schedule import Schedule
from aptrial.engine.snapshots import Interim, Measure, Output, Snapshot
from aptrial.numerics.kernel import kernel
from aptrial.numerics.pooling import pooled_log_odds, pooled_z
from aptrial.numerics.shares import log_of_rest
from aptrial.rules import TrialState

# A probability of exactly 1/K must not count as above it, whatever rounding does.
ROUNDING = 1e-11

Transform = Literal["indicator", "probability"] | Callable[[Floats], Floats]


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

    def finish(self, snapshot: Snapshot, notes: Floats) -> Floats:
        return notes

    def so_far(self, snapshot: Snapshot, notes: Floats) -> Floats:
        notes = notes.copy()
        self.watch(notes, snapshot)
        return self.finish(snapshot, notes)


@dataclass(frozen=True, eq=False)
class WeightedSum(Watcher):
    """Σ f(π_t) w_t for each experimental arm."""

    f: Transform
    weights: Floats
    """For t = 1, 2, …, T + 1; zero before t_min."""

    def blank_notes(self, schedule: Schedule, arms: int, replicates: int) -> Floats:
        return np.zeros((arms - 1, replicates))

    def watch(self, notes: Floats, opening: Snapshot) -> None:
        if weight := self.weights[opening.step.block.t - 1]:
            _add_term(notes, self.f, weight, opening.probabilities)


@dataclass(frozen=True, eq=False)
class LastTerm(Measure):
    """f(π) in the hypothetical next block, for each experimental arm."""

    f: Transform

    def finish(self, snapshot: Snapshot, notes: None) -> Floats:
        term = np.zeros_like(snapshot.probabilities[1:])
        _add_term(term, self.f, 1.0, snapshot.probabilities)
        return term


@dataclass(frozen=True, eq=False)
class ObservationAverage(Watcher):
    """The mean of f(π_t), weighted by the observation time that lay behind each π_t."""

    f: Transform
    t_min: int
    is_timed: bool
    """The outcome is itself a time at risk. Otherwise each counts for its delay."""

    def blank_notes(self, schedule: Schedule, arms: int, replicates: int) -> Floats:
        """The total weight, then each experimental arm's weighted sum."""
        return np.zeros((arms, replicates))

    def watch(self, notes: Floats, opening: Snapshot) -> None:
        if opening.step.block.t < self.t_min:
            return
        weight, schedule = opening.state.sufficient.sums()[1].sum(axis=0), opening.schedule
        if not self.is_timed:
            assert schedule.delay is not None
            weight = schedule.delay[schedule.known_at_step(opening.step)].sum()
        notes[0] += weight
        notes[1:] += weight * LastTerm(self.f).finish(opening, None)

    def finish(self, snapshot: Snapshot, notes: Floats) -> Floats:
        return notes[1:] / np.maximum(notes[:1], 1e-300)


@dataclass(frozen=True, eq=False)
class Paths(Watcher):
    """Every arm's probability at chosen blocks: blocks × arms × replicates."""

    row_of_block: dict[int, int]

    def blank_notes(self, schedule: Schedule, arms: int, replicates: int) -> Floats:
        return np.empty((len(self.row_of_block), arms, replicates))

    def watch(self, notes: Floats, opening: Snapshot) -> None:
        if (t := opening.step.block.t) in self.row_of_block:
            notes[self.row_of_block[t]] = opening.probabilities


@dataclass(frozen=True, eq=False)
class PatientProbabilities(Watcher):
    """The probabilities that the rule gave each patient: patients × arms × replicates."""

    starting_shares: tuple[float, ...]
    needs_patients = True

    def blank_notes(self, schedule: Schedule, arms: int, replicates: int) -> Floats:
        return np.tile(np.array(self.starting_shares)[:, None], (schedule.patients, 1, replicates))

    def watch(self, notes: Floats, opening: Snapshot) -> None:
        block, own = opening.step.block, opening.state.by_patient
        if block.enrolled < len(notes):
            rows = slice(block.enrolled, block.enrolled + block.size)
            notes[rows] = opening.probabilities if own is None else own

    def finish(self, snapshot: Snapshot, notes: Floats) -> Floats:
        members = snapshot.schedule.members
        return notes if members is None else notes * members[:, None, None]

    def combine(self, results: Floats, sizes: Floats) -> Floats:
        return np.asarray(results.sum(axis=0))


class LastBlock(LogOdds):
    """The log-odds of each experimental arm in the hypothetical next block."""

    def finish(self, snapshot: Snapshot, notes: Floats) -> Floats:
        return snapshot.rule.log_odds(snapshot.state, snapshot.step.block, snapshot.is_open)[1:]


@dataclass(frozen=True, eq=False)
class BeatsControl(LogOdds):
    """The posterior log-odds of a benefit above the margin, over the control of the day."""

    margin: float = 0.0

    def finish(self, snapshot: Snapshot, notes: Floats) -> Floats:
        arm_status = snapshot.state.arm_status
        wanted = (arm_status.left_at == 0) & ~arm_status.is_control
        return snapshot.state.posteriors.beats(arm_status.control, wanted, self.margin)[1:]


class Best(LogOdds):
    """The posterior log-odds that each arm is the best of those open."""

    def finish(self, snapshot: Snapshot, notes: Floats) -> Floats:
        arm_status = snapshot.state.arm_status
        logs = snapshot.state.posteriors.log_best(arm_status.open & arm_status.watched)
        return logs - log_of_rest(logs)


class TotalsZ(Deviate):
    """A test of each experimental arm that needs only the arms' totals."""

    def z(self, sufficient: SufficientStatistics) -> Floats:
        raise NotImplementedError

    def finish(self, snapshot: Snapshot, notes: Floats) -> Floats:
        return self.z(snapshot.state.sufficient)


class ConventionalZ(TotalsZ):
    def z(self, sufficient: SufficientStatistics) -> Floats:
        return sufficient.conventional_z()


@dataclass(frozen=True, eq=False)
class NominalP(Output):
    """A deviate's textbook p-value, as if allocation had been fixed."""

    deviate: Deviate
    sides: int

    @property
    def measures(self) -> tuple[Measure, ...]:
        return (self.deviate,)

    def result(self, record: list[Any], end: Interim) -> Floats:
        if isinstance(self.deviate, ConventionalZ) and len(end.strata) == 1:
            return end.strata[0].state.sufficient.nominal_p(self.sides)
        return normal_p(end.value(self.deviate), self.sides)


@dataclass(frozen=True, eq=False)
class PatientZ(Deviate):
    """A test that needs every patient's outcome."""

    test: PatientTest
    needs_patients = True

    def finish(self, snapshot: Snapshot, notes: None) -> Floats:
        assert snapshot.patients is not None
        known = snapshot.patients.as_known(snapshot.schedule, snapshot.step)
        return self.test.z(*known, len(snapshot.state.assigned))


@dataclass(frozen=True, eq=False)
class MarginZ(TotalsZ):
    """The signed root of the likelihood ratio against a benefit of exactly the margin."""

    endpoint: Endpoint
    margin: float

    def z(self, sufficient: SufficientStatistics) -> Floats:
        sums, sign = sufficient.pairs(), self.endpoint.benefit_sign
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

    def blank_notes(self, schedule: Schedule, arms: int, replicates: int) -> dict[int, "_Since"]:
        """By the block at which an arm joins."""
        notes = {}
        for t in schedule.joins[1:]:
            sufficient = self.endpoint.no_outcomes(replicates)
            since = schedule.among(schedule.block_of >= t)
            notes[t] = _Since(sufficient, pending_outcomes(since, sufficient))
        return notes

    def enrol(
        self, notes: dict[int, "_Since"], patients: slice, arms: Arms, outcomes: Floats
    ) -> None:
        for each in notes.values():
            each.pending.post(patients, arms, outcomes)

    def watch(self, notes: dict[int, "_Since"], opening: Snapshot) -> None:
        for each in notes.values():
            each.at(opening.step.index)  # So that no outcome waits longer than it must.

    def finish(self, snapshot: Snapshot, notes: dict[int, "_Since"]) -> Floats:
        z = {t: self.test.z(each.at(snapshot.step.index)) for t, each in notes.items()}
        return np.array([z[t][row] for row, t in enumerate(snapshot.schedule.joins[1:])])


@dataclass(eq=False)
class _Since:
    """The evidence from the patients who enrolled since some arm joined."""

    sufficient: SufficientStatistics
    pending: PendingOutcomes
    steps_taken: int = 0

    def at(self, step: int) -> SufficientStatistics:
        for each in range(self.steps_taken, step + 1):
            self.sufficient = self.pending.advance(each)
        self.steps_taken = step + 1
        return self.sufficient


@dataclass(frozen=True, eq=False)
class FromState(Measure):
    """Any function of the final state."""

    function: Callable[[TrialState], Floats]

    def finish(self, snapshot: Snapshot, notes: Floats) -> Floats:
        return self.function(snapshot.state)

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
        for replicate in range(sums.shape[1]):
            probability = probabilities[k + 1, replicate]
            above = 1.0 if probability > threshold else 0.0
            sums[k, replicate] += weight * (above if indicator else probability)
