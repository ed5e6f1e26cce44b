"""Logged allocation probabilities against recomputed ones."""

import numpy as np

from aptrial.arrays import Bools, Floats
from aptrial.audit.burn_in import starting_shares
from aptrial.preparation.replayed import ReplayedTrial
from aptrial.result.checks import Departure, LoggedCheck

# Other software integrates numerically, and may print more digits than it got right.
_NUMERICAL_ERROR = 1e-6


def allowance(course: ReplayedTrial) -> Floats:
    """How far each logged probability may be from the truth: patients × arms."""
    design, trial = course.design, course.trial
    assert trial.logged is not None
    rounding = (
        np.zeros_like(trial.logged) if trial.logged_rounding is None else trial.logged_rounding
    )
    return np.nan_to_num(rounding) + design.conduct.probability_tolerance + _NUMERICAL_ERROR


def departures(course: ReplayedTrial, recomputed: Floats) -> Bools:
    """The logged entries that are not the `recomputed` ones: patients × arms."""
    assert course.trial.logged is not None
    beyond = np.abs(course.trial.logged - recomputed) > allowance(course)
    return np.asarray(beyond & ~_fits_burn_in(course))


def check_logged(course: ReplayedTrial) -> LoggedCheck | None:
    design, trial = course.design, course.trial
    if trial.logged is None or np.isnan(trial.logged).all():
        return None
    block_of, recomputed = course.skeleton.block_of, course.by_patient
    compared = ~np.isnan(trial.logged) & ~_fits_burn_in(course)
    difference = np.where(compared, np.abs(trial.logged - recomputed), 0)
    departs = departures(course, recomputed)
    departing = np.flatnonzero(departs.any(axis=1))
    first = None
    if departing.size:
        patient = departing[0]
        arm = np.flatnonzero(departs[patient])[-1]
        first = Departure(
            block=block_of[patient],
            arm=design.arms[arm],
            logged=trial.logged[patient, arm],
            recomputed=recomputed[patient, arm],
            stratum=trial.strata[course.stratum_of[patient]] if course.strata else None,
        )
    return LoggedCheck(
        blocks_compared=np.unique(block_of[compared.any(axis=1)]).size,
        blocks_departing=np.unique(block_of[departing]).size,
        largest_difference=difference.max(),
        first_departure=first,
        explanation=None,
    )


def _fits_burn_in(course: ReplayedTrial) -> Bools:
    """Entries of the burn-in that log the stated share, the arm's own share, or a fixed list."""
    design, trial, skeleton = course.design, course.trial, course.skeleton
    assert trial.logged is not None
    shares = np.array(skeleton.burn_in) / max(sum(skeleton.burn_in), 1)
    allowed = allowance(course)
    usual = starting_shares(design), shares, 0, 1
    fits = [np.abs(trial.logged - each) <= allowed for each in usual]
    return np.asarray(np.any(fits, axis=0) & (skeleton.block_of == 0)[:, None])
