"""The conventions of CDISC ADaM that go beyond the names of columns."""

from dataclasses import replace

import numpy as np

from aptrial.design.keys import setting
from aptrial.reading.clock import Times
from aptrial.reading.columns import Columns
from aptrial.reading.names import ACTUAL_ARM, name_key
from aptrial.reading.outcomes import OutcomeColumn
from aptrial.reading.table import DataColumn
from aptrial.trial import CLOCK_TOLERANCE
from aptrial.words.messages import fold, quoted
from aptrial.words.numbers import counted

DAYS_IN = {"months": (30.4375, 30.4, 30.44, 30.42, 365 / 12, 30.5, 30), "years": (365.25, 365, 360)}
"""The divisors that analysis plans use."""


def _actual_arms(columns: Columns) -> list[DataColumn]:
    return [column for key in ACTUAL_ARM for column in columns.by_key.get(key, [])]


def label_planned_codes(columns: Columns) -> None:
    """Gives the codes of TRTPN the names in TRTA, since it shares its codes with TRTAN."""
    for planned, codes, names in (("trtpn", "trtan", "trta"), ("trt01pn", "trt01an", "trt01a")):
        if all(key in columns.by_key for key in (planned, codes, names)):
            target, first, second = (columns.by_key[key][0] for key in (planned, codes, names))
            pairs = {pair for pair in zip(first.cells, second.cells, strict=True) if all(pair)}
            if len(dict(pairs)) == len(pairs) and not target.value_labels:
                target.value_labels = dict(sorted(pairs))


def planned_arm(columns: Columns) -> DataColumn | None:
    """The arm as randomised. The treatment received is used only if the design names it."""
    column, actual = columns.find("arm"), _actual_arms(columns)
    if column is None and actual and "arm" not in columns.failed:
        columns.failed.add("arm")
        actual[0].problem(
            "this is the treatment received, and the test needs the arm randomised. Add TRTP or "
            "TRT01P, or name that column with columns.arm. If the two never differ, set "
            f"{setting('columns.arm', actual[0].name)}."
        )
    elif column and name_key(column.name) in ACTUAL_ARM:
        columns.table.feedback.decide(
            f"The arm is {quoted(column.name)}, the treatment received, as columns.arm says."
        )
    elif column and actual:
        columns.table.feedback.decide(
            f"The arm is {quoted(column.name)}, as randomised, and not {quoted(actual[0].name)}, "
            "the treatment received."
        )
    return column or columns.require("arm", "each patient's arm")


def time_origin(columns: Columns, enrolled: DataColumn | None) -> DataColumn | None:
    """STARTDT, where another column says when each patient was randomised."""
    if enrolled is None or name_key(enrolled.name) in ("startdt", "startdtm"):
        return None
    column = columns.first_of(("startdtm", "startdt"), "enrolled")
    if column and column.labels():
        columns.table.feedback.decide(
            f"{quoted(enrolled.name)} orders the patients and opens each block. "
            f"Times are measured from {quoted(column.name)}."
        )
        return column
    return None


def check_origin(column: DataColumn, times: Times, outcomes: OutcomeColumn) -> Times:
    """Checks when each time began, and keeps `started` only if it differs from enrolment."""
    if times.started is None or times.enrolled is None:
        return times
    blank = column.missing()
    column.reject(blank & ~outcomes.pending, "a time with no origin", "Fill it in.")
    lag = np.nan_to_num(times.started - times.enrolled)
    # A date with no time of day stands at midnight, before a randomisation on that day.
    early = lag <= -max(extra_day(times), CLOCK_TOLERANCE) + CLOCK_TOLERANCE / 2
    if early.any():
        column.table.feedback.decide(
            f"For {counted(int(early.sum()), 'patient')}, {quoted(column.name)} is before "
            "randomisation."
        )
    return replace(times, started=times.enrolled + lag if lag.any() else None)


def extra_day(times: Times) -> float:
    """One day on the clock, which ADaM adds by counting both the first day and the last."""
    return 1 / times.calendar.days_per_unit if times.calendar else 0.0


def with_own_divisor(times: Times, outcomes: OutcomeColumn, unit: str | None) -> Times:
    """Sets the clock by the length of month or year that the times were computed with."""
    calendar, origin = times.calendar, times.origin
    if calendar is None or origin is None or times.observed is None or unit not in DAYS_IN:
        return times
    usual = calendar.days_per_unit
    days = np.floor(times.observed * usual + 1e-6) - np.floor(origin * usual + 1e-6)
    known = ~np.isnan(days + outcomes.values)

    def misfits(divisor: float) -> int:
        gaps = (outcomes.values * divisor - days)[known]
        slack = outcomes.rounding * divisor + 1e-6
        return min(int(np.sum(np.abs(gaps - extra) > slack)) for extra in (0, 1))

    divisor = min(DAYS_IN[unit], key=misfits)
    if divisor == usual or 2 * misfits(divisor) > known.sum():
        return times
    outcomes.column.table.feedback.decide(
        f"A {fold(unit)[:-1]} is {divisor:.6g} days, as the dates and "
        f"{quoted(outcomes.column.name)} show."
    )
    return times.rescaled(divisor)
