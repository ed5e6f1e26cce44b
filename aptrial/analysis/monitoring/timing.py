"""Where a trial stands in its monitoring plan, and how it stood at other looks."""

from dataclasses import replace
from datetime import date, datetime

import numpy as np

from aptrial.analysis.preparation.timeline import (
    cutoff_of,
    first_patients,
    is_running,
    wind_back,
)
from aptrial.arrays import Floats
from aptrial.design import Design
from aptrial.design.monitoring import MonitoringSpec, When
from aptrial.endpoints import endpoint_of
from aptrial.engine.schedule import delay_of, is_accruing
from aptrial.errors import DesignError
from aptrial.reading import read_moment
from aptrial.trial import CLOCK_TOLERANCE, TrialData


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
    """Pooled over the arms, so that the timing of the spending does not follow the effect."""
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


def unspell(trial: TrialData, text: str) -> float:
    """The inverse of `TrialData.spell`."""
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
    if trial.known.all() and (trial.outcome[trial.censored] >= longest).all():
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
        return int(trial.known.sum())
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
    """The trial as it stood at a look. That is all of it, if it has not reached the look."""
    if isinstance(when, date):
        return wind_back(design, trial, read_moment(when, trial))
    if when > trial.known.sum():
        return trial
    if (arrivals := arrival_times(design, trial)) is not None:
        return wind_back(design, trial, float(np.sort(arrivals[trial.known])[when - 1]))
    counted = int(np.flatnonzero(trial.known)[when - 1]) + 1
    then = first_patients(trial, counted + (design.conduct.delay_patients or 0))
    later = np.arange(len(then)) >= counted
    return replace(
        then,
        outcome=np.where(later, np.nan, then.outcome),
        censored=then.censored & ~later,
        as_of=None if then.enrolled is None else float(then.enrolled.max()),
    )


def with_last_look(design: Design, trial: TrialData, *, declared: bool = False) -> TrialData:
    """Marked as final, where these are the data of a plan's last look."""
    return replace(
        trial, final=design.monitoring is not None and (declared or is_final(design, trial))
    )
