"""What the posterior says of arms, when some have left or control has changed.

Arrays are arms × replicates. Only the entries that are asked for may be relied on.
"""

import numpy as np
from scipy import special

from aptrial.arrays import Bools, Floats, Ints
from aptrial.caching import cached_property
from aptrial.endpoints import SufficientStatistics
from aptrial.numerics import gaps, prob_best
from aptrial.numerics.distributions import Distribution
from aptrial.numerics.shares import LOG_ZERO

# The quadrature behind a margin is good to about this.
_SURE = 1e-9


class Posteriors:
    """Posterior probabilities about the arms, cached until more outcomes arrive."""

    def __init__(self, sufficient: SufficientStatistics, benefit_sign: int) -> None:
        self._sufficient, self._sign = sufficient, benefit_sign
        self._last_best: tuple[Bools, Floats] | None = None
        self._odds: dict[float, tuple[Floats, Ints]] = {}
        """By margin: those found so far, and the control that each was set against."""

    @cached_property
    def distribution(self) -> Distribution:
        return self._sufficient.posterior()

    def log_best(self, among: Bools) -> Floats:
        """The logarithm of P(best) among these arms."""
        if len(among) == 2 and not among.all():
            both = self.log_best(np.ones_like(among))
            return np.where(among.all(axis=0), both, np.where(among, 0, LOG_ZERO))
        if self._last_best is None:
            logs, stale = np.full(among.shape, LOG_ZERO), np.ones(among.shape[1], dtype=bool)
            if among.all():
                logs, stale = self._sufficient.log_best(), ~stale
        else:
            before, logs = self._last_best
            stale = (before != among).any(axis=0)
            logs = np.where(stale, LOG_ZERO, logs)
        if stale.any() and (quick := self._sufficient.log_best_among(among)) is not None:
            logs, stale = np.where(among, quick, LOG_ZERO), np.zeros_like(stale)
        for index in _by_count(among & stale):
            logs[index] = self._log_largest(self.distribution[index], len(index[0]))
        self._last_best = among.copy(), logs
        return logs

    def beats(self, control: Ints, wanted: Bools, margin: float = 0.0) -> Floats:
        """The log-odds that an arm's benefit over its replicate's control is above the margin."""
        # Setting every arm against the first is quicker than picking out half of them.
        all_against_first = len(wanted) == 2 or (wanted[1:].mean() > 0.5 and not control.any())
        if all_against_first and not margin:
            return np.vstack([np.zeros(len(control)), self._beats_first])
        odds, against = self._odds.setdefault(
            margin, (np.zeros(wanted.shape), np.full(wanted.shape, -1))
        )
        if (new := wanted & (against != control)).any():
            pairs = self._pairs(control, new)
            if margin:
                odds[new] = special.logit(np.clip(gaps.gap_above(pairs, margin), _SURE, 1 - _SURE))
            else:
                odds[new] = pairs.log_odds()
            np.copyto(against, control, where=new)
        return odds

    def benefit_between(
        self, control: Ints, wanted: Bools, low: float, high: float, threshold: float | None
    ) -> Floats:
        """P(an arm's benefit over control lies between the two), by `gaps.gap_between`."""
        chances = np.zeros(wanted.shape)
        if wanted.any():
            chances[wanted] = gaps.gap_between(self._pairs(control, wanted), low, high, threshold)
        return chances

    def all_within(self, among: Bools, margin: float, above: float | None) -> Floats:
        """For each replicate, P(these arms lie within the margin); or 0, if that is not `above`."""
        chances = np.zeros(among.shape[1])
        for arms, replicates in _by_count(among):
            distribution = self.distribution[arms, replicates]
            ends = np.array(
                [distribution.mean().argmin(axis=0), distribution.mean().argmax(axis=0)]
            )
            # All cannot be likelier to lie close than the two furthest apart.
            hopeful = gaps.gap_between(
                distribution[ends, np.arange(replicates.size)], -margin, margin, above
            ) > (above or 0)
            if len(arms) > 1 and hopeful.any():
                chances[replicates[hopeful]] = gaps.range_below(distribution[:, hopeful], margin)
        return chances

    @cached_property
    def _beats_first(self) -> Floats:
        return self._sufficient.beats_control()

    def _log_largest(self, distribution: Distribution, arms: int) -> Floats:
        if arms > 2:
            return prob_best.log_largest(distribution.densities(), self._sign)
        odds = self._sign * distribution.log_odds() if arms == 2 else np.full(1, -np.inf)
        return np.asarray(special.log_expit([-odds, odds][:arms]))

    def _pairs(self, control: Ints, wanted: Bools) -> Distribution:
        """Each wanted arm with its control, so ordered that second less first is the benefit."""
        arms, replicates = np.nonzero(wanted)
        return self.distribution[np.array([control[replicates], arms][:: self._sign]), replicates]


def _by_count(chosen: Bools) -> list[tuple[Ints, Ints]]:
    """Indices of the chosen arms, for each set of replicates that has as many of them."""
    counts, found = chosen.sum(axis=0), []
    for count in np.unique(counts[counts > 0]):
        replicates = np.flatnonzero(counts == count)
        found.append((np.nonzero(chosen[:, replicates].T)[1].reshape(-1, count).T, replicates))
    return found
