"""Ledgers hold outcomes back until the block that first knows them."""

import math
from collections import defaultdict
from typing import Protocol

import numpy as np

from aptrial.arrays import Arms, Bools, Floats, Ints
from aptrial.endpoints import Evidence
from aptrial.engine.skeleton import Skeleton
from aptrial.numerics.kernel import kernel
from aptrial.trial import CLOCK_TOLERANCE

# Patient i at risk at time `now` has given now − enrolled[i], and once it is over their whole
# time. So an arm's time at risk is OFFSET + AT_RISK × now, and both change only on entry and exit.
_EVENTS, _OFFSET, _AT_RISK = range(3)


class Ledger(Protocol):
    def post(self, patients: slice, arms: Arms, outcomes: Floats) -> None:
        """Note what will become of newly enrolled patients."""

    def advance(self, step: int) -> None:
        """Bring the evidence up to this step. Call it for each in turn."""


def open_ledger(skeleton: Skeleton, evidence: Evidence) -> Ledger:
    ledger: Ledger = (AccruingLedger if skeleton.accruing else ScheduledLedger)(skeleton, evidence)
    return ledger if skeleton.lost_after is None else TracingLedger(skeleton, evidence, ledger)


def ledger_bytes_per_lane(skeleton: Skeleton) -> int:
    if skeleton.accruing:
        return 24 * len(skeleton.burn_in) * len(skeleton.steps) * len(skeleton.parts)
    return 9 * skeleton.most_waiting


class ScheduledLedger:
    """Each outcome becomes known whole, at a step that the skeleton fixes."""

    def __init__(self, skeleton: Skeleton, evidence: Evidence) -> None:
        self._deliveries = skeleton.deliveries
        self._evidence = evidence
        self._due: defaultdict[int, list[tuple[Arms, Floats]]] = defaultdict(list)

    def post(self, patients: slice, arms: Arms, outcomes: Floats) -> None:
        for step, rows in self._deliveries[patients.start]:
            self._due[step].append((arms[rows], outcomes[rows]))

    def advance(self, step: int) -> None:
        for arms, outcomes in self._due.pop(step, ()):
            self._evidence.absorb(arms, outcomes)


class AccruingLedger:
    """Time at risk counts as it passes, and an event when it happens."""

    def __init__(self, skeleton: Skeleton, evidence: Evidence) -> None:
        assert skeleton.origin is not None
        self._skeleton, self._enrolled, self._evidence = skeleton, skeleton.origin, evidence
        arms, lanes = evidence.sums()[0].shape
        self._changes = np.zeros((len(skeleton.steps), lanes, arms, 3))
        self._totals = np.zeros((lanes, arms, 3))

    def post(self, patients: slice, arms: Arms, outcomes: Floats) -> None:
        skeleton = self._skeleton
        _post_follow_up(
            self._changes,
            skeleton.step_times,
            self._enrolled[patients],
            skeleton.known[patients],
            skeleton.due[patients],
            arms,
            outcomes,
        )

    def advance(self, step: int) -> None:
        times = self._skeleton.step_times
        # The last step knows everything: nobody is left at risk, so its time is moot.
        now = times[step] if step < len(times) else 0.0
        _settle(self._totals, self._changes[step], now, *self._evidence.sums())


class TracingLedger:
    """Some patients are lost while the trial runs, and what became of them is traced at its end."""

    def __init__(self, skeleton: Skeleton, evidence: Evidence, during: Ledger) -> None:
        assert skeleton.lost_after is not None
        # Another stratum's patients are never known here, and must not be traced.
        self._lost_after = np.where(skeleton.known, skeleton.lost_after, np.inf)
        self._last = skeleton.traced_at
        self._evidence, self._during = evidence, during
        self._traced: list[tuple[Arms, Floats]] = []

    def post(self, patients: slice, arms: Arms, outcomes: Floats) -> None:
        lost_after = self._lost_after[patients, None]
        unseen = np.abs(outcomes) - lost_after
        self._during.post(patients, arms, np.where(unseen > 0, -lost_after, outcomes))
        if (rows := np.isfinite(lost_after[:, 0])).any():
            # A time of −0 is censored at once, and adds nothing.
            rest = np.where(unseen > 0, np.copysign(unseen, outcomes), -0.0)
            self._traced.append((arms[rows], rest[rows]))

    def advance(self, step: int) -> None:
        self._during.advance(step)
        if step == self._last:
            for arms, rest in self._traced:
                self._evidence.absorb(arms, rest)


@kernel
def _post_follow_up(
    changes: Floats,
    step_times: Floats,
    enrolled: Floats,
    known: Bools,
    due: Ints,
    arms: Arms,
    times: Floats,
) -> None:
    for row in range(arms.shape[0]):
        if not known[row]:
            continue
        entry = due[row]
        for lane in range(arms.shape[1]):
            arm, time = arms[row, lane], times[row, lane]
            end = enrolled[row] + abs(time)
            # A bisection without branches: the first step from `entry` on that comes by `end`.
            leaving, span = entry, step_times.size - entry + 1
            while span > 1:
                half = span // 2
                leaving += half * (step_times[leaving + half - 1] < end - CLOCK_TOLERANCE)
                span -= half
            changes[entry, lane, arm, _OFFSET] -= enrolled[row]
            changes[entry, lane, arm, _AT_RISK] += 1
            changes[leaving, lane, arm, _EVENTS] += math.copysign(1.0, time) > 0
            changes[leaving, lane, arm, _OFFSET] += end
            changes[leaving, lane, arm, _AT_RISK] -= 1


@kernel
def _settle(
    totals: Floats, changes: Floats, now: float, events: Floats, time_at_risk: Floats
) -> None:
    for lane in range(totals.shape[0]):
        for arm in range(totals.shape[1]):
            for item in range(3):
                totals[lane, arm, item] += changes[lane, arm, item]
            events[arm, lane] = totals[lane, arm, _EVENTS]
            time = totals[lane, arm, _OFFSET] + totals[lane, arm, _AT_RISK] * now
            time_at_risk[arm, lane] = max(time, 0.0)
