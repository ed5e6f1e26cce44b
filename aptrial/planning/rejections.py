"""Which simulated trials a test rejects, and the Monte Carlo error of their share."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from aptrial.arrays import Bools, Floats
from aptrial.design.model import TestSpec
from aptrial.preparation.null_sample import NullSample, RandomisedRegion, Region, proportion_se
from aptrial.result.simulation import Rate

Regions = Sequence[Region | RandomisedRegion]

_FEWEST_IN_TAIL = 100
_ENOUGH_FOR_A_NULL = 400_000


@dataclass(frozen=True, eq=False)
class Rejections:
    """The chance that each arm of each trial is rejected, under one calibration."""

    chances: Sequence[Floats | Bools]
    """At alpha; then, if the critical value was simulated, at a stricter and a looser level."""
    weight: Floats | float = 1.0
    """How far each trial uses this calibration."""

    @classmethod
    def within(cls, regions: Regions, scores: Floats, weight: Floats | float = 1.0) -> "Rejections":
        return cls([region.rejects(scores) for region in regions], weight)


def plain_regions(null_scores: Floats, test: TestSpec) -> list[Region]:
    """The regions that `analyze` would use. With several arms they hold the family-wise error."""
    sample = NullSample(null_scores, test.sides)
    return [sample.region(level) for level in _levels(test, null_scores.shape[-1])]


def adjusted_regions(null_scores: Floats, test: TestSpec) -> list[RandomisedRegion]:
    sample = NullSample(null_scores, test.sides)
    return [sample.exact_size_test(level) for level in _levels(test, null_scores.shape[-1])]


def rate_of(parts: Sequence[Rejections], rows: Sequence[int]) -> Rate:
    """How often any arm among `rows` is rejected. The parts' calibrations are independent."""
    value = variance = 0.0
    for part in parts:
        share, *others = (
            float((part.weight * chance[list(rows)].max(axis=0)).mean()) for chance in part.chances
        )
        value += share
        if others:
            variance += ((others[1] - others[0]) / 2) ** 2
    value = min(value, 1.0)
    sampling = proportion_se(value, np.shape(parts[0].chances[0])[-1])
    return Rate(value=value, mc_se=math.sqrt(sampling**2 + variance))


def null_replicates(replicates: int) -> int:
    """A critical value's error outweighs that of the power itself, so it is given more trials."""
    return max(replicates, min(4 * replicates, _ENOUGH_FOR_A_NULL))


def fewer_replicates(replicates: int, divisor: int, test: TestSpec) -> int:
    """For rougher work: a fraction of them, but enough to place a critical value."""
    return min(replicates, max(replicates // divisor, int(_FEWEST_IN_TAIL / test.alpha)))


def _levels(test: TestSpec, replicates: int) -> tuple[float, float, float]:
    """Alpha, and a standard error of a simulated critical value's true size to either side."""
    error = proportion_se(test.alpha, replicates)
    strictest = min(test.alpha, 1.001 * test.sides / (replicates + 1))
    return test.alpha, max(test.alpha - error, strictest), test.alpha + error
