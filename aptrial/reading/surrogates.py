"""Reads the early outcomes that a patient-level rule saw, and when each became known."""

import numpy as np

from aptrial.arrays import Floats, Labels
from aptrial.design.model import FileSpec
from aptrial.reading.baseline import numbers_or_labels, unclaimed_column
from aptrial.reading.clock import Times, time_since_enrolment
from aptrial.reading.columns import Columns
from aptrial.reading.table import DataColumn
from aptrial.trial import CLOCK_TOLERANCE

_ROLE = "surrogates"


def read_surrogates(
    columns: Columns, times: Times, spec: FileSpec
) -> dict[str, tuple[Floats | Labels, Floats]]:
    found, delays = {}, dict[str, Floats]()
    for name, when in columns.stated.surrogates.items():
        if (column := unclaimed_column(columns, name, _ROLE)) is None:
            continue
        values = numbers_or_labels(column, spec.decimal, "surrogate")
        if when and times.enrolled is None:
            column.problem(
                f"columns.{_ROLE} says when it became known, which needs times of enrolment. Add "
                "an enrolled column, or give a delay of 0 if it was known by the next block."
            )
        elif not isinstance(when, str):
            found[name] = values, np.full(len(values), when)
        else:
            # Several surrogates may share one column of times, which is read once.
            if when not in delays and (dates := _times_column(columns, column, when)):
                delays[when] = _delays(columns, dates, times, spec)
            if when not in delays:
                continue
            given = ~np.isnan(values.astype(float)) if values.dtype.kind == "f" else values != ""
            undated = given & np.isnan(delays[when])
            column.reject(undated, f"no time in {when}", "Give the time, or empty this cell.")
            found[name] = values, delays[when]
    return found


def _times_column(columns: Columns, surrogate: DataColumn, name: str) -> DataColumn | None:
    if name:
        return unclaimed_column(columns, name, _ROLE)
    surrogate.problem(f"columns.{_ROLE} must say when it became known. Give a delay or a column.")
    return None


def _delays(columns: Columns, column: DataColumn, times: Times, spec: FileSpec) -> Floats:
    delays = time_since_enrolment(columns.table, column, times, spec)
    column.use("surrogate time", column.reading)
    column.reject(delays < -CLOCK_TOLERANCE, "before enrolment", "Correct either time.")
    return delays
