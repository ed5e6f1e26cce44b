"""Medians, and the log-rank test, of times to an event."""

import math

from aptrial.report import lookup, vocabulary
from aptrial.report.table import TextTable, figures, row, words
from aptrial.result.analysis import Result
from aptrial.words import numbers
from aptrial.words.numbers import MISSING

_TEST = "log-rank"


def survival_table(result: Result) -> TextTable | None:
    if not result.survival:
        return None
    tests = {
        curve.arm: lookup.rows_by_calibration(result, _TEST, curve.arm) for curve in result.survival
    }
    calibrations = list(dict.fromkeys(name for by in tests.values() for name in by))
    rows = [
        row(
            arm.arm,
            "Not\u00a0reached" if curve.median is None else numbers.significant(curve.median),
            numbers.significant(math.log(2) / arm.estimate) if arm.estimate else MISSING,
            *(
                lookup.p_cell(result, tests[arm.arm][name]) if name in tests[arm.arm] else MISSING
                for name in calibrations
            ),
        )
        for curve, arm in zip(result.survival, result.arms, strict=True)
    ]
    headings = (f"Log-rank\u00a0p ({vocabulary.calibration_name(name)})" for name in calibrations)
    columns = [*words("Arm"), *figures("Median", "Fitted median", *headings)]
    return TextTable(columns, [rows], lookup.floor_note(rows))
