"""The statistic against its boundaries, and the alpha spent, look by look."""

from collections.abc import Sequence

from matplotlib.axes import Axes

from aptrial.design import Design
from aptrial.report import vocabulary
from aptrial.report.approach import scheme_of
from aptrial.report.figures import panel
from aptrial.report.figures.panel import Figure, Mark, Panel
from aptrial.result.analysis import Result
from aptrial.result.monitoring import Look, Monitoring, Stop
from aptrial.words import numbers
from aptrial.words.text import capital

Point = tuple[float, float]

_STATISTIC = Mark(panel.BLUE, 1.5, marker="o")
_USED = Mark(panel.RUST, 1.1, marker="s")
_PROJECTED = Mark(panel.RUST, 1.1, (4, 2), marker="s", hollow=True)


def boundaries_figure(result: Result) -> Figure | None:
    design, monitoring = result.design, result.monitoring
    if monitoring is None or not scheme_of(design).has_boundaries:
        return None
    coming = monitoring.outlook.looks if monitoring.outlook else ()
    legend = [(_STATISTIC, "This trial"), (_USED, "Boundary, and alpha spent")]
    legend += [(_PROJECTED, "Projected")] if coming else []
    legend.append((panel.REFERENCE, f"α = {numbers.stated(design.test.alpha)}"))
    panels = [_boundaries(monitoring, coming), _spending(design, monitoring.looks, coming)]
    return Figure("half", panels, legend)


def _boundaries(monitoring: Monitoring, coming: Sequence[Stop]) -> Panel:
    looks = monitoring.looks
    path = [(100 * look.information, _score(look)) for look in looks if look.statistic is not None]
    with panel.new_axes("half") as axes:
        for tail in ("upper", "lower"):
            _draw(axes, _bounds(looks, tail), _bounds(coming, tail))
        axes.plot(*zip(*path, strict=True), zorder=4, **_STATISTIC.line)
        axes.set_ylim(panel.padded([*axes.dataLim.intervaly, 0], 0.08))
        _frame(axes, (*looks, *coming))
        crossed = f"first crossed at look {monitoring.settled_at}" if monitoring.direction else ""
        description = f"The statistic and its boundaries by look: {crossed or 'none crossed'}."
        svg = panel.finish(axes, "boundaries", description)
    scale = "" if looks[-1].log_odds is None else ", as log-odds"
    return Panel(f"{capital(vocabulary.test_name(monitoring.name))} statistic{scale}", svg)


def _spending(design: Design, looks: Sequence[Look], coming: Sequence[Stop]) -> Panel:
    spent, ahead = (
        [(100 * stop.information, stop.cumulative_alpha) for stop in stops]
        for stops in (looks, coming)
    )
    with panel.new_axes("half") as axes:
        axes.axhline(design.test.alpha, **panel.REFERENCE.line)
        _draw(axes, spent, ahead)
        axes.set_ylim(panel.padded([0, design.test.alpha], 0.08))
        _frame(axes, (*looks, *coming))
        description = f"Alpha spent by look, so far {numbers.significant(spent[-1][1])}."
        return Panel("Total alpha spent", panel.finish(axes, "spending", description))


def _score(look: Look) -> float | None:
    return look.statistic if look.log_odds is None else look.log_odds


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
