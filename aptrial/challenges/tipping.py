"""The tipping-point analysis: the test as it would be, had the missing outcomes been known.

The supposed outcomes arrive after the last patient, so every allocation stays as it was and only
the final update sees them. Each null is played in the same way, at the completed data's estimate.
Where rules stopped the trial, they arrive in time for the look that did so.
Of a dropout, what is missing is the time after they left.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product

import numpy as np

from aptrial.arrays import Arms, Bools, Floats, Ints
from aptrial.engine.play import play
from aptrial.engine.runner import Job, Runner
from aptrial.engine.sources import Draw, Source
from aptrial.preparation.case import Case, Stream, Test
from aptrial.preparation.effort import affordable_replicates
from aptrial.preparation.timeline import dropped_out
from aptrial.result.skipped import Skipped
from aptrial.result.stress import Completion, MissingOutcomes, TippingPoint
from aptrial.result.tests import TestRow

_NULLS = 5
_FULL_NULLS = 13

Supposed = tuple[float | None, ...]
"""Of control's missing outcomes, then of the experimental arm's; None where there are none."""


@dataclass(frozen=True, eq=False)
class _Completed(Source):
    """The real assignments, with one completion of the outcomes in each lane."""

    arms: Arms
    outcomes: Floats

    @property
    def given_arms(self) -> Arms:
        return self.arms

    def start(self, seed: np.random.SeedSequence, lanes: int) -> Draw:
        return lambda patients, _: self.outcomes[patients]


@dataclass(frozen=True, eq=False)
class _Gap:
    """The missing outcomes of one arm."""

    case: Case
    arm: int

    @cached_property
    def patients(self) -> Ints:
        case = self.case
        return np.flatnonzero((case.trial.arm == self.arm) & _missing(case))

    @cached_property
    def estimate(self) -> float:
        case = self.case
        on_arm = case.trial.arm == self.arm
        own = case.endpoint.describe(case.trial.outcome[on_arm], case.trial.censored[on_arm])
        return case.pooled if own.estimate is None else own.estimate

    def suppositions(self) -> Sequence[float | None]:
        if not self.patients.size:
            return [None]
        return list(self.case.stress.suppositions(self.estimate, self.patients.size))

    def departure(self, value: float | None) -> float:
        if value is None:
            return 0.0
        return self.case.stress.departure(value, self.estimate, self.patients.size)


def missing_outcomes(
    case: Case, runner: Runner, tests: Mapping[tuple[str, str], TestRow], full: bool
) -> MissingOutcomes:
    """`tests` holds the primary statistic's rows, by calibration and arm."""
    replicates = _obstacle(case) or affordable_replicates(case, full, "the missing outcomes")
    if isinstance(replicates, Skipped):
        return MissingOutcomes(skipped=replicates)
    found = []
    for test in case.tests():
        gaps = _Gap(case, 0), _Gap(case, test.row + 1)
        if any(gap.patients.size for gap in gaps):
            rejected = tests["pooled", test.arm].decides
            case_for_arm = replace(_completed(case, gaps), replicates=replicates)
            found.append(_tipping_point(case_for_arm, runner, test, gaps, rejected, full))
    return MissingOutcomes(arms=found)


def _missing(case: Case) -> Bools:
    return ~case.trial.known | dropped_out(case.design, case.trial)


def _obstacle(case: Case) -> Skipped | None:
    if not _missing(case).any():
        return Skipped(cause="not-applicable", reason="No outcome is missing.")
    if case.course.strata:
        reason = "No tipping point is offered for a rule that was run in each stratum."
        return Skipped(cause="unavailable", reason=reason)
    if not case.design.has_control:
        reason = "A tipping point sets an arm against control, and this design has none."
        return Skipped(cause="unavailable", reason=reason)
    if case.endpoint.timed and not case.pooled:
        reason = (
            "No event has happened, so there is no hazard for the missing times to depart from."
        )
        return Skipped(cause="unavailable", reason=reason)
    return None


def _completed(case: Case, gaps: Sequence[_Gap]) -> Case:
    """The case in which these gaps are filled in after the last patient."""
    trial, skeleton, censoring = case.trial, case.experiment.skeleton, case.censoring
    filled = np.isin(trial.arm, [gap.arm for gap in gaps])
    blank, dropouts = filled & ~trial.known, dropped_out(case.design, trial)
    step = case.course.last_step
    skeleton = replace(
        skeleton,
        traced_at=step,
        known=skeleton.known | blank,
        known_from=np.where(blank, np.maximum(step, skeleton.block_of + 1), skeleton.known_from),
    )
    if (traced := filled & dropouts).any():
        assert censoring is not None
        skeleton = replace(skeleton, lost_after=np.where(traced, trial.outcome, np.inf))
        untraced = 1 - traced.sum() / dropouts.sum()
        censoring = replace(censoring, dropout_rate=censoring.dropout_rate * untraced)
    return replace(
        case, experiment=replace(case.experiment, skeleton=skeleton), censoring=censoring
    )


def _tipping_point(
    case: Case, runner: Runner, test: Test, gaps: Sequence[_Gap], rejected: bool, full: bool
) -> TippingPoint:
    grid = list(product(*(gap.suppositions() for gap in gaps)))
    outcomes = np.column_stack([_filled(case, gaps, supposed) for supposed in grid])
    source, seed = _Completed(case.trial.arm, outcomes), np.random.SeedSequence(0)
    scores = test.scores(play(case.experiment, source, seed, len(grid)))
    pooled = np.array([_pooled(case, column) for column in outcomes.T])
    nulls = _nulls_to_simulate(pooled, _FULL_NULLS if full else _NULLS)
    p_values = _p_values(case, runner, test, scores, pooled, nulls)

    completions = [
        Completion(control=control, experimental=experimental, p_value=p)
        for (control, experimental), p in zip(grid, p_values, strict=True)
    ]
    tipping = [c for c in completions if (c.p_value <= case.design.test.alpha) != rejected]
    return TippingPoint(
        name=test.statistic.name,
        arm=test.arm,
        quantity=case.stress.quantity,
        missing_control=gaps[0].patients.size,
        missing_experimental=gaps[1].patients.size,
        dropouts=sum(int(case.trial.known[gap.patients].sum()) for gap in gaps),
        completions=completions,
        tipping=min(tipping, key=lambda c: _distance(gaps, c), default=None),
        nulls=nulls.tolist(),
        replicates=case.replicates,
    )


def _filled(case: Case, gaps: Sequence[_Gap], supposed: Supposed) -> Floats:
    outcomes = case.trial.signed_outcome
    for gap, value in zip(gaps, supposed, strict=True):
        if value is not None:
            outcomes[gap.patients] = case.stress.fill(value, gap.arm, gap.patients)
    return outcomes


def _pooled(case: Case, signed: Floats) -> float | None:
    if case.endpoint.timed:
        return case.endpoint.describe(np.abs(signed), np.signbit(signed)).estimate
    return case.endpoint.describe(signed, case.trial.censored).estimate


def _nulls_to_simulate(pooled: Floats, most: int) -> Floats:
    distinct = np.unique(pooled)
    return distinct if distinct.size <= most else np.linspace(distinct[0], distinct[-1], most)


def _p_values(
    case: Case, runner: Runner, test: Test, scores: Floats, pooled: Floats, nulls: Floats
) -> list[float]:
    jobs = (Job(case.experiment, case.model(n), case.replicates, (Stream.TIPPING,)) for n in nulls)
    samples = (
        case.family_sample(test, measured) or case.null_sample(test, measured)
        for measured in runner.run_all(jobs)
    )
    by_null = np.array([[sample.p_value(score).value for score in scores] for sample in samples])
    return [float(np.interp(null, nulls, p)) for null, p in zip(pooled, by_null.T, strict=True)]


def _distance(gaps: Sequence[_Gap], completion: Completion) -> float:
    """Squared departures, summed over the missing patients."""
    supposed = completion.control, completion.experimental
    pairs = zip(gaps, supposed, strict=True)
    return sum(gap.patients.size * gap.departure(value) ** 2 for gap, value in pairs)
