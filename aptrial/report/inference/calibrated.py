"""Tables of the tests under each calibration."""

from collections.abc import Iterator, Sequence

from aptrial.design.model import AP_STATISTICS, E_VALUE, LOGGED, SCORE
from aptrial.report import lookup, vocabulary
from aptrial.report.adjusted import adjusted
from aptrial.report.inference import logged
from aptrial.report.lookup import Series
from aptrial.report.table import Cell, Row, TextTable, figures, row, words
from aptrial.result.analysis import Result
from aptrial.result.tests import TestRow
from aptrial.rules import rule_of
from aptrial.words import numbers
from aptrial.words.numbers import MISSING
from aptrial.words.text import capital, listed, sentences

TOO_DISCRETE = "‡"
BORDERLINE = "§"
# In full, and in short for a table whose two p-values leave no room.
_REJECTS = {"better": ("Rejects", "Yes"), "worse": ("Rejects (worse)", "Yes, worse")}
_DOES_NOT = "Does not reject", "No"
_CANNOT = "Cannot reject", "Cannot"


def featured_table(result: Result) -> TextTable:
    """Every test of a two-arm trial; with more arms, the primary test of each."""
    if _is_log_alone(result):
        return logged.tests_table(result)
    heading = "Arm" if lookup.has_many_arms(result) else "Test"
    return _table(result, heading, lookup.featured(result))


def tables_by_arm(result: Result) -> dict[str, TextTable]:
    """The supporting tests of each arm, where the featured table has no room for them."""
    names = lookup.names_of_tests(result)[1:]
    if not (names and lookup.has_many_arms(result)) or _is_log_alone(result):
        return {}

    def series(arm: str) -> list[Series]:
        return [Series(capital(vocabulary.test_name(x)), x, arm, primary=False) for x in names]

    return {each.arm: _table(result, "Test", series(each.arm)) for each in result.verdicts}


def p_value_table(result: Result) -> TextTable:
    """The p-values that decide, with a column for each calibration."""
    if _is_log_alone(result):
        return logged.tests_table(result)
    series = lookup.featured(result)
    tests = [lookup.rows_by_calibration(result, each.name, each.arm) for each in series]
    calibrations = list(dict.fromkeys(name for rows in tests for name in rows))
    calibrations.sort(key=lambda name: name == "nominal")
    if many := lookup.has_many_arms(result):
        calibrations = [name for name in calibrations if name != "nominal"]
    rows = [
        row(
            Cell(each.label, tag="primary" if each.primary else ""),
            *(_p_cell(result, by[name]) if name in by else "" for name in calibrations),
        )
        for each, by in zip(series, tests, strict=True)
    ]
    headings = [capital(vocabulary.calibration_name(name)) for name in calibrations]
    columns = [*words("Adjusted p-values" if many else "p-values"), *figures(*headings)]
    marks = {cell.mark for line in rows for cell in line.cells}
    alpha = numbers.stated(result.design.test.alpha)
    notes = {
        lookup.AT_FLOOR: "the smallest that the simulation can give",
        TOO_DISCRETE: f"too discrete to reach {alpha}",
        BORDERLINE: f"within Monte Carlo error of {alpha}",
    }
    used = [f"{mark}\u00a0{note}" for mark, note in notes.items() if mark in marks]
    return TextTable(columns, [rows], ["; ".join(used)] if used else [])


def _is_log_alone(result: Result) -> bool:
    return all(test.calibration == LOGGED for test in result.tests)


def _table(result: Result, heading: str, series: Sequence[Series]) -> TextTable:
    decides = not lookup.is_nominal(result)
    test, many = result.design.test, lookup.has_many_arms(result)
    columns = [
        *words(heading, "Calibration"),
        *figures("Statistic", "Critical value" if test.sides == 1 else "Critical values"),
        *(figures("Raw\u00a0p", "MC error") if many else []),
        *figures("Adjusted p" if many else "p-value", "MC error"),
        *(words("Rejects" if many else f"At α = {numbers.stated(test.alpha)}") if decides else []),
    ]
    tests = [[*lookup.rows_by_calibration(result, each.name, each.arm).values()] for each in series]
    groups = [[*_group(result, each, rows)] for each, rows in zip(series, tests, strict=True)]
    return lookup.without_absent_critical_values(
        result, TextTable(columns, groups, [*_notes(result, series, tests)])
    )


def _group(result: Result, series: Series, tests: Sequence[TestRow]) -> Iterator[Row]:
    ordered = sorted(tests, key=lambda test: (not test.primary, test.calibration == "nominal"))
    for index, test in enumerate(ordered):
        yield row(
            Cell("" if index else series.label, tag="primary" * (test.primary and series.primary)),
            capital(vocabulary.calibration_name(test.calibration)),
            *_figures(result, test),
            highlight=test.primary,
        )


def _figures(result: Result, test: TestRow) -> list[Cell | str]:
    deciding = adjusted(test)
    statistic, critical = lookup.statistic_cells(deciding)
    p_value: list[Cell | str] = [_p_cell(result, test), numbers.standard_error(deciding.mc_se)]
    outcome, in_short = _outcome(deciding)
    if lookup.has_many_arms(result):
        outcome = in_short
        if test.adjusted_p_value is None:
            critical, p_value, outcome = Cell(MISSING), [MISSING, MISSING], MISSING
        elif test.adjusted_critical_value is None:
            critical = Cell(MISSING)
        p_value = [lookup.p_cell(result, test), numbers.standard_error(test.mc_se), *p_value]
    return [statistic, critical, *p_value, *([] if lookup.is_nominal(result) else [outcome])]


def _p_cell(result: Result, test: TestRow) -> Cell:
    test = adjusted(test)
    cell = lookup.p_cell(result, test)
    mark = cell.mark
    if test.smallest_p is not None:
        mark = TOO_DISCRETE
    elif test.borderline:
        mark = BORDERLINE
    return Cell(cell.text, mark=mark, strong=test.primary)


def _outcome(test: TestRow) -> tuple[str, str]:
    if test.reject:
        return _REJECTS[test.direction]
    return _DOES_NOT if test.smallest_p is None else _CANNOT


def _notes(
    result: Result, series: Sequence[Series], tests: Sequence[Sequence[TestRow]]
) -> Iterator[str]:
    every = [test for rows in tests for test in rows]
    if any(vocabulary.is_conventional(test.name) for test in every):
        yield (
            "The conventional test’s statistic is on the z scale. Its textbook p-value "
            "ignores the adaptive allocation."
        )
    if any((test.name, test.calibration) == (SCORE, LOGGED) for test in every):
        yield _score_note(result, {test.arm for test in every})
    if any(test.name == E_VALUE for test in every):
        yield "The e-value uses only the logged probabilities, and is valid under any stopping."
    if result.design.test.sides == 2 and any(test.name == "fisher" for test in every):
        yield "Fisher’s textbook statistic is the normal deviate of its two-sided p-value."
    calibrations = {test.calibration for test in every}
    if (
        "pooled" in calibrations
        and "permutation" not in calibrations
        and not result.design.test.margin
    ):
        yield (
            "There is no permutation calibration: how long a patient could be followed depends "
            "on when they enrolled."
        )
    rule = rule_of(result.design)
    if rule.ignores_benefit and any(test.name in AP_STATISTICS for test in every):
        yield f"{rule.why_no_sign_of_benefit}. So the AP tests say nothing about benefit."
    if any(lookup.at_floor(result, test) for test in every):
        yield lookup.FLOOR_NOTE
    smallest = [
        text
        for each, rows in zip(series, tests, strict=True)
        if (text := _smallest_p(result, each.label, rows))
    ]
    if smallest:
        yield (
            f"{TOO_DISCRETE} The statistic is too discrete to reach α. "
            f"Smallest attainable p-value: {'; '.join(smallest)}."
        )
    if borderline := [test for test in every if _p_cell(result, test).mark == BORDERLINE]:
        needed = [test.replicates_to_settle or 0 for test in borderline]
        remedy = f" About {numbers.count(max(needed))} replicates would settle it."
        yield (
            f"{BORDERLINE} The 95% Monte Carlo interval of the p-value contains α."
            f"{remedy if all(needed) else ''}"
        )


def _score_note(result: Result, arms: set[str]) -> str:
    assert result.logged is not None
    shown = [each for each in result.logged.comparisons if each.arm in arms]
    return sentences(
        "The score test uses only the logged probabilities, and needs neither the model nor a "
        "steady population. Its effective sample size is "
        f"{listed(numbers.count(round(each.effective_size)) for each in shown)}.",
        "Its normal approximation is rough here." * any(each.rough for each in shown),
        "It does not allow for the comparison’s early end." * any(x.closed_after for x in shown),
    )


def _smallest_p(result: Result, label: str, tests: Sequence[TestRow]) -> str:
    """Under the primary calibration if it is limited there, since that is what warnings quote."""
    spec = result.design.test
    for test in sorted(map(adjusted, tests), key=lambda test: test.calibration != spec.calibration):
        if test.smallest_p is not None:
            calibration = vocabulary.calibration_name(test.calibration)
            return f"{numbers.p_value(test.smallest_p, spec.alpha)} ({label}, {calibration})"
    return ""
