"""Finds the table in the rows of a text file or a sheet."""

import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from itertools import chain, islice

from aptrial.errors import DataError
from aptrial.limits import MAX_LOGGED_PATIENTS, MAX_PATIENTS
from aptrial.reading.feedback import Feedback, row_list
from aptrial.reading.formats.margins import Row, skip_margins
from aptrial.reading.names import name_key
from aptrial.reading.table import DataColumn, DataTable
from aptrial.words.messages import quoted

HEADER_WITHIN = 60
"""How many rows may come before the header."""
MAX_ROWS, MAX_COLUMNS = 1_048_576, 16_384
"""The size of a spreadsheet. Blank rows count, and so do those that a filter will leave out."""


def find_header(rows: Sequence[Row], known: Collection[str]) -> tuple[int, int]:
    """The position of the header among the first rows, and how many known names it holds."""
    scores = [_score(row, known) for row in rows]
    if any(scores):
        return scores.index(max(scores)), max(scores)
    filled = [sum(map(bool, row)) for row in rows]
    return next((i for i, count in enumerate(filled) if 2 * count > max(filled)), 0), 0


def _score(row: Row, known: Collection[str]) -> int:
    score = len({name_key(cell) for cell in row if len(cell) < 200} & set(known))
    # A lone "treatment" among numbers is a patient's arm.
    is_data = score == 1 and any(re.fullmatch(r"[-+\d.,]+", cell) for cell in row)
    return 0 if is_data else score


def too_many_rows(name: str) -> DataError:
    return DataError(
        f"{name}: more than the limit of {MAX_PATIENTS:,} patients, or {MAX_LOGGED_PATIENTS:,} "
        "with --rule logged. The table should have one row for each patient."
    )


def build_table(
    name: str,
    rows: Iterator[Row],
    known: Collection[str],
    feedback: Feedback,
    separator: str | None,
) -> DataTable:
    """The table under the header. A sheet has no `separator`, and rows of any length."""
    first = list(islice(rows, HEADER_WITHIN))
    if not any(map(any, first)):
        raise DataError(f"{name}: there is no table in it. It needs a header and a row a patient.")
    at, _ = find_header(first, known)
    header = first[at]
    body = _body(name, header, enumerate(chain(first[at + 1 :], rows), at + 2), feedback)
    units = skip_margins(name, header, body, feedback)
    # With commas, a cell too many is more probably half of a number.
    if separator not in (None, ",") and _has_row_names(header, list(body.values())):
        header = ["", *header]
    width = max(i for i, title in enumerate(header) if title) + 1
    edge = _usual_width(header, width, list(body.values()))
    if separator and (spilled := [number for number, row in body.items() if any(row[edge:])]):
        raise DataError(
            f"{name}, {row_list(spilled)}: more cells than the header has names. Put quotes "
            "round any cell that holds the separator, such as a number with a decimal comma."
        )

    table = DataTable(name, list(body), feedback, separator=separator)
    for i in range(max([width, *map(len, body.values())])):
        title = header[i] if i < width else ""
        if title or any(row[i] for row in body.values() if i < len(row)):
            cells = [row[i] if i < len(row) else "" for row in body.values()]
            absent = [n for n, row in enumerate(body.values()) if separator and i >= len(row)]
            column = DataColumn(
                title or f"(column {i + 1})", cells, table, absent=absent, position=i
            )
            column.label = f"({units[i].strip('()[]')})" if i < len(units) else ""
            table.columns.append(column)
    return table


def _has_row_names(header: Row, rows: list[Row]) -> bool:
    """R's write.table starts each row with its number, and gives that column no name."""
    return (
        all(len(row) == len(header) + 1 and row[0].isdecimal() for row in rows)
        and len({row[0] for row in rows}) == len(rows)
        and any(row[-1] for row in rows)
    )


def _usual_width(header: Row, named: int, rows: list[Row]) -> int:
    """Unnamed columns at the right may hold notes, so long as no row has outgrown the header."""
    return len(header) if all(len(row) <= len(header) for row in rows) else named


def _body(
    name: str, header: Row, numbered: Iterable[tuple[int, Row]], feedback: Feedback
) -> dict[int, Row]:
    """The patients' rows by number. Blank rows go quietly, and notes with a notice."""
    lone_column = sum(map(bool, header)) == 1
    body: dict[int, Row] = {}
    notes: dict[int, str] = {}
    gap = 0
    for number, row in numbered:
        if not any(row) and not (lone_column and row):
            gap += 1
        elif row == header or _is_note(row, after_gap=gap > 0 or number - 1 in notes):
            notes[number] = next(filter(None, row))
        else:
            # With a single column, an empty line is a patient whose outcome is pending.
            if lone_column:
                body.update((n, [""]) for n in range(number - gap, number) if n not in notes)
            body[number], gap = row, 0
        if number > MAX_ROWS:
            raise DataError(f"{name}: more than {MAX_ROWS:,} rows. Remove those with no patient.")
    if notes:
        feedback.notice(
            "rows-skipped",
            f"In {name}, {row_list(list(notes))} held a note or a repeated header, and no patient "
            f"(the first begins {quoted(next(iter(notes.values())))}).",
        )
    return body


def _is_note(row: Row, *, after_gap: bool) -> bool:
    """A comment, or a sentence set apart under the table."""
    if not row[0] or any(row[1:]):
        return False
    is_comment = re.match(r"#+\s*[^\W\d]|```", row[0]) and not row[0].upper().startswith("#N")
    return bool(is_comment) or (after_gap and len(row[0].split()) >= 3)
