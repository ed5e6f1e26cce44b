"""Checks times of observation, and the design's [conduct], against the table."""

from dataclasses import replace
from datetime import date, datetime

import numpy as np

from aptrial.arrays import Bools, Floats
from aptrial.design import Design
from aptrial.design.faults import Fault
from aptrial.design.keys import mention, setting
from aptrial.endpoints import endpoint_of
from aptrial.reading.adam import extra_day
from aptrial.reading.clock import Times, read_moment
from aptrial.reading.names import name_key
from aptrial.reading.outcomes import OutcomeColumn
from aptrial.reading.table import DataColumn
from aptrial.rules import rule_of
from aptrial.trial import CLOCK_TOLERANCE, DAYS_PER_UNIT, TrialData
from aptrial.validation.contradictions import DELAYS
from aptrial.words.messages import quoted, toml
from aptrial.words.numbers import counted

CHECK_UNIT = "Correct it, or check conduct.time_unit."


def check_observed(
    column: DataColumn,
    times: Times,
    outcomes: OutcomeColumn,
    excused: Bools,
    *,
    timed: bool,
    adam: bool,
) -> Times:
    """Reports impossible times of observation. Drops a column that only repeats a time's end.

    Patients who are `excused` may have a time with no outcome.
    """
    if times.enrolled is None or times.observed is None:
        return times
    wait = times.observed - times.enrolled
    blank = column.missing()
    column.reject(wait < 0, "observed before the patient enrolled", "Correct one of the two.")
    if times.started is not None:
        wait = np.where(wait < 0, wait, np.maximum(times.observed - times.started, 0))
    if timed:
        slack = _slack(times, outcomes, times.rounding, adam=adam)
        lag = np.where(wait < 0, np.nan, wait - outcomes.values)
        time_name = quoted(outcomes.column.name)
        if adam:
            column.reject(np.abs(lag) > slack, f"not the day on which {time_name} ends", CHECK_UNIT)
        else:
            column.reject(
                lag < -slack, f"observed before the time in {time_name} ended", CHECK_UNIT
            )
        if adam or _repeats_the_end(lag, slack, times, outcomes):
            column.use(None, "not needed: it is enrolment plus the time")
            return replace(times, observed=None)
        column.reading += "; when the whole time was reported"
    column.reject(
        blank & ~outcomes.pending,
        "an outcome with no time of observation",
        "Fill in when it became known: that decides which allocations could use it.",
    )
    column.reject(
        ~blank & outcomes.pending & ~excused,
        "a time of observation with no outcome",
        "Fill in the outcome, or empty this cell while it is pending.",
    )
    return times


def _slack(times: Times, outcomes: OutcomeColumn, rounding: float, *, adam: bool) -> float:
    """ADaM counts calendar days, the first and the last, whatever the times of day."""
    if adam and (day := extra_day(times)):
        moments = [x for x in (times.origin, times.observed) if x is not None]
        days = np.nan_to_num(np.concatenate(moments)) / day
        rounding = day * (2 if np.any(np.abs(days - days.round()) > 1e-6) else 1)
    return rounding + outcomes.rounding + CLOCK_TOLERANCE


def _repeats_the_end(lag: Floats, slack: float, times: Times, outcomes: OutcomeColumn) -> bool:
    known = ~np.isnan(outcomes.values)
    if np.any(np.abs(lag) > slack) or np.any(np.isnan(lag) & known & ~outcomes.censored):
        return False
    # Times shorter than a day fit any same-day date, which then does say something new.
    return bool(known.any() and np.median(outcomes.values[known]) >= times.rounding)


def check_conduct(
    design: Design, trial: TrialData, outcomes: OutcomeColumn, times: Times
) -> list[Fault]:
    """Where the design asks for what the table lacks. Rows at fault are reported by the column."""
    conduct, faults = design.conduct, []
    timed = endpoint_of(design).timed
    if len(trial) > design.planned_size:
        message = f"{design.planned_size:,} is fewer than the {counted(len(trial), 'patient')}"
        faults.append(Fault("planned_size", f"{message} in the table. Raise it."))
    for key in DELAYS:
        if getattr(conduct, key) is not None and trial.observed is not None:
            message = "the table says when each outcome was observed. Remove this key, or set"
            faults.append(Fault(f"conduct.{key}", f"{message} {setting('columns.observed', '')}."))
    if trial.enrolled is None:
        need = "needs to know when each patient enrolled. Add an enrolled column"
        if conduct.delay is not None:
            faults.append(Fault("conduct.delay", f"{need}, or use conduct.delay_patients."))
        for key in ("update_lag", "update_cutoffs"):
            if getattr(conduct, key):
                faults.append(Fault(f"conduct.{key}", f"{need}, or use conduct.delay_patients."))
        if conduct.cutoff is not None and timed:
            faults.append(Fault("conduct.cutoff", f"{need}, or use conduct.max_follow_up."))
        if conduct.contact_window and timed:
            faults.append(Fault("conduct.contact_window", f"{need}, or remove this key."))
    delayed = timed or trial.observed is not None or conduct.delay is not None
    if design.test.weights == "observation-time" and (trial.enrolled is None or not delayed):
        message = (
            '"observation-time" needs an enrolled column, and with it an observed column, '
            "conduct.delay or a time to an event. Add them, or choose other weights."
        )
        faults.append(Fault("test.weights", message, ("conduct.delay", "endpoint.type")))
    if timed:
        faults += _check_follow_up(design, trial, outcomes, times)
    return faults


def with_cutoffs(design: Design, trial: TrialData, faults: list[Fault]) -> TrialData:
    """The trial with conduct.update_cutoffs on its clock. Their faults are added to `faults`."""
    stated, key = design.conduct.update_cutoffs, "conduct.update_cutoffs"
    if not stated or trial.enrolled is None or key in rule_of(design).unused_keys():
        return trial
    if any(
        isinstance(x, date) != bool(trial.calendar) or getattr(x, "tzinfo", None) for x in stated
    ):
        kind = "dates, without quotes or a time zone" if trial.calendar else "plain numbers"
        faults.append(Fault(key, f"must be on the scale of enrolment. Give {kind}."))
        return trial
    cutoffs = np.array([read_moment(each, trial) for each in stated])
    starts = np.cumsum([design.allocation.burn_in, *design.block_sizes[:-1]])
    openings = np.minimum.reduceat(trial.enrolled, starts[starts < len(trial)])
    # A date stands for its whole day, which may be that of the block's first patient.
    day = 1 / trial.calendar.days_per_unit if trial.calendar else 0
    slack = [day * (not isinstance(each, datetime)) * (1 - 1e-6) for each in stated]
    late = np.flatnonzero(
        (cutoffs - slack)[: openings.size] > openings[: cutoffs.size] + CLOCK_TOLERANCE
    )
    if cutoffs.size < openings.size:
        given, begun = counted(cutoffs.size, "cut-off"), counted(openings.size, "adaptive block")
        faults.append(Fault(key, f"lists {given}, and the table has {begun}. Give one for each."))
    elif (np.diff(cutoffs) < 0).any():
        faults.append(
            Fault(key, "no cut-off can come before the one before it. Put them in order.")
        )
    elif late.size:
        t = int(late[0])
        message = (
            f"that of block {t + 1:,}, {toml(stated[t])}, is after its first patient enrolled, at "
            f"{trial.spell(openings[t])}. Correct it, or the sizes of the blocks."
        )
        faults.append(Fault(key, message, ("allocation.burn_in", "allocation.block_size")))
    return replace(trial, cutoffs=tuple(cutoffs.tolist()))


def _check_follow_up(
    design: Design, trial: TrialData, outcomes: OutcomeColumn, times: Times
) -> list[Fault]:
    conduct, column = design.conduct, outcomes.column
    adam = name_key(column.name) == "aval"
    spare = CLOCK_TOLERANCE
    if adam:
        day = extra_day(times) or 1 / DAYS_PER_UNIT[conduct.time_unit or "days"]
        spare += day + (outcomes.rounding if day < 1 else 0.0)
    for key, limit in (("max_follow_up", conduct.max_follow_up), ("delay", conduct.delay)):
        if limit is not None:
            what = f"longer than {mention(f'conduct.{key}')} = {toml(limit)}"
            remedy = "Correct the time or the key. Both are in the same unit."
            column.reject(outcomes.values > limit + spare, what, remedy)
            if np.any(outcomes.values > limit + CLOCK_TOLERANCE):
                column.table.feedback.decide(
                    f"Some times are a day longer than conduct.{key}, as ADaM counts both the "
                    "first day and the last. They were used as they stand."
                )
    if times.enrolled is None or times.origin is None:
        return []
    if conduct.cutoff is None or getattr(conduct.cutoff, "tzinfo", None):
        return []
    if isinstance(conduct.cutoff, date) != (trial.calendar is not None):
        kind = "a date, without quotes" if trial.calendar else "a plain number"
        return [Fault("conduct.cutoff", f"must be on the scale of enrolment. Give {kind}.")]
    cutoff = read_moment(conduct.cutoff, trial)
    slack = _slack(times, outcomes, times.rounding if trial.calendar else 0.0, adam=adam)
    late = (times.enrolled > cutoff) | (outcomes.values + times.origin > cutoff + slack)
    what = f"follow-up runs past conduct.cutoff = {toml(conduct.cutoff)}"
    column.reject(late, what, "Correct the time or the cut-off, or check conduct.time_unit.")
    return []
