"""Random numbers made from 32 bits each, at half the cost of NumPy's 64.

A chance is then met to within 2⁻³³, far below the Monte Carlo error of any feasible run.
"""

import math

import numpy as np

from aptrial.arrays import Bits, Floats
from aptrial.numerics.elementary import log
from aptrial.numerics.kernel import inlined, kernel


def random_bits(rng: np.random.Generator, shape: tuple[int, ...]) -> Bits:
    size = math.prod(shape)
    words = np.asarray(rng.bit_generator.random_raw((size + 1) // 2))
    return words.view(np.int32)[:size].reshape(shape)


@inlined
def uniform(bits: int) -> float:
    """Strictly between 0 and 1."""
    return 0.5 + (bits + 0.5) * 2.0**-32


def bernoulli(rng: np.random.Generator, chances: Floats, shape: tuple[int, ...]) -> Floats:
    """Ones and zeros, rows × replicates. `chances` broadcasts against them."""
    return _below(random_bits(rng, shape), np.atleast_2d(chances))


def exponential(rng: np.random.Generator, rates: Floats, shape: tuple[int, ...]) -> Floats:
    """Times, rows × replicates. `rates` broadcasts against them."""
    times = _standard_times(random_bits(rng, shape))
    return np.multiply(times, 1 / rates, out=times)


@kernel
def _standard_times(bits: Bits) -> Floats:
    times = np.empty(bits.shape)
    for row in range(bits.shape[0]):
        for replicate in range(bits.shape[1]):
            times[row, replicate] = -log(uniform(bits[row, replicate]))
    return times


@kernel
def _below(bits: Bits, chances: Floats) -> Floats:
    ones = np.empty(bits.shape)
    for row in range(bits.shape[0]):
        chance = chances[row % chances.shape[0]]
        if chance.size == 1:
            for replicate in range(bits.shape[1]):
                ones[row, replicate] = uniform(bits[row, replicate]) < chance[0]
        else:
            for replicate in range(bits.shape[1]):
                ones[row, replicate] = uniform(bits[row, replicate]) < chance[replicate]
    return ones
