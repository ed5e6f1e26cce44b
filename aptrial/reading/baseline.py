"""Reads what was known of each patient before randomisation: the stratum and the covariates.

They are read only where the design names them, never because the table has such a column.
"""

from dataclasses import replace

import numpy as np

from aptrial.arrays import Bools, Floats, Ints, Labels
from aptrial.reading.columns import Columns
from aptrial.reading.numbers import read_numbers
from aptrial.reading.table import DataColumn
from aptrial.words.messages import fold, quoted
from aptrial.words.numbers import counted
from aptrial.words.text import listed


def read_stratum(columns: Columns, may_lack: Bools | None) -> tuple[Ints | None, tuple[str, ...]]:
    """Each patient's stratum as a position among the labels, and the labels in sorted order.

    Those of `may_lack` whom the column's file does not have yet are in a stratum called pending.
    """
    name = columns.stated.stratum
    if not name or (column := unused_column(columns, name, "stratum")) is None:
        return None, ()
    awaited = column.lacking() & (False if may_lack is None else may_lack)
    filled = replace(
        column, cells=[c or "pending" * bool(awaited[i]) for i, c in enumerate(column.cells)]
    )
    blank = filled.where_true(lambda cell: not cell)
    column.reject(blank, "no stratum", "Fill it in, if need be with a label such as unknown.")
    codes, labels = _coded(filled)
    shown = listed(map(quoted, labels), most=6)
    column.use("stratum", f"{len(labels):,} strata: {shown}" if labels[1:] else f"all {shown}")
    return codes, labels


def read_covariates(columns: Columns, decimal: str | None) -> dict[str, Floats | Labels]:
    """By the design's names. A column is numbers if all its cells are, and otherwise labels."""
    names = columns.stated.covariates
    found = ((name, unused_column(columns, name, "covariates")) for name in names)
    return {name: numbers_or_labels(x, decimal, "covariate") for name, x in found if x}


def unused_column(columns: Columns, name: str, role: str) -> DataColumn | None:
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
    codes, labels = _coded(column)
    column.use(role, counted(len(labels), "label"))
    return np.array(labels, dtype=object)[codes]


def _coded(column: DataColumn) -> tuple[Ints, tuple[str, ...]]:
    """Case and spacing do not count. Words such as "none" are labels like any other."""
    spellings = {fold(cell): str(cell) for cell in reversed(dict.fromkeys(column.cells))}
    position = {label: k for k, label in enumerate(sorted(spellings))}
    code_of = {cell: position[fold(cell)] for cell in set(column.cells)}
    codes = np.array([code_of[cell] for cell in column.cells], dtype=np.int64)
    return codes, tuple(spellings[label] for label in position)
