"""The forward recursion, block by block.

A state's weight is its probability when both arms' chance of a 1 is one half. A pending outcome
never reaches the rule, so a state counts only the patients whose outcomes are known.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cache

import numpy as np

from aptrial.analysis.inference.exact.states import batches, slab_starts
from aptrial.arrays import Floats, Ints
from aptrial.endpoints.binary.endpoint import Binary
from aptrial.engine.simulator import Simulator
from aptrial.engine.snapshots import Measure, Snapshot
from aptrial.numerics.kernel import kernel

# Smaller weights would be slow to compute with. No total of ones is rarer than 2⁻ᴺ, so beside any
# of those these are nothing.
_NEGLIGIBLE = 1e-200


@dataclass(frozen=True, eq=False)
class FinalStates:
    """One entry for each state in which the trial could have ended."""

    weights: Floats
    totals: Ints
    """The ones on both arms together."""
    scores: Mapping[str, Floats]


def final_states(simulator: Simulator) -> FinalStates:
    """Every measure of `simulator` must depend on the final state alone."""
    endpoint, schedule = simulator.endpoint, simulator.schedule
    assert isinstance(endpoint, Binary)
    weights = _final_weights(simulator, endpoint)
    totals = np.empty(weights.size, np.int64)
    scores = {name: np.empty(weights.size) for name in simulator.outputs}
    for batch in batches(int(schedule.known.sum())):
        ending = Snapshot(batch.trial_state(endpoint), simulator.rule, schedule, schedule.steps[-1])
        ones, _ = ending.state.sufficient.sums()
        totals[batch.states] = ones.sum(axis=0)
        for name, measure in simulator.outputs.items():
            assert isinstance(measure, Measure)
            scores[name][batch.states] = measure.finish(ending, np.empty(0))[0]
    return FinalStates(weights, totals, scores)


def _final_weights(simulator: Simulator, endpoint: Binary) -> Floats:
    schedule = simulator.schedule
    arriving = np.bincount(schedule.block_of[schedule.known], minlength=len(schedule.blocks))
    known, *later = arriving.tolist()
    weights = _after_burn_in(schedule.burn_in, known)
    for block, added in zip(schedule.blocks[:-1], later, strict=True):
        if not added:
            continue
        starts = slab_starts(known + added)
        following = np.zeros(starts[-1])
        for batch in batches(known):
            chances = simulator.rule.probabilities(batch.trial_state(endpoint), block)
            splits = (
                _quota_splits(chances, added, block.size)
                if schedule.quota
                else _independent_splits(chances, added)
            )
            for on_experimental, chance in enumerate(splits):
                _spread(
                    following,
                    starts,
                    weights[batch.states] * chance,
                    (known, batch.first, batch.stop),
                    _fair_binomial(added - on_experimental),
                    _fair_binomial(on_experimental),
                )
        weights, known = following, known + added
    return weights


def _after_burn_in(burn_in: tuple[int, ...], known: int) -> Floats:
    """The burn-in is shuffled, so its known outcomes are a random draw from its places."""
    control, experimental = burn_in
    slabs = []
    for n0 in range(known + 1):
        ways = math.comb(control, n0) * math.comb(experimental, known - n0)
        chance = ways / math.comb(control + experimental, known)
        slabs.append(chance * np.outer(_fair_binomial(n0), _fair_binomial(known - n0)).ravel())
    return np.concatenate(slabs)


def _independent_splits(chances: Floats, added: int) -> Iterator[Floats]:
    """Each state's chance that 0, 1, … of the block's known patients get the experimental arm."""
    if added == 1:
        yield from chances
        return
    with np.errstate(divide="ignore"):
        control, experimental = np.maximum(np.log(chances), -1e4)
    for count in range(added + 1):
        log_ways = math.log(math.comb(added, count))
        yield np.exp(log_ways + count * experimental + (added - count) * control)


def _quota_splits(chances: Floats, added: int, size: int) -> Iterator[Floats]:
    """The same when the block's places are its shares, with the last one drawn by the fractions."""
    share = size * chances[1]
    places = np.minimum(share.astype(np.int64), size - 1)
    one_more = share - places
    for count in range(added + 1):
        given_places = _drawn_from_places(count, size, added)
        yield (1 - one_more) * given_places[places] + one_more * given_places[places + 1]


@cache
def _drawn_from_places(count: int, size: int, added: int) -> Floats:
    ways = (math.comb(n, count) * math.comb(size - n, added - count) for n in range(size + 1))
    return np.array([each / math.comb(size, added) for each in ways])


@cache
def _fair_binomial(size: int) -> Floats:
    return np.array([math.comb(size, good) / 2**size for good in range(size + 1)])


@kernel
def _spread(
    following: Floats,
    starts: Ints,
    weights: Floats,
    slabs: tuple[int, int, int],
    on_control: Floats,
    on_experimental: Floats,
) -> None:
    """Convolve each slab with the good outcomes that each arm's new patients may have."""
    known, first, stop = slabs
    start = 0
    for n0 in range(first, stop):
        width = known - n0 + 1
        wider = width + on_experimental.size - 1
        row = np.empty(wider)
        for s0 in range(n0 + 1):
            source = weights[start : start + width]
            start += width
            for s1 in range(wider):
                row[s1] = 0.0
            for good in range(on_experimental.size):
                shifted, chance = row[good:], on_experimental[good]
                for s1 in range(width):
                    shifted[s1] += chance * (source[s1] if source[s1] > _NEGLIGIBLE else 0.0)
            for good in range(on_control.size):
                target = following[starts[n0 + on_control.size - 1] + (s0 + good) * wider :]
                chance = on_control[good]
                for s1 in range(wider):
                    target[s1] += chance * row[s1]
