"""Nulls in which some arms equal control while the others are better or worse.

An arm's allocation probability depends on all its rivals. When the others fall away, an arm that
merely equals control looks good, so a test calibrated with all arms equal can reject too often.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from aptrial.analysis.preparation.effort import is_near_a_level, run_until_clear
from aptrial.analysis.preparation.null_sample import NullSample, Region, proportion_se
from aptrial.analysis.preparation.replayed import ReplayedTrial, Test
from aptrial.arrays import Floats
from aptrial.engine.runner import Job, Runner
from aptrial.engine.simulator import Measured
from aptrial.record import Notice
from aptrial.result.multiplicity import ArmUnderPartialNulls, Multiplicity, PartialNull
from aptrial.result.tests import TestRow

# In standard errors of a comparison between two arms of equal size.
_BENEFIT_OF_OTHERS = {"far-worse": -6.0, "worse": -2.0, "better": 2.0}
_CLEARLY = 3.0


@dataclass(frozen=True)
class _Null:
    arms: tuple[int, ...]
    """Positions of the experimental arms that equal control."""
    others: str
    truth: tuple[float, ...]


def multiplicity_of(
    prepared: ReplayedTrial, runner: Runner, regions: dict[Test, Region], rows: Sequence[TestRow]
) -> Multiplicity | None:
    """The primary test's p-values and family-wise error under partial nulls. None with two arms."""
    if prepared.endpoint.arms == 2:
        return None
    spec = prepared.design.test
    tests = {
        prepared.design.arms.index(t.arm): t
        for t in prepared.tests()
        if t.statistic.name == spec.primary
    }
    nulls = list(_nulls(prepared))
    stand_ins = {null: _stand_in(prepared, null) for null in nulls}
    jobs = {
        prepared.primary_alone.job(prepared.model(np.array(null.truth))): null
        for null in nulls_to_simulate(prepared)
    }

    def summaries(job: Job, measured: Measured) -> dict[_Null, PartialNull]:
        scores = np.array([tests[k].scores(measured) for k in jobs[job].arms])
        return {
            null: _summarise(prepared, null, [tests[k] for k in null.arms], regions, scores)
            for null in nulls
            if stand_ins[null] == jobs[job]
        }

    def is_close(job: Job, measured: Measured) -> bool:
        return any(_is_close(prepared, each) for each in summaries(job, measured).values())

    found: dict[_Null, PartialNull] = {}
    for job, measured in zip(jobs, run_until_clear(prepared, runner, jobs, is_close), strict=True):
        found |= summaries(job, measured)
    partial = [found[null] for null in nulls]
    is_weak = any(x.family_error > _error_allowed(prepared, x.replicates) for x in partial)
    return Multiplicity(
        control="weak" if is_weak else "weak-and-partial-nulls-tried",
        largest_family_error=max(null.family_error for null in partial),
        arms=[_arm(row, partial, spec.alpha) for row in rows if row.primary],
        partial_nulls=partial,
    )


def _error_allowed(prepared: ReplayedTrial, replicates: int) -> float:
    """The critical value and the error rate each carry their own Monte Carlo error."""
    alpha = prepared.design.test.alpha
    errors = proportion_se(alpha, prepared.replicates), proportion_se(alpha, replicates)
    return alpha + _CLEARLY * math.hypot(*errors)


def _is_close(prepared: ReplayedTrial, null: PartialNull) -> bool:
    """A p-value is near its level, or more replicates might show the error to be above alpha."""
    least, most = (_error_allowed(prepared, x) for x in (prepared.replicates, null.replicates))
    near = (is_near_a_level(prepared, p, null.replicates) for p in null.p_values.values())
    return least < null.family_error <= most or any(near)


def nulls_to_simulate(prepared: ReplayedTrial) -> list[_Null]:
    return list(dict.fromkeys(_stand_in(prepared, null) for null in _nulls(prepared)))


def multiplicity_notices(multiplicity: Multiplicity | None) -> Iterator[Notice]:
    if multiplicity is None:
        return
    if multiplicity.control == "weak":
        yield Notice(
            code="weak-control",
            message="The adjusted p-values hold the family-wise error only when all arms are "
            "equal. With only some of them equal, it reached "
            f"{multiplicity.largest_family_error:.1%}.",
        )
    for arm in multiplicity.arms:
        if not arm.holds:
            yield Notice(
                code="partial-null-sensitive",
                message=f"The result for {arm.arm} is also what one might see if it merely "
                "equalled its comparator while others differed: its p-value then exceeds alpha.",
            )


def _nulls(prepared: ReplayedTrial) -> Iterator[_Null]:
    """Each arm alone; then, since more true nulls give more chances to err, groups of arms."""
    if not prepared.design.has_control:
        yield from _ties_for_best(prepared)
        return
    experimental = range(1, prepared.endpoint.arms)
    for arm in experimental:
        for others in _BENEFIT_OF_OTHERS:
            yield _shifted(prepared, (arm,), others)
        yield _as_observed(prepared, arm)
    for count in range(2, len(experimental)):
        yield _shifted(prepared, tuple(experimental[:count]), "far-worse")


def _ties_for_best(prepared: ReplayedTrial) -> Iterator[_Null]:
    """With no control, a claim is false if another arm is as good. Few rivals make it likelier."""
    arms = prepared.endpoint.arms
    tied = {tuple(sorted({k, (k + 1) % arms})) for k in (*range(0, arms - 1, 2), arms - 1)}
    for group in sorted(tied | {tuple(range(count)) for count in range(3, arms)}):
        for others in ("far-worse", "worse"):
            truth = np.full(arms, _moved(prepared, _BENEFIT_OF_OTHERS[others]))
            truth[list(group)] = prepared.pooled
            yield _Null(group, others, tuple(truth.tolist()))


def _stand_in(prepared: ReplayedTrial, null: _Null) -> _Null:
    """The same null for the first arm that the design treats alike, to be simulated only once."""
    design = prepared.design
    if (
        len(null.arms) > 1
        or null.others == "as-observed"
        or prepared.strata
        or not prepared.simulator.rule.treats_arms_alike
    ):
        return null
    sds = design.known_sds or (None,) * len(design.arms)
    joins = map(design.allocation.joins.get, design.arms)
    traits = list(zip(design.priors, sds, prepared.schedule.burn_in, joins, strict=True))
    return _shifted(prepared, (traits.index(traits[null.arms[0]], 1),), null.others)


def _shifted(prepared: ReplayedTrial, arms: tuple[int, ...], others: str) -> _Null:
    truth = prepared.null(_moved(prepared, _BENEFIT_OF_OTHERS[others]))
    truth[[0, *arms]] = prepared.null(prepared.pooled)[[0, *arms]]
    return _Null(arms, others, tuple(truth.tolist()))


def _moved(prepared: ReplayedTrial, benefit: float) -> float:
    """The pooled parameter, made better on the scale that steadies its variance."""
    errors = benefit * prepared.family.standard_errors(prepared.endpoint.arms)
    return prepared.family.moved(prepared.endpoint.benefit_sign * errors)


def _as_observed(prepared: ReplayedTrial, arm: int) -> _Null:
    """The arm pooled with control, and every other arm at its own estimate."""
    trial, truth = prepared.trial, []
    for k in range(prepared.endpoint.arms):
        group = np.isin(trial.arm, (0, arm) if k in (0, arm) else k)
        estimate = prepared.standardised(group)
        truth.append(prepared.pooled if estimate is None else estimate)
    truth[0], truth[arm] = prepared.null(truth[0])[:2].tolist()
    return _Null((arm,), "as-observed", tuple(truth))


def _summarise(
    prepared: ReplayedTrial,
    null: _Null,
    tests: Sequence[Test],
    regions: dict[Test, Region],
    scores: Floats,
) -> PartialNull:
    sample, region = NullSample(scores, prepared.design.test.sides), regions[tests[0]]
    assert region.family is not None
    error = float(region.family.rejects(scores).any(axis=0).mean())
    return PartialNull(
        null_arms=[test.arm for test in tests],
        others=null.others,
        truth=null.truth,
        p_values={test.arm: sample.p_value(prepared.observed_score(test)).value for test in tests},
        type_i_error=region.rejects(scores[0]).mean(),
        family_error=error,
        family_error_mc_se=proportion_se(error, scores.shape[1]),
        replicates=scores.shape[1],
    )


def _arm(row: TestRow, partial: Sequence[PartialNull], alpha: float) -> ArmUnderPartialNulls:
    worst = max(row.deciding_p, *(null.p_values.get(row.arm, 0) for null in partial))
    return ArmUnderPartialNulls(
        arm=row.arm, worst_p_value=worst, holds=worst <= alpha or not row.decides
    )
