"""The course of one trial's test: every look so far, and the outlook."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from aptrial.design import Design
from aptrial.design.monitoring import MonitoringSpec, When
from aptrial.monitoring.forecasts import forecasts
from aptrial.monitoring.looks import look_at, settling
from aptrial.monitoring.notices import history_notices, look_notices, outlook_notices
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
from aptrial.result.monitoring import Change, Look, Monitoring, Outlook


@dataclass(frozen=True)
class History:
    """What came before the present look."""

    looks: Sequence[Look] = ()
    changes: tuple[Change, ...] | None = None
    planned_before: Sequence[When] = ()
    planned_after: Sequence[When] = ()


def history_of(player: Player, previous: Previous | None = None, *, final: bool = False) -> History:
    """The earlier looks: from `previous`, or else recomputed from the trial as it then stood."""
    design, trial = player.case.design, player.case.trial
    if (spec := design.monitoring) is None:
        return History()
    check_dates(spec, trial)
    before, after = planned_around(design, spec, trial, final=final or is_final(design, trial))
    looks, changes = ([], None) if previous is None else carried_over(design, trial, previous)
    unrecorded = before if previous is None else ()
    for when in unrecorded if spec.held is None else spec.held[len(looks) :]:
        passed = place_of(trial, when) < position_of(design, trial, when)
        if passed and (then := trial_at(design, trial, when)) is not trial:
            look = look_at(design, then, looks, player.runner, player.case.replicates, player.f)
            looks.append(look.model_copy(update={"origin": "recomputed"}))
    return History(looks, changes, before, after)


def monitoring_of(player: Player, history: History, present: Look) -> Monitoring | None:
    """What is kept of the looks, for the committee and for its next meeting."""
    design, looks = player.case.design, (*history.looks, present)
    if (spec := design.monitoring) is None:
        return None
    ended = any(look.final for look in looks)
    outlook = None if ended else _outlook(player, spec, looks, history.planned_after)
    return Monitoring(
        name=design.test.primary,
        **_strongest(design, looks, ended),
        alpha_spent=present.cumulative_alpha,
        alpha_left=0 if ended else max(design.test.alpha - present.cumulative_alpha, 0),
        looks=looks,
        outlook=outlook,
        changes=history.changes,
        warnings=(
            *look_notices(player.case, looks),
            *history_notices(spec, looks, history.planned_before, history.changes),
            *(() if ended else outlook_notices(outlook)),
        ),
        rows=rows_of(player.case.trial),
    )


def _outlook(
    player: Player, spec: MonitoringSpec, looks: Sequence[Look], planned: Sequence[When]
) -> Outlook | None:
    if looks[-1].events == 0:
        return None
    future = Future(player.case, spec)
    coming = future.looks(planned)
    stops = projected_stops(player, looks, coming)
    return Outlook(
        looks=stops,
        forecasts=tuple(forecasts(player, spec, future, coming, stops)),
        enrolment_rate=future.enrolment_rate,
    )


def _strongest(design: Design, looks: Sequence[Look], ended: bool) -> dict[str, Any]:
    """The settled arm with the smallest p-value; until there is one, the arm that leads."""
    settled = {arm: x for row, arm in enumerate(design.arms[1:]) if (x := settling(looks, row))}
    leading = [each.statistic for each in looks[-1].standings].index(looks[-1].statistic)
    arm = min(
        settled, key=lambda arm: settled[arm][1].p_value or 1, default=design.arms[1 + leading]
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
