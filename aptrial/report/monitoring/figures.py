"""Each arm against the boundaries, look by look: by its effect, and by its statistic."""

import math
from collections.abc import Iterable, Sequence

from matplotlib.axes import Axes

from aptrial.design import Design
from aptrial.endpoints import endpoint_of
from aptrial.report import lookup, vocabulary
from aptrial.report.approach import scheme_of
from aptrial.report.figures import panel
from aptrial.report.figures.panel import Figure, Mark, Panel
from aptrial.report.monitoring.effect_scale import effect_at_boundary
from aptrial.result.analysis import Result
from aptrial.result.monitoring import ArmAtLook, Look, Monitoring, Stop
from aptrial.words.text import capital

Point = tuple[float, float]

_USED = Mark(panel.RUST, 1.1, marker="s")
_PROJECTED = Mark(panel.RUST, 1.1, (4, 2), marker="s", hollow=True)


def boundaries_figure(result: Result) -> Figure | None:
    design, monitoring = result.design, result.monitoring
    if monitoring is None or not scheme_of(design).has_boundaries:
        return None
    coming = monitoring.outlook.looks if monitoring.outlook else ()
    shown = lookup.leading_arms(result)
    rows = {row: arm for row, arm in enumerate(design.tested_arms) if arm in shown}
    legend = [(panel.series_mark(row), arm) for row, arm in rows.items()]
    legend += [(_USED, "Boundary"), *[(_PROJECTED, "Projected")] * bool(coming)]
    panels = [_effects(design, monitoring, coming, rows), _statistics(monitoring, coming, rows)]
    return Figure("half", [*filter(None, panels)], legend)


def _statistics(monitoring: Monitoring, coming: Sequence[Stop], rows: Iterable[int]) -> Panel:
    looks = monitoring.looks
    with panel.new_axes("half") as axes:
        for tail in ("upper", "lower"):
            _draw(axes, _bounds(looks, tail), _bounds(coming, tail))
        for row in rows:
            _path(axes, row, [(look, _score(look.standings[row])) for look in looks])
        axes.set_ylim(panel.padded([*filter(math.isfinite, axes.dataLim.intervaly), 0], 0.08))
        _frame(axes, (*looks, *coming))
        crossed = f"first crossed at look {monitoring.settled_at}" if monitoring.direction else ""
        description = f"The statistic and its boundaries by look: {crossed or 'none crossed'}."
        svg = panel.finish(axes, "boundaries", description)
    scale = "" if looks[-1].log_odds is None else ", as log-odds"
    return Panel(f"{capital(vocabulary.test_name(monitoring.name))} statistic{scale}", svg)


def _effects(
    design: Design, monitoring: Monitoring, coming: Sequence[Stop], rows: Iterable[int]
) -> Panel | None:
    looks, endpoint = monitoring.looks, endpoint_of(design)
    if all(each.effect is None for look in looks for each in look.standings):
        return None
    show = endpoint.contrast.reported

    def bounds(stops: Sequence[Stop], row: int, tail: str) -> list[Point]:
        seen = ((x, x if isinstance(x, Look) else looks[-1]) for x in stops)
        found = ((x, effect_at_boundary(design, x, look, row, tail)) for x, look in seen)
        return [(100 * stop.information, show(y)) for stop, y in found if y is not None]

    with panel.new_axes("half") as axes:
        axes.axhline(show(0), **panel.REFERENCE.line)
        for row in rows:
            for tail in ("upper", "lower"):
                _draw(axes, bounds(looks, row, tail), bounds(coming, row, tail))
            effects = ((look, look.standings[row].effect) for look in looks)
            _path(axes, row, [(look, show(y)) for look, y in effects if y is not None])
        axes.set_ylim(panel.padded([*axes.dataLim.intervaly, show(0)], 0.08))
        _frame(axes, (*looks, *coming))
        title = f"Weighted {endpoint.contrast.label} ({endpoint.better_parameter} is better)"
        description = "Each arm’s effect by look, and the effect that would reach the boundary."
        return Panel(title, panel.finish(axes, "effect-boundaries", description))


def _path(axes: Axes, row: int, values: Sequence[tuple[Look, float | None]]) -> None:
    points = [(100 * look.information, value) for look, value in values if value is not None]
    axes.plot(*zip(*points, strict=True), zorder=4, **panel.series_mark(row).line)


def _score(standing: ArmAtLook) -> float | None:
    return standing.statistic if standing.log_odds is None else standing.log_odds


def _bounds(stops: Sequence[Stop], tail: str) -> list[Point]:
    boundaries = ((stop, getattr(stop, tail)) for stop in stops)
    return [(100 * stop.information, each.score) for stop, each in boundaries if each]


def _draw(axes: Axes, taken: Sequence[Point], projected: Sequence[Point]) -> None:
    if projected:
        joined = [*taken[-1:], *projected]
        marked = slice(len(joined) - len(projected), None)
        axes.plot(*zip(*joined, strict=True), markevery=marked, **_PROJECTED.line)
    if taken:
        axes.plot(*zip(*taken, strict=True), **_USED.line)


def _frame(axes: Axes, stops: Sequence[Stop]) -> None:
    most = max(1, *(stop.information for stop in stops))
    axes.set(xlim=(0, 104 * most), xlabel="Information (% of plan)")
