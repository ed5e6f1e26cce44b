"""A search for the lapses of conduct that would make the stated design give its log.

A lag is tried first. Otherwise the search goes to the first block that departs, and takes whichever
lapse there carries the agreement furthest: a changed or late outcome, a correction, an earlier
cut-off or a missed update. It repeats that until the log ends. Outcomes of one arm and value stand
for each other, so what it finds names no patient, and is never put into the analysis.
"""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import combinations, combinations_with_replacement
from typing import Self

import numpy as np

from aptrial.analysis.diagnostics.explanations import COINCIDENCE, chance_of_match
from aptrial.analysis.diagnostics.log import allowance, as_assigned, departures, expected_log
from aptrial.analysis.diagnostics.misspecifications import with_settings
from aptrial.analysis.preparation.replayed import ReplayedTrial
from aptrial.analysis.preparation.timeline import first_patients
from aptrial.arrays import Bools, Floats, Ints
from aptrial.caching import cached_property
from aptrial.design import Design
from aptrial.design.keys import setting
from aptrial.errors import UsageError
from aptrial.numerics.roots import root_between
from aptrial.rules import Rule, rule_of
from aptrial.trial import CLOCK_TOLERANCE, TrialData, with_corrections
from aptrial.words.numbers import counted
from aptrial.words.text import listed, moment, quoted

_MOST_LAPSES = 8
_MOST_CANDIDATES = 40
"""The most lags, cut-offs or possibly late outcomes that are tried."""
_MOST_BLOCKS = 40_000
"""The search gives up once it has replayed so many."""


@dataclass(frozen=True)
class Account:
    """An account of what happened: the trial with some supposed lapses, and those in words."""

    design: Design
    trial: TrialData
    outcomes: tuple[str, ...] = ()
    """For each outcome that is taken as changed or late, what it was."""
    updates: tuple[str, ...] = ()
    fitted: int = 0
    """How many of its numbers were read from the log."""

    @property
    def words(self) -> str:
        kinds = Counter(self.outcomes).items()
        return listed([*(f"{counted(n, 'outcome')} {kind}" for kind, n in kinds), *self.updates])

    @cached_property
    def prepared(self) -> ReplayedTrial:
        return ReplayedTrial(self.design, self.trial)

    def until(self, t: int) -> ReplayedTrial:
        """The trial to the end of block t."""
        patients = self.design.allocation.burn_in + sum(self.design.block_sizes[:t])
        return ReplayedTrial(self.design, first_patients(self.trial, patients))

    @cached_property
    def departs_at(self) -> float:
        """The first block that does not match the log; infinite if all do."""
        return _first_departure(self.prepared)

    def stating(self, key: str, value: object, words: str) -> Self:
        """The account with a design key changed."""
        design = with_settings(self.design, {key: value})
        return replace(self, design=design, updates=(*self.updates, words))

    def reporting(self, row: int, value: float, censored: bool, words: str) -> Self:
        """The account with an outcome first reported as this value."""
        trial = with_corrections(self.trial, [row], np.inf, (value, censored))
        arm = quoted(self.design.arms[trial.arm[row]])
        return replace(self, trial=trial, outcomes=(*self.outcomes, f"on {arm} {words}"))

    def cutoff(self, t: int) -> float:
        """The cut-off of block t, on the scale of `TrialData.corrected`."""
        start = 0 if self.trial.enrolled is None else self.trial.enrolled.min()
        return float(self.prepared.schedule.cutoffs[t - 1] + start)

    def correcting(self, rows: Sequence[int], t: int) -> Self:
        """The account with block t the first to see these patients' corrections."""
        return replace(self, trial=with_corrections(self.trial, rows, self.cutoff(t)))


def reconcile(prepared: ReplayedTrial) -> Account | None:
    """An account that gives every logged value, and that could hardly do so by luck."""
    account, rule = Account(prepared.design, prepared.trial), prepared.simulator.rule
    if rule.is_slow or rule.has_unrecorded_state or not account.departs_at:
        return None
    lags = list(_lags(account))
    found, tried = _furthest(account, lags, to_the_end=True), max(len(lags), 1)
    if found is None:
        found, tried, work = account, 1, 0
        for _ in range(_MOST_LAPSES):
            if found is None or math.isinf(t := found.departs_at):
                break
            step = None
            for lapses in (_single_lapses, _changed_values, _pairs_of_lapses):
                candidates = list(lapses(found, int(t), prepared.trial.is_corrected))
                if (work := work + len(candidates) * int(t)) > _MOST_BLOCKS:
                    return None
                if step := _furthest(found, candidates):
                    tried *= len(candidates)
                    break
            found = step
    if found is None or math.isfinite(found.departs_at):
        return None
    return found if tried * chance_of_match(prepared, found.fitted) <= COINCIDENCE else None


def dated_by_the_log(design: Design, trial: TrialData, rows: list[int], since: float) -> TrialData:
    """The trial with these corrections dated by the first update whose log shows them.

    They are known to have been made after `since`.
    """
    rule = rule_of(design)
    if not (rows and isinstance(rule, Rule)) or rule.is_slow or trial.logged is None:
        return trial
    account = Account(design, trial)
    while rows and 0 < (t := account.departs_at) < math.inf and account.cutoff(int(t)) >= since:
        few = (some for size in (1, 2, len(rows) - 1) for some in combinations(rows, size))
        groups = list(dict.fromkeys([tuple(rows), *filter(None, few)]))[: 4 * _MOST_CANDIDATES]
        if (step := _furthest(account, [account.correcting(x, int(t)) for x in groups])) is None:
            break
        account = step
        assert step.trial.corrected is not None
        rows = [row for row in rows if step.trial.corrected[row] > step.cutoff(int(t))]
    return account.trial


def _first_departure(prepared: ReplayedTrial) -> float:
    try:
        departs = departures(prepared, expected_log(prepared)).any(axis=1)
    except UsageError:
        return 0  # A user's own rule need not cope with trials other than theirs.
    return float(prepared.schedule.block_of[departs.argmax()]) if departs.any() else math.inf


def _furthest(
    account: Account, candidates: Sequence[Account], *, to_the_end: bool = False
) -> Account | None:
    """The candidate that matches the log longest, if any gets further than `account`."""
    best, t = None, int(account.departs_at)
    for each in candidates:
        if _first_departure(each.until(t)) > t and each.departs_at > (best or account).departs_at:
            best = each
            if math.isinf(best.departs_at):
                return best
    return None if to_the_end else best


def _lags(account: Account) -> Iterator[Account]:
    conduct, trial = account.design.conduct, account.trial
    if trial.enrolled is None or trial.cutoffs:
        return
    day = 1 / trial.calendar.days_per_unit if trial.calendar else 1
    for days in (*range(_MOST_CANDIDATES), 42, 45, 56, 60, 90):
        if (lag := days * day) != (conduct.update_lag or 0):
            key, shown = "conduct.update_lag", float(f"{lag:.12g}")
            yield account.stating(key, lag, f"a lag before each update, {setting(key, shown)}")


def _single_lapses(account: Account, t: int, known_corrections: Bools) -> Iterator[Account]:
    trial, design = account.trial, account.design
    undated = False if trial.corrected is None else np.isinf(trial.corrected)
    outstanding = np.flatnonzero(~known_corrections & undated).tolist()
    for rows in dict.fromkeys([*((row,) for row in outstanding), tuple(outstanding)]):
        if rows:
            yield account.correcting(rows, t)
    for row in _representatives(account, t):
        yield from _other_reports(account, row)
    missed = (*design.conduct.missed_updates, t)
    key = "conduct.missed_updates"
    if len(missed) < len(account.prepared.schedule.blocks) - 1:  # Or else no rule was run at all.
        yield account.stating(key, missed, f"a missed update at block {t:,} ({key})")
    yield from _earlier_cutoffs(account, t)


def _pairs_of_lapses(account: Account, t: int, known_corrections: Bools) -> Iterator[Account]:
    """Two lapses at one block. Only outcomes that are good or bad have few enough kinds."""
    if not account.prepared.endpoint.has_successes:
        return
    used, trial = _used(account, t)[::-1], account.trial
    for first, second in combinations_with_replacement(_representatives(account, t), 2):
        alike = (trial.arm[used] == trial.arm[second]) & (
            trial.outcome[used] == trial.outcome[second]
        )
        for other in used[alike & (used != first)][:1]:
            for each in _other_reports(account, first):
                yield from _other_reports(each, other)
    for corrected in _single_lapses(account, t, known_corrections):
        if (corrected.outcomes, corrected.updates) != (account.outcomes, account.updates):
            return
        for row in _representatives(account, t):
            yield from _other_reports(corrected, row)


def _changed_values(account: Account, t: int, known_corrections: Bools) -> Iterator[Account]:
    """For each arm, the one measurement or time that would give block t its logged value."""
    trial, endpoint, used = account.trial, account.prepared.endpoint, _used(account, t)
    if endpoint.has_successes or not used.size:
        return
    patient = int(np.argmax(account.prepared.schedule.block_of == t))
    logged, reach = as_assigned(account.prepared)[patient], 20 * np.ptp(trial.outcome[trial.known])
    # The value is only as exact as the log, and passes that error on to later blocks.
    slack = 3 * float(allowance(account.prepared)[patient].max())
    loose = account.stating("conduct.probability_tolerance", slack, "")
    loose = replace(loose, updates=account.updates, fitted=account.fitted + 1)
    for arm in np.unique(trial.arm[used]):
        row = int(used[trial.arm[used] == arm][-1])

        def changed(value: float, row: int = row) -> Account:
            return loose.reporting(row, value, trial.censored[row], "that had another value")

        def gap(value: float, arm: int = arm) -> float:
            return float(changed(value).until(t).recomputed[patient, arm] - logged[arm])

        low, high = 0 if endpoint.timed else trial.outcome[row] - reach, trial.outcome[row] + reach
        with suppress(ValueError):  # No such value.
            yield changed(root_between(gap, low, high))


def _used(account: Account, t: int) -> Ints:
    """The patients whose outcomes block t used, and that stand as reported; the latest last."""
    schedule = account.prepared.schedule
    rows = np.flatnonzero(schedule.known & (schedule.known_from <= t) & ~account.trial.is_corrected)
    return rows[np.argsort(schedule.known_from[rows], kind="stable")]


def _representatives(account: Account, t: int) -> list[int]:
    """Of each arm and value, the outcome that came last."""
    trial = account.trial
    kinds: dict[tuple[int, float], int] = {}
    for row in _used(account, t)[::-1].tolist():
        kinds.setdefault((trial.arm[row], trial.signed_outcome[row]), row)
        if len(kinds) == _MOST_CANDIDATES:
            break
    return list(kinds.values())


def _other_reports(account: Account, row: int) -> Iterator[Account]:
    endpoint, value = account.prepared.endpoint, account.trial.outcome[row]
    if endpoint.has_successes:
        yield account.reporting(row, 1 - value, False, f"changed from {1 - value:g} to {value:g}")
    elif endpoint.timed:
        censored = not account.trial.censored[row]
        words = f"first reported as {'censored' if censored else 'an event'}"
        yield account.reporting(row, value, censored, words)
    yield account.reporting(row, np.nan, False, "entered late")


def _earlier_cutoffs(account: Account, t: int) -> Iterator[Account]:
    trial, schedule = account.trial, account.prepared.schedule
    if trial.enrolled is None or schedule.delay is None:
        return
    cutoffs = [account.cutoff(each) for each in range(1, len(schedule.blocks))]
    arrivals: Floats = np.unique((trial.enrolled + schedule.delay)[_used(account, t)])
    since = cutoffs[t - 2] if t > 1 else -np.inf
    for arrival in arrivals[arrivals >= since - CLOCK_TOLERANCE][-2::-1][:_MOST_CANDIDATES]:
        cutoffs[t - 1] = float(arrival)
        words = (
            f"a cut-off of {moment(trial.spell(arrival))} for block {t:,} (conduct.update_cutoffs)"
        )
        earlier = replace(trial, cutoffs=tuple(cutoffs))
        yield replace(account, trial=earlier, updates=(*account.updates, words))
