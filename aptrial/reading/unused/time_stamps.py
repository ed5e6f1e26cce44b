"""Where only the rows give the order of enrolment, does a column of times contradict them?"""

import re
from collections.abc import Iterator
from datetime import UTC

import numpy as np

from aptrial.arrays import Floats
from aptrial.design.keys import setting
from aptrial.reading.dates import possible_orders, split_date
from aptrial.reading.digit_dates import LONGEST_TRIAL
from aptrial.reading.formats.epochs import DAY
from aptrial.reading.names import name_key
from aptrial.reading.table import DataColumn
from aptrial.reading.unused.doubt import Doubt, Reading
from aptrial.words.messages import fold

OTHER_OCCASIONS = re.compile(
    r"birth|brth|dob|born|diagnos|onset|visit|follow|last|end(?!er)|death|dth|discharge|outcome"
    r"|assess|modified|updated"
)
"""Dates that need not rise with enrolment. They are doubted only if they fall."""
UNIX_TIME = re.compile(r"1\d{9}(?:\d{3}){0,3}(?:\.\d+)?")
SAMPLE, FEWEST_ROWS = 500, 8
AGREEING = 0.95
"""The rank correlation with the rows above which a column bears out their order."""
FALLING = -0.8


def stamps_against_the_rows(reading: Reading) -> Iterator[Doubt]:
    if not reading.lacks("enrolled") or reading.used_as("block"):
        return
    trends = {c: trend for c in reading.unused if (trend := _trend(c)) is not None}
    entries = {c: x for c, x in trends.items() if not OTHER_OCCASIONS.search(name_key(c.name))}
    if any(trend >= AGREEING for trend in entries.values()):
        return
    falling = [column for column, trend in trends.items() if trend <= FALLING]
    for column in [*(c for c in entries if c in falling), *falling, *entries][:1]:
        how = "falls down the rows" if column in falling else "gives another order than the rows"
        yield Doubt(
            column,
            f"it {how}, which were taken to be in order of enrolment",
            "The result depends on the order. If the column says when patients were randomised, "
            f"set {setting('columns.enrolled', column.name)}. If the rows are in order, set "
            f"{setting('columns.enrolled', '')}.",
            code="order-uncertain",
        )


def _trend(column: DataColumn) -> float | None:
    """The rank correlation of the rows with a column of times, or with numbers that count down."""
    sample = column.cells[:: -(-len(column.cells) // SAMPLE)]
    cells = [cell for cell in sample if fold(cell) not in column.table.missing]
    if len(cells) < max(FEWEST_ROWS, 0.8 * len(sample)) or len(set(cells)) < 2:
        return None
    if readings := _as_times(cells):
        return max(map(_rank_correlation, readings))
    if not all(re.fullmatch(r"\d+(\.\d+)?", cell) for cell in cells):
        return None
    numbers = np.array(cells, dtype=float)
    # A probability or a weight may well decay.
    counts_down = numbers[0] > 1 and np.all(np.diff(numbers) <= 0)
    return -1.0 if counts_down and len(set(cells)) >= FEWEST_ROWS else None


def _as_times(cells: list[str]) -> list[Floats]:
    """In seconds, under each order of day and month that fits. Dates of birth span too long."""
    if all(map(UNIX_TIME.fullmatch, cells)):
        seconds = np.array([float(f"{cell[:10]}.{cell[10:].replace('.', '')}") for cell in cells])
        # Identifiers and telephone numbers of this length lie further apart, or closer together.
        return [seconds] if len(cells) * 10 < np.ptp(seconds) < 5 * 365 * DAY else []
    if not any(map(split_date, cells[:3])):
        return []
    written = [each for cell in cells if (each := split_date(cell))]
    readings = []
    for order in possible_orders(written):
        moments = [moment for each in written if (moment := each.under(order))]
        seconds = np.array([x.replace(tzinfo=x.tzinfo or UTC).timestamp() for x in moments])
        if len(moments) >= 0.9 * len(cells) and 0 < np.ptp(seconds) < LONGEST_TRIAL * DAY:
            readings.append(seconds)
    return readings


def _rank_correlation(times: Floats) -> float:
    """Ties are broken in the direction of the whole, so that sorted days give 1 or −1."""
    rows = np.arange(len(times))
    sign = 1 if np.corrcoef(rows, times - times.min())[0, 1] >= 0 else -1
    return float(np.corrcoef(rows, np.lexsort((sign * rows, times)))[0, 1])
