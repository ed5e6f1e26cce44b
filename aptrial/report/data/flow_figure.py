"""What became of the patients, as a diagram with a row for each arm."""

from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.patches import Rectangle

from aptrial.report.figures import panel
from aptrial.report.figures.panel import Figure, Size
from aptrial.report.figures.postponed import postponable
from aptrial.result.analysis import Result
from aptrial.result.course import Flow
from aptrial.words.numbers import count, counted
from aptrial.words.text import quoted

# In points.
_HEAD, _BOX, _GAP, _INDENT, _ARROW, _LINE = 17, 25, 6, 16, 12, 9.5


def flow_figure(result: Result) -> Figure | None:
    if not result.flow:
        return None
    return Figure("full", [panel.wide_and_narrow("", lambda size: _draw(result, size))], [])


@postponable
def _draw(result: Result, size: Size) -> Markup:
    names = panel.arm_labels(result.design.arms, 34 if size == "full" else 15)
    height = _HEAD + len(result.flow) * (_BOX + _GAP) + 2
    enrolled = f"{counted(result.trial.patients, 'patient')} enrolled"
    with panel.new_axes(size, height) as axes:
        across = panel.points_of(axes)[0] - 2
        axes.set(xlim=(-1, across + 1), ylim=(height - 1, -1))
        axes.set_axis_off()
        _box(axes, (0, 0, across, _HEAD), [enrolled], filled=True)
        width = (across - _INDENT - 2 * _ARROW) / 3
        for index, flow in enumerate(result.flow):
            top = _HEAD + _GAP + index * (_BOX + _GAP)
            middle = top + _BOX / 2
            above = middle - _BOX - _GAP if index else _HEAD
            axes.plot([4, 4], [above, middle], color=panel.MUTED, linewidth=0.6)
            for place, lines in enumerate(_stages(flow, names[flow.arm])):
                left = _INDENT + place * (width + _ARROW)
                axes.plot([left - _ARROW, left - 2], [middle] * 2, color=panel.MUTED, linewidth=0.6)
                axes.plot(left - 2.2, middle, marker=">", markersize=3, color=panel.MUTED)
                _box(axes, (left, top, width, _BOX), lines, filled=place == 2)
        told = (
            ", ".join(line for lines in _stages(flow, quoted(flow.arm)) for line in lines)
            for flow in result.flow
        )
        return panel.drawn(axes, f"flow-{size}", f"{enrolled}. {'. '.join(told)}.", (0, 0, 0, 0))


def _stages(flow: Flow, name: str) -> list[list[str]]:
    withdrawn = (flow.withdrawn or 0) + flow.withdrawn_without_outcome
    left = [f"{count(withdrawn)} withdrawn"] * (flow.withdrawn is not None or withdrawn > 0)
    left += [f"{count(flow.in_error)} excluded"] * bool(flow.in_error)
    pending = flow.pending - flow.withdrawn_without_outcome - flow.in_error
    return [
        [name, f"{count(flow.assigned)} assigned"],
        [f"{count(pending)} pending", *[", ".join(left)] * bool(left)],
        [f"{count(flow.analysed)} analysed"],
    ]


def _box(
    axes: Axes, place: tuple[float, float, float, float], lines: list[str], *, filled: bool
) -> None:
    left, top, width, height = place
    fill = "#f0f4f8" if filled else "white"
    axes.add_patch(
        Rectangle((left, top), width, height, linewidth=0.6, facecolor=fill, edgecolor=panel.MUTED)
    )
    for index, line in enumerate(lines):
        baseline = top + height / 2 + 2.8 + _LINE * (index - (len(lines) - 1) / 2)
        axes.text(left + width / 2, baseline, line, ha="center", color=panel.INK, size=8.6)
