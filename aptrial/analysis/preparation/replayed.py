"""A trial whose rule can be replayed: on its own data, and on simulated outcomes."""

from collections.abc import Callable, Iterator
from copy import copy
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Any, Self

import numpy as np

from aptrial.analysis.preparation.null_sample import NullSample, PValue
from aptrial.analysis.preparation.prepared import PreparedTrial
from aptrial.analysis.preparation.statistics import Statistic, statistics_of
from aptrial.arrays import Bools, Floats
from aptrial.caching import cached_property
from aptrial.endpoints import Endpoint
from aptrial.engine.cohort import Cohort
from aptrial.engine.measures import Paths, PatientProbabilities
from aptrial.engine.runner import Job
from aptrial.engine.schedule import Schedule, Step
from aptrial.engine.simulator import Measured, Simulator, replay, replayed_end, simulator_of
from aptrial.engine.sources import OutcomeModel, Source
from aptrial.engine.stopping import StoppingRule
from aptrial.numerics.apportion import as_dealt
from aptrial.rules.arm_status import ArmStatus


class Stream(IntEnum):
    """Independent families of random numbers. The values are part of what a seed means."""

    MODEL = 0
    """Shared by all model nulls, so that they differ by the null and not by chance."""
    PERMUTATION = 1
    RERANDOMIZATION = 2
    ENVELOPE = 3
    PREDICTION = 5
    ESTIMATION = 6
    TIPPING = 7
    SIMULATION = 8
    EXAMPLE = 9
    WHOLE_PLAN = 10
    OTHER_NULLS = 11


@dataclass(frozen=True)
class Test:
    """One statistic of one experimental arm."""

    statistic: Statistic
    arm: str
    row: int
    """The arm's row in the statistic's scores."""

    def scores(self, measured: Measured) -> Floats:
        return np.asarray(measured[self.statistic.name][self.row])


@dataclass(frozen=True, eq=False)
class ReplayedTrial(PreparedTrial):
    """A prepared trial with its rule, its test statistics, and the means to simulate its nulls."""

    replicates: int = 0
    """For the primary test. Supporting simulations get a share."""
    f: Callable[..., object] | None = None
    """The user's function, for a generalised statistic."""
    only: int | None = None
    """A stratum: its patients alone are described and measured, on the whole trial's blocks."""
    levels: tuple[float, ...] = ()
    """Those that the claims had to reach, known once the looks are taken. Supporting simulations
    must resolve them."""

    def varied(self, **changes: Any) -> Self:
        """A copy with other replicates or statistics, which keeps what has been worked out."""
        other = copy(self)
        vars(other).update(changes)
        return other

    @cached_property
    def simulator(self) -> Simulator:
        whole = simulator_of(self.design, self.trial)
        if self.only is None:
            return whole
        own = whole.schedule.strata[self.only]
        # No stratum stops by itself, so the whole trial's looks are none of its own.
        return replace(
            whole,
            schedule=replace(whole.schedule, strata=(own,), looks=()),
            stopping=StoppingRule(),
        )

    @cached_property
    def strata(self) -> "tuple[Self, ...]":
        count = len(self.schedule.strata) if self.only is None else 0
        return tuple(replace(self, only=stratum) for stratum in range(count))

    @cached_property
    def members(self) -> Bools:
        if self.only is None:
            return np.ones(len(self.trial), dtype=bool)
        return self.schedule.strata[0].members

    @property
    def schedule(self) -> Schedule:
        return self.simulator.schedule

    @cached_property
    def endpoint(self) -> Endpoint:
        return self.simulator.endpoint

    @cached_property
    def trajectory(self) -> Floats:
        """Blocks × arms, for t = 1 up to the hypothetical next block. Strata's are averaged."""
        paths = Paths({block.t: block.t - 1 for block in self.schedule.blocks})
        return replay(self.simulator.keeping({"": paths}), self.trial)[""]

    @cached_property
    def trajectories(self) -> Floats:
        """Strata × blocks × arms."""
        return np.array([each.trajectory for each in self.strata or (self,)])

    @cached_property
    def recomputed(self) -> Floats:
        """The rule's own probabilities for each patient, before any list rounds them."""
        log = PatientProbabilities(self.design.starting_shares)
        return replay(self.simulator.keeping({"": log}), self.trial)[""]

    @cached_property
    def by_patient(self) -> Floats:
        """Each patient's probabilities as recomputed, whatever was logged."""
        return as_dealt(self.recomputed, self.design.allocation.permuted_block)

    @cached_property
    def arm_status(self) -> ArmStatus:
        if not self.schedule.looks:
            return ArmStatus(self.endpoint.arms, 1)
        return replayed_end(self.simulator, self.trial).arm_status

    @property
    def closed_early(self) -> Bools:
        """The arms that had closed by the time of the last control patient who has an outcome."""
        last = np.flatnonzero(self.trial.known & (self.trial.arm == 0))[-1:]
        can_close = self.design.allocation.drop_below is not None or self.arm_status.closed.any()
        return np.asarray((self.by_patient[last] == 0).any(axis=0) & can_close)

    @property
    def last_step(self) -> Step:
        """The step of the look at which the rules ended the trial, else the schedule's last."""
        return self.schedule.step_of(int(self.arm_status.ended_at[0])) or self.schedule.steps[-1]

    @property
    def patients_by_the_rules(self) -> int:
        return self.last_step.block.enrolled

    @cached_property
    def statistics(self) -> tuple[Statistic, ...]:
        return statistics_of(self.design, self.simulator, self.f)

    @property
    def primary(self) -> Statistic:
        return next(each for each in self.statistics if each.name == self.design.test.primary)

    @property
    def primary_alone(self) -> Self:
        return self.varied(statistics=(self.primary,))

    @property
    def testing(self) -> Simulator:
        """The simulator that keeps every statistic."""
        return self.simulator.keeping({each.name: each.output for each in self.statistics})

    @cached_property
    def observed(self) -> Measured:
        """Every statistic's scores in the real trial."""
        return replay(self.testing, self.trial)

    def tests(self) -> Iterator[Test]:
        for statistic in self.statistics:
            for row, arm in enumerate(self.design.tested_arms):
                yield Test(statistic, arm, row)

    def observed_score(self, test: Test) -> float:
        return float(test.scores(self.observed))

    def null_sample(self, test: Test, measured: Measured) -> NullSample:
        return NullSample(test.scores(measured), self.design.test.sides)

    def family_sample(self, test: Test, measured: Measured) -> NullSample | None:
        """The joint null of all experimental arms, if there are several."""
        scores = measured[test.statistic.name]
        return NullSample(scores, self.design.test.sides) if len(scores) > 1 else None

    def deciding_p(self, test: Test, measured: Measured) -> PValue:
        """The test's p-value against these null trials; adjusted, if several arms are tested."""
        sample = self.family_sample(test, measured) or self.null_sample(test, measured)
        return sample.p_value(self.observed_score(test))

    @cached_property
    def cohort(self) -> Cohort:
        """The observed patients. Each stratum keeps its distance from the pooled estimate."""
        if not self.strata:
            return Cohort(self.trial, self.censoring)
        own = [each.outcomes.estimate for each in self.strata]
        linear = self.endpoint.link.linear(
            [self.pooled, *(self.pooled if x is None else x for x in own)]
        )
        shifts = np.subtract(
            linear[1:], linear[0], out=np.zeros(len(own)), where=linear[1:] != linear[0]
        )
        return Cohort(self.trial, self.censoring, shifts)

    def model(self, truth: float | Floats, cohort: Cohort | None = None) -> OutcomeModel:
        """The design's model, by default for the observed patients. A single number is a null."""
        parameters = self.null(truth) if np.ndim(truth) == 0 else truth
        return (cohort or self.cohort).model(self.fitted, np.asarray(parameters, dtype=float))

    def null(self, pooled: Floats | float) -> Floats:
        """Each arm's parameter, along a new last axis: all at `pooled`, or the margin apart."""
        if self.design.test.margin:
            contrast, shares = self.endpoint.contrast, self.trial.arm.astype(bool).mean()
            effect = self.endpoint.benefit_sign * self.design.test.margin
            pooled = contrast.shifted(np.asarray(pooled), -effect * shares)
        return self.endpoint.at_margin(pooled)

    def job(self, source: Source, stream: Stream = Stream.MODEL) -> Job:
        return Job(self.testing, source, self.replicates, (stream,))
