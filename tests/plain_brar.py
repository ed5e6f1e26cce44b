"""BRAR for two arms in plain NumPy, with the builders' priors and burn-in of four."""

import numpy as np
from scipy import special

BURN_IN = 4


def normal_chance(n, total):
    variance = 1 / (100**-2 + n)
    mean = total * variance
    return special.ndtr((mean[1] - mean[0]) / np.sqrt(variance.sum(axis=0)))


def exponential_chance(n, total):
    """A longer time is better."""
    rate = 0.001 + total
    return special.betainc(1 + n[1], 1 + n[0], rate[1] / rate.sum(axis=0))


def play_brar(rng, trials, size, draw, chance=normal_chance, unseen=()):
    """Arms and outcomes, patients × trials, and the last-block statistic.

    `draw(i, arms)` gives patient i's outcomes. Those of `unseen` count only at the end.
    """
    arms = np.full((size, trials), -1)
    arms[:BURN_IN] = rng.permuted(np.tile([[0], [1]], (BURN_IN // 2, trials)), axis=0)
    outcomes = np.zeros((size, trials))
    seen, late = np.zeros((2, 2, 2, trials))
    for i in range(size):
        if i >= BURN_IN:
            arms[i] = rng.random(trials) < chance(*seen)
        outcomes[i], on_arm = draw(i, arms[i]), arms[i] == [[0], [1]]
        sums = late if i in unseen else seen
        sums += on_arm, on_arm * outcomes[i]
    return arms, outcomes, chance(*(seen + late))
