"""Finds the rows at the head and the foot of a table that hold no patient."""

import re
from itertools import islice

from aptrial.reading.dates import split_date
from aptrial.reading.feedback import Feedback, row_list
from aptrial.reading.names import name_key
from aptrial.reading.table import MISSING
from aptrial.words.messages import fold

Row = list[str]
SUMMARIES = {"total", "totals", "grand total", "sum", "mean", "average", "median", "overall"}
UNIT = re.compile(r"(?i)\([^\d()]+\)|\[[^\d\[\]]+\]|(second|minute|hour|day|week|month|year)s|%")
NUMERIC = re.compile(r"[-+\d.,% ]*")
MOST_HEADERS = 3
"""Beyond the first. Survey tools add one for the wording, and one for their own keys."""
SAMPLE = 200
"""Rows that are enough to show what a column holds."""


def skip_margins(name: str, header: Row, body: dict[int, Row], feedback: Feedback) -> Row:
    """Takes such rows out of `body`, with a notice. Gives the row of units, if there is one."""
    top = list(islice(body.values(), MOST_HEADERS + SAMPLE))
    units: Row = []
    skipped = []
    for number, row in list(islice(body.items(), min(MOST_HEADERS, max(len(top) - 1, 0)))):
        if _holds_units(row):
            units = row
        elif not _describes_columns(row, header, top[MOST_HEADERS:]):
            break
        skipped.append(number)
    if skipped := sorted({*skipped, *_summary_rows(body)}):
        for number in skipped:
            del body[number]
        feedback.notice(
            "rows-skipped",
            f"In {name}, {row_list(skipped)} held further headings, units or totals, and no "
            "patient.",
        )
    return units


def _holds_units(row: Row) -> bool:
    """Nothing but the likes of "(days)"."""
    # A dash says "no unit". In a narrow table it may be all that a pending patient has.
    return all(UNIT.fullmatch(cell) or (cell == "-" and len(row) > 2) for cell in row if cell)


def _describes_columns(row: Row, header: Row, patients: list[Row]) -> bool:
    """No cell is a value that a patient has or could have, and two or more are plainly headings."""
    if not patients:
        return False
    headings = 0
    for i, (cell, title) in enumerate(zip(row, header, strict=False)):
        if fold(cell) in MISSING:
            continue
        below = {fold(other[i]) for other in patients if i < len(other)} - MISSING
        if _is_value(cell) or fold(cell) in below:
            return False
        is_wording = cell.endswith("?") or cell.startswith("{") or name_key(cell) == name_key(title)
        headings += is_wording or (bool(below) and all(map(_is_value, below)))
    return headings >= 2


def _is_value(cell: str) -> bool:
    return bool(NUMERIC.fullmatch(cell) or split_date(cell))


def _summary_rows(body: dict[int, Row]) -> list[int]:
    """Those at the foot that begin with a word such as Total. An arm of that name would recur."""
    numbers: list[int] = []
    for number, row in reversed(body.items()):
        word = row[0].casefold().rstrip(":")
        if word not in SUMMARIES or sum(other[0] == row[0] for other in body.values()) > 1:
            break
        if not all(NUMERIC.fullmatch(cell) for cell in row[1:]):
            break
        numbers.append(number)
    return numbers
