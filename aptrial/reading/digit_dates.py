"""Dates written as digits alone, such as 080123, or as a count of days since 1960."""

import re
from datetime import datetime, timedelta
from statistics import median

from aptrial.design.keys import setting
from aptrial.reading.dates import ORDERS, split_date
from aptrial.reading.formats.epochs import DAY, SAS_EPOCH
from aptrial.reading.numbers import parse_number
from aptrial.reading.table import DataColumn, cell_text
from aptrial.words.messages import quoted

DIGITS = re.compile(r"'?(\d{5,8})(?:\.0+)?((?:[ T]\d{1,2}:.*)?)")
STAMP = re.compile(r"(\d{8})[T _]?(\d\d)(\d\d)(\d\d)?(?:\.0+)?(Z?)")
MOST = 0.8
"""If this share of a column makes dates, the rest are mistakes."""
FEW = 11
"""So few numbers can all make dates by chance."""
LONGEST_TRIAL = 25 * 365
"""In days. Numbers that make dates only over a longer time are just numbers."""
SAS_DAYS, SHEET_DAYS = (3_653, 32_874), (32_874, 73_051)
"""From 1970 to 2050 as SAS counts days, and from 1990 to 2100 as spreadsheets do."""
SHEET_EPOCH = datetime(1899, 12, 30)


def punctuated(cell: str) -> str:
    """Digits with a date's slashes: 080123 as 08/01/23. A lost leading zero is put back."""
    if stamp := STAMP.fullmatch(cell):
        cell = f"{stamp[1]} {stamp[2]}:{stamp[3]}:{stamp[4] or '00'}{stamp[5]}"
    if not (found := DIGITS.fullmatch(cell)):
        return cell
    digits = found[1].zfill(len(found[1]) + len(found[1]) % 2)
    # No month is 19, 20 or 21, so eight digits show at which end the year stands.
    year_first = len(digits) == 8 and digits[4:6] <= "12"
    a, b = (4, 6) if year_first else (2, 4)
    return f"{digits[:a]}/{digits[a:b]}/{digits[b:]}{found[2]}"


def holds_digit_dates(column: DataColumn, stated_order: str | None) -> bool:
    """Whether the cells are dates such as 080123. If they may be numbers, the user is asked."""
    cells = column.labels()[:500]
    digits = [cell for cell in cells if punctuated(cell) != cell]
    if stated_order == "none" or not digits:
        return False
    orders = [stated_order] if stated_order else list(ORDERS)
    fitting = [order for order in orders if _fit(cells, order, any_span=bool(stated_order))]
    # Counts of days have five digits too, and a few round numbers can be anything.
    long = any(len(cell) > 5 for cell in digits)
    certain = any(cell[0] == "0" or len(cell) > 6 for cell in digits) or (long and len(cells) > FEW)
    if fitting and not (stated_order or certain):
        column.problem(
            f"numbers such as {quoted(digits[0])} could be dates. If they are, set "
            f"{setting('file.date_order', fitting[0])}, or the order that they have. If they are "
            f"plain numbers, set {setting('file.date_order', 'none')}."
        )
        return False
    return bool(fitting)


def _fit(cells: list[str], order: str, *, any_span: bool) -> bool:
    written = filter(None, (split_date(punctuated(cell)) for cell in cells))
    days = [moment.toordinal() for each in written if (moment := each.under(order))]
    middle = median(days or [0])
    near = [day for day in days if any_span or 2 * abs(day - middle) <= LONGEST_TRIAL]
    return len(near) >= MOST * len(cells)


def restore_counted_dates(column: DataColumn, stated_order: str | None) -> None:
    """Rewrites counts of days or seconds as dates, in a column of dates that lost its format."""
    numbers = {cell: parse_number(cell) for cell in column.labels()}
    if not numbers or None in numbers.values():
        return
    orders = [stated_order] if stated_order in ORDERS else list(ORDERS)
    if len(numbers) > FEW and any(_fit(list(numbers), o or "", any_span=False) for o in orders):
        return
    counts = {cell: float(number or 0) for cell, number in numbers.items()}
    scales = [
        (SAS_EPOCH, DAY, SAS_DAYS, "days since 1960, as in SAS"),
        (SAS_EPOCH, 1, SAS_DAYS, "seconds since 1960, as in SAS"),
        (SHEET_EPOCH, DAY, SHEET_DAYS, "days since 1900, as in a spreadsheet"),
    ]
    for epoch, seconds, (first, last), words in scales:
        days = [count * seconds / DAY for count in counts.values()]
        # Dates such as 31421 for 3/14/21 soon stray from the range, or scatter across it.
        if first <= min(days) and max(days) < min(last, min(days) + LONGEST_TRIAL):
            dates = {
                cell: cell_text(epoch + timedelta(seconds=round(count * seconds)))
                for cell, count in counts.items()
            }
            column.cells = [dates.get(cell, cell) for cell in column.cells]
            column.table.feedback.decide(f"{quoted(column.name)} was read as {words}.")
            return
