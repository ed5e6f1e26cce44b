"""One score from those of several strata, which lie along the first axis.

A stratum's weight is the root of its size, as its signal grows by that root and its noise does not.
"""

import numpy as np
from scipy import special

from aptrial.arrays import Floats

# A stratum that has dropped an arm gives it a probability of 0, which must not drown the others.
_MOST_DEVIATE = 8


def stratum_weights(sizes: Floats) -> Floats:
    """They add up to 1. Before any stratum has a size, they are equal."""
    roots = np.sqrt(sizes) if sizes.any() else np.ones(sizes.size)
    return np.asarray(roots / roots.sum())


def pooled_mean(scores: Floats, sizes: Floats) -> Floats:
    return np.asarray(np.average(scores, axis=0, weights=stratum_weights(sizes)))


def pooled_z(deviates: Floats, sizes: Floats) -> Floats:
    """Standard normal, if the strata's deviates are."""
    return np.asarray(pooled_mean(deviates, sizes) / np.linalg.norm(stratum_weights(sizes)))


def pooled_log_odds(log_odds: Floats, sizes: Floats) -> Floats:
    """Probabilities are averaged as normal deviates, which grow in step with the effect."""
    size = np.minimum(-special.ndtri(special.expit(-np.abs(log_odds))), _MOST_DEVIATE)
    mean = pooled_mean(np.copysign(size, log_odds), sizes)
    return np.asarray(special.log_ndtr(mean) - special.log_ndtr(-mean))
