"""Thresholds on the posterior, which close arms and end trials at a look."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from aptrial.arrays import Bools, Floats
from aptrial.design import Design
from aptrial.design.monitoring import MonitoringSpec
from aptrial.rules.base import TrialState
from aptrial.rules.roster import Fate, Roster

# A probability that equals its threshold has not passed it, whatever rounding does.
_ROUNDING = 1e-10


class DueLook(NamedTuple):
    number: int
    """As in the plan, counted from 1."""
    is_last: bool


@dataclass(frozen=True)
class Stopping:
    spec: MonitoringSpec
    margin: float
    """By which an arm must beat control."""
    heeds_advice: bool = False
    """Whether simulated trials follow a futility rule that is not binding. Null ones must not."""

    def take(self, look: DueLook, state: TrialState, gone: Bools | None = None) -> None:
        """`gone` are the arms that a real trial never offered again."""
        roster, limits = state.roster, self.spec.thresholds_at(look.number)
        if self.spec.compare == "all":
            over = self._among_all(look.number, state, limits)
        else:
            over = self._against_control(look.number, state, limits, gone)
        roster.end(over | look.is_last, look.number, state.assigned)
        roster.final_look = look.number * look.is_last

    def contenders(self, state: TrialState) -> Bools:
        """The arms to which a look applies."""
        roster = state.roster
        arms = roster.open & roster.running
        return arms if self.spec.compare == "all" else arms & ~roster.is_control

    def chance(
        self, rule: str, state: TrialState, arms: Bools, above: float | None = None
    ) -> Floats:
        """What the rule sets against its threshold, for these arms.

        Given the threshold as `above`, the chance need only be on the right side of that.
        """
        posteriors, control = state.posteriors, state.roster.control
        if rule == "futility":
            assert self.spec.futility
            margin = self.spec.futility.margin
            return posteriors.benefit_between(control, arms, -np.inf, margin, above)
        if rule == "equivalence":
            assert self.spec.equivalence
            margin = self.spec.equivalence.margin
            if self.spec.compare == "all":
                return np.asarray(posteriors.all_within(arms, margin, above) * arms)
            return posteriors.benefit_between(control, arms, -margin, margin, above)
        if self.spec.compare == "all":
            return np.exp(posteriors.log_best(state.roster.open & state.roster.watched))
        return np.asarray(special.expit(posteriors.beats(control, arms, self.margin)))

    def _meeting(
        self, rule: str, state: TrialState, arms: Bools, limits: dict[str, float]
    ) -> Bools:
        if rule not in limits or not arms.any():
            return np.zeros_like(arms)
        excess = self.chance(rule, state, arms, limits[rule]) - limits[rule]
        return arms & ((-excess if rule == "inferiority" else excess) > _ROUNDING)

    def _against_control(
        self, look: int, state: TrialState, limits: dict[str, float], gone: Bools | None
    ) -> Bools:
        roster, after = state.roster, self.spec.after_superiority
        arms = self.contenders(state)
        while True:
            roster.give(self._meeting("inferiority", state, arms, limits), Fate.INFERIOR, look)
            winners = self._meeting("superiority", state, arms & roster.open, limits)
            if after != "promote" or not winners.any():
                break
            lanes = self._promote(winners, look, state)
            arms = self.contenders(state) & lanes
        roster.give(winners, Fate.SUPERIOR, look, close=after == "graduate")
        arms = self.contenders(state) & ~winners
        roster.give(self._meeting("equivalence", state, arms, limits), Fate.EQUIVALENT, look)
        if self.spec.futility and not self.spec.futility.binding:
            arms &= self.heeds_advice if gone is None else _really_gone(gone, roster)
        roster.give(self._meeting("futility", state, arms & roster.open, limits), Fate.FUTILE, look)
        alone = (~roster.closed).sum(axis=0) == 1
        return np.asarray(alone | (winners.any(axis=0) & (after == "stop")))

    def _promote(self, winners: Bools, look: int, state: TrialState) -> Bools:
        roster, lanes = state.roster, np.asarray(winners.any(axis=0))
        odds = state.posteriors.beats(roster.control, winners, self.margin)
        roster.give(roster.is_control & lanes, Fate.INFERIOR, look)
        roster.control[lanes] = np.where(winners, odds, -np.inf).argmax(axis=0)[lanes]
        roster.give(roster.is_control & lanes, Fate.SUPERIOR, look, close=False)
        return lanes

    def _among_all(self, look: int, state: TrialState, limits: dict[str, float]) -> Bools:
        roster = state.roster
        while (losers := self._meeting("inferiority", state, self.contenders(state), limits)).any():
            roster.give(losers, Fate.INFERIOR, look)
        winners = self._meeting("superiority", state, self.contenders(state), limits)
        rest = self.contenders(state) & ~winners.any(axis=0)
        alike = self._meeting("equivalence", state, rest, limits)
        roster.give(winners, Fate.SUPERIOR, look, close=False)
        roster.give(alike, Fate.EQUIVALENT, look, close=False)
        return np.asarray((winners | alike).any(axis=0) | ((~roster.closed).sum(axis=0) == 1))


def _really_gone(gone: Bools, roster: Roster) -> Bools:
    """No trial goes on with control alone. If it seems to, that is the luck of the draw."""
    others_stay = (~roster.closed & ~roster.is_control & ~gone).any(axis=0)
    return np.asarray(gone & (others_stay | gone.all()))


def stopping_of(design: Design) -> Stopping | None:
    return Stopping(design.stopping, design.test.margin) if design.stopping else None
