"""Every state that a trial can be in, presented so that the engine's own rules can read it.

With m outcomes known, states are ordered by n₀ (outcomes on control), then s₀, then s₁ (the good
ones on each arm). Those that share n₀ make a *slab*, an (n₀ + 1) × (n₁ + 1) matrix.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import special

from aptrial.arrays import Arms, Floats, Ints
from aptrial.caching import cached_property
from aptrial.endpoints.binary.endpoint import Binary
from aptrial.endpoints.binary.sufficient import BinaryStatistics
from aptrial.numerics.beta_pair import beta_log_odds
from aptrial.numerics.elementary import exp
from aptrial.numerics.kernel import inlined, kernel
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
            good, bad = (counts.take(deep, axis=1) for counts in self.good_and_bad())
            (c, a), (d, b) = good + self._prior_good[:, None], bad + self._prior_bad[:, None]
            odds = beta_log_odds(a, b, c, d)
            logs[:, deep] = np.minimum([-odds, odds], 0)
        return logs

    def beats_control(self) -> Floats:
        logs = self.log_best()
        return logs[1:] - logs[:1]

    def good_and_bad(self) -> tuple[Floats, Floats]:
        return self._batch.good, self._batch.outcomes - self._batch.good

    @cached_property
    def _largest(self) -> Floats:
        """The posterior probability that each arm has the larger chance of a good outcome."""
        (a, c), (b, d), batch = self._prior_good.tolist(), self._prior_bad.tolist(), self._batch
        largest, slabs = np.empty(batch.outcomes.shape), (batch.known, batch.first, batch.stop)
        _sum_steps(largest, slabs, (a, c), *_corners_and_log_gammas(batch.known, a, b, c, d))
        return largest


@lru_cache(maxsize=1)
def _corners_and_log_gammas(
    known: int, a: float, b: float, c: float, d: float
) -> tuple[Floats, Floats]:
    """What all the batches of one size share, under the priors Beta(a, b) and Beta(c, d).

    A corner is an arm's chance of being the larger when its outcomes are all bad and the other's
    all good. There is one for each arm and slab.
    """
    n0 = np.arange(known + 1.0)
    n1, none = known - n0, np.zeros(known + 1)
    corners = special.expit(
        [
            beta_log_odds(a + none, b + n0, c + n1, d + none),
            beta_log_odds(c + none, d + n1, a + n0, b + none),
        ]
    )
    shapes = np.array([a, b, c, d, a + b, c + d, a + c, b + d - 1, a + b + c + d - 1])
    return np.asarray(corners), special.gammaln(shapes[:, None] + n0)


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
    largest: Floats,
    slabs: tuple[int, int, int],
    prior_good: tuple[float, float],
    corners: Floats,
    log_gamma: Floats,
) -> None:
    """Fill each slab with P(X > Y) and P(Y > X), for X ~ Beta(a, b) on control and Y ~ Beta(c, d).

    Let h = Γ(a + b) Γ(c + d) B(a + c, b + d − 1) / (Γ(a) Γ(b) Γ(c) Γ(d)). Moving 1 from b to a adds
    h / a to P(X > Y), and moving 1 from d to c adds h / c to P(Y > X). Each is summed from its own
    corner, so nothing is subtracted and small probabilities keep their digits.
    """
    (known, first, stop), (a, c) = slabs, prior_good
    of_total, start = log_gamma[6] + log_gamma[7, ::-1], 0
    for n0 in range(first, stop):
        n1 = known - n0
        shape, end = (n0 + 1, n1 + 1), start + (n0 + 1) * (n1 + 1)
        x, y = largest[0][start:end].reshape(shape), largest[1][start:end].reshape(shape)
        h, of_column = np.empty(shape), np.empty(n1 + 1)
        for s1 in range(n1 + 1):
            of_column[s1] = log_gamma[5, n1] - log_gamma[2, s1] - log_gamma[3, n1 - s1]
        for s0 in range(n0 + 1):
            of_row = log_gamma[4, n0] - log_gamma[0, s0] - log_gamma[1, n0 - s0]
            of_row, totals = of_row - log_gamma[8, known], of_total[s0:]
            for s1 in range(n1 + 1):
                h[s0, s1] = exp(of_row + totals[s1] + of_column[s1])

        x[0, n1], y[n0, 0] = corners[0, n0], corners[1, n0]
        for s1 in range(n1):
            back = n1 - 1 - s1
            x[0, back] = x[0, back + 1] + h[0, back] / (c + back)
            y[n0, s1 + 1] = y[n0, s1] + h[n0, s1] / (c + s1)
        for s0 in range(n0):
            back = n0 - 1 - s0
            _add_multiple(x[s0 + 1], x[s0], h[s0], 1 / (a + s0))
            _add_multiple(y[back], y[back + 1], h[back], 1 / (a + back))
        start = end
    for state in range(largest.shape[1]):
        of_x, of_y = largest[0, state], largest[1, state]
        largest[0, state] = 1 - of_y if of_y < of_x else of_x
        largest[1, state] = of_y if of_y < of_x else 1 - of_x


@inlined
def _add_multiple(sums: Floats, before: Floats, terms: Floats, factor: float) -> None:
    for i in range(sums.size):
        sums[i] = before[i] + factor * terms[i]
