"""Where in a trial each of the thresholds' looks is taken, and when each arm joins.

A look waits for the next block to open, and sees what that block's update sees. One that falls due
after the last block has opened gets a step of its own, which knows only what was known by then.
"""

from dataclasses import replace
from datetime import date

import numpy as np

from aptrial.arrays import Floats
from aptrial.design import Design
from aptrial.design.monitoring import MonitoringSpec, When
from aptrial.engine.schedule import DueLook, PlacedLook, Schedule
from aptrial.errors import DesignError
from aptrial.trial import CLOCK_TOLERANCE, TrialData


def scheduled(schedule: Schedule, design: Design, trial: TrialData) -> Schedule:
    if design.allocation.joins:
        times = (design.allocation.joins.get(arm) for arm in design.arms)
        steps = (0 if when is None else _joining(schedule, trial, when) for when in times)
        schedule = replace(schedule, joins=tuple(steps))
    return _with_looks(schedule, design, design.stopping, trial) if design.stopping else schedule


def _joining(schedule: Schedule, trial: TrialData, when: When) -> int:
    if isinstance(when, int):
        return 1 + int(np.searchsorted([block.enrolled for block in schedule.blocks], when))
    moment = _on_clock(trial, when, "allocation.joins")
    openings = np.append(schedule.opening_times, _present(schedule, trial))
    return 1 + int(np.searchsorted(openings, moment - CLOCK_TOLERANCE))


def _with_looks(
    schedule: Schedule, design: Design, spec: MonitoringSpec, trial: TrialData
) -> Schedule:
    begun, patients = len(schedule.blocks) - 1, len(trial)
    known = schedule.known_by_block
    arrivals, next_opening = _arrivals(schedule, design, trial)
    between_blocks = patients in np.cumsum([design.allocation.burn_in, *design.block_sizes])
    looks: list[PlacedLook] = []

    def as_block_opens(number: int, t: int) -> None:
        looks.append(PlacedLook(DueLook(number), schedule.blocks[t - 1].enrolled))

    def after_last_opening(number: int, moment: float) -> None:
        moment = max([moment, *(each.time for each in looks if each.seen is not None)])
        seen = arrivals - CLOCK_TOLERANCE <= moment
        looks.append(PlacedLook(DueLook(number), patients, seen, moment))

    if not spec.places:
        for t in np.flatnonzero(known[: begun + 1]).tolist():
            as_block_opens(len(looks) + 1, t)
        arrived = (arrivals[schedule.known] <= next_opening).any()
        if between_blocks and arrived and patients < design.planned_size:
            after_last_opening(len(looks) + 1, next_opening)
    held = spec.held or ()
    is_last = trial.final and spec.spending is None  # A spending plan takes its own last look.
    # The look that ended a trial may be on a day that the table does not record, or lack outcomes.
    may_end_at_next = is_last and trial.as_of is None
    for number, when in enumerate((*held, *spec.places[len(held) : -1]), start=1):
        if isinstance(when, date):
            moment = _on_clock(trial, when, "monitoring.looks")
            t = 1 + int(np.searchsorted(schedule.opening_times, moment - CLOCK_TOLERANCE))
            reached = moment <= _present(schedule, trial) + CLOCK_TOLERANCE
            if not reached and may_end_at_next:
                reached, may_end_at_next = True, False
            moment -= schedule.lag
            moment = moment if design.conduct.delay_patients is None else next_opening
        else:
            by_patients = spec.looks_count == "patients"
            counts = np.array([0, *(x.enrolled for x in schedule.blocks)]) if by_patients else known
            t = int(np.argmax(np.append(counts, when) >= when))
            reached = counts[-1] >= when if between_blocks else counts[-1] == when
            moment = -np.inf
            if reached and not by_patients:
                moment = np.sort(arrivals[schedule.known])[when - 1]
            elif not reached and may_end_at_next and when <= patients < design.planned_size:
                reached, may_end_at_next, moment = True, False, arrivals[schedule.known].max()
        if t <= begun:
            as_block_opens(number, t)
        elif reached:
            after_last_opening(number, max(moment, next_opening))
    if is_last:
        looks.append(PlacedLook(DueLook(len(spec.places) or len(looks) + 1, True), patients))
    return replace(schedule, looks=tuple(looks))


def _arrivals(schedule: Schedule, design: Design, trial: TrialData) -> tuple[Floats, float]:
    """When each outcome begins to count, and the cut-off that the next block would have had.

    Without times that matter, both are counted in patients.
    """
    enrolled, patients = schedule.enrolled, len(trial)
    timed = schedule.delay is not None or schedule.accruing
    if enrolled is None or not (timed or (schedule.lag and not design.conduct.delay_patients)):
        if design.conduct.delay_patients is None:
            return np.full(patients, -np.inf), -np.inf if enrolled is None else enrolled.max()
        return np.arange(1.0, patients + 1) + design.conduct.delay_patients, patients
    # Unless a date is stated, the next patient is taken to have come at the usual interval.
    opening = enrolled.max() * patients / max(patients - 1, 1) - schedule.lag
    if trial.as_of is not None and patients < design.planned_size:
        opening = np.inf
    arrivals = _starts(schedule) + (0 if schedule.delay is None else np.nan_to_num(schedule.delay))
    return arrivals, min(opening, _present(schedule, trial))


def _present(schedule: Schedule, trial: TrialData) -> float:
    """The stated date, else the last that the table records, on the schedule's clock."""
    assert trial.enrolled is not None
    if trial.as_of is not None:
        return float(trial.as_of - trial.enrolled.min())
    waits = np.abs(trial.outcome) if schedule.accruing else schedule.delay
    waits = np.zeros(1) if waits is None else np.where(trial.known, waits, 0)
    return float((_starts(schedule) + waits).max())


def _starts(schedule: Schedule) -> Floats:
    """When each patient's wait for an outcome began."""
    assert schedule.enrolled is not None
    return schedule.enrolled if schedule.origin is None else schedule.origin


def _on_clock(trial: TrialData, day: date, key: str) -> float:
    if trial.calendar is None or trial.enrolled is None:
        raise DesignError(
            f"{key} gives dates, but there are no dates of enrolment. Add an enrolled column of "
            "dates, or give numbers of patients."
        )
    return float(trial.calendar.clock(day) - trial.enrolled.min())
