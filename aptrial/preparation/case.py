"""A trial made ready for inference: what every part of an analysis starts from."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property

import numpy as np

from aptrial.arrays import Floats, Ints
from aptrial.design import Design
from aptrial.endpoints import Endpoint
from aptrial.endpoints.censoring import Censoring
from aptrial.endpoints.stress import Sample, Stress
from aptrial.engine.play import Experiment, Measured, replay
from aptrial.engine.runner import Job
from aptrial.engine.sources import Model, Source
from aptrial.errors import DataError
from aptrial.preparation.course import Course
from aptrial.preparation.null_sample import NullSample, most_extreme_allowed
from aptrial.preparation.statistics import Statistic, statistics_of
from aptrial.result.data import Outcomes
from aptrial.trial import Trial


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
    REHEARSAL = 9
    WHOLE_PLAN = 10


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
class Case:
    course: Course
    experiment: Experiment
    """The trial's skeleton, measuring every statistic."""
    statistics: tuple[Statistic, ...]
    censoring: Censoring | None
    replicates: int
    strictest_level: float | None = None
    """The smallest p-value that supporting simulations must resolve, if that is not alpha."""

    @property
    def design(self) -> Design:
        return self.course.design

    @property
    def trial(self) -> Trial:
        return self.course.trial

    @property
    def outcomes(self) -> Outcomes:
        return self.course.outcomes

    @property
    def endpoint(self) -> Endpoint:
        return self.experiment.endpoint

    @property
    def replayable(self) -> bool:
        """If not, it has no statistics, and nothing can be simulated."""
        return self.course.replayable

    @property
    def pooled(self) -> float:
        assert self.outcomes.estimate is not None
        return self.outcomes.estimate

    @cached_property
    def observed(self) -> Measured:
        return replay(self.experiment, self.trial)

    @cached_property
    def fitted(self) -> Endpoint:
        everyone = self.endpoint.describe(self.trial.outcome, self.trial.censored)
        return self.endpoint.fitted(self.course.with_sd_within_strata(everyone))

    @cached_property
    def stress(self) -> Stress:
        return self.endpoint.stress(Sample(self.trial, self.outcomes, self.censoring, self.fitted))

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

    def model(self, truth: float | Floats) -> Model:
        """The design's model, censored like the real trial. A single number is a null."""
        parameters = self.null(truth) if np.ndim(truth) == 0 else truth
        table = np.asarray(parameters, dtype=float)
        if self.course.strata:
            # Patients still to come repeat the strata of those so far.
            size = len(table) if table.ndim == 2 else max(self.design.planned_size, len(self.trial))
            table = self.in_strata(table, np.resize(self.course.stratum_of, size))
        return Model(self.fitted, table, self.censoring)

    def in_strata(self, parameters: Floats, stratum: Ints) -> Floats:
        """A row for each entry of `stratum`, moved as far as that stratum is from the whole trial.

        The move is on the scale of the link. So the pooled estimate becomes each stratum's own.
        """
        own = (each.outcomes.estimate for each in self.course.strata)
        estimates = np.array([self.pooled if x is None else x for x in own])[:, None]
        link = np.vectorize(self.stress.link, otypes=[float])
        with np.errstate(invalid="ignore"):
            linear = link(parameters) + (link(estimates) - link(self.pooled))[stratum]
        # Only infinities can cancel, at the ends of the parameter's range.
        moved = np.where(np.isnan(linear), parameters, self.stress.parameters(linear))
        return np.where(parameters == self.pooled, estimates[stratum], moved)

    def null(self, pooled: Floats | float) -> Floats:
        """Each arm's parameter, along a new last axis: all at `pooled`, or the margin apart."""
        if self.design.test.margin:
            contrast, shares = self.endpoint.contrast, self.trial.arm.astype(bool).mean()
            effect = self.endpoint.benefit_sign * self.design.test.margin
            pooled = contrast.shifted(np.asarray(pooled), -effect * shares)
        return self.endpoint.at_margin(pooled)

    def job(self, source: Source, stream: Stream = Stream.MODEL) -> Job:
        return Job(self.experiment, source, self.replicates, (stream,))


def case_of(
    design: Design, trial: Trial, replicates: int, f: Callable[..., object] | None = None
) -> Case:
    course = Course(design, trial)
    if course.replayable:
        most_extreme_allowed(design.test.alpha, design.test.sides, replicates)
    experiment, outcomes = course.experiment, course.outcomes
    if outcomes.estimate is None:
        lacking = (
            "outcome is known" if outcomes.pending == len(trial) else "time at risk has passed"
        )
        raise DataError(
            f"No {lacking} yet, so there is no pooled null to test against. "
            "Analyse the trial once outcomes have arrived."
        )
    statistics = statistics_of(design, experiment, f) if course.replayable else ()
    experiment = experiment.measuring({each.name: each.measure for each in statistics})
    return Case(course, experiment, statistics, course.censoring, replicates)
