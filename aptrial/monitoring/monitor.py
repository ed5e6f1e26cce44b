"""The course of one trial's test: every look so far, and the outlook."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from aptrial.design.monitoring import MonitoringSpec, When
from aptrial.monitoring.departures import changed_fate_notices, departure_notices, rule_notices
from aptrial.monitoring.forecasts import forecasts, forecasts_by_rules
from aptrial.monitoring.looks import look_at, settling, take_look
from aptrial.monitoring.notices import (
    history_notices,
    look_notices,
    outlook_notices,
    passed_look_notices,
)
from aptrial.monitoring.previous import Previous, carried_over, rows_of
from aptrial.monitoring.projection import Future, projected_stops
from aptrial.monitoring.schedule import (
    check_dates,
    is_final,
    place_of,
    planned_around,
    position_of,
    trial_at,
)
from aptrial.monitoring.stages import Player
from aptrial.monitoring.thresholds import error_of, fates_of, first_claims, looks_by_rules
from aptrial.record import Notice
from aptrial.result.monitoring import Change, Look, Monitoring, Outlook, Stop
from aptrial.result.tests import TestRow


@dataclass(frozen=True)
class History:
    """What came before the present look."""

    looks: Sequence[Look] = ()
    changes: tuple[Change, ...] | None = None
    planned_before: Sequence[When] = ()
    planned_after: Sequence[When] = ()
    notices: Sequence[Notice] = ()


def history_of(player: Player, previous: Previous | None = None, *, final: bool = False) -> History:
    """The earlier looks: from `previous`, or else recomputed from the trial as it then stood."""
    design, trial = player.case.design, player.case.trial
    if (spec := design.monitoring) is None:
        return History()
    check_dates(spec, trial)
    looks, changes = ([], None) if previous is None else carried_over(design, trial, previous)
    notices = () if previous is None else (*changed_fate_notices(player.case.course, previous),)
    if design.is_stage_wise:
        return History(changes=changes, notices=notices)  # The replay takes every look afresh.
    before, after = planned_around(design, spec, trial, final=final or is_final(design, trial))
    unrecorded = before if previous is None else ()
    for when in unrecorded if spec.held is None else spec.held[len(looks) :]:
        passed = place_of(trial, when) < position_of(design, trial, when)
        if passed and (then := trial_at(design, trial, when)) is not trial:
            look = look_at(design, then, looks, player.runner, player.case.replicates, player.f)
            looks.append(look.model_copy(update={"origin": "recomputed"}))
    return History(looks, changes, before, after, notices)


def course_of_test(
    player: Player, history: History, tests: Sequence[TestRow], *, final: bool = False
) -> tuple[tuple[Look, ...], Monitoring | None]:
    """Every look, given the primary `tests`; and what is kept of them, if there is a plan."""
    case, design, roster = player.case, player.case.design, player.case.course.roster
    claims = first_claims(case, player.runner)
    if design.is_stage_wise:
        looks = looks_by_rules(case, player.runner.seed, tests, claims)
    else:
        looks = (*history.looks, take_look(player, history.looks, tests, final=final))
    if (spec := design.monitoring) is None:
        return looks, None
    stopped = not roster.running[0] and roster.ended_at[0] != roster.final_look
    ended = stopped or any(look.final for look in looks)
    outlook = None if ended else _outlook(player, spec, looks, history.planned_after)
    notices = [*history.notices, *departure_notices(case.course)]
    if design.is_stage_wise:
        notices += rule_notices(case.course, looks, error_of(claims))
    else:
        notices += [*look_notices(case, looks), *passed_look_notices(spec, looks)]
    notices += history_notices(spec, looks, history.planned_before, history.changes)
    return looks, Monitoring(
        name=design.test.primary,
        **strongest({arm: row for row, arm in enumerate(design.tested_arms)}, looks, ended),
        alpha_spent=looks[-1].cumulative_alpha,
        alpha_left=0 if ended else max(design.test.alpha - looks[-1].cumulative_alpha, 0),
        looks=looks,
        outlook=outlook,
        changes=history.changes,
        fates=fates_of(case.course),
        stopped=stopped,
        type_i_error=error_of(claims),
        warnings=(*notices, *(() if ended else outlook_notices(outlook))),
        rows=rows_of(case.trial),
    )


def _outlook(
    player: Player, spec: MonitoringSpec, looks: Sequence[Look], planned: Sequence[When]
) -> Outlook | None:
    case = player.case
    if case.endpoint.timed and not case.outcomes.events:
        return None
    future, stops = Future(case, spec), tuple[Stop, ...]()
    if case.design.is_stage_wise:
        found = forecasts_by_rules(case, player.runner, spec, future)
    else:
        coming = future.looks(planned)
        stops = projected_stops(player, looks, coming)
        found = forecasts(player, spec, future, coming, stops)
    return Outlook(looks=stops, forecasts=tuple(found), enrolment_rate=future.enrolment_rate)


def strongest(rows: Mapping[str, int], looks: Sequence[Look], ended: bool) -> dict[str, Any]:
    """The fields of `Monitoring` for one of these arms, each given with its row in a look.

    It is the one that crossed, or was settled, with the smallest p-value; else the one that leads.
    """
    settled = {arm: found for arm, row in rows.items() if (found := settling(looks, row))}
    now = looks[-1]
    arm = min(
        settled or rows,
        key=lambda arm: (
            (not settled[arm][1].crossed, settled[arm][1].p_value or 1)
            if settled
            else (now.standings[rows[arm]].statistic != now.statistic, 0)
        ),
    )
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
