"""The primary statistic over several looks: as observed, and jointly under the null."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from aptrial.analysis.inference.calibrations import null_job
from aptrial.analysis.inference.score import score_z
from aptrial.analysis.monitoring.timing import clock_time_of
from aptrial.analysis.preparation.pairing import pairings_of
from aptrial.analysis.preparation.prepared import PreparedTrial
from aptrial.analysis.preparation.replayed import ReplayedTrial, Stream
from aptrial.analysis.preparation.statistics import Statistic
from aptrial.analysis.preparation.timeline import first_patients, wind_back
from aptrial.arrays import Bools, Floats
from aptrial.design.model import SCORE
from aptrial.engine.outputs import AtSpendingLooks
from aptrial.engine.runner import Runner, chunk_size_for
from aptrial.engine.schedule import DueLook, PlacedLook
from aptrial.engine.simulator import Simulator
from aptrial.engine.snapshots import Measure
from aptrial.result.monitoring import Look
from aptrial.trial import CLOCK_TOLERANCE, TrialData


@dataclass(frozen=True, eq=False)
class SequentialTest(ABC):
    """What a spending plan needs of a method of inference."""

    prepared: PreparedTrial
    runner: Runner
    replicates: int

    @property
    @abstractmethod
    def statistic(self) -> Statistic: ...

    @property
    @abstractmethod
    def scores(self) -> Floats:
        """Each tested arm's score today. NaN where the plan does not test it."""

    @abstractmethod
    def null_scores(self, earlier: Sequence[Look], calibration: str) -> Floats:
        """Null trials' scores at each earlier look and then today: looks × rows × trials."""

    @property
    def is_testable(self) -> bool:
        return self.prepared.outcomes.estimate is not None

    def at(self, trial: TrialData) -> Self:
        """The same test of the trial as it once stood."""
        return replace(self, prepared=replace(self.prepared, trial=trial))


@dataclass(frozen=True, eq=False)
class SimulatedTest(SequentialTest):
    """A sequential test whose null comes from simulating the design."""

    prepared: ReplayedTrial

    @property
    def statistic(self) -> Statistic:
        return self.prepared.primary

    @property
    def scores(self) -> Floats:
        return self.prepared.observed[self.statistic.name]

    @property
    def is_testable(self) -> bool:
        return (
            super().is_testable
            and len(self.prepared.schedule.blocks) >= self.prepared.design.test.t_min
        )

    def null_scores(self, earlier: Sequence[Look], calibration: str) -> Floats:
        """Scores from the very trials of the single-look test.

        So the stage-wise p-value can never fall below that test's.
        """
        return self.scores_at(placed(self.prepared.trial, earlier), calibration)

    def scores_at(self, looks: Sequence[PlacedLook], calibration: str) -> Floats:
        job = null_job(self.prepared, calibration)
        simulator = with_looks(self.prepared.simulator, looks)
        simulator = simulator.keeping({"": AtSpendingLooks(self.statistic.measure)})
        chunk_size = chunk_size_for(job)
        return self.runner.run(replace(job, simulator=simulator, chunk_size=chunk_size))[""]


class ScoreTest(SequentialTest):
    """The sequential score test, from logged probabilities.

    Its null is normal, with independent increments in the sum of the squared residuals. The arms
    are taken as independent. They share controls, so that errs on the safe side.
    """

    @property
    def statistic(self) -> Statistic:
        return Statistic(SCORE, Measure())

    @property
    def scores(self) -> Floats:
        pairings = pairings_of(self.prepared.design, self.prepared.trial)
        return np.array([np.nan if x.closed_after else score_z(x) for x in pairings])

    def null_scores(self, earlier: Sequence[Look], calibration: str) -> Floats:
        """Two rows: the highest of the arms' scores, and the lowest."""
        trials = [*map(self._as_seen_by, earlier), self.prepared.trial]
        squares = [
            [x.residuals @ x.residuals for x in pairings_of(self.prepared.design, t)]
            for t in trials
        ]
        rng = np.random.default_rng([self.runner.seed, Stream.MODEL])
        extremes = np.full((len(trials), 2, self.replicates), [[-np.inf], [np.inf]])
        for information in np.maximum.accumulate(np.maximum(squares, 1e-300)).T[:, :, None]:
            steps = np.sqrt(np.diff(information, axis=0, prepend=0))
            sums = (steps * rng.standard_normal(extremes[:, 0].shape)).cumsum(axis=0)
            z = sums / np.sqrt(information)
            extremes[:, 0] = np.maximum(extremes[:, 0], z)
            extremes[:, 1] = np.minimum(extremes[:, 1], z)
        return extremes

    def _as_seen_by(self, look: Look) -> TrialData:
        then = first_patients(self.prepared.trial, look.patients)
        if look.as_of is not None and then.enrolled is not None:
            then = wind_back(
                self.prepared.design,
                then,
                max(clock_time_of(then, look.as_of), then.enrolled.max()),
            )
        return replace(then, outcome=np.where(_seen_by(look, len(then)), then.outcome, np.nan))


def with_looks(simulator: Simulator, looks: Sequence[PlacedLook]) -> Simulator:
    schedule = simulator.schedule
    return replace(simulator, schedule=replace(schedule, looks=(*schedule.looks, *looks)))


def placed(trial: TrialData, looks: Sequence[Look]) -> list[PlacedLook]:
    """Looks that were taken, as the engine takes them, in today's trial or its extension."""
    moments = (None if look.as_of is None else clock_time_of(trial, look.as_of) for look in looks)
    return [
        spending_look(trial, look.number, look.patients, _seen_by(look, len(trial)), moment)
        for look, moment in zip(looks, moments, strict=True)
    ]


def spending_look(
    trial: TrialData, number: int, patients: int, known: Bools, moment: float | None
) -> PlacedLook:
    """A look at the first patients, of whom it sees those `known`."""
    seen, time = np.pad(known, (0, len(trial) - known.size)), np.inf
    if moment is not None and trial.enrolled is not None:
        seen &= trial.origin <= moment + CLOCK_TOLERANCE
        time = moment - trial.enrolled.min()
    return PlacedLook(DueLook(number, spends=True), min(patients, len(trial)), seen, time)


def last_look(trial: TrialData, number: int) -> PlacedLook:
    return PlacedLook(DueLook(number, is_last=True, spends=True), len(trial))


def _seen_by(look: Look, patients: int) -> Bools:
    return ~np.isin(np.arange(1, patients + 1), look.pending_rows)
