"""Randomisation lists: whether the assignments follow the stated ones, or any.

A list runs from one update to the next. Within it, each patient's chance of their arm is that arm's
share of the places left in the permuted block.
"""

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple, get_args

import numpy as np

from aptrial.analysis.preparation.prepared import PreparedTrial
from aptrial.analysis.preparation.replayed import ReplayedTrial
from aptrial.arrays import Arms, Floats, Ints
from aptrial.design.keys import setting
from aptrial.numerics.apportion import ListBlock, Ties, as_dealt
from aptrial.record import Notice
from aptrial.result.checks import ListCheck
from aptrial.words.numbers import counted
from aptrial.words.text import listed, quoted

# One patient who was entered under the wrong site can break two lists.
_ALWAYS_FEW, _FEW = 2, 0.1
_LONGEST_USUAL_BLOCK = 40
_MOST_PATIENTS = 1_000
# Independent draws are taken for lists at most this often.
_FALSE_ALARMS = 1e-4


class Lists(NamedTuple):
    """Permuted blocks that the assignments follow."""

    block: ListBlock
    by: str | None

    @property
    def settings(self) -> dict[str, object]:
        found = {
            "allocation.assignment": "permuted-blocks",
            "allocation.list_block": self.block.size,
            "allocation.list_ties": self.block.ties != "earlier" and self.block.ties,
            "allocation.list_by": self.by and (self.by,),
        }
        return {key: value for key, value in found.items() if value}

    @property
    def words(self) -> str:
        return f"permuted blocks of {self.block.size}" + (
            f" by {quoted(self.by)}" if self.by else ""
        )


def check_lists(prepared: ReplayedTrial, chances: Floats) -> ListCheck | None:
    """Count the stated lists that the assignments break, given each patient's probabilities."""
    block, own = prepared.schedule.list_block, prepared.schedule.list_of
    if block is None or own is None:
        return None
    lists = _combined(_updates(prepared), own)
    no_place = _chances_in_lists(block.places(chances, -1), lists, prepared.trial.arm) <= 0
    return ListCheck(
        compared=int((np.bincount(lists) > 1).sum()),
        broken=np.unique(lists[no_place]).size,
        first_broken=int(no_place.argmax()) + 1 if no_place.any() else None,
    )


def few_are_broken(check: ListCheck) -> bool:
    """Whether the broken lists are lapses, and not a sign of other lists than those stated."""
    return check.broken <= min(max(_ALWAYS_FEW, _FEW * check.compared), check.compared / 3)


def recognise_lists(prepared: PreparedTrial, groupings: Mapping[str, Ints]) -> Lists | None:
    """The lists under which the assignments are far likelier than as independent draws."""
    first = slice(min(len(prepared.trial), _MOST_PATIENTS))
    chances = prepared.recomputed if isinstance(prepared, ReplayedTrial) else prepared.by_patient
    if (log := prepared.trial.logged) is not None:
        # The log may have the rounded ratio, or be of a rule that is not yet stated rightly.
        chances = np.where(np.isnan(log[first]).any(1, keepdims=True), chances[first], log[first])
    chances, arms, updates = chances[first], prepared.trial.arm[first], _updates(prepared)[first]
    independent = np.log(np.maximum(chances[np.arange(len(arms)), arms], 1e-12))
    lengths = np.bincount(updates)
    sizes = sorted({*range(min(lengths.max(), _LONGEST_USUAL_BLOCK) + 1), *lengths.tolist()})
    distinct, of_patient = np.unique(chances, axis=0, return_inverse=True)
    evidence = {}
    tried = set()
    for block in (ListBlock(size, ties) for size in sizes for ties in get_args(Ties)):
        if block.size < chances.shape[1] or lengths[1:].max(initial=0) < 2:
            continue
        places = block.places(distinct, -1)
        if (key := places.tobytes()) in tried:
            continue
        tried.add(key)
        places = places[of_patient.ravel()]
        for by, levels in ((None, np.zeros_like(updates)), *groupings.items()):
            lists = _combined(updates, levels[first])
            with np.errstate(divide="ignore"):
                logs = np.log(np.maximum(_chances_in_lists(places, lists, arms), 0))
            ratios = np.bincount(lists, logs - independent)
            # A log alone does not show an update that left the probabilities as they were.
            if not isinstance(prepared, ReplayedTrial) or np.isinf(ratios).mean() <= _FEW:
                mixed = np.logaddexp(ratios + math.log(1 - _FEW), math.log(_FEW))
                evidence[Lists(block, by)] = mixed.sum()
    enough = math.log(max(len(tried), 1) * (1 + len(groupings)) / _FALSE_ALARMS)
    best = max(evidence, key=evidence.__getitem__, default=None)
    return best if best and evidence[best] > enough else None


def list_notices(
    prepared: PreparedTrial, groupings: Mapping[str, Ints], *, fits: bool
) -> Iterator[Notice]:
    """Warnings of lists that are not stated, or that leave an open arm no place.

    `fits` says whether the assignments passed their check.
    """
    allocation = prepared.design.allocation
    yield from _empty_place_notices(prepared)
    if fits and allocation.assignment != "independent":
        return
    if (found := recognise_lists(prepared, groupings)) is None:
        return
    chances = prepared.by_patient[:_MOST_PATIENTS]
    is_rounded = np.allclose(as_dealt(chances, found.block), chances, atol=0.001)
    if is_rounded and not isinstance(prepared, ReplayedTrial):
        return  # The tests from a log then come out the same.
    stated = allocation.permuted_block, next(iter(allocation.list_by), None)
    if found == stated and allocation.assignment == "permuted-blocks":
        return
    yield Notice(
        code="lists-unstated",
        message=f"The assignments follow {found.words}, and the design does not say so. Lists "
        "round the probabilities, which every test should allow for. Set "
        f"{listed(setting(*each) for each in found.settings.items())}.",
    )


def _empty_place_notices(prepared: PreparedTrial) -> Iterator[Notice]:
    if (size := prepared.design.allocation.list_block) is None:
        return
    rule = prepared.recomputed if isinstance(prepared, ReplayedTrial) else prepared.trial.logged
    assert rule is not None
    if (without := (rule > 0) & (prepared.by_patient == 0)).any():
        arms = (quoted(prepared.design.arms[k]) for k in np.flatnonzero(without.any(axis=0)))
        yield Notice(
            code="no-place",
            message=f"For {counted(int(without.any(axis=1).sum()), 'patient')}, permuted blocks of "
            f"{size} left no place for {listed(arms, 'or')}, though it was open. The score test "
            "and the regression estimate then lose their protection against time trends.",
        )


def _updates(prepared: PreparedTrial) -> Ints:
    """For each patient, which update they were assigned under. Each stratum's are its own."""
    if not isinstance(prepared, ReplayedTrial):
        chances = prepared.by_patient[:_MOST_PATIENTS]
        return np.append(0, np.diff(chances, axis=0).any(axis=1).cumsum())
    schedule = prepared.schedule
    made = np.cumsum([t not in schedule.missed for t in range(len(schedule.blocks))])
    return _combined(made[schedule.block_of], prepared.stratum_of)


def _combined(first: Ints, second: Ints) -> Ints:
    """A number for each distinct pair of labels."""
    return np.unique(first * (second.max() + 1) + second, return_inverse=True)[1]


def _chances_in_lists(places: Floats, lists: Ints, arms: Arms) -> Floats:
    """Each patient's chance of their own arm. It is not above 0 where no place was left."""
    order, rows, size = np.argsort(lists, kind="stable"), np.arange(len(arms)), int(places[0].sum())
    in_block = (rows - np.searchsorted(lists[order], lists[order])) % size
    own = arms[order]
    before = np.cumsum(own[:, None] == np.arange(places.shape[1]), axis=0)
    before = np.vstack([np.zeros_like(before[0]), before])
    taken = before[rows, own] - before[rows - in_block, own]
    chances = np.empty(len(arms))
    chances[order] = (places[order, own] - taken) / (size - in_block)
    return chances
