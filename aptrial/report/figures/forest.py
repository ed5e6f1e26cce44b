"""A forest plot: a row for each effect, with its interval."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.ticker import NullLocator

from aptrial.report.figures import panel
from aptrial.report.figures.panel import Mark, Size
from aptrial.report.figures.postponed import postponable
from aptrial.result.effect import Interval
from aptrial.words import numbers
from aptrial.words.text import capital

_INTERVAL = Mark(panel.BLUE, 1.5)
NO_EFFECT = Mark(panel.INK, 0.8, (1, 1.6))
_WIDEST_RATIO = 1000
# In points.
AXIS, _ROW, STACKED_ROW = 28, 24, 44


@dataclass(frozen=True)
class EffectScale:
    """The axis of a forest plot, and the headings of its columns."""

    label: str
    is_ratio: bool
    benefit: str
    """Whether "higher" or "lower" is better."""
    remarks: str = ""
    """The heading of the last column."""

    @property
    def heading(self) -> str:
        return f"{capital(self.label)} (95%\u00a0interval)"


@dataclass(frozen=True)
class ForestRow:
    """One row of a forest plot. `text` is the estimate and interval as they are printed."""

    label: str
    estimate: float | None
    interval: Interval | None
    text: str
    remark: str = ""


@postponable
def forest(
    scale: EffectScale, lines: Sequence[ForestRow], size: Size, key: str, rows: int
) -> Markup:
    """A forest plot with room for `rows`. Its text is in columns if wide, or above each line."""
    wide = size == "full"
    pitch = (_ROW if rows < 4 else 14) if wide else STACKED_ROW
    margins = (98, 212, AXIS, 13) if wide else (8, 8, AXIS, 2)
    with panel.new_axes(size, pitch * rows + sum(margins[2:])) as axes:
        ends = [end for x in lines if x.interval for end in (x.interval.low, x.interval.high)]
        low, high = effect_axis(axes, scale, [*ends, *(x.estimate for x in lines)], 5)
        spare = (rows - len(lines)) / 2
        axes.set_ylim(len(lines) - 0.5 + spare, -0.5 - spare - 0.2 * (not wide))
        if not wide and len(lines) == 1:
            # The line of no effect stops short of the text.
            axes.lines[-1].set_ydata([0, 0.5])
        for y, line in enumerate(lines):
            if line.interval:
                _whisker(axes, y, line, low, high)
            if wide:
                write(axes, line.label, (0, y), (1 - margins[0], -2.8))
                write(axes, line.text, (1, y), (10, -2.8))
                write(axes, line.remark, (1, y), (margins[1] - 1, -2.8), "right")
            else:
                write(axes, line.label, (0, y), (0, 11))
                write(axes, line.text, (1, y), (0, 11), "right")
                write(axes, line.remark, (0, y), (0, -13), colour=panel.MUTED)
        if wide:
            write(axes, scale.heading, (1, -0.5), (10, 3), colour=panel.MUTED)
        if wide and any(line.remark for line in lines):
            write(axes, scale.remarks, (1, -0.5), (margins[1] - 1, 3), "right", panel.MUTED)
        told = "; ".join(f"{x.label}, {x.text} {x.remark}".strip() for x in lines)
        return panel.drawn(axes, f"{key}-{size}", f"{scale.heading}: {told}.", margins)


def _whisker(axes: Axes, y: int, line: ForestRow, low: float, high: float) -> None:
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


def write(
    axes: Axes,
    text: str,
    at: tuple[float, float],
    offset: tuple[float, float],
    align: str = "left",
    colour: str = panel.INK,
) -> None:
    """Write text beside a row. `at` is a share of the axes' width, and the row."""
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


def effect_axis(
    axes: Axes, scale: EffectScale, values: Sequence[float | None], ticks: int
) -> tuple[float, float]:
    """Set an axis that includes no effect and says which way is better, and give its limits."""
    known = [x for x in values if x is not None]
    if scale.is_ratio:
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
    axes.axvline(int(scale.is_ratio), zorder=1, **NO_EFFECT.line)
    axes.set(yticks=[], xlabel=f"{capital(scale.label)} ({scale.benefit} is better)")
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
