"""Which of three or more beta variables is the largest, as outcomes arrive.

`BetaArms` integrates afresh whenever it is asked. `TabledBetaArms` is far quicker, under the
usual priors. Where few variables would be asked after every few outcomes, `RunningBetaArms` is
quicker still. With g_j = x^a (1−x)^b / B(a, b), it keeps

    Q_S = ∫ Π_{j in S} g_j Π_{j not in S} F_j dx / (x (1−x))

for every set S of variables; for a set of one, that is the probability wanted. Adding 1 to a_j
takes g_j / a_j from F_j, and multiplies g_j by x (a_j + b_j) / a_j. Integration by parts then gives
each new Q_S exactly, from the old one and those of the sets with one more member.
"""

import math
from collections.abc import Callable
from functools import lru_cache, partial

import numpy as np
from scipy import special

from aptrial.arrays import Arms, Bools, Floats, Ints
from aptrial.numerics import beta_table, prob_best
from aptrial.numerics.beta_pair import beta_log_odds
from aptrial.numerics.beta_windows import BetaWindows
from aptrial.numerics.elementary import logs_above
from aptrial.numerics.kernel import kernel
from aptrial.numerics.log_densities import LogDensities, beta_densities

_TILE = 256
_NEAR_UNDERFLOW = 1e-250
# The recurrence is good to about 1e-14, which below this is too large a relative error.
_SMALL = 1e-7

_MOST_RUNNING = 8
# More take too long to find.
_MOST_NODES = 1024
# Costs are in updates of one set, for each variable.
_QUADRATURE_COST = 500
_NEW_WINDOW_COST = 450


class BetaArms:
    """Beta variables in each of many replicates. `alpha` and `beta` are updated in place."""

    def __init__(self, alpha: Floats, beta: Floats) -> None:
        """Both are variables × replicates, and start the same in every replicate."""
        self._alpha, self._beta = alpha, beta

    def add(self, which: Arms, ones: Floats) -> None:
        """For each row in turn, add 1 to variable `which`: to alpha where `ones`, else to beta."""
        _count(self._alpha, self._beta, which, ones)

    def largest(self) -> Floats:
        return prob_best.largest(beta_densities(self._alpha, self._beta))

    def log_largest(self) -> Floats:
        return prob_best.log_largest(beta_densities(self._alpha, self._beta))

    def log_largest_among(self, among: Bools) -> Floats | None:
        """Where only some compete in each replicate. None if there is no quick way."""
        return None

    def beat_first(self) -> Floats:
        """The log-odds that each other variable exceeds the first."""
        a, b = self._alpha, self._beta
        return np.array([beta_log_odds(a[k], b[k], a[0], b[0]) for k in range(1, len(a))])


class TabledBetaArms(BetaArms):
    """Each question goes to a table or to windows, whichever is quicker.

    Where neither serves, or past the end of floating point, it integrates afresh.
    """

    def __init__(self, alpha: Floats, beta: Floats, outcomes: int) -> None:
        super().__init__(alpha, beta)
        start = beta_table.start_of(alpha[:, 0], beta[:, 0])
        assert start is not None
        self._start, self._planned, self._outcomes = start, outcomes, 0
        self._early = start.outcomes_without_stride(outcomes)
        self._all = np.ones(alpha.shape, dtype=bool)
        self._plain = BetaWindows(1.0)
        self._of_all, self._of_some = (BetaWindows(beta_table.SMALLEST) for _ in range(2))

    def add(self, which: Arms, ones: Floats) -> None:
        super().add(which, ones)
        self._outcomes += len(which)

    def largest(self) -> Floats:
        chances = self._quickly(self._plain, self._all)
        return super().largest() if chances is None else chances

    def log_largest(self) -> Floats:
        if (chances := self._quickly(self._of_all, self._all)) is None:
            return super().log_largest()
        logs, lost = logs_above(chances, self._all, beta_table.SMALLEST)
        if lost.size:
            densities = beta_densities(self._alpha[:, lost], self._beta[:, lost])
            logs[:, lost] = prob_best.log_largest_in_depth(densities)
        return logs

    def log_largest_among(self, among: Bools) -> Floats | None:
        if (chances := self._quickly(self._of_some, among)) is None:
            return None
        logs, lost = logs_above(chances, among, beta_table.SMALLEST)
        return None if lost.size else logs

    def beat_first(self) -> Floats:
        if (shape := self._shape()) is None:
            return super().beat_first()
        a, b, table = self._alpha, self._beta, beta_table.table_of(shape)
        odds, both = np.empty_like(a[1:]), self._all[:2]
        for k in range(1, len(a)):
            chances = table.largest(a[[0, k]], b[[0, k]], both)
            logs, lost = logs_above(chances, both, beta_table.SMALLEST)
            odds[k - 1] = logs[1] - logs[0]
            odds[k - 1, lost] = beta_log_odds(a[k, lost], b[k, lost], a[0, lost], b[0, lost])
        return odds

    def _quickly(self, windows: BetaWindows, among: Bools) -> Floats | None:
        """P(largest), by these windows or a table. None if neither serves."""
        start, outcomes, shape = self._start, self._outcomes, self._shape()
        new, windows.asked_at = outcomes - windows.asked_at, outcomes
        # A second question about the same outcomes is likely to be about other variables.
        if new > 0 and outcomes > self._early:
            later = max(self._planned, outcomes) - self._early
            if _cost_with_windows(len(among), new, later) < _cost_without_windows(shape):
                # New nodes mean new windows, so each set serves until the outcomes have doubled.
                doublings = math.ceil(math.log2(max(outcomes, 1.5 * self._early) / self._planned))
                most = math.ceil(self._planned * 2.0**doublings)
                if start.node_count(most) <= _MOST_NODES:
                    return windows.largest(start.nodes(most), self._alpha, self._beta, among)
        if shape is None:
            return None
        return beta_table.table_of(shape).largest(self._alpha, self._beta, among)

    def _shape(self) -> beta_table.Shape | None:
        if self._outcomes <= self._early:
            return self._start.shape(self._early)
        return self._start.shape(self._planned) if self._outcomes <= self._planned else None


class RunningBetaArms(BetaArms):
    def __init__(self, alpha: Floats, beta: Floats) -> None:
        super().__init__(alpha, beta)
        first = _first_integrals(tuple(alpha[:, 0]), tuple(beta[:, 0]))
        self._integrals = np.repeat(first[:, None], alpha.shape[1], axis=1)
        # The integral over the full set is the first to underflow, and would never recover.
        self._least = self._integrals[-1].copy()

    def add(self, which: Arms, ones: Floats) -> None:
        _add(self._alpha, self._beta, self._integrals, self._least, which, ones)

    def largest(self) -> Floats:
        chances: Floats = np.clip(self._integrals[1 << np.arange(len(self._alpha))], 0, 1)
        if (lost := np.flatnonzero(self._least < _NEAR_UNDERFLOW)).size:
            chances[:, lost] = prob_best.largest(self._densities(lost))
        return chances

    def log_largest(self) -> Floats:
        chances = self.largest()
        logs = np.log(np.maximum(chances, _SMALL))
        doubtful = (chances.min(axis=0) < _SMALL) | (self._least < _NEAR_UNDERFLOW)
        if (replicates := np.flatnonzero(doubtful)).size:
            logs[:, replicates] = prob_best.log_largest_in_depth(self._densities(replicates))
        return logs

    def _densities(self, replicates: Ints) -> LogDensities:
        return beta_densities(self._alpha[:, replicates], self._beta[:, replicates])


def quickest_arms(
    alpha: Floats, beta: Floats, outcomes: int, outcomes_per_question: float
) -> Callable[[Floats, Floats], BetaArms]:
    """For variables that start from these parameters."""
    variables = len(alpha)
    costs: dict[Callable[[Floats, Floats], BetaArms], float] = {BetaArms: _QUADRATURE_COST}
    if variables <= _MOST_RUNNING:
        costs[RunningBetaArms] = outcomes_per_question * 2**variables / variables
    if (start := beta_table.start_of(alpha, beta)) and start.node_count(outcomes) <= _MOST_NODES:
        early = max(start.outcomes_without_stride(outcomes), 0)
        cost = early * _cost_without_windows(start.shape(early))
        if later := outcomes - early:
            with_windows = _cost_with_windows(variables, outcomes_per_question, later)
            cost += later * min(with_windows, _cost_without_windows(start.shape(outcomes)))
        del costs[BetaArms]
        costs[partial(TabledBetaArms, outcomes=outcomes)] = cost / outcomes
    return min(costs, key=costs.__getitem__)


def _cost_without_windows(shape: beta_table.Shape | None) -> float:
    """Of one question. The figures here and below are fitted to timings."""
    if shape is None:
        return _QUADRATURE_COST
    return 0.17 * shape.nodes if shape.stride == 1 else 33 + 0.11 * shape.nodes * shape.stride


def _cost_with_windows(variables: int, new: float, later: int) -> float:
    """Of a question after `new` outcomes, where windows are laid for `later` outcomes in all."""
    return 15 + new * (2 + 6 / variables + _NEW_WINDOW_COST / later)


@lru_cache(maxsize=32)
def _first_integrals(alpha: tuple[float, ...], beta: tuple[float, ...]) -> Floats:
    """Q_S, by the binary number whose bits are S. Its members act as one pooled beta variable."""
    a, b = np.array(alpha), np.array(beta)
    integrals = np.zeros(2 ** len(a))
    for members in range(1, len(integrals)):
        inside = (members >> np.arange(len(a))) % 2 == 1
        pooled_a, pooled_b = a[inside].sum(), b[inside].sum()
        densities = beta_densities(
            np.append(pooled_a, a[~inside])[:, None], np.append(pooled_b, b[~inside])[:, None]
        )
        log_size = special.betaln(pooled_a, pooled_b) - special.betaln(a, b)[inside].sum()
        integrals[members] = (
            np.exp(log_size) * prob_best.largest(densities, mesh=prob_best.FINEST)[0, 0]
        )
    return integrals


@kernel
def _count(alpha: Floats, beta: Floats, which: Arms, ones: Floats) -> None:
    for row in range(which.shape[0]):
        for k in range(alpha.shape[0]):
            for replicate in range(which.shape[1]):
                chosen, one = 1.0 * (which[row, replicate] == k), ones[row, replicate]
                alpha[k, replicate] += chosen * one
                beta[k, replicate] += chosen * (1 - one)


@kernel
def _add(
    alpha: Floats, beta: Floats, integrals: Floats, least: Floats, which: Arms, ones: Floats
) -> None:
    work = np.empty((3, len(integrals), _TILE))
    for row in range(which.shape[0]):
        for start in range(0, least.size, _TILE):
            _step(alpha, beta, integrals, which[row], ones[row], start, work)
        _count(alpha, beta, which[row : row + 1], ones[row : row + 1])
        for replicate in range(least.size):
            value = integrals[len(integrals) - 1, replicate]
            least[replicate] = value if value < least[replicate] else least[replicate]


@kernel
def _step(
    alpha: Floats,
    beta: Floats,
    integrals: Floats,
    which: Arms,
    ones: Floats,
    start: int,
    work: Floats,
) -> None:
    """One outcome in each trial of a tile. Sets go in rising order, so larger ones are old."""
    # Unsigned indices spare the check for negative ones, which would stop loops vectorising.
    first, size = np.uint64(start), np.uint64(min(_TILE, which.size - start))
    # Summed over each set: the parameter that grows, both parameters, and 1 for the variable hit.
    grows, total, hit = work[0], work[1], work[2]
    scratch = np.zeros((4, _TILE))
    own, own_total, larger, larger_hit = scratch[0], scratch[1], scratch[2], scratch[3]
    for i in range(size):
        grows[0, i] = total[0, i] = hit[0, i] = 0.0
    for k in range(len(alpha)):
        bit = 1 << k
        for i in range(size):
            a, b = alpha[k, first + i], beta[k, first + i]
            grows[bit, i], total[bit, i] = (a if ones[first + i] else b), a + b
        for i in range(size):
            hit[bit, i] = which[first + i] == k
        for i in range(size):
            own[i] += hit[bit, i] * grows[bit, i]
            own_total[i] += hit[bit, i] * total[bit, i]
        for sums in (grows, total, hit):
            for rest in range(1, bit):
                for i in range(size):
                    sums[bit + rest, i] = sums[bit, i] + sums[rest, i]
    for members in range(1, len(integrals)):
        for i in range(size):
            larger[i] = larger_hit[i] = 0.0
        for k in range(len(alpha)):
            bit = 1 << k
            if not members & bit:
                for i in range(size):
                    value = integrals[members + bit, first + i]
                    larger[i] += value
                    larger_hit[i] += value * hit[bit, i]
        row = integrals[members, start:]
        for i in range(size):
            sign, old, both = 2 * ones[first + i] - 1, row[i], total[members, i]
            inside = own_total[i] * (grows[members, i] * old + sign * larger[i])
            outside = -sign * larger_hit[i] * both
            is_member = hit[members, i] > 0
            change = (inside if is_member else outside) / (own[i] * both)
            row[i] = change if is_member else old + change
