"""Every state that a trial can be in, presented so that the engine's own rules can read it.

With m outcomes known, states are ordered by n₀ (outcomes on control), then s₀, then s₁ (the good
ones on each arm). Those that share n₀ make a *slab*, an (n₀ + 1) × (n₁ + 1) matrix.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from aptrial.arrays import Arms, Floats, Ints
from aptrial.endpoints.binary.endpoint import Binary
from aptrial.endpoints.binary.sufficient import BinaryStatistics
from aptrial.numerics.beta_pair import beta_log_odds
from aptrial.numerics.kernel import kernel
from aptrial.rules import TrialState

_BATCH = 20_000
_NEAR_UNDERFLOW = 1e-250


def slab_starts(known: int) -> Ints:
    """Where each slab begins, then where the last one ends."""
    n0 = np.arange(known + 1)
    return np.concatenate([[0], np.cumsum((n0 + 1) * (known - n0 + 1))])


@dataclass(frozen=True, eq=False)
class Batch:
    """The slabs from n₀ = `first` up to but excluding `stop`: few enough to stay in the cache."""

    known: int
    first: int
    stop: int
    states: slice

    @cached_property
    def outcomes(self) -> Floats:
        """n₀ and n₁ of each state."""
        n0 = np.arange(self.first, self.stop)
        counts = np.array([n0, self.known - n0], dtype=float)
        return counts.repeat((n0 + 1) * (self.known - n0 + 1), axis=1)

    @cached_property
    def good(self) -> Floats:
        """s₀ and s₁ of each state."""
        good = np.empty(self.outcomes.shape)
        _count_good(good, self.known, self.first, self.stop)
        return good

    def trial_state(self, endpoint: Binary) -> TrialState:
        """Pending patients are left out of `assigned`."""
        return TrialState(_Tabulated(endpoint, self), self.outcomes, endpoint.benefit_sign)


def batches(known: int) -> Iterator[Batch]:
    starts, first = slab_starts(known).tolist(), 0
    for stop in range(1, known + 2):
        if stop > known or starts[stop] - starts[first] >= _BATCH:
            yield Batch(known, first, stop, slice(starts[first], starts[stop]))
            first = stop


class _Tabulated(BinaryStatistics):
    """Evidence with one replicate for each state of a batch."""

    def __init__(self, endpoint: Binary, batch: Batch) -> None:
        self._ones_are_good, self._batch = endpoint.higher_is_better, batch
        self._prior_good, self._prior_bad = endpoint.good_and_bad_priors

    def absorb(self, arms: Arms, outcomes: Floats) -> None:
        raise TypeError("Tabulated states do not change.")

    def best(self) -> Floats:
        return self._largest

    def log_best(self) -> Floats:
        logs = np.log(np.maximum(self._largest, _NEAR_UNDERFLOW))
        if self._largest.min() < _NEAR_UNDERFLOW:
            deep = np.flatnonzero(self._largest.min(axis=0) < _NEAR_UNDERFLOW)
            odds = self._log_odds(*(counts[:, deep] for counts in self.good_and_bad()))
            logs[:, deep] = np.minimum([-odds, odds], 0)
        return logs

    def beats_control(self) -> Floats:
        logs = self.log_best()
        return logs[1:] - logs[:1]

    def good_and_bad(self) -> tuple[Floats, Floats]:
        return self._batch.good, self._batch.outcomes - self._batch.good

    def _log_odds(self, good: Floats, bad: Floats) -> Floats:
        c, a = np.ascontiguousarray(good + self._prior_good[:, None])
        d, b = np.ascontiguousarray(bad + self._prior_bad[:, None])
        return beta_log_odds(a, b, c, d)

    @cached_property
    def _largest(self) -> Floats:
        """The posterior probability that each arm has the larger chance of a good outcome."""
        batch = self._batch
        n0 = np.arange(batch.first, batch.stop)
        n1 = batch.known - n0
        # The series gives each slab's corners, sums give its first and last columns, and sums
        # from those give its rows.
        first, last = (self._column(n0, n1, s1) for s1 in (0 * n1, n1))
        of_row = n0.repeat(n0 + 1)
        s0 = np.arange(of_row.size) - np.searchsorted(of_row, of_row)
        return self._sweep(1, batch.known - of_row, of_row, s0, first[1], last[0])[::-1]

    def _column(self, n0: Ints, n1: Ints, s1: Ints) -> Floats:
        lowest, highest = (
            self._log_odds(np.array([s0, s1], float), np.array([n0 - s0, n1 - s1], float))
            for s0 in (0 * n0, n0)
        )
        return self._sweep(0, n0, n1, s1, special.expit(-lowest), special.expit(highest))

    def _sweep(
        self, arm: int, sizes: Ints, others: Ints, other_good: Ints, lowest: Floats, highest: Floats
    ) -> Floats:
        """P(`arm` is the larger) and P(it is the smaller), from no good outcome to all."""
        order = [arm, 1 - arm]
        (a, c), (b, d) = self._prior_good[order], self._prior_bad[order]
        shapes = np.array([a, b, c, d, a + b, c + d, a + c, b + d - 1, a + b + c + d - 1])
        log_gamma = special.gammaln(shapes[:, None] + np.arange(self._batch.known + 2))
        tails = np.empty((2, int((sizes + 1).sum())))
        _sum_steps(tails, sizes, others, other_good, lowest, highest, log_gamma)
        return tails


@kernel
def _count_good(good: Floats, known: int, first: int, stop: int) -> None:
    state = 0
    for n0 in range(first, stop):
        for s0 in range(n0 + 1):
            for s1 in range(known - n0 + 1):
                good[0, state], good[1, state] = s0, s1
                state += 1


@kernel
def _sum_steps(
    tails: Floats,
    sizes: Ints,
    others: Ints,
    other_good: Ints,
    lowest: Floats,
    highest: Floats,
    tables: Floats,
) -> None:
    """Fill each run of states, from P(X > Y) at its start and P(X < Y) at its end.

    With X ~ Beta(a, b) and Y ~ Beta(c, d), moving 1 from b to a adds to P(X > Y)
    Γ(a + b) B(a + c, b + d − 1) / (Γ(a + 1) Γ(b) B(c, d)). Each tail is summed from its own end,
    so nothing is subtracted and small probabilities keep their digits.
    """
    steps, start = np.zeros(tables.shape[1]), 0
    for run in range(sizes.size):
        size, good, bad = sizes[run], other_good[run], others[run] - other_good[run]
        shared = tables[4, size] + tables[5, others[run]] - tables[8, others[run] + size]
        shared -= tables[2, good] + tables[3, bad]
        above = tails[0, start] = lowest[run]
        for s in range(size):
            gained = tables[6, good + s] + tables[7, bad + size - s]
            steps[s + 1] = math.exp(shared + gained - tables[0, s + 1] - tables[1, size - s])
            above += steps[s + 1]
            tails[0, start + s + 1] = above
        below = highest[run]
        for s in range(size, -1, -1):
            above = tails[0, start + s]
            tails[0, start + s] = 1 - below if below < above else above
            tails[1, start + s] = below if below < above else 1 - above
            below += steps[s]
        start += size + 1
