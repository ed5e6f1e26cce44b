"""Puts enrolment and observation on the trial's clock."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, datetime, time

import numpy as np

from aptrial.arrays import Floats
from aptrial.design.keys import setting
from aptrial.design.model import FileSpec
from aptrial.errors import UsageError
from aptrial.reading.dates import Written, half_converted, possible_orders, split_date
from aptrial.reading.digit_dates import holds_digit_dates, punctuated
from aptrial.reading.numbers import parse_number, read_numbers
from aptrial.reading.table import DataColumn, DataTable, cell_text
from aptrial.trial import DAYS_PER_UNIT, Calendar, TrialData
from aptrial.words.messages import fold, quoted
from aptrial.words.text import listed

END_OF_DAY = time(23, 59, 59)


@dataclass(frozen=True)
class Times:
    """Each patient's times on the trial's clock, in the order of the file."""

    enrolled: Floats | None = None
    observed: Floats | None = None
    calendar: Calendar | None = None
    rounding: float = 0.0
    """How far rounding can move the time between enrolment and observation."""
    started: Floats | None = None
    """The origin of each time to an event, where that is not enrolment."""

    @property
    def origin(self) -> Floats | None:
        return self.enrolled if self.started is None else self.started

    def rescaled(self, days_per_unit: float) -> "Times":
        assert self.calendar is not None
        factor = self.calendar.days_per_unit / days_per_unit
        enrolled, observed, started = (
            None if times is None else times * factor
            for times in (self.enrolled, self.observed, self.started)
        )
        calendar = Calendar(self.calendar.origin, days_per_unit)
        return Times(enrolled, observed, calendar, self.rounding * factor, started)


def read_times(columns: dict[str, DataColumn], spec: FileSpec, unit: str) -> Times:
    """Reads columns of dates or numbers, keyed by their field of `Times`. A bad cell is NaN."""
    if (enrolled := columns.get("enrolled")) is None:
        return Times()
    enrolled.takes_codes = False
    enrolled.reject(
        enrolled.missing(), "no time of enrolment", "Fill it in: it sets the patient's place."
    )
    dated = _holds_dates(enrolled) or holds_digit_dates(enrolled, spec.date_order)
    alike = {}
    for role, column in columns.items():
        digits = dated and _is_mostly(column, lambda cell: punctuated(cell) != cell)
        if column is enrolled or (_holds_dates(column) or digits) == dated:
            alike[role] = column
        else:
            kinds = ("plain numbers", "dates")
            column.problem(
                f"it holds {kinds[not dated]}, but {quoted(enrolled.name)} holds {kinds[dated]}. "
                "Write both in the same way."
            )
    if not dated:
        return _from_numbers(alike, spec)
    order = None if spec.date_order == "none" else spec.date_order
    return _from_dates(alike, _in_one_order(alike, order), unit)


def time_since_enrolment(
    table: DataTable, column: DataColumn, times: Times, spec: FileSpec
) -> Floats:
    """How long after enrolment each time in a further column is, on the clock. A blank is NaN."""
    if column.missing().all():
        column.reading = "empty"
        return np.full(len(table), np.nan)
    enrolled = next(each for each in table.columns if each.role == "enrolled")
    reading = enrolled.reading
    own = read_times({"enrolled": enrolled, "observed": column}, spec, "days")
    enrolled.reading = reading
    if own.observed is None or own.enrolled is None:
        return np.zeros(len(table))  # The problem has been reported.
    return (own.observed - own.enrolled) / (times.calendar.days_per_unit if times.calendar else 1)


def _is_mostly(column: DataColumn, test: Callable[[str], bool]) -> bool:
    sample = column.labels()[:500]
    return 2 * sum(map(test, sample)) >= len(sample)


def _holds_dates(column: DataColumn) -> bool:
    """Whether no more of its cells are plain numbers than are not. 20250111 is a date."""

    def is_no_number(cell: str) -> bool:
        written = split_date(cell)
        is_date = bool(written and written.under("day-first"))
        return is_date or all(parse_number(cell, mark) is None for mark in ".,")

    return _is_mostly(column, is_no_number)


def _from_numbers(columns: dict[str, DataColumn], spec: FileSpec) -> Times:
    values, rounding = {}, 0.0
    for role, column in columns.items():
        numbers = read_numbers(column, spec.decimal)
        remedy = "The rest of the column holds plain numbers, so write this as one."
        column.reject(numbers.unreadable, "not a number", remedy)
        column.use(role, numbers.reading)
        values[role], rounding = numbers.values, rounding + numbers.rounding
    started = values.get("started")
    return Times(values["enrolled"], values.get("observed"), rounding=rounding, started=started)


def _from_dates(columns: dict[str, DataColumn], stated_order: str | None, unit: str) -> Times:
    cells = dict.fromkeys(cell for column in columns.values() for cell in column.cells)
    missing = columns["enrolled"].table.missing
    written = {c: w for c in cells if fold(c) not in missing and (w := split_date(punctuated(c)))}
    order = stated_order or _settle_order(columns, written)
    moments = _in_one_zone(
        {c: m for c, w in written.items() if (m := w.under(order or "day-first"))}
    )
    for role, column in columns.items():
        open_order = any(written[c].order is None for c in set(column.cells) & written.keys())
        reading = f"dates, {order.replace('-', ' ')}" if order and open_order else "dates"
        column.use(role, reading)
        column.reject(
            ~column.missing() & ~column.where_true(moments.__contains__),
            "not a date",
            f"The column is read as {reading}. Correct it; 2025-01-31 is always understood.",
        )
        _refuse_half_converted(column, written)
    entries = [moments[cell] for cell in columns["enrolled"].cells if cell in moments]
    if order is None or not entries:
        return Times(np.full(len(columns["enrolled"].cells), np.nan))

    calendar = Calendar(datetime.combine(min(entries), time()), DAYS_PER_UNIT[unit])
    clock = {cell: calendar.clock(moment) for cell, moment in moments.items()}
    enrolled = np.array([clock.get(cell, np.nan) for cell in columns["enrolled"].cells])
    timed = any(moment.time() != time() for moment in entries)
    started = None
    if "started" in columns:
        started = np.array([clock.get(cell, np.nan) for cell in columns["started"].cells])
    if "observed" not in columns:
        return Times(enrolled, None, calendar, _rounding(calendar, timed), started)
    column = columns["observed"]
    if timed and (bare := {c for c in column.cells if c in moments and written[c].clock is None}):
        clock |= {c: calendar.clock(datetime.combine(moments[c], END_OF_DAY)) for c in bare}
        column.reading += "; a date with no time is the end of that day"
        timed = False
    observed = np.array([clock.get(cell, np.nan) for cell in column.cells])
    return Times(enrolled, observed, calendar, _rounding(calendar, timed), started)


def _in_one_order(columns: dict[str, DataColumn], stated: str | None) -> str | None:
    """Each file has its own order of day and month. Those unlike the first's are spelt out."""
    files = []
    for table in {id(column.table): column.table for column in columns.values()}.values():
        own = {role: column for role, column in columns.items() if column.table is table}
        cells = dict.fromkeys(c for column in own.values() for c in column.labels())
        written = {c: w for c in cells if (w := split_date(punctuated(c)))}
        if any(each.order is None for each in written.values()):
            files.append((table, own, written))
    if len(files) < 2:
        return stated
    orders = [
        stated if stated in possible_orders(written.values()) else _settle_order(own, written)
        for _, own, written in files
    ]
    main = stated if stated and stated in orders else next(filter(None, orders), "day-first")
    for (table, own, written), order in zip(files, orders, strict=True):
        if order and order != main:
            table.feedback.decide(f"The dates of {table.name} are {order.replace('-', ' ')}.")
            moments = {c: m for c, w in written.items() if (m := w.under(order))}
            for column in own.values():
                _refuse_half_converted(column, written)
                column.cells = [cell_text(moments.get(cell, cell)) for cell in column.cells]
    return main


def _rounding(calendar: Calendar, timed: bool) -> float:
    return DAYS_PER_UNIT["minutes" if timed else "days"] / calendar.days_per_unit


def _settle_order(columns: dict[str, DataColumn], written: dict[str, Written]) -> str | None:
    """One order serves both columns, so a date in either can settle it."""
    orders = possible_orders(written.values())
    if len(orders) == 1:
        return orders[0]
    cell = next(c for c, w in written.items() if len({w.under(order) for order in orders}) > 1)
    column = next(column for column in columns.values() if cell in column.cells)
    column.reject(
        np.arange(len(column.cells)) == column.cells.index(cell),
        f"the dates could be {listed((o.replace('-', ' ') for o in orders), 'or')}",
        f"Set {setting('file.date_order', orders[0])} or {listed(map(quoted, orders[1:]), 'or')}.",
    )
    return None


def _refuse_half_converted(column: DataColumn, written: dict[str, Written]) -> None:
    dates = {cell: written[cell] for cell in column.cells if cell in written}
    if half_converted(list(dates.values())):
        text = next(cell for cell, each in dates.items() if each.order is None)
        column.reject(
            column.where_true(lambda cell: cell in dates and dates[cell].is_reversible),
            "day and month seem to have been swapped",
            f"Every date with a day above 12 is still text, as {quoted(text)} is, and no other: a "
            "spreadsheet does that when it expects the opposite order. Use the original export, or "
            "import it again with this column as text. If the dates are right, write them all in "
            "one way.",
        )


def _in_one_zone(moments: dict[str, datetime]) -> dict[str, datetime]:
    """Times with a UTC offset are told in the zone of the earliest. Midnights alone are dates."""
    zoned = [moment for moment in moments.values() if moment.tzinfo]
    if all(moment.time() == time() for moment in zoned):
        return {cell: moment.replace(tzinfo=None) for cell, moment in moments.items()}
    zone = min(zoned).tzinfo
    return {
        cell: moment.astimezone(zone).replace(tzinfo=None) if moment.tzinfo else moment
        for cell, moment in moments.items()
    }


def read_moment(value: str | float | date | datetime, trial: TrialData) -> float:
    """A date or a number, whichever the table uses, on the trial's clock.

    Where the table has times of day, a date without one means the end of that day.
    """
    if trial.enrolled is None:
        raise UsageError(
            "--as-of needs to know when each patient joined. Add an enrolled column to the table."
        )
    shown = quoted(str(value))
    if trial.calendar is None:
        with suppress(ValueError):
            if not isinstance(value, date | bool) and math.isfinite(float(value)):
                return float(value)
        raise UsageError(f"--as-of: {shown} is not a number, as the table's times are. Give one.")
    moment = _iso_moment(value.strip()) if isinstance(value, str) else value
    if not isinstance(moment, date):
        raise UsageError(f"--as-of: {shown} is not a date. Write it as 2025-01-31.")
    if isinstance(moment, datetime):
        if moment.tzinfo:
            raise UsageError(f"--as-of: write {shown} without a time zone, in the table's time.")
        moment = moment.replace(microsecond=0)  # A result records it to the second.
    elif _has_times_of_day(trial, trial.calendar):
        moment = datetime.combine(moment, END_OF_DAY)
    return trial.calendar.clock(moment)


def _iso_moment(text: str) -> date | None:
    for kind in (date, datetime):
        with suppress(ValueError):
            return kind.fromisoformat(text)
    return None


def _has_times_of_day(trial: TrialData, calendar: Calendar) -> bool:
    columns = [times for times in (trial.enrolled, trial.observed) if times is not None]
    days = np.concatenate(columns) * calendar.days_per_unit
    return bool(np.any(np.abs(days - np.round(days)) > 1e-7))
