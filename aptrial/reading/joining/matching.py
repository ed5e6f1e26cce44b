"""Gives each patient of the list their row of another table, or says why that cannot be done."""

import re
from collections import Counter
from collections.abc import Collection
from itertools import compress

import numpy as np

from aptrial.design.keys import setting
from aptrial.design.model import ColumnsSpec, FileSpec
from aptrial.reading.joining.identifiers import IdentifierPair, counts_rows, identity
from aptrial.reading.joining.randomisation_list import found_in
from aptrial.reading.names import reveals_arms
from aptrial.reading.table import DataColumn
from aptrial.reading.unused.doubt import coded, rows_setting
from aptrial.reading.unused.people import occasion
from aptrial.words.messages import fold, quoted
from aptrial.words.numbers import counted


def check_once_each(
    column: DataColumn, people: list[str], names: ColumnsSpec, spec: FileSpec
) -> None:
    """Reports blank and repeated identifiers. `people` says whose each row is."""
    blank = column.where_true(lambda cell: not cell)
    column.reject(blank, "no identifier", "Fill it in: the files are joined on it.")
    counts = Counter(people)
    repeated = np.array([counts[each] > 1 for each in people], dtype=bool) & ~blank
    if not repeated.any():
        return
    remedy = "Keep one row for each patient, or correct the identifier."
    outcome = found_in(column.table, names, "outcome")
    found = occasion(column, coded(people), ~outcome.missing() if outcome else None)
    if found and not reveals_arms(found[0].name, names):
        rows = {**(spec.rows or {}), found[0].name: found[1]}
        remedy = (
            f"If {quoted(found[0].name)} tells a patient's rows apart, choose among them, as in "
            f"{rows_setting(rows)}."
        )
    column.reject(repeated, "the same patient more than once", remedy)


def check_all_listed(
    link: IdentifierPair, matched: Collection[str], never_listed: Collection[str]
) -> None:
    """Reports the other table's patients whom the list lacks. `matched` are those that it has."""
    ours, theirs = link.listed, link.other
    strangers = theirs.where_true(lambda cell: bool(cell) and cell not in matched)
    twofold = strangers & theirs.where_true(lambda cell: cell not in never_listed)
    theirs.reject(
        twofold,
        f"more than one patient in {ours.table.name} could be meant",
        "Their identifiers there differ only by leading zeros. Save this column as text, spelt "
        "as it is there.",
    )
    strangers &= ~twofold
    claimed = set(map(fold, theirs.cells))
    spare = {_bare(cell): cell for cell in ours.cells if fold(cell) not in claimed}
    alike = next((c for c in compress(theirs.cells, strangers) if _bare(c) in spare), None)
    hint = f" The list has {quoted(spare[_bare(alike)])} for {quoted(alike)}." if alike else ""
    theirs.reject(
        strangers,
        f"not in the randomisation list, {ours.table.name}",
        "Correct the identifier, or use a list that is as recent as this file. Leave out anyone "
        f"who was never randomised, by removing the row or with file.rows.{hint}",
    )


def describe_match(link: IdentifierPair, matched: dict[str, str], rows: int) -> None:
    """Says how the tables were joined, and warns where that rests on little."""
    ours, theirs, feedback = link.listed, link.other, link.listed.table.feedback
    said = (
        f"{theirs.table.name} has {rows:,} of the list's {counted(len(ours.cells), 'patient')}, "
        f"found by matching its {quoted(theirs.name)} with {quoted(ours.name)}."
    )
    spelling = {identity(cell): cell for cell in ours.cells}
    respelt = (c for c in theirs.cells if c in matched and spelling.get(matched[c], c) != c)
    if example := next(respelt, None):
        said += f" Spellings differ: {quoted(example)} is {quoted(spelling[matched[example]])}."
    feedback.decide(said)


def warn_of_row_numbers(link: IdentifierPair, names: ColumnsSpec) -> None:
    """Warns where the join may rest on row numbers: any two columns that count from 1 match."""
    ours, theirs = link.listed, link.other
    stated = names.patient is not None and all(
        column is column.table.identifier for column in (ours, theirs)
    )
    plain_id = fold(ours.name) == "id"
    if not stated and (plain_id or not link.same_name) and any(map(counts_rows, (ours, theirs))):
        both = list(dict.fromkeys([ours.name, theirs.name]))
        ours.table.feedback.notice(
            "join-assumed",
            f"{theirs.table.name} was joined to {ours.table.name} by matching "
            f"{quoted(theirs.name)} with {quoted(ours.name)}, but these may only number the rows. "
            f"If they name the same patients, set {setting('columns.patient', both)}.",
        )


def _bare(cell: str) -> str:
    """Without marks, or the zeros that pad a number."""
    return re.sub(r"[\W_0]", "", fold(cell))
