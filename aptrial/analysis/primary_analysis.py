"""A primary analysis as a method of inference, so that it comes to its verdict as any test does."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from aptrial.analysis.estimation.regression import z_by_interval
from aptrial.analysis.loading.screen import WITHHELD
from aptrial.analysis.methods import Martingale
from aptrial.analysis.monitoring.monitor import Monitor
from aptrial.analysis.monitoring.sequential import ScoreTest, SequentialTest
from aptrial.analysis.monitoring.timing import moment_of
from aptrial.analysis.plan.analyses import History
from aptrial.analysis.plan.comparisons import comparison_rows
from aptrial.analysis.plan.residuals import is_offered, observed_sums, rerandomise, takes_all_arms
from aptrial.analysis.preparation.pairing import pairings_of
from aptrial.analysis.preparation.prepared import PreparedTrial
from aptrial.analysis.preparation.replayed import ReplayedTrial
from aptrial.analysis.preparation.statistics import Statistic
from aptrial.analysis.preparation.timeline import first_patients
from aptrial.arrays import Floats
from aptrial.design import Design
from aptrial.design.model import E_VALUE, INTERVAL, RESIDUAL, SCORE
from aptrial.engine.runner import Runner
from aptrial.engine.snapshots import Measure
from aptrial.errors import UsageError
from aptrial.result.analysis import Result
from aptrial.result.checks import Checks
from aptrial.result.effect import Effect
from aptrial.result.monitoring import Look
from aptrial.result.plan import AnalysisRow
from aptrial.result.tests import TestRow
from aptrial.trial import TrialData
from aptrial.words.messages import fold
from aptrial.words.text import listed

_TEST_NAMES = {"redrawn": SCORE, "rerandomization": RESIDUAL}


def primary_view(history: History, of_rule: Result) -> PreparedTrial | None:
    """The plan's primary analysis as a trial of its own; None if there is no such analysis.

    It has the trial's spending plan. Thresholds stay the rule's, and only end the trial.
    """
    found = next((each for each in history.plan if each[0].role == "primary"), None)
    if found is None:
        return None
    view, plan, so_far = history.view(*found), history.design.monitoring, of_rule.monitoring
    design, trial, (spec,) = view.design, view.trial, view.design.analysis
    changes: dict[str, object] = {}
    is_running = of_rule.trial.running
    if plan is not None and plan.spending is not None:
        events = spec.planned_events if spec.has_own_outcome else plan.planned_events
        own = dict.fromkeys((*plan.thresholds, "alternative")) | {"planned_events": events}
        changes["monitoring"], is_running = plan.model_copy(update=own), False
    elif so_far is not None:
        is_running, is_short = not so_far.ended, len(trial) < design.planned_size
        stopped = so_far.stopped or (False if so_far.ended and is_short else None)
        changes["conduct"] = design.conduct.model_copy(update={"stopped_on_results": stopped})
        moment = moment_of(design, trial)
        trial = replace(trial, as_of=(moment or len(trial)) if is_running else None)
    name = INTERVAL if spec.margin else SCORE
    test = {"primary": E_VALUE if history.design.test.primary == E_VALUE else name}
    replayed = None if is_running else history.replayed
    if replayed and is_offered(replayed, view) and takes_all_arms(view):
        test = {"primary": RESIDUAL, "calibration": "rerandomization"}
    changes["test"] = design.test.model_copy(update=test)
    return PreparedTrial(design.model_copy(update=changes), trial)


def check_same_primary(previous: Design, design: Design) -> None:
    """Refuse a primary analysis that has changed since the arms were last compared."""
    before, now = _primary_keys(previous), _primary_keys(design)
    keys = [
        key
        for key in before | now
        if before.get(key) != now.get(key) and WITHHELD not in f"{before.get(key)}{now.get(key)}"
    ]
    if keys:
        what = f"differs in {listed(keys)}" if before and now else "is in only one of the designs"
        raise UsageError(
            f"--previous has another primary analysis: it {what}. Restore the one that was "
            "planned. If the plan was amended, leave out --previous, and the earlier looks are "
            "recomputed."
        )


def _primary_keys(design: Design) -> dict[str, object]:
    """The primary analysis's settings, with arms by their places, as codes rename them."""
    spec = next((each for each in design.analysis if each.role == "primary"), None)
    if spec is None:
        return {}
    place = {fold(arm): k for k, arm in enumerate(design.arms)}
    return spec.model_dump(exclude={"name", "by", "delay"}) | {
        "groups": [{place[fold(arm)] for arm in arms} for arms in spec.groups.values()],
        "within": [{place[fold(arm)] for arm in arms} for arms in spec.within],
        "doses": {place[fold(arm)]: dose for arm, dose in spec.doses.items()},
    }


class PlannedPrimary(Martingale):
    """Inference by the plan's primary analysis, with the design checks of the whole trial."""

    rows: Sequence[AnalysisRow]

    def __init__(
        self, view: PreparedTrial, history: History, checks: Checks, replicates: int
    ) -> None:
        super().__init__(view.design, view.trial, replicates)
        self._history, self._checks = history, checks
        self.needs_fixed_size = self._is_rerandomised = view.design.test.primary == RESIDUAL

    def check(self) -> Checks:
        return self._checks

    def sequential_test(self, runner: Runner) -> SequentialTest:
        common = self.prepared, runner, self._replicates
        if self._is_rerandomised and self.prepared.design.monitoring:
            assert self._history.replayed is not None
            return ResidualTest(*common, self._history.replayed)
        return (IntervalTest if self.prepared.design.test.margin else ScoreTest)(*common)

    def test(self, monitor: Monitor, *, full: bool, size_assumed: bool) -> Sequence[TestRow]:
        view, history = self.prepared, self._history
        from_log = super().test(monitor, full=full, size_assumed=size_assumed)
        stopped = {row.arm for row in from_log if row.primary and row.name == E_VALUE}
        (rerandomised,) = history.rerandomised([view])
        if not self._is_rerandomised and takes_all_arms(view):
            rerandomised = None  # It would decide, and the trial is still running.
        self.rows = comparison_rows(
            view, lambda x: x.arm in stopped, history.runner.seed, rerandomised
        )
        deciding = [self._as_test(row) for row in self.rows]
        replaced = {(row.name, row.arm) for row in deciding}
        supporting = [
            row.model_copy(update={"primary": False})
            for row in from_log
            if (row.name, row.arm) not in replaced and not view.design.test.margin
        ]
        own_spreads = () if view.design.test.margin else self._found.with_own_spreads
        self._found = replace(
            self._found, rows=(*deciding, *supporting), with_own_spreads=own_spreads
        )
        return self._found.rows

    def gains(self, primary: TestRow, effects: Sequence[Effect]) -> list[float]:
        agrees = next(row.effect_agrees for row in self.rows if row.arm == primary.arm)
        return [1.0 if agrees == (primary.direction == "better") else -1.0]

    def _as_test(self, row: AnalysisRow) -> TestRow:
        spec, found = self.prepared.design.test, getattr(row, row.test.replace("-", "_"))
        adjusted = {
            "adjusted_p_value": row.p_value_over_arms,
            "adjusted_mc_se": found.mc_se,
            "adjusted_reject": row.p_value_over_arms <= spec.alpha,
        }
        return TestRow(
            name=_TEST_NAMES.get(row.test, row.test),
            arm=row.arm,
            calibration=spec.calibration,
            primary=True,
            direction=row.direction,
            critical_value=1 / spec.alpha if row.test == E_VALUE else None,
            reject=row.p_value <= spec.alpha,
            **dict(found),
        ).model_copy(update=adjusted if len(self.rows) > 1 else {})


class IntervalTest(ScoreTest):
    """The sequential test of a margin, by the z at which the interval just clears it.

    That z has the score test's normal null, and about the same information.
    """

    @property
    def statistic(self) -> Statistic:
        return Statistic(INTERVAL, Measure())

    @property
    def scores(self) -> Floats:
        pairings = enumerate(pairings_of(self.prepared.design, self.prepared.trial), 1)
        return np.array(
            [np.nan if x.closed_after else z_by_interval(self.prepared, k) for k, x in pairings]
        )


@dataclass(frozen=True, eq=False)
class ResidualTest(ScoreTest):
    """The sequential test that re-randomises the trial, with each look's residuals in place."""

    history: ReplayedTrial

    @property
    def statistic(self) -> Statistic:
        return Statistic(RESIDUAL, Measure())

    @property
    def scores(self) -> Floats:
        return observed_sums(self.history, self.prepared)

    def null_scores(self, earlier: Sequence[Look], calibration: str) -> Floats:
        trials = [*map(self._as_seen_by, earlier), self.prepared.trial]
        views = [replace(self.prepared, trial=trial) for trial in trials]
        return np.array([x.null for x in rerandomise(self.history, views, None, self.runner)])

    def at(self, trial: TrialData) -> Self:
        history = replace(self.history, trial=first_patients(self.history.trial, len(trial)))
        return replace(super().at(trial), history=history)
