"""Logged allocation probabilities against recomputed ones."""

import numpy as np

from aptrial.analysis.diagnostics.burn_in import starting_shares
from aptrial.analysis.preparation.replayed import ReplayedTrial
from aptrial.arrays import Bools, Floats
from aptrial.result.checks import Departure, LoggedCheck

# Other software integrates numerically, and may print more digits than it got right.
_NUMERICAL_ERROR = 1e-6


def allowance(prepared: ReplayedTrial) -> Floats:
    """How far each logged probability may be from the truth: patients × arms."""
    design, trial = prepared.design, prepared.trial
    assert trial.logged is not None
    rounding = (
        np.zeros_like(trial.logged) if trial.logged_rounding is None else trial.logged_rounding
    )
    return np.nan_to_num(rounding) + design.conduct.probability_tolerance + _NUMERICAL_ERROR


def departures(prepared: ReplayedTrial, recomputed: Floats) -> Bools:
    """The logged entries that are not the `recomputed` ones: patients × arms."""
    assert prepared.trial.logged is not None
    beyond = np.abs(prepared.trial.logged - recomputed) > allowance(prepared)
    return np.asarray(beyond & ~_fits_burn_in(prepared))


def check_logged(prepared: ReplayedTrial) -> LoggedCheck | None:
    design, trial = prepared.design, prepared.trial
    if trial.logged is None or np.isnan(trial.logged).all():
        return None
    block_of, recomputed = prepared.schedule.block_of, prepared.by_patient
    compared = ~np.isnan(trial.logged) & ~_fits_burn_in(prepared)
    difference = np.where(compared, np.abs(trial.logged - recomputed), 0)
    departs = departures(prepared, recomputed)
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
            stratum=trial.strata[prepared.stratum_of[patient]] if prepared.strata else None,
        )
    return LoggedCheck(
        blocks_compared=np.unique(block_of[compared.any(axis=1)]).size,
        blocks_departing=np.unique(block_of[departing]).size,
        largest_difference=difference.max(),
        first_departure=first,
        explanation=None,
    )


def _fits_burn_in(prepared: ReplayedTrial) -> Bools:
    """Entries of the burn-in that log the stated share, the arm's own share, or a fixed list."""
    design, trial, schedule = prepared.design, prepared.trial, prepared.schedule
    assert trial.logged is not None
    shares = np.array(schedule.burn_in) / max(sum(schedule.burn_in), 1)
    allowed = allowance(prepared)
    usual = starting_shares(design), shares, 0, 1
    fits = [np.abs(trial.logged - each) <= allowed for each in usual]
    return np.asarray(np.any(fits, axis=0) & (schedule.block_of == 0)[:, None])
