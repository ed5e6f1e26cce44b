"""The style that all figures share.

A figure is a set of small panels, so that it reflows on a phone. Titles and legends are HTML,
and labels stay text in the SVG. Marks differ in shape or dash as well as in colour.
"""

import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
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
from aptrial.words.text import printable, shortened, width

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
    "axes.titley": 1.0,  # Or Matplotlib measures every label, to place a title that is not there.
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
        stroked = self.hollow or self.marker == "|"
        return {
            "color": self.colour,
            "linewidth": self.width,
            "linestyle": (0, self.dashes) if self.dashes else "-",
            "solid_capstyle": "butt",
            "marker": self.marker or "none",
            "markersize": 4.6 if stroked else 3.2,
            "markeredgewidth": 1 if self.hollow else 0.6 * stroked,
            "markerfacecolor": "white" if self.hollow else self.colour,
        }


Estimates = tuple[Mark, Sequence[tuple[float, float]]]
"""Simulated values, each with its Monte Carlo error."""
Z_95 = 1.96

OBSERVED = Mark(BLUE, 1.5)
THRESHOLD = Mark(RUST, 1.1, (4, 2))
REFERENCE = Mark(MUTED, 0.8, (1, 1.6))
_SERIES_COLOURS = (BLUE, "#00795c", "#9b3d86", INK, "#3d8fc9", "#8a6d00")
_SERIES_MARKERS = ("o", "s", "^", "D", "v")


_ARM_DASHES = ((5, 2), (), (1.3, 1.6), (6, 1.6, 1.3, 1.6))


def arm_mark(index: int) -> Mark:
    """The line of an arm, where control is 0. Lines differ in dash or in weight, too."""
    colour = series_mark(index - 1).colour if index else MUTED
    weight = (1.3, 0.7, 2.1)[index // len(_ARM_DASHES) % 3]
    return Mark(colour, weight, _ARM_DASHES[index % len(_ARM_DASHES)])


def arm_labels(arms: Sequence[str], room: int) -> dict[str, str]:
    """Each arm's name, cut to `room`. Names that would be cut to the same text keep their ends."""
    names = [printable(arm) for arm in arms]
    labels = [shortened(name, room) for name in names]
    if len(set(labels)) < len(labels):
        ends = (shortened(name[::-1], room // 2)[::-1].removeprefix("…") for name in names)
        labels = [
            name if width(name) <= room else shortened(name, room // 2) + end
            for name, end in zip(names, ends, strict=True)
        ]
    if len(set(labels)) < len(labels):
        labels = [shortened(f"{k}. {name}", room) for k, name in enumerate(names, 1)]
    return dict(zip(arms, labels, strict=True))


def series_mark(index: int) -> Mark:
    """The line and points of a series. No two of the first 30 share both colour and shape."""
    colour = _SERIES_COLOURS[index % len(_SERIES_COLOURS)]
    return Mark(colour, 1.2, marker=_SERIES_MARKERS[index % len(_SERIES_MARKERS)])


class Drawing(Markup):
    """A panel's SVG, which remembers what it was drawn from."""

    axes: Axes
    points: tuple[float, float]
    """The panel's width and height."""


shared_canvas: ContextVar[Canvas | None] = ContextVar("shared_canvas", default=None)
"""While it is set, panels are drawn on it, and have no SVG."""


@dataclass(frozen=True)
class Panel:
    """One drawing, with its title."""

    title: str
    svg: Markup
    subtitle: str = ""
    tag: str = ""
    narrow_svg: Markup | None = None
    """A full-width panel drawn again, for phones."""


@dataclass(frozen=True)
class Figure:
    """Panels of one size, with the legend that they share."""

    size: Size
    panels: Sequence[Panel]
    legend: Sequence[tuple[Mark, str]]


def size_for(panels: int) -> Size:
    """The size for this many panels: three abreast, unless two fill the rows better."""
    return "half" if panels in (1, 2, 4) else "third"


def wide_and_narrow(title: str, draw: Callable[[Size], Markup]) -> Panel:
    """A panel that is drawn twice: at full width, and narrower for phones."""
    return Panel(title, draw("full"), narrow_svg=draw("half"))


@contextmanager
def house_style() -> Iterator[None]:
    """Draw in the report's style, whatever the user's Matplotlib settings."""
    defaults = {key: value for key, value in mpl.rcParamsDefault.items() if key != "backend"}
    with mpl.rc_context(defaults | _STYLE), warnings.catch_warnings():
        # Matplotlib only measures the text. It is drawn in the reader's fonts.
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not")
        yield


@contextmanager
def new_axes(size: Size, height: float | None = None) -> Iterator[Axes]:
    """Axes in the house style. Call `finish` or `drawn` inside."""
    with house_style():
        canvas = shared_canvas.get() or Canvas(dpi=72)
        canvas.set_size_inches(_SIZES[size][0] / 72, (height or _SIZES[size][1]) / 72)
        yield canvas.add_axes((0, 0, 1, 1))


def plot_estimates(axes: Axes, xs: Sequence[float], estimates: Estimates) -> None:
    """A line through simulated values, with their 95% Monte Carlo intervals."""
    mark, points = estimates
    lows, highs = ([value + sign * Z_95 * error for value, error in points] for sign in (-1, 1))
    axes.vlines(xs, lows, highs, color=mark.colour, linewidth=0.6)
    axes.plot(xs, [value for value, _ in points], clip_on=False, zorder=3, **mark.line)


def points_of(axes: Axes) -> tuple[float, float]:
    """The width and height of the panel that is being drawn."""
    assert isinstance(axes.figure, Canvas)
    across, down = axes.figure.get_size_inches() * 72
    return float(across), float(down)


def finish(
    axes: Axes, key: str, description: str, *, percent: bool = False, whole_x: bool = False
) -> Markup:
    """Label the ticks, leave room for them, and draw. `key` is unique in the document."""
    width = points_of(axes)[0]
    y_labels = label_ticks(axes.yaxis, 5, percent=percent)
    left = 7 + _DIGIT_WIDTH * (max(map(len, y_labels), default=0) + percent)
    for most in range(int(width // 55) + 3, 1, -1):
        x_labels = label_ticks(axes.xaxis, most, whole=whole_x)
        longest = _DIGIT_WIDTH * max(map(len, x_labels), default=0)
        if (longest + 8) * len(x_labels) < width - left:
            break
    return drawn(axes, key, description, (left, max(6, longest / 2), 27, 6))


def drawn(axes: Axes, key: str, description: str, margins: Sequence[float]) -> Markup:
    """The panel's SVG, with margins in points: left, right, bottom and top."""
    (width, height), (left, right, bottom, top) = points_of(axes), margins
    axes.set_position(
        (left / width, bottom / height, 1 - (left + right) / width, 1 - (bottom + top) / height)
    )
    assert isinstance(axes.figure, Canvas)
    drawing = Drawing("" if shared_canvas.get() else inline_svg(axes.figure, key, description))
    drawing.axes, drawing.points = axes, (width, height)
    return drawing


def padded(values: Sequence[float], share: float = 0.04, least: float = 0) -> tuple[float, float]:
    """Limits that hold `values`, at least `least` apart, so that a flat curve looks flat."""
    low, high = min(values), max(values)
    span = max(high - low, least) or abs(high) or 1
    margin = (span - (high - low)) / 2 + share * span
    return low - margin, high + margin


def label_ticks(axis: Axis, most: int, *, percent: bool = False, whole: bool = False) -> list[str]:
    low, high = axis.get_view_interval()
    locator = MaxNLocator(most, steps=[1, 2, 5, 10], integer=whole, min_n_ticks=1 if whole else 2)
    ticks = [float(tick) for tick in locator.tick_values(low, high) if low <= tick <= high]
    values = [tick * (100 if percent else 1) for tick in ticks]
    step = values[1] - values[0] if len(values) > 1 else 1
    show = numbers.scale(values, unit=step, digits=1)
    labels = [show(value) + "%" * percent for value in values]
    axis.set_ticks(ticks, labels)
    return labels
