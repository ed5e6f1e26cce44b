"""Measures of trials in which arms leave, and which may end early."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from aptrial.arrays import Arms, Bools, Floats
from aptrial.engine.measures import Ending, Measure
from aptrial.rules import TrialState
from aptrial.rules.roster import Fate, Roster
from aptrial.rules.stopping import DueLook

# Wider than the inverse hyperbolic sine of any statistic.
_TIER = 100


def in_order(tiers: Floats, statistics: Floats) -> Floats:
    """One score that ranks by tier, and within a tier by the statistic."""
    return np.asarray(_TIER * tiers + np.arcsinh(statistics))


def statistic_in(scores: Floats | float) -> Floats:
    """The inverse of `in_order`. Rounded, so that a whole number comes back as one."""
    return np.asarray(np.sinh(scores - _TIER * np.round(np.divide(scores, _TIER))).round(9))


def earliness(roster: Roster, looks: int) -> Floats:
    """By how many looks each arm's leaving came before the last of `looks`; 0 if it did not."""
    early = (roster.left_at > 0) & (roster.left_at != roster.final_look)
    return np.where(early, looks - roster.left_at, 0.0)


@dataclass(frozen=True, eq=False)
class AtLeaving(Measure):
    """Each tested arm's statistic as it was when the look opened at which the arm left.

    In stage-wise order, those that left early as superior come first, the earliest ahead. Then come
    those that stayed, and then the others, the latest ahead.
    """

    measure: Measure
    looks: int | None = None
    """For stage-wise order: the most looks that there can be."""

    @property
    def core(self) -> Measure:
        return self.measure

    def blank_notes(self, arms: int, patients: int, lanes: int) -> tuple[Floats, Any]:
        return np.zeros((arms, lanes)), self.measure.blank_notes(arms, patients, lanes)

    def enrol(
        self, notes: Any, patients: slice, known: Bools, arms: Arms, outcomes: Floats
    ) -> None:
        self.measure.enrol(notes[1], patients, known, arms, outcomes)

    def watch(self, notes: Any, t: int, probabilities: Floats, state: TrialState) -> None:
        self.measure.watch(notes[1], t, probabilities, state)

    def look(self, notes: Any, ending: Ending, look: DueLook) -> None:
        if (staying := ending.state.roster.left_at[ending.tested] == 0).any():
            np.copyto(notes[0][ending.tested], self.measure.so_far(ending, notes[1]), where=staying)

    def finish(self, ending: Ending, notes: Any) -> Floats:
        roster, kept = ending.state.roster, notes[0][ending.tested]
        if (staying := roster.left_at[ending.tested] == 0).any():
            np.copyto(kept, self.measure.finish(ending, notes[1]), where=staying)
        if self.looks is None:
            return np.asarray(kept)
        tiers = np.where(roster.won, 1, -1) * earliness(roster, self.looks)
        return in_order(tiers[ending.tested], kept)


@dataclass(frozen=True, eq=False)
class PairAtLeaving(Measure):
    """`Evidence.pairs` when this arm or the first left, with a fourth row for the pair's tier.

    Leaving early ranks high if that favoured this arm, and low if it told against it. Any other
    reason, such as another arm's win, says nothing of which way the pair differs.
    """

    arm: int

    def blank_notes(self, arms: int, patients: int, lanes: int) -> Floats:
        return np.zeros((4, arms, lanes))

    def look(self, notes: Floats, ending: Ending, look: DueLook | None) -> None:
        both_stay = ~ending.state.roster.left_at[[0, self.arm]].any(axis=0)
        np.copyto(notes[:3], ending.state.evidence.pairs(), where=both_stay)

    def finish(self, ending: Ending, notes: Floats) -> Floats:
        self.look(notes, ending, None)
        roster, design, pair = ending.state.roster, ending.rule.design, [0, self.arm]
        early = earliness(roster, design.most_looks)[pair]
        # Simulated trials ignore futility that is not binding, so none could rank as low.
        futility = design.stopping and design.stopping.futility
        losses = [Fate.INFERIOR] + [Fate.FUTILE] * bool(futility and futility.binding)
        lost = np.isin(roster.fate[pair], losses)
        first, own = np.where(roster.won[pair], 1, -1 * lost) * (early == early.max(axis=0))
        notes[3] = np.sign(own - first * (not design.has_control)) * early.max(axis=0)
        return notes


class Fates(Measure):
    def finish(self, ending: Ending, notes: None) -> Floats:
        return ending.state.roster.fate.astype(float)


class Enrolled(Measure):
    """Each arm's patients when the trial ended."""

    def finish(self, ending: Ending, notes: None) -> Floats:
        roster = ending.state.roster
        return np.where(roster.running, ending.state.assigned, roster.patients)

    def combine(self, results: Floats, sizes: Floats) -> Floats:
        return np.asarray(results.sum(axis=0))


class Declared(Measure):
    """The look at which the rules made a claim for each tested arm; 0 if they made none.

    A claim is that it is superior, even if it was later displaced. In a two-sided design it may
    also be that it is inferior, and then the look carries a minus sign.
    """

    def finish(self, ending: Ending, notes: None) -> Floats:
        roster = ending.state.roster
        inferior = (roster.fate == Fate.INFERIOR) & ending.rule.design.errs_both_ways
        signs = np.where(roster.won, 1.0, -1.0 * inferior)
        return np.asarray((signs * roster.left_at)[ending.tested])
