"""Reads what became of outcomes and patients: first reports, withdrawals and errors."""

from dataclasses import dataclass, replace

import numpy as np

from aptrial.arrays import Bools, Floats, Ints
from aptrial.design.model import FileSpec, ValuesSpec
from aptrial.reading.clock import Times, time_since_enrolment
from aptrial.reading.columns import Columns
from aptrial.reading.discrete import read_levels
from aptrial.reading.numbers import read_numbers
from aptrial.reading.outcomes import (
    GOOD_BAD,
    YES_NO,
    OutcomeColumn,
    folded,
    read_events,
    read_flags,
)
from aptrial.reading.table import DataColumn
from aptrial.reading.units import convert_durations
from aptrial.trial import CLOCK_TOLERANCE, TrialData, with_corrections
from aptrial.validation.stated import Stated
from aptrial.words.messages import fold, quoted
from aptrial.words.numbers import counted

_STILL_BLANK = "pending"
_AS_THE_OUTCOME = (
    f"Write it as the outcome is written, or {quoted(_STILL_BLANK)} if it was first left blank. "
    "Leave the cell empty if the outcome was never changed."
)


@dataclass
class Corrections:
    """First reports, withdrawals and errors, with an entry for each row of the table."""

    first_reported: Floats
    """The final outcome where it was never changed, and NaN where it was first left blank."""
    first_censored: Bools
    changed: Bools
    withdrawn: Bools | None
    in_error: Bools | None
    corrected: Floats
    """On the clock; infinite where there is no date."""

    @property
    def may_have_a_date(self) -> Bools:
        """Where a time of observation with no outcome is no mistake."""
        flags = (each for each in (self.withdrawn, self.in_error) if each is not None)
        return np.asarray(np.any([self.changed, *flags], axis=0))

    def applied(self, trial: TrialData, order: Ints) -> TrialData:
        """The trial with these corrections. It has the table's rows in this `order`."""
        withdrawn, in_error = (
            x if x is None else x[order] for x in (self.withdrawn, self.in_error)
        )
        trial = replace(trial, withdrawn=withdrawn, in_error=in_error)
        changed, first = self.changed[order], self.first_reported[order]
        if in_error is not None:
            changed = changed | (in_error & ~np.isnan(first))
            outcome = np.where(in_error, np.nan, trial.outcome)
            trial = replace(trial, outcome=outcome, censored=trial.censored & ~in_error)
        if trial.observed is not None:
            reported = trial.known | (changed & ~np.isnan(first))
            trial = replace(trial, observed=np.where(reported, trial.observed, np.nan))
        if not (rows := np.flatnonzero(changed)).size:
            return trial
        reports = first[rows], self.first_censored[order][rows]
        return with_corrections(trial, rows, self.corrected[order][rows], reports)


def read_corrections(
    columns: Columns, outcomes: OutcomeColumn, form: str, stated: Stated, unit: str | None
) -> Corrections:
    """Reads the first reports and the flags. `date_corrections` adds their dates later.

    `form` is how outcomes are recorded, and `unit` is that of times, where it is known.
    """
    values, decimal = stated.table(ValuesSpec), stated.get("file.decimal")
    first, censored = outcomes.values, outcomes.censored
    if column := _named(columns, "first_reported"):
        if form == "time" and unit:
            convert_durations(column, unit)
        found = _read_as_the_outcome(column, form, stated)
        blank = column.where_true(
            lambda cell: fold(cell) in (_STILL_BLANK, *map(fold, values.withdrawn))
        )
        first = np.where(blank, np.nan, np.where(np.isnan(found), first, found))
    if flags := _named(columns, "first_reported_event"):
        roles = {each.role for each in columns.table.columns}
        role = "censored" if "censored" in roles and "event" not in roles else "event"
        events = read_events(flags, role, np.ones_like(censored), folded(values.event), decimal)
        censored = np.where(np.isnan(events), censored, events == 0)
    censored = censored & ~np.isnan(first)
    same = np.isclose(first, outcomes.values, rtol=0, atol=0, equal_nan=True)
    same &= censored == outcomes.censored
    for each, role in ((column, "first_reported"), (flags, "first_reported_event")):
        if each:
            each.use(role, f"{counted(int((~same).sum()), 'outcome')} changed")
    withdrawn = _flagged(columns, "withdrawn")
    if words := set(map(fold, values.withdrawn)):
        said = outcomes.column.where_true(lambda cell: fold(cell) in words)
        withdrawn = said if withdrawn is None else said | withdrawn
    in_error = _flagged(columns, "randomised_in_error")
    return Corrections(first, censored, ~same, withdrawn, in_error, np.full(same.size, np.inf))


def _read_as_the_outcome(column: DataColumn, form: str, stated: Stated) -> Floats:
    labels, decimal = folded(stated.table(ValuesSpec).outcome), stated.get("file.decimal")
    if levels := stated.get("endpoint.levels"):
        return read_levels(column, levels, decimal)
    if form == "flag":
        found, wrong = read_flags(column, YES_NO | GOOD_BAD | labels, decimal)
    else:
        numbers = read_numbers(column, decimal, labels=labels)
        found = numbers.values
        wrong = numbers.unreadable | ((found < 0) & (form == "time"))
    column.reject(wrong, "not an outcome", _AS_THE_OUTCOME)
    return found


def date_corrections(found: Corrections, columns: Columns, times: Times, spec: FileSpec) -> None:
    if (column := _named(columns, "corrected")) is None:
        return
    if times.enrolled is None:
        column.problem(
            "dates of correction need times of enrolment to be compared with. Add an enrolled "
            "column, or remove columns.corrected."
        )
        return
    when = times.enrolled + time_since_enrolment(columns.table, column, times, spec)
    column.use("corrected", column.reading)
    is_changed = found.changed | (False if found.in_error is None else found.in_error)
    if idle := int((~np.isnan(when) & ~is_changed).sum()):
        columns.table.feedback.decide(
            f"In {counted(idle, 'row')}, {quoted(column.name)} has a date, but the outcome is as "
            "it was first reported. Those dates change nothing."
        )
    found.corrected = np.where(np.isnan(when), np.inf, when)
    column.reject(
        when < times.enrolled - CLOCK_TOLERANCE,
        "corrected before enrolment",
        "Correct either time.",
    )


def _named(columns: Columns, role: str) -> DataColumn | None:
    """These columns are read only where the design names them."""
    return columns.find(role) if getattr(columns.stated, role) else None


def _flagged(columns: Columns, role: str) -> Bools | None:
    if (column := _named(columns, role)) is None:
        return None
    flags, wrong = read_flags(column, YES_NO, None)
    column.reject(wrong, "neither yes nor no", "Write Y or 1, and for the others N, 0 or nothing.")
    column.use(role, counted(int((flags == 1).sum()), "patient"))
    return np.asarray(flags == 1)
