"""Searching the usual slips for one that explains why logged probabilities do not match.

An explanation must give every logged value. It must also have risked being wrong, and no other
cause that is as simple may do as well.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations, product

import numpy as np

from aptrial.audit.burn_in import starting_shares
from aptrial.audit.log import allowance, departures
from aptrial.audit.slips import FAMILIES, Slip, with_slips
from aptrial.drafting.contradictions import contradictions
from aptrial.errors import UsageError
from aptrial.preparation.replayed import ReplayedTrial
from aptrial.preparation.timeline import first_patients

Slips = tuple[Slip, ...]

_MOST_SLIPS = 4
# Wrong candidates nearly always fail within a few blocks, so those are tried first.
_OPENING_BLOCKS = 6
# The most that the chance may be of any candidate matching unrelated values.
_COINCIDENCE = 0.01


@dataclass(frozen=True)
class Explanation:
    slips: Slips
    variants: tuple[Slips, ...]
    """Other forms of the same cause, which would log the same values."""

    @property
    def words(self) -> str:
        forms = (self.slips, *self.variants)
        return ", or else ".join("; ".join(slip.words for slip in form) for form in forms)


def explain(course: ReplayedTrial) -> Explanation | None:
    """The fewest slips under which every logged probability matches, if the log bears them out."""
    if course.experiment.rule.is_slow:
        return None  # Its settings are inside the function.
    families = [found for family in FAMILIES if (found := list(family(course)))]
    tried = 0
    for count in range(1, _MOST_SLIPS + 1):
        fitting: list[tuple[tuple[int, ...], Slips]] = []
        for cause in combinations(range(len(families)), count):
            candidates = list(product(*(families[family] for family in cause)))
            tried += len(candidates)
            fitting += [(cause, slips) for slips in candidates if _fits(course, slips)]
        if not fitting:
            continue
        fewest = min(_fitted(slips) for _, slips in fitting)
        causes, forms = zip(*(fit for fit in fitting if _fitted(fit[1]) == fewest), strict=True)
        if len(set(causes)) > 1 or tried * _chance_of_match(course, fewest) > _COINCIDENCE:
            return None
        return Explanation(forms[0], forms[1:])
    return None


def _fitted(slips: Sequence[Slip]) -> int:
    return sum(slip.fitted for slip in slips)


def _chance_of_match(course: ReplayedTrial, fitted: int) -> float:
    """Of hitting, by luck and to within their rounding, all the values that need explaining.

    Rows that repeat a value count once, and each number fitted to the log uses up one value.
    """
    trial, stated = course.trial, course.by_patient
    assert trial.logged is not None
    departs = departures(course, stated)
    rows = np.flatnonzero(departs.any(axis=1))
    values = np.column_stack([np.nan_to_num(trial.logged, nan=-1), stated.round(12)])[rows]
    distinct = rows[np.unique(values, axis=0, return_index=True)[1]]
    widths = np.where(departs, 2 * allowance(course), 1)[distinct].min(axis=1)
    return float(np.sort(np.minimum(widths, 1))[fitted:].prod())


def _fits(course: ReplayedTrial, slips: Slips) -> bool:
    candidate, trial = with_slips(course.design, slips), course.trial
    if any(fault.key.startswith("allocation.") for fault in contradictions(candidate)):
        return False
    late_by = sum(slip.late_by for slip in slips)
    opening = candidate.allocation.burn_in + sum(candidate.block_sizes[:_OPENING_BLOCKS])
    parts = first_patients(trial, opening), trial
    return all(_would_log(ReplayedTrial(candidate, part), late_by) for part in parts)


def _would_log(course: ReplayedTrial, late_by: int) -> bool:
    """Whether every logged value is what this design would log, `late_by` blocks late."""
    try:
        trajectories = course.trajectories
    except UsageError:
        return False  # A user's own rule need not cope with designs other than theirs.
    start = np.broadcast_to(starting_shares(course.design), trajectories[:, :1].shape)
    # Where a log that is out of step begins, a system may show either the starting shares or the
    # burn-in's result.
    if late_by > 0:
        logs = [np.hstack([start, first, trajectories]) for first in (start, trajectories[:, :1])]
    elif late_by < 0:
        logs = [trajectories]
    else:
        logs = [np.hstack([start, trajectories])]
    places = course.stratum_of, course.skeleton.block_of
    return any(not departures(course, log[places]).any() for log in logs)
