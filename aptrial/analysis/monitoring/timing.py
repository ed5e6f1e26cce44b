"""Where a trial stands in its monitoring plan, and how it stood at other looks."""

from dataclasses import replace
from datetime import date, datetime

import numpy as np

from aptrial.analysis.preparation.timeline import (
    cutoff_of,
    first_patients,
    is_running,
    wind_back,
    with_pending,
)
from aptrial.arrays import Floats
from aptrial.design import Design
from aptrial.design.monitoring import MonitoringSpec, When
from aptrial.endpoints import endpoint_of
from aptrial.engine.schedule import delay_of, is_accruing, schedule_of
from aptrial.errors import DesignError
from aptrial.reading import read_moment
from aptrial.result.data import Progress
from aptrial.trial import CLOCK_TOLERANCE, TrialData, as_first_reported

A_MOMENT = 1e-4
"""On the clock: enough to come after something, and no more."""


def check_dates(spec: MonitoringSpec, trial: TrialData) -> None:
    for key, looks in (("looks", spec.places), ("held", spec.held)):
        if looks and isinstance(looks[0], date) and trial.calendar is None:
            raise DesignError(
                f"monitoring.{key} gives dates, but the table has no dates of enrolment. Add an "
                "enrolled column of dates, or give the looks as numbers of patients."
            )


def events_of(design: Design, trial: TrialData) -> int | None:
    timed = endpoint_of(design).timed
    return int((trial.known & ~trial.censored).sum()) if timed else None


def information_of(design: Design, known: int, events: float | None) -> float:
    """The information fraction: the share of the planned events, or outcomes, that is in.

    It is pooled over the arms, so that the timing of the spending does not follow the effect.
    """
    planned_events = design.monitoring and design.monitoring.planned_events
    return (events or 0) / planned_events if planned_events else known / design.planned_size


def arrival_times(design: Design, trial: TrialData) -> Floats | None:
    """When each patient began to count. None where the order of enrolment alone settles that."""
    if trial.enrolled is None:
        return None
    if (delay := delay_of(design, trial)) is not None:
        return trial.enrolled + delay
    return trial.enrolled if is_accruing(design, trial) else None


def moment_of(design: Design, trial: TrialData) -> float | None:
    """The trial's present: as stated, else the time of the last thing that the table records."""
    if trial.as_of is not None or trial.enrolled is None:
        return trial.as_of
    times = [trial.enrolled]
    if is_accruing(design, trial):
        cutoff = cutoff_of(design, trial)
        times.append(trial.origin + trial.outcome if cutoff is None else np.array([cutoff]))
    elif (arrivals := arrival_times(design, trial)) is not None:
        times.append(arrivals[trial.known])
    return float(np.nanmax(np.concatenate(times)))


def dated(progress: Progress, design: Design, trial: TrialData) -> Progress:
    """`progress` with the date of the data cut-off, where the table has dates."""
    moment = moment_of(design, trial)
    is_date = moment is not None and trial.calendar is not None
    return progress.model_copy(
        update={"data_to": trial.spell(moment or 0)[:10] if is_date else None}
    )


def just_after_the_last_update(design: Design, trial: TrialData) -> float:
    """When today's corrections count from, on the scale of `TrialData.corrected`."""
    if trial.enrolled is None:
        return len(trial)
    moment, cutoffs = moment_of(design, trial), schedule_of(design, trial).cutoffs
    assert moment is not None
    return max(moment, float(trial.enrolled.min() + cutoffs.max(initial=-np.inf)) + A_MOMENT)


def clock_time_of(trial: TrialData, text: str) -> float:
    """The time on the trial's clock of a moment that `TrialData.spell` wrote."""
    return trial.calendar.clock(datetime.fromisoformat(text)) if trial.calendar else float(text)


def is_final(design: Design, trial: TrialData) -> bool:
    """Whether the plan has run its course: by its information, or by its last date.

    A censored patient may have left or may still be followed, so censoring never ends a trial
    unless it is at the longest follow-up that the design states.
    """
    if design.monitoring is None:
        return not is_running(design, trial)
    if information_of(design, int(trial.known.sum()), events_of(design, trial)) >= 1:
        # Without planned events, everyone counts as soon as they enrol.
        return bool(
            design.monitoring.planned_events
            or trial.as_of is None
            or not is_accruing(design, trial)
        )
    if len(trial) < design.planned_size:
        return False
    longest = (design.conduct.max_follow_up or np.inf) - CLOCK_TOLERANCE
    still_at_risk = trial.censored & (trial.outcome < longest)
    if (trial.has_left | (trial.known & ~still_at_risk)).all():
        return True
    last = (None, *design.monitoring.places)[-1]
    return isinstance(last, date) and position_of(design, trial, last) >= place_of(trial, last)


def place_of(trial: TrialData, when: When) -> float:
    """A look as a number: of patients, or on the trial's clock."""
    if isinstance(when, int):
        return when
    assert trial.calendar is not None
    return trial.calendar.clock(when)


def position_of(design: Design, trial: TrialData, like: When) -> float:
    """The trial's present, on the scale of the look `like`."""
    if isinstance(like, int):
        return len(trial) if _counts_patients(design) else int(trial.known.sum())
    moment = moment_of(design, trial)
    assert moment is not None
    return moment + CLOCK_TOLERANCE


def planned_around(
    design: Design, spec: MonitoringSpec, trial: TrialData, *, final: bool
) -> tuple[tuple[When, ...], tuple[When, ...]]:
    """The planned interim looks before the present one, and after it.

    Looks rarely fall where planned, so an interim look stands for the planned one nearest to it.
    """
    now, interim = position_of(design, trial, spec.places[0]), spec.places[:-1]
    if final:
        return tuple(when for when in interim if place_of(trial, when) < now), ()
    nearest = int(np.argmin([abs(place_of(trial, when) - now) for when in spec.places]))
    return interim[:nearest], interim[nearest + 1 :]


def trial_at(design: Design, trial: TrialData, when: When) -> TrialData:
    """The trial as a look saw it. That is all of it, if it has not reached the look."""
    lag, arrivals = design.conduct.update_lag or 0, arrival_times(design, trial)
    waiting = design.conduct.delay_patients or 0

    def cut_off(patients: TrialData, moment: float) -> TrialData:
        assert trial.enrolled is not None
        moment = max(moment - lag, float(trial.enrolled.min())) if lag else moment
        return wind_back(design, patients, moment)

    if isinstance(when, date):
        return cut_off(trial, read_moment(when, trial))
    if when > position_of(design, trial, when):
        return trial
    if not _counts_patients(design):
        if arrivals is not None:
            return wind_back(design, trial, float(np.sort(arrivals[trial.known])[when - 1]))
        when = int(np.flatnonzero(trial.known)[when - 1]) + 1 + waiting
    then = first_patients(trial, when)
    if then.enrolled is None:
        then = as_first_reported(then, len(then))
    elif arrivals is not None:
        return cut_off(replace(then, as_of=then.enrolled.max()), then.enrolled.max())
    else:
        then = replace(as_first_reported(then, then.enrolled.max()), as_of=then.enrolled.max())
    return with_pending(then, np.arange(len(then)) >= when - waiting)


def _counts_patients(design: Design) -> bool:
    return design.monitoring is not None and design.monitoring.looks_count == "patients"


def with_last_look(design: Design, trial: TrialData, *, declared: bool = False) -> TrialData:
    """The trial, marked as final where these are the data of a plan's last look."""
    return replace(
        trial, final=design.monitoring is not None and (declared or is_final(design, trial))
    )
