"""Follow-up, and the trial as it stood at an earlier time."""

from dataclasses import replace
from datetime import date

import numpy as np

from aptrial.analysis.preparation.last_contact import apparent_window
from aptrial.arrays import Bools, Floats
from aptrial.design import Design
from aptrial.endpoints import endpoint_of
from aptrial.endpoints.censoring import Censoring
from aptrial.engine.cohort import censoring_by, follow_up_until
from aptrial.engine.schedule import delay_of, is_accruing
from aptrial.errors import UsageError
from aptrial.trial import CLOCK_TOLERANCE, LATEST_DATE, TrialData, as_first_reported, only

_MANY_FOLLOWED = 0.25
# Of the first patient's follow-up. Planned analyses seldom come so soon after the last enrolment.
_BRIEF = 0.1
# So long a run of blanks at the end of a table is no chance loss.
_MANY_LAST, _FEWEST_LAST = 0.05, 8
# A quantile, so that one very late record does not keep every blank awaited.
_USUAL_DELAY = 0.95


def is_running(design: Design, trial: TrialData) -> bool:
    enrolling = len(trial) < design.planned_size and design.conduct.stopped_on_results is None
    return enrolling or trial.as_of is not None


def cutoff_of(design: Design, trial: TrialData) -> float | None:
    """When follow-up ended for everyone: as stated, else at the latest enrolled + time."""
    if not endpoint_of(design).timed or trial.enrolled is None:
        return None
    stated = design.conduct.cutoff
    if isinstance(stated, date):
        assert trial.calendar is not None
        stated = trial.calendar.clock(stated)
    if trial.as_of is not None and is_accruing(design, trial):
        return trial.as_of if stated is None else min(stated, trial.as_of)
    if stated is None and trial.censored.any():
        return float(np.nanmax(trial.origin + trial.outcome))
    return stated


def follow_up_limits(design: Design, trial: TrialData) -> Floats:
    """The longest that each patient could have been followed; infinite if nothing limits it."""
    origins = np.zeros(len(trial)) if trial.enrolled is None else trial.origin
    return follow_up_until(design, origins, cutoff_of(design, trial))


def censored_early(design: Design, trial: TrialData) -> Bools:
    """Patients censored before their follow-up could have ended.

    Rounding moves both a time and the cut-off inferred from another, so a time must fall short by
    a whole unit of its last digit.
    """
    short_by = follow_up_limits(design, trial) - trial.outcome
    early = short_by > max(2 * trial.outcome_rounding - CLOCK_TOLERANCE, CLOCK_TOLERANCE)
    return trial.censored & early


def contact_window_of(design: Design, trial: TrialData) -> float:
    """How long before the cut-off a last contact can be: as stated, else as the times suggest."""
    if design.conduct.contact_window is not None:
        return design.conduct.contact_window
    early, cutoff = censored_early(design, trial), cutoff_of(design, trial)
    if cutoff is None or not early.any():
        return 0.0
    assert trial.enrolled is not None
    possible, known = cutoff - trial.origin, trial.known
    on_time = trial.censored & ~early & (possible < (design.conduct.max_follow_up or np.inf))
    unseen = possible - trial.outcome
    return apparent_window(possible[known], unseen[known], early[known], int(on_time.sum()))


def dropped_out(design: Design, trial: TrialData) -> Bools:
    """Patients censored early, and not merely at a last contact shortly before the cut-off."""
    early, cutoff = censored_early(design, trial), cutoff_of(design, trial)
    if cutoff is None:
        return early
    assert trial.enrolled is not None
    unseen = cutoff - trial.origin - trial.outcome
    return early & ((unseen > contact_window_of(design, trial) + CLOCK_TOLERANCE) | trial.has_left)


def count_dropouts(design: Design, trial: TrialData) -> int:
    return int(dropped_out(design, trial).sum())


def awaited(design: Design, trial: TrialData) -> Bools:
    """Patients still in follow-up: their outcomes are blank, and not yet overdue."""
    place, delay = np.arange(len(trial)), delay_of(design, trial)
    recent = (place > np.flatnonzero(trial.known).max(initial=-1)) & ~trial.has_left
    if trial.final or (design.monitoring is None and not is_running(design, trial)):
        # At the end nothing more is to come, unless so many last patients say otherwise.
        return np.asarray(recent & (recent.sum() >= max(_MANY_LAST * len(trial), _FEWEST_LAST)))
    if delay is not None and trial.enrolled is not None and trial.known.any():
        last_recorded = max(trial.enrolled.max(), (trial.enrolled + delay)[trial.known].max())
        waited = (last_recorded if trial.as_of is None else trial.as_of) - trial.enrolled
        recent |= waited <= np.quantile(delay[trial.known], _USUAL_DELAY) + CLOCK_TOLERANCE
    elif design.conduct.delay_patients:
        recent |= place >= len(trial) - design.conduct.delay_patients
    return np.asarray(recent & ~trial.known & ~trial.has_left)


def randomised_in_error(trial: TrialData) -> Bools:
    return np.zeros_like(trial.known) if trial.in_error is None else trial.in_error & ~trial.known


def withdrawn_without_outcome(trial: TrialData) -> Bools:
    return trial.has_left & ~trial.known & ~randomised_in_error(trial)


def lost(design: Design, trial: TrialData) -> Bools:
    """Patients whose outcome is missing: it is blank and overdue, or they dropped out.

    Those censored at the longest time of all were followed to the end, stated or not.
    """
    to_the_end = trial.outcome >= trial.outcome[trial.known].max(initial=0)
    overdue = ~trial.known & ~awaited(design, trial) & ~randomised_in_error(trial)
    return np.asarray(overdue | (dropped_out(design, trial) & ~to_the_end))


def still_followed(design: Design, trial: TrialData) -> Bools:
    """Patients whose time is censored by the cut-off, and by nothing else."""
    if not is_accruing(design, trial):
        return np.zeros(len(trial), dtype=bool)
    longest = design.conduct.max_follow_up or np.inf
    followed = ~dropped_out(design, trial)
    return trial.censored & followed & (trial.outcome < longest - CLOCK_TOLERANCE)


def is_barely_followed(design: Design, trial: TrialData) -> bool:
    """Whether follow-up looks unfinished.

    It does if the last to enrol have no outcome yet, or if many are at risk and have had little
    time.
    """
    if awaited(design, trial).any():
        return True
    if still_followed(design, trial).mean() < _MANY_FOLLOWED:
        return False
    limits, longest = follow_up_limits(design, trial), design.conduct.max_follow_up
    return bool(limits.min() < (longest / 2 if longest else _BRIEF * limits.max()))


def censoring_of(design: Design, trial: TrialData) -> Censoring | None:
    """How to censor simulated times, if at all."""
    limits, dropouts = follow_up_limits(design, trial), count_dropouts(design, trial)
    return censoring_by(limits, dropouts and dropouts / float(np.nansum(trial.outcome)))


def censoring_depends_on_entry(design: Design, trial: TrialData) -> bool:
    """Whether late entrants had less follow-up, so that outcomes are not exchangeable."""
    limits = follow_up_limits(design, trial)[trial.known]
    return bool(limits.min() < limits.max() - CLOCK_TOLERANCE)


def first_patients(trial: TrialData, count: int) -> TrialData:
    """The first `count` patients, with all that is known of them now."""
    return replace(only(trial, slice(count)), final=trial.final and count >= len(trial))


def wind_back(design: Design, trial: TrialData, moment: float) -> TrialData:
    """The trial as it stood at `moment`: without later patients, outcomes and corrections."""
    assert trial.enrolled is not None
    present = trial.enrolled <= moment + CLOCK_TOLERANCE
    count = int(present.sum())
    if not count:
        raise UsageError(
            f"Nobody had enrolled by {trial.spell(moment)}. "
            f"Choose {trial.spell(trial.enrolled.min())} or later."
        )
    if not present[:count].all():
        raise UsageError(
            f"At {trial.spell(moment)} two blocks were enrolling at once, so the trial cannot be "
            "cut there. Choose another date, or correct the block or enrolled column."
        )
    then = as_first_reported(first_patients(trial, count), moment, LATEST_DATE)
    then = hide_later_outcomes(design, then, moment, count < len(trial))
    if np.array_equal(then.signed_outcome, trial.signed_outcome, equal_nan=True):
        return trial
    return replace(then, as_of=moment)


def trial_as_of(design: Design, trial: TrialData, moment: float) -> TrialData:
    """`wind_back`; but an unfinished trial takes the date even if that hides nothing."""
    then = wind_back(design, trial, moment)
    if then is not trial:
        return then
    waiting = not trial.known.all()
    if is_accruing(design, trial):
        # A date past the cut-off would turn everyone still at risk into a dropout.
        cutoff = cutoff_of(design, trial)
        if cutoff is None or moment > cutoff + CLOCK_TOLERANCE:
            return trial
        waiting = waiting or bool(trial.censored.any())
    is_open_ended = design.monitoring is not None or is_barely_followed(design, trial)
    unfinished = len(trial) < design.planned_size or (waiting and is_open_ended)
    return replace(trial, as_of=moment) if unfinished else trial


def hide_later_outcomes(
    design: Design, trial: TrialData, moment: float, enrolling: bool
) -> TrialData:
    """The trial without what became known after `moment`. `enrolling`: more patients followed."""
    assert trial.enrolled is not None
    if is_accruing(design, trial):
        elapsed = np.maximum(moment - trial.origin, 0)
        later = trial.outcome > elapsed + CLOCK_TOLERANCE
        outcome = np.where(later, elapsed, trial.outcome)
        return replace(trial, outcome=outcome, censored=trial.censored | later)
    if (delay := delay_of(design, trial)) is not None:
        later = delay > np.maximum(moment - trial.enrolled, 0) + CLOCK_TOLERANCE
    else:
        lag = (design.conduct.delay_patients or 0) if enrolling else 0
        later = np.arange(len(trial)) + lag >= len(trial)
    return with_pending(trial, later)


def with_pending(trial: TrialData, patients: Bools) -> TrialData:
    """The trial with these patients' outcomes not yet reported."""

    def blanked(values: Floats | None) -> Floats | None:
        return None if values is None else np.where(patients, np.nan, values)

    return replace(
        trial,
        hidden=(patients & trial.known) | (False if trial.hidden is None else trial.hidden),
        outcome=np.where(patients, np.nan, trial.outcome),
        censored=trial.censored & ~patients,
        observed=blanked(trial.observed),
        corrected=blanked(trial.corrected),
    )
