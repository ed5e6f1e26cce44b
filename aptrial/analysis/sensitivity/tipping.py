"""The tipping-point analysis: the test as it would be, had the missing outcomes been known.

The supposed outcomes arrive after the last patient, so every allocation stays as it was and only
the final update sees them. Each null is simulated in the same way, at the completed data's
estimate. Where rules stopped the trial, they arrive in time for the look that did so. Of a dropout,
what is missing is the time after they left. With no model to simulate, the test from the allocation
probabilities is simply run again on the completed data.
"""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from scipy import special

from aptrial.analysis.diagnostics.dropouts import losses_differ
from aptrial.analysis.estimation.regression import z_by_interval
from aptrial.analysis.inference.e_value import e_value_of_z
from aptrial.analysis.inference.from_log import holm_p_with, p_value_of
from aptrial.analysis.preparation.effort import affordable_replicates
from aptrial.analysis.preparation.pairing import pairing_of
from aptrial.analysis.preparation.prepared import PreparedTrial
from aptrial.analysis.preparation.replayed import ReplayedTrial, Stream
from aptrial.analysis.preparation.timeline import dropped_out, lost
from aptrial.arrays import Arms, Floats, Ints
from aptrial.caching import cached_property
from aptrial.design.model import E_VALUE
from aptrial.engine.cohort import Cohort
from aptrial.engine.runner import Job, Runner
from aptrial.engine.simulator import Simulator, simulate_trials
from aptrial.engine.sources import Draw, Source
from aptrial.result.skipped import Skipped
from aptrial.result.stress import Completion, MissingOutcomes, TippingPoint
from aptrial.result.tests import TestRow
from aptrial.trial import only

_NULLS = 5
_FULL_NULLS = 13
# A very large log gets a coarser grid, so that no more patients than this are tested in all.
_PATIENTS_TESTED = 10_000_000
_AT_A_MARGIN = 7

Supposed = tuple[float | None, ...]
"""Of control's missing outcomes, then of the experimental arm's; None where there are none."""


@dataclass(frozen=True, eq=False)
class _Completed(Source):
    """The real assignments, with one completion of the outcomes in each replicate."""

    arms: Arms
    outcomes: Floats
    keeps_reports = True

    @property
    def given_arms(self) -> Arms:
        return self.arms

    def start(self, seed: np.random.SeedSequence, replicates: int) -> Draw:
        return lambda patients, _: self.outcomes[patients]


@dataclass(frozen=True, eq=False)
class _Gap:
    """The missing outcomes of one arm."""

    prepared: PreparedTrial
    arm: int
    unequal: bool
    """The losses of the two arms that are compared differ."""

    @cached_property
    def patients(self) -> Ints:
        prepared = self.prepared
        return np.flatnonzero(
            (prepared.trial.arm == self.arm) & lost(prepared.design, prepared.trial)
        )

    @property
    def share(self) -> float:
        return self.patients.size / max(int((self.prepared.trial.arm == self.arm).sum()), 1)

    @cached_property
    def estimate(self) -> float:
        return self.estimate_on(self.arm)

    def estimate_on(self, arm: int) -> float:
        """From that arm's known outcomes, in the strata of the missing patients.

        Where it has none, the stratum's other arms stand in, and failing those the whole trial.
        """
        prepared, trial = self.prepared, self.prepared.trial
        with_gaps = [each for each in prepared.strata if each.members[self.patients].any()]
        strata = with_gaps or [prepared]
        estimates = []
        for each in strata:
            on_arm = (trial.arm == arm) & each.members
            own = prepared.endpoint.describe(trial.outcome[on_arm], trial.censored[on_arm]).estimate
            candidates = own, each.outcomes.estimate, prepared.pooled
            estimates.append(next(x for x in candidates if x is not None))
        missing = [each.members[self.patients].sum() for each in strata]
        return float(np.average(estimates, weights=missing)) if strata[1:] else estimates[0]

    def suppositions(self, most: int | None = None) -> Sequence[float | None]:
        """The values to suppose, thinned to about `most`; [None] if no outcome is missing."""
        if not self.patients.size:
            return [None]
        values = self.prepared.family.suppositions(self.estimate, self.patients.size)
        if self.unequal:
            values = np.union1d(values, self.prepared.family.extremes(self.estimate))
        kept = np.linspace(0, values.size - 1, min(values.size, most or values.size))
        nearest = np.argmin([abs(self.departure(value)) for value in values])
        return list(values[np.union1d(kept.round().astype(int), nearest)])

    def departure(self, value: float | None, parameter: float | None = None) -> float:
        """From the arm's own estimate, or from another parameter."""
        if value is None:
            return 0.0
        reference = self.estimate if parameter is None else parameter
        return self.prepared.family.departure(value, reference, self.patients.size)


def tipping_by_simulation(
    prepared: ReplayedTrial,
    runner: Runner,
    tests: Sequence[TestRow],
    levels: Mapping[str, float],
    full: bool,
) -> MissingOutcomes:
    """Each arm's tipping point, by simulating the null of the completed data.

    `tests` are the pooled ones of the trial's one statistic.
    """
    replicates = _obstacle(prepared, tests) or affordable_replicates(
        prepared, full, "the missing outcomes"
    )
    if isinstance(replicates, Skipped):
        return MissingOutcomes(skipped=replicates)
    prepared = prepared.varied(replicates=replicates)
    points = (
        _tipping_point(
            gaps, test, levels[test.arm], *_by_simulation(prepared, runner, gaps, full), replicates
        )
        for test, gaps in _gaps(prepared, tests)
    )
    return MissingOutcomes(arms=tuple(points))


def tipping_from_log(
    prepared: PreparedTrial,
    tests: Sequence[TestRow],
    every: Sequence[TestRow],
    levels: Mapping[str, float],
) -> MissingOutcomes:
    """Each arm's tipping point, by testing the completed data from the probabilities.

    `tests` has one test from the log for each arm, and `every` has all of them.
    """
    if skipped := _obstacle(prepared, tests):
        return MissingOutcomes(skipped=skipped)
    points = (
        _tipping_point(gaps, test, levels[test.arm], _from_the_log(gaps, test, every))
        for test, gaps in _gaps(prepared, tests)
    )
    return MissingOutcomes(arms=tuple(points))


def _gaps(
    prepared: PreparedTrial, tests: Sequence[TestRow]
) -> Iterator[tuple[TestRow, Sequence[_Gap]]]:
    for arm, test in enumerate(tests, start=1):
        if any(spec.doses for spec in prepared.design.analysis) and prepared.trial.assigned:
            # Every shape is of the same patients.
            above = np.sign(prepared.trial.arm) * np.int8(arm)
            prepared = replace(prepared, trial=replace(prepared.trial, arm=above))
        unequal = losses_differ(prepared, arm)
        gaps = _Gap(prepared, 0, unequal), _Gap(prepared, arm, unequal)
        if any(gap.patients.size for gap in gaps):
            yield test, gaps


def _obstacle(prepared: PreparedTrial, tests: Sequence[TestRow]) -> Skipped | None:
    if not lost(prepared.design, prepared.trial).any():
        waiting = prepared.outcomes.pending
        reason = f"No outcome is missing, though {waiting:,} in follow-up are still awaited."
        return Skipped(
            cause="not-applicable", reason=reason if waiting else "No outcome is missing."
        )
    if not prepared.design.has_control:
        reason = "A tipping point sets an arm against control, and this design has none."
    elif prepared.endpoint.timed and not prepared.pooled:
        reason = "No event has happened, so the missing times have no hazard to depart from."
    elif not tests:
        reason = "The assignments do not fit the rule, so no test can be run on completed data."
    else:
        return None
    return Skipped(cause="unavailable", reason=reason)


def _completed(prepared: ReplayedTrial, gaps: Sequence[_Gap]) -> tuple[Simulator, Cohort]:
    """The trial in which these gaps are filled in after the last patient."""
    trial, schedule, censoring = prepared.trial, prepared.schedule, prepared.censoring
    filled = np.isin(trial.arm, [gap.arm for gap in gaps]) & lost(prepared.design, trial)
    blank, dropouts = filled & ~trial.known, dropped_out(prepared.design, trial)
    schedule = replace(
        schedule, known=schedule.known | blank, traced=blank, traced_at=prepared.last_step.index
    )
    if (traced := filled & dropouts).any():
        assert censoring is not None
        schedule = replace(schedule, lost_after=np.where(traced, trial.outcome, np.inf))
        untraced = 1 - traced.sum() / dropouts.sum()
        censoring = replace(censoring, dropout_rate=censoring.dropout_rate * untraced)
    cohort = replace(prepared.cohort, censoring=censoring)
    return replace(prepared.testing, schedule=schedule), cohort


def _by_simulation(
    prepared: ReplayedTrial, runner: Runner, gaps: Sequence[_Gap], full: bool
) -> tuple[list[Completion], list[float]]:
    """The completions, and the nulls that were simulated for them."""
    test = next(each for each in prepared.tests() if each.row == gaps[1].arm - 1)
    grid = list(product(*(gap.suppositions() for gap in gaps)))
    outcomes = np.column_stack([_filled(prepared, gaps, supposed) for supposed in grid])
    source, seed = _Completed(prepared.trial.arm, outcomes), np.random.SeedSequence(0)
    simulator, cohort = _completed(prepared, gaps)
    scores = test.scores(simulate_trials(simulator, source, seed, len(grid)))
    pooled = np.array([_pooled(prepared, column) for column in outcomes.T])
    nulls = _nulls_to_simulate(pooled, _FULL_NULLS if full else _NULLS)
    jobs = (
        Job(simulator, prepared.model(x, cohort), prepared.replicates, (Stream.TIPPING,))
        for x in nulls
    )
    samples = (
        prepared.family_sample(test, x) or prepared.null_sample(test, x)
        for x in runner.run_all(jobs)
    )
    by_null = np.array([[sample.p_value(score).value for score in scores] for sample in samples])
    p_values = (float(np.interp(x, nulls, p)) for x, p in zip(pooled, by_null.T, strict=True))
    return _completions(grid, p_values), nulls.tolist()


def _from_the_log(
    gaps: Sequence[_Gap], test: TestRow, tests: Sequence[TestRow]
) -> list[Completion]:
    prepared = gaps[0].prepared
    design = prepared.design
    trial = replace(prepared.trial, logged=prepared.by_patient)
    arm = gaps[1].arm
    rows = np.flatnonzero(np.isin(trial.arm, (0, arm)))
    most = max(math.isqrt(_PATIENTS_TESTED // (rows.size * len(design.tested_arms))), 2)
    most = min(most, _AT_A_MARGIN) if design.test.margin else most
    grid, pair = list(product(*(gap.suppositions(most) for gap in gaps))), only(trial, rows)

    def p_value(supposed: Supposed) -> float:
        signed = _filled(prepared, gaps, supposed)[rows]
        censored = np.signbit(signed) & ~np.isnan(signed) & prepared.endpoint.timed
        completed = replace(pair, outcome=np.where(censored, -signed, signed), censored=censored)
        if not design.test.margin:
            raw = p_value_of(test.name, pairing_of(design, completed, arm), design.test.sides)
        elif test.name == E_VALUE:
            z = z_by_interval(PreparedTrial(design, completed), arm)
            raw = 1 / max(e_value_of_z(z, len(trial) / design.planned_size), 1)
        else:
            raw = float(special.ndtr(-z_by_interval(PreparedTrial(design, completed), arm)))
        return holm_p_with(test, tests, raw)

    return _completions(grid, map(p_value, grid))


def _completions(grid: Sequence[Supposed], p_values: Iterable[float]) -> list[Completion]:
    return [
        Completion(control=control, experimental=experimental, p_value=p)
        for (control, experimental), p in zip(grid, p_values, strict=True)
    ]


def _tipping_point(
    gaps: Sequence[_Gap],
    test: TestRow,
    level: float,
    completions: Sequence[Completion],
    nulls: Sequence[float] = (),
    replicates: int = 0,
) -> TippingPoint:
    control, arm = gaps
    prepared = control.prepared
    tipping = [
        each for each in completions if (each.p_value <= level) != (test.deciding_p <= level)
    ]
    reference = float(prepared.endpoint.at_margin(arm.estimate_on(control.arm))[1])

    def from_reference(each: Completion) -> float:
        return math.hypot(
            control.departure(each.control), arm.departure(each.experimental, reference)
        )

    one_sided = None
    if arm.unequal:
        by_arm = [[x.control for x in completions], [x.experimental for x in completions]]
        fewer = int(arm.share < control.share)
        own = min(by_arm[fewer], key=lambda value: abs(gaps[fewer].departure(value)))
        kept = (x for x, value in zip(completions, by_arm[fewer], strict=True) if value == own)
        one_sided = max(kept, key=lambda each: each.p_value)

    return TippingPoint(
        name=test.name,
        arm=test.arm,
        quantity=prepared.family.quantity,
        missing_control=control.patients.size,
        missing_experimental=arm.patients.size,
        dropouts=sum(int(prepared.trial.known[gap.patients].sum()) for gap in gaps),
        completions=completions,
        tipping=min(tipping, key=lambda each: _distance(gaps, each), default=None),
        jump_to_reference=min(completions, key=from_reference),
        unequal_losses=one_sided,
        nulls=nulls,
        replicates=replicates,
    )


def _filled(prepared: PreparedTrial, gaps: Sequence[_Gap], supposed: Supposed) -> Floats:
    outcomes = prepared.trial.signed_outcome
    for gap, value in zip(gaps, supposed, strict=True):
        if value is not None:
            outcomes[gap.patients] = prepared.family.fill(value, gap.arm, gap.patients)
    return outcomes


def _pooled(prepared: PreparedTrial, signed: Floats) -> float | None:
    if prepared.endpoint.timed:
        return prepared.endpoint.describe(np.abs(signed), np.signbit(signed)).estimate
    return prepared.endpoint.describe(signed, prepared.trial.censored).estimate


def _nulls_to_simulate(pooled: Floats, most: int) -> Floats:
    distinct = np.unique(pooled)
    return distinct if distinct.size <= most else np.linspace(distinct[0], distinct[-1], most)


def _distance(gaps: Sequence[_Gap], completion: Completion) -> float:
    """Squared departures, summed over the missing patients."""
    supposed = completion.control, completion.experimental
    pairs = zip(gaps, supposed, strict=True)
    return sum(gap.patients.size * gap.departure(value) ** 2 for gap, value in pairs)
