"""Playing one chunk of trials, block by block."""

from collections import deque
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from aptrial.arrays import Arms, Bits, Floats
from aptrial.design import Design
from aptrial.endpoints import Endpoint, endpoint_of
from aptrial.endpoints.evidence import in_lanes
from aptrial.engine.assignment import EachOwn, Independent, Lottery, Places, count_arms, quota
from aptrial.engine.ledgers import open_ledger
from aptrial.engine.looks import scheduled
from aptrial.engine.outputs import Reading
from aptrial.engine.rows import Rows
from aptrial.engine.skeleton import DueLook, Skeleton, Step, skeleton_of
from aptrial.engine.snapshots import Interim, Measure, Output, Patients, Snapshot
from aptrial.engine.sources import Replay, Source, generator
from aptrial.engine.stopping import Criterion, Dropping, StoppingRule, stopping_of
from aptrial.numerics.draws import random_bits
from aptrial.rules import Rule, TrialState, rule_of
from aptrial.rules.roster import Fate, Roster
from aptrial.trial import Trial

Measured = dict[str, Floats]
"""By measure's name. The last axis has one entry for each trial played."""

OnBlock = Callable[[float], None]
"""Told how many trials' worth each block is. It may raise, to stop the play."""


@dataclass(frozen=True, eq=False)
class Experiment:
    """A trial without its outcomes: its skeleton, its rules, and what to keep of each play."""

    skeleton: Skeleton
    endpoint: Endpoint
    rule: Rule
    stopping: StoppingRule
    outputs: Mapping[str, Output]
    patients: Trial | None = None
    """For a rule that sees their covariates and surrogates."""

    def keeping(self, outputs: Mapping[str, Output]) -> Self:
        return replace(self, outputs=outputs)

    def stopping_at(self, *criteria: Criterion) -> Self:
        """With these criteria as well."""
        stopping = replace(self.stopping, criteria=(*self.stopping.criteria, *criteria))
        return replace(self, stopping=stopping)

    @cached_property
    def measures(self) -> tuple[Measure, ...]:
        of_outputs = (measure for each in self.outputs.values() for measure in each.measures)
        return tuple(dict.fromkeys([*of_outputs, *self.stopping.measures]))


class Stages(NamedTuple):
    """An experiment with the looks that a trial has had, by which trials can be ranked."""

    experiment: Experiment
    looks: int
    """The most that there can be."""


def experiment_of(design: Design, trial: Trial) -> Experiment:
    """The trial's own skeleton under its design, with nothing yet to keep."""
    skeleton, rule = scheduled(skeleton_of(design, trial), design, trial), rule_of(design)
    assert isinstance(rule, Rule)
    patients = trial if rule.sees_patients else None
    return Experiment(skeleton, endpoint_of(design), rule, stopping_of(design), {}, patients)


def replay(experiment: Experiment, trial: Trial) -> Measured:
    """Measure the real trial, by the very code that measures simulated ones."""
    measured = play(experiment, Replay(trial), np.random.SeedSequence(0), lanes=1)
    return {name: values[..., 0] for name, values in measured.items()}


def replayed_end(experiment: Experiment, trial: Trial) -> Interim:
    """The real trial at its end, in one lane."""
    ends = []

    def keep(end: Interim) -> Floats:
        ends.append(end)
        return end.assigned

    replay(experiment.keeping({"": Reading(keep)}), trial)
    return ends[0]


def play(
    experiment: Experiment,
    source: Source,
    seed: np.random.SeedSequence,
    lanes: int,
    on_block: OnBlock | None = None,
) -> Measured:
    """Play `lanes` trials. Looks use no random numbers, so adding one plays the same trials."""
    skeleton, given_arms = experiment.skeleton, source.given_arms
    rng, draw = generator(seed, 0), source.start(seed, lanes)
    trials, steps = _Trials(experiment, source, rng, lanes), deque(skeleton.steps)

    def reach(enrolled: int) -> None:
        while steps and steps[0].block.enrolled == enrolled:
            if on_block is not None:
                on_block(lanes / len(skeleton.steps))
            trials.take(steps.popleft())

    reach(0)
    for (first, end), pieces in skeleton.runs.items():
        run = slice(first, end)
        arms = _assign(trials.strata, run, random_bits(rng, (end - first, lanes)))
        if first < len(given_arms):
            arms[: len(given_arms[run])] = given_arms[run, None]
        outcomes = draw(run, arms)
        for piece in pieces:
            rows = slice(piece.start - first, piece.stop - first)
            trials.enrol(piece, arms[rows], outcomes[rows])
            reach(piece.stop)
    return trials.results()


class _Trials:
    """The trials in play: their strata, their arms' status, and the outputs' records."""

    def __init__(
        self, experiment: Experiment, source: Source, rng: np.random.Generator, lanes: int
    ) -> None:
        self._experiment, self._source, self._rng = experiment, source, rng
        self._patients, shape = None, (experiment.skeleton.patients, lanes)
        if experiment.rule.sees_patients or any(x.needs_patients for x in experiment.measures):
            self._patients = Patients(np.zeros(shape, np.int8), np.zeros(shape))
        self.strata = [
            _Stratum(experiment, each, self._patients, lanes) for each in experiment.skeleton.parts
        ]
        self._roster = (
            Roster(experiment.endpoint.arms, lanes)
            if self.strata[1:]
            else self.strata[0].state.roster
        )
        self._joins = np.array(experiment.skeleton.joins or [0] * experiment.endpoint.arms)[:, None]
        self._records: dict[str, list[Any]] = {name: [] for name in experiment.outputs}
        self._join(0)

    def enrol(self, patients: slice, arms: Arms, outcomes: Floats) -> None:
        if self._patients:
            self._patients.arms[patients], self._patients.outcomes[patients] = arms, outcomes
        for stratum in self.strata:
            stratum.enrol(patients, arms, outcomes)

    def take(self, step: Step) -> None:
        """Take in what is known by now, take any looks, and open any block."""
        experiment = self._experiment
        for stratum in self.strata:
            stratum.learn(step)
        for look in step.looks:
            interim = self._interim(step, look)
            for name, output in experiment.outputs.items():
                output.look(self._records[name], interim)
            gone = self._source.gone(step.block.enrolled, experiment.endpoint.arms)
            experiment.stopping.take(interim, gone)
        if step.opens:
            if experiment.skeleton.joins:
                self._join(step.block.t)
            for stratum in self.strata:
                stratum.open(step, self._rng)

    def results(self) -> Measured:
        end, outputs = self._interim(self._experiment.skeleton.steps[-1]), self._experiment.outputs
        return {name: output.result(self._records[name], end) for name, output in outputs.items()}

    def _interim(self, step: Step, look: DueLook | None = None) -> Interim:
        snapshots = [stratum.snapshot(step) for stratum in self.strata]
        return Interim(snapshots, self._roster, [stratum.notes for stratum in self.strata], look)

    def _join(self, t: int) -> None:
        for roster in (self._roster, *(stratum.state.roster for stratum in self.strata)):
            roster.joined = self._joins <= t


class _Stratum:
    """The patients among whom the rule is run: the whole trial, or one stratum."""

    def __init__(
        self, experiment: Experiment, skeleton: Skeleton, patients: Patients | None, lanes: int
    ) -> None:
        endpoint, self._rule = experiment.endpoint, experiment.rule
        self._skeleton, self._patients, self.members = skeleton, patients, skeleton.members
        self.lottery: Lottery = Places(in_lanes(np.array(skeleton.burn_in, dtype=float), lanes))
        assigned = np.zeros((endpoint.arms, lanes))
        self.state = TrialState(endpoint.no_evidence(lanes), assigned, endpoint.benefit_sign)
        self._ledger = open_ledger(skeleton, self.state.evidence)
        self.notes = {x: x.blank_notes(skeleton, endpoint.arms, lanes) for x in experiment.measures}
        below = self._rule.design.allocation.drop_below
        self._dropping = Dropping(decision=Fate.INFERIOR, below=below) if below else None
        self._rows = None
        if experiment.patients is not None and patients is not None:
            self._rows = Rows(self._rule, skeleton, experiment.patients, patients)

    def enrol(self, patients: slice, arms: Arms, outcomes: Floats) -> None:
        own = arms if self.members is None else arms[self.members[patients]]
        count_arms(self.state.assigned, own)
        self._ledger.post(patients, arms, outcomes)
        for measure, notes in self.notes.items():
            measure.enrol(notes, patients, arms, outcomes)

    def learn(self, step: Step) -> None:
        self._ledger.advance(step.index)
        self.state.refresh()
        if self._rows:
            self.state.by_patient = self._rows.probabilities(step)

    def snapshot(self, step: Step) -> Snapshot:
        found = Snapshot(self.state, self._rule, self._skeleton, step, self._patients)
        if self._dropping is None:
            return found
        roster = self.state.roster
        dropped = self._dropping.met(Interim([found], roster), roster.open & ~roster.is_control)
        return replace(found, is_open=roster.open & ~dropped)

    def open(self, step: Step, rng: np.random.Generator) -> None:
        opening, roster = self.snapshot(step), self.state.roster
        probabilities = opening.probabilities
        if opening.is_open is not None:
            roster.closed |= roster.open & ~opening.is_open
        for measure, notes in self.notes.items():
            measure.watch(notes, opening)
        if self.state.by_patient is not None:
            self.lottery = EachOwn(self.state.by_patient)
        elif self._skeleton.quota:
            self.lottery = quota(probabilities, step.block.size, rng)
        else:
            self.lottery = Independent(probabilities)


def _assign(strata: Sequence[_Stratum], patients: slice, bits: Bits) -> Arms:
    """Each patient is drawn by the lottery of their own stratum."""
    if strata[0].members is None:
        return strata[0].lottery(bits)
    arms = np.zeros(bits.shape, np.int8)
    for stratum in strata:
        assert stratum.members is not None
        if (rows := stratum.members[patients]).any():
            arms[rows] = stratum.lottery(bits[rows])
    return arms
