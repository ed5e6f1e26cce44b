"""Exact inference for a binary endpoint."""

from aptrial.endpoints import endpoint_of
from aptrial.report import lookup, vocabulary
from aptrial.report.table import Cell, TextTable, figures, row, words
from aptrial.result.analysis import Result
from aptrial.result.exact import ExactCurve
from aptrial.words import numbers
from aptrial.words.text import capital, sentences


def featured_curve(result: Result) -> ExactCurve | None:
    """The exact curve to show: the primary test's, or another if that has no exact form."""
    curves, primary = result.exact.curves, result.design.test.primary
    return max(curves, key=lambda curve: curve.name == primary, default=None)


def finding(result: Result) -> str:
    curve, spec = featured_curve(result), result.design.test
    if curve is None:
        # With one experimental arm, the table of challenges has already given the reason.
        skipped = result.exact.skipped if lookup.has_many_arms(result) else None
        return skipped.reason if skipped and skipped.cause != "not-applicable" else ""
    (pooled,) = (
        numbers.p_value(each.p_value, spec.alpha)
        for each in result.tests
        if (each.name, each.calibration) == (curve.name, "exact-pooled")
    )
    peak, parameter = curve.largest_pooled_size, endpoint_of(result.design).parameter
    return sentences(
        "The primary statistic depends on the whole trajectory, and has no exact test."
        * (curve.name != spec.primary),
        f"Free of Monte Carlo error, the {lookup.nominal_prefix(result)}pooled p-value of "
        f"the {vocabulary.test_name(curve.name)} test is {pooled}.",
        "That calibration is approximate: its true type\u00a0I error peaks at",
        f"{numbers.percent(peak.value, 2)}, where the common {parameter} is",
        f"{numbers.fixed(peak.null, 2)}.",
        "That of the other three never exceeds α.",
    )


def p_values(result: Result) -> TextTable | None:
    found = {(each.name, each.calibration): each for each in result.tests}
    names = [name for name in lookup.names_of_tests(result) if (name, "exact-pooled") in found]
    if not names:
        return None
    rows = []
    for calibration, label in vocabulary.EXACT_CALIBRATIONS.items():
        tests = [found[name, calibration] for name in names]
        primary = any(test.primary for test in tests)
        cells = (lookup.p_cell(result, test, strong=test.primary) for test in tests)
        rows.append(row(Cell(capital(label), tag="primary" * primary), *cells, highlight=primary))
    headings = (capital(vocabulary.test_name(name)) for name in names)
    return TextTable([*words("Calibration"), *figures(*headings)], [rows])
