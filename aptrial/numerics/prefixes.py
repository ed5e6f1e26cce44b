"""Summaries of the patients before each one. They use nothing that came later."""

from collections.abc import Iterator

import numpy as np

from aptrial.arrays import Bools, Floats

_GROWTH = 0.1
_LONGEST = 2**14


def less_earlier_mean(values: Floats) -> Floats:
    """Each value less the mean of those before it; 0 for the first."""
    shifted = values - values[:1]
    return np.asarray(shifted - earlier_means(shifted, np.ones(values.size, dtype=bool)))


def earlier_means(values: Floats, counted: Bools) -> Floats:
    """The mean of the counted values before each one, down the first axis; 0 if there is none."""
    sums = np.zeros(values.shape)
    np.cumsum(np.where(counted, values, 0)[:-1], axis=0, out=sums[1:])
    return np.asarray(sums / np.maximum(np.cumsum(counted, axis=0) - counted, 1))


def share_below_less_above(values: Floats) -> Floats:
    """Of the values before each one, the share that are smaller less the share that are larger."""
    net = np.zeros(values.size)
    for level in np.unique(values):
        at_level = values == level
        net[at_level] = np.cumsum(np.sign(level - values))[at_level]
    return np.asarray(net / np.maximum(np.arange(values.size), 1))


def growing_batches(size: int) -> Iterator[slice]:
    """Consecutive batches, each a tenth of all before it, so that few refits keep a model fresh.

    Where they fall does not depend on `size`: more patients never change an earlier prediction.
    """
    start = 0
    while start < size:
        step = min(max(int(start * _GROWTH), 1), _LONGEST)
        yield slice(start, min(start + step, size))
        start += step
