"""A statistic's exact null distribution, and the tests that follow from it."""

from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from aptrial.analysis.inference.exact.recursion import FinalStates
from aptrial.analysis.preparation.null_sample import Region, tie_margin
from aptrial.arrays import Floats, Ints

_SMALLEST_P = float(np.finfo(float).tiny)


class ExactNull:
    """The distribution given each total of ones, which is the same whatever the null.

    Scores that tie share a *rank*, so that all later comparisons are of whole numbers.
    """

    def __init__(self, states: FinalStates, name: str) -> None:
        order = np.argsort(states.scores[name])
        scores, totals = states.scores[name][order], states.totals[order]
        is_new = np.concatenate([[True], np.diff(scores) > tie_margin(scores[1:])])
        self.scores: Floats = scores[is_new]
        """Of each rank."""
        self.patients = int(totals.max())

        by_total = np.argsort(totals.astype(np.int16), kind="stable")
        self._keys = (totals * self.scores.size + np.cumsum(is_new) - 1)[by_total]
        self._groups = np.arange(self.patients + 1)
        self._found: dict[int, Ints] = {}
        bounds = np.searchsorted(self._keys, np.arange(self.patients + 2) * self.scores.size)
        weights = states.weights[order[by_total]]
        # Each tail is summed from its own end, to keep small p-values accurate. A total's tails
        # have one more entry than it has states.
        at_least, below = [], []
        for start, stop in pairwise(bounds):
            chances = weights[start:stop] / weights[start:stop].sum()
            at_least += [np.cumsum(chances[::-1])[::-1], np.zeros(1)]
            below += [np.zeros(1), np.cumsum(chances)]
        self._at_least, self._below = np.concatenate(at_least), np.concatenate(below)

    def rank_of(self, score: float) -> int:
        return int(np.abs(self.scores - score).argmin())

    def at_least(self, rank: int) -> Floats:
        """Given each total, the chance of this rank or a higher one."""
        return np.asarray(self._at_least[self._positions(rank)])

    def at_most(self, rank: int) -> Floats:
        return np.asarray(self._below[self._positions(rank + 1)])

    def _positions(self, rank: int) -> Ints:
        # Bisections ask for the same ranks again and again.
        if rank not in self._found:
            starts = np.searchsorted(self._keys, self._groups * self.scores.size + rank)
            self._found[rank] = starts + self._groups
        return self._found[rank]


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

    def accepted(self) -> tuple[int, int]:
        """The lowest and the highest rank that is not rejected."""
        ranks, alpha = range(self.null.scores.size), self.alpha
        highest = bisect_left(ranks, True, key=lambda rank: self.upper_p(rank) <= alpha) - 1
        if self.sides == 1:
            return 0, highest
        return bisect_left(ranks, True, key=lambda rank: self.lower_p(rank) > alpha), highest

    def rejection_chances(self) -> Floats:
        """Given each total."""
        lowest, highest = self.accepted()
        return self.null.at_most(lowest - 1) + self.null.at_least(highest + 1)

    def region(self, observed: float) -> Region:
        """A bound that ties with `observed` is it."""
        rank = self.null.rank_of(observed)
        lower, upper = (
            observed if bound == rank else float(self.null.scores[bound])
            for bound in self.accepted()
        )
        return Region(upper, lower if self.sides == 2 else None)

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
