"""A statistic's exact null distribution, and the tests that follow from it."""

from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from aptrial.analysis.inference.exact.recursion import FinalStates
from aptrial.analysis.preparation.null_sample import Region, tie_margin
from aptrial.arrays import Bools, Floats, Ints
from aptrial.caching import cached_property
from aptrial.numerics.kernel import kernel

_SMALLEST_P = float(np.finfo(float).tiny)


class ExactNull:
    """The distribution given each total of ones, which is the same whatever the null.

    Scores that tie share a *rank*, so that all later comparisons are of whole numbers.
    """

    def __init__(self, states: FinalStates, name: str) -> None:
        order = np.argsort(states.scores[name])
        scores = states.scores[name][order]
        is_new = np.concatenate([[True], np.diff(scores) > tie_margin(scores[1:])])
        self.scores: Floats = scores[is_new]
        """Of each rank."""
        # Each total has an entry for each of its states, and a last one for a rank above all.
        entries = np.bincount(states.totals) + 1
        bounds = np.concatenate([[0], np.cumsum(entries)])
        ranks, self._tails = np.full(bounds[-1], self.scores.size), np.zeros((2, bounds[-1]))
        _sum_tails(ranks, self._tails, bounds, states.totals[order], states.weights[order], is_new)
        # Each total's ranks are raised above those of the one before, so one search serves all.
        self._offsets = np.arange(entries.size) * (self.scores.size + 1)
        self._ranks = ranks + self._offsets.repeat(entries)
        self._found: dict[int, Floats] = {}

    def rank_of(self, score: float) -> int:
        return int(np.abs(self.scores - score).argmin())

    def at_least(self, rank: int) -> Floats:
        """Given each total, the chance of this rank or a higher one."""
        return np.asarray(self._split_at(rank)[0])

    def at_most(self, rank: int) -> Floats:
        return np.asarray(self._split_at(rank + 1)[1])

    def _split_at(self, rank: int) -> Floats:
        # Bisections ask for the same ranks again and again.
        if rank not in self._found:
            self._found[rank] = self._tails[:, self._ranks.searchsorted(self._offsets + rank)]
        return self._found[rank]


@kernel
def _sum_tails(
    ranks: Ints, tails: Floats, bounds: Ints, totals: Ints, weights: Floats, is_new: Bools
) -> None:
    """Group states by total, and find the chance of each or a later one, and of an earlier one.

    Each tail is summed from its own end, to keep small p-values accurate.
    """
    places, rank = bounds.copy(), -1
    for state in range(totals.size):
        rank += is_new[state]
        place = places[totals[state]]
        ranks[place], tails[0, place] = rank, weights[state]
        places[totals[state]] += 1
    for total in range(bounds.size - 1):
        start, last = bounds[total], bounds[total + 1] - 1
        for place in range(start, last):
            tails[1, place + 1] = tails[1, place] + tails[0, place]
        for place in range(last - 1, start - 1, -1):
            tails[0, place] += tails[0, place + 1]
        whole = tails[0, start], tails[1, last]
        for place in range(start, last + 1):
            tails[0, place] /= whole[0]
            tails[1, place] /= whole[1]


@dataclass(frozen=True)
class ExactTest:
    """One way of turning the tail given each total into a p-value."""

    null: ExactNull
    combine: Callable[[Floats], float]
    sides: int
    alpha: float
    penalty: float = 0.0
    """Added to every p-value."""

    def upper_p(self, rank: int) -> float:
        return self._p(self.null.at_least(rank))

    def lower_p(self, rank: int) -> float:
        """1 for a one-sided test."""
        return self._p(self.null.at_most(rank)) if self.sides == 2 else 1.0

    def p_value(self, rank: int) -> float:
        return min(self.upper_p(rank), self.lower_p(rank))

    def in_upper_tail(self, rank: int) -> bool:
        tails = self.null.at_least(rank), self.null.at_most(rank)
        return self.sides == 1 or self.combine(tails[0]) <= self.combine(tails[1]) * (1 + 1e-11)

    @cached_property
    def accepted(self) -> tuple[int, int]:
        """The lowest and the highest rank that is not rejected."""
        ranks, alpha = range(self.null.scores.size), self.alpha
        highest = bisect_left(ranks, True, key=lambda rank: self.upper_p(rank) <= alpha) - 1
        if self.sides == 1:
            return 0, highest
        return bisect_left(ranks, True, key=lambda rank: self.lower_p(rank) > alpha), highest

    def rejection_chances(self) -> Floats:
        """Given each total."""
        lowest, highest = self.accepted
        return self.null.at_most(lowest - 1) + self.null.at_least(highest + 1)

    def region(self, observed: float) -> Region:
        """A bound that ties with `observed` is it."""
        rank = self.null.rank_of(observed)
        lower, upper = (
            observed if bound == rank else float(self.null.scores[bound]) for bound in self.accepted
        )
        return Region(upper, lower if self.sides == 2 else None)

    @cached_property
    def smallest_p_values(self) -> tuple[float, float]:
        """Of the highest rank that can occur, and of the lowest."""
        null, ranks = self.null, range(self.null.scores.size)
        top = bisect_left(ranks, True, key=lambda rank: not self._occurs(null.at_least(rank))) - 1
        bottom = bisect_left(ranks, True, key=lambda rank: self._occurs(null.at_most(rank)))
        return self.upper_p(top), self.lower_p(bottom)

    def _occurs(self, tail: Floats) -> bool:
        return bool(tail.any()) and self.combine(tail) > 0

    def _p(self, tail: Floats) -> float:
        # Rounded, so that a p-value of exactly alpha rejects whatever the order of summation.
        p = float(f"{self.sides * self.combine(tail) + self.penalty:.11g}")
        return min(max(p, _SMALLEST_P), 1.0)
