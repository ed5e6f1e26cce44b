"""P-values and critical values from simulated scores, made so that they cannot disagree."""

import math
from dataclasses import dataclass

import numpy as np

from aptrial.arrays import Bools, Floats
from aptrial.errors import UsageError
from aptrial.limits import MAX_REPLICATES
from aptrial.numerics.binomial import clopper_pearson
from aptrial.result.tests import Direction

# Equal scores reached by different sums differ in their last digits, and must still tie.
TIE_TOLERANCE = 1e-9


def tie_margin(scores: Floats | float) -> Floats:
    return np.asarray(TIE_TOLERANCE * np.maximum(np.abs(scores), 1))


@dataclass(frozen=True)
class Region:
    """A rejection region: the test rejects beyond these scores."""

    upper: float
    lower: float | None = None
    family: "Region | None" = None
    """The stricter region that holds the family-wise error, where several arms are tested."""

    def rejects(self, scores: Floats) -> Bools:
        margin = tie_margin(scores)
        above = scores - margin > self.upper
        return above if self.lower is None else above | (scores + margin < self.lower)


@dataclass(frozen=True)
class RandomisedRegion:
    """A rejection region that rejects at its bounds by chance, and so has an exact size.

    It serves to compare the power of tests. It never decides a real trial.
    """

    bounds: tuple[float, ...]
    """The upper one, then the lower one of a two-sided test."""
    chances: tuple[float, ...]
    """Of rejecting a score that ties with each bound."""

    def rejects(self, scores: Floats) -> Floats:
        """The chance that each score is rejected."""
        lower = self.bounds[1] if len(self.bounds) > 1 else None
        chance = Region(self.bounds[0], lower).rejects(scores).astype(float)
        for bound, at_bound in zip(self.bounds, self.chances, strict=True):
            chance += at_bound * (np.abs(scores - bound) <= tie_margin(scores))
        return chance


@dataclass(frozen=True)
class PValue:
    """(1 + extreme) / (1 + replicates); for a two-sided test, twice that of the smaller tail."""

    extreme: int
    replicates: int
    sides: int
    upper_tail: bool = True

    @property
    def value(self) -> float:
        return min(1.0, self.sides * (1 + self.extreme) / (1 + self.replicates))

    @property
    def mc_se(self) -> float:
        return self.sides * proportion_se(
            (1 + self.extreme) / (1 + self.replicates), self.replicates
        )

    def straddles(self, alpha: float) -> bool:
        """Whether alpha lies in the 95% (Clopper–Pearson) interval of the p-value."""
        low, high = clopper_pearson(self.extreme, self.replicates, 0.95)
        return low <= alpha / self.sides <= high

    def replicates_to_settle(self, alpha: float, asked: int | None = None) -> int | None:
        """How many would put this p-value three standard errors from alpha, if they can be run.

        `asked` is how many were asked for, where this p-value got only a share of them.
        """
        distance = abs(self.value - alpha)
        needed = (asked or self.replicates) * max(
            2, (3 * self.mc_se / distance) ** 2 if distance else math.inf
        )
        if needed > MAX_REPLICATES:
            return None
        unit = 10 ** (len(str(int(needed))) - 2)
        return int(math.ceil(needed / unit) * unit)


class NullSample:
    """One statistic's scores in trials simulated under a null.

    Given arms × trials, each tail takes the arm that is most extreme in it. Any arm's score, set
    against that, has a p-value that holds the family-wise error.
    """

    def __init__(self, scores: Floats, sides: int) -> None:
        one_arm = scores.ndim == 1
        self._scores = np.sort(scores if one_arm else scores.max(axis=0))
        self._lowest = self._scores if one_arm else np.sort(scores.min(axis=0))
        self._sides = sides

    def p_value(self, score: float) -> PValue:
        margin, size = tie_margin(score), self._scores.size
        at_least = size - int(np.searchsorted(self._scores, score - margin))
        at_most = int(np.searchsorted(self._lowest, score + margin, side="right"))
        upper_tail = self._sides == 1 or at_least <= at_most
        return PValue(at_least if upper_tail else at_most, size, self._sides, upper_tail)

    def region(self, alpha: float, observed: float = math.nan) -> Region:
        """The scores whose p-value is at most alpha. A bound that ties with `observed` is it."""
        allowed = most_extreme_allowed(alpha, self._sides, self._scores.size)
        upper, lower = (
            observed if abs(bound - observed) <= tie_margin(observed) else float(bound)
            for bound in (self._scores[-1 - allowed], self._lowest[allowed])
        )
        return Region(upper, lower if self._sides == 2 else None)

    def exact_size_test(self, alpha: float) -> "RandomisedRegion":
        """The test that spends alpha exactly, by rejecting at a bound only by chance."""
        per_tail = alpha / self._sides * self._scores.size
        bounds, chances = [], []
        for sign, scores in ((1, self._scores), (-1, self._lowest)):
            bound = scores[-1 - int(per_tail)] if sign > 0 else scores[int(per_tail)]
            below = np.searchsorted(scores, bound - tie_margin(bound))
            up_to = np.searchsorted(scores, bound + tie_margin(bound), side="right")
            beyond = scores.size - up_to if sign > 0 else below
            bounds.append(float(bound))
            chances.append(float((per_tail - beyond) / (up_to - below)))
        return RandomisedRegion(tuple(bounds[: self._sides]), tuple(chances[: self._sides]))

    def smallest_p(self, observed: float) -> float:
        """The p-value of the most extreme score that was seen or simulated."""
        ends = observed, self._lowest[0], self._scores[-1]
        return min(self.p_value(score).value for score in ends)

    def unreachable(self, alpha: float, observed: Floats) -> Direction | None:
        """The one tail, of two, in which no score that was seen or simulated would reject."""
        highest, lowest = max(self._scores[-1], *observed), min(self._lowest[0], *observed)
        above, below = (self.p_value(score).value <= alpha for score in (highest, lowest))
        return one_tail_only(self._sides, above, below)


def one_tail_only(sides: int, can_be_better: bool, can_be_worse: bool) -> Direction | None:
    """The tail that is out of reach, where the other is not."""
    if sides == 1 or can_be_better == can_be_worse:
        return None
    return "worse" if can_be_better else "better"


def most_extreme_allowed(alpha: float, sides: int, replicates: int) -> int:
    """The most simulated scores that may match or pass a score which still rejects."""
    allowed = int(alpha / sides * (replicates + 1))
    while allowed >= 0 and PValue(allowed, replicates, sides).value > alpha:
        allowed -= 1
    if allowed < 0:
        raise UsageError(
            f"{replicates:,} replicates cannot give a p-value as small as alpha = {alpha:g}. "
            f"Use at least {math.ceil(sides / alpha):,} (--replicates); more are better."
        )
    return allowed


def proportion_se(proportion: float, replicates: int) -> float:
    return math.sqrt(proportion * (1 - proportion) / replicates)


def p_value_se(p_value: float, sides: int, replicates: int) -> float:
    return sides * proportion_se(p_value / sides, replicates)
