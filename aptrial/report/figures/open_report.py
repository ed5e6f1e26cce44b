"""The open report's figures: recruitment, and the critical value against the null."""

from collections.abc import Sequence

from markupsafe import Markup
from matplotlib.axes import Axes

from aptrial.endpoints import endpoint_of
from aptrial.report import vocabulary
from aptrial.report.figures import panel
from aptrial.report.figures.panel import Figure, Mark, Panel, Size
from aptrial.report.figures.times import on_an_axis
from aptrial.report.sections import critical_values
from aptrial.result.pooled import Pooled
from aptrial.words import numbers
from aptrial.words.text import capital

_INTERVAL = Mark("#eef2f6")
_CURVE = panel.series_mark(0)
_Z_95 = 1.96


def recruitment_figure(result: Pooled) -> Figure | None:
    """None where the table has no times."""
    if len(result.recruitment) < 2:
        return None
    wide, narrow = _recruitment(result, "full"), _recruitment(result, "half")
    legend = [(panel.OBSERVED, "All arms together"), (panel.REFERENCE, "Planned size")]
    return Figure("full", [Panel("Patients enrolled", wide, narrow_svg=narrow)], legend)


def calibration_figure(result: Pooled) -> Figure:
    """The primary test's critical value, and the true error of the pooled one."""
    curve, alpha = (
        critical_values.curve_of(result, critical_values.primary(result)),
        result.design.test.alpha,
    )
    nulls = [each.null for each in curve]
    upper = [each.value for each in curve]
    lower = [each.lower_value for each in curve if each.lower_value is not None]
    with panel.new_axes("half") as axes:
        _frame(axes, result, nulls)
        for values in filter(None, (upper, lower)):
            axes.plot(nulls, values, **_CURVE.line)
        every = [*upper, *lower]
        low, high = panel.padded(every, 0.1, least=0.02 * max(map(abs, every)))
        if curve[0].log_odds is not None:
            margin = 0.03 * (high - low)
            low, high = max(low, -margin), min(high, 1 + margin)
        axes.set_ylim(low, high)
        span = " and ".join(numbers.significant(end(every), 4) for end in (min, max))
        critical = panel.finish(axes, "critical", f"Critical value by null, between {span}.")
    errors = [each.type_i_error for each in curve]
    with panel.new_axes("half") as axes:
        _frame(axes, result, nulls)
        axes.axhline(alpha, **panel.THRESHOLD.line)
        bars = [_Z_95 * each.type_i_error_mc_se for each in curve]
        axes.errorbar(nulls, errors, bars, fmt="none", ecolor=_CURVE.colour, elinewidth=0.6)
        axes.plot(nulls, errors, clip_on=False, zorder=3, **_CURVE.line)
        axes.set_ylim(0, min(1.03, 1.15 * max(alpha, axes.dataLim.ymax)))
        description = f"True error by null, at most {numbers.percent(max(errors))}."
        error = panel.finish(axes, "error", description, percent=True)
    title = f"True {vocabulary.error_name(result.design)}"
    legend = [
        (_CURVE, "At each null"),
        (panel.THRESHOLD, f"α = {numbers.stated(alpha)}"),
        (panel.REFERENCE, "Pooled estimate"),
        (_INTERVAL, "Its 99.9% interval"),
    ]
    panels = [Panel("Critical value", critical), Panel(title, error)]
    return Figure("half", panels, legend)


def _recruitment(result: Pooled, size: Size) -> Markup:
    times, label = on_an_axis([point.by for point in result.recruitment])
    patients, planned = [point.patients for point in result.recruitment], result.design.planned_size
    with panel.new_axes(size) as axes:
        axes.axhline(planned, **panel.REFERENCE.line)
        axes.plot(times, patients, **panel.OBSERVED.line)
        axes.set(xlim=panel.padded(times, 0.015), ylim=(0, 1.05 * planned), xlabel=label)
        description = f"Enrolment over time, to {numbers.counted(patients[-1], 'patient')}."
        return panel.finish(axes, f"recruitment-{size}", description)


def _frame(axes: Axes, result: Pooled, nulls: Sequence[float]) -> None:
    axes.axvspan(*result.pooled_interval, color=_INTERVAL.colour, linewidth=0, zorder=0)
    axes.axvline(result.pooled, **panel.REFERENCE.line)
    axes.set_xlim(panel.padded(nulls))
    axes.set_xlabel(capital(f"common {endpoint_of(result.design).parameter_with_unit}"))
