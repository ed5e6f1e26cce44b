"""Nulls in which some arms equal control while the others are better or worse.

An arm's allocation probability depends on all its rivals. When the others fall away, an arm that
merely equals control looks good, so a test calibrated with all arms equal can reject too often.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from aptrial.arrays import Floats
from aptrial.engine.runner import Runner
from aptrial.preparation.null_sample import NullSample, Region, proportion_se
from aptrial.preparation.replayed import ReplayedTrial, Test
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
    case: ReplayedTrial, runner: Runner, regions: dict[Test, Region], rows: Sequence[TestRow]
) -> Multiplicity | None:
    if case.endpoint.arms == 2:
        return None
    spec = case.design.test
    tests = {
        case.design.arms.index(t.arm): t for t in case.tests() if t.statistic.name == spec.primary
    }
    nulls = list(_nulls(case))
    stand_ins = {null: _stand_in(case, null) for null in nulls}
    played = nulls_to_play(case)
    jobs = (case.primary_alone.job(case.model(np.array(null.truth))) for null in played)
    summaries = {}
    for stand_in, measured in zip(played, runner.run_all(jobs), strict=True):
        scores = np.array([tests[k].scores(measured) for k in stand_in.arms])
        for null in (null for null in nulls if stand_ins[null] == stand_in):
            of_null = [tests[k] for k in null.arms]
            summaries[null] = _summarise(case, null, of_null, regions, scores)
    partial = [summaries[null] for null in nulls]
    largest = max(null.family_error for null in partial)
    # The critical value and the error rate each carry their own Monte Carlo error.
    allowed = spec.alpha + _CLEARLY * math.sqrt(2) * proportion_se(spec.alpha, case.replicates)
    return Multiplicity(
        control="weak" if largest > allowed else "weak-and-partial-nulls-tried",
        largest_family_error=largest,
        arms=[_arm(row, partial, spec.alpha) for row in rows if row.primary],
        partial_nulls=partial,
    )


def nulls_to_play(case: ReplayedTrial) -> list[_Null]:
    return list(dict.fromkeys(_stand_in(case, null) for null in _nulls(case)))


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


def _nulls(case: ReplayedTrial) -> Iterator[_Null]:
    """Each arm alone; then, since more true nulls give more chances to err, groups of arms."""
    experimental = range(1, case.endpoint.arms)
    if not case.design.has_control:
        yield from _ties_for_best(case)
        return
    for arm in experimental:
        for others in _BENEFIT_OF_OTHERS:
            yield _shifted(case, (arm,), others)
        yield _as_observed(case, arm)
    for count in range(2, len(experimental)):
        yield _shifted(case, tuple(experimental[:count]), "far-worse")


def _ties_for_best(case: ReplayedTrial) -> Iterator[_Null]:
    """With no control, a claim is false if another arm is as good. Few rivals make it likelier."""
    arms = case.endpoint.arms
    tied = {tuple(sorted({k, (k + 1) % arms})) for k in (*range(0, arms - 1, 2), arms - 1)}
    for group in sorted(tied | {tuple(range(count)) for count in range(3, arms)}):
        for others in ("far-worse", "worse"):
            truth = np.full(arms, _moved(case, _BENEFIT_OF_OTHERS[others]))
            truth[list(group)] = case.pooled
            yield _Null(group, others, tuple(truth.tolist()))


def _stand_in(case: ReplayedTrial, null: _Null) -> _Null:
    """The same null for the first arm that the design treats alike, to be simulated only once."""
    design = case.design
    if (
        len(null.arms) > 1
        or null.others == "as-observed"
        or case.strata
        or not case.experiment.rule.treats_arms_alike
    ):
        return null
    sds = design.known_sds or (None,) * len(design.arms)
    joins = map(design.allocation.joins.get, design.arms)
    traits = list(zip(design.priors, sds, case.skeleton.burn_in, joins, strict=True))
    return _shifted(case, (traits.index(traits[null.arms[0]], 1),), null.others)


def _shifted(case: ReplayedTrial, arms: tuple[int, ...], others: str) -> _Null:
    truth = case.null(_moved(case, _BENEFIT_OF_OTHERS[others]))
    truth[[0, *arms]] = case.null(case.pooled)[[0, *arms]]
    return _Null(arms, others, tuple(truth.tolist()))


def _moved(case: ReplayedTrial, benefit: float) -> float:
    """The pooled parameter, made better on the scale that steadies its variance."""
    errors = benefit * case.stress.standard_errors(case.endpoint.arms)
    return case.stress.moved(case.endpoint.benefit_sign * errors)


def _as_observed(case: ReplayedTrial, arm: int) -> _Null:
    """The arm pooled with control, and every other arm at its own estimate."""
    trial, truth = case.trial, []
    for k in range(case.endpoint.arms):
        group = np.isin(trial.arm, (0, arm) if k in (0, arm) else k)
        estimate = case.standardised(group)
        truth.append(case.pooled if estimate is None else estimate)
    truth[0], truth[arm] = case.null(truth[0])[:2].tolist()
    return _Null((arm,), "as-observed", tuple(truth))


def _summarise(
    case: ReplayedTrial,
    null: _Null,
    tests: Sequence[Test],
    regions: dict[Test, Region],
    scores: Floats,
) -> PartialNull:
    sample, region = NullSample(scores, case.design.test.sides), regions[tests[0]]
    assert region.family is not None
    error = float(region.family.rejects(scores).any(axis=0).mean())
    return PartialNull(
        null_arms=[test.arm for test in tests],
        others=null.others,
        truth=null.truth,
        p_values={test.arm: sample.p_value(case.observed_score(test)).value for test in tests},
        type_i_error=region.rejects(scores[0]).mean(),
        family_error=error,
        family_error_mc_se=proportion_se(error, case.replicates),
        replicates=case.replicates,
    )


def _arm(row: TestRow, partial: Sequence[PartialNull], alpha: float) -> ArmUnderPartialNulls:
    worst = max(row.deciding_p, *(null.p_values.get(row.arm, 0) for null in partial))
    return ArmUnderPartialNulls(
        arm=row.arm, worst_p_value=worst, holds=worst <= alpha or not row.decides
    )
