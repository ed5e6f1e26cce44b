"""How a block's probabilities become arms."""

from collections.abc import Iterator
from typing import Protocol

import numpy as np

from aptrial.arrays import Arms, Bits, Floats
from aptrial.numerics.draws import random_bits, uniform
from aptrial.numerics.kernel import kernel


class Randomiser(Protocol):
    def __call__(self, bits: Bits) -> Arms:
        """The arms of the block's next patients, from one random number each."""


class Independent:
    """Every patient is drawn afresh with the block's probabilities."""

    def __init__(self, probabilities: Floats) -> None:
        self._edges = _edges(probabilities)

    def __call__(self, bits: Bits) -> Arms:
        return _pick(self._edges, bits)


class EachOwn:
    """Every patient is drawn with probabilities of their own: patients × arms × replicates."""

    def __init__(self, probabilities: Floats) -> None:
        self._coming = iter(probabilities)

    def __call__(self, bits: Bits) -> Arms:
        return np.concatenate([_pick(_edges(next(self._coming)), row[None]) for row in bits])


class Places:
    """A fixed number of places on each arm, dealt in random order."""

    def __init__(self, places: Floats) -> None:
        self._left = places

    def __call__(self, bits: Bits) -> Arms:
        return _deal(self._left, bits)


class PermutedBlocks:
    """Each list deals shuffled blocks of the same places. `lists` gives each patient's in turn."""

    def __init__(self, places: Floats, lists: Iterator[int]) -> None:
        self.places, self._lists = places, lists
        self._left: dict[int, Floats] = {}

    def __call__(self, bits: Bits) -> Arms:
        return np.concatenate([_deal(self._block(next(self._lists)), row[None]) for row in bits])

    def go_on_with(self, places: Floats) -> None:
        """Keep the unfinished blocks. Later ones have these places, as an arm may have closed."""
        self.places = places

    def _block(self, of_list: int) -> Floats:
        if of_list not in self._left or not self._left[of_list][:, 0].any():
            self._left[of_list] = self.places.copy()
        return self._left[of_list]


def sharpened(probabilities: Floats, power: float) -> Floats:
    """Raised to a power, and rescaled. The arms are along the last axis but one."""
    if power == 1:
        return probabilities
    weights = probabilities**power
    return np.asarray(weights / weights.sum(axis=-2, keepdims=True))


def quota(probabilities: Floats, size: int, rng: np.random.Generator) -> Places:
    """Whole shares of the block are fixed; each place left over is drawn by the fractions."""
    shares = size * probabilities
    places = np.floor(shares + 1e-9)
    fractions = np.maximum(shares - places, 1e-300)
    left_over = size - places.sum(axis=0)
    most_left_over = len(places) - 1
    bits = random_bits(rng, (most_left_over, left_over.size))
    draws = _pick(_edges(fractions / fractions.sum(axis=0)), bits)
    draws[np.arange(most_left_over)[:, None] >= left_over] = -1
    count_arms(places, draws)
    return Places(places)


@kernel
def count_arms(counts: Floats, arms: Arms) -> None:
    """Add the patients in `arms` to each arm's count."""
    for row in range(arms.shape[0]):
        for k in range(counts.shape[0]):
            for replicate in range(arms.shape[1]):
                counts[k, replicate] += arms[row, replicate] == k


def _edges(probabilities: Floats) -> Floats:
    """Where each arm's stretch of [0, 1] ends, but for the last.

    Always a copy: a look within the block updates the posterior's probabilities in place.
    """
    return _running_sums(probabilities[:-1])


@kernel
def _running_sums(rows: Floats) -> Floats:
    """NumPy's own is slow down a short axis, and holds the GIL."""
    sums = rows.copy()
    for k in range(1, len(sums)):
        for replicate in range(sums.shape[1]):
            sums[k, replicate] += sums[k - 1, replicate]
    return sums


@kernel
def _pick(edges: Floats, bits: Bits) -> Arms:
    arms = np.zeros(bits.shape, np.int8)
    for row in range(bits.shape[0]):
        for k in range(edges.shape[0]):
            for replicate in range(bits.shape[1]):
                arms[row, replicate] += uniform(bits[row, replicate]) >= edges[k, replicate]
    return arms


@kernel
def _deal(left: Floats, bits: Bits) -> Arms:
    arms, place = np.zeros(bits.shape, np.int8), np.empty(bits.shape[1])
    for row in range(bits.shape[0]):
        total = 0.0
        for k in range(left.shape[0]):
            total += left[k, 0]
        for replicate in range(place.size):
            place[replicate] = uniform(bits[row, replicate]) * total
        for k in range(left.shape[0] - 1):
            for replicate in range(place.size):
                place[replicate] -= left[k, replicate]
                arms[row, replicate] += place[replicate] >= 0
        for k in range(left.shape[0]):
            for replicate in range(place.size):
                left[k, replicate] -= arms[row, replicate] == k
    return arms
