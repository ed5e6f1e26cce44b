"""A figure's panels, titles and legend together on one Matplotlib figure."""

import math
import textwrap
from collections.abc import Callable, Mapping
from typing import TypeVar

from matplotlib.artist import Artist
from matplotlib.figure import Figure as Canvas
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from aptrial.report.figures import panel
from aptrial.report.figures.panel import Drawing, Figure, Mark
from aptrial.words.text import printable, shortened

Source = TypeVar("Source")

_COLUMNS = {"full": 1, "half": 2, "third": 3}
_LEGEND_COLUMNS = 3
# In points.
_MARGIN, _TITLE, _LINE = 12, 14, 12.5


def canvases(
    builders: Mapping[str, Callable[[Source], Figure | None]], source: Source
) -> dict[str, Canvas]:
    """Each builder's figure as a Matplotlib figure, by name. Those that do not apply are absent."""
    found = {}
    for name, build in builders.items():
        with panel.house_style():
            canvas = Canvas(dpi=144)
            token = panel.shared_canvas.set(canvas)
            try:
                figure = build(source)
            finally:
                panel.shared_canvas.reset(token)
            if figure and figure.panels:
                _lay_out(canvas, figure)
                found[name] = canvas
    return found


def _lay_out(canvas: Canvas, figure: Figure) -> None:
    drawings = [each.svg for each in figure.panels if isinstance(each.svg, Drawing)]
    for axes in set(canvas.axes) - {drawing.axes for drawing in drawings}:
        axes.remove()  # Drawn again for phones.
    columns, (width, height) = min(_COLUMNS[figure.size], len(drawings)), drawings[0].points
    subtitles = [textwrap.wrap(printable(x.subtitle), int(width / 4)) for x in figure.panels]
    heading = _TITLE + _LINE * max(map(len, subtitles))
    pitch = heading + height + _MARGIN
    across = _MARGIN + columns * (width + _MARGIN)
    down = _MARGIN + math.ceil(len(drawings) / columns) * pitch
    down += _LINE * math.ceil(len(figure.legend) / _LEGEND_COLUMNS)
    canvas.set_size_inches(across / 72, down / 72)
    for index, (each, drawing) in enumerate(zip(figure.panels, drawings, strict=True)):
        row, column = divmod(index, columns)
        left, top = _MARGIN + column * (width + _MARGIN), down - _MARGIN - row * pitch
        x, y, w, h = drawing.axes.get_position().bounds
        corner = (left + x * width) / across, (top - heading - (1 - y) * height) / down
        drawing.axes.set_position((*corner, w * width / across, h * height / down))
        title = shortened(printable(each.title), int(width / 5)) + f" ({each.tag})" * bool(each.tag)
        canvas.text(left / across, top / down, title, va="top", weight="bold")
        subtitle = "\n".join(subtitles[index])
        canvas.text(left / across, (top - _LINE) / down, subtitle, va="top", size=7)
    if figure.legend:
        handles = [_handle(mark) for mark, _ in figure.legend]
        labels = [shortened(printable(label), 32) for _, label in figure.legend]
        canvas.legend(handles, labels, loc="lower left", ncols=_LEGEND_COLUMNS, frameon=False)


def _handle(mark: Mark) -> Artist:
    return Line2D([], [], **mark.line) if mark.width or mark.marker else Patch(color=mark.colour)
