"""Playing the same simulated trials to several looks."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from aptrial.arrays import Floats
from aptrial.endpoints.censoring import Censoring
from aptrial.engine.measures import Measure
from aptrial.engine.play import Measured
from aptrial.engine.runner import Job, Runner, lanes_for
from aptrial.engine.skeleton import Skeleton
from aptrial.engine.sources import Rerandomization, Source
from aptrial.monitoring.schedule import unspell
from aptrial.preparation.case import Case, Stream
from aptrial.preparation.course import Course
from aptrial.preparation.statistics import Statistic, statistics_of
from aptrial.preparation.timeline import first_patients
from aptrial.result.monitoring import Look
from aptrial.trial import CLOCK_TOLERANCE, Trial

SCORE = "score"


@dataclass(frozen=True, eq=False)
class Stage:
    """A trial without its outcomes, at one look."""

    skeleton: Skeleton
    censoring: Censoring | None
    seen: Trial | None = None
    """The real outcomes, as far as they had been followed. None for a look still to come."""


@dataclass(frozen=True, eq=False)
class Player:
    case: Case
    runner: Runner
    f: Callable[..., object] | None = None
    """The user's function, where the primary statistic is a generalised one that needs it."""

    @property
    def statistic(self) -> Statistic:
        return self._primary(self.case.statistics)

    def play(
        self,
        stages: Sequence[Stage],
        source: Callable[[Stage], Source],
        stream: Stream,
        extra: Mapping[str, Measure] = {},
    ) -> list[Measured]:
        """The primary statistic at each stage, in the same trials.

        They are the same because the jobs share their stream, their lanes and their burn-in.
        """
        case, last = self.case, stages[-1].skeleton
        jobs = []
        for stage in stages:
            skeleton = replace(stage.skeleton, burn_in=last.burn_in, strata=last.strata)
            experiment = replace(case.experiment, skeleton=skeleton)
            measure = self._primary(statistics_of(case.design, experiment, self.f)).measure
            experiment = experiment.measuring({SCORE: measure, **extra})
            jobs.append(Job(experiment, source(stage), case.replicates, (stream,)))
        lanes = lanes_for(jobs[-1].experiment, jobs[-1].source)
        return list(self.runner.run_all(replace(job, lanes=lanes) for job in jobs))

    def null_scores(self, stages: Sequence[Stage], calibration: str = "pooled") -> list[Floats]:
        """The joint distribution across looks, under today's null.

        At today's look these are the very trials of the single-look test, whose p-value the
        stage-wise one can therefore never fall below.
        """
        if calibration == "rerandomization":
            played = self.play(stages, _rerandomized, Stream.RERANDOMIZATION)
        else:
            null = self.case.model(self.case.pooled)
            played = self.play(stages, lambda s: replace(null, censoring=s.censoring), Stream.MODEL)
        return [measured[SCORE] for measured in played]

    def _primary(self, statistics: Sequence[Statistic]) -> Statistic:
        return next(s for s in statistics if s.name == self.case.design.test.primary)


def present_stage(case: Case) -> Stage:
    return Stage(case.experiment.skeleton, case.censoring, case.trial)


def stage_of(case: Case, look: Look) -> Stage:
    """Today's trial, cut back to the patients, outcomes and follow-up that `look` had."""
    then = first_patients(case.trial, look.patients)
    skeleton = Course(case.design, then).skeleton
    pending = np.isin(np.arange(1, len(then) + 1), look.pending_rows)
    skeleton = replace(skeleton, known=skeleton.known & ~pending)
    if case.censoring is None and not skeleton.accruing:
        return Stage(skeleton, None, then)
    censoring = case.censoring or Censoring(np.full(len(case.trial), np.inf), 0.0)
    limit = censoring.limit[: len(then)]
    if skeleton.accruing:
        assert look.as_of is not None
        assert then.enrolled is not None
        elapsed = np.maximum(unspell(then, look.as_of) - then.origin, 0)
        limit, later = np.minimum(limit, elapsed), then.outcome > elapsed + CLOCK_TOLERANCE
        outcome = np.where(later, elapsed, then.outcome)
        then = replace(then, outcome=outcome, censored=then.censored | later)
    return Stage(skeleton, replace(censoring, limit=limit), then)


def _rerandomized(stage: Stage) -> Source:
    assert stage.seen is not None
    return Rerandomization(stage.seen)
