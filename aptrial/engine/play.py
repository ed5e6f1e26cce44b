"""Playing one chunk of trials, block by block."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from aptrial.arrays import Floats
from aptrial.design import Design
from aptrial.endpoints import Endpoint, endpoint_of
from aptrial.endpoints.evidence import in_lanes
from aptrial.engine.assignment import Independent, Lottery, Places, count_arms, quota
from aptrial.engine.ledgers import open_ledger
from aptrial.engine.measures import Ending, FromState, Measure, PatientZ
from aptrial.engine.schedule import scheduled
from aptrial.engine.skeleton import Skeleton, skeleton_of
from aptrial.engine.sources import Replay, Source, generator
from aptrial.numerics.draws import random_bits
from aptrial.rules import Rule, TrialState, rule_of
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

    def measuring(self, measures: Mapping[str, Measure]) -> Self:
        return replace(self, measures=measures)

    @property
    def patient_measures(self) -> dict[str, PatientZ]:
        cores = ((name, each.core) for name, each in self.measures.items())
        return {name: core for name, core in cores if isinstance(core, PatientZ)}


def experiment_of(design: Design, trial: Trial) -> Experiment:
    """The trial's own skeleton under its design, with nothing yet to measure."""
    skeleton = scheduled(skeleton_of(design, trial), design, trial)
    return Experiment(skeleton, endpoint_of(design), rule_of(design), {}, stopping_of(design))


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
    skeleton, rule, endpoint = experiment.skeleton, experiment.rule, experiment.endpoint
    assigned = np.zeros((endpoint.arms, lanes))
    state = TrialState(endpoint.no_evidence(lanes), assigned, endpoint.benefit_sign)
    ledger = open_ledger(skeleton, state.evidence)
    rng, draw, given_arms = generator(seed, 0), source.start(seed, lanes), source.given_arms
    noting = [
        (measure, measure.blank_notes(endpoint.arms, skeleton.patients, lanes))
        for measure in experiment.measures.values()
    ]
    joins = np.array(skeleton.joins or [0] * endpoint.arms)[:, None]
    state.roster.joined = joins == 0

    lottery: Lottery = Places(in_lanes(np.array(skeleton.burn_in, dtype=float), lanes))
    for runs, next_block in zip(skeleton.runs, skeleton.blocks, strict=True):
        if on_block is not None:
            on_block(lanes / len(skeleton.blocks))
        for patients in runs:
            arms = lottery(random_bits(rng, (patients.stop - patients.start, lanes)))
            if patients.start < len(given_arms):
                given = given_arms[patients]
                arms[: len(given)] = given[:, None]
            count_arms(assigned, arms)
            outcomes, known = draw(patients, arms), skeleton.known[patients]
            ledger.post(patients, arms, outcomes)
            for measure, notes in noting:
                measure.enrol(notes, patients, known, arms, outcomes)
        for step in skeleton.steps_before(next_block):
            ledger.advance(step)
            state.refresh()
            for look in skeleton.looks.get(step, ()):
                assert experiment.stopping is not None
                opening = Ending(state, rule, next_block)
                for measure, notes in noting:
                    measure.look(notes, opening, look)
                experiment.stopping.take(
                    look, state, source.gone(next_block.enrolled, endpoint.arms)
                )
        if skeleton.joins:
            state.roster.joined = joins <= next_block.t
        probabilities = rule.probabilities(state, next_block)
        for measure, notes in noting:
            measure.watch(notes, next_block.t, probabilities, state)
        if skeleton.quota:
            lottery = quota(probabilities, next_block.size, rng)
        else:
            lottery = Independent(probabilities)

    ending = Ending(state, rule, skeleton.blocks[-1])
    results = (measure.finish(ending, notes) for measure, notes in noting)
    return dict(zip(experiment.measures, results, strict=True))
