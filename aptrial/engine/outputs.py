"""What is kept of trials in which arms leave, and which may end early.

A trial that has ended runs on in its replicate, and what happens there afterwards must not
count.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from aptrial.arrays import Bools, Floats
from aptrial.engine.snapshots import Interim, Measure, Output
from aptrial.rules.arm_status import ArmStatus, Decision

# Wider than the inverse hyperbolic sine of any statistic.
_TIER = 100


def in_order(tiers: Floats, statistics: Floats) -> Floats:
    """One score that ranks by tier, and within a tier by the statistic."""
    return np.asarray(_TIER * tiers + np.arcsinh(statistics))


def statistic_in(scores: Floats | float) -> Floats:
    """The inverse of `in_order`. Rounded, so that a whole number comes back as one."""
    return np.asarray(np.sinh(scores - _TIER * np.round(np.divide(scores, _TIER))).round(9))


def earliness(arm_status: ArmStatus, looks: int) -> Floats:
    """By how many looks each arm's leaving came before the last of `looks`; 0 if it did not."""
    early = (arm_status.left_at > 0) & (arm_status.left_at != arm_status.final_look)
    return np.where(early, looks - arm_status.left_at, 0.0)


@dataclass(frozen=True, eq=False)
class FunctionOutput(Output):
    """Any function of the whole trial."""

    function: Callable[[Interim], Floats]

    def result(self, record: list[Any], end: Interim) -> Floats:
        return self.function(end)


@dataclass(frozen=True, eq=False)
class AtEnd(Output):
    """Another output, as it was when the look opened at which the trial ended."""

    output: Output

    @property
    def measures(self) -> tuple[Measure, ...]:
        return self.output.measures

    def is_live(self, interim: Interim) -> Bools:
        """Where the output still follows the data."""
        return interim.arm_status.running

    def read(self, interim: Interim) -> Floats:
        return self.output.result([], interim)

    def look(self, record: list[Any], interim: Interim) -> None:
        if not record:
            record.append(np.array(self.read(interim)))
        elif (live := self.is_live(interim)).any():
            np.copyto(record[0], self.read(interim), where=live)

    def result(self, record: list[Any], end: Interim) -> Floats:
        self.look(record, end)
        return np.asarray(record[0])


@dataclass(frozen=True, eq=False)
class AtLeaving(AtEnd):
    """Each tested arm's statistic, as it was when the look opened at which the arm left.

    In stage-wise order, those that left early as superior come first, the earliest ahead. Then come
    those that stayed, and then the others, the latest ahead.
    """

    looks: int | None = None
    """For stage-wise order: the most looks that there can be."""

    def is_live(self, interim: Interim) -> Bools:
        return np.asarray(interim.arm_status.left_at[interim.tested] == 0)

    def read(self, interim: Interim) -> Floats:
        return interim.scores(self.output)

    def result(self, record: list[Any], end: Interim) -> Floats:
        kept, arm_status = super().result(record, end), end.arm_status
        if self.looks is None:
            return kept
        tiers = np.where(arm_status.won, 1, -1) * earliness(arm_status, self.looks)
        return in_order(tiers[end.tested], kept)


class AtSpendingLooks(AtLeaving):
    """The statistic at each spending look, and then at the end: looks × arms × replicates."""

    def look(self, record: list[Any], interim: Interim) -> None:
        super().look(record, interim)
        if interim.look is None or interim.look.spends:
            record.append(record[0].copy())

    def result(self, record: list[Any], end: Interim) -> Floats:
        self.look(record, end)
        return np.array(record[1:])


@dataclass(frozen=True, eq=False)
class AtPairLeaving(AtEnd):
    """Another output, as it was when this arm or the first left."""

    arm: int

    def is_live(self, interim: Interim) -> Bools:
        return np.asarray(~interim.arm_status.left_at[[0, self.arm]].any(axis=0))


@dataclass(frozen=True, eq=False)
class PairTier(Output):
    """How far the leaving of this arm, or of the first, speaks for this arm.

    Leaving early ranks high if that favoured this arm, and low if it told against it. Any other
    reason, such as another arm's win, says nothing of which way the pair differs.
    """

    arm: int
    looks: int
    """The most that there can be."""

    def result(self, record: list[Any], end: Interim) -> Floats:
        arm_status, design, pair = end.arm_status, end.design, [0, self.arm]
        early = earliness(arm_status, self.looks)[pair]
        # Simulated trials ignore futility that is not binding, so none could rank as low.
        futility = design.stopping and design.stopping.futility
        losses = [Decision.INFERIOR] + [Decision.FUTILE] * bool(futility and futility.binding)
        lost = np.isin(arm_status.decision[pair], losses)
        first, own = np.where(arm_status.won[pair], 1, -1 * lost) * (early == early.max(axis=0))
        return np.asarray(np.sign(own - first * (not design.has_control)) * early.max(axis=0))


class Decisions(Output):
    def result(self, record: list[Any], end: Interim) -> Floats:
        return end.arm_status.decision.astype(float)


class Enrolled(Output):
    """Each arm's patients when the trial ended."""

    def result(self, record: list[Any], end: Interim) -> Floats:
        return np.where(end.arm_status.running, end.assigned, end.arm_status.patients)


class Declared(Output):
    """The look at which the rule made a claim for each tested arm: 0 for none, minus for harm."""

    def result(self, record: list[Any], end: Interim) -> Floats:
        return np.asarray((end.arm_status.claim * end.arm_status.left_at)[end.tested], dtype=float)
