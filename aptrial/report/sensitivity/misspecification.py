"""Misspecification: time trends, and outcomes from another distribution than the model's."""

from collections.abc import Iterable, Sequence
from typing import TypeVar

from aptrial.endpoints import endpoint_of
from aptrial.report import lookup, vocabulary
from aptrial.report.table import Cell, TextColumn, TextTable, figures, row, words
from aptrial.result.analysis import Result
from aptrial.result.stress import Drift, TrendFinding
from aptrial.result.tests import Calibrated, OtherNull
from aptrial.words import numbers
from aptrial.words.text import capital, listed, quoted, sentences

_SHAPES = {"linear": "steady", "step": "step"}

Tested = TypeVar("Tested", bound=Calibrated)
Scenario = TypeVar("Scenario", bound=OtherNull)


def scale_name(result: Result) -> str:
    return endpoint_of(result.design).family.scale_in_words


def trend_finding(result: Result) -> str:
    trends, alpha = result.stress_tests.time_trends, result.design.test.alpha
    name = result.design.test.primary
    tests = (lookup.rows_by_calibration(result, name, each.arm) for each in result.verdicts)
    rows = [each["rerandomization"] for each in tests if "rerandomization" in each]
    judged = (
        "This is judged by the re-randomisation test, which stays valid if outcomes "
        f"drift. It gives {_qualifier(result)}p\u00a0=\u00a0"
        f"{listed(numbers.p_value(each.deciding_p, alpha) for each in rows)}"
        f"{', in the order of the arms' * lookup.has_many_arms(result)}."
    )
    if not rows:
        judged = (
            "Re-randomisation cannot test a margin, so no test here is sure to withstand drift."
        )
    elif any(c.name == "time-trends" and c.status == "not-assessed" for c in result.challenges):
        judged += (
            " It assumes no distribution either, and a wrong model moves the p-value about as far, "
            "so the two causes cannot be told apart."
        )
    if trends.skipped:
        return sentences(judged, trends.skipped.reason)
    errors = _span(numbers.percent, [each.deciding_error for each in trends.rows])
    tipped = [each for each in trends.findings if each.overturning]
    return sentences(
        judged,
        "The pooled test has no such guarantee: over the drifts tried, its"
        if rows
        else "Over the drifts tried, the",
        f"{vocabulary.error_name(result.design)} {errors}.",
        *(_overturning(result, each) for each in tipped),
        f"No drift tried takes {'another arm’s' if tipped else 'its'} p-value across α."
        * (len(tipped) < len(trends.findings)),
    )


def drift_in_data(result: Result) -> str:
    trends = result.stress_tests.time_trends
    if trends.scale is None:
        return ""
    if not trends.estimates:
        return "Too few outcomes are known to estimate the drift in the data."
    parts, width = [], min(each.high - each.low for each in trends.estimates)

    def show(value: float) -> str:
        return numbers.scale([value, 0], unit=width, digits=2)(value)

    for each in trends.estimates:
        parts.append(
            f"{show(each.size)} if {'steady' if each.shape == 'linear' else 'in one step'} "
            f"({numbers.level(each.level)} interval {show(each.low)} to {show(each.high)})"
        )
    scale = scale_name(result)
    return f"In the data, adjusted for arm, the {scale} changed by {listed(parts, 'or')}."


def drift_table(result: Result) -> TextTable | None:
    trends = result.stress_tests.time_trends
    if trends.scale is None:
        return None
    size, end = _drift_format(result), _parameter_format(result, trends.rows)
    groups = [
        [
            row(capital(_SHAPES[shape]), size(a.size), end(a.first), end(a.last), *cells)
            for a, cells in _by_scenario(result, [r for r in trends.rows if r.shape == shape])
        ]
        for shape in _SHAPES
    ]
    headings = f"Change in {scale_name(result)}", "First patient", "Last patient"
    return TextTable(
        [*words("Drift"), *figures(*headings), *_columns(result)],
        groups,
        lookup.floor_note(*groups),
    )


def _drift_format(result: Result) -> numbers.Format:
    sizes = [each.size for each in result.stress_tests.time_trends.rows]
    least = min(map(abs, sizes))
    return numbers.scale(sizes, unit=least, digits=2 if float(f"{least:.2g}") == least else 3)


def drift_name(result: Result, drift: Drift) -> str:
    return f"{_SHAPES[drift.shape]}\u00a0{_drift_format(result)(drift.size)}"


def model_finding(result: Result) -> str:
    models, alpha = result.stress_tests.wrong_models, result.design.test.alpha
    if models.skipped:
        return "" if models.skipped.cause == "not-applicable" else models.skipped.reason
    p_values = _span(lambda p: numbers.p_value(p, alpha), [r.deciding_p for r in models.rows])
    error = numbers.percent(max(each.deciding_error for each in models.rows))
    return sentences(
        "Over the other distributions tried, the pooled test’s",
        f"{vocabulary.error_name(result.design)} is at most {error}.",
        f"Calibrated under them, the {_qualifier(result)}p-value {p_values}."
        * (not lookup.has_many_arms(result)),
    )


def model_table(result: Result) -> TextTable | None:
    scenarios = _by_scenario(result, result.stress_tests.wrong_models.rows)
    rows = [row(first.label, *cells) for first, cells in scenarios]
    columns = [*words("True distribution"), *_columns(result)]
    return TextTable(columns, [rows], lookup.floor_note(rows)) if rows else None


def _p_cell(result: Result, test: OtherNull) -> Cell:
    """In bold if it is across alpha from the pooled p-value."""
    pooled = lookup.rows_by_calibration(result, test.name, test.arm)["pooled"]
    flips = (test.deciding_p <= result.design.test.alpha) != pooled.decides
    return lookup.p_value_cell(result, test.deciding_p, test.replicates, strong=flips)


def of_each_scenario(result: Result, rows: Iterable[Tested]) -> list[Sequence[Tested]]:
    """The primary statistic's rows, which come arm by arm within each scenario."""
    primary = [each for each in rows if each.name == result.design.test.primary]
    arms = len(result.verdicts)
    return [primary[start : start + arms] for start in range(0, len(primary), arms)]


def _by_scenario(result: Result, rows: Iterable[Scenario]) -> list[tuple[Scenario, list[Cell]]]:
    """Each arm's p-value, then the error."""
    found = []
    for of_arms in of_each_scenario(result, rows):
        cells = [_p_cell(result, test) for test in of_arms]
        found.append((of_arms[0], [*cells, Cell(numbers.percent(of_arms[0].deciding_error))]))
    return found


def _columns(result: Result) -> list[TextColumn]:
    arms = [each.arm for each in result.verdicts] if lookup.has_many_arms(result) else ["p-value"]
    return figures(*arms, capital(vocabulary.error_name(result.design)))


def _overturning(result: Result, finding: TrendFinding) -> str:
    drift = finding.overturning
    assert drift is not None
    show = _parameter_format(result, [drift])
    whose = f"the p-value of {quoted(finding.arm)}" if len(result.verdicts) > 1 else "its p-value"
    return (
        f"The smallest drift that takes {whose} across α is a {_SHAPES[drift.shape]} change of "
        f"{numbers.significant(drift.size, 2)} in the {scale_name(result)} (a "
        f"{endpoint_of(result.design).parameter} from {show(drift.first)} to {show(drift.last)})."
    )


def _parameter_format(result: Result, drifts: Sequence[Drift]) -> numbers.Format:
    low, high = result.pooled_interval
    changes = [abs(each.last - each.first) for each in drifts]
    return numbers.scale([], unit=min([high - low, *filter(None, changes)]), digits=2)


def _span(show: numbers.Format, values: Sequence[float]) -> str:
    low, high = show(min(values)), show(max(values))
    return f"is {low}" if low == high else f"runs from {low} to {high}"


def _qualifier(result: Result) -> str:
    return lookup.nominal_prefix(result) + vocabulary.adjusted_prefix(result.design)
