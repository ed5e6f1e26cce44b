"""The drop-the-loser urn."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from aptrial.arrays import Bools, Floats
from aptrial.design.faults import Fault
from aptrial.design.keys import setting, value_of
from aptrial.endpoints.binary.sufficient import BinaryStatistics
from aptrial.numerics.urn import after_draw, chances_of_arms
from aptrial.rules.base import Block, Rule, TrialState
from aptrial.words.numbers import counted

_NOT_OF_AN_URN = (
    *(f"allocation.{key}" for key in ("assignment", "list_block", "clip", "control_share", "mix")),
    *("allocation.suspend_below", "allocation.joins", "conduct.missed_updates"),
)


@dataclass
class _Urn:
    """The urn before the next draw, in the terms of `numerics.urn`."""

    weights: Floats
    fewest: Floats
    balls: Floats
    is_open: Bools
    assigned: Floats


class DropTheLoser(Rule):
    """Each patient takes a ball, which goes back after a good outcome and not after a bad one.

    An immigration ball adds one for every arm. Its draws assign nobody and are not in the table, so
    the probabilities are averaged over them. Trials drawn from those are exactly the urn's trials.
    """

    label = "the drop-the-loser urn"
    method = (
        "Each patient draws a ball from an urn, and it is returned only after a good outcome. An "
        "immigration ball adds a ball for every arm. An arm’s allocation probability is its chance "
        "of the next draw, given the assignments and outcomes so far."
    )
    own_keys = ("allocation.starting_balls",)
    examples: ClassVar = {"allocation.starting_balls": 1}
    implied: ClassVar = {"allocation.burn_in": 0, "allocation.block_size": 1}
    needs_successes = counts_pending = has_unrecorded_state = True
    quick = needs_no_settings = False

    @property
    def _start(self) -> int:
        stated = self.design.allocation.starting_balls
        return 1 if stated is None else stated

    def faults(self) -> Iterator[Fault]:
        why, rule = "every patient is drawn straight from the urn.", ("allocation.rule",)
        for key, value in self.implied.items():
            if value_of(self.design, key) != value:
                yield Fault(key, f"{why} Set {setting(key, value)}.", rule)
        for key in self._not_at_default(_NOT_OF_AN_URN):
            yield Fault(key, f"{why} Remove it.", rule)

    def settings(self) -> Iterator[tuple[str, str, str]]:
        balls = f"{counted(self._start, 'ball')} for each arm, and one for immigration"
        yield "Urn at the start", balls, "allocation.starting_balls"

    def shares(self, state: TrialState, block: Block) -> Floats:
        urn = self._urn(state)
        return chances_of_arms(urn.weights, urn.fewest, urn.balls, urn.is_open)

    def in_each_state(self, state: TrialState) -> Floats:
        urn = self._urn(state)
        states = np.flatnonzero(urn.weights[0])
        balls, is_open = urn.balls.repeat(states.size, 1), urn.is_open.repeat(states.size, 1)
        certain = np.eye(urn.weights.shape[1])[states]
        return chances_of_arms(certain, urn.fewest.repeat(states.size), balls, is_open)

    def _urn(self, state: TrialState) -> _Urn:
        """The urn after the latest draw. It is carried between calls in `state.memory`."""
        assert isinstance(state.sufficient, BinaryStatistics)
        assigned, urn = state.assigned.copy(), state.memory
        if not isinstance(urn, _Urn):
            # The immigrations spread most widely if no ball is ever dropped.
            states = 20 + int(10 * self.design.planned_size**0.25)
            weights, fewest = np.zeros((assigned.shape[1], states)), np.zeros(assigned.shape[1])
            weights[:, 0] = 1
        else:
            weights, fewest = urn.weights, urn.fewest
            if (new := assigned - urn.assigned)[:, 0].any():
                after_draw(weights, fewest, urn.balls, urn.is_open, new.argmax(axis=0))
        balls = self._start - assigned + state.sufficient.good_and_bad()[0]
        state.memory = urn = _Urn(weights, fewest, balls, state.arm_status.open, assigned)
        return urn
