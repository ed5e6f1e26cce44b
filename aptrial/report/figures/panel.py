"""The style that all figures share.

A figure is a set of small panels, so that it reflows on a phone. Titles and legends are HTML:
users' text never reaches Matplotlib. Marks differ in shape or dash as well as in colour.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, Literal

import matplotlib as mpl
from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure as Canvas
from matplotlib.ticker import MaxNLocator

from aptrial.report.figures.svg import inline_svg
from aptrial.words import numbers

INK = "#1c2530"
MUTED = "#566270"
BLUE = "#14507f"
RUST = "#b4500f"
GRID = "#e6e9ed"
FILLS = ("#dfe7ee", "#bfcedb", "#a3b7c9")
TINT = "#fbeee2"

Size = Literal["full", "half", "third"]
# In points, as printed on A4.
_SIZES: dict[Size, tuple[float, float]] = {
    "full": (493, 168),
    "half": (240, 128),
    "third": (156, 112),
}
_FONT_SIZE = 8
_DIGIT_WIDTH = 0.5 * _FONT_SIZE
_STYLE: dict[Any, Any] = {
    "font.size": _FONT_SIZE,
    "text.parse_math": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "aptrial",
    "axes.edgecolor": MUTED,
    "axes.labelcolor": MUTED,
    "axes.labelpad": 3,
    "axes.linewidth": 0.6,
    "axes.spines.left": False,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.grid": True,
    "axes.grid.axis": "y",
    "axes.axisbelow": True,
    "grid.color": GRID,
    "grid.linewidth": 0.5,
    "xtick.color": MUTED,
    "xtick.major.size": 2.5,
    "xtick.major.width": 0.6,
    "xtick.major.pad": 2,
    "ytick.color": MUTED,
    "ytick.left": False,
    "ytick.major.size": 0,
    "ytick.major.pad": 4,
    "lines.scale_dashes": False,
}


@dataclass(frozen=True)
class Mark:
    """How a line, its points or an area is drawn, in a panel and in the legend."""

    colour: str
    width: float = 0
    dashes: tuple[float, ...] = ()
    marker: str = ""
    hollow: bool = False

    @property
    def line(self) -> dict[str, Any]:
        """Arguments for `Axes.plot`."""
        return {
            "color": self.colour,
            "linewidth": self.width,
            "linestyle": (0, self.dashes) if self.dashes else "-",
            "solid_capstyle": "butt",
            "marker": self.marker or "none",
            "markersize": 4.6 if self.hollow else 3.2,
            "markeredgewidth": 1 if self.hollow else 0,
            "markerfacecolor": "white" if self.hollow else self.colour,
        }


OBSERVED = Mark(BLUE, 1.5)
THRESHOLD = Mark(RUST, 1.1, (4, 2))
REFERENCE = Mark(MUTED, 0.8, (1, 1.6))
_SERIES_COLOURS = (BLUE, "#00795c", "#9b3d86", INK, "#3d8fc9", "#8a6d00")
_SERIES_MARKERS = ("o", "s", "^", "D", "v")


def series_mark(index: int) -> Mark:
    """No two of the first 30 have both colour and shape in common."""
    colour = _SERIES_COLOURS[index % len(_SERIES_COLOURS)]
    return Mark(colour, 1.2, marker=_SERIES_MARKERS[index % len(_SERIES_MARKERS)])


@dataclass(frozen=True)
class Panel:
    title: str
    svg: Markup
    subtitle: str = ""
    tag: str = ""
    narrow_svg: Markup | None = None
    """A full-width panel drawn again, for phones."""


@dataclass(frozen=True)
class Figure:
    size: Size
    panels: Sequence[Panel]
    legend: Sequence[tuple[Mark, str]]


@contextmanager
def new_axes(size: Size) -> Iterator[Axes]:
    """Axes in the house style, whatever the user's Matplotlib settings. Call `finish` inside."""
    defaults = {key: value for key, value in mpl.rcParamsDefault.items() if key != "backend"}
    with mpl.rc_context(defaults | _STYLE):
        width, height = _SIZES[size]
        yield Canvas(figsize=(width / 72, height / 72), dpi=72).add_axes((0, 0, 1, 1))


def finish(
    axes: Axes, key: str, description: str, *, percent: bool = False, whole_x: bool = False
) -> Markup:
    """Label the ticks, leave room for them, and draw. `key` is unique in the document."""
    canvas = axes.figure
    assert isinstance(canvas, Canvas)
    width, height = canvas.get_size_inches() * 72
    y_labels = _label_ticks(axes.yaxis, 5, percent=percent)
    left = 7 + _DIGIT_WIDTH * (max(map(len, y_labels), default=0) + percent)
    for most in range(int(width // 55) + 3, 1, -1):
        x_labels = _label_ticks(axes.xaxis, most, whole=whole_x)
        longest = _DIGIT_WIDTH * max(map(len, x_labels), default=0)
        if (longest + 8) * len(x_labels) < width - left:
            break
    right, bottom, top = max(6, longest / 2), 27, 6
    axes.set_position(
        (left / width, bottom / height, 1 - (left + right) / width, 1 - (bottom + top) / height)
    )
    return inline_svg(canvas, key, description)


def padded(values: Sequence[float], share: float = 0.04, least: float = 0) -> tuple[float, float]:
    """Limits that hold `values`, at least `least` apart, so that a flat curve looks flat."""
    low, high = min(values), max(values)
    span = max(high - low, least) or abs(high) or 1
    margin = (span - (high - low)) / 2 + share * span
    return low - margin, high + margin


def _label_ticks(axis: Axis, most: int, *, percent: bool = False, whole: bool = False) -> list[str]:
    low, high = axis.get_view_interval()
    locator = MaxNLocator(most, steps=[1, 2, 5, 10], integer=whole, min_n_ticks=1 if whole else 2)
    ticks = [float(tick) for tick in locator.tick_values(low, high) if low <= tick <= high]
    values = [tick * (100 if percent else 1) for tick in ticks]
    step = values[1] - values[0] if len(values) > 1 else 1
    show = numbers.scale(values, unit=step, digits=1)
    labels = [show(value) + "%" * percent for value in values]
    axis.set_ticks(ticks, labels)
    return labels
