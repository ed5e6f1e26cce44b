"""Each arm's effect: a forest plot of the intervals, and the posteriors."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.ticker import NullLocator

from aptrial.endpoints import endpoint_of
from aptrial.report import lookup
from aptrial.report.data import description, milestones
from aptrial.report.effect import estimates, posterior
from aptrial.report.figures import panel
from aptrial.report.figures.panel import Figure, Mark, Panel, Size
from aptrial.result.analysis import Result
from aptrial.result.effect import Effect, Interval
from aptrial.result.posterior import Posterior
from aptrial.result.verdict import Verdict
from aptrial.words import numbers
from aptrial.words.text import capital, quoted

_INTERVAL = Mark(panel.BLUE, 1.5)
_NO_EFFECT = Mark(panel.INK, 0.8, (1, 1.6))
_STANCES = {
    "design": Mark(panel.BLUE, 1.6),
    "sceptical": Mark(panel.RUST, 1.1, (4, 2)),
    "flat": Mark(panel.INK, 0.6),
}
_WIDEST_RATIO = 1000
_MOST_STRATA = 8
"""That fit on page one."""
# In points.
_AXIS, _ROW, _STACKED_ROW = 28, 24, 44


@dataclass(frozen=True)
class _Line:
    """One row of a forest plot."""

    label: str
    estimate: float | None
    interval: Interval | None
    text: str
    fate: str = ""


def forest_figure(result: Result) -> Figure | None:
    if not any(each.quoted_interval for each in result.effects):
        return None
    every = len(lookup.leading_arms(result)) == len(result.verdicts)
    title = f"{'Each arm' if every else 'The leading arms'} against {quoted(result.design.arms[0])}"
    drawing = panel.wide_and_narrow(title, lambda size: _of_arms(result, size))
    return Figure("full", [drawing], [])


def comparison_figure(result: Result) -> Figure | None:
    """Of two arms: the outcome on each, and the effect."""
    if not any(each.quoted_interval for each in result.effects):
        return None
    (effect,) = result.effects
    if result.strata:
        # Bars of the arms' totals would mix strata.
        drawing = panel.wide_and_narrow("By stratum", lambda size: _of_strata(result, size))
        return Figure("full", [drawing], [])
    label = capital(estimates.interval_name(result, effect))
    shown = effect.quoted_interval
    assert shown is not None
    line = _Line(label, effect.quoted_estimate, shown, estimates.interval_text(effect, shown))
    title = f"{capital(estimates.label(effect))}: {estimates.quoted_estimate_text(effect)}"
    name = capital(endpoint_of(result.design).parameter_with_unit)
    forest = _forest(result, [line], "half", "effect", rows=2)
    name += ", unweighted," * bool(effect.weighted_interval or effect.leading_regression)
    return Figure("half", [Panel(f"{name} on each arm", _arms(result)), Panel(title, forest)], [])


def posterior_figure(result: Result) -> Figure | None:
    drawn = [each for each in result.posteriors if each.effects]
    if not drawn:
        return None
    stances = {each.stance for each in drawn}
    legend = [(_STANCES[x], name) for x, name in posterior.PRIORS.items() if x in stances]
    legend.append((_NO_EFFECT, "No effect"))
    if not lookup.has_many_arms(result):
        title = f"Posterior of the {estimates.contrast_of(result.effects[0]).model_label}"
        drawing = panel.wide_and_narrow(title, lambda x: _densities(result, drawn, drawn[0].arm, x))
        return Figure("full", [drawing], legend)
    arms = list(dict.fromkeys(each.arm for each in drawn))
    size = panel.size_for(len(arms))
    return Figure(size, [Panel(x, _densities(result, drawn, x, size)) for x in arms], legend)


def _of_arms(result: Result, size: Size) -> Markup:
    names = panel.arm_labels(result.design.arms, 22)
    lines, shown = [], lookup.leading_arms(result)
    for effect in (each for each in result.effects if each.arm in shown):
        verdict = next(each for each in result.verdicts if each.arm == effect.arm)
        fate = milestones.fate(result, effect.arm) or _claim(result, verdict)
        interval, text = effect.quoted_interval, estimates.with_interval(effect)
        lines.append(
            _Line(names[effect.arm], effect.quoted_estimate, interval, text, capital(fate))
        )
    return _forest(result, lines, size, "forest", rows=len(lines))


def _of_strata(result: Result, size: Size) -> Markup:
    shown = result.strata if len(result.strata) <= _MOST_STRATA else ()
    names = panel.arm_labels([each.stratum for each in shown], 22)
    rows = [(names[each.stratum], effect) for each in shown for effect in each.effects]
    rows.append(("All strata", result.effects[0]))
    lines = [
        _Line(label, x.quoted_estimate, x.quoted_interval, estimates.with_interval(x))
        for label, x in rows
    ]
    return _forest(result, lines, size, "strata", rows=len(lines))


def _claim(result: Result, verdict: Verdict) -> str:
    """Not "rejected", which beside an arm's name would seem to be said of the arm."""
    if verdict.claims and not result.checks.failed:
        return verdict.direction + ", in doubt" * bool(verdict.doubts)
    if verdict.points_to_harm:
        return "points to harm"
    return "still open" if verdict.decision in ("nominal", "not-crossed") else "no claim"


def _forest(result: Result, lines: Sequence[_Line], size: Size, key: str, rows: int) -> Markup:
    """A wide one has its text in columns, and a narrow one above each line."""
    wide, first = size == "full", result.effects[0]
    pitch = (_ROW if rows < 4 else 14) if wide else _STACKED_ROW
    margins = (98, 212, _AXIS, 13) if wide else (8, 8, _AXIS, 2)
    with panel.new_axes(size, pitch * rows + sum(margins[2:])) as axes:
        ends = [end for x in lines if x.interval for end in (x.interval.low, x.interval.high)]
        low, high = _effect_axis(
            axes, first, estimates.shared_label(result), [*ends, *(x.estimate for x in lines)], 5
        )
        spare = (rows - len(lines)) / 2
        axes.set_ylim(len(lines) - 0.5 + spare, -0.5 - spare - 0.2 * (not wide))
        for y, line in enumerate(lines):
            if line.interval:
                _whisker(axes, y, line, low, high)
            if wide:
                _write(axes, line.label, (0, y), (1 - margins[0], -2.8))
                _write(axes, line.text, (1, y), (10, -2.8))
                _write(axes, line.fate, (1, y), (margins[1] - 1, -2.8), "right")
            else:
                _write(axes, line.label, (0, y), (0, 11))
                _write(axes, line.text, (1, y), (0, 11), "right")
                _write(axes, line.fate, (0, y), (0, -13), colour=panel.MUTED)
        if wide:
            _write(axes, estimates.heading(result), (1, -0.5), (10, 3), colour=panel.MUTED)
        if wide and any(line.fate for line in lines):
            _write(axes, "Fate", (1, -0.5), (margins[1] - 1, 3), "right", panel.MUTED)
        told = "; ".join(f"{x.label}, {x.text} {x.fate}".strip() for x in lines)
        return panel.drawn(axes, f"{key}-{size}", f"{estimates.heading(result)}: {told}.", margins)


def _whisker(axes: Axes, y: int, line: _Line, low: float, high: float) -> None:
    """An arrow ends an interval that runs off the axis."""
    assert line.interval is not None
    start = low if line.interval.low is None else min(max(line.interval.low, low), high)
    end = high if line.interval.high is None else max(min(line.interval.high, high), low)
    axes.plot([start, end], [y, y], **_INTERVAL.line)
    for at, edge, arrow in ((start, low, "<"), (end, high, ">")):
        shape = arrow if at == edge else "|"
        axes.plot(at, y, marker=shape, markersize=5, color=_INTERVAL.colour, clip_on=False)
    if line.estimate is not None and low <= line.estimate <= high:
        axes.plot(line.estimate, y, marker="s", markersize=5, color=_INTERVAL.colour)


def _write(
    axes: Axes,
    text: str,
    at: tuple[float, float],
    offset: tuple[float, float],
    align: str = "left",
    colour: str = panel.INK,
) -> None:
    """`at` is a share of the axes' width, and a row."""
    axes.annotate(
        text,
        at,
        offset,
        xycoords=("axes fraction", "data"),
        textcoords="offset points",
        ha=align,
        color=colour,
        annotation_clip=False,
        bbox={"facecolor": "white", "linewidth": 0, "pad": 0.5},
    )


def _effect_axis(
    axes: Axes, effect: Effect, label: str, values: Sequence[float | None], ticks: int
) -> tuple[float, float]:
    """It always holds no effect, and says which way is better. Returns its limits."""
    contrast, known = estimates.contrast_of(effect), [x for x in values if x is not None]
    if contrast.is_ratio:
        logs = [math.log(min(max(x, 1 / _WIDEST_RATIO), _WIDEST_RATIO)) for x in known if x]
        low, high = map(math.exp, panel.padded([*logs, 0], 0.1))
        axes.set_xscale("log")
        axes.xaxis.set_minor_locator(NullLocator())
        places = _round_ratios(low, high, ticks)
        axes.set_xticks(places, [numbers.stated(place) for place in places])
        axes.set_xlim(low, high)
    else:
        low, high = panel.padded([*known, 0], 0.1)
        axes.set_xlim(low, high)
        panel.label_ticks(axes.xaxis, ticks + 1)
    axes.axvline(int(contrast.is_ratio), zorder=1, **_NO_EFFECT.line)
    axes.set(yticks=[], xlabel=f"{capital(label)} ({effect.benefit} is better)")
    return low, high


def _round_ratios(low: float, high: float, most: int) -> list[float]:
    ladders = (
        [step / 100 for step in range(80, 126, 5)] if low > 0.75 and high < 1.3 else [],
        [0.2, 0.3, 0.5, 0.7, 1, 1.5, 2, 3, 5] if low > 0.1 and high < 10 else [],
        [step * 10.0**power for power in range(-3, 4) for step in (1, 2, 5)],
        [10.0**power for power in range(-3, 4)],
    )
    inside = ([place for place in ladder if low <= place <= high] for ladder in ladders if ladder)
    return next((places for places in inside if len(places) <= most + 1), [0.01, 1, 100])


def _arms(result: Result) -> Markup:
    names = panel.arm_labels(result.design.arms, 26)
    show = description.estimate_format(result.design, result.trial, result.arms)[1]
    arms = result.arms[::-1]
    estimates = [arm.estimate or 0 for arm in arms]
    with panel.new_axes("half", 2 * _STACKED_ROW + _AXIS + 2) as axes:
        axes.barh([0, 1], estimates, 0.3, color=[panel.BLUE, panel.FILLS[2]])
        for y, (arm, estimate) in enumerate(zip(arms, estimates, strict=True)):
            known = numbers.counted(arm.patients - arm.pending, "patient")
            _write(axes, names[arm.arm], (0, y), (0, 11))
            _write(axes, f"{show(estimate)} ({known})", (1, y), (0, 11), "right")
        endpoint = endpoint_of(result.design)
        limits = (0, 1) if endpoint.has_successes else panel.padded([0, *estimates], 0)
        label = f"{capital(endpoint.parameter_with_unit)} ({endpoint.better_parameter} is better)"
        axes.set(xlim=limits, ylim=(1.5, -0.7), yticks=[], xlabel=label)
        panel.label_ticks(axes.xaxis, 5)
        told = description.observed(result.design, result.trial, result.arms)
        return panel.drawn(axes, "arms", told, (8, 8, _AXIS, 2))


def _densities(result: Result, every: Sequence[Posterior], arm: str, size: Size) -> Markup:
    """All arms' panels share one axis."""
    effect = next(each for each in result.effects if each.arm == arm)
    posteriors = [each for each in every if each.arm == arm]
    with panel.new_axes(size, 120 if size == "full" else 100) as axes:
        ends = [end for each in every for end in (each.effects[0], each.effects[-1])]
        for each in posteriors:
            axes.plot(each.effects, each.density, **_STANCES[each.stance].line)
        _effect_axis(
            axes,
            effect,
            estimates.contrast_of(effect).model_label,
            ends,
            {"full": 8, "half": 5, "third": 3}[size],
        )
        axes.set_ylim(0, 1.06 * max(max(each.density) for each in posteriors))
        told = "; ".join(
            f"{posterior.PRIORS[each.stance]}, {estimates.interval_text(effect, each.interval)}"
            for each in posteriors
        )
        key = f"posterior-{result.design.arms.index(arm)}-{size}"
        description = f"Posterior densities for {quoted(arm)}. Credible intervals: {told}."
        return panel.drawn(axes, key, description, (10, 10, _AXIS, 4))
