"""The share of the next few plays that an index rule expects to give each Bernoulli arm.

Each play goes to the arm with the highest index, with ties split evenly, and its outcome
follows that arm's posterior mean. Every state that can be reached is carried forward with its
probability, so the result is exact.
"""

import math

import numpy as np

from aptrial.arrays import Floats, Ints
from aptrial.numerics.kernel import kernel

_TIE = 1e-12
_SCRAMBLE = np.uint64(0x9E3779B97F4A7C15)


def expected_shares(indices: Floats, prior: Floats, counts: Ints, plays: int) -> Floats:
    """Arms × replicates.

    `indices[k, n, s]` is arm k's index after s successes in n plays. `prior` is arms × 2, and
    `counts` is replicates × arms × 2: successes, then failures.
    """
    rows = counts.reshape(len(counts), -1)
    first, copy_of = _distinct_rows(rows)
    # No more states than there are ways to put plays − 1 outcomes into the cells.
    most_states = math.comb(plays - 2 + rows.shape[1], plays - 1)
    shares = _look_ahead(indices, prior.ravel(), rows[first], plays, most_states)
    return np.ascontiguousarray(shares[copy_of].T)


@kernel
def _distinct_rows(rows: Ints) -> tuple[Ints, Ints]:
    """Where each distinct row first stands, and which of them each row is."""
    bits = _bits_for(len(rows))
    slots = np.full(1 << bits, -1)
    first, copy_of, found = np.empty(len(rows), np.int64), np.empty(len(rows), np.int64), 0
    for i in range(len(rows)):
        key = 0
        for cell in range(rows.shape[1]):
            key = key * 1_000_003 + rows[i, cell]
        slot = _slot(key, bits)
        while slots[slot] >= 0 and not _same(rows, i, first[slots[slot]]):
            slot = (slot + 1) % slots.size
        if slots[slot] < 0:
            slots[slot], first[found] = found, i
            found += 1
        copy_of[i] = slots[slot]
    return first[:found], copy_of


@kernel
def _look_ahead(indices: Floats, prior: Floats, starts: Ints, plays: int, room: int) -> Floats:
    """A state is a row of cells, and its key holds the outcomes added to them as digits."""
    arms, cells = len(indices), starts.shape[1]
    shares, index = np.zeros((len(starts), arms)), np.empty(arms)
    digit = plays ** np.arange(cells)
    states, keys = np.empty((2, room, cells), np.int64), np.empty((2, room), np.int64)
    chance, slots = np.empty((2, room)), np.empty(1 << _bits_for(room), np.int64)
    for replicate in range(len(starts)):
        for cell in range(cells):
            states[0, 0, cell] = starts[replicate, cell]
        keys[0, 0], chance[0, 0], live = 0, 1.0, 1
        for simulate_trials in range(plays):
            now, then, born = simulate_trials % 2, 1 - simulate_trials % 2, 0
            bits = _bits_for(min(live * cells, room))
            for slot in range(1 << bits):
                slots[slot] = -1
            for i in range(live):
                top, tied = 0.0, 0
                for k in range(arms):
                    won, lost = states[now, i, 2 * k], states[now, i, 2 * k + 1]
                    index[k] = indices[k, won + lost, won]
                    top = max(top, index[k])
                for k in range(arms):
                    tied += index[k] >= top - _TIE
                for k in range(arms):
                    if index[k] < top - _TIE:
                        continue
                    share = chance[now, i] / tied
                    shares[replicate, k] += share
                    if simulate_trials == plays - 1:
                        continue
                    a = prior[2 * k] + states[now, i, 2 * k]
                    b = prior[2 * k + 1] + states[now, i, 2 * k + 1]
                    for cell, weight in ((2 * k, a), (2 * k + 1, b)):
                        key = keys[now, i] + digit[cell]
                        slot = _slot(key, bits)
                        while slots[slot] >= 0 and keys[then, slots[slot]] != key:
                            slot = (slot + 1) & ((1 << bits) - 1)
                        if slots[slot] < 0:
                            slots[slot], keys[then, born], chance[then, born] = born, key, 0.0
                            for other in range(cells):
                                states[then, born, other] = states[now, i, other] + (other == cell)
                            born += 1
                        chance[then, slots[slot]] += share * weight / (a + b)
            live = born
    return shares / plays


@kernel
def _bits_for(entries: int) -> int:
    """The size of a hash table that they leave at least half empty."""
    bits = 1
    while 1 << bits < 2 * entries:
        bits += 1
    return bits


@kernel
def _slot(key: int, bits: int) -> int:
    return np.int64((np.uint64(key) * _SCRAMBLE) >> np.uint64(64 - bits))  # type: ignore[return-value]


@kernel
def _same(rows: Ints, i: int, j: int) -> bool:
    differences = 0
    for cell in range(rows.shape[1]):
        differences += rows[i, cell] != rows[j, cell]
    return differences == 0
