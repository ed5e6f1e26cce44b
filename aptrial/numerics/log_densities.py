"""Posterior densities, each on a scale z on which it is a smooth density over the whole line.

A beta variable is taken on the logit scale and a gamma variable on the log scale, which removes
the poles that small shapes put at zero. No density is normalised: the quadrature does that.
"""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from aptrial.arrays import Floats, Ints
from aptrial.numerics.kernel import kernel

BETA, GAMMA, NORMAL, STUDENT = range(4)

# What the table holds of each density. A, B and C are the coefficients of `falls`. Between
# BEND_FROM and BEND_TO the logarithm of the density bends, and no panel there may be wider than
# BEND_WIDTH.
MODE, SCALE, A, B, C, BEND_FROM, BEND_TO, BEND_WIDTH = range(8)

_LOGISTIC_BEND = 4.0


@dataclass(frozen=True, eq=False)
class LogDensities:
    """Several independent variables of one family, in each of many replicates."""

    family: int
    table: Floats
    """Replicates × variables × columns."""

    def replicates(self, chosen: Ints | slice) -> Self:
        return replace(self, table=self.table[chosen])

    def log_density(self, replicate: Ints, z: Floats, log_width: Floats, floor: float) -> Floats:
        """Variables × nodes × panels: log(density × width), at the nodes z of each panel."""
        if self.family == BETA:
            bend = np.abs(z)
            np.log1p(np.exp(np.negative(bend, out=bend), out=bend), out=bend)
            return _log_density(BETA, self.table, replicate, z, bend, log_width, floor)
        if self.family == GAMMA:
            return _log_density(GAMMA, self.table, replicate, z, np.exp(z), log_width, floor)
        mode, scale, a, b = self.table[replicate, :, : B + 1].T[:, :, None, :].copy()
        logs: Floats = z - mode
        logs *= b
        np.square(logs, out=logs)
        if self.family == STUDENT:
            np.log1p(logs, out=logs)
            logs *= a + 0.5
        np.subtract(log_width - np.log(scale), logs, out=logs)
        return np.maximum(logs, floor, out=logs)


def beta_densities(a: Floats, b: Floats) -> LogDensities:
    """Arguments are variables × replicates, here and below."""
    peak = a * np.log1p(b / a) + b * np.log1p(a / b)
    reach = np.log(np.maximum(a + b, 1))
    scale = np.sqrt(1 / a + 1 / b)
    return _densities(BETA, np.log(a / b), scale, a, b, peak, -reach, reach, _LOGISTIC_BEND)


def gamma_densities(shape: Floats, rate: Floats) -> LogDensities:
    rate = rate / np.sqrt(rate.min(axis=0)) / np.sqrt(rate.max(axis=0))
    mode = np.log(shape / rate)
    peak, scale = shape * (1 - mode), 1 / np.sqrt(shape)
    return _densities(GAMMA, mode, scale, shape, rate, peak, -np.log(rate), np.inf, _LOGISTIC_BEND)


def normal_densities(mean: Floats, sd: Floats) -> LogDensities:
    mean, sd = _in_units_of_narrowest(mean, sd)
    return _densities(NORMAL, mean, sd, 1.0, math.sqrt(0.5) / sd, 0.0, mean, mean, np.inf)


def student_densities(centre: Floats, scale: Floats, freedom: Floats) -> LogDensities:
    centre, scale = _in_units_of_narrowest(centre, scale)
    pole = scale * np.sqrt(freedom)
    return _densities(
        STUDENT, centre, scale, freedom / 2, 1 / pole, 0.0, centre, centre, 1.5 * pole
    )


def _in_units_of_narrowest(centre: Floats, scale: Floats) -> tuple[Floats, Floats]:
    """Floating-point numbers are densest near zero, so the finest detail is put there."""
    narrowest = scale.argmin(axis=0), np.arange(scale.shape[1])
    return (centre - centre[narrowest]) / scale[narrowest], scale / scale[narrowest]


def _densities(family: int, mode: Floats, *others: Floats | float) -> LogDensities:
    table = np.empty((*mode.T.shape, 1 + len(others)))
    for column, values in enumerate((mode, *others)):
        table.T[column] = values
    return LogDensities(family, table)


@kernel
def falls(family: int, table: Floats, replicate: int, z: float, out: Floats) -> None:
    """How far the logarithm of each density lies below its peak at z.

    For Student's t it is the tail's mass that falls so far; the density falls further.
    """
    shared = 0.0
    if family == BETA:
        shared = math.log(1 + math.exp(-abs(z)))
    elif family == GAMMA:
        shared = math.exp(z)
    for k in range(out.size):
        a, b, c = table[replicate, k, A], table[replicate, k, B], table[replicate, k, C]
        if family in (BETA, GAMMA):
            out[k] = max(_fall(family, a, b, c, z, shared), 0.0)
        else:
            square = ((z - table[replicate, k, MODE]) * b) ** 2
            out[k] = square if family == NORMAL else a * math.log1p(square)


@kernel
def _fall(family: int, a: float, b: float, c: float, z: float, shared: float) -> float:
    if family == BETA:
        return (a + b) * shared + (b if z > 0 else -a) * z - c
    return b * shared - a * z - c


@kernel
def _log_density(
    family: int,
    table: Floats,
    replicate: Ints,
    z: Floats,
    shared: Floats,
    log_width: Floats,
    floor: float,
) -> Floats:
    nodes, panels = z.shape
    logs = np.empty((table.shape[1], nodes, panels))
    a, b, c = np.empty(panels), np.empty(panels), np.empty(panels)
    for k in range(table.shape[1]):
        for i in range(panels):
            a[i], b[i] = table[replicate[i], k, A], table[replicate[i], k, B]
            c[i] = table[replicate[i], k, C] + log_width[i]
        for n in range(nodes):
            for i in range(panels):
                value = -_fall(family, a[i], b[i], c[i], z[n, i], shared[n, i])
                logs[k, n, i] = value if value > floor else floor
    return logs
