"""What the posterior says of arms, when some have left or control has changed.

Arrays are arms × lanes. Only the entries that are asked for are worked out.
"""

from functools import cached_property

import numpy as np
from scipy import special

from aptrial.arrays import Bools, Floats, Ints
from aptrial.endpoints import Evidence
from aptrial.numerics import gaps, race
from aptrial.numerics.laws import Law
from aptrial.numerics.shares import LOG_ZERO

# The quadrature behind a margin is good to about this.
_SURE = 1e-9


class Posteriors:
    """Valid until the evidence changes."""

    def __init__(self, evidence: Evidence, benefit_sign: int) -> None:
        self._evidence, self._sign = evidence, benefit_sign
        self._last_best: tuple[Bools, Floats] | None = None

    @cached_property
    def law(self) -> Law:
        return self._evidence.posterior()

    def log_best(self, among: Bools) -> Floats:
        """The logarithm of P(best) among these arms."""
        if self._last_best is None:
            logs, stale = np.full(among.shape, LOG_ZERO), np.ones(among.shape[1], dtype=bool)
            if among.all():
                logs, stale = self._evidence.log_best(), ~stale
        else:
            before, logs = self._last_best
            stale = (before != among).any(axis=0)
            logs = np.where(stale, LOG_ZERO, logs)
        for index in _by_count(among & stale):
            alone = len(index[0]) == 1
            logs[index] = 0 if alone else race.log_largest(self.law[index].bells(), self._sign)
        self._last_best = among.copy(), logs
        return logs

    def beats(self, control: Ints, wanted: Bools, margin: float = 0.0) -> Floats:
        """The log-odds that an arm's benefit over its lane's control is above the margin."""
        if margin:
            return special.logit(
                np.clip(self.benefit_above(control, wanted, margin), _SURE, 1 - _SURE)
            )
        odds = np.vstack([np.zeros(len(control)), self._beats_first])
        if (others := wanted & (control > 0)).any():
            logs = race.log_largest(self._pairs(control, others).bells(), self._sign)
            odds[others] = logs[1] - logs[0]
        return odds

    def benefit_above(self, control: Ints, wanted: Bools, margin: float) -> Floats:
        chances = np.full(wanted.shape, 0.5)
        if wanted.any():
            pairs = self._pairs(control, wanted)
            chances[wanted] = gaps.gap_above(pairs[:: self._sign], margin)
        return chances

    def all_within(self, among: Bools, margin: float, above: float = 0.0) -> Floats:
        """For each lane, P(these arms lie within the margin); or 0, if that is not `above`."""
        chances = np.zeros(among.shape[1])
        for arms, lanes in _by_count(among):
            law = self.law[arms, lanes]
            ends = np.array([law.mean().argmin(axis=0), law.mean().argmax(axis=0)])
            # All cannot be likelier to lie close than the two furthest apart.
            hopeful = 1 - gaps.gap_above(law[ends, np.arange(lanes.size)], margin) > above
            if len(arms) > 1 and hopeful.any():
                chances[lanes[hopeful]] = gaps.range_below(law[:, hopeful], margin)
        return chances

    @cached_property
    def _beats_first(self) -> Floats:
        return self._evidence.beats_control()

    def _pairs(self, control: Ints, wanted: Bools) -> Law:
        arms, lanes = np.nonzero(wanted)
        return self.law[np.array([control[lanes], arms]), lanes]


def _by_count(chosen: Bools) -> list[tuple[Ints, Ints]]:
    """Indices of the chosen arms, for each set of lanes that has as many of them."""
    counts, found = chosen.sum(axis=0), []
    for count in np.unique(counts[counts > 0]):
        lanes = np.flatnonzero(counts == count)
        found.append((np.nonzero(chosen[:, lanes].T)[1].reshape(-1, count).T, lanes))
    return found
