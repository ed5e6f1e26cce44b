"""Reads dates in their usual spellings, and never guesses which of day and month comes first."""

import re
import unicodedata
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, time, timedelta, timezone, tzinfo

ORDERS = {"day-first": (2, 1, 0), "month-first": (2, 0, 1), "year-first": (0, 1, 2)}
"""Where the year, the month and the day stand."""
MONTHS = "january february march april may june july august september october november december"
MONTH_NUMBERS = {
    spelling: number
    for number, month in enumerate(MONTHS.split(), 1)
    for spelling in (month, month[:3], month[:4])
}
YEARS = range(1900, 2200)
CENTURY_PIVOT = 69
"""As in POSIX: 68 is 2068, and 69 is 1969."""
FEWEST_DATES = 5
"""Fewer show no pattern."""

WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
CLOCK = re.compile(
    r"(?:t|,? (?:at )?|(?<=\d{4}):)(\d{1,2}):(\d\d)(?::(\d\d)(?:[.,](\d+))?)? ?(?:([ap])\.?m\.?)?"
    r" ?(z|utc|gmt|(?:utc|gmt)? ?[-+]\d\d(?::?\d\d)?)?$"
)
FILLER = re.compile(r"(?<=\d)(?:st|nd|rd|th)\b|\bof\b|[年月日]")


@dataclass(frozen=True)
class Written:
    """A date as it was written: three parts, and perhaps a time of day."""

    parts: tuple[int, int, int]
    order: str | None
    """Where the spelling itself settles it."""
    short_year: bool
    clock: time | None

    @property
    def is_reversible(self) -> bool:
        """Whether the spelling is certain, but day and month could have changed places before."""
        moment = self.order and self.under(self.order)
        return bool(moment and moment.day <= 12 and moment.day != moment.month)

    def under(self, order: str) -> datetime | None:
        """The date under this order of day, month and year; None if that makes no date."""
        year, month, day = (self.parts[i] for i in ORDERS[self.order or order])
        if self.short_year:
            year += 1900 if year >= CENTURY_PIVOT else 2000
        if year not in YEARS:
            return None
        try:
            return datetime.combine(datetime(year, month, day), self.clock or time())
        except ValueError:
            return None


def split_date(cell: str) -> Written | None:
    """The parts of a date, or None for a cell that does not have the form of one."""
    text = " ".join(unicodedata.normalize("NFKC", cell[:80]).lower().removeprefix("'").split())
    text, clock = WEEKDAY.sub("", text), None
    if found := CLOCK.search(text):
        text, clock = text[: found.start()], _clock(found)
        if clock is None:
            return None
    if compact := re.fullmatch(r"(\d{4})(\d\d)(\d\d)", text):
        text = "-".join(compact.groups())
    text = FILLER.sub(" ", text)
    words = re.findall(r"\d+|[a-z]+", text)
    if len(words) != 3 or re.search(r"[^\da-z ,./\-–]", text):
        return None
    if not all(word in MONTH_NUMBERS or (word.isdecimal() and len(word) <= 4) for word in words):
        return None
    named = [i for i, word in enumerate(words) if word in MONTH_NUMBERS]
    if named not in ([], [0], [1]):
        return None
    first, second, third = (MONTH_NUMBERS.get(word) or int(word) for word in words)
    long_first = named != [0] and len(words[0]) == 4
    order = ("month-first", "day-first")[named[0]] if named else None
    short_year = not long_first and len(words[2]) <= 2
    return Written((first, second, third), "year-first" if long_first else order, short_year, clock)


def _clock(found: re.Match[str]) -> time | None:
    hour, minute, second = (int(part or 0) for part in found.groups()[:3])
    if found[5]:
        if hour > 12:
            return None
        hour = hour % 12 + (12 if found[5] == "p" else 0)
    try:
        return time(hour, minute, second, int((found[4] or "")[:6].ljust(6, "0")), _zone(found[6]))
    except ValueError:
        return None


def _zone(text: str | None) -> tzinfo | None:
    if text is None:
        return None
    offset = re.search(r"([-+])(\d\d):?(\d\d)?", text)
    if offset is None:
        return UTC
    size = timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0))
    return timezone(-size if offset[1] == "-" else size)


def possible_orders(dates: Collection[Written]) -> list[str]:
    """The orders that fit the most dates and give different ones. Several mean an ambiguity."""
    open_dates = [written for written in dates if written.order is None]
    readings = {order: [written.under(order) for written in open_dates] for order in ORDERS}
    year_first = readings.pop("year-first")
    fewest = min(reading.count(None) for reading in readings.values())
    best = [order for order, reading in readings.items() if reading.count(None) == fewest]
    if readings["day-first"] == readings["month-first"]:
        best = best[:1]
    # 25/01/11 is rarely year first, so ask only where that would make a shorter trial.
    fits = open_dates and None not in year_first
    if fits and (fewest or all(_span(year_first) < _span(readings[order]) for order in best)):
        best.append("year-first")
    # The order that makes the shortest trial is the one that a message offers first.
    readings["year-first"] = year_first
    return sorted(best, key=lambda order: (readings[order].count(None), _span(readings[order])))


def half_converted(dates: Sequence[Written]) -> bool:
    """Whether a spreadsheet seems to have read a column's dates in the wrong order.

    It then converts those with a day up to 12, swapping day and month, and leaves the rest as text.
    """
    texts = [each for each in dates if each.order is None]
    if len(dates) < FEWEST_DATES or not texts or not any(each.is_reversible for each in dates):
        return False
    order = possible_orders(texts)[0]
    read = [(moment, each.order is None) for each in dates if (moment := each.under(order))]
    if any((moment.day > 12) != is_text for moment, is_text in read):
        return False
    # A few dates may part so by chance. They then make better sense as they stand.
    days = [moment.replace(tzinfo=None) for moment, _ in read]
    swapped = [x if x.day > 12 else x.replace(month=x.day, day=x.month) for x in days]
    in_order = days in (sorted(days), sorted(days, reverse=True))
    return not in_order and _span(swapped) <= 2 * _span(days)


def _span(moments: Sequence[datetime | None]) -> int:
    days = [moment.toordinal() for moment in moments if moment]
    return max(days, default=0) - min(days, default=0)
