"""Which simulated trials a test rejects, and the Monte Carlo error of their share."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from aptrial.analysis.preparation.null_sample import (
    NullSample,
    RandomisedRegion,
    Region,
    proportion_se,
)
from aptrial.arrays import Bools, Floats
from aptrial.design.model import TestSpec
from aptrial.result.simulation import Rate

Regions = Sequence[Region | RandomisedRegion]
Weight = Callable[[slice], Floats]
"""How far each of these trials uses a calibration."""

_TRIALS_AT_ONCE = 2**19
_FEWEST_IN_TAIL = 100
_ENOUGH_FOR_A_NULL = 400_000


@dataclass(frozen=True, eq=False)
class Rejections:
    """The chance that each arm of each trial is rejected, under one calibration."""

    scores: Floats
    tests: Sequence[Callable[[Floats], Floats | Bools]]
    """At alpha; then, if the critical value was simulated, at a stricter and a looser level."""
    weight: Weight | None = None
    error_in_z: float = 0.0
    """Of simulated boundaries, which `tests` cannot vary: their error as a normal deviate."""

    @classmethod
    def within(cls, regions: Regions, scores: Floats, weight: Weight | None = None) -> "Rejections":
        return cls(scores, [region.rejects for region in regions], weight)

    def shares(self, rows: Sequence[int]) -> list[float]:
        """For each test, how often any arm among `rows` is rejected."""
        totals, count = np.zeros(len(self.tests)), self.scores.shape[-1]
        for start in range(0, count, _TRIALS_AT_ONCE):
            trials = slice(start, start + _TRIALS_AT_ONCE)
            scores = self.scores[list(rows), trials]
            weight = self.weight(trials) if self.weight else 1.0
            totals += [(weight * test(scores).max(axis=0)).sum() for test in self.tests]
        return [float(total / count) for total in totals]


def plain_regions(null_scores: Floats, test: TestSpec) -> list[Region]:
    """The regions that `analyze` would use. With several arms they hold the family-wise error."""
    sample = NullSample(null_scores, test.sides)
    return [sample.region(level) for level in _levels(test, null_scores.shape[-1])]


def adjusted_regions(null_scores: Floats, test: TestSpec) -> list[RandomisedRegion]:
    """Randomised regions whose size is exactly alpha, for size-adjusted power."""
    sample = NullSample(null_scores, test.sides)
    return [sample.exact_size_test(level) for level in _levels(test, null_scores.shape[-1])]


def rate_of(parts: Sequence[Rejections], rows: Sequence[int]) -> Rate:
    """How often any arm among `rows` is rejected. The parts' calibrations are independent."""
    value = variance = 0.0
    for part in parts:
        share, *others = part.shares(rows)
        value += share
        variance += (part.error_in_z * _density_at(share)) ** 2
        if others:
            variance += ((others[1] - others[0]) / 2) ** 2
    value = min(value, 1.0)
    sampling = proportion_se(value, parts[0].scores.shape[-1])
    return Rate(value=value, mc_se=math.sqrt(sampling**2 + variance))


def with_error_of_boundaries(found: Rejections, test: TestSpec, trials: int) -> Rejections:
    """`found`, with the Monte Carlo error of boundaries that came from so many null trials."""
    tail = test.alpha / test.sides
    return replace(found, error_in_z=proportion_se(tail, trials) / _density_at(tail))


def _density_at(share: float) -> float:
    """The normal density where its tail has this share."""
    return math.exp(-(float(special.ndtri(min(share, 1))) ** 2) / 2) / math.sqrt(2 * math.pi)


def null_replicates(replicates: int) -> int:
    """The trials for a null: more, as a critical value's error outweighs that of the power."""
    return max(replicates, min(4 * replicates, _ENOUGH_FOR_A_NULL))


def fewer_replicates(replicates: int, divisor: int, test: TestSpec) -> int:
    """The trials for rougher work: a fraction, but enough to place a critical value."""
    return min(replicates, max(replicates // divisor, int(_FEWEST_IN_TAIL / test.alpha)))


def _levels(test: TestSpec, replicates: int) -> tuple[float, float, float]:
    """Alpha, and a standard error of a simulated critical value's true size to either side."""
    error = proportion_se(test.alpha, replicates)
    strictest = min(test.alpha, 1.001 * test.sides / (replicates + 1))
    return test.alpha, max(test.alpha - error, strictest), test.alpha + error
