"""The course of one trial's test: every look so far, and the outlook.

This is where the kind of monitoring is chosen. A trial with no plan spends alpha at one look.
"""

from collections.abc import Mapping, Sequence
from itertools import islice
from typing import Any

from aptrial.analysis.monitoring.boundaries import bounds_of
from aptrial.analysis.monitoring.departures import (
    changed_fate_notices,
    departure_notices,
    rule_notices,
)
from aptrial.analysis.monitoring.forecasts import forecasts
from aptrial.analysis.monitoring.looks import settling, take_look
from aptrial.analysis.monitoring.notices import (
    history_notices,
    look_notices,
    outlook_notices,
    passed_look_notices,
)
from aptrial.analysis.monitoring.previous import Previous, carried_over, patient_rows
from aptrial.analysis.monitoring.projection import Future, projected_stops
from aptrial.analysis.monitoring.recomputed import tests_in_turn
from aptrial.analysis.monitoring.sequential import (
    SequentialTest,
    last_look,
    placed,
    with_looks,
)
from aptrial.analysis.monitoring.thresholds import (
    fates_of,
    first_claims,
    looks_by_rules,
    type_i_error_of,
)
from aptrial.analysis.monitoring.timing import (
    check_dates,
    events_of,
    is_final,
    place_of,
    planned_around,
    position_of,
    trial_at,
)
from aptrial.analysis.preparation.replayed import ReplayedTrial
from aptrial.arrays import Floats
from aptrial.caching import cached_property
from aptrial.design.monitoring import MonitoringSpec, When
from aptrial.engine.simulator import Stages
from aptrial.engine.stopping import crossings
from aptrial.record import Notice
from aptrial.result.monitoring import Look, Monitoring, Outlook
from aptrial.result.tests import TestRow
from aptrial.rules.arm_status import Decision
from aptrial.trial import LATEST_DATE, as_first_reported


class Monitor:
    """The looks of a trial that spends its alpha: all at once, or by a plan."""

    effect_of_changes = "Its statistic and boundary stay as they were; this look uses"

    def __init__(self, test: SequentialTest, previous: Previous | None, *, final: bool) -> None:
        """Whatever can refuse `previous` or the plan's dates does so here, before any long wait."""
        self.test, self.prepared, self.design = test, test.prepared, test.prepared.design
        self._previous, self._declared_final = previous, final
        self._carried: list[Look] = []
        self._changes = None
        if self.design.monitoring is not None:
            check_dates(self.design.monitoring, self.prepared.trial)
        if previous is not None:
            self._carried, self._changes = carried_over(self.design, self.prepared.trial, previous)

    @property
    def earlier(self) -> list[Look]:
        """The looks before today's: from the previous result, or else recomputed."""
        return self._so_far[0]

    @cached_property
    def _so_far(self) -> tuple[list[Look], SequentialTest]:
        """The earlier looks, and today's test, whose simulation they may have shared."""
        design, trial, looks = self.design, self.prepared.trial, list(self._carried)
        held = design.monitoring.held if design.monitoring else None
        reported = as_first_reported(trial, LATEST_DATE)
        unrecorded = self._planned[0] if self._previous is None else ()
        passed = (
            trial_at(design, reported, when)
            for when in (unrecorded if held is None else held[len(looks) :])
            if place_of(trial, when) < position_of(design, trial, when)
        )
        trials = [then for then in passed if then is not reported]
        tests = tests_in_turn(self.test, self._carried, trials)
        for test in islice(tests, len(trials)):
            looks.append(take_look(test, looks).model_copy(update={"origin": "recomputed"}))
        return looks, next(tests)

    def looks(self, rows: Sequence[TestRow]) -> tuple[Look, ...]:
        """Every look, given today's primary tests."""
        earlier, today = self._so_far
        return (*earlier, take_look(today, earlier, rows, final=self._declared_final))

    def record(self, looks: Sequence[Look], prepared: ReplayedTrial | None) -> Monitoring | None:
        """What is kept of the looks, if there is a plan. With a model, it has forecasts."""
        design, arm_status = self.design, self.prepared.arm_status
        if (spec := design.monitoring) is None:
            return None
        stopped = not arm_status.running[0] and arm_status.ended_at[0] != arm_status.final_look
        ended = stopped or any(look.final for look in looks)
        notices: list[Notice] = []
        if self._previous is not None:
            notices += changed_fate_notices(self.prepared, self._previous)
        notices += [*departure_notices(self.prepared), *self._notices(spec, looks)]
        notices += history_notices(
            spec, looks, self._planned[0], self._changes, self.effect_of_changes
        )
        outlook, claims = None, self._claims_under_the_null
        if prepared is not None and not ended:
            if prepared.outcomes.events or not prepared.endpoint.timed:
                outlook = self._outlook(prepared, Future(prepared, spec), looks)
            notices += outlook_notices(outlook)
        return Monitoring(
            name=design.test.primary,
            **leading_arm_fields(
                {arm: row for row, arm in enumerate(design.tested_arms)}, looks, ended
            ),
            alpha_spent=looks[-1].cumulative_alpha,
            alpha_left=0 if ended else max(design.test.alpha - looks[-1].cumulative_alpha, 0),
            looks=looks,
            outlook=outlook,
            changes=self._changes,
            fates=fates_of(self.prepared),
            stopped=stopped,
            type_i_error=type_i_error_of(claims),
            type_i_error_replicates=None if claims is None else claims.size,
            warnings=notices,
            rows=patient_rows(self.prepared.trial),
        )

    def stages(self, prepared: ReplayedTrial, looks: Sequence[Look], row: int) -> Stages | None:
        """The looks that an arm's estimate must allow for. None until its test is settled."""
        spec = self.design.monitoring
        if spec is None or spec.is_single_look or not settling(looks, row):
            return None
        bounded = [look for look in looks[:-1] if look.alpha]
        bounds = bounds_of({look.number: look for look in bounded})
        simulator = with_looks(prepared.simulator, placed(prepared.trial, bounded))
        criteria = crossings(prepared.primary.measure, *bounds, acted_on=False)
        return Stages(simulator.stopping_at(*criteria), max(len(looks), self.design.most_looks))

    def left_for_another_reason(self, primary: TestRow, look: Look) -> bool:
        """Whether the arm left the trial early, for a reason other than the one now claimed.

        Where null trials seldom last, or seldom end, so long, that alone makes p small.
        """
        arm_status, k = self.prepared.arm_status, self.design.arms.index(primary.arm)
        left_at = int(arm_status.left_at[k, 0])
        if left_at == arm_status.final_look or self._saw_all(look, left_at):
            return False
        if primary.direction == "better":
            return not arm_status.won[k, 0]
        return arm_status.decision[k, 0] not in (Decision.INFERIOR, Decision.FUTILE)

    def has_overrun(self, looks: Sequence[Look]) -> bool:
        """Whether outcomes came or changed after the look at which the rules ended the trial."""
        return False

    @cached_property
    def _planned(self) -> tuple[Sequence[When], Sequence[When]]:
        """The plan's interim looks before the present one, and after it."""
        design, trial = self.design, self.prepared.trial
        if design.monitoring is None:
            return (), ()
        final = self._declared_final or is_final(design, trial)
        return planned_around(design, design.monitoring, trial, final=final)

    @cached_property
    def _claims_under_the_null(self) -> Floats | None:
        return None

    def _saw_all(self, look: Look, left_at: int) -> bool:
        """Whether the arm was still in the trial for all the outcomes that `look` saw.

        Otherwise a later boundary has come down to a closed arm's last statistic.
        """
        assert isinstance(self.prepared, ReplayedTrial)
        step = self.prepared.schedule.step_of(left_at)
        return bool(self.prepared.schedule.known_by_step[step.index if step else -1] >= look.known)

    def _notices(self, spec: MonitoringSpec, looks: Sequence[Look]) -> list[Notice]:
        return [*look_notices(self.prepared, looks), *passed_look_notices(spec, looks)]

    def _outlook(self, prepared: ReplayedTrial, future: Future, looks: Sequence[Look]) -> Outlook:
        coming, runner = future.looks(self._planned[1]), self.test.runner
        stops = projected_stops(prepared, runner, future, looks, coming)
        ahead = [
            *future.placed(coming, stops[0].number),
            last_look(future.cohort.patients, stops[-1].number),
        ]
        bounds = bounds_of({stop.number: stop for stop in stops})
        criteria = crossings(prepared.primary.measure, *bounds, acted_on=False)
        found = forecasts(
            prepared, runner, future, with_looks(future.simulator, ahead).stopping_at(*criteria)
        )
        # Each arm's own chance is given only where a rule would declare it superior.
        overall = tuple(each.model_copy(update={"superior": {}}) for each in found)
        return Outlook(looks=stops, forecasts=overall, enrolment_rate=future.enrolment_rate)


class ThresholdMonitor(Monitor):
    """The looks of a trial whose thresholds are its whole plan. The replay takes each afresh."""

    prepared: ReplayedTrial
    effect_of_changes = "Every look is taken afresh, on"

    @property
    def earlier(self) -> list[Look]:
        return []

    def looks(self, rows: Sequence[TestRow]) -> tuple[Look, ...]:
        return looks_by_rules(
            self.prepared, self.test.runner.seed, rows, self._claims_under_the_null
        )

    def stages(self, prepared: ReplayedTrial, looks: Sequence[Look], row: int) -> Stages:
        return Stages(prepared.simulator, self.design.most_looks)

    def has_overrun(self, looks: Sequence[Look]) -> bool:
        prepared = self.prepared
        now = int(prepared.trial.known.sum()), events_of(self.design, prepared.trial)
        corrected = prepared.schedule.uncorrected_at(prepared.last_step).any()
        moved_on = corrected or (looks[-1].known, looks[-1].events) != now
        return bool(moved_on and not prepared.arm_status.running[0])

    @cached_property
    def _planned(self) -> tuple[Sequence[When], Sequence[When]]:
        return (), ()

    @cached_property
    def _claims_under_the_null(self) -> Floats | None:
        return first_claims(self.prepared, self.test.runner)

    def _saw_all(self, look: Look, left_at: int) -> bool:
        return False

    def _notices(self, spec: MonitoringSpec, looks: Sequence[Look]) -> list[Notice]:
        return [*rule_notices(self.prepared, looks, type_i_error_of(self._claims_under_the_null))]

    def _outlook(self, prepared: ReplayedTrial, future: Future, looks: Sequence[Look]) -> Outlook:
        found = tuple(forecasts(prepared, self.test.runner, future, future.simulator))
        return Outlook(looks=(), forecasts=found, enrolment_rate=future.enrolment_rate)


def monitor_of(
    test: SequentialTest, previous: Previous | None = None, *, final: bool = False
) -> Monitor:
    kind = ThresholdMonitor if test.prepared.design.is_stage_wise else Monitor
    return kind(test, previous, final=final)


def leading_arm_fields(
    rows: Mapping[str, int], looks: Sequence[Look], ended: bool
) -> dict[str, Any]:
    """The fields of `Monitoring` for one of these arms, each given with its row in a look.

    It is the one that crossed, or was settled, with the smallest p-value; else the one that leads.
    """
    settled = {arm: found for arm, row in rows.items() if (found := settling(looks, row))}
    now = looks[-1]
    if settled:
        arm = min(settled, key=lambda x: (not settled[x][1].crossed, settled[x][1].p_value or 1))
    else:
        # A look's own statistic is that of its leading arm.
        arm = min(rows, key=lambda x: now.standings[rows[x]].statistic != now.statistic)
    look, standing = settled.get(arm, (None, None))
    decisions = ("not-rejected", "rejected") if ended else ("not-crossed", "crossed")
    return {
        "arm": arm,
        "decision": decisions[bool(standing and standing.crossed)],
        "direction": standing and standing.crossed,
        "settled_at": look and look.number,
        "p_value": standing and standing.p_value,
        "mc_se": standing and standing.mc_se,
    }
