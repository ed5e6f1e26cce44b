"""The exact sensitivity curve, and the pooled test under drift."""

from collections.abc import Sequence
from dataclasses import replace

from markupsafe import Markup

from aptrial.endpoints import endpoint_of
from aptrial.report import vocabulary
from aptrial.report.figures import panel
from aptrial.report.figures.panel import Figure, Mark, Panel
from aptrial.report.figures.postponed import postponable
from aptrial.report.sensitivity import exact, misspecification
from aptrial.result.analysis import Result
from aptrial.result.tests import OtherNull
from aptrial.words import numbers
from aptrial.words.text import capital

Curve = tuple[Mark, Sequence[float], Sequence[float]]

_FIXED = Mark(panel.INK, 0.8)
_SHAPES = {
    "linear": (panel.series_mark(0), "Steady drift"),
    "step": (replace(panel.series_mark(1), hollow=True), "Step, half-way"),
}


def exact_figure(result: Result) -> Figure | None:
    if (curve := exact.featured_curve(result)) is None:
        return None
    nulls, label = result.exact.nulls, capital(f"common {endpoint_of(result.design).parameter}")
    sizes = (panel.OBSERVED, nulls, curve.pooled_sizes), (_FIXED, nulls, curve.type_i_errors)
    p_values = [(panel.OBSERVED, nulls, curve.p_values)]
    p_title, size_title = "Exact p-value", "True type I error"
    p_svg = _draw(result, "exact-p", p_title, p_values, label, result.pooled)
    size_svg = _draw(result, "exact-size", size_title, sizes, label, result.pooled, rate=True)
    panels = [Panel(p_title, p_svg), Panel(size_title, size_svg)]
    legend = [
        (panel.OBSERVED, "Each trial calibrated afresh"),
        (_FIXED, "With this trial’s critical value"),
        _alpha(result),
        (panel.REFERENCE, "Pooled estimate"),
    ]
    return Figure("half", panels, legend)


def drift_figure(result: Result) -> Figure | None:
    """The pooled test under drift. With several arms, that of the one with the smallest p-value."""
    trends, name = result.stress_tests.time_trends, result.design.test.primary
    if trends.scale is None:
        return None
    pooled = (row for row in result.sensitivity if (row.origin, row.name) == ("pooled", name))
    still = min(pooled, key=lambda row: row.deciding_p)
    p_values: list[Curve] = []
    errors: list[Curve] = []
    for shape, (mark, _) in _SHAPES.items():
        rows: dict[float, OtherNull] = {0.0: still}
        rows |= {row.size: row for row in trends.rows if (row.arm, row.shape) == (still.arm, shape)}
        sizes = sorted(rows)
        p_values.append((mark, sizes, [rows[size].deciding_p for size in sizes]))
        errors.append((mark, sizes, [rows[size].deciding_error for size in sizes]))
    label = f"Change in the {misspecification.scale_name(result)}, first patient to last"
    error = f"True {vocabulary.error_name(result.design)}"
    first = Panel("p-value", _draw(result, "drift-p", "p-value", p_values, label, 0))
    if still.adjusted_p_value is not None:
        first = Panel("Adjusted p-value", first.svg, subtitle=still.arm)
    panels = [first, Panel(error, _draw(result, "drift-error", error, errors, label, 0, rate=True))]
    legend = [*_SHAPES.values(), _alpha(result), (panel.REFERENCE, "No drift")]
    return Figure("half", panels, legend)


def _alpha(result: Result) -> tuple[Mark, str]:
    return panel.THRESHOLD, f"α = {numbers.stated(result.design.test.alpha)}"


@postponable
def _draw(
    result: Result,
    key: str,
    title: str,
    curves: Sequence[Curve],
    label: str,
    reference: float,
    *,
    rate: bool = False,
) -> Markup:
    alpha = result.design.test.alpha
    values = [value for _, _, ys in curves for value in ys]
    with panel.new_axes("half") as axes:
        axes.axvline(reference, **panel.REFERENCE.line)
        axes.axhline(alpha, **panel.THRESHOLD.line)
        for mark, xs, ys in curves:
            axes.plot(xs, ys, clip_on=False, zorder=3, **mark.line)
        axes.set_xlim(panel.padded(curves[0][1], 0.02))
        axes.set_ylim(0, min(1.03, 1.15 * max(alpha, *values)))
        axes.set_xlabel(label)
        low, high = (numbers.significant(pick(values), 2) for pick in (min, max))
        description = f"{title}, between {low} and {high}. Across: {label}."
        return panel.finish(axes, key, description, percent=rate)
