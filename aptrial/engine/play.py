"""Playing one chunk of trials, block by block."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from aptrial.arrays import Arms, Bits, Floats
from aptrial.design import Design
from aptrial.endpoints import Endpoint, endpoint_of
from aptrial.endpoints.evidence import in_lanes
from aptrial.engine.assignment import EachOwn, Independent, Lottery, Places, count_arms, quota
from aptrial.engine.ledgers import open_ledger
from aptrial.engine.measures import Ending, FromState, Measure, PatientZ
from aptrial.engine.rows import Rows
from aptrial.engine.schedule import scheduled
from aptrial.engine.skeleton import Skeleton, skeleton_of
from aptrial.engine.sources import Replay, Source, generator
from aptrial.numerics.draws import random_bits
from aptrial.rules import Block, Rule, TrialState, rule_of
from aptrial.rules.stopping import Stopping, stopping_of
from aptrial.trial import Trial

Measured = dict[str, Floats]
"""By measure's name. The last axis has one entry for each trial played."""

OnBlock = Callable[[float], None]
"""Told how many trials' worth each block is. It may raise, to stop the play."""


@dataclass(frozen=True, eq=False)
class Experiment:
    """A trial without its outcomes, and what to keep of each play."""

    skeleton: Skeleton
    endpoint: Endpoint
    rule: Rule
    measures: Mapping[str, Measure]
    stopping: Stopping | None = None
    patients: Trial | None = None
    """For a rule that sees their covariates and surrogates."""

    def measuring(self, measures: Mapping[str, Measure]) -> Self:
        return replace(self, measures=measures)

    @property
    def patient_measures(self) -> dict[str, PatientZ]:
        cores = ((name, each.core) for name, each in self.measures.items())
        return {name: core for name, core in cores if isinstance(core, PatientZ)}


def experiment_of(design: Design, trial: Trial) -> Experiment:
    """The trial's own skeleton under its design, with nothing yet to measure."""
    skeleton = scheduled(skeleton_of(design, trial), design, trial)
    rule = rule_of(design)
    patients = trial if rule.sees_patients else None
    return Experiment(skeleton, endpoint_of(design), rule, {}, stopping_of(design), patients)


def replay(experiment: Experiment, trial: Trial) -> Measured:
    """Measure the real trial, by the very code that measures simulated ones."""
    measured = play(experiment, Replay(trial), np.random.SeedSequence(0), lanes=1)
    return {name: values[..., 0] for name, values in measured.items()}


def replayed_state(experiment: Experiment, trial: Trial) -> TrialState:
    """The real trial at its end, in one lane."""
    states = []

    def keep(state: TrialState) -> Floats:
        states.append(state)
        return state.assigned

    replay(experiment.measuring({"": FromState(keep)}), trial)
    return states[0]


def play(
    experiment: Experiment,
    source: Source,
    seed: np.random.SeedSequence,
    lanes: int,
    on_block: OnBlock | None = None,
) -> Measured:
    """Play `lanes` trials.

    Random numbers are used in order of enrolment. So with the same seed and lanes, a skeleton cut
    short plays the same trials as the whole one, seen earlier.
    """
    skeleton = experiment.skeleton
    parts = [_Part(experiment, each, lanes) for each in skeleton.parts]
    rng, draw, given_arms = generator(seed, 0), source.start(seed, lanes), source.given_arms
    for runs, next_block in zip(skeleton.runs, skeleton.blocks, strict=True):
        if on_block is not None:
            on_block(lanes / len(skeleton.blocks))
        for patients in runs:
            arms = _assign(
                parts, patients, random_bits(rng, (patients.stop - patients.start, lanes))
            )
            if patients.start < len(given_arms):
                given = given_arms[patients]
                arms[: len(given)] = given[:, None]
            outcomes = draw(patients, arms)
            for part in parts:
                part.enrol(patients, arms, outcomes)
        for part in parts:
            part.open(next_block, source, rng)

    results = [part.finish() for part in parts]
    if len(parts) == 1:
        return results[0]
    sizes = np.array([each.known.sum() for each in skeleton.parts], dtype=float)
    return {
        name: measure.combine(np.array([each[name] for each in results]), sizes)
        for name, measure in experiment.measures.items()
    }


class _Part:
    """The patients among whom the rule is run: the whole trial, or one stratum."""

    def __init__(self, experiment: Experiment, skeleton: Skeleton, lanes: int) -> None:
        self._experiment, self._skeleton, endpoint = experiment, skeleton, experiment.endpoint
        self.members = skeleton.members
        self.lottery: Lottery = Places(in_lanes(np.array(skeleton.burn_in, dtype=float), lanes))
        assigned = np.zeros((endpoint.arms, lanes))
        self._state = TrialState(endpoint.no_evidence(lanes), assigned, endpoint.benefit_sign)
        self._ledger = open_ledger(skeleton, self._state.evidence)
        self._noting = [
            (measure, measure.blank_notes(endpoint.arms, skeleton.patients, lanes))
            for measure in experiment.measures.values()
        ]
        self._joins = np.array(skeleton.joins or [0] * endpoint.arms)[:, None]
        self._state.roster.joined = self._joins == 0
        self._rows = None
        if experiment.patients is not None:
            self._rows = Rows(experiment.rule, skeleton, experiment.patients, lanes)

    def enrol(self, patients: slice, arms: Arms, outcomes: Floats) -> None:
        own = arms if self.members is None else arms[self.members[patients]]
        count_arms(self._state.assigned, own)
        self._ledger.post(patients, arms, outcomes)
        if self._rows:
            self._rows.post(patients, arms, outcomes)
        known = self._skeleton.known[patients]
        for measure, notes in self._noting:
            measure.enrol(notes, patients, known, arms, outcomes)

    def open(self, block: Block, source: Source, rng: np.random.Generator) -> None:
        """Take in what is known by now, take any looks, and find the block's probabilities."""
        experiment, skeleton, state = self._experiment, self._skeleton, self._state
        for step in skeleton.steps_before(block):
            self._ledger.advance(step)
            state.refresh()
            for look in skeleton.looks.get(step, ()):
                assert experiment.stopping is not None
                opening = Ending(state, experiment.rule, block)
                for measure, notes in self._noting:
                    measure.look(notes, opening, look)
                gone = source.gone(block.enrolled, experiment.endpoint.arms)
                experiment.stopping.take(look, state, gone)
        if skeleton.joins:
            state.roster.joined = self._joins <= block.t
        if self._rows:
            state.by_patient = self._rows.probabilities(block)
        probabilities = experiment.rule.probabilities(state, block)
        for measure, notes in self._noting:
            measure.watch(notes, block.t, probabilities, state)
        if state.by_patient is not None:
            self.lottery = EachOwn(state.by_patient)
        elif skeleton.quota:
            self.lottery = quota(probabilities, block.size, rng)
        else:
            self.lottery = Independent(probabilities)

    def finish(self) -> Measured:
        ending = Ending(self._state, self._experiment.rule, self._skeleton.blocks[-1])
        results = (measure.finish(ending, notes) for measure, notes in self._noting)
        return dict(zip(self._experiment.measures, results, strict=True))


def _assign(parts: Sequence[_Part], patients: slice, bits: Bits) -> Arms:
    """Each patient is drawn by the lottery of their own stratum."""
    if parts[0].members is None:
        return parts[0].lottery(bits)
    arms = np.zeros(bits.shape, np.int8)
    for part in parts:
        assert part.members is not None
        if (rows := part.members[patients]).any():
            arms[rows] = part.lottery(bits[rows])
    return arms
