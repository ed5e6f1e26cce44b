"""Cuts the line into panels, on each of which every density is close to a polynomial.

Each density measures progress along the line in its own *steps*, which count how far its density
has fallen. A panel may take no density more than one step, so panels are narrow only where a narrow
density lies, and a wide density beside it costs only a few more.
"""

import math
from typing import NamedTuple

import numpy as np

from aptrial.arrays import Floats, Ints
from aptrial.numerics.kernel import kernel
from aptrial.numerics.log_densities import BEND_FROM, BEND_TO, BEND_WIDTH, MODE, SCALE, falls

_OVERSTEP = 0.1
_WIDENING = 2.0
# A panel must be wide enough to have distinct ends, and near enough that z² does not overflow.
_NARROWEST = 1e-14
_FARTHEST = 1e140
# Rows of the working array.
_HERE, _THERE, _PACE = range(3)


class Mesh(NamedTuple):
    depth: float
    """A density is ignored where the logarithm of its density has fallen by more than this."""
    sds_per_step: float
    """For a normal density; others go by the same fall in density."""
    fall_per_step: float
    """Finite where the tails must be accurate in relative terms."""


@kernel
def lay_panels(
    family: int, table: Floats, mesh: Mesh, sign: float, enough: int
) -> tuple[Ints, Floats, Floats]:
    """The replicate, start and end of each panel, for as many replicates as give `enough` panels.

    A replicate's panels run upwards if `sign` is 1, and downwards if it is −1.
    """
    replicates, starts, ends, edges = [0][:0], [0.0][:0], [0.0][:0], [0.0][:0]
    work = np.empty((3, table.shape[1]))
    for replicate in range(table.shape[0]):
        top = table[replicate, 0, MODE]
        for k in range(table.shape[1]):
            top = sign * max(sign * top, sign * table[replicate, k, MODE])
        edges.clear()
        _march(family, table, replicate, mesh, top, -sign, work, edges)
        edges.reverse()
        edges.append(top)
        _march(family, table, replicate, mesh, top, sign, work, edges)
        for i in range(len(edges) - 1):
            replicates.append(replicate)
            starts.append(edges[i])
            ends.append(edges[i + 1])
        if len(replicates) >= enough:
            break
    return np.array(replicates), np.array(starts), np.array(ends)


@kernel
def _march(
    family: int,
    table: Floats,
    replicate: int,
    mesh: Mesh,
    z: float,
    direction: float,
    work: Floats,
    edges: list[float],
) -> None:
    """Add edges from z onwards, until every density has been left behind."""
    here, there, pace = work[_HERE], work[_THERE], work[_PACE]
    last = _steps(mesh.depth, mesh)
    _locate(family, table, replicate, mesh, z, direction, here)
    for k in range(here.size):
        pace[k] = mesh.sds_per_step * table[replicate, k, SCALE]
    while abs(z) < _FARTHEST:
        width = math.inf
        for k in range(here.size):
            if here[k] < last:
                allowed = max(1.0, -last - here[k]) * pace[k]
                width = min(width, allowed, _bend_limit(table, replicate, k, z, direction))
        if width == math.inf:
            return
        narrowest = _NARROWEST * abs(z)
        while True:
            width = max(width, narrowest)
            _locate(family, table, replicate, mesh, z + direction * width, direction, there)
            share = 1.0
            for k in range(here.size):
                allowed, taken = max(1.0, -last - here[k]), there[k] - here[k]
                if here[k] < last and taken > allowed + _OVERSTEP:
                    share = min(share, max(0.95 * allowed / taken, 0.1))
            if share == 1 or width == narrowest:
                break
            width *= share
        for k in range(here.size):
            pace[k] = width / max(there[k] - here[k], 1e-3)
            here[k] = there[k]
        z += direction * width
        edges.append(z)


@kernel
def _locate(
    family: int, table: Floats, replicate: int, mesh: Mesh, z: float, direction: float, out: Floats
) -> None:
    """How many steps z lies beyond each density's mode; negative if the mode is still ahead."""
    falls(family, table, replicate, z, out)
    for k in range(out.size):
        out[k] = math.copysign(_steps(out[k], mesh), direction * (z - table[replicate, k, MODE]))


@kernel
def _steps(fall: float, mesh: Mesh) -> float:
    return math.sqrt(2 * fall) * (1 / mesh.sds_per_step) + fall * (1 / mesh.fall_per_step)


@kernel
def _bend_limit(table: Floats, replicate: int, k: int, z: float, direction: float) -> float:
    """A panel may be wider in proportion to its distance from where the density bends."""
    width: float = table[replicate, k, BEND_WIDTH]
    outside: float = z - min(max(z, table[replicate, k, BEND_FROM]), table[replicate, k, BEND_TO])
    widened = width + _WIDENING * abs(outside)
    return widened if outside * direction >= 0 else max(width, widened / (1 + _WIDENING))
