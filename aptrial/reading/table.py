"""A table of text cells, whatever file it came from, that can say where a fault lies."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from typing import Self

import numpy as np

from aptrial.arrays import Bools, Floats
from aptrial.errors import DataError
from aptrial.reading.feedback import Feedback, row_list
from aptrial.words.messages import fold, quoted
from aptrial.words.text import listed

INVISIBLE = " \t\n\u00a0\u2007\u202f\u3000\u200b\u200e\u200f\ufeff"
MISSING = frozenset(
    {"", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "nat", "null", "none", "\\n", ".", "?"}
    | {"-", "--", "–", "—", "missing", "pending", "unknown"}
)
"""Spellings of "not yet known", folded."""
NOT_USED = "not used"


class Numeral(str):
    """A cell that was stored as a number, so its point is certainly a decimal point."""

    __slots__ = ()


def cell_text(value: object) -> str:
    """The text of a cell from any source."""
    match value:
        case None:
            return ""
        case str():
            return value.strip().strip(INVISIBLE)
        case bool() | np.bool_():
            return "TRUE" if value else "FALSE"
        case int() | np.integer() | Decimal():
            return Numeral(value)
        case float() | np.floating():
            return "" if math.isnan(value) else Numeral(str(value).removesuffix(".0"))
        case datetime() if value.time() == time() and value.tzinfo is None:
            return value.date().isoformat()
        case timedelta() if value >= timedelta():
            clock = datetime.min + value % timedelta(days=1)
            return f"{value.days} days {clock.time()}" if value.days else str(clock.time())
        case timedelta():
            return f"-{cell_text(-value)}"
        case date():
            return value.isoformat()
        case bytes():
            return cell_text(value.decode(errors="replace"))
    return str(value)


@dataclass(eq=False)
class DataColumn:
    """A column of text cells, with what the file says of it and how it has been read."""

    name: str
    cells: list[str]
    table: "DataTable" = field(repr=False)
    role: str | None = None
    reading: str = NOT_USED
    absent: list[int] = field(default_factory=list)
    """Positions of rows that end before they reach this column."""
    position: int = 0
    """In a text file or a sheet, counted from 0."""
    label: str = ""
    """The description that some formats keep beside the name."""
    value_labels: dict[str, str] = field(default_factory=dict)
    rounding: float = 0.0
    """How far the numbers may be from the truth, where their digits do not show it."""
    hidden: bool = False
    uncalculated: set[int] = field(default_factory=set)
    """The numbers of rows whose formula was never calculated."""
    doubtful: set[int] = field(default_factory=set)
    """The numbers of rows whose formula may never have been calculated."""
    takes_codes: bool = True
    """Whether a number in `values.missing`, such as 9, means missing here too."""
    bulk: Floats | None = None
    """The probabilities of a long log, already numbers. There are then no `cells`."""
    borrowed: dict[int, "DataTable"] = field(default_factory=dict, repr=False)
    """By position, the other file from which an empty cell was filled."""

    @property
    def where(self) -> str:
        return f"{self.table.name}, column {quoted(self.name)}"

    @property
    def is_free(self) -> bool:
        """Neither used, nor set aside for a reason."""
        return self.reading == NOT_USED

    def use(self, role: str | None, reading: str) -> None:
        """Records the column's role, and in words how it was read."""
        self.role, self.reading = role, reading

    def where_true(self, test: Callable[[str], bool]) -> Bools:
        verdicts = {cell: test(cell) for cell in set(self.cells)}
        return np.array([verdicts[cell] for cell in self.cells], dtype=bool)

    @property
    def missing_words(self) -> frozenset[str]:
        words = self.table.missing
        return words if self.takes_codes else frozenset(w for w in words if not w.isdecimal())

    def missing(self) -> Bools:
        words = self.missing_words
        return self.where_true(lambda cell: fold(cell) in words)

    def lacking(self) -> Bools:
        """The patients of the list for whom no file has this column."""
        found = np.zeros(len(self.table), dtype=bool)
        found[list(self.table.lacking.keys() - self.borrowed.keys())] = True
        return found

    def calculated(self) -> Self:
        """The column itself, unless it has formulas with no result.

        Those are refused at once, as other complaints would mislead.
        """
        if rows := self.uncalculated.intersection(self.table.rows):
            raise DataError(
                f"{self.table.name}, {row_list(list(rows))}, column {quoted(self.name)}: formulas "
                "that were never calculated, so their values are not in the file. Open the "
                "workbook in Excel and save it."
            )
        return self

    def labels(self) -> list[str]:
        """The distinct cells that are not missing, each in its first spelling."""
        spellings: dict[str, str] = {}
        for cell in dict.fromkeys(self.cells):
            spellings.setdefault(fold(cell), cell)
        words = self.missing_words
        return [cell for label, cell in spellings.items() if label not in words]

    def place(self, positions: Sequence[int]) -> str:
        """The file that these cells came from, and their rows in it."""
        by_file: dict[int, list[int]] = {}
        for i in positions:
            by_file.setdefault(id(self.borrowed.get(i, self.table)), []).append(i)
        files = ((self.borrowed.get(at[0], self.table), at) for at in by_file.values())
        return " and ".join(f"{table.name}, {table.rows_at(at)}" for table, at in files)

    def problem(self, message: str) -> None:
        """Reports a fault of the column as a whole."""
        self.table.feedback.problems.append(f"{self.where}: {message}")

    def reject(self, faulty: Bools, what: str, remedy: str) -> None:
        """Reports, in one sentence, every cell that has the same fault."""
        if not np.any(faulty):
            return
        lacking = self.lacking()
        if absent := [
            quoted(self.table.lacking[i]) for i in np.flatnonzero(faulty & lacking).tolist()
        ]:
            self.problem(
                f"{what} for {listed(absent, most=8)}, whom this file lacks. Add a row for each, "
                "or take this column from the randomisation list."
            )
        if not (positions := np.flatnonzero(faulty & ~lacking).tolist()):
            return
        cells = dict.fromkeys(self.cells[i] for i in positions if self.cells and self.cells[i])
        found = f" ({listed(map(quoted, cells), most=4)})" if cells else ""
        place = f"{self.place(positions)}, column {quoted(self.name)}"
        self.table.feedback.problems.append(f"{place}: {what}{found}. {remedy}")


@dataclass
class DataTable:
    """The columns of one file, or of several once they are joined."""

    name: str
    rows: list[int]
    """The number of each row, as the user's spreadsheet shows it."""
    feedback: Feedback
    columns: list[DataColumn] = field(default_factory=list)
    index: list[str] | None = None
    """A DataFrame's own row labels, which messages use in place of numbers."""
    separator: str | None = None
    encoding_assumed: bool = False
    missing: frozenset[str] = MISSING
    hidden: set[int] = field(default_factory=set)
    """The numbers of the rows that a spreadsheet does not show."""
    from_sas: bool = False
    """Then a date may be a bare number of days since 1960."""
    settings: frozenset[str] = frozenset()
    """Which of `file.encoding`, `separator` and `sheet` apply to it."""
    identifier: DataColumn | None = field(default=None, repr=False)
    """The patient's column, where that was settled in opening the files."""
    parts: list["DataTable"] = field(default_factory=list, repr=False)
    """The files that were joined to make it, list first, each with the list's rows."""
    lacking: dict[int, str] = field(default_factory=dict)
    """Of such a part: by position, the patients of the list for whom the file has no row."""

    def __len__(self) -> int:
        return len(self.rows)

    def rows_at(self, positions: Sequence[int]) -> str:
        if self.index is not None:
            return f"index {listed((self.index[i] for i in positions), most=8)}"
        return row_list([self.rows[i] for i in positions])

    def add_empty_row(self) -> None:
        """Adds a row that the file does not have, and so is numbered 0."""
        self.rows.append(0)
        self.index = self.index and [*self.index, ""]
        for column in self.columns:
            if column.bulk is None:
                column.cells.append("")
            else:
                column.bulk = np.append(column.bulk, np.nan)

    def keep(self, positions: list[int]) -> None:
        """Narrows the table to these rows, in this order."""
        moved = {old: new for new, old in enumerate(positions)}
        self.rows = [self.rows[i] for i in positions]
        self.index = self.index and [self.index[i] for i in positions]
        for column in self.columns:
            if column.bulk is None:
                column.cells = [column.cells[i] for i in positions]
            else:
                column.bulk = column.bulk[positions]
            column.absent = [moved[i] for i in column.absent if i in moved]
