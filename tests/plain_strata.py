"""Stratified BRAR in plain NumPy and SciPy, with normal outcomes of SD 1 and a vague prior."""

import numpy as np
import pandas as pd
from scipy import special

BURN_IN, BLOCK = 12, 4


def chance(n, total):
    """That the second arm has the higher mean."""
    variance = 1 / (100**-2 + n)
    mean = total * variance
    return special.ndtr((mean[1] - mean[0]) / np.sqrt(variance.sum(axis=0)))


def simulate_trials(rng, stratum, burn_in_arms, draw, trials, lag=0):
    """Arms and outcomes, patients × trials, and the path: blocks × strata × trials.

    `draw(i, arms)` gives patient i's outcomes, which are known once `lag` more have enrolled.
    """
    size, strata = len(stratum), range(stratum.max() + 1)
    arms, outcomes, path = np.zeros((size, trials), int), np.zeros((size, trials)), []
    for s in strata:
        rows = np.flatnonzero(stratum[:BURN_IN] == s)
        arms[rows] = rng.permuted(np.tile(burn_in_arms[rows, None], trials), axis=0)

    def update(seen):
        on_arm = [(arms[:seen] == [[[0]], [[1]]]) & (stratum[:seen, None] == s) for s in strata]
        path.append([chance(x.sum(axis=1), (x * outcomes[:seen]).sum(axis=1)) for x in on_arm])

    for i in range(size):
        if i >= BURN_IN:
            if (i - BURN_IN) % BLOCK == 0:
                update(i - lag)
            arms[i] = rng.random(trials) < path[-1][stratum[i]]
        outcomes[i] = draw(i, arms[i])
    update(size)
    return arms, outcomes, np.array(path)


def statistics(path, stratum):
    """Timedirect and last-block, combined over the strata."""
    roots = np.sqrt(np.bincount(stratum))
    weights = roots / roots.sum()
    timedirect = np.einsum("t,s,tsr->r", np.arange(1, len(path) + 1), weights, path)
    return {"timedirect": timedirect, "last-block": special.ndtr(weights @ special.ndtri(path[-1]))}


def simulated(seed, size=60, means=((0, 0.4), (2, 2.4), (-1, -0.6)), lag=0):
    """A table, its design, and its path: blocks × strata."""
    rng, means = np.random.default_rng(seed), np.array(means)
    shares = np.arange(len(means), 0, -1)
    stratum = rng.choice(len(means), size, p=shares / shares.sum())
    stratum[:BURN_IN] = np.arange(BURN_IN) // 2 % len(means)

    def draw(i, arms):
        return rng.normal(means[stratum[i], arms])

    arms, outcomes, path = simulate_trials(rng, stratum, np.arange(BURN_IN) % 2, draw, 1, lag)
    block = (np.arange(size) - BURN_IN) // BLOCK
    table = pd.DataFrame(
        {
            "site": np.array(list("abcdef"))[stratum],
            "arm": np.array(["control", "treatment"])[arms[:, 0]],
            "outcome": outcomes[:, 0],
            "probability": np.where(block < 0, 0.5, path[np.maximum(block, 0), stratum, 0]),
        }
    )
    design = {
        "arms": ["control", "treatment"],
        "planned_size": size,
        "endpoint": {
            "type": "normal",
            "better": "higher",
            "sd": 1,
            "prior": {"mean": 0, "sd": 100},
        },
        "allocation": {"rule": "brar", "by_stratum": True, "burn_in": BURN_IN, "block_size": BLOCK},
        "test": {"primary": "last-block"},
        "conduct": {"delay_patients": lag} if lag else {},
        "columns": {"stratum": "site"},
    }
    return table, design, path[..., 0]
