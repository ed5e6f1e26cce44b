"""Tests that rest on the logged probabilities alone, in words and tables."""

from aptrial.design.model import E_VALUE, LOGGED, SCORE
from aptrial.report import lookup, vocabulary
from aptrial.report.monitoring.spending import boundary_source
from aptrial.report.page_one import conclusion
from aptrial.report.table import Cell, TextTable, figures, row, words
from aptrial.result.analysis import Result
from aptrial.result.logged import LoggedComparison, Stopping
from aptrial.result.tests import TestRow
from aptrial.words import numbers
from aptrial.words.text import capital, listed, quoted, sentences

NORMAL = "normal approximation"
ERROR_CONTROL = (
    "Holm’s adjustment limits the chance of any false positive, the family-wise error, whether or "
    "not other arms differ from control (strong control)."
)
_ROUGH = "‡"
_WHY_E_VALUE: dict[Stopping, str] = {
    "stated": "",
    "stopped-on-results": ", as the trial stopped on its results",
    "running": ", as the trial is still running",
    "size-assumed": ", as no planned size is stated",
}


def primary_test(result: Result) -> str:
    comparisons = _comparisons(result).values()
    adjusted = result.design.test.adjust_for
    source = "from the logged probabilities"
    source += f", adjusted for {listed(map(quoted, adjusted), most=6)}" if adjusted else ""
    if result.monitoring:
        return f"Score test {source}, with {boundary_source(result.design, result.monitoring)}."
    reasons = [each.why_e_value for each in comparisons]
    if None not in reasons:
        why = _WHY_E_VALUE.get(reasons[0] or "stated", ", as the comparison ended early")
        return f"An e-value {source}{why}. It is valid under any stopping."
    closed = [quoted(each.arm) for each in comparisons if each.why_e_value]
    return sentences(
        f"Score test {source}.",
        f"For {listed(closed, most=6)}, closed early, an e-value decides." if closed else "",
    )


def hypothesis(result: Result) -> str:
    control, arm, *others = map(quoted, result.design.arms)
    change = "better" if result.design.test.sides == 1 else "better or worse"
    return (
        f"Null{', for each arm' if others else ''}: no patient’s outcome would differ between "
        f"{'it' if others else arm} and {control}. Alternative: outcomes are {change} on "
        f"{'that arm' if others else arm}."
    )


def statistic(result: Result, test: TestRow) -> str:
    """A sentence on the statistic and the effective sample size of a trial with two arms."""
    found = _comparisons(result)[test.arm]
    if test.name == E_VALUE:
        against = f"The e-value is {_statistic(test)}, against {test.critical_value:.3g}."
    elif test.calibration != LOGGED:
        return ""
    else:
        against = f"z is {_statistic(test)}."
    return (
        f"{against} Its {numbers.counted(found.patients, 'patient')} have an effective sample "
        f"size of {_size(found)}."
    )


def basis(test: TestRow) -> str:
    """Where a p-value comes from, or how precise it is, to stand beside it."""
    if test.replicates:
        return f"Monte Carlo error {numbers.standard_error(test.mc_se)}"
    return "1 over the e-value" if test.name == E_VALUE else NORMAL


def verdict_table(result: Result) -> TextTable:
    """Page one's table of the leading arms: each one's test, p-values and decision."""
    shown, found, rows = lookup.leading_arms(result), _comparisons(result), []
    for verdict in (each for each in result.verdicts if each.arm in shown):
        test = lookup.primary_row(result, verdict.arm)
        rows.append(
            row(
                verdict.arm,
                capital(vocabulary.test_name(test.name)),
                _size(found[verdict.arm]),
                lookup.p_cell(result, test),
                *conclusion.verdict_cells(result, verdict, strong=True),
            )
        )
    columns = [*words("Arm", "Test"), *figures("Effective size", "Raw p", "Adjusted p")]
    some = f"The {len(shown)} of {len(found)} arms with the smallest p-values."
    return TextTable(
        [*columns, *words("Null hypothesis")], [rows], [some] * (len(shown) < len(found))
    )


def tests_table(result: Result) -> TextTable:
    """Both tests of every arm."""
    found, many, groups = _comparisons(result), lookup.has_many_arms(result), []
    for arm, comparison in found.items():
        tests = [lookup.rows_by_calibration(result, name, arm)[LOGGED] for name in (SCORE, E_VALUE)]
        facts = [arm, numbers.count(comparison.patients), _size(comparison)]
        groups.append(
            [
                row(
                    *(facts if test.name == SCORE else [""] * len(facts)),
                    Cell(capital(test.name), mark=_ROUGH * (comparison.rough and test is tests[0])),
                    _statistic(test),
                    lookup.p_cell(result, test),
                    *([numbers.p_value(test.deciding_p, result.design.test.alpha)] if many else []),
                    highlight=test.primary,
                )
                for test in tests
            ]
        )
    p_values = ("Raw\u00a0p", "Adjusted p") if many else ("p-value",)
    columns = [*words("Arm"), *figures("Patients", "Effective size"), *words("Test")]
    rough = f"{_ROUGH}\u00a0Too few patients, or too extreme probabilities, to trust the p-value."
    stopped = "Where the e-value decides, the score test’s p-value does not allow for stopping."
    notes = [rough] * any(each.rough for each in found.values())
    notes += [stopped] * any(each.why_e_value for each in found.values())
    return TextTable([*columns, *figures("Statistic", *p_values)], groups, notes)


def allocation_table(result: Result) -> TextTable:
    """Each arm's logged probability, described."""
    rows = [
        row(
            each.arm,
            numbers.fixed(each.mean_probability, 3),
            numbers.fixed(each.last_probability, 3),
            numbers.percent(each.above_equal_share, 0),
        )
        for each in _comparisons(result).values()
    ]
    headings = "Mean probability", "Last patient’s", "Above an equal share"
    return TextTable([*words("Arm"), *figures(*headings)], [rows])


def _comparisons(result: Result) -> dict[str, LoggedComparison]:
    assert result.logged is not None
    return {each.arm: each for each in result.logged.comparisons}


def _size(comparison: LoggedComparison) -> str:
    return numbers.count(round(comparison.effective_size))


def _statistic(test: TestRow) -> str:
    is_e_value = test.name == E_VALUE
    return numbers.significant(test.statistic) if is_e_value else numbers.fixed(test.statistic, 2)
