"""Where in a trial each of the thresholds' looks is taken, and when each arm joins.

A look is taken as the first block opens by which it is due. One that falls due after the last block
has opened gets a step of its own, which knows only what was known by then.
"""

from dataclasses import replace
from datetime import date

import numpy as np

from aptrial.arrays import Floats
from aptrial.design import Design
from aptrial.design.monitoring import MonitoringSpec, When
from aptrial.engine.skeleton import DueLook, PlacedLook, Skeleton
from aptrial.errors import DesignError
from aptrial.trial import CLOCK_TOLERANCE, Trial


def scheduled(skeleton: Skeleton, design: Design, trial: Trial) -> Skeleton:
    if design.allocation.joins:
        times = (design.allocation.joins.get(arm) for arm in design.arms)
        steps = (0 if when is None else _joining(skeleton, trial, when) for when in times)
        skeleton = replace(skeleton, joins=tuple(steps))
    return _with_looks(skeleton, design, design.stopping, trial) if design.stopping else skeleton


def _joining(skeleton: Skeleton, trial: Trial, when: When) -> int:
    if isinstance(when, int):
        return 1 + int(np.searchsorted([block.enrolled for block in skeleton.blocks], when))
    moment = _on_clock(trial, when, "allocation.joins")
    openings = np.append(skeleton.opening_times, _present(skeleton, trial))
    return 1 + int(np.searchsorted(openings, moment - CLOCK_TOLERANCE))


def _with_looks(skeleton: Skeleton, design: Design, spec: MonitoringSpec, trial: Trial) -> Skeleton:
    begun, patients = len(skeleton.blocks) - 1, len(trial)
    known = np.cumsum(np.bincount(skeleton.known_from[skeleton.known], minlength=begun + 2))
    arrivals, next_opening = _arrivals(skeleton, design, trial)
    between_blocks = patients in np.cumsum([design.allocation.burn_in, *design.block_sizes])
    looks: list[PlacedLook] = []

    def as_block_opens(number: int, t: int) -> None:
        looks.append(PlacedLook(DueLook(number), skeleton.blocks[t - 1].enrolled))

    def after_last_opening(number: int, moment: float) -> None:
        moment = max([moment, *(each.time for each in looks if each.seen is not None)])
        seen = arrivals - CLOCK_TOLERANCE <= moment
        looks.append(PlacedLook(DueLook(number), patients, seen, moment))

    if not spec.places:
        for t in np.flatnonzero(known[: begun + 1]).tolist():
            as_block_opens(len(looks) + 1, t)
        arrived = (arrivals[skeleton.known] <= next_opening).any()
        if between_blocks and arrived and patients < design.planned_size:
            after_last_opening(len(looks) + 1, next_opening)
    held = spec.held or ()
    # A table need record nothing on the day of the look that ended its trial.
    is_last = trial.final and spec.spending is None  # A spending plan takes its own last look.
    may_end_at_next_date = is_last and trial.as_of is None
    for number, when in enumerate((*held, *spec.places[len(held) : -1]), start=1):
        if isinstance(when, date):
            moment = _on_clock(trial, when, "monitoring.looks")
            t = 1 + int(np.searchsorted(skeleton.opening_times, moment - CLOCK_TOLERANCE))
            reached = moment <= _present(skeleton, trial) + CLOCK_TOLERANCE
            if not reached and may_end_at_next_date:
                reached, may_end_at_next_date = True, False
            moment = moment if design.conduct.delay_patients is None else next_opening
        else:
            t = int(np.searchsorted(known, when))
            reached = known[-1] >= when if between_blocks else known[-1] == when
            moment = np.sort(arrivals[skeleton.known])[when - 1] if reached else np.inf
        if t <= begun:
            as_block_opens(number, t)
        elif reached:
            after_last_opening(number, max(moment, next_opening))
    if is_last:
        looks.append(PlacedLook(DueLook(len(spec.places) or len(looks) + 1, True), patients))
    return replace(skeleton, looks=tuple(looks))


def _arrivals(skeleton: Skeleton, design: Design, trial: Trial) -> tuple[Floats, float]:
    """When each outcome begins to count, and when the next block would have opened.

    Without times that matter, both are counted in patients.
    """
    enrolled, patients = skeleton.enrolled, len(trial)
    if enrolled is None or (skeleton.delay is None and not skeleton.accruing):
        if design.conduct.delay_patients is None:
            return np.full(patients, -np.inf), -np.inf if enrolled is None else enrolled.max()
        return np.arange(1.0, patients + 1) + design.conduct.delay_patients, patients
    # Unless a date is stated, the next patient is taken to have come at the usual interval.
    opening = enrolled.max() * patients / max(patients - 1, 1)
    if trial.as_of is not None and patients < design.planned_size:
        opening = np.inf
    arrivals = _starts(skeleton) + (0 if skeleton.delay is None else np.nan_to_num(skeleton.delay))
    return arrivals, min(opening, _present(skeleton, trial))


def _present(skeleton: Skeleton, trial: Trial) -> float:
    """The stated date, else the last that the table records, on the skeleton's clock."""
    assert trial.enrolled is not None
    if trial.as_of is not None:
        return float(trial.as_of - trial.enrolled.min())
    waits = np.abs(trial.outcome) if skeleton.accruing else skeleton.delay
    waits = np.zeros(1) if waits is None else np.where(trial.known, waits, 0)
    return float((_starts(skeleton) + waits).max())


def _starts(skeleton: Skeleton) -> Floats:
    """When each patient's wait for an outcome began."""
    assert skeleton.enrolled is not None
    return skeleton.enrolled if skeleton.origin is None else skeleton.origin


def _on_clock(trial: Trial, day: date, key: str) -> float:
    if trial.calendar is None or trial.enrolled is None:
        raise DesignError(
            f"{key} gives dates, but there are no dates of enrolment. Add an enrolled column of "
            "dates, or give numbers of patients."
        )
    return float(trial.calendar.clock(day) - trial.enrolled.min())
