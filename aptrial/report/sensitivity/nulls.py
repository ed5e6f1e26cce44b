"""How the tests fare under nulls other than the pooled one."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace

from aptrial.endpoints import endpoint_of
from aptrial.report import lookup, vocabulary
from aptrial.report.adjusted import adjusted
from aptrial.report.sensitivity.partial_nulls import partial_null_tables
from aptrial.report.table import Cell, Row, TextTable, figures, row, words
from aptrial.result.analysis import Result
from aptrial.result.pooled import Pooled
from aptrial.result.tests import OtherNull, Robustness, SensitivityRow, TestRow
from aptrial.words import numbers
from aptrial.words.numbers import MISSING
from aptrial.words.text import capital, listed, sentences

_MOST_FLIPS_LISTED = 3


@dataclass(frozen=True)
class AcrossNulls:
    """A test's p-value over the nulls tried: whether it stays on its side of alpha."""

    holds: bool
    verdict: str
    smallest_p_value: str
    worst_p_value: str
    crossing: str
    """Where the p-value crosses alpha, such as "near 0.70"; empty if it does not."""
    detail: str
    type_i_error: str
    """That of the pooled critical value, so empty if the test does not use it."""


def across_nulls(result: Result, test: TestRow) -> AcrossNulls | None:
    found = lookup.robustness_of(result, test.name, test.arm)
    test, curve = adjusted(test), [*map(adjusted, lookup.curve_of(result, test.name, test.arm))]
    if found is None or not curve:
        return None
    alpha, show = result.design.test.alpha, lookup.null_format(result)
    parameter = endpoint_of(result.design).parameter
    span = f"common {parameter}s from {show(curve[0].null)} to {show(curve[-1].null)}"
    worst = numbers.p_value(found.worst_p_value, alpha)
    smallest = numbers.p_value(found.smallest_p_value, alpha)
    if worst == smallest:
        course = f"is {worst} throughout."
    elif found.holds:
        side = "at or below" if curve[0].reject else "above"
        course = f"stays {side} {numbers.stated(alpha)}; {_worst_case(result, found)}"
    else:
        near = f" {_flips(found, show)}" if found.flips else ""
        course = f"crosses {numbers.stated(alpha)}{near}; {_worst_case(result, found)}"
    # The curve comes from the model, so it may lie wholly across alpha from another calibration.
    holds = found.holds and curve[0].reject == test.reject
    mc_se = max(curve, key=lambda each: each.type_i_error).type_i_error_mc_se
    error = f" (Monte Carlo error {numbers.percent(mc_se, 2)})" if mc_se else ""
    rate = (
        "If one of these is the truth, the chance that this test gives a false positive "
        f"is at most {numbers.percent(found.largest_type_i_error)}{error}."
    )
    pooled = test.calibration.endswith("pooled")
    subject = "the p-value" if test.calibration == "pooled" else "the model-based p-value"
    return AcrossNulls(
        holds=holds,
        verdict="Yes" if holds else "No",
        smallest_p_value=smallest,
        worst_p_value=worst,
        crossing=_flips(found, show) if found.flips else "",
        detail=f"Over {span}, {subject} {course}",
        type_i_error=sentences(rate, _under_other_sds(result, test)) if pooled else "",
    )


def summary_table(result: Result) -> TextTable:
    alpha, show = result.design.test.alpha, lookup.null_format(result)
    rows = [
        row(
            Cell(each.label, tag="primary" if each.primary else ""),
            numbers.p_value(found.smallest_p_value, alpha),
            numbers.p_value(found.worst_p_value, alpha),
            show(found.worst_null),
            numbers.percent(found.largest_type_i_error),
            show(found.largest_type_i_error_null),
            "No" if found.holds else capital(_flips(found, show)) if found.flips else "Yes",
            highlight=each.primary,
        )
        for each in lookup.featured(result)
        if (found := lookup.robustness_of(result, each.name, each.arm))
    ]
    columns = [
        *words("Arm" if lookup.has_many_arms(result) else "Test"),
        *figures(
            "Smallest p",
            "Worst p",
            "at null",
            f"Largest {vocabulary.error_name(result.design)}",
            "at null",
        ),
        *words("p crosses α"),
    ]
    return TextTable(columns, [rows])


def grid_tables(result: Result) -> dict[str, TextTable]:
    """Every null's p-values, critical values and type I errors, partial nulls included."""
    decides = not lookup.is_nominal(result)
    featured = {each.name for each in lookup.featured(result)}
    shown = [adjusted(each) for each in result.sensitivity if each.name in featured]
    any_bold = decides and any(each.reject for each in shown)
    errors = max((each.mc_se for each in shown), default=0)
    sizes = max((each.type_i_error_mc_se for each in shown), default=0)
    p_notes = [
        sentences(
            "Bold values are at or below α." if any_bold else "",
            f"Monte Carlo errors are at most {numbers.standard_error(errors)}.",
        )
    ]
    if any(lookup.at_floor(result, each) for each in shown):
        p_notes.append(lookup.FLOOR_NOTE)
    p_values = _grid(
        result, lambda each: lookup.p_cell(result, each, strong=decides and each.reject), p_notes
    )
    critical = _grid(result, lambda each: _critical_cell(result, each), [])
    points = vocabulary.percentage_points(sizes)
    rates = _grid(
        result,
        lambda each: Cell(numbers.percent(each.type_i_error, 2)),
        [f"Monte Carlo errors are at most {points}."],
    )
    if not lookup.has_many_arms(result):
        return {"p_value": p_values, "critical_value": critical, "type_i_error": rates}
    # The arms share one adjusted critical value, and so one family-wise error.
    rows = [
        replace(p, cells=[*p.cells, limit.cells[1], rate.cells[1]])
        for p, limit, rate in zip(p_values.rows, critical.rows, rates.rows, strict=True)
    ]
    columns = [*p_values.columns, *figures("Critical value", "Family-wise error")]
    first, *others = p_notes
    notes = [f"{first} Those of the family-wise error are at most {points}.", *others]
    table = lookup.without_absent_critical_values(result, TextTable(columns, [rows], notes))
    return {"p_value": table, **partial_null_tables(result)}


def other_sds_table(result: Result) -> TextTable | None:
    """The primary test in each scenario. `other_sds_grid` has the supporting tests."""
    shown = [adjusted(each) for each in result.other_sds if each.name == result.design.test.primary]
    if not shown:
        return None
    groups: dict[str, list[Row]] = {}
    for each in shown:
        groups.setdefault(each.arm, []).append(
            row(
                capital(each.label),
                each.arm,
                lookup.p_cell(result, each),
                numbers.standard_error(each.mc_se),
                _critical_cell(result, each),
                numbers.percent(each.type_i_error),
            )
        )
    columns = [
        *words("Scenario", "Arm"),
        *figures(
            "p-value", "MC error", "Critical value", capital(vocabulary.error_name(result.design))
        ),
    ]
    table = TextTable(columns, [*groups.values()], lookup.floor_note(*groups.values()))
    return lookup.without_absent_critical_values(
        result, lookup.without_sole_arm(result.design, table)
    )


def other_sds_grid(result: Result) -> TextTable | None:
    """Each test's p-value, over its type I error, in each scenario of a two-arm trial."""
    if not result.other_sds or lookup.has_many_arms(result):
        return None
    series = _varied(result)
    cells = {
        (each.label, each.name): Cell(
            (p := lookup.p_cell(result, each)).text, numbers.percent(each.type_i_error), p.mark
        )
        for each in result.other_sds
    }
    rows = [
        row(capital(label), *(cells.get((label, each.name), MISSING) for each in series))
        for label in dict.fromkeys(each.label for each in result.other_sds)
    ]
    columns = [*words("Scenario"), *figures(*(each.label for each in series))]
    return TextTable(columns, [rows], lookup.floor_note(rows))


def _varied(result: Result) -> list[lookup.Series]:
    """A test from the log has no null to vary."""
    names = {each.name for each in result.sensitivity}
    return [each for each in lookup.featured(result) if each.name in names]


def by_null(
    result: Result | Pooled,
    headings: Iterable[str],
    cells: Callable[[float], Iterable[Cell | str]],
    notes: Sequence[str] = (),
) -> TextTable:
    """A row for each null tried, with the pooled one shaded."""
    show = lookup.null_format(result)
    origins = {each.null: each.origin for each in result.sensitivity}
    rows = [
        row(Cell(show(null), tag=why * (why != "grid")), *cells(null), highlight=why == "pooled")
        for null, why in sorted(origins.items())
    ]
    parameter = capital(endpoint_of(result.design).parameter)
    return TextTable([*words(parameter), *figures(*headings)], [rows], notes)


def _grid(
    result: Result, cell: Callable[[SensitivityRow], Cell], notes: Sequence[str]
) -> TextTable:
    series = _varied(result)
    found = {(x.null, x.name, x.arm): adjusted(x) for x in result.sensitivity}

    def cells(null: float) -> list[Cell | str]:
        tests = (found.get((null, each.name, each.arm)) for each in series)
        return [cell(test) if test else MISSING for test in tests]

    return by_null(result, (each.label for each in series), cells, notes)


def _critical_cell(result: Result, other: OtherNull) -> Cell:
    """With the digits that tell it from the observed statistic."""
    test = next(iter(lookup.rows_by_calibration(result, other.name, other.arm).values()))
    limits = [other.lower_critical_value, other.critical_value]
    values = [value for value in limits if value is not None]
    if test.log_odds is None:
        shown = numbers.statistics([test.statistic, *values], [None] * (len(values) + 1))
        return Cell("; ".join(text for text, _ in shown[1:]))
    show = numbers.scale([test.statistic, *values], unit=0.5, digits=4)
    decimals = min(len(show(0.5)) - len("0."), 8)
    return Cell("; ".join(numbers.probability(value, decimals) for value in values))


def _under_other_sds(result: Result, test: TestRow) -> str:
    key = test.name, test.arm
    rows = [adjusted(each) for each in result.other_sds if (each.name, each.arm) == key]
    if not rows:
        return ""
    error = numbers.percent(max(each.type_i_error for each in rows))
    return f"Under the other SDs tried, it is at most {error}."


def _worst_case(result: Result, found: Robustness) -> str:
    alpha, show = result.design.test.alpha, lookup.null_format(result)
    return (
        f"it runs from {numbers.p_value(found.smallest_p_value, alpha)} to a worst case of "
        f"{numbers.p_value(found.worst_p_value, alpha)}, at {show(found.worst_null)}."
    )


def _flips(found: Robustness, show: numbers.Format) -> str:
    places = [show(flip.null) for flip in found.flips]
    if len(places) > _MOST_FLIPS_LISTED:
        return f"{len(places)} times from {places[0]} to {places[-1]}"
    return f"near {listed(places)}"
