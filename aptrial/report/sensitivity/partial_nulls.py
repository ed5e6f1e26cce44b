"""Nulls in which some arms equal control and the others do not."""

from aptrial.analysis.preparation.null_sample import p_value_se
from aptrial.report import lookup, vocabulary
from aptrial.report.adjusted import adjusted
from aptrial.report.table import Cell, TextTable, figures, row, words
from aptrial.result.analysis import Result
from aptrial.result.multiplicity import Multiplicity, PartialNull
from aptrial.words import numbers
from aptrial.words.numbers import MISSING
from aptrial.words.text import listed

_OTHERS = {
    "far-worse": "Others far worse",
    "worse": "Others worse",
    "better": "Others better",
    "as-observed": "Others as observed",
}


def partial_null_tables(result: Result) -> dict[str, TextTable]:
    found = result.multiplicity
    if found is None:
        return {}
    return {"partial_p_value": _p_values(result, found), "partial_error": _errors(result, found)}


def _p_values(result: Result, found: Multiplicity) -> TextTable:
    alpha, sides = result.design.test.alpha, result.design.test.sides
    decides = not lookup.is_nominal(result)

    def cell(arm: str, others: str) -> Cell:
        """With no control an arm is never alone in a null, and its smallest group stands in."""
        nulls = (x for x in found.partial_nulls if x.others == others and arm in x.null_arms)
        null = min(nulls, key=lambda each: len(each.null_arms))
        return lookup.p_value_cell(result, null.p_values[arm], null.replicates)

    rows, kinds = [], _kinds(found)
    for each in found.arms:
        test = adjusted(lookup.primary_row(result, each.arm))
        rejection = ("Holds" if each.holds else "Lost") if test.reject else MISSING
        rows.append(
            row(
                each.arm,
                lookup.p_cell(result, test),
                *(cell(each.arm, others) for others in kinds),
                Cell(numbers.p_value(each.worst_p_value, alpha), strong=True),
                *([rejection] if decides else []),
            )
        )
    columns = [
        *words("Arm"),
        *figures("All equal, adjusted", *kinds.values(), "Worst p"),
        *(words("Rejection") if decides else []),
    ]
    error = max(
        p_value_se(p, sides, null.replicates)
        for null in found.partial_nulls
        for p in null.p_values.values()
    )
    note = f"Monte Carlo errors under partial nulls are at most {numbers.standard_error(error)}."
    return TextTable(columns, [rows], [note] * bool(error) + lookup.floor_note(rows))


def _errors(result: Result, found: Multiplicity) -> TextTable:
    def cell(null: PartialNull | None) -> Cell:
        return Cell(numbers.percent(null.family_error) if null else MISSING)

    rows = [
        row(listed(arms), *(cell(nulls.get(others)) for others in _kinds(found)))
        for arms, nulls in _by_arms(found).items()
    ]
    error = max(null.family_error_mc_se for null in found.partial_nulls)
    note = f"Monte Carlo errors are at most {vocabulary.percentage_points(error)}."
    heading = "Equal to control" if result.design.has_control else "Tied for best"
    return TextTable([*words(heading), *figures(*_kinds(found).values())], [rows], [note])


def _kinds(found: Multiplicity) -> dict[str, str]:
    tried = {null.others for null in found.partial_nulls}
    return {others: heading for others, heading in _OTHERS.items() if others in tried}


def _by_arms(found: Multiplicity) -> dict[tuple[str, ...], dict[str, PartialNull]]:
    nulls: dict[tuple[str, ...], dict[str, PartialNull]] = {}
    for null in found.partial_nulls:
        nulls.setdefault(null.null_arms, {})[null.others] = null
    return nulls
