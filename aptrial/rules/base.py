"""What an allocation rule provides, and what it may look at."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, ClassVar, NamedTuple

import numpy as np
from scipy import special

from aptrial.arrays import Bools, Floats
from aptrial.design import Design
from aptrial.design.faults import Draft, Fault
from aptrial.endpoints import Evidence, endpoint_of
from aptrial.errors import DesignError
from aptrial.rules.posteriors import Posteriors
from aptrial.rules.restrictions import Restrictions, restrictions_of
from aptrial.rules.roster import Roster

if TYPE_CHECKING:
    import pandas as pd

# A probability that equals the bound for dropping is not below it, whatever rounding does.
_ROUNDING = 1e-9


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
    """Many trials at the same moment. Arrays are arms × lanes."""

    evidence: Evidence
    assigned: Floats
    """Patients so far, whether or not their outcomes are known."""
    benefit_sign: int = 1
    by_patient: Floats | None = None
    """Under a rule that sees patients, the next block's probabilities: patients × arms × lanes."""

    @cached_property
    def roster(self) -> Roster:
        return Roster(*self.assigned.shape)

    @cached_property
    def posteriors(self) -> Posteriors:
        return Posteriors(self.evidence, self.benefit_sign)

    def refresh(self) -> None:
        """Call when the evidence has changed."""
        vars(self).pop("posteriors", None)


class Rule(ABC):
    """Turns a trial's state into the next block's probabilities, arms × lanes.

    It can be made for a faulty design too, so work waits until probabilities are asked for.
    """

    label: ClassVar[str]
    """As in mid-sentence."""
    method: ClassVar[str]
    """Sentences for a report's methods."""
    cites: ClassVar[tuple[str, ...]] = ()
    own_keys: ClassVar[tuple[str, ...]] = ()
    """Design keys that mean nothing for other rules."""
    examples: ClassVar[dict[str, object]] = {}
    """Optional keys that a drafted design file shows."""
    bayesian: ClassVar[bool] = False
    """It rests on the posterior, so that the prior and the posterior decision rule apply."""
    tunable: ClassVar[bool] = False
    needs_successes: ClassVar[bool] = False
    """It is only for outcomes that are good or bad."""
    quick: ClassVar[bool] = True
    """Quick enough to follow through every state of a trial, and to simulate freely."""
    counts_pending: ClassVar[bool] = False
    """Its probabilities depend on patients whose outcomes are not yet known."""
    treats_arms_alike: ClassVar[bool] = True
    needs_no_settings: ClassVar[bool] = True
    """Its name alone says how it allocates."""
    needs_function: ClassVar[bool] = False
    """It stands for a user's function, which no design file can hold."""
    replayable: ClassVar[bool] = True
    """It can give the probabilities of a trial other than the real one."""
    sees_patients: ClassVar[bool] = False
    """It is asked `for_patients`. No model gives what it sees, so it is only re-randomised."""
    implied: ClassVar[dict[str, object]] = {}
    """The values of unstated keys that follow from the rule, and so are no assumptions."""

    def __init__(self, design: Design) -> None:
        self.design = design
        self._drop_below = design.allocation.drop_below

    @classmethod
    def complete(cls, draft: Draft) -> None:
        """Fill in the rule's unstated keys."""
        if cls.tunable:
            draft.assume("allocation.tuning", "none")

    @classmethod
    def default_primary(cls, conventional: str, *, arms: int, clipped: bool) -> str:
        """A test that neither saturates nor mixes other arms into the comparison."""
        return "posterior" if cls.bayesian else conventional

    def faults(self) -> Iterator[Fault]:
        """Beyond those that its class attributes imply."""
        return iter(())

    def for_patients(self, earlier: "pd.DataFrame", coming: "pd.DataFrame", t: int) -> Floats:
        """The probabilities of block t in one trial: coming patients × arms."""
        raise NotImplementedError

    def require_replay(self) -> None:
        """Of other trials than the real one, with outcomes from the model."""
        if self.sees_patients:
            raise DesignError(
                "A patient-level rule needs the trial's own patients and outcomes, so no trial can "
                "be simulated from a model. Ask `aptrial analyze` for a closed report."
            )
        if not self.replayable:
            raise DesignError(
                "Logged probabilities describe one trial, so no other can be simulated from them. "
                "State the rule in allocation.rule, or ask `aptrial analyze` for a closed report."
            )

    def unused_keys(self) -> Iterator[str]:
        """Stated keys that it has no use for. They get a notice, and are not checked."""
        return iter(())

    def settings(self) -> Iterator[tuple[str, str, str]]:
        """For a report: the label, the words and the key of each of its own settings."""
        return iter(())

    def mix_ups(self) -> Iterator[tuple[str, str]]:
        """Its own keys that are easily misstated, each with the other value."""
        return iter(())

    @property
    def runs_by_stratum(self) -> bool:
        return self.design.allocation.by_stratum and self.replayable

    @property
    def ignores_benefit(self) -> bool:
        """Its probabilities follow something else, so that no AP test can show benefit."""
        return False

    @property
    def why_no_sign_of_benefit(self) -> str | None:
        """Why an arm that is no better than control can have a high allocation probability."""
        if self.design.allocation.control_share is None:
            return None
        return "With control's share set apart, an arm's probability ranks it only among the others"

    @property
    def uses_prior(self) -> bool:
        return self.bayesian or self.design.stopping is not None

    @property
    def direct_test(self) -> str:
        """The test to suggest in place of an AP test."""
        return "posterior" if self.uses_prior else endpoint_of(self.design).conventional_test

    @property
    def is_plain(self) -> bool:
        """Every arm is open throughout, and at most tuning and clipping temper its shares."""
        spec = self.design.allocation
        settings = spec.control_share, spec.drop_below, spec.mix, spec.suspend_below, spec.joins
        return not any(settings) and self.design.stopping is None

    @cached_property
    def _restrictions(self) -> Restrictions:
        return restrictions_of(self.design, is_plain=self.is_plain)

    @abstractmethod
    def shares(self, state: TrialState, block: Block) -> Floats:
        """The rule's own probabilities, before tuning and clipping."""

    def log_shares(self, state: TrialState, block: Block) -> Floats:
        """Override where small shares can be had more accurately as logarithms."""
        with np.errstate(divide="ignore"):
            return np.log(self.shares(state, block))

    def probabilities(self, state: TrialState, block: Block) -> Floats:
        """The probabilities with which the block is assigned. Call it for each block in turn."""
        restrictions = self._restrictions
        exponent = restrictions.exponent(block.t, block.enrolled)
        if not restrictions.needs_logs(exponent):
            return restrictions.apply_plainly(self.shares(state, block))
        log_shares = self.log_shares(state, block)
        if self._drop_below is not None:
            state.roster.closed |= self._hopeless(state)
        return restrictions.apply(log_shares, exponent, state.roster.open, state.roster)

    def log_odds(self, state: TrialState, block: Block) -> Floats:
        """`probabilities` on a scale that does not saturate at 0 or 1."""
        exponent = self._restrictions.exponent(block.t, block.enrolled)
        log_shares, is_open = self.log_shares(state, block), state.roster.open
        if self._drop_below is not None:
            is_open &= ~self._hopeless(state)
        return self._restrictions.log_odds(log_shares, exponent, is_open, state.roster)

    def log_best(self, state: TrialState) -> Floats:
        """The logarithm of P(best), among the arms that the design lets compete."""
        among, roster = self.design.allocation.among, state.roster
        if among == "all" and self.is_plain:
            return state.evidence.log_best()
        if among == "all":
            return state.posteriors.log_best(roster.joined & roster.watched)
        left_out = roster.is_control & (among == "experimental")
        return state.posteriors.log_best(roster.open & ~left_out & roster.watched)

    def _hopeless(self, state: TrialState) -> Bools:
        assert self._drop_below is not None
        below = np.exp(self.log_best(state)) < self._drop_below * (1 - _ROUNDING)
        return below & state.roster.joined & ~state.roster.is_control


class LogScaleRule(Rule):
    """A rule that is most naturally worked out in logarithms."""

    @abstractmethod
    def log_weights(self, state: TrialState) -> Floats:
        """The shares are in proportion to these weights."""

    def shares(self, state: TrialState, block: Block) -> Floats:
        return special.softmax(self.log_weights(state), axis=0)

    def log_shares(self, state: TrialState, block: Block) -> Floats:
        return special.log_softmax(self.log_weights(state), axis=0)
