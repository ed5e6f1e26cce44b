"""The effect in each stratum, and in all of them together."""

from aptrial.report import lookup
from aptrial.report.effect import estimates
from aptrial.report.table import Row, TextTable, figures, row, words
from aptrial.result.analysis import Result
from aptrial.result.strata import StratumResult
from aptrial.words.numbers import MISSING
from aptrial.words.text import listed


def effects_table(result: Result) -> TextTable | None:
    """For each experimental arm: its strata, then all of them together."""
    if not result.strata:
        return None
    groups = []
    for common in result.effects:
        p_value = lookup.p_cell(result, lookup.primary_row(result, common.arm))
        total = "All strata", common.arm, estimates.with_interval(common), p_value
        rows = (_stratum_row(result, each, common.arm) for each in result.strata)
        groups.append([*rows, row(*total, highlight=True)])
    ignored = ["several strata", *["several arms"] * (len(groups) > 1), "repeated looks"]
    note = (
        "A stratum’s row only supports the combined test. "
        f"Nothing in this table allows for {listed(ignored, 'or')}."
    )
    columns = [*words("Stratum", "Arm"), *figures(estimates.heading(result), "Raw p")]
    table = TextTable(columns, groups, [note, *lookup.floor_note(*groups)])
    return lookup.without_sole_arm(result.design, table)


def _stratum_row(result: Result, stratum: StratumResult, arm: str) -> Row:
    found = next((each for each in stratum.effects if each.arm == arm), None)
    test = next((each for each in stratum.tests if each.arm == arm), None)
    return row(
        stratum.stratum,
        arm,
        estimates.with_interval(found) if found else MISSING,
        lookup.p_cell(result, test) if test else MISSING,
    )
