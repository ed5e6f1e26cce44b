"""What tempers any rule: closed arms, control's share, tuning, mixing, suspension and clipping."""

from abc import ABC, abstractmethod

import numpy as np
from scipy import special

from aptrial.arrays import Bools, Floats, Ints
from aptrial.design import Design
from aptrial.numerics.elementary import softmax_of_two
from aptrial.numerics.shares import LOG_ZERO, log_of_rest, share_out
from aptrial.rules.arm_status import ArmStatus

_ROUNDING = 1e-12


class Restrictions(ABC):
    """The steps from a rule's shares to the probabilities that assign a block.

    Arrays are arms × replicates, and `exponent` is that of the block in hand.
    """

    def __init__(self, design: Design, is_plain: bool) -> None:
        self._spec = allocation = design.allocation
        self._is_plain = is_plain
        self._tuning = allocation.tuning
        self._bounds = allocation.clip
        self._clip_first = allocation.clip_first
        self._planned_blocks = max(len(design.block_sizes), 1)
        self._planned_size = design.planned_size

    def exponent(self, t: int, enrolled: int) -> float:
        """The power c to which block t raises the shares."""
        match self._tuning:
            case "none":
                return 1.0
            case "linear":
                return min(1.0, 0.1 + 0.9 * t / self._planned_blocks)
            case "thall-wathen":
                return enrolled / (2 * self._planned_size)
            case tuple(listed):
                return listed[min(t, len(listed)) - 1]
            case fixed:
                return fixed

    @abstractmethod
    def needs_logs(self, exponent: float) -> bool:
        """Whether the ratios of tiny shares matter. If not, `apply_plainly` is quicker."""

    @abstractmethod
    def apply_plainly(self, shares: Floats) -> Floats:
        """What `apply` gives, from the shares themselves, where logarithms are not needed."""

    @abstractmethod
    def apply(
        self, log_shares: Floats, exponent: float, is_open: Bools, arm_status: ArmStatus
    ) -> Floats:
        """The probabilities with which a block is assigned."""

    @abstractmethod
    def log_odds(
        self, log_shares: Floats, exponent: float, is_open: Bools, arm_status: ArmStatus
    ) -> Floats:
        """The log-odds of what `apply` gives."""


def restrictions_of(design: Design, *, is_plain: bool) -> Restrictions:
    spec = design.allocation
    quick = len(design.arms) == 2 and not (spec.mix or spec.suspend_below or spec.joins)
    return (_TwoArms if quick and design.has_control else _AnyArms)(design, is_plain)


class _TwoArms(Restrictions):
    """The same as `_AnyArms`, and far quicker, where only the experimental arm can close."""

    def needs_logs(self, exponent: float) -> bool:
        return exponent != 1 or not self._is_plain

    def apply_plainly(self, shares: Floats) -> Floats:
        if self._bounds is None:
            return shares
        experimental = np.clip(shares[1], *self._bounds)
        return np.array([1 - experimental, experimental])

    def apply(
        self, log_shares: Floats, exponent: float, is_open: Bools, arm_status: ArmStatus
    ) -> Floats:
        tuned = softmax_of_two(self._before_tuning(log_shares), exponent, LOG_ZERO)
        probabilities = tuned if self._clip_first else self.apply_plainly(tuned)
        return (
            probabilities
            if self._is_plain
            else np.where(is_open.all(axis=0), probabilities, is_open)
        )

    def log_odds(
        self, log_shares: Floats, exponent: float, is_open: Bools, arm_status: ArmStatus
    ) -> Floats:
        tuned = exponent * np.maximum(self._before_tuning(log_shares), LOG_ZERO)
        odds = tuned[1] - tuned[0]
        if self._bounds and not self._clip_first:
            odds = np.clip(odds, *special.logit(self._bounds))
        odds = _with_ends_tied(np.where(is_open[1], odds, LOG_ZERO))
        return np.array([-odds, odds])

    def _before_tuning(self, log_shares: Floats) -> Floats:
        if self._bounds and self._clip_first:
            with np.errstate(divide="ignore"):
                return np.log(self.apply_plainly(np.exp(log_shares)))
        return log_shares


class _AnyArms(Restrictions):
    """Control takes its share, if it has one. The other open arms adapt, and share the rest."""

    def needs_logs(self, exponent: float) -> bool:
        return exponent != 1 or bool(self._bounds) or not self._is_plain

    def apply_plainly(self, shares: Floats) -> Floats:
        return shares

    def apply(
        self, log_shares: Floats, exponent: float, is_open: Bools, arm_status: ArmStatus
    ) -> Floats:
        if self._is_plain and not self._bounds:
            return special.softmax(exponent * np.maximum(log_shares, LOG_ZERO), axis=0)
        return np.exp(self._logs(log_shares, exponent, is_open, arm_status.is_control))

    def log_odds(
        self, log_shares: Floats, exponent: float, is_open: Bools, arm_status: ArmStatus
    ) -> Floats:
        logs = self._logs(log_shares, exponent, is_open, arm_status.is_control)
        return _with_ends_tied(logs - log_of_rest(logs))

    def _logs(self, log_shares: Floats, exponent: float, is_open: Bools, control: Bools) -> Floats:
        logs, others = np.maximum(log_shares, LOG_ZERO), is_open & ~control
        if self._spec.control_share == "match":
            logs = np.where(control, np.where(others, logs, LOG_ZERO).max(axis=0), logs)
        fixed = fixed_share(self._spec.control_share, others.sum(axis=0))
        if fixed is None:
            return self._adapt(logs, exponent, is_open, np.ones(logs.shape[1]))
        return np.where(control, np.log(fixed), self._adapt(logs, exponent, others, 1 - fixed))

    def _adapt(self, logs: Floats, exponent: float, arms: Bools, total: Floats) -> Floats:
        if self._clip_first:
            logs = self._clipped(logs, arms, total)
        logs = exponent * logs
        if self._spec.mix or self._spec.suspend_below:
            logs = share_out(logs, arms, total, 0.0, 1.0)
            logs, arms = self._mixed_and_suspended(logs, arms, total)
        if self._clip_first:
            return share_out(logs, arms, total, 0.0, 1.0)
        return self._clipped(logs, arms, total)

    def _mixed_and_suspended(
        self, logs: Floats, arms: Bools, total: Floats
    ) -> tuple[Floats, Bools]:
        if mix := self._spec.mix:
            equal = total / np.maximum(arms.sum(axis=0), 1)
            logs = np.log(np.maximum((1 - mix) * np.exp(logs) + mix * equal, 1e-300))
        if self._spec.suspend_below is None:
            return logs, arms
        # From the smallest up, each arm's probability once all smaller ones are out. That rises.
        shares = np.where(arms, np.exp(logs), 0)
        order = np.argsort(shares, axis=0, kind="stable")
        rising = np.take_along_axis(shares, order, axis=0)
        rescaled = rising * total / np.maximum(rising[::-1].cumsum(axis=0)[::-1], 1e-300)
        kept = rescaled >= self._spec.suspend_below - _ROUNDING
        kept[-1] = True
        staying = np.empty_like(arms)
        np.put_along_axis(staying, order, kept, axis=0)
        return logs, arms & staying

    def _clipped(self, logs: Floats, arms: Bools, total: Floats) -> Floats:
        """With two arms the bounds are those of the second, and the first takes the rest."""
        if len(logs) > 2 or self._bounds is None:
            return share_out(logs, arms, total, *(self._bounds or (0.0, 1.0)))
        logs = share_out(logs, arms, total, 0.0, 1.0)
        odds = np.clip(logs[1] - logs[0], *special.logit(self._bounds))
        return np.where(arms.all(axis=0), special.log_expit([-odds, odds]), logs)


def fixed_share(control_share: float | str | None, others: Ints) -> Floats | None:
    """Control's probability beside this many open experimental arms. None if it adapts."""
    match control_share:
        case "equal":
            return np.asarray(1 / (others + 1))
        case "sqrt":
            return np.asarray(1 / (np.sqrt(others) + 1))
        case float(share):
            return np.where(others > 0, share, 1.0)
    return None


def _with_ends_tied(log_odds: Floats) -> Floats:
    """Every probability of 0 gets the same log-odds, however it came about, and so does 1."""
    return np.where(np.abs(log_odds) > 1e-6 * -LOG_ZERO, np.copysign(LOG_ZERO, log_odds), log_odds)
