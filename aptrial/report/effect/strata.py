"""The effect in each stratum, and in all of them together."""

from aptrial.report import lookup
from aptrial.report.effect import estimates
from aptrial.report.table import Cell, Row, Table, figures, row, words
from aptrial.result.analysis import Result
from aptrial.result.strata import StratumResult
from aptrial.words.numbers import MISSING
from aptrial.words.text import sentences


def effects_table(result: Result) -> Table | None:
    """For each experimental arm: its strata, then all of them together."""
    if not result.strata:
        return None
    many_arms, groups = lookup.has_many_arms(result), []
    for common in result.effects:
        p_value = lookup.p_cell(result, lookup.primary_row(result, common.arm))
        rows = [_stratum_row(result, each, common.arm) for each in result.strata]
        rows.append(row("All strata", estimates.with_interval(common), p_value, highlight=True))
        groups.append(
            [Row([x.cells[0], Cell(common.arm), *x.cells[1:]], x.highlight) for x in rows]
            if many_arms
            else rows
        )
    ignored = "several strata" + ", several arms" * many_arms + " or repeated looks"
    note = sentences(
        "A stratum’s row only supports the combined test.",
        f"Nothing in this table allows for {ignored}.",
    )
    columns = [
        *words("Stratum", *["Arm"] * many_arms),
        *figures(estimates.heading(result), "Raw p"),
    ]
    return Table(columns, groups, [note, *lookup.floor_note(*groups)])


def _stratum_row(result: Result, stratum: StratumResult, arm: str) -> Row:
    found = next((each for each in stratum.effects if each.arm == arm), None)
    test = next((each for each in stratum.tests if each.arm == arm), None)
    return row(
        stratum.stratum,
        estimates.with_interval(found) if found else MISSING,
        lookup.p_cell(result, test) if test else MISSING,
    )
