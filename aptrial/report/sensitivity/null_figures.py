"""The primary test's p-value, critical value and true type I error against the null."""

from collections.abc import Sequence
from typing import NamedTuple

from markupsafe import Markup
from matplotlib.axes import Axes

from aptrial.endpoints import endpoint_of
from aptrial.report import lookup, vocabulary
from aptrial.report.adjusted import adjusted
from aptrial.report.figures import panel
from aptrial.report.figures.panel import Figure, Mark, Panel, Size
from aptrial.report.figures.postponed import postponable
from aptrial.report.open_report import content as open_report
from aptrial.result.analysis import Result
from aptrial.result.pooled import Pooled
from aptrial.words import numbers
from aptrial.words.text import capital

_AT_EACH_NULL = panel.series_mark(0)
_INTERVAL = Mark("#eef2f6")
_STATISTIC = Mark(panel.INK, 0.8)
_EVERY_ARM = Mark(panel.MUTED, 1.2, marker="o", hollow=True)


def sensitivity_figure(result: Result) -> Figure | None:
    """The primary test under each null. The arms share one critical value, and so one error."""
    arms, many = [verdict.arm for verdict in result.verdicts], lookup.has_many_arms(result)
    test = lookup.primary_row(result, arms[0])
    curves = [[*map(adjusted, lookup.curve_of(result, test.name, arm))] for arm in arms]
    if not all(curves):
        return None
    first, shared = curves[0], _EVERY_ARM if many else _AT_EACH_NULL
    plot = _NullPlot(result, "third", [row.null for row in first])
    marks = [panel.series_mark(index) for index in range(len(arms))]
    legend = [*zip(marks, arms, strict=True), (shared, "Every arm")]
    if not many:
        legend = [(shared, "At each null")]
    p_values = [
        (mark, [(row.p_value, row.mc_se) for row in curve])
        for mark, curve in zip(marks, curves, strict=True)
    ]
    panels = [plot.against_alpha("Adjusted p-value" if many else "p-value", p_values)]
    if lookup.has_critical_values(result):
        limits = [(row.critical_value, row.lower_critical_value) for row in first]
        observed = None if many else test.statistic
        panels.append(plot.critical(shared, limits, observed, bounded=test.log_odds is not None))
        legend += [(_STATISTIC, "Observed statistic")] * (not many)
    errors = [(shared, [(row.type_i_error, row.type_i_error_mc_se) for row in first])]
    title = "Family-wise error" if many else "True type I error"
    panels.append(plot.against_alpha(title, errors, percent=True))
    return Figure(plot.size, panels, legend + plot.legend)


def calibration_figure(result: Pooled) -> Figure | None:
    """The critical value and its error under each null, for the open report."""
    if (primary := open_report.primary(result)) is None:
        return None
    curve = open_report.curve_of(result, primary)
    plot = _NullPlot(result, "half", [row.null for row in curve])
    limits = [(row.value, row.lower_value) for row in curve]
    errors = [(_AT_EACH_NULL, [(row.type_i_error, row.type_i_error_mc_se) for row in curve])]
    panels = [
        plot.critical(_AT_EACH_NULL, limits, None, bounded=primary.log_odds is not None),
        plot.against_alpha(f"True {vocabulary.error_name(result.design)}", errors, percent=True),
    ]
    return Figure(plot.size, panels, [(_AT_EACH_NULL, "At each null"), *plot.legend])


class _NullPlot(NamedTuple):
    """Panels whose horizontal axis is the common value of the null."""

    result: Result | Pooled
    size: Size
    nulls: Sequence[float]

    @property
    def legend(self) -> list[tuple[Mark, str]]:
        return [
            (panel.THRESHOLD, f"α = {numbers.stated(self.result.design.test.alpha)}"),
            (panel.REFERENCE, "Pooled estimate"),
            (_INTERVAL, "Its 99.9% interval"),
        ]

    def against_alpha(
        self, title: str, curves: Sequence[panel.Estimates], *, percent: bool = False
    ) -> Panel:
        return Panel(title, self._against_alpha(title, curves, percent))

    @postponable
    def _against_alpha(
        self, title: str, curves: Sequence[panel.Estimates], percent: bool
    ) -> Markup:
        alpha = self.result.design.test.alpha
        values = [value for _, points in curves for value, _ in points]
        with panel.new_axes(self.size) as axes:
            self._frame(axes)
            axes.axhline(alpha, **panel.THRESHOLD.line)
            for curve in curves:
                panel.plot_estimates(axes, self.nulls, curve)
            axes.set_ylim(0, min(1.03, 1.15 * max(alpha, axes.dataLim.ymax)))
            low, high = (numbers.p_value(each, alpha) for each in (min(values), max(values)))
            description = f"{title} against the null, between {low} and {high}."
            key = "sensitivity-error" if percent else "sensitivity-p"
            return panel.finish(axes, key, description, percent=percent)

    def critical(
        self,
        mark: Mark,
        limits: Sequence[tuple[float | None, float | None]],
        observed: float | None,
        *,
        bounded: bool,
    ) -> Panel:
        """The upper critical value and any lower one. A `bounded` statistic is a probability."""
        return Panel("Critical value", self._critical(mark, limits, observed, bounded))

    @postponable
    def _critical(
        self,
        mark: Mark,
        limits: Sequence[tuple[float | None, float | None]],
        observed: float | None,
        bounded: bool,
    ) -> Markup:
        tails = [[x for x in tail if x is not None] for tail in zip(*limits, strict=True)]
        values = [value for tail in tails for value in tail]
        span = " and ".join(numbers.significant(end(values), 4) for end in (min, max))
        with panel.new_axes(self.size) as axes:
            self._frame(axes)
            for tail in filter(None, tails):
                axes.plot(self.nulls, tail, **mark.line)
            if observed is not None:
                axes.axhline(observed, **_STATISTIC.line)
                values.append(observed)
            low, high = panel.padded(values, 0.1, least=0.02 * max(map(abs, values)))
            if bounded:
                margin = 0.03 * (high - low)
                low, high = max(low, -margin), min(high, 1 + margin)
            axes.set_ylim(low, high)
            description = f"Critical value against the null, between {span}."
            return panel.finish(axes, "sensitivity-critical", description)

    def _frame(self, axes: Axes) -> None:
        result = self.result
        axes.axvspan(*result.pooled_interval, color=_INTERVAL.colour, linewidth=0, zorder=0)
        axes.axvline(result.pooled, **panel.REFERENCE.line)
        axes.set_xlim(panel.padded(self.nulls))
        axes.set_xlabel(capital(f"common {endpoint_of(result.design).parameter_with_unit}"))
