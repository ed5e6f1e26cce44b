"""Whether a trial that is taken to have ended really has."""

from collections.abc import Iterator
from datetime import date

from aptrial.analysis.preparation.timeline import (
    awaited,
    is_barely_followed,
    is_running,
    still_followed,
)
from aptrial.design import Design
from aptrial.record import Notice
from aptrial.trial import TrialData

# A trial with less of its planned size than this may well be running still.
_NEARLY_FULL = 0.9
# The last few blanks cannot be told from outcomes that are still to come.
_FEW_TO_COME = 0.02


def end_is_assumed(design: Design, trial: TrialData) -> bool:
    """Whether the trial is taken to have ended, though it may well be running still."""
    far_short = _ended_short(design, trial) and len(trial) < _NEARLY_FULL * design.planned_size
    return far_short or _barely_followed(design, trial)


def has_run_its_course(design: Design, trial: TrialData) -> bool:
    """Whether all have enrolled, and next to no outcome is still to come."""
    to_come = awaited(design, trial) | still_followed(design, trial)
    return len(trial) >= design.planned_size and bool(to_come.mean() <= _FEW_TO_COME)


def ending_notices(design: Design, trial: TrialData) -> Iterator[Notice]:
    if _ended_short(design, trial):
        yield Notice(
            code="ended-early",
            message=f"The trial is taken to have ended with {len(trial):,} of its "
            f"{design.planned_size:,} patients, for a reason other than its results. If it is "
            "still running, remove conduct.stopped_on_results, or give --as-of.",
        )
    if _barely_followed(design, trial):
        followed = int((still_followed(design, trial) | awaited(design, trial)).sum())
        remedy = (
            "state monitoring.planned_events"
            if design.monitoring
            else "set conduct.stopped_on_results = false"
        )
        yield Notice(
            code="short-follow-up",
            message=f"Enrolment is complete, but {followed:,} of {len(trial):,} patients seem "
            f"still to be in follow-up. This is taken as the final analysis. If it is, {remedy}. "
            "If follow-up goes on, give the date of the data as --as-of.",
        )


def _ended_short(design: Design, trial: TrialData) -> bool:
    stated = design.conduct.stopped_on_results is False and not is_running(design, trial)
    return stated and len(trial) < design.planned_size


def _barely_followed(design: Design, trial: TrialData) -> bool:
    if (plan := design.monitoring) is None:
        unsaid = design.conduct.stopped_on_results is None and not is_running(design, trial)
    else:
        # A plan that counts patients ends as the last enrols, whatever their follow-up.
        by_date = any(isinstance(when, date) for when in plan.places)
        unsaid = trial.final and bool(trial.known.all()) and not (plan.planned_events or by_date)
    return unsaid and is_barely_followed(design, trial)
