"""Which of several independent variables is the largest, by quadrature.

P(k is the largest) = ∫ f_k Π F_j over the others j. All variables share a replicate's panels, with
Gauss–Legendre nodes on each. The F_j come from integrating the polynomial through the densities at
those same nodes, so no distribution function is ever called. This is Gauss collocation, whose
order is twice the number of nodes. Equal variables get equal results, as they share every node.
"""

import math
from collections.abc import Callable, Iterator

import numpy as np
from numpy.polynomial import legendre
from scipy import special

from aptrial.arrays import Floats, Ints
from aptrial.numerics.kernel import kernel
from aptrial.numerics.log_densities import LogDensities
from aptrial.numerics.panels import Mesh, lay_panels

_NODES = 16
_TILE = 128
# Densities held at once: few enough to stay in the cache.
_BATCH = 60_000

FINEST = Mesh(depth=40.0, sds_per_step=1.0, fall_per_step=math.inf)
"""Good to the last digits, at several times the cost."""

_DEPTH = 23.0
_MARGIN = 18.0
_NEGLIGIBLE = -80.0
# Below this, an absolute error is too large a relative one.
_SMALL = 1e-5
_FALL_PER_STEP = 24.0
_MOST_STEPS = 128
_DEEPEST = 1e15


def _collocation() -> tuple[Floats, Floats, Floats]:
    """Nodes and weights on [0, 1], and the matrix that integrates from 0 to each node."""
    x, weights = legendre.leggauss(_NODES)
    through_each_node = np.linalg.inv(legendre.legvander(x, _NODES - 1))
    integrals = legendre.legval(x, legendre.legint(through_each_node, lbnd=-1)).T
    return (x + 1) / 2, weights / 2, np.ascontiguousarray(integrals / 2)


_POSITIONS, _WEIGHTS, _INTEGRALS = _collocation()


def largest(densities: LogDensities, sign: int = 1, mesh: Mesh | None = None) -> Floats:
    """Variables × replicates: P(each is the largest), or the smallest if `sign` is −1."""
    mesh = mesh or Mesh(_DEPTH, _sds_per_step(densities), math.inf)
    parts = []
    for replicate, logs in _batches(densities, mesh, sign, _NEGLIGIBLE):
        parts.append(_integrate(np.exp(logs, out=logs), replicate))
    chances = np.maximum(np.concatenate(parts, axis=1), 0)
    return np.asarray(chances / chances.sum(axis=0))


def log_largest(densities: LogDensities, sign: int = 1) -> Floats:
    """The logarithm of `largest`, with small probabilities accurate in relative terms."""
    return logs_of(largest(densities, sign), densities.replicates, sign)


def logs_of(chances: Floats, densities_of: Callable[[Ints], LogDensities], sign: int) -> Floats:
    """Replicates that hold a small probability are worked out again, from their densities."""
    logs = np.log(np.maximum(chances, _SMALL))
    if (small := np.flatnonzero(chances.min(axis=0) < _SMALL)).size:
        logs[:, small] = log_largest_in_depth(densities_of(small), sign)
    return logs


def log_largest_in_depth(densities: LogDensities, sign: int = 1) -> Floats:
    """The slow way to `log_largest`, for replicates that hold a small probability.

    It goes ever deeper into the tails, until what is left out is negligible beside the smallest.
    Beyond about exp(−2000) the panels stop multiplying, and the logarithm is only approximate.
    """
    logs = np.empty(densities.table.shape[1::-1])
    unsettled, depth = np.arange(len(densities.table)), 2 * _DEPTH
    while unsettled.size and depth < _DEEPEST:
        mesh = Mesh(depth, _sds_per_step(densities), max(_FALL_PER_STEP, depth / _MOST_STEPS))
        batches = _batches(densities.replicates(unsettled), mesh, sign, -_DEEPEST)
        found = np.concatenate([_integrate_logs(*batch) for batch in batches], axis=1)
        logs[:, unsettled] = found = special.log_softmax(found, axis=0)
        unsettled = unsettled[found.min(axis=0) < _MARGIN - depth]
        depth *= 2
    return logs


def _sds_per_step(densities: LogDensities) -> float:
    """The largest of many variables is narrower than any of them."""
    return float(6.8 * densities.table.shape[1] ** -0.3)


def _batches(
    densities: LogDensities, mesh: Mesh, sign: int, floor: float
) -> Iterator[tuple[Ints, Floats]]:
    """A few replicates at a time: each panel's replicate, and its log densities."""
    enough = _BATCH // (_NODES * densities.table.shape[1])
    while len(densities.table):
        replicate, start, end = lay_panels(
            densities.family, densities.table, mesh, float(sign), enough
        )
        width = end - start
        z = np.multiply.outer(_POSITIONS, width)
        z += start
        yield replicate, densities.log_density(replicate, z, np.log(np.abs(width)), floor)
        densities = densities.replicates(slice(replicate[-1] + 1, None))


@kernel
def _integrate(density: Floats, replicate: Ints) -> Floats:
    """Variables × replicates, in proportion to the probabilities."""
    mass = _masses(density)
    before = np.zeros_like(mass)
    for k in range(len(mass)):
        for i in range(1, replicate.size):
            if replicate[i] == replicate[i - 1]:
                before[k, i] = before[k, i - 1] + mass[k, i - 1]
    wins = _wins(density, before, np.ones_like(mass))
    total = np.zeros((len(mass), replicate[-1] + 1))
    for i in range(replicate.size):
        for k in range(len(mass)):
            total[k, replicate[i]] += wins[k, i]
    return total


def _integrate_logs(replicate: Ints, logs: Floats) -> Floats:
    """The logarithm of `_integrate`. Each panel is rescaled, so that nothing underflows."""
    peak = logs.max(axis=1)
    logs -= peak[:, None]
    density = np.exp(np.maximum(logs, _NEGLIGIBLE, out=logs), out=logs)
    log_before, log_after = _log_running_sums(peak + np.log(_masses(density)), replicate)
    wins = _wins(density, np.exp(log_before - log_after), np.exp(peak - log_after))
    others = (1 - np.eye(len(peak)))[:, :, None] * log_after
    log_wins = np.log(np.maximum(wins, 1e-300)) + peak + others.sum(axis=1)
    first = np.flatnonzero(np.diff(replicate, prepend=-1))
    most = np.maximum.reduceat(log_wins, first, axis=1)
    scaled = np.exp(log_wins - most[:, replicate])
    return np.asarray(most + np.log(np.add.reduceat(scaled, first, axis=1)))


@kernel
def _log_running_sums(logs: Floats, replicate: Ints) -> tuple[Floats, Floats]:
    """The logarithm of each replicate's total before each panel, and after it."""
    before, after = np.full_like(logs, -np.inf), logs.copy()
    for i in range(1, replicate.size):
        if replicate[i] == replicate[i - 1]:
            for k in range(len(logs)):
                before[k, i] = after[k, i - 1]
                after[k, i] = np.logaddexp(before[k, i], logs[k, i])
    return before, after


@kernel
def _masses(density: Floats) -> Floats:
    mass = np.zeros((density.shape[0], density.shape[2]))
    for k in range(density.shape[0]):
        for n in range(_NODES):
            for i in range(density.shape[2]):
                mass[k, i] += _WEIGHTS[n] * density[k, n, i]
    return mass


@kernel
def _wins(density: Floats, before: Floats, scale: Floats) -> Floats:
    """Each panel's ∫ f_k Π F_j, where F_j = before_j + scale_j ∫ f_j."""
    variables, _, panels = density.shape
    wins = np.zeros((variables, panels))
    below, lower = np.empty((variables, _TILE)), np.empty((variables + 1, _TILE))
    for start in range(0, panels, _TILE):
        # Unsigned indices spare the check for negative ones, which would stop loops vectorising.
        first, size = np.uint64(start), np.uint64(min(_TILE, panels - start))
        for n in range(_NODES):
            lower[0] = _WEIGHTS[n]
            for k in range(variables):
                for i in range(size):
                    inside = 0.0
                    for m in range(_NODES):
                        inside += _INTEGRALS[n, m] * density[k, m, first + i]
                    below[k, i] = inside
                for i in range(size):
                    below[k, i] = before[k, first + i] + scale[k, first + i] * below[k, i]
                    lower[k + 1, i] = lower[k, i] * below[k, i]
            higher = lower[variables]
            higher[:] = 1.0
            for k in range(variables - 1, -1, -1):
                for i in range(size):
                    wins[k, first + i] += density[k, n, first + i] * lower[k, i] * higher[i]
                    higher[i] *= below[k, i]
    return wins
