"""Tables and key figures of finished text, which the HTML report and the terminal both lay out."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress


@dataclass(frozen=True)
class TextColumn:
    """A heading, and whether what stands under it is aligned as numbers."""

    heading: str
    numeric: bool = True


@dataclass(frozen=True)
class Cell:
    """One entry of a table."""

    text: str
    gloss: str = ""
    """Smaller print under the text."""
    mark: str = ""
    """The sign of one of the table's notes."""
    tag: str = ""
    """A label beside the text, such as "primary"."""
    strong: bool = False


@dataclass(frozen=True)
class Row:
    """One line of a table. Its first cell is its heading."""

    cells: Sequence[Cell]
    highlight: bool = False


@dataclass(frozen=True)
class TextTable:
    """Columns, rows and notes, ready to lay out."""

    columns: Sequence[TextColumn]
    groups: Sequence[Sequence[Row]]
    """Rows that are ruled off together, and kept on one page."""
    notes: Sequence[str] = ()

    @property
    def rows(self) -> list[Row]:
        return [row for group in self.groups for row in group]

    def without(self, *headings: str) -> "TextTable":
        kept = [column.heading not in headings for column in self.columns]
        groups = [
            [Row([*compress(each.cells, kept)], each.highlight) for each in group]
            for group in self.groups
        ]
        return TextTable([*compress(self.columns, kept)], groups, self.notes)


@dataclass(frozen=True)
class KeyFigure:
    """A number in large type, under the headline."""

    label: str
    value: str
    gloss: str
    caution: bool = False


def row(*cells: Cell | str, highlight: bool = False) -> Row:
    return Row([Cell(cell) if isinstance(cell, str) else cell for cell in cells], highlight)


def words(*headings: str) -> list[TextColumn]:
    """Columns of text, aligned left."""
    return [TextColumn(heading, numeric=False) for heading in headings]


def figures(*headings: str) -> list[TextColumn]:
    """Columns of numbers, aligned right."""
    return [TextColumn(heading) for heading in headings]


def unbroken(text: str) -> str:
    """The text with no-break spaces, so that it stays on one line."""
    return text.replace(" ", "\u00a0")
