"""The null distribution of each statistic, with its observed and critical values."""

import numpy as np
from markupsafe import Markup
from matplotlib.axes import Axes

from aptrial.report import lookup, vocabulary
from aptrial.report.adjusted import adjusted
from aptrial.report.figures import panel
from aptrial.report.figures.panel import Figure, Mark, Panel
from aptrial.report.figures.postponed import postponable
from aptrial.report.lookup import Series
from aptrial.result.analysis import Result
from aptrial.result.tests import NullDistribution, TestRow
from aptrial.words.text import capital

_OBSERVED = Mark(panel.BLUE, 1.2, marker="v")
_BARS = Mark(panel.FILLS[1])
_BEYOND = Mark(panel.TINT)
_OUTLINES = (Mark(panel.MUTED, 0.45), Mark(panel.MUTED, 0.7, (0.8, 1.2)))


def distributions_figure(result: Result) -> Figure | None:
    """The null distributions: bars for the primary calibration, and outlines for the others."""
    calibrations = sorted(
        dict.fromkeys(each.calibration for each in result.distributions),
        key=lambda name: name != result.design.test.calibration,
    )
    if not calibrations or not lookup.has_critical_values(result):
        return None
    marks = dict(zip(calibrations, (_BARS, *_OUTLINES), strict=False))
    panels = [
        _panel(result, series, marks, f"distribution-{index}")
        for index, series in enumerate(lookup.featured(result))
        if calibrations[0] in _histograms(result, series)
    ]
    legend = [
        (_OBSERVED, "Observed"),
        (panel.THRESHOLD, capital(f"{vocabulary.adjusted_prefix(result.design)}critical value")),
        (_BEYOND, "Beyond it"),
        *(
            (mark, f"{capital(vocabulary.calibration_name(name))} null")
            for name, mark in marks.items()
        ),
    ]
    return Figure("third", panels, legend)


def _histograms(result: Result, series: Series) -> dict[str, NullDistribution]:
    return {
        each.calibration: each
        for each in result.distributions
        if (each.name, each.arm) == (series.name, series.arm)
    }


def _panel(result: Result, series: Series, marks: dict[str, Mark], key: str) -> Panel:
    test = adjusted(lookup.rows_by_calibration(result, series.name, series.arm)[next(iter(marks))])
    observed, critical = map(lookup.in_a_sentence, lookup.statistic_cells(test))
    subtitle = f"Observed {observed}; critical {critical}"
    description = f"{series.label}: histogram of the statistic under the null. {subtitle}."
    svg = _draw(_histograms(result, series), test, marks, key, description)
    return Panel(series.label, svg, subtitle, tag="primary" if series.primary else "")


@postponable
def _draw(
    histograms: dict[str, NullDistribution],
    test: TestRow,
    marks: dict[str, Mark],
    key: str,
    description: str,
) -> Markup:
    main, *others = marks
    with panel.new_axes("third") as axes:
        bars = histograms[main]
        axes.stairs(bars.shares, bars.edges, fill=True, color=_BARS.colour, linewidth=0)
        for name in (name for name in others if name in histograms):
            _outline(axes, histograms[name], bars, marks[name])
        _mark_test(axes, test, bars)
        axes.set(ylim=(0, axes.get_ylim()[1] * 1.05), xlabel=_scale_name(test))
        return panel.finish(axes, key, description, percent=True, whole_x=test.name == "original")


def _outline(axes: Axes, other: NullDistribution, bars: NullDistribution, mark: Mark) -> None:
    # Heights compare only as shares of bins of the same width.
    heights = np.array(other.shares) * np.diff(bars.edges).mean() / np.diff(other.edges).mean()
    axes.plot(np.repeat(other.edges, 2)[1:-1], np.repeat(heights, 2), **mark.line)


def _mark_test(axes: Axes, test: TestRow, bars: NullDistribution) -> None:
    assert test.critical_value is not None
    lower = [] if test.lower_critical_value is None else [test.lower_critical_value]
    values = [bars.edges[0], bars.edges[-1], test.statistic, test.critical_value, *lower]
    low, high = panel.padded(values)
    for critical, end in zip([test.critical_value, *lower], (high, low), strict=False):
        axes.axvspan(critical, end, color=_BEYOND.colour, linewidth=0, zorder=0)
        axes.axvline(critical, zorder=4, **panel.THRESHOLD.line)
    observed = axes.axvline(test.statistic, zorder=3, clip_on=False, **_OBSERVED.line)
    observed.set(markevery=[1], markersize=6)
    axes.set_xlim(low, high)


def _scale_name(test: TestRow) -> str:
    if vocabulary.is_conventional(test.name):
        return "z"
    if test.name == "original":
        return "Blocks above an equal share"
    return "Weighted sum" if test.log_odds is None else "Probability"
