"""Finds the rows of a result that belong together, and prints their numbers."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

from aptrial.design import Design
from aptrial.design.model import E_VALUE
from aptrial.report import vocabulary
from aptrial.report.approach import scheme_of
from aptrial.report.table import Cell, Row, TextTable
from aptrial.result.analysis import Result
from aptrial.result.multiplicity import ArmUnderPartialNulls
from aptrial.result.plan import PlannedAnalysis
from aptrial.result.pooled import Pooled
from aptrial.result.tests import Calibrated, Robustness, SensitivityRow, TestRow
from aptrial.words import numbers
from aptrial.words.text import capital

MOST_ARMS_SHOWN = 12
_LEADING = 8
AT_FLOOR = "†"
FLOOR_NOTE = (
    f"{AT_FLOOR}\u00a0The smallest p-value that this many simulated trials can give: "
    "none was as extreme as the real one."
)


@dataclass(frozen=True)
class Series:
    """One test of one arm: a panel of a figure, or a column of a table."""

    label: str
    name: str
    arm: str
    primary: bool


def title(result: Result | Pooled) -> str:
    """The design's title, or else the name of the file."""
    name = result.data.name
    return result.design.title or (
        "Untitled trial" if name.partition(" (")[0] == "DataFrame" else name
    )


def monitored(result: Result) -> Result:
    """The result whose looks are shown: a primary analysis's, if it spends the trial's alpha."""
    own = result.of_the_verdict
    return own if own.monitoring else result.of_the_rule


def primary_plan(result: Result) -> PlannedAnalysis | None:
    return next((each for each in result.plan if each.role == "primary"), None)


def is_primary_analysis(result: Result) -> bool:
    """Whether this is the plan's primary analysis, as `Result.of_the_verdict` gives it."""
    return result.primary_analysis is not None and result.design is result.primary_analysis.design


def is_dose_trend(result: Result) -> bool:
    """Whether it is a primary analysis of doses, whose "arms" are shapes of response."""
    return is_primary_analysis(result) and bool(result.design.analysis[0].doses)


def has_many_arms(result: Result | Pooled) -> bool:
    return vocabulary.has_many_arms(result.design)


def without_sole_arm(design: Design, table: TextTable) -> TextTable:
    """The table without its column of arms, if only one arm is tested."""
    return table if vocabulary.has_many_arms(design) else table.without("Arm")


def leading_arms(result: Result) -> list[str]:
    """The tested arms; of more than a page can show, those with the smallest p-values."""
    arms = [verdict.arm for verdict in result.verdicts]
    if len(result.design.arms) <= MOST_ARMS_SHOWN:
        return arms
    return sorted(arms, key=lambda arm: primary_row(result, arm).p_value)[:_LEADING]


def is_nominal(result: Result) -> bool:
    """Whether the rows of `tests` ignore repeated looks, so that none may be shown as deciding.

    That holds after earlier looks even at the final one, where the boundaries decide. Under
    stopping thresholds, every row allows for the looks.
    """
    if result.monitoring is None:
        return result.verdicts[0].decision == "nominal"
    looked_before = len(result.monitoring.looks) > 1 and scheme_of(result.design).has_boundaries
    return looked_before or is_interim(result)


def nominal_prefix(result: Result) -> str:
    """ "nominal ", to stand before "p-value", where the tests ignore repeated looks."""
    return "nominal " * is_nominal(result)


def is_interim(result: Result) -> bool:
    """Whether the trial is monitored, and has not ended."""
    return result.monitoring is not None and not result.monitoring.ended


def e_value_decides(result: Result) -> bool:
    """Whether some arm's primary test is an e-value, which is valid under any stopping."""
    return any(row.primary and row.name == E_VALUE for row in result.tests)


def under_partial_nulls(result: Result, arm: str) -> ArmUnderPartialNulls | None:
    arms = result.multiplicity.arms if result.multiplicity else ()
    return next((each for each in arms if each.arm == arm), None)


def marking(result: Result) -> str | None:
    """What every page of the report must carry."""
    return "Confidential" if result.confidential else None


def names_of_tests(result: Result) -> list[str]:
    """The names of the tests that were run, the primary one first."""
    return list(dict.fromkeys([result.design.test.primary, *(row.name for row in result.tests)]))


def featured(result: Result) -> list[Series]:
    """Every test of a two-arm trial; with more arms, the primary test of each."""
    primary = result.design.test.primary
    if has_many_arms(result):
        return [Series(each.arm, primary, each.arm, primary=False) for each in result.verdicts]
    arm = result.verdicts[0].arm
    return [
        Series(capital(vocabulary.test_name(name)), name, arm, primary=name == primary)
        for name in names_of_tests(result)
    ]


def primary_row(result: Result, arm: str) -> TestRow:
    return next(row for row in result.tests if row.primary and row.arm == arm)


def rows_by_calibration(result: Result, name: str, arm: str) -> dict[str, TestRow]:
    """One test of one arm, by calibration. Supporting exact rows have a table of their own."""
    return {
        row.calibration: row
        for row in result.tests
        if (row.name, row.arm) == (name, arm)
        and (row.calibration == result.design.test.calibration or "exact" not in row.calibration)
    }


def curve_of(result: Result, name: str, arm: str) -> list[SensitivityRow]:
    """One test of one arm under each null tried, in order of the null."""
    rows = (row for row in result.sensitivity if (row.name, row.arm) == (name, arm))
    return sorted(rows, key=lambda row: row.null)


def robustness_of(result: Result, name: str, arm: str) -> Robustness | None:
    return next((row for row in result.robustness if (row.name, row.arm) == (name, arm)), None)


def null_format(result: Result | Pooled) -> numbers.Format:
    """One format for every null, so that the same value always looks the same."""
    nulls = {row.null for row in result.sensitivity} | {result.pooled}
    low, high = result.pooled_interval
    return numbers.scale(nulls, unit=min(high - low, max(map(abs, nulls))))


def at_floor(result: Result, row: Calibrated) -> bool:
    """Whether no simulated trial was as extreme as the real one."""
    return _is_floor(result, row.p_value, row.replicates)


def _is_floor(result: Result, p_value: float, replicates: int) -> bool:
    floor = result.design.test.sides / (replicates + 1)
    return replicates > 0 and math.isclose(p_value, floor, rel_tol=1e-9)


def floor_note(*groups: Iterable[Row]) -> list[str]:
    """A table's note on the simulation's floor, if any of its cells is there."""
    cells = (cell for group in groups for each in group for cell in each.cells)
    return [FLOOR_NOTE] if any(cell.mark == AT_FLOOR for cell in cells) else []


def p_cell(result: Result, row: Calibrated, *, strong: bool = False) -> Cell:
    return p_value_cell(result, row.p_value, row.replicates, strong=strong)


def p_value_cell(
    result: Result, p_value: float, replicates: int, *, strong: bool = False, level: float = 0
) -> Cell:
    """A p-value, marked if at the floor, with the digits that tell it from `level` or alpha."""
    text = numbers.p_value(p_value, level or result.design.test.alpha)
    return Cell(text, mark=AT_FLOOR * _is_floor(result, p_value, replicates), strong=strong)


def statistic_cells(test: TestRow) -> tuple[Cell, Cell]:
    """The observed statistic, and the critical value (lower and upper, if two-sided)."""
    if test.critical_value is None:
        (shown,) = numbers.statistics([test.statistic], [test.log_odds])
        return Cell(*shown), Cell(numbers.MISSING)
    values = [test.statistic, test.critical_value]
    log_odds = [test.log_odds, test.critical_log_odds]
    if test.lower_critical_value is not None:
        values.insert(1, test.lower_critical_value)
        log_odds.insert(1, test.lower_critical_log_odds)
    observed, *critical = numbers.statistics(values, log_odds)
    texts, glosses = zip(*critical, strict=True)
    return Cell(*observed), Cell(" and ".join(texts), " and ".join(filter(None, glosses)))


def has_critical_values(result: Result) -> bool:
    """Whether any simulated test has one. A test that ranks arms by when they left has none."""
    return any(row.critical_value is not None for row in result.tests if row.replicates)


def without_absent_critical_values(result: Result, table: TextTable) -> TextTable:
    absent = () if has_critical_values(result) else ("Critical value", "Critical values")
    return table.without(*absent)


def in_a_sentence(cell: Cell) -> str:
    """A cell as part of a sentence."""
    return f"{cell.text} ({cell.gloss})" if cell.gloss else cell.text
