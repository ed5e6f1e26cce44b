"""Reads what was known of each patient before randomisation: the stratum and the covariates.

They are read only where the design names them, never because the table has such a column.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import islice

import numpy as np

from aptrial.arrays import Bools, Floats, Ints, Labels
from aptrial.reading.columns import Columns
from aptrial.reading.numbers import read_numbers
from aptrial.reading.table import DataColumn
from aptrial.words.messages import fold, quoted
from aptrial.words.numbers import counted
from aptrial.words.text import listed

_MOST_LISTS, _MOST_GROUPINGS = 200, 8


def read_stratum(columns: Columns, may_lack: Bools | None) -> tuple[Ints | None, tuple[str, ...]]:
    """Each patient's stratum as a position among the labels, and the labels in sorted order.

    Those of `may_lack` whom the column's file does not have yet are in a stratum called pending.
    """
    name = columns.stated.stratum
    if not name or (column := unclaimed_column(columns, name, "stratum")) is None:
        return None, ()
    awaited = column.lacking() & (False if may_lack is None else may_lack)
    filled = replace(
        column, cells=["pending" if awaited[i] and not c else c for i, c in enumerate(column.cells)]
    )
    blank = filled.where_true(lambda cell: not cell)
    column.reject(blank, "no stratum", "Fill it in, if need be with a label such as unknown.")
    codes, labels = _coded(filled)
    shown = listed(map(quoted, labels), most=6)
    column.use("stratum", f"{len(labels):,} strata: {shown}" if labels[1:] else f"all {shown}")
    return codes, labels


def read_covariates(columns: Columns, decimal: str | None) -> dict[str, Floats | Labels]:
    """Each covariate by the design's name for it: numbers if most cells are, or else labels."""
    names = columns.stated.covariates
    found = ((name, unclaimed_column(columns, name, "covariates")) for name in names)
    return {name: numbers_or_labels(x, decimal, "covariate") for name, x in found if x}


def unclaimed_column(columns: Columns, name: str, role: str) -> DataColumn | None:
    """The column that `columns.<role>` names; None, with a problem, if it has another use."""
    column = columns.named(name, role)
    if column and column.role not in (None, "rows"):
        before = ", holding what was known before randomisation" * (role != "surrogates")
        column.problem(
            f"columns.{role} names it, but it is the {column.role} column already. Name a column "
            f"of its own{before}."
        )
        return None
    if column and any(column in columns.called(other) for other in columns.stated.unused):
        column.problem(f"columns.{role} names it, and so does columns.unused. Keep one.")
        return None
    return column


def numbers_or_labels(column: DataColumn, decimal: str | None, role: str) -> Floats | Labels:
    numbers = read_numbers(column, decimal)
    words, readable = int(numbers.unreadable.sum()), int((~np.isnan(numbers.values)).sum())
    if readable > words:
        remedy = "Most of the column is numbers. Write a number, or leave the cell empty."
        column.reject(numbers.unreadable, "not a number", remedy)
        column.use(role, numbers.reading)
        return numbers.values
    labels = labels_of(column)
    column.use(role, counted(len(set(labels)), "label"))
    return labels


def labels_of(column: DataColumn) -> Labels:
    codes, labels = _coded(column)
    return np.array(labels, dtype=object)[codes]


def _coded(column: DataColumn) -> tuple[Ints, tuple[str, ...]]:
    """Case and spacing do not count. Words such as "none" are labels like any other."""
    spellings = {fold(cell): str(cell) for cell in reversed(dict.fromkeys(column.cells))}
    position = {label: k for k, label in enumerate(sorted(spellings))}
    code_of = {cell: position[fold(cell)] for cell in set(column.cells)}
    codes = np.array([code_of[cell] for cell in column.cells], dtype=np.int64)
    return codes, tuple(spellings[label] for label in position)


def read_lists(columns: Columns, names: Sequence[str]) -> Ints | None:
    """Each patient's randomisation list: one for each combination of these columns' labels."""
    codes = []
    for column in filter(None, (columns.named(name, "list_by", "allocation") for name in names)):
        blank = column.where_true(lambda cell: not cell)
        column.reject(
            blank, "no randomisation list", "Fill in the one that the patient was dealt from."
        )
        levels, labels = _coded(column)
        codes.append(levels)
        if column.role in (None, "rows"):
            column.use("list_by", counted(len(labels), "label"))
        elif column.role not in ("stratum", "covariate"):
            column.problem(f"allocation.list_by names it, but it is the {column.role} column.")
    return np.unique(codes, axis=1, return_inverse=True)[1].ravel() if codes else None


def possible_lists(columns: Columns) -> dict[str, Ints]:
    """The levels of the first few columns that could have had a randomisation list each."""
    most = min(len(columns.table) // 4, _MOST_LISTS)
    usable = (
        x
        for x in columns.table.columns
        if x.role in (None, "stratum", "covariate", "list_by", "baseline")
    )
    found = (x for x in usable if 1 < len(set(x.cells[: 10 * most])) <= most and all(x.cells))
    return {str(x.name): _coded(x)[0] for x in islice(found, _MOST_GROUPINGS)}
