"""Reads the patients' identifiers."""

from aptrial.design.keys import setting
from aptrial.reading.columns import Columns
from aptrial.reading.formats.margins import SUMMARIES
from aptrial.words.messages import fold

NO_IDENTIFIER = f"If the column does not identify patients, set {setting('columns.patient', '')}."


def read_patients(columns: Columns) -> tuple[str, ...] | None:
    """Each row's identifier, or None without such a column.

    Repeats are left to `unused.people`, since any other column may be the true identifier.
    """
    if (column := columns.filled("patient")) is None:
        return None
    column.use("patient", "identifiers")
    blank = column.where_true(lambda cell: not cell)
    column.reject(blank, "no identifier", f"Fill it in. {NO_IDENTIFIER}")
    summary = column.where_true(lambda cell: fold(cell).rstrip(":") in SUMMARIES)
    column.reject(summary, "a summary, not a patient", "Remove the row.")
    return tuple(map(str, column.cells))
