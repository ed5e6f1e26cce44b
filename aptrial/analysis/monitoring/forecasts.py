"""Conditional power and the predictive probability: today's trial, simulated on to its end."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np

from aptrial.analysis.monitoring.projection import Future
from aptrial.analysis.preparation.effort import first_replicates
from aptrial.analysis.preparation.null_sample import proportion_se
from aptrial.analysis.preparation.replayed import ReplayedTrial, Stream
from aptrial.arrays import Arms, Bools, Floats
from aptrial.endpoints import Endpoint
from aptrial.endpoints.censoring import Censoring
from aptrial.endpoints.sufficient import replicated
from aptrial.engine.cohort import shifted
from aptrial.engine.outputs import Declared, Enrolled
from aptrial.engine.runner import Job, Runner
from aptrial.engine.simulator import Simulator, replayed_end
from aptrial.engine.sources import Draw, Source, generator
from aptrial.result.monitoring import Estimate, Forecast

Assumption = Literal["null", "estimate", "alternative", "posterior"]
Truth = Callable[[np.random.Generator, int], Floats]
"""Gives the parameters: strata × arms × replicates, with one stratum for a trial that has none."""


@dataclass(frozen=True, eq=False)
class Continuation(Source):
    """The outcomes of the rest of the trial: it keeps those settled, and draws the others."""

    endpoint: Endpoint
    future: Future
    truth: Truth
    keeps_reports = True

    @property
    def given_arms(self) -> Arms:
        return self.future.given_arms

    def start(self, seed: np.random.SeedSequence, replicates: int) -> Draw:
        outcome_rng, dropout_rng = generator(seed, 1), generator(seed, 2)
        parameters = self.truth(generator(seed, 3), replicates)
        so_far, is_open = self.future.so_far[:, None], self.future.open[:, None]
        # An exponential time forgets its past: what is left of it is a fresh time.
        survived = np.abs(so_far)
        ahead, stratum = self.future.cohort.censoring, self.future.cohort.patients.stratum
        assert stratum is not None
        if ahead is not None:
            left = np.maximum(ahead.limit - survived[: ahead.limit.size, 0], 0)
            ahead = Censoring(left, ahead.dropout_rate)

        def draw(patients: slice, arms: Arms) -> Floats:
            if not is_open[patients].any():
                return so_far[patients].repeat(replicates, axis=1)
            parameter = parameters[stratum[patients, None], arms, np.arange(replicates)]
            drawn = self.endpoint.draw(outcome_rng, parameter, arms)
            if ahead is not None:
                drawn = ahead.apply(drawn, patients, dropout_rng)
                drawn = np.copysign(np.abs(drawn) + survived[patients], drawn)
            return np.where(is_open[patients], drawn, so_far[patients])

        return draw


def forecasts(
    prepared: ReplayedTrial, runner: Runner, future: Future, simulator: Simulator
) -> Iterator[Forecast]:
    """The chance of success under each assumption about the true parameters.

    Success is that the simulator's stopping rule claims a benefit for some arm.
    """
    design, replicates = prepared.design, first_replicates(prepared)
    simulator = simulator.keeping({"claims": Declared(), "assigned": Enrolled()})
    for assumption, parameters, truth in _assumptions(prepared):
        source = Continuation(prepared.fitted, future, truth)
        simulated = runner.run(Job(simulator, source, replicates, (Stream.PREDICTION,)))
        won, harmed = simulated["claims"] > 0, simulated["claims"] < 0
        yield Forecast(
            assumption=assumption,
            parameters=parameters,
            success=chance_of(won.max(axis=0)),
            harm=chance_of(harmed.max(axis=0))
            if any(x.claim < 0 for x in simulator.stopping.criteria)
            else None,
            allocation=dict(zip(design.arms, map(_mean, simulated["assigned"]), strict=True)),
            superior=dict(zip(design.tested_arms, map(chance_of, won), strict=True)),
            replicates=replicates,
        )


def posterior_of(prepared: ReplayedTrial) -> Truth:
    distributions = [
        each.state.sufficient.posterior()
        for each in replayed_end(prepared.simulator, prepared.trial).strata
    ]
    return lambda rng, replicates: np.array(
        [x.draw(rng, (prepared.endpoint.arms, replicates)) for x in distributions]
    )


def _assumptions(
    prepared: ReplayedTrial,
) -> Iterator[tuple[Assumption, tuple[float, ...] | None, Truth]]:
    estimates = [
        prepared.standardised(prepared.trial.arm == k) for k in range(prepared.endpoint.arms)
    ]
    # A hazard of zero would have patients followed for ever.
    timed = prepared.endpoint.timed
    usable = tuple(value for value in estimates if value is not None and (value or not timed))
    fixed: dict[Assumption, tuple[float, ...] | None] = {
        "null": tuple(prepared.null(prepared.pooled).tolist()),
        "estimate": usable if len(usable) == len(estimates) else None,
        "alternative": prepared.design.monitoring.alternative
        if prepared.design.monitoring
        else None,
    }
    for assumption, parameters in fixed.items():
        if parameters is not None:
            table = np.array([parameters])
            if (shifts := prepared.cohort.stratum_shifts) is not None:
                table = shifted(prepared.endpoint, table, shifts[:, None])
            yield assumption, parameters, partial(_fixed, table)
    yield "posterior", None, posterior_of(prepared)


def _fixed(table: Floats, _: np.random.Generator, replicates: int) -> Floats:
    return np.array([replicated(parameters, replicates) for parameters in table])


def chance_of(happened: Bools) -> Estimate:
    """The share of trials in which it happened, with a Monte Carlo error that is never zero."""
    error = proportion_se((1 + int(happened.sum())) / (2 + happened.size), happened.size)
    return Estimate(value=float(happened.mean()), mc_se=error)


def _mean(values: Floats) -> Estimate:
    return Estimate(value=float(values.mean()), mc_se=float(values.std()) / math.sqrt(values.size))
