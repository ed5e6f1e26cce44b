"""Logged allocation probabilities against recomputed ones."""

from dataclasses import dataclass

import numpy as np

from aptrial.analysis.preparation.replayed import ReplayedTrial
from aptrial.arrays import Bools, Floats
from aptrial.engine.measures import PatientProbabilities
from aptrial.engine.simulator import replay
from aptrial.engine.snapshots import Snapshot
from aptrial.numerics.apportion import as_dealt
from aptrial.result.checks import Departure, LoggedCheck

# Other software integrates numerically, and may print more digits than it got right.
_NUMERICAL_ERROR = 1e-6


def log_of(prepared: ReplayedTrial) -> Floats:
    assert prepared.trial.logged is not None
    return prepared.trial.logged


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
    beyond = np.abs(log_of(prepared) - _nearest(prepared, recomputed)) > allowance(prepared)
    return np.asarray(beyond & ~_fits_burn_in(prepared))


def expected_log(prepared: ReplayedTrial) -> Floats:
    """What the design would have logged for each patient, as nearly as it can match the log."""
    if not prepared.simulator.rule.has_unrecorded_state:
        return _nearest(prepared, prepared.recomputed)
    nearest = _InNearestState(prepared.design.starting_shares, log_of(prepared))
    return replay(prepared.simulator.keeping({"": nearest}), prepared.trial)[""]


def as_assigned(prepared: ReplayedTrial) -> Floats:
    """Each patient's probabilities as they were dealt: from the log where it departs."""
    log, recomputed = log_of(prepared), prepared.recomputed
    departs = departures(prepared, expected_log(prepared)).any(axis=1, keepdims=True)
    left = np.maximum(1 - np.nansum(log, axis=1, keepdims=True), 0)
    unlogged = np.isnan(log) * np.maximum(recomputed, 1e-300)
    # Arms that the log leaves blank share what is left, in the ratio of their recomputed values.
    total = np.maximum(unlogged.sum(axis=1, keepdims=True), 1e-300)
    filled = np.nan_to_num(log) + left * unlogged / total
    chances = np.where(departs, filled / filled.sum(axis=1, keepdims=True), recomputed)
    return as_dealt(chances, prepared.design.allocation.permuted_block)


def _nearest(prepared: ReplayedTrial, recomputed: Floats) -> Floats:
    """A log may hold the rule's probabilities, or the ratio in which the lists deal them."""
    if (block := prepared.design.allocation.permuted_block) is None:
        return recomputed
    forms = recomputed, as_dealt(recomputed, block)
    unrounded, rounded = (np.nansum(np.abs(log_of(prepared) - x), 1, keepdims=True) for x in forms)
    return np.where(unrounded <= rounded, *forms)


@dataclass(frozen=True, eq=False)
class _InNearestState(PatientProbabilities):
    """Each patient's probabilities in whichever unrecorded state best matches the log.

    It is for a rule that assigns one patient at a time, such as an urn.
    """

    log: Floats

    def watch(self, notes: Floats, opening: Snapshot) -> None:
        if (patient := opening.step.block.enrolled) < len(notes):
            forms = np.hstack([opening.probabilities, opening.rule.in_each_state(opening.state)])
            gaps = np.nansum(np.abs(forms - self.log[patient, :, None]), axis=0)
            notes[patient, :, 0] = forms[:, gaps.argmin()]


def check_logged(prepared: ReplayedTrial) -> LoggedCheck | None:
    """Compare the log with the recomputed probabilities. None if nothing is logged."""
    design, trial = prepared.design, prepared.trial
    if trial.logged is None or np.isnan(trial.logged).all():
        return None
    block_of, recomputed = prepared.schedule.block_of, expected_log(prepared)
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
        share_moved=share_moved(prepared) if departing.size else 0.0,
    )


def share_moved(prepared: ReplayedTrial) -> float:
    """The share of patients after the burn-in whom the log would send to another arm."""
    adaptive = (prepared.schedule.block_of > 0) & ~np.isnan(log_of(prepared)).all(axis=1)
    gaps = np.abs(as_assigned(prepared) - prepared.by_patient)[adaptive]
    return float(gaps.sum() / 2 / max(len(gaps), 1))


def _fits_burn_in(prepared: ReplayedTrial) -> Bools:
    """Entries of the burn-in that log the stated share, the arm's own share, or a fixed list."""
    design, schedule = prepared.design, prepared.schedule
    shares = np.array(schedule.burn_in) / max(sum(schedule.burn_in), 1)
    allowed = allowance(prepared)
    usual = np.array(design.starting_shares), shares, 0, 1
    fits = [np.abs(log_of(prepared) - each) <= allowed for each in usual]
    return np.asarray(np.any(fits, axis=0) & (schedule.block_of == 0)[:, None])
