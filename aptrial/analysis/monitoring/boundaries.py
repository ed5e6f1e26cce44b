"""Boundaries from simulated trials, each found among the trials that have crossed no other."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from aptrial.analysis.preparation.null_sample import PValue, Region, tie_margin
from aptrial.analysis.preparation.statistics import Statistic
from aptrial.arrays import Bools, Floats
from aptrial.result.monitoring import Boundary, Stop

_Z_95 = 1.959964
_NOTHING_SEEN = np.empty(0)


class Spent(NamedTuple):
    """The fields of `Stop` that say what a look spends, and where."""

    alpha: float
    cumulative_alpha: float
    upper: Boundary | None = None
    lower: Boundary | None = None


def above(boundary: Boundary | None, scores: Floats) -> Bools:
    return Region(boundary.score if boundary else math.inf).rejects(scores)


def below(boundary: Boundary | None, scores: Floats) -> Bools:
    return Region(math.inf, boundary.score if boundary else None).rejects(scores)


def quantile_interval(extremes: Floats, rank: int) -> tuple[float, float]:
    """A 95% interval for `extremes[rank]`, from the Poisson spread of the count beyond it.

    `extremes` are simulated scores, the most extreme first.
    """
    centre, half = rank + 1 + _Z_95**2 / 2, _Z_95 * math.sqrt(rank + 1 + _Z_95**2 / 4)
    ranks = max(math.floor(centre - half) - 1, 0), min(math.ceil(centre + half), extremes.size) - 1
    low, high = sorted(float(extremes[rank]) for rank in ranks)
    return low, high


class SequentialNull:
    """Null trials at one look, with the earlier boundaries applied to those same trials.

    So an earlier boundary is charged what it spends under this null, whatever was allowed for
    it at the time. Scores are arms × trials, and a trial crosses as soon as any arm does.
    """

    def __init__(self, earlier: Sequence[Stop | Spent], scores: Floats, sides: int) -> None:
        """`scores` has an entry for each earlier look, then one for this look."""
        self._sides = sides
        self._tails = [_Tail(sign, earlier, scores) for sign in (1, -1)[:sides]]

    def boundaries(
        self, statistic: Statistic, allowed: float, observed: Floats = _NOTHING_SEEN
    ) -> Spent:
        """This look's boundaries, such that all looks so far spend no more than `allowed`."""
        found = [tail.boundary(statistic, allowed, self._sides, observed) for tail in self._tails]
        alpha = sum(boundary.alpha for boundary in found if boundary)
        return Spent(alpha, alpha + sum(tail.charged for tail in self._tails), *found)

    def p_value(self, score: float) -> PValue:
        """The stage-wise p-value: the chance of crossing earlier, or of going as far now."""
        counts = [tail.as_extreme(score) for tail in self._tails]
        return PValue(min(counts), self._tails[0].trials, self._sides, counts[0] == min(counts))


class _Tail:
    """One side of the test, with its scores signed so that larger is more extreme."""

    def __init__(self, sign: int, earlier: Sequence[Stop | Spent], scores: Floats) -> None:
        *before, now = scores
        self._sign, self.trials = sign, now.shape[-1]
        stopped = np.zeros(self.trials, dtype=bool)
        for stop, then in zip(earlier, before, strict=True):
            crossed = above(stop.upper, then) if sign > 0 else below(stop.lower, then)
            stopped |= crossed.any(axis=0)
        self._stopped, self._every = int(stopped.sum()), (sign * now).max(axis=0)
        self._extremes = np.sort(self._every[~stopped])[::-1]

    @property
    def charged(self) -> float:
        # As in a p-value, the real trial counts as one.
        return float(self._stopped / (self.trials + 1))

    def as_extreme(self, score: float) -> int:
        return self._stopped + int((self._extremes >= self._sign * score - tie_margin(score)).sum())

    def boundary(
        self, statistic: Statistic, allowed: float, sides: int, observed: Floats
    ) -> Boundary | None:
        may_cross = math.floor(allowed / sides * (self.trials + 1) + 1e-9) - 1 - self._stopped
        if may_cross < 0:
            return None
        region = Region(float(self._extremes[may_cross]))
        crossing = int(region.rejects(self._extremes[:may_cross]).sum())
        if may_cross and not crossing and not region.rejects(self._sign * observed).any():
            return None  # The statistic is at its limit too often for anything to pass.
        score = self._sign * region.upper
        low, high = quantile_interval(self._sign * self._extremes, may_cross)
        return Boundary(
            value=statistic.value(score),
            log_odds=score if statistic.is_probability else None,
            interval=(statistic.value(low), statistic.value(high)),
            alpha=(1 + crossing) / (self.trials + 1),
            # Midway between two attainable p-values, so that none ties with it.
            nominal_level=sides * (1.5 + region.rejects(self._every).sum()) / (self.trials + 1),
        )


def solve_boundaries(
    statistic: Statistic,
    earlier: Sequence[Stop],
    scores: Floats,
    allowed: Sequence[float],
    sides: int,
) -> list[Spent]:
    """The boundaries of the looks to come, given the cumulative alpha `allowed` at each.

    `scores` has an entry for every look, the earlier ones included.
    """
    found: list[Spent] = []
    for alpha in allowed:
        before: list[Stop | Spent] = [*earlier, *found]
        found.append(
            SequentialNull(before, scores[: len(before) + 1], sides).boundaries(statistic, alpha)
        )
    return found


def bounds_of(stops: Mapping[int, Stop | Spent]) -> tuple[dict[int, float], dict[int, float]]:
    """The upper and the lower boundaries as the engine takes them, by the look's number."""
    return (
        {number: stop.upper.score for number, stop in stops.items() if stop.upper},
        {number: stop.lower.score for number, stop in stops.items() if stop.lower},
    )
