"""Recruitment to each arm, and each arm's outcomes, as the trial went on."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from markupsafe import Markup
from matplotlib.axes import Axes

from aptrial.endpoints import endpoint_of
from aptrial.report.data.enrolment_figure import on_an_axis
from aptrial.report.data.milestones import milestones
from aptrial.report.figures import panel
from aptrial.report.figures.panel import Figure, Mark, Panel, Size
from aptrial.report.figures.postponed import postponable
from aptrial.result.analysis import Result
from aptrial.result.course import Period
from aptrial.words import numbers
from aptrial.words.text import capital, listed, quoted

LOOK = Mark(panel.RUST, 0.7, (2, 2))
MILESTONES = {
    "joined": (Mark(panel.INK, marker="^", hollow=True), "Arm joined"),
    "closed": (Mark(panel.INK, marker="s", hollow=True), "Arm closed"),
}
_ALL_ARMS = Mark(panel.INK, 2)
_ORDER = "Patients, in order of enrolment"
_MOST_LOOKS_NUMBERED = 8
_MOST_ARMS_TOGETHER = 4


def recruitment_figure(result: Result) -> Figure | None:
    if len(result.accrual) < 2:
        return None
    legend = [*arms_legend(result), *marks_legend(result)]
    title = "Patients assigned to each arm"
    if result.accrual[0].enrolled == result.accrual[-1].enrolled:
        return Figure("full", [panel.wide_and_narrow(title, lambda x: _by_arm(result, x))], legend)
    panels = [Panel("Patients enrolled", _in_time(result)), Panel(title, _by_arm(result, "half"))]
    return Figure("half", panels, [(_ALL_ARMS, "All arms"), (panel.REFERENCE, "Planned"), *legend])


def outcomes_figure(result: Result) -> Figure | None:
    """Each arm's outcomes by period. Many arms get a panel each, with control behind."""
    if all(each.estimate is None for each in result.periods):
        return None
    arms = result.design.arms
    if len(arms) > _MOST_ARMS_TOGETHER:
        panels = [
            Panel(arm, _periods(result, {0: _point(0), k: _point(1)}, "third"))
            for k, arm in enumerate(arms[1:], 1)
        ]
        return Figure("third", panels, [(_point(0), arms[0]), (_point(1), "The panel’s arm")])
    marks = {k: _point(k) for k in range(len(arms))}
    title = capital(endpoint_of(result.design).parameter_with_unit)
    drawing = panel.wide_and_narrow(title, lambda size: _periods(result, marks, size))
    return Figure("full", [drawing], [(marks[k], arm) for k, arm in enumerate(arms)])


def arms_legend(result: Result) -> list[tuple[Mark, str]]:
    return [(panel.arm_mark(k), arm) for k, arm in enumerate(result.design.arms)]


def marks_legend(result: Result) -> list[tuple[Mark, str]]:
    kinds = {each.kind for each in milestones(result)}
    marks = [entry for kind, entry in MILESTONES.items() if kind in kinds]
    return [(LOOK, "Look")] * bool(looks_at(result)) + marks


def looks_at(result: Result) -> list[int]:
    """The patients enrolled by each look."""
    return [look.patients for look in result.monitoring.looks] if result.monitoring else []


def mark_looks(axes: Axes, places: Sequence[float]) -> None:
    """Draw a numbered line at each look. Many are ticks, as lines would bury the data."""
    few = len(places) <= _MOST_LOOKS_NUMBERED
    for place in dict.fromkeys(places):
        axes.axvline(place, 0 if few else 0.95, 1, zorder=1.8, **LOOK.line)
        if few:
            axes.annotate(
                ", ".join(str(n) for n, each in enumerate(places, 1) if each == place),
                (place, 1),
                (-2, -1),
                xycoords=("data", "axes fraction"),
                textcoords="offset points",
                ha="right",
                va="top",
                color=panel.RUST,
            )


def _point(k: int) -> Mark:
    marker = panel.series_mark(k - 1).marker if k else "o"
    return replace(panel.arm_mark(k), marker=marker, hollow=not k)


@postponable
def _by_arm(result: Result, size: Size) -> Markup:
    patients = [0, *(each.patients for each in result.accrual)]
    with panel.new_axes(size, 140 if size == "full" else None) as axes:
        for k, arm in enumerate(result.design.arms):
            assigned = [0, *(each.assigned[arm] for each in result.accrual)]
            axes.plot(patients, assigned, **panel.arm_mark(k).line)
            for each in (each for each in milestones(result) if each.arm == arm):
                at = each.patients, np.interp(each.patients, patients, assigned)
                axes.plot(*at, zorder=4, clip_on=False, **MILESTONES[each.kind][0].line)
        mark_looks(axes, looks_at(result))
        tallest = max(each.patients for each in result.arms)
        axes.set(xlim=(0, 1.015 * patients[-1]), ylim=(0, 1.15 * tallest), xlabel=_ORDER)
        totals = listed(f"{each.patients:,} on {quoted(each.arm)}" for each in result.arms)
        description = f"Patients assigned to each arm as the trial went on, rising to {totals}."
        return panel.finish(axes, f"assigned-{size}", description, whole_x=True)


@postponable
def _in_time(result: Result) -> Markup:
    patients, planned = [each.patients for each in result.accrual], result.design.planned_size
    looks = result.monitoring.looks if result.monitoring else ()
    spelled = [str(each.enrolled) for each in result.accrual]
    dated = [look.as_of for look in looks if look.as_of]
    places, label = on_an_axis([*spelled, *dated])
    times, looked = places[: len(spelled)], places[len(spelled) :]
    if len(dated) < len(looks):
        looked = np.interp(looks_at(result), patients, times).tolist()
    with panel.new_axes("half") as axes:
        axes.axhline(planned, **panel.REFERENCE.line)
        axes.plot(times, patients, **_ALL_ARMS.line)
        mark_looks(axes, looked)
        top = 1.15 * max(planned, patients[-1])
        axes.set(xlim=panel.padded(places, 0.015), ylim=(0, top), xlabel=label)
        description = f"Enrolment over time, to {numbers.counted(patients[-1], 'patient')}."
        return panel.finish(axes, "enrolled", description)


@postponable
def _periods(result: Result, marks: dict[int, Mark], size: Size) -> Markup:
    arms, endpoint = result.design.arms, endpoint_of(result.design)
    span = result.periods[0].last
    with panel.new_axes(size, 140 if size == "full" else None) as axes:
        for last in sorted({each.last for each in result.periods})[:-1]:
            axes.axvline(last, color=panel.GRID, linewidth=0.5, zorder=0)
        for place, (k, mark) in enumerate(marks.items()):
            periods = [each for each in result.periods if each.arm == arms[k]]
            aside = 0.09 * span * (place - (len(marks) - 1) / 2)
            xs = [(each.first + each.last) / 2 + aside for each in periods]
            ys = [np.nan if each.estimate is None else each.estimate for each in periods]
            axes.plot(xs, ys, zorder=3, clip_on=False, **mark.line)
            for x, each in zip(xs, periods, strict=True):
                if each.interval:
                    axes.plot([x, x], each.interval, color=mark.colour, linewidth=0.5)
        low, high = (0, 1) if endpoint.has_successes else _range(result.periods)
        axes.set(xlim=(0, result.trial.patients), ylim=(max(low, endpoint.bounds[0]), high))
        axes.set_xlabel(_ORDER)
        names = listed(quoted(arms[k]) for k in marks)
        description = f"The {endpoint.parameter} on {names}, in runs of about {span:,} patients."
        return panel.finish(axes, f"outcomes-{max(marks)}-{size}", description, whole_x=True)


def _range(periods: Sequence[Period]) -> tuple[float, float]:
    """The interval of a handful of patients may run off the panel, and must not flatten it."""
    widths = [each.interval[1] - each.interval[0] for each in periods if each.interval]
    reach = 0.6 * float(np.median(widths)) if widths else 0
    estimates = [each.estimate for each in periods if each.estimate is not None]
    return panel.padded([min(estimates) - reach, max(estimates) + reach])
