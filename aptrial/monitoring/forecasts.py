"""Conditional power and the predictive probability: today's trial, played on to its end."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal

import numpy as np

from aptrial.arrays import Arms, Bools, Floats
from aptrial.design.monitoring import MonitoringSpec
from aptrial.endpoints import Endpoint
from aptrial.endpoints.censoring import Censoring
from aptrial.endpoints.evidence import in_lanes
from aptrial.engine.leaving import Enrolled
from aptrial.engine.measures import FromState
from aptrial.engine.play import replayed_state
from aptrial.engine.runner import Job, Runner
from aptrial.engine.sources import Draw, Source, generator
from aptrial.monitoring.boundaries import above, below
from aptrial.monitoring.projection import Coming, Future
from aptrial.monitoring.stages import SCORE, Player, Stage
from aptrial.preparation.case import Case, Stream
from aptrial.preparation.null_sample import proportion_se
from aptrial.result.monitoring import Estimate, Forecast, Stop
from aptrial.rules import TrialState

Assumption = Literal["null", "estimate", "alternative", "posterior"]
Truth = Callable[[np.random.Generator, int], Floats]
"""Gives the parameters: strata × arms × lanes, with one stratum for a trial that has none."""


@dataclass(frozen=True, eq=False)
class Continuation(Source):
    """Keeps the outcomes that are settled, and draws the rest."""

    endpoint: Endpoint
    future: Future
    truth: Truth
    censoring: Censoring | None

    @property
    def given_arms(self) -> Arms:
        return self.future.given_arms

    def start(self, seed: np.random.SeedSequence, lanes: int) -> Draw:
        outcome_rng, dropout_rng = generator(seed, 1), generator(seed, 2)
        parameters = self.truth(generator(seed, 3), lanes)
        so_far, is_open = self.future.so_far[:, None], self.future.open[:, None]
        # An exponential time forgets its past: what is left of it is a fresh time.
        survived = np.abs(so_far)
        ahead = self.censoring
        if ahead is not None:
            left = np.maximum(ahead.limit - survived[: len(ahead.limit), 0], 0)
            ahead = Censoring(left, ahead.dropout_rate)

        def draw(patients: slice, arms: Arms) -> Floats:
            if not is_open[patients].any():
                return so_far[patients].repeat(lanes, axis=1)
            parameter = parameters[self.future.stratum[patients, None], arms, np.arange(lanes)]
            drawn = self.endpoint.draw(outcome_rng, parameter, arms)
            if ahead is not None:
                drawn = ahead.apply(drawn, patients, dropout_rng)
                drawn = np.copysign(np.abs(drawn) + survived[patients], drawn)
            return np.where(is_open[patients], drawn, so_far[patients])

        return draw


def forecasts(
    player: Player,
    spec: MonitoringSpec,
    future: Future,
    coming: Sequence[Coming],
    stops: Sequence[Stop],
) -> Iterator[Forecast]:
    case = player.case
    stages = [look.stage for look in coming]
    assigned = {"assigned": FromState(lambda state: state.assigned)}
    for assumption, parameters, truth in _assumptions(case, spec):
        source = partial(_continuation, case.fitted, future, truth)
        played = player.play(stages, source, Stream.PREDICTION, assigned)
        success, harm = _first_crossings(stops, [measured[SCORE] for measured in played])
        by_stratum = played[-1]["assigned"].reshape(-1, case.endpoint.arms, case.replicates)
        patients = map(_mean, by_stratum.sum(axis=0))
        yield Forecast(
            assumption=assumption,
            parameters=parameters,
            success=chance_of(success),
            harm=chance_of(harm) if case.design.test.sides == 2 else None,
            allocation=dict(zip(case.design.arms, patients, strict=True)),
            replicates=case.replicates,
        )


def forecasts_by_rules(
    case: Case, runner: Runner, spec: MonitoringSpec, future: Future
) -> Iterator[Forecast]:
    """Under stopping thresholds, success is that they declare an arm superior."""
    stage, design = future.final().stage, case.design
    measures = {"won": FromState(_won), "assigned": Enrolled()}
    experiment = replace(case.experiment, skeleton=stage.skeleton, measures=measures)
    for assumption, parameters, truth in _assumptions(case, spec):
        source = _continuation(case.fitted, future, truth, stage)
        played = runner.run(Job(experiment, source, case.replicates, (Stream.PREDICTION,)))
        won = played["won"][design.has_control :] > 0
        yield Forecast(
            assumption=assumption,
            parameters=parameters,
            success=chance_of(won.sum(axis=0) > 0),
            harm=None,
            allocation=dict(zip(design.arms, map(_mean, played["assigned"]), strict=True)),
            superior=dict(zip(design.tested_arms, map(chance_of, won), strict=True)),
            replicates=case.replicates,
        )


def _won(state: TrialState) -> Floats:
    return state.roster.won.astype(float)


def _continuation(endpoint: Endpoint, future: Future, truth: Truth, stage: Stage) -> Source:
    return Continuation(endpoint, future, truth, stage.censoring)


def posterior_of(case: Case) -> Truth:
    states = (replayed_state(x.experiment, case.trial) for x in case.course.strata or [case.course])
    laws = [state.evidence.posterior() for state in states]
    return lambda rng, lanes: np.array([x.draw(rng, (case.endpoint.arms, lanes)) for x in laws])


def _assumptions(
    case: Case, spec: MonitoringSpec
) -> Iterator[tuple[Assumption, tuple[float, ...] | None, Truth]]:
    estimates = [case.course.standardised(case.trial.arm == k) for k in range(case.endpoint.arms)]
    # A hazard of zero would have patients followed for ever.
    timed = case.endpoint.timed
    usable = tuple(value for value in estimates if value is not None and (value or not timed))
    fixed: dict[Assumption, tuple[float, ...] | None] = {
        "null": tuple(case.null(case.pooled).tolist()),
        "estimate": usable if len(usable) == len(estimates) else None,
        "alternative": spec.alternative,
    }
    for assumption, parameters in fixed.items():
        if parameters is not None:
            table = np.array([parameters])
            if case.course.strata:
                table = case.in_strata(table, np.arange(len(case.course.strata)))
            yield assumption, parameters, partial(_fixed, table)
    yield "posterior", None, posterior_of(case)


def _fixed(table: Floats, _: np.random.Generator, lanes: int) -> Floats:
    return np.array([in_lanes(parameters, lanes) for parameters in table])


def _first_crossings(stops: Sequence[Stop], scores: Sequence[Floats]) -> tuple[Bools, Bools]:
    """In which trials some arm first crosses an upper boundary, and in which a lower one."""
    success, harm = np.zeros((2, scores[0].shape[-1]), dtype=bool)
    for stop, at_stop in zip(stops, scores, strict=True):
        going = ~(success | harm)
        success |= going & above(stop.upper, at_stop).any(axis=0)
        harm |= going & below(stop.lower, at_stop).any(axis=0)
    return success, harm


def chance_of(happened: Bools) -> Estimate:
    """Its error is not zero, even where no simulated trial succeeds or every one does."""
    error = proportion_se((1 + int(happened.sum())) / (2 + happened.size), happened.size)
    return Estimate(value=float(happened.mean()), mc_se=error)


def _mean(values: Floats) -> Estimate:
    return Estimate(value=float(values.mean()), mc_se=float(values.std()) / math.sqrt(values.size))
