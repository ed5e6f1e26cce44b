"""Which of two Student variables is the larger, where all replicates have the same total freedom ν.

Each is a normal variable over the root of a chi-squared one. Given the share B that the second
chi-squared has of their sum, which is a beta variable, the difference is Student's t with ν degrees
of freedom. So one table of that t serves every replicate, and the trapezoid rule on logit B
averages it.
"""

import math

import numpy as np
from scipy import special

from aptrial.arrays import Floats, Ints
from aptrial.numerics.elementary import exp, log_of_complement
from aptrial.numerics.kernel import kernel

_LEAST_FREEDOM, _LEAST_TOTAL = 1, 10
_INTERVALS = 1024
_NEGLIGIBLE_TAIL = 1e-15
# The nodes lie at most this far apart, in SDs of logit B and outright.
_STEP_IN_SDS, _WIDEST_STEP = 0.6, 0.45
_DEPTH = 25.0
_MOST_NODES = 256
_BOOLE = (7 / 90, 32 / 90, 12 / 90, 32 / 90, 7 / 90)


def is_tabulated(known: Floats, freedom: Floats) -> bool:
    """Whether `larger` applies. The arguments are variables × replicates."""
    total = known.sum(axis=0)
    return bool(
        len(known) == 2
        and total.min() == total.max()
        and freedom.min() >= _LEAST_FREEDOM
        and freedom[:, 0].sum() >= _LEAST_TOTAL
    )


def larger(known: Floats, centre: Floats, scale: Floats, freedom: Floats) -> Floats:
    """P(each is the larger). `known` is the whole number by which `freedom` varies."""
    end, cubics = _tail_table(float(freedom[:, 0].sum()))
    group = (known[1] - known[1].min()).astype(np.int64)
    gap, spread = centre[1] - centre[0], scale**2 * freedom
    tail = _average_tail(group, gap, spread, freedom, end, cubics)
    return np.where(gap > 0, [tail, 1 - tail], [1 - tail, tail])


def _tail_table(freedom: float) -> tuple[float, Floats]:
    """The tail of t as cubics in w = t / √(ν + t²), on equal intervals up to the first value."""
    end = math.sqrt(special.betainccinv(0.5, freedom / 2, _NEGLIGIBLE_TAIL))
    density_at_zero = math.exp(-special.betaln(0.5, freedom / 2))
    return end, _cubics(freedom / 2 - 1, density_at_zero, end / _INTERVALS)


@kernel
def _cubics(power: float, density_at_zero: float, width: float) -> Floats:
    """The density is a multiple of (1 − w²)^power, and is added up from the far end."""
    density = np.empty(4 * _INTERVALS + 1)
    for i in range(density.size):
        w = i * width / 4
        density[i] = width * density_at_zero * exp(power * log_of_complement(w * w))
    cubics, tail = np.empty((_INTERVALS, 4)), _NEGLIGIBLE_TAIL / 2
    for row in range(_INTERVALS - 1, -1, -1):
        mass = 0.0
        for i, weight in enumerate(_BOOLE):
            mass += weight * density[4 * row + i]
        tail += mass
        left, right = density[4 * row], density[4 * row + 4]
        cubics[row, 0], cubics[row, 1] = tail, -left
        cubics[row, 2], cubics[row, 3] = 2 * left + right - 3 * mass, 2 * mass - left - right
    return cubics


@kernel
def _average_tail(
    group: Ints, gap: Floats, spread: Floats, freedom: Floats, end: float, cubics: Floats
) -> Floats:
    groups = group.max() + 1
    nodes, sizes = np.empty((groups, 3, _MOST_NODES)), np.zeros(groups, np.int64)
    tail, places = np.zeros(gap.size), np.empty(_MOST_NODES)
    for replicate in range(gap.size):
        g = np.uint64(group[replicate])
        if not sizes[g]:
            sizes[g] = _lay_nodes(freedom[1, replicate] / 2, freedom[0, replicate] / 2, nodes[g])
        square, first, second = gap[replicate] ** 2, spread[0, replicate], spread[1, replicate]
        for i in range(sizes[g]):
            w = math.sqrt(square / (square + first * nodes[g, 0, i] + second * nodes[g, 1, i]))
            places[i] = min(w / end, 1 - 1e-12) * _INTERVALS
        total = 0.0
        for i in range(sizes[g]):
            row = np.uint32(places[i])
            x = places[i] - row
            value = cubics[row, 0] + x * (
                cubics[row, 1] + x * (cubics[row, 2] + x * cubics[row, 3])
            )
            total += nodes[g, 2, i] * value
        tail[replicate] = total
    return tail


@kernel
def _lay_nodes(a: float, b: float, nodes: Floats) -> int:
    """For B ~ Beta(a, b), fill rows with 1/(1 − B), 1/B and the weights. Gives how many."""
    mode, step = math.log(a / b), min(_STEP_IN_SDS * math.sqrt(1 / a + 1 / b), _WIDEST_STEP)
    size, total = 0, 0.0
    for direction in (-1, 1):
        u = mode if direction < 0 else mode + step
        while size < _MOST_NODES:
            odds = math.exp(u)
            fall = (a + b) * (math.log1p(odds) - math.log1p(a / b)) - a * (u - mode)
            if fall > _DEPTH:
                break
            nodes[0, size], nodes[1, size], nodes[2, size] = 1 + odds, 1 + 1 / odds, math.exp(-fall)
            total += nodes[2, size]
            size += 1
            u += direction * step
    for i in range(size):
        nodes[2, i] /= total
    return size
