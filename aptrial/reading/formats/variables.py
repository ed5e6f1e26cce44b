"""Builds the table from a format that stores typed variables, and not a grid of cells."""

import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from aptrial.errors import AptrialError, DataError
from aptrial.reading.feedback import Feedback
from aptrial.reading.formats.grid import MAX_ROWS, too_many_rows
from aptrial.reading.formats.packed import check_size
from aptrial.reading.table import DataColumn, DataTable, cell_text
from aptrial.words.messages import quoted
from aptrial.words.numbers import counted
from aptrial.words.text import listed


@dataclass
class Variable:
    """A column of typed values, with the labels and missing codes that its file declares."""

    name: str
    values: Sequence[Any]
    label: str = ""
    value_labels: Mapping[Any, str] = field(default_factory=dict)
    missing: Sequence[tuple[Any, Any]] = ()
    """Ranges that the file declares to be missing, with both ends."""
    rounding: float = 0.0


@contextmanager
def reading_as(kind: str, name: str) -> Iterator[None]:
    """Turns whatever a library raises on a damaged file into a `DataError`, and hides warnings."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except AptrialError:
        raise
    except Exception as cause:
        raise DataError(
            f"{name}: cannot be read as {kind} ({type(cause).__name__}), and may be damaged. "
            "Export it again, or save the table as CSV."
        ) from cause


def check_shape(rows: int, columns: int, name: str) -> None:
    """Refuses too large a table before it is read. As text, each value takes two bytes or more."""
    if rows > MAX_ROWS:
        raise too_many_rows(name)
    check_size(2 * rows * columns, name)


def table_of(name: str, variables: Iterable[Variable], feedback: Feedback) -> DataTable:
    table = DataTable(name, [], feedback)
    for variable in variables:
        column = DataColumn(cell_text(variable.name), _cells(variable, feedback), table)
        column.label, column.rounding = variable.label, variable.rounding
        column.value_labels = {
            cell_text(code): cell_text(label) for code, label in variable.value_labels.items()
        }
        table.columns.append(column)
    (count,) = {len(column.cells) for column in table.columns} or {0}
    table.rows = list(range(1, count + 1))
    return table


def _cells(variable: Variable, feedback: Feedback) -> list[str]:
    cells = [cell_text(value) for value in variable.values]
    if not variable.missing:
        return cells
    declared = [
        i
        for i, value in enumerate(variable.values)
        if cells[i] and any(low <= value <= high for low, high in variable.missing)
    ]
    if declared:
        codes = listed(dict.fromkeys(quoted(cells[i]) for i in declared), most=4)
        feedback.decide(
            f"In {quoted(variable.name)}, the file declares {codes} missing: "
            f"{counted(len(declared), 'cell')}."
        )
    for i in declared:
        cells[i] = ""
    return cells
