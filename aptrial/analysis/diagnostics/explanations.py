"""A search for the misspecification that explains why logged probabilities do not match.

An explanation must give every logged value. It must also have risked being wrong, and no other
cause that is as simple may do as well.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import combinations, product

import numpy as np

from aptrial.analysis.diagnostics.log import allowance, departures, expected_log, share_moved
from aptrial.analysis.diagnostics.misspecifications import FAMILIES, Misspecification, misspecified
from aptrial.analysis.preparation.replayed import ReplayedTrial
from aptrial.analysis.preparation.timeline import first_patients
from aptrial.design import Design
from aptrial.errors import UsageError
from aptrial.validation.contradictions import contradictions

Cause = tuple[Misspecification, ...]

_MOST_MISSPECIFICATIONS = 4
# Wrong candidates nearly always fail within a few blocks, so those are tried first.
_OPENING_BLOCKS = 6
# The most that the chance may be of any candidate matching unrelated values.
COINCIDENCE = 0.01
# Another design fits far better if it leaves under this part of a departure that is not tiny.
_LEFT_OVER, _TINY_SHARE = 0.6, 0.04


@dataclass(frozen=True)
class Explanation:
    """Misspecifications under which the design gives every logged value."""

    misspecifications: Cause
    variants: tuple[Cause, ...]
    """Other forms of the same cause, which would log the same values."""

    @property
    def words(self) -> str:
        forms = (self.misspecifications, *self.variants)
        return ", or else ".join(
            "; ".join(misspecification.words for misspecification in form) for form in forms
        )


def explain(prepared: ReplayedTrial) -> Explanation | None:
    """The fewest misspecifications that reproduce the whole log, if the log bears them out."""
    if prepared.simulator.rule.is_slow:
        return None  # Its settings are inside the function.
    families = [found for family in FAMILIES if (found := list(family(prepared)))]
    tried = 0
    for count in range(1, _MOST_MISSPECIFICATIONS + 1):
        fitting: list[tuple[tuple[int, ...], Cause]] = []
        for cause in combinations(range(len(families)), count):
            candidates = list(product(*(families[family] for family in cause)))
            tried += len(candidates)
            fitting += [
                (cause, misspecifications)
                for misspecifications in candidates
                if _fits(prepared, misspecifications)
            ]
        if not fitting:
            continue
        fewest = min(_fitted(misspecifications) for _, misspecifications in fitting)
        causes, forms = zip(*(fit for fit in fitting if _fitted(fit[1]) == fewest), strict=True)
        if len(set(causes)) > 1 or tried * chance_of_match(prepared, fewest) > COINCIDENCE:
            return None
        return Explanation(forms[0], forms[1:])
    return None


def fits_far_better(prepared: ReplayedTrial, moved: float) -> Misspecification | None:
    """One usual slip that accounts for most of a departure, with no number taken from the log."""
    if prepared.simulator.rule.is_slow or moved < _TINY_SHARE:
        return None
    found, least = None, _LEFT_OVER * moved
    for each in (x for family in FAMILIES for x in family(prepared) if not (x.fitted or x.late_by)):
        design = misspecified(prepared.design, [each])
        if _can_allocate(design):
            with suppress(UsageError):
                if (left := share_moved(ReplayedTrial(design, prepared.trial))) < least:
                    found, least = each, left
    return found


def _can_allocate(design: Design) -> bool:
    return not any(fault.key.startswith("allocation.") for fault in contradictions(design))


def _fitted(misspecifications: Sequence[Misspecification]) -> int:
    return sum(misspecification.fitted for misspecification in misspecifications)


def chance_of_match(prepared: ReplayedTrial, fitted: int) -> float:
    """The chance of hitting by luck, within their rounding, all the values that depart.

    Rows that repeat a value count once, and each number fitted to the log uses up one value. A
    value at a bound of the stated clipping is no test, as many causes would lead there.
    """
    trial, stated = prepared.trial, expected_log(prepared)
    assert trial.logged is not None
    departs = departures(prepared, stated)
    rows = np.flatnonzero(departs.any(axis=1))
    values = np.column_stack([np.nan_to_num(trial.logged, nan=-1), stated.round(12)])[rows]
    distinct = rows[np.unique(values, axis=0, return_index=True)[1]]
    for bound in prepared.design.allocation.clip or ():
        departs &= ~(np.abs(trial.logged - bound) <= allowance(prepared)).any(1, keepdims=True)
    widths = np.where(departs, 2 * allowance(prepared), 1)[distinct].min(axis=1)
    return float(np.sort(np.minimum(widths, 1))[fitted:].prod())


def _fits(prepared: ReplayedTrial, misspecifications: Cause) -> bool:
    candidate, trial = misspecified(prepared.design, misspecifications), prepared.trial
    if not _can_allocate(candidate):
        return False
    late_by = sum(misspecification.late_by for misspecification in misspecifications)
    opening = candidate.allocation.burn_in + sum(candidate.block_sizes[:_OPENING_BLOCKS])
    parts = first_patients(trial, opening), trial
    return all(_would_log(ReplayedTrial(candidate, part), late_by) for part in parts)


def _would_log(prepared: ReplayedTrial, late_by: int) -> bool:
    """Whether every logged value is what this design would log, `late_by` blocks late."""
    try:
        trajectories = prepared.trajectories
    except UsageError:
        return False  # A user's own rule need not cope with designs other than theirs.
    start = np.broadcast_to(prepared.design.starting_shares, trajectories[:, :1].shape)
    # Where a log that is out of step begins, a system may show either the starting shares or the
    # burn-in's result.
    if late_by > 0:
        logs = [np.hstack([start, first, trajectories]) for first in (start, trajectories[:, :1])]
    elif late_by < 0:
        logs = [trajectories]
    else:
        logs = [np.hstack([start, trajectories])]
    places = prepared.stratum_of, prepared.schedule.block_of
    return any(not departures(prepared, log[places]).any() for log in logs)
