"""Tells which of several tables is the randomisation list."""

from collections.abc import Sequence
from dataclasses import replace

from aptrial.design.model import ColumnsSpec
from aptrial.reading.columns import Columns
from aptrial.reading.feedback import Feedback
from aptrial.reading.names import SYNONYMS, holds_probabilities, is_identifier_name, name_key
from aptrial.reading.table import DataColumn, DataTable


def found_in(table: DataTable, names: ColumnsSpec, role: str) -> DataColumn | None:
    """The filled column that plays a role in this table alone. Nothing is decided or reported."""
    columns = Columns(replace(table, feedback=Feedback()), names)
    found = (columns.find(role), *columns.candidates(role))
    return next((column for column in found if column and column.labels()), None)


def choose_list(tables: Sequence[DataTable], names: ColumnsSpec) -> DataTable:
    """The table with the arm. Of several, the one that looks most like a record of randomisation.

    Where none has the arm, as in blind work, it is the one with most patients.
    """

    def merits(table: DataTable) -> tuple[int, ...]:
        arm, enrolled = found_in(table, names, "arm"), found_in(table, names, "enrolled")
        people = (len(set(c.cells)) for c in table.columns if is_identifier_name(c.name))
        patients = max(people, default=len(table))
        logs = any(holds_probabilities(column.name, names) for column in table.columns)
        plain = not (found_in(table, names, "outcome") or found_in(table, names, "time"))
        if arm is None:
            return 0, patients, logs, bool(enrolled), plain
        certain = name_key(arm.name) not in SYNONYMS["arm"]
        return 1 + certain, logs, plain, bool(enrolled), patients, -len(table)

    return max(tables, key=merits)
