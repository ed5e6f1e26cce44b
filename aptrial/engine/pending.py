"""Pending outcomes, each held back until the block that first knows it."""

import math
from collections import defaultdict
from copy import deepcopy
from typing import Protocol

import numpy as np

from aptrial.arrays import Arms, Bools, Floats, Ints
from aptrial.endpoints import SufficientStatistics
from aptrial.engine.schedule import Schedule
from aptrial.numerics.kernel import kernel
from aptrial.trial import CLOCK_TOLERANCE

# Patient i at risk at time `now` has given now − enrolled[i], and once it is over their whole
# time. So an arm's time at risk is OFFSET + AT_RISK × now, and both change only on entry and exit.
_EVENTS, _OFFSET, _AT_RISK = range(3)


class PendingOutcomes(Protocol):
    def post(self, patients: slice, arms: Arms, outcomes: Floats) -> None:
        """Note what will become of newly enrolled patients."""

    def advance(self, step: int) -> SufficientStatistics:
        """What is known at this step. Call it for each in turn."""


def pending_outcomes(schedule: Schedule, sufficient: SufficientStatistics) -> PendingOutcomes:
    if schedule.ahead_of_updates is None:
        return _in_one_order(schedule, sufficient)
    return LooksAheadOfUpdates(schedule, sufficient)


def _in_one_order(schedule: Schedule, sufficient: SufficientStatistics) -> PendingOutcomes:
    if schedule.changed.any():
        return CorrectedOutcomes(schedule, sufficient)
    pending: PendingOutcomes = (AccruingOutcomes if schedule.accruing else DelayedOutcomes)(
        schedule, sufficient
    )
    return pending if schedule.lost_after is None else TracedOutcomes(schedule, sufficient, pending)


def pending_bytes_per_replicate(schedule: Schedule) -> int:
    if schedule.accruing:
        return 24 * len(schedule.burn_in) * len(schedule.steps) * len(schedule.parts)
    return 9 * schedule.most_waiting


class DelayedOutcomes:
    """Each outcome becomes known whole, at a step that the schedule fixes."""

    def __init__(self, schedule: Schedule, sufficient: SufficientStatistics) -> None:
        self._deliveries = schedule.deliveries
        self._sufficient = sufficient
        self._due: defaultdict[int, list[tuple[Arms, Floats]]] = defaultdict(list)

    def post(self, patients: slice, arms: Arms, outcomes: Floats) -> None:
        for step, rows in self._deliveries[patients.start]:
            self._due[step].append((arms[rows], outcomes[rows]))

    def advance(self, step: int) -> SufficientStatistics:
        for arms, outcomes in self._due.pop(step, ()):
            self._sufficient.absorb(arms, outcomes)
        return self._sufficient


class AccruingOutcomes:
    """Time at risk counts as it passes, and an event when it happens."""

    def __init__(self, schedule: Schedule, sufficient: SufficientStatistics) -> None:
        assert schedule.origin is not None
        self._schedule, self._enrolled, self._sufficient = schedule, schedule.origin, sufficient
        arms, replicates = sufficient.sums()[0].shape
        self._changes = np.zeros((len(schedule.steps), replicates, arms, 3))
        self._totals = np.zeros((replicates, arms, 3))

    def post(self, patients: slice, arms: Arms, outcomes: Floats) -> None:
        schedule = self._schedule
        _post_follow_up(
            self._changes,
            schedule.step_times,
            self._enrolled[patients],
            schedule.known[patients],
            schedule.due[patients],
            arms,
            outcomes,
        )

    def advance(self, step: int) -> SufficientStatistics:
        times = self._schedule.step_times
        # The last step knows everything: nobody is left at risk, so its time is moot.
        now = times[step] if step < len(times) else 0.0
        _settle(self._totals, self._changes[step], now, *self._sufficient.sums())
        return self._sufficient


class TracedOutcomes:
    """Some patients are lost while the trial runs, and what became of them is traced at its end."""

    def __init__(
        self, schedule: Schedule, sufficient: SufficientStatistics, during: PendingOutcomes
    ) -> None:
        assert schedule.lost_after is not None
        # Another stratum's patients are never known here, and must not be traced.
        self._lost_after = np.where(schedule.known, schedule.lost_after, np.inf)
        self._last = schedule.traced_at
        self._sufficient, self._during = sufficient, during
        self._traced: list[tuple[Arms, Floats]] = []

    def post(self, patients: slice, arms: Arms, outcomes: Floats) -> None:
        lost_after = self._lost_after[patients, None]
        unseen = np.abs(outcomes) - lost_after
        self._during.post(patients, arms, np.where(unseen > 0, -lost_after, outcomes))
        if (rows := np.isfinite(lost_after[:, 0])).any():
            # A time of −0 is censored at once, and adds nothing.
            rest = np.where(unseen > 0, np.copysign(unseen, outcomes), -0.0)
            self._traced.append((arms[rows], rest[rows]))

    def advance(self, step: int) -> SufficientStatistics:
        self._during.advance(step)
        if step == self._last:
            for arms, rest in self._traced:
                self._sufficient.absorb(arms, rest)
        return self._sufficient


class CorrectedOutcomes:
    """A few outcomes change as the trial runs. Each step adds them as it sees them."""

    def __init__(self, schedule: Schedule, sufficient: SufficientStatistics) -> None:
        self._schedule, self._rows = schedule, np.flatnonzero(schedule.changed)
        self._others = _in_one_order(schedule.unchanged, sufficient)
        shape = self._rows.size, sufficient.sums()[0].shape[1]
        self._arms, self._final = np.zeros(shape, np.int8), np.zeros(shape)

    def post(self, patients: slice, arms: Arms, outcomes: Floats) -> None:
        self._others.post(patients, arms, outcomes)
        own = slice(*np.searchsorted(self._rows, [patients.start, patients.stop]))
        rows = self._rows[own] - patients.start
        self._arms[own], self._final[own] = arms[rows], outcomes[rows]

    def advance(self, step: int) -> SufficientStatistics:
        schedule, seen = self._schedule, deepcopy(self._others.advance(step))
        counted = schedule.known_at_step(schedule.steps[step])[self._rows]
        outcomes = schedule.as_seen(schedule.steps[step], self._rows, self._final)
        seen.absorb(self._arms[counted], outcomes[counted])
        return seen


class LooksAheadOfUpdates:
    """Spending looks see some outcomes before the updates do, so each keeps its own totals."""

    def __init__(self, schedule: Schedule, sufficient: SufficientStatistics) -> None:
        assert schedule.ahead_of_updates is not None
        self._steps = schedule.steps
        self._of_looks = _in_one_order(schedule.ahead_of_updates, deepcopy(sufficient))
        self._of_updates = _in_one_order(schedule, sufficient)

    def post(self, patients: slice, arms: Arms, outcomes: Floats) -> None:
        self._of_looks.post(patients, arms, outcomes)
        self._of_updates.post(patients, arms, outcomes)

    def advance(self, step: int) -> SufficientStatistics:
        of_look, of_update = self._of_looks.advance(step), self._of_updates.advance(step)
        return of_look if self._steps[step].is_spending_look else of_update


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
        for replicate in range(arms.shape[1]):
            arm, time = arms[row, replicate], times[row, replicate]
            end = enrolled[row] + abs(time)
            # A bisection without branches: the first step from `entry` on that comes by `end`.
            leaving, span = entry, step_times.size - entry + 1
            while span > 1:
                half = span // 2
                leaving += half * (step_times[leaving + half - 1] < end - CLOCK_TOLERANCE)
                span -= half
            changes[entry, replicate, arm, _OFFSET] -= enrolled[row]
            changes[entry, replicate, arm, _AT_RISK] += 1
            changes[leaving, replicate, arm, _EVENTS] += math.copysign(1.0, time) > 0
            changes[leaving, replicate, arm, _OFFSET] += end
            changes[leaving, replicate, arm, _AT_RISK] -= 1


@kernel
def _settle(
    totals: Floats, changes: Floats, now: float, events: Floats, time_at_risk: Floats
) -> None:
    for replicate in range(totals.shape[0]):
        for arm in range(totals.shape[1]):
            for item in range(3):
                totals[replicate, arm, item] += changes[replicate, arm, item]
            events[arm, replicate] = totals[replicate, arm, _EVENTS]
            time = totals[replicate, arm, _OFFSET] + totals[replicate, arm, _AT_RISK] * now
            time_at_risk[arm, replicate] = max(time, 0.0)
