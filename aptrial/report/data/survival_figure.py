"""Kaplan-Meier curves, with the numbers at risk beneath."""

from dataclasses import replace

import numpy as np
from markupsafe import Markup
from matplotlib.axes import Axes

from aptrial.report import vocabulary
from aptrial.report.data.course_figures import arms_legend
from aptrial.report.figures import panel
from aptrial.report.figures.panel import Figure, Mark, Size
from aptrial.report.figures.postponed import postponable
from aptrial.result.analysis import Result
from aptrial.result.course import SurvivalCurve
from aptrial.words import numbers
from aptrial.words.text import listed, quoted, width

_CENSORED = Mark(panel.INK, marker="|")
_FITTED = Mark(panel.MUTED, 0.45)
# In points.
_AXIS, _ROW = 30, 10.5


def survival_figure(result: Result, *, fitted: bool) -> Figure | None:
    """Kaplan-Meier curves and, if `fitted`, the exponential curves that the tests assume."""
    if not any(curve.times for curve in result.survival):
        return None
    legend = arms_legend(result)
    legend += [(_CENSORED, "Censored")] * bool(result.trial.censored)
    legend += [(_FITTED, "Thin: fitted exponential")] * fitted
    title = "Patients who have not had the event"
    drawing = panel.wide_and_narrow(title, lambda size: _draw(result, size, fitted))
    return Figure("full", [drawing], legend)


@postponable
def _draw(result: Result, size: Size, fitted: bool) -> Markup:
    curves, below = result.survival, _AXIS + _ROW * len(result.survival) + 2
    names = panel.arm_labels(result.design.arms, 24 if size == "full" else 13)
    longest = max(time for curve in curves for time in curve.times)
    with panel.new_axes(size, below + (150 if size == "full" and not fitted else 115)) as axes:
        for k, (curve, arm) in enumerate(zip(curves, result.arms, strict=True)):
            _steps(axes, curve, panel.arm_mark(k))
            if fitted and arm.estimate is not None:
                times = np.linspace(0, curve.times[-1], 80)
                line = replace(panel.arm_mark(k), width=_FITTED.width).line
                axes.plot(times, np.exp(-arm.estimate * times), **line)
        unit = vocabulary.time_unit(result.design)
        axes.set(xlim=(0, 1.02 * longest), ylim=(0, 1.02), xlabel=f"Follow-up ({unit})")
        panel.label_ticks(axes.yaxis, 6, percent=True)
        left = max(50, 16 + 4.2 * max(map(width, names.values())))
        _at_risk(axes, curves, names, left, every=1 if size == "full" else 2)
        ends = listed(
            f"{numbers.percent(curve.survival[-1], 0)} on {quoted(curve.arm)}"
            for curve in curves
            if curve.times
        )
        key = f"survival-{'fitted' if fitted else 'plain'}-{size}"
        return panel.drawn(
            axes, key, f"Kaplan–Meier curves, ending at {ends}.", (left, 12, below, 6)
        )


def _steps(axes: Axes, curve: SurvivalCurve, mark: Mark) -> None:
    times, survival = np.array([0, *curve.times]), np.array([1, *curve.survival])
    axes.plot(times, survival, drawstyle="steps-post", zorder=3, **mark.line)
    censored = np.array([False, *curve.censored])
    axes.plot(times[censored], survival[censored], **replace(_CENSORED, colour=mark.colour).line)


def _at_risk(
    axes: Axes, curves: tuple[SurvivalCurve, ...], names: dict[str, str], left: float, every: int
) -> None:
    def write(text: str, time: float, row: int, *, heading: bool = False) -> None:
        axes.annotate(
            text,
            (time, 0),
            (1 - left if heading else 0, 2 - _AXIS - _ROW * row),
            textcoords="offset points",
            ha="left" if heading else "center",
            color=panel.INK if row else panel.MUTED,
            annotation_clip=False,
        )

    times = curves[0].at_risk_times[::every]
    axes.set_xticks(times, [numbers.stated(time) for time in times])
    write("Number at risk", 0, 0, heading=True)
    for row, curve in enumerate(curves, 1):
        write(names[curve.arm], 0, row, heading=True)
        for time, patients in zip(times, curve.at_risk[::every], strict=True):
            write(numbers.count(patients), time, row)
