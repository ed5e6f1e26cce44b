"""What an allocation rule provides, and what it may look at."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar, NamedTuple

import numpy as np
from scipy import special

from aptrial.arrays import Bools, Floats
from aptrial.caching import cached_property
from aptrial.endpoints import SufficientStatistics
from aptrial.rules.allocation import Allocation
from aptrial.rules.arm_status import ArmStatus
from aptrial.rules.posteriors import Posteriors
from aptrial.rules.restrictions import Restrictions, restrictions_of

if TYPE_CHECKING:
    import pandas as pd


class Block(NamedTuple):
    """An adaptive block, real or hypothetical."""

    t: int
    """Counted from 1; the burn-in is block 0."""
    enrolled: int
    """Patients before it."""
    size: int
    """As planned, even if the trial has not filled it."""


@dataclass(eq=False)
class TrialState:
    """Many trials at the same moment. Arrays are arms × replicates."""

    sufficient: SufficientStatistics
    assigned: Floats
    """Patients so far, whether or not their outcomes are known."""
    benefit_sign: int = 1
    by_patient: Floats | None = None
    """The next block's probabilities, if the rule sees patients: patients × arms × replicates."""
    memory: object = None
    """The rule's own, if it needs more of the past than the totals."""

    @cached_property
    def arm_status(self) -> ArmStatus:
        return ArmStatus(*self.assigned.shape)

    @cached_property
    def posteriors(self) -> Posteriors:
        return Posteriors(self.sufficient, self.benefit_sign)

    def refresh(self) -> None:
        """Forget the posteriors. Call it whenever `sufficient` has changed."""
        vars(self).pop("posteriors", None)


class Rule(Allocation, ABC):
    """A rule that can be replayed: it turns a state into probabilities, arms × replicates."""

    sees_patients: ClassVar[bool] = False
    """It is asked `for_patients`, and `shares` is their mean."""
    has_unrecorded_state: ClassVar[bool] = False
    """Its probabilities are averaged over a state that the table lacks, and that a log may know."""

    def in_each_state(self, state: TrialState) -> Floats:
        """One trial's probabilities in each possible unrecorded state: arms × states."""
        raise NotImplementedError

    def for_patients(self, earlier: "pd.DataFrame", coming: "pd.DataFrame", t: int) -> Floats:
        """The probabilities of block t in one trial: coming patients × arms."""
        raise NotImplementedError

    @cached_property
    def _restrictions(self) -> Restrictions:
        return restrictions_of(self.design, is_plain=self.is_plain)

    @abstractmethod
    def shares(self, state: TrialState, block: Block) -> Floats:
        """The rule's own probabilities, before tuning and clipping."""

    def log_shares(self, state: TrialState, block: Block) -> Floats:
        """The logarithms of `shares`. Override it where small ones can be had more accurately."""
        with np.errstate(divide="ignore"):
            return np.log(self.shares(state, block))

    def probabilities(
        self, state: TrialState, block: Block, is_open: Bools | None = None
    ) -> Floats:
        """The shares after tuning, clipping and the rest: those that assign the block.

        `is_open` leaves out any arm that is closing.
        """
        restrictions = self._restrictions
        exponent = restrictions.exponent(block.t, block.enrolled)
        if not restrictions.needs_logs(exponent):
            return restrictions.apply_plainly(self.shares(state, block))
        is_open = state.arm_status.open if is_open is None else is_open
        return restrictions.apply(
            self.log_shares(state, block), exponent, is_open, state.arm_status
        )

    def log_odds(self, state: TrialState, block: Block, is_open: Bools | None = None) -> Floats:
        """`probabilities` on a scale that does not saturate at 0 or 1."""
        restrictions = self._restrictions
        exponent = restrictions.exponent(block.t, block.enrolled)
        is_open = state.arm_status.open if is_open is None else is_open
        return restrictions.log_odds(
            self.log_shares(state, block), exponent, is_open, state.arm_status
        )

    def log_best(self, state: TrialState) -> Floats:
        """The logarithm of P(best), among the arms that the design lets compete."""
        among, arm_status = self.design.allocation.among, state.arm_status
        if among == "all" and self.is_plain:
            return state.sufficient.log_best()
        if among == "all":
            return state.posteriors.log_best(arm_status.joined & arm_status.watched)
        left_out = arm_status.is_control & (among == "experimental")
        return state.posteriors.log_best(arm_status.open & ~left_out & arm_status.watched)


class LogScaleRule(Rule):
    """A rule that is most naturally worked out in logarithms."""

    @abstractmethod
    def log_weights(self, state: TrialState) -> Floats:
        """The shares are in proportion to these weights."""

    def shares(self, state: TrialState, block: Block) -> Floats:
        return special.softmax(self.log_weights(state), axis=0)

    def log_shares(self, state: TrialState, block: Block) -> Floats:
        return special.log_softmax(self.log_weights(state), axis=0)
