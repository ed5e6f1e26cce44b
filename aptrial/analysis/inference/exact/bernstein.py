"""A probability given each total of ones, averaged over that total: a polynomial in the null."""

from functools import lru_cache

import numpy as np
from scipy import special

from aptrial.arrays import Floats
from aptrial.caching import cached_property
from aptrial.result.exact import Peak

_POINTS_PER_DEGREE = 16
_ZOOM = np.linspace(0, 1, 17)
_ZOOMS = 5
_LOG_ZERO = -1e4


def binomial(patients: int, nulls: Floats | float) -> Floats:
    """The chance of each total, along the last axis."""
    ones, p = np.arange(patients + 1), np.asarray(nulls)[..., None]
    with np.errstate(divide="ignore"):
        log_one, log_zero = np.maximum([np.log(p), np.log1p(-p)], _LOG_ZERO)
    return np.asarray(np.exp(_log_ways(patients) + ones * log_one + (patients - ones) * log_zero))


@lru_cache(maxsize=1)
def _log_ways(patients: int) -> Floats:
    log_factorial = special.gammaln(np.arange(patients + 1) + 1)
    return np.asarray(log_factorial[-1] - log_factorial - log_factorial[::-1])


@lru_cache(maxsize=256)
def _zoomed(patients: int, low: float, high: float) -> tuple[Floats, Floats]:
    """Nulls between these two, and their chances. A bisection climbs the same peaks many times."""
    nulls = np.minimum(low + (high - low) * _ZOOM, high)
    return nulls, binomial(patients, nulls)


class NullRange:
    """Finds suprema over the nulls from `low` to `high`.

    With p = sin²(φ/2), a polynomial of degree N is a trigonometric one in φ, whose curvature is at
    most N² times its height (Bernstein's inequality). So a grid with steps of π/16N misses no
    peak by more than 0.5% of that height, and the peaks that come so close are then climbed.
    """

    def __init__(self, patients: int, low: float = 0.0, high: float = 1.0) -> None:
        self._patients = patients
        angles = np.linspace(0, np.pi, _POINTS_PER_DEGREE * patients + 1)
        self._nulls = np.unique(np.clip(np.sin(angles / 2) ** 2, low, high))

    @cached_property
    def _chances(self) -> Floats:
        return binomial(self._patients, self._nulls)

    def peak(self, given_total: Floats) -> Peak:
        values = np.einsum("ij,j->i", self._chances, given_total)
        padded = np.concatenate([[-1.0], values, [-1.0]])
        neighbours = np.array([padded[:-2], padded[2:]])
        # A parabola's top exceeds its best grid point by less than the drop to the lower
        # neighbour. That drop also tells a peak from rounding error on a plateau.
        drop = values - neighbours.min(axis=0)
        promising = (values >= neighbours.max(axis=0)) & (values + drop >= values.max())
        promising &= drop > 1e-12 * values
        indices = {int(values.argmax()), *np.flatnonzero(promising).tolist()}
        peaks = (self._climb(given_total, index) for index in sorted(indices))
        return max(peaks, key=lambda peak: peak.value)

    def _climb(self, given_total: Floats, index: int) -> Peak:
        nulls = self._nulls
        for _ in range(_ZOOMS):
            low, high = nulls[max(index - 1, 0)], nulls[min(index + 1, nulls.size - 1)]
            nulls, chances = _zoomed(self._patients, low, high)
            values = chances @ given_total
            index = int(values.argmax())
        return Peak(value=min(values[index], 1.0), null=nulls[index])
