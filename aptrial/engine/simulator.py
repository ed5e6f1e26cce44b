"""Simulating one chunk of trials, block by block."""

from collections import deque
from collections.abc import Callable, Mapping, Sequence
from copy import copy, deepcopy
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np

from aptrial.arrays import Arms, Bits, Floats
from aptrial.caching import cached_property
from aptrial.design import Design
from aptrial.endpoints import Endpoint, endpoint_of
from aptrial.endpoints.sufficient import replicated
from aptrial.engine.assignment import (
    EachOwn,
    Independent,
    PermutedBlocks,
    Places,
    Randomiser,
    count_arms,
    quota,
    sharpened,
)
from aptrial.engine.looks import scheduled
from aptrial.engine.outputs import FunctionOutput
from aptrial.engine.patient_rule import PatientRuleTables
from aptrial.engine.pending import pending_outcomes
from aptrial.engine.schedule import DueLook, Schedule, Step, schedule_of
from aptrial.engine.snapshots import Interim, Measure, Output, Patients, Snapshot
from aptrial.engine.sources import Replay, Source, generator
from aptrial.engine.stopping import Criterion, Dropping, StoppingRule, stopping_of
from aptrial.numerics.apportion import as_dealt
from aptrial.numerics.draws import random_bits
from aptrial.rules import Rule, TrialState, rule_of
from aptrial.rules.arm_status import ArmStatus, Decision
from aptrial.trial import TrialData

Measured = dict[str, Floats]
"""By measure's name. The last axis has one entry for each trial simulated."""

OnBlock = Callable[[float], None]
"""Told how many trials' worth each block is. It may raise, to stop the simulation."""


@dataclass(frozen=True, eq=False)
class Simulator:
    """A trial without its outcomes: its schedule, its rules, and what to keep of each replicate.

    `simulate_trials` runs it on a source of outcomes, and `replay` on the real ones. Every output
    is an array whose last axis is the replicates.
    """

    schedule: Schedule
    endpoint: Endpoint
    rule: Rule
    stopping: StoppingRule
    outputs: Mapping[str, Output]
    patients: TrialData | None = None
    """For a rule that sees their covariates and surrogates."""

    def keeping(self, outputs: Mapping[str, Output]) -> Self:
        return replace(self, outputs=outputs)

    def stopping_at(self, *criteria: Criterion) -> Self:
        """With these criteria as well."""
        stopping = replace(self.stopping, criteria=(*self.stopping.criteria, *criteria))
        return replace(self, stopping=stopping)

    @cached_property
    def reported_rightly(self) -> Self:
        if self.schedule.first_reported is None:
            return self
        return replace(self, schedule=replace(self.schedule, first_reported=None))

    @cached_property
    def measures(self) -> tuple[Measure, ...]:
        of_outputs = (measure for each in self.outputs.values() for measure in each.measures)
        return tuple(dict.fromkeys([*of_outputs, *self.stopping.measures]))


class Stages(NamedTuple):
    """A simulator with the looks that a trial has had, by which trials can be ranked."""

    simulator: Simulator
    looks: int
    """The most that there can be."""


def simulator_of(design: Design, trial: TrialData) -> Simulator:
    """The trial's own schedule under its design, with nothing yet to keep."""
    schedule, rule = scheduled(schedule_of(design, trial), design, trial), rule_of(design)
    assert isinstance(rule, Rule)
    patients = trial if rule.sees_patients else None
    return Simulator(schedule, endpoint_of(design), rule, stopping_of(design), {}, patients)


def replay(simulator: Simulator, trial: TrialData) -> Measured:
    """Measure the real trial, by the very code that measures simulated ones."""
    measured = simulate_trials(simulator, Replay(trial), np.random.SeedSequence(0), replicates=1)
    return {name: values[..., 0] for name, values in measured.items()}


def replayed_end(simulator: Simulator, trial: TrialData) -> Interim:
    """The real trial at its end, in one replicate."""
    ends = []

    def keep(end: Interim) -> Floats:
        ends.append(end)
        return end.assigned

    replay(simulator.keeping({"": FunctionOutput(keep)}), trial)
    return ends[0]


def simulate_trials(
    simulator: Simulator,
    source: Source,
    seed: np.random.SeedSequence,
    replicates: int,
    on_block: OnBlock | None = None,
) -> Measured:
    """The outputs of so many trials. Looks use no random numbers, so they change no trial."""
    simulator = simulator if source.keeps_reports else simulator.reported_rightly
    schedule, given_arms = simulator.schedule, source.given_arms
    rng, draw = generator(seed, 0), source.start(seed, replicates)
    trials, steps = _Trials(simulator, source, rng, replicates), deque(schedule.steps)

    def reach(enrolled: int) -> None:
        while steps and steps[0].block.enrolled == enrolled:
            if on_block is not None:
                on_block(replicates / len(schedule.steps))
            trials.take(steps.popleft())

    reach(0)
    for (first, end), pieces in schedule.runs.items():
        run = slice(first, end)
        arms = _assign(trials.strata, run, random_bits(rng, (end - first, replicates)))
        if first < len(given_arms):
            arms[: len(given_arms[run])] = given_arms[run, None]
        outcomes = draw(run, arms)
        for piece in pieces:
            rows = slice(piece.start - first, piece.stop - first)
            trials.enrol(piece, arms[rows], outcomes[rows])
            reach(piece.stop)
    return trials.results()


class _Trials:
    """The trials under way: their strata, their arms' status, and the outputs' records."""

    def __init__(
        self, simulator: Simulator, source: Source, rng: np.random.Generator, replicates: int
    ) -> None:
        self._simulator, self._source, self._rng = simulator, source, rng
        self._patients, shape = None, (simulator.schedule.patients, replicates)
        if simulator.rule.sees_patients or any(x.needs_patients for x in simulator.measures):
            self._patients = Patients(np.zeros(shape, np.int8), np.zeros(shape))
        self.strata = [
            _Stratum(simulator, each, self._patients, replicates)
            for each in simulator.schedule.parts
        ]
        self._arm_status = (
            ArmStatus(simulator.endpoint.arms, replicates)
            if self.strata[1:]
            else self.strata[0].state.arm_status
        )
        self._joins = np.array(simulator.schedule.joins or [0] * simulator.endpoint.arms)[:, None]
        self._records: dict[str, list[Any]] = {name: [] for name in simulator.outputs}
        self._join(0)

    def enrol(self, patients: slice, arms: Arms, outcomes: Floats) -> None:
        if self._patients:
            self._patients.arms[patients], self._patients.outcomes[patients] = arms, outcomes
        for stratum in self.strata:
            stratum.enrol(patients, arms, outcomes)

    def take(self, step: Step) -> None:
        """Take in what is known by now, take any looks, and open any block."""
        simulator = self._simulator
        for stratum in self.strata:
            stratum.learn(step)
        for look in step.looks:
            interim = self._interim(step, look)
            if simulator.endpoint.arms > 2 and simulator.schedule.thresholds_wait_at(step):
                interim = replace(interim, after_thresholds=self._after_thresholds(step, look))
            for name, output in simulator.outputs.items():
                output.look(self._records[name], interim)
            gone = self._source.gone(step.block.enrolled, simulator.endpoint.arms)
            simulator.stopping.take(interim, gone)
        if step.opens:
            if simulator.schedule.joins:
                self._join(step.block.t)
            for stratum in self.strata:
                stratum.open(step, self._rng)

    def results(self) -> Measured:
        end, outputs = self._interim(self._simulator.schedule.steps[-1]), self._simulator.outputs
        return {name: output.result(self._records[name], end) for name, output in outputs.items()}

    def _interim(self, step: Step, look: DueLook | None = None) -> Interim:
        snapshots = [stratum.snapshot(step) for stratum in self.strata]
        return Interim(
            snapshots, self._arm_status, [stratum.notes for stratum in self.strata], look
        )

    def _after_thresholds(self, step: Step, look: DueLook) -> Interim:
        """A copy of the trials, in which the thresholds of this look have closed their arms."""
        trials = copy(self)
        trials.strata = [each.copied() for each in self.strata]
        own = trials.strata[0].state.arm_status
        trials._arm_status = deepcopy(self._arm_status) if self.strata[1:] else own
        self._simulator.stopping.take(trials._interim(step, DueLook(look.number)))
        return trials._interim(step, look)

    def _join(self, t: int) -> None:
        for arm_status in (
            self._arm_status,
            *(stratum.state.arm_status for stratum in self.strata),
        ):
            arm_status.joined = self._joins <= t


class _Stratum:
    """The patients among whom the rule is run: the whole trial, or one stratum."""

    def __init__(
        self, simulator: Simulator, schedule: Schedule, patients: Patients | None, replicates: int
    ) -> None:
        endpoint, self._rule = simulator.endpoint, simulator.rule
        self._schedule, self._patients, self.members = schedule, patients, schedule.members
        self._kept = replicated(np.array(self._rule.design.starting_shares), replicates)
        self.randomiser: Randomiser = Places(
            replicated(np.array(schedule.burn_in, dtype=float), replicates)
        )
        if schedule.list_of is not None:
            own = schedule.list_of if self.members is None else schedule.list_of[self.members]
            self._lists = iter(own.tolist())
            self.randomiser = self._permuted_blocks(self._kept)
        assigned = np.zeros((endpoint.arms, replicates))
        self.state = TrialState(endpoint.no_outcomes(replicates), assigned, endpoint.benefit_sign)
        self._pending = pending_outcomes(schedule, self.state.sufficient)
        self.notes = {
            x: x.blank_notes(schedule, endpoint.arms, replicates) for x in simulator.measures
        }
        below = self._rule.design.allocation.drop_below
        self._dropping = Dropping(decision=Decision.INFERIOR, below=below) if below else None
        self._rows = None
        if simulator.patients is not None and patients is not None:
            self._rows = PatientRuleTables(self._rule, schedule, simulator.patients, patients)

    def copied(self) -> Self:
        """A copy whose arms can be closed. It shares the outcomes, so it must not be played on."""
        other, state = copy(self), self.state
        other.state = replace(state, memory=deepcopy(state.memory))
        other.state.arm_status = deepcopy(state.arm_status)
        return other

    def enrol(self, patients: slice, arms: Arms, outcomes: Floats) -> None:
        own = arms if self.members is None else arms[self.members[patients]]
        count_arms(self.state.assigned, own)
        self._pending.post(patients, arms, outcomes)
        for measure, notes in self.notes.items():
            measure.enrol(notes, patients, arms, outcomes)

    def learn(self, step: Step) -> None:
        self.state.sufficient = self._pending.advance(step.index)
        self.state.refresh()
        if self._rows:
            self.state.by_patient = self._rows.probabilities(step)

    def snapshot(self, step: Step) -> Snapshot:
        kept = self._kept if step.opens and step.block.t in self._schedule.missed else None
        view = self._schedule.view_from(step)
        found = Snapshot(self.state, self._rule, *view, self._patients, kept=kept)
        if self._dropping is None:
            return found
        arm_status = self.state.arm_status
        dropped = self._dropping.met(
            Interim([found], arm_status), arm_status.open & ~arm_status.is_control
        )
        return replace(found, is_open=arm_status.open & ~dropped)

    def open(self, step: Step, rng: np.random.Generator) -> None:
        opening, arm_status = self.snapshot(step), self.state.arm_status
        probabilities = opening.probabilities
        if opening.is_open is not None:
            arm_status.closed |= arm_status.open & ~opening.is_open
        for measure, notes in self.notes.items():
            measure.watch(notes, opening)
        schedule = self._schedule
        if step.block.t + 1 in schedule.missed:
            self._kept = probabilities.copy()
        chances = sharpened(probabilities, schedule.sharpening)
        if self.state.by_patient is not None:
            self.randomiser = EachOwn(sharpened(self.state.by_patient, schedule.sharpening))
        elif schedule.quota:
            self.randomiser = quota(chances, step.block.size, rng)
        elif schedule.list_of is None:
            self.randomiser = Independent(as_dealt(chances, schedule.list_block, axis=0))
        elif opening.kept is None:
            self.randomiser = self._permuted_blocks(chances)
        else:
            assert isinstance(self.randomiser, PermutedBlocks)
            self.randomiser.go_on_with(self._permuted_blocks(chances).places)

    def _permuted_blocks(self, probabilities: Floats) -> PermutedBlocks:
        assert self._schedule.list_block is not None
        return PermutedBlocks(self._schedule.list_block.places(probabilities), self._lists)


def _assign(strata: Sequence[_Stratum], patients: slice, bits: Bits) -> Arms:
    """Each patient is drawn by the randomiser of their own stratum."""
    if strata[0].members is None:
        return strata[0].randomiser(bits)
    arms = np.zeros(bits.shape, np.int8)
    for stratum in strata:
        assert stratum.members is not None
        if (rows := stratum.members[patients]).any():
            arms[rows] = stratum.randomiser(bits[rows])
    return arms
