"""Finds the trial in a workbook, and reads its sheet as it looks on screen."""

from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, field
from itertools import chain, islice

from aptrial.design.keys import setting
from aptrial.errors import DataError
from aptrial.reading.feedback import Feedback
from aptrial.reading.formats.grid import HEADER_WITHIN, build_table, find_header
from aptrial.reading.formats.margins import Row
from aptrial.reading.table import DataTable
from aptrial.words.messages import did_you_mean, fold, quoted
from aptrial.words.numbers import counted
from aptrial.words.text import listed

Span = tuple[range, range]
"""Rows and columns, counted from 0 as everywhere in a `SheetLayout`."""


@dataclass
class SheetLayout:
    """What a sheet holds besides its values."""

    hidden_rows: set[int] = field(default_factory=set)
    hidden_columns: list[range] = field(default_factory=list)
    merged: list[Span] = field(default_factory=list)
    uncalculated: dict[int, set[int]] = field(default_factory=lambda: defaultdict(set))
    """By column, the rows whose formula was never calculated."""
    doubtful: dict[int, set[int]] = field(default_factory=lambda: defaultdict(set))
    """By column, the rows whose formula may never have been calculated."""


@dataclass(frozen=True)
class Sheet:
    title: str
    hidden: bool
    rows: Callable[[], Iterator[Row]]
    layout: Callable[[], SheetLayout]


def read_sheet(
    sheets: list[Sheet], name: str, stated: str | None, known: Collection[str], feedback: Feedback
) -> DataTable:
    sheet = _named(sheets, name, stated) if stated is not None else _likely(sheets, name, known)
    if others := [other for other in sheets if other is not sheet]:
        name = f"{name}, sheet {quoted(sheet.title)}"
        feedback.decide(f"The sheet {_title(sheet)} was read, and not {_titles(others, 'or')}.")
    layout = sheet.layout()
    rows = _unmerged(sheet.rows(), layout.merged)
    top = _with_one_header(list(islice(rows, HEADER_WITHIN)), layout.merged, known)
    table = build_table(name, chain(top, rows), known, feedback, separator=None)

    table.hidden = {i + 1 for i in layout.hidden_rows}
    for column in table.columns:
        column.uncalculated = {i + 1 for i in layout.uncalculated[column.position]}
        column.doubtful = {i + 1 for i in layout.doubtful[column.position]}
        column.hidden = any(column.position in span for span in layout.hidden_columns)
    first, last = (table.rows[0], table.rows[-1]) if table.rows else (0, 0)
    if merged := sum(first <= down.start + 1 <= last for down, _ in layout.merged):
        feedback.decide(f"Each cell of {counted(merged, 'merged range')} takes its range's value.")
    return table


def _title(sheet: Sheet) -> str:
    return quoted(sheet.title) + " (hidden)" * sheet.hidden


def _titles(sheets: list[Sheet], last: str = "and") -> str:
    return listed(map(_title, sheets), last)


def _named(sheets: list[Sheet], name: str, stated: str) -> Sheet:
    if found := [sheet for sheet in sheets if fold(sheet.title) == fold(stated)]:
        return found[0]
    raise DataError(
        f"{name}: no sheet is called {quoted(stated)} (file.sheet). "
        f"It has {_titles(sheets)}.{did_you_mean(stated, (sheet.title for sheet in sheets))}"
    )


def _likely(sheets: list[Sheet], name: str, known: Collection[str]) -> Sheet:
    """Never a hidden one: it is often an old copy, and whoever sent the file did not see it."""

    def score(sheet: Sheet) -> int:
        rows = list(islice(sheet.rows(), HEADER_WITHIN))
        return find_header(rows, known)[1] if any(map(any, rows)) else -1

    scores = {sheet: score(sheet) for sheet in sheets}
    best = max((score for sheet, score in scores.items() if not sheet.hidden), default=-1)
    likely = [sheet for sheet in sheets if not sheet.hidden and scores[sheet] >= min(2, best)]
    if best <= 0:
        likely += [sheet for sheet in sheets if sheet.hidden and scores[sheet] > best]
    if len(likely) > 1 and max(scores.values()) >= 0:
        likely.sort(key=lambda sheet: -scores[sheet])
        raise DataError(
            f"{name}: the trial could be on sheet {_titles(likely, 'or')}. "
            f"Choose one, as in {setting('file.sheet', likely[0].title)}."
        )
    return likely[0]


def _unmerged(rows: Iterator[Row], merged: list[Span]) -> Iterator[Row]:
    """Gives each cell of a merged range its value. A title or a note stays in one cell."""
    starting: dict[int, list[Span]] = defaultdict(list)
    for span in merged:
        starting[span[0].start].append(span)
    spreading: list[tuple[Span, str]] = []
    for i, row in enumerate(rows):
        spreading = [(span, value) for span, value in spreading if i in span[0]]
        if spreading or sum(map(bool, row)) > 1:
            spreading += [(s, row[s[1].start]) for s in starting[i] if s[1].start < len(row)]
        for (_, across), value in spreading:
            row += [""] * (across.stop - len(row))
            row[across.start : across.stop] = [value] * len(across)
        yield row


def _with_one_header(rows: list[Row], merged: list[Span], known: Collection[str]) -> list[Row]:
    """A header of several rows becomes its last. Names that repeat take the titles above them."""
    if not rows or not merged:
        return rows
    at, _ = find_header(rows, known)
    spans = [down for down, _ in merged if at in down]
    spans += [down for down, across in merged if down.stop == at and len(across) > 1]
    first = min([at, *(down.start for down in spans)])
    last = min(max([at, *(down.stop - 1 for down in spans)]), len(rows) - 1)
    stacks = [
        list(dict.fromkeys(row[j] for row in rows[first : last + 1] if j < len(row) and row[j]))
        for j in range(max(map(len, rows[first : last + 1])))
    ]
    counts = Counter(stack[-1] for stack in stacks if stack)
    header = [
        stack[-1] if stack and counts[stack[-1]] == 1 else " ".join(stack) for stack in stacks
    ]
    return [*rows[:first], *([] for _ in range(first, last)), header, *rows[last + 1 :]]
