"""Gittins indices of a Bernoulli arm with a beta prior, by calibration.

The index is the sure reward λ at which retiring on λ is as good as playing on. For each λ on a
grid, backward induction gives every state's gain from playing on, and the discounted time for
which it would. The gain falls with λ at the rate of that time, so the last λ at which a state still
gains puts its index at λ + gain / time. That is exact unless another state's index lies in between.
"""

import math

import numpy as np

from aptrial.arrays import Floats
from aptrial.numerics.kernel import kernel

_REWARDS = 4096
# Learning is taken to stop once the discount has shrunk rewards by this factor.
_HORIZON_WEIGHT = 1e-4


def gittins_indices(a: float, b: float, discount: float, rows: int, most_weight: float) -> Floats:
    """The index of Beta(a + s, b + n − s) at [n, s], for n below `rows`.

    The horizon is counted from where a + b + n reaches `most_weight`, at or beyond the last row.
    """
    horizon = math.ceil(math.log(_HORIZON_WEIGHT) / math.log(discount)) if discount else 1
    # Denser near 0 and 1, where the indices crowd together.
    rewards = np.sin(np.linspace(0, np.pi / 2, _REWARDS + 1)) ** 2
    indices = np.zeros((rows, rows))
    _calibrate(a, b, discount, rewards, round(most_weight - a - b) + 1 + horizon, indices)
    return indices


@kernel
def _calibrate(
    a: float, b: float, discount: float, rewards: Floats, last: int, indices: Floats
) -> None:
    for_ever = 1 / (1 - discount)
    gain, time = np.empty((2, last + 2)), np.empty((2, last + 2))
    for i in range(rewards.size - 1):
        reward, step = rewards[i], rewards[i + 1] - rewards[i]
        # In the row below, states under `low` retire, and those over `high` never will.
        low = math.ceil(reward * (a + b + last) - a)
        high = low - 1
        for n in range(last - 1, -1, -1):
            weight, now, then = a + b + n, n % 2, 1 - n % 2
            top = min(n, int(reward * weight - a + 3 * math.sqrt(weight) + step * weight + 2))
            top = max(top, -1)
            for s in range(max(high + 1, 0), top + 2):
                gain[then, s] = max((a + s) / (weight + 1) - reward, 0.0) * for_ever
                time[then, s] = for_ever if gain[then, s] > 0 else 0.0
            s, per_success = top, 1 / weight
            while s >= 0:
                mean = (a + s) * per_success
                up = discount * mean if s + 1 >= low else 0.0
                down = discount * (1 - mean) if s >= low else 0.0
                g = mean - reward + _mix(up, gain[then, s + 1], down, gain[then, s])
                if g < 0:
                    break
                t = 1 + _mix(up, time[then, s + 1], down, time[then, s])
                gain[now, s], time[now, s] = g, t
                if n < len(indices) and g <= step * t:
                    indices[n, s] = reward + g / t
                s -= 1
            low, high = s + 1, top


@kernel
def _mix(p: float, x: float, q: float, y: float) -> float:
    """p x + q y, where a term with no weight may hold anything."""
    return (p * x if p else 0.0) + (q * y if q else 0.0)
