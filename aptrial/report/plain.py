"""Lays out paragraphs and tables as plain text, under 80 columns."""

from collections.abc import Iterator, Mapping, Sequence

from aptrial.report.table import Cell, TextTable
from aptrial.words import numbers
from aptrial.words.text import printable, width

WIDTH = 79
_GAP = "  "
_LABEL_WIDTH = 14
_LONGEST_WORD = 40
# Our own typography, respelled so that it survives any encoding of standard output.
_QUOTES = str.maketrans({"“": '"', "”": '"', "’": "'"})
_MARKS = {"†": "#", "‡": "!", "§": "?"}


def paragraph(text: str, first: str = "", rest: str = "") -> list[str]:
    """Wrapped lines, with the prefix `first` on the first and `rest` on the others."""
    lines = _wrap(_plain(text), WIDTH - len(first))
    return [(rest if index else first) + line for index, line in enumerate(lines)]


def labelled(label: str, text: str) -> list[str]:
    return paragraph(text, label.ljust(_LABEL_WIDTH), " " * _LABEL_WIDTH)


def facts(found: Mapping[str, str]) -> list[str]:
    """Each text beside its label. Empty ones are left out."""
    return [line for label, text in found.items() if text for line in labelled(label, text)]


def page(*blocks: Sequence[str]) -> str:
    """Blocks of lines, a blank line apart. Empty ones are left out."""
    return "\n\n".join("\n".join(block) for block in blocks if block)


def table(source: TextTable | None, heading: str = "") -> list[str]:
    """A table's lines. Columns too wide for the terminal wrap, and nothing is cut off."""
    if source is None:
        return []
    marked = [
        any(row.cells[index].mark for row in source.rows) for index in range(len(source.columns))
    ]
    header = [Cell(column.heading) for column in source.columns]
    grid = [
        [_cell(cell, hangs) for cell, hangs in zip(cells, marked, strict=True)]
        for cells in (header, *(row.cells for row in source.rows))
    ]
    widths = _fit(grid)
    numeric = [column.numeric for column in source.columns]
    lines = [line for cells in grid for line in _row(cells, widths, numeric)]
    notes = [line for note in source.notes for line in paragraph(note)]
    return (paragraph(heading) if heading else []) + lines + notes


def _plain(text: str) -> str:
    for mark, spelling in _MARKS.items():
        text = text.replace(f"{mark}\u00a0", f"{spelling}\u00a0")
    return numbers.in_ascii(printable(text)).translate(_QUOTES)


def _cell(cell: Cell, hangs: bool) -> str:
    tag = f" ({cell.tag})" if cell.tag else ""
    mark = _MARKS.get(cell.mark, "\u00a0") if hangs else ""
    return _plain(cell.text + tag + mark)


def _fit(grid: Sequence[Sequence[str]]) -> list[int]:
    """Wrap the headings first, then the cells, and break a word only as a last resort."""
    columns = list(zip(*grid, strict=True))
    widths = [max(map(width, column)) for column in columns]
    limits = (
        [max(map(width, [*heading.split(" "), *cells])) for heading, *cells in columns],
        [max(map(width, " ".join(column).split(" "))) for column in columns],
        [1] * len(columns),
    )
    for limit in limits:
        while sum(widths) + len(_GAP) * (len(widths) - 1) > WIDTH:
            # One overlong word must not squeeze every other column.
            spare = [
                now - min(least, _LONGEST_WORD) for now, least in zip(widths, limit, strict=True)
            ]
            if max(spare) <= 0:
                break
            widths[spare.index(max(spare))] -= 1
    return widths


def _row(cells: Sequence[str], widths: Sequence[int], numeric: Sequence[bool]) -> Iterator[str]:
    wrapped = [_wrap(cell, room) for cell, room in zip(cells, widths, strict=True)]
    for index in range(max(map(len, wrapped))):
        parts = []
        for lines, room, right in zip(wrapped, widths, numeric, strict=True):
            part = lines[index] if index < len(lines) else ""
            padding = " " * (room - width(part))
            parts.append(padding + part if right else part + padding)
        yield _GAP.join(parts).rstrip()


def _wrap(text: str, room: int) -> list[str]:
    """As `textwrap.wrap`, which counts characters where a terminal counts columns."""
    lines = [""]
    for word in text.split(" "):
        joined = f"{lines[-1]} {word}" if lines[-1] else word
        if width(joined) <= room:
            lines[-1] = joined
            continue
        if lines[-1]:
            lines.append("")
        for char in word:
            if lines[-1] and width(lines[-1] + char) > room:
                lines.append("")
            lines[-1] += char
    return [line.replace("\u00a0", " ") for line in lines]
