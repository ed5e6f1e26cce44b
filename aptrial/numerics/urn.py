"""The chances of the next draw from a drop-the-loser urn, whose immigrations nobody recorded.

After m immigrations arm k has `balls[k] + m` balls in the urn, beside the one immigration ball.
Drawing that ball adds 1 to m, and the draw is repeated. `weights[r, j]` is the chance that
m = `fewest[r] + j` in replicate r, given the arms drawn so far.
"""

import numpy as np

from aptrial.arrays import Bools, Floats, Ints
from aptrial.numerics.kernel import kernel

_NEGLIGIBLE = 1e-14


@kernel
def chances_of_arms(weights: Floats, fewest: Floats, balls: Floats, is_open: Bools) -> Floats:
    """Arms × replicates. A closed arm has no balls."""
    chances, per_ball = np.zeros(balls.shape), np.empty(weights.shape[1])
    for r in range(balls.shape[1]):
        size = _per_ball(weights[r], fewest[r], balls[:, r], is_open[:, r], per_ball)
        for j in range(size):
            for k in range(len(balls)):
                chances[k, r] += is_open[k, r] * per_ball[j] * (balls[k, r] + fewest[r] + j)
        chances[:, r] /= chances[:, r].sum()
    return chances


@kernel
def after_draw(weights: Floats, fewest: Floats, balls: Floats, is_open: Bools, drawn: Ints) -> None:
    """Update `weights` and `fewest`, given the arm that was drawn from this urn."""
    per_ball = np.empty(weights.shape[1])
    for r in range(balls.shape[1]):
        size = _per_ball(weights[r], fewest[r], balls[:, r], is_open[:, r], per_ball)
        for j in range(size):
            per_ball[j] *= max(balls[drawn[r], r] + fewest[r] + j, 0.0)
        total, first = per_ball[:size].sum(), 0
        while first < size - 1 and per_ball[first] <= _NEGLIGIBLE * total:
            first += 1
        weights[r] = 0.0
        for j in range(first, size):
            weights[r, j - first] = per_ball[j] / total if total else 1.0
        fewest[r] += first


@kernel
def _per_ball(weights: Floats, fewest: float, balls: Floats, is_open: Bools, out: Floats) -> int:
    """For each m, the chance that the draw ends there on any one ball. Returns how many matter."""
    arms, total, carried, seen = 0, 0.0, 0.0, 0.0
    for k in range(len(balls)):
        arms += is_open[k]
        total += is_open[k] * (balls[k] + fewest)
    for j in range(len(weights)):
        seen += weights[j]
        carried = (carried + weights[j]) / (1 + total + arms * j)
        out[j] = carried
        if carried < _NEGLIGIBLE and seen > 1 - 10 * _NEGLIGIBLE:
            return j + 1
    return len(weights)
