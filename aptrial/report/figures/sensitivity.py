"""The primary test's p-value, critical value and true type I error against the null."""

from collections.abc import Sequence

from matplotlib.axes import Axes

from aptrial.endpoints import endpoint_of
from aptrial.report import lookup
from aptrial.report.adjusted import adjusted
from aptrial.report.figures import panel
from aptrial.report.figures.panel import Figure, Mark, Panel
from aptrial.result.analysis import Result
from aptrial.result.tests import SensitivityRow
from aptrial.words import numbers
from aptrial.words.text import capital

Curves = Sequence[Sequence[SensitivityRow]]

_INTERVAL = Mark("#eef2f6")
_STATISTIC = Mark(panel.INK, 0.8)
_EVERY_ARM = Mark(panel.MUTED, 1.2, marker="o", hollow=True)
_Z_95 = 1.96


def sensitivity_figure(result: Result) -> Figure | None:
    """One curve for each experimental arm."""
    arms = [verdict.arm for verdict in result.verdicts]
    primary, many = result.design.test.primary, lookup.has_many_arms(result)
    curves = [[*map(adjusted, lookup.curve_of(result, primary, arm))] for arm in arms]
    if not all(curves):
        return None
    if many:
        legend = [(panel.series_mark(index), arm) for index, arm in enumerate(arms)]
        legend.append((_EVERY_ARM, "Every arm"))
    else:
        legend = [(panel.series_mark(0), "At each null")]
        legend += [] if result.design.is_stage_wise else [(_STATISTIC, "Observed statistic")]
    legend += [
        (panel.THRESHOLD, f"α = {numbers.stated(result.design.test.alpha)}"),
        (panel.REFERENCE, "Pooled estimate"),
        (_INTERVAL, "Its 99.9% interval"),
    ]
    p_title = "Adjusted p-value" if many else "p-value"
    error_title = "Family-wise error" if many else "True type I error"
    # The arms share one adjusted critical value, and so one family-wise error.
    panels = [
        _against_alpha(result, curves, p_title, "p_value", "mc_se"),
        *([] if result.design.is_stage_wise else [_critical_values(result, curves[0])]),
        _against_alpha(result, curves[:1], error_title, "type_i_error", "type_i_error_mc_se"),
    ]
    return Figure("third", panels, legend)


def _against_alpha(result: Result, curves: Curves, title: str, value: str, error: str) -> Panel:
    alpha = result.design.test.alpha
    values = [getattr(row, value) for curve in curves for row in curve]
    with panel.new_axes("third") as axes:
        _frame(axes, result, curves)
        axes.axhline(alpha, **panel.THRESHOLD.line)
        for index, curve in enumerate(curves):
            mark = panel.series_mark(index) if value == "p_value" else _shared_mark(result)
            nulls, ys = [row.null for row in curve], [getattr(row, value) for row in curve]
            lows = [getattr(row, value) - _Z_95 * getattr(row, error) for row in curve]
            highs = [getattr(row, value) + _Z_95 * getattr(row, error) for row in curve]
            axes.vlines(nulls, lows, highs, color=mark.colour, linewidth=0.6)
            axes.plot(nulls, ys, clip_on=False, zorder=3, **mark.line)
        axes.set_ylim(0, min(1.03, 1.15 * max(alpha, axes.dataLim.ymax)))
        low, high = (numbers.p_value(each, alpha) for each in (min(values), max(values)))
        description = f"{title} against the null, between {low} and {high}."
        key = f"sensitivity-{value}"
        return Panel(title, panel.finish(axes, key, description, percent=value != "p_value"))


def _shared_mark(result: Result) -> Mark:
    return _EVERY_ARM if lookup.has_many_arms(result) else panel.series_mark(0)


def _critical_values(result: Result, curve: Sequence[SensitivityRow]) -> Panel:
    test = lookup.primary_row(result, curve[0].arm)
    values: list[float] = []
    with panel.new_axes("third") as axes:
        _frame(axes, result, [curve])
        upper = [value for row in curve if (value := row.critical_value) is not None]
        lower = [value for row in curve if (value := row.lower_critical_value) is not None]
        for ys in filter(None, (upper, lower)):
            axes.plot([row.null for row in curve], ys, **_shared_mark(result).line)
            values += ys
        description = (
            f"Critical value against the null, between {numbers.significant(min(values), 4)} "
            f"and {numbers.significant(max(values), 4)}."
        )
        if not lookup.has_many_arms(result):
            axes.axhline(test.statistic, **_STATISTIC.line)
            values.append(test.statistic)
        low, high = panel.padded(values, 0.1, least=0.02 * max(map(abs, values)))
        if test.log_odds is not None:
            margin = 0.03 * (high - low)
            low, high = max(low, -margin), min(high, 1 + margin)
        axes.set_ylim(low, high)
        return Panel("Critical value", panel.finish(axes, "sensitivity-critical", description))


def _frame(axes: Axes, result: Result, curves: Curves) -> None:
    axes.axvspan(*result.pooled_interval, color=_INTERVAL.colour, linewidth=0, zorder=0)
    axes.axvline(result.pooled, **panel.REFERENCE.line)
    axes.set_xlim(panel.padded([row.null for curve in curves for row in curve]))
    axes.set_xlabel(capital(f"common {endpoint_of(result.design).parameter_with_unit}"))
