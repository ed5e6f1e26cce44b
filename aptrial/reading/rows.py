"""Narrows a table with several rows a patient, as `file.rows` and `file.paramcd` ask."""

import numpy as np

from aptrial.design.keys import setting
from aptrial.errors import DataError
from aptrial.reading.columns import Columns
from aptrial.reading.feedback import Feedback
from aptrial.reading.names import person_name
from aptrial.reading.table import Column
from aptrial.words.messages import fold, quoted
from aptrial.words.numbers import counted
from aptrial.words.text import listed


def choose_rows(columns: Columns, wanted: dict[str, tuple[str, ...]], paramcd: str | None) -> None:
    table, stated = columns.table, columns.stated.patient
    people = [c for c in table.columns if (c.name == stated if stated else person_name(c.name))]
    before = {cell for column in people[:1] for cell in column.cells if cell}
    for name, labels in wanted.items():
        if (column := columns.named(name, "rows", table="file")) is None:
            raise DataError(table.feedback.problems)
        _keep(column, labels, "rows")
    if parameter := next(iter(columns.by_key.get("paramcd", [])), None):
        _keep(parameter, (paramcd or _only_parameter(parameter),), "paramcd")
    elif paramcd is not None:
        table.feedback.unused("file.paramcd", "the table has no PARAMCD column")
    if people:
        _point_out_lost(before - set(people[0].cells), table.feedback)


def _only_parameter(column: Column) -> str:
    if len({fold(cell) for cell in column.cells}) > 1:
        raise DataError(
            f"{column.where}: there are several parameters, {_present(column)}. "
            f"Choose one, as in {setting('file.paramcd', column.labels()[0])}."
        )
    return column.cells[0]


def _present(column: Column) -> str:
    return listed(map(quoted, {fold(cell): cell for cell in column.cells}.values()))


def _keep(column: Column, labels: tuple[str, ...], key: str) -> None:
    """A coded cell answers to its code and to its label."""
    spellings = {c: {fold(c), fold(column.value_labels.get(c, c))} for c in set(column.cells)}
    kept, rows = np.zeros(len(column.cells), dtype=bool), len(column.table)
    for label in labels:
        found = np.array([fold(label) in spellings[cell] for cell in column.calculated().cells])
        if not found.any():
            raise DataError(
                f"{column.where}: no row has {quoted(label)} (file.{key}). "
                f"It holds {_present(column)}."
            )
        kept |= found
    column.table.keep(kept)
    count = f"{len(column.table):,} of the {rows:,} rows"
    column.use(key, f"{listed(dict.fromkeys(column.cells), 'or', most=4)}: {count}")
    if key == "rows":
        shown = listed(map(quoted, labels), "or")
        column.table.feedback.decide(
            f"Rows with {shown} in {quoted(column.name)} were kept: {count}."
        )


def _point_out_lost(patients: set[str], feedback: Feedback) -> None:
    if patients:
        feedback.notice(
            "patients-left-out",
            f"The choice of rows leaves out {counted(len(patients), 'patient')} altogether "
            f"({listed(map(quoted, sorted(patients)), most=4)}). Each who was randomised needs a "
            "row, even with no outcome: the blocks are counted from the rows.",
        )
