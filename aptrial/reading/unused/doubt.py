"""What a judge of unused columns is given, and what it gives back."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from aptrial.arrays import Bools, Ints
from aptrial.design.keys import setting
from aptrial.reading.columns import Columns
from aptrial.reading.contents import Contents
from aptrial.reading.names import reveals_arms
from aptrial.reading.table import DataColumn
from aptrial.words.messages import quoted


@dataclass(frozen=True)
class Reading:
    """The table as it has been read, in the order of the file."""

    columns: Columns
    contents: Contents
    rows: Mapping[str, tuple[str, ...]]
    blind: bool

    @property
    def unused(self) -> list[DataColumn]:
        """The columns with no role, but for those that repeat the arm, such as TRTA."""
        free = (column for column in self.columns.table.columns if column.is_free and column.cells)
        return [column for column in free if not reveals_arms(column.name, self.columns.stated)]

    def used_as(self, *roles: str) -> list[DataColumn]:
        return [column for column in self.columns.table.columns if column.role in roles]

    def lacks(self, *roles: str) -> bool:
        """Whether no column plays these roles, and the design does not say that none does."""
        stated = any(getattr(self.columns.stated, role) is not None for role in roles)
        return not (stated or self.used_as(*roles) or self.columns.failed.intersection(roles))

    def choosing(self, column: DataColumn, labels: list[str]) -> str:
        """The setting that keeps only the rows with these labels, among those kept now."""
        return rows_setting({**self.rows, column.name: labels})

    def dismissing(self, column: DataColumn) -> str:
        """The setting that says that the column plays no part."""
        return setting("columns.unused", [*self.columns.stated.unused, column.name])


@dataclass(frozen=True)
class Doubt:
    """A question about a column: a refusal if it is `certain`, and otherwise a warning.

    An open report shows the warning, so that must not quote a cell that could name an arm.
    """

    column: DataColumn
    finding: str
    remedy: str
    certain: bool = False
    rows: Bools | None = None
    """Those that a refusal names."""
    code: str = "column-unused"

    def report(self) -> None:
        column = self.column
        if not self.certain:
            finding = f"The column {quoted(column.name)} was not used, but {self.finding}."
            column.table.feedback.notice(self.code, f"{finding} {self.remedy}")
        elif self.rows is None:
            column.problem(f"{self.finding}. {self.remedy}")
        else:
            column.reject(self.rows, self.finding, self.remedy)


def rows_setting(rows: Mapping[str, Sequence[str]]) -> str:
    """How to give `file.rows` this value, with a lone label written bare."""
    return setting("file.rows", {name: x[0] if len(x) == 1 else x for name, x in rows.items()})


def coded(cells: list[str]) -> Ints:
    """Numbers the distinct cells from 0, in the order in which they first appear."""
    codes = {cell: k for k, cell in enumerate(dict.fromkeys(cells))}
    return np.fromiter(map(codes.__getitem__, cells), np.int64, len(cells))
