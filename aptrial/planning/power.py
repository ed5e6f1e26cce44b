"""How often each test rejects, and who is given what, under stated truths."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from aptrial.arrays import Floats
from aptrial.engine.measures import FromState, Measure, NominalP
from aptrial.engine.play import Measured
from aptrial.engine.runner import Job, Runner
from aptrial.planning import conventional
from aptrial.planning.own_null import own_null_rejections, pooled_estimates
from aptrial.planning.plan import Arena, Plan, Truth
from aptrial.planning.rejections import (
    Rejections,
    adjusted_regions,
    null_replicates,
    plain_regions,
    rate_of,
)
from aptrial.preparation.case import Stream
from aptrial.preparation.null_sample import RandomisedRegion, Region
from aptrial.preparation.statistics import Statistic
from aptrial.result.simulation import Performance, Power, Primary, Rate
from aptrial.rules import TrialState


@dataclass(frozen=True)
class Question:
    """Truths to play in one arena, all tested against the same null."""

    plan: Plan
    arena: Arena
    null: float
    truths: Sequence[Truth]

    @property
    def rows(self) -> range:
        """One for each experimental arm."""
        return range(len(self.plan.design.arms) - 1)


@dataclass(frozen=True)
class _Test:
    """A statistic, calibrated at a question's null."""

    statistic: Statistic
    nominal: bool
    plain: Sequence[Region]
    adjusted: Sequence[RandomisedRegion]

    def rejections(self, plan: Plan, measured: Measured) -> Rejections:
        if self.nominal:
            return conventional.nominal_rejections(plan.design, measured["nominal"])
        return Rejections.within(self.plain, measured[self.statistic.name])


def performances(
    questions: Sequence[Question], runner: Runner, replicates: int
) -> Iterator[list[Performance]]:
    """For each question, the performance under each truth. All are queued at once."""
    results = runner.run_all(job for question in questions for job in _jobs(question, replicates))
    for question in questions:
        plan, rows, null = question.plan, question.rows, next(results)
        tests = _calibrate(question, null, next(results) if plan.misjudges_sd else null)
        sizes = [rate_of([test.rejections(plan, null)], rows).value for test in tests]
        error = rate_of(_primary_rejections(question, tests, null, runner, replicates), rows)
        null.clear()
        found = []
        for truth, measured in zip(question.truths, results, strict=False):
            rejections = _primary_rejections(question, tests, measured, runner, replicates)
            share = measured.pop("assigned") / plan.design.planned_size
            found.append(
                Performance(
                    share=dict(zip(plan.design.arms, share.mean(axis=1).tolist(), strict=True)),
                    share_sd=dict(zip(plan.design.arms, share.std(axis=1).tolist(), strict=True)),
                    # An outcome is drawn after its arm is, so this is their mean, with less noise.
                    mean_outcome=share.mean(axis=1) @ plan.endpoint.mean_outcome(np.array(truth)),
                    primary=_primary(question, truth, rejections, error),
                    tests=[
                        power
                        for test, size in zip(tests, sizes, strict=True)
                        for power in _powers(plan, test, size, measured)
                    ],
                )
            )
            measured.clear()
        yield found


def primary_power(question: Question, row: int, runner: Runner, replicates: int) -> Rate:
    """One arm's entry in `Performance.primary`, by the same numbers and with less work."""
    plan, arena = question.plan, question.arena
    *nulls, job = _jobs(question, replicates)
    tests = []
    if plan.fixed_null and not arena.nominal_primary:
        null = runner.run(nulls[-1])
        tests = _calibrate(question, null, null)
    return rate_of(_primary_rejections(question, tests, runner.run(job), runner, replicates), [row])


def _jobs(question: Question, replicates: int) -> Iterator[Job]:
    """The true null; the null that the analysis assumes, if that differs; then each truth."""
    plan, arena = question.plan, question.arena
    measures = dict[str, Measure](arena.experiment.measures)
    if any(map(arena.is_conventional, measures)):
        measures["nominal"] = NominalP(plan.design.test.sides)
    if not plan.fixed_null:
        measures["pooled"] = FromState(pooled_estimates)
    for_null = null_replicates(replicates)
    null = plan.model((question.null,) * len(plan.design.arms))
    yield Job(arena.experiment.measuring(measures), null, for_null, (Stream.MODEL,))
    if plan.misjudges_sd:
        assumed = plan.assumed_null(question.null)
        yield Job(arena.experiment, assumed, for_null, (Stream.MODEL,))
    with_counts = arena.experiment.measuring(measures | {"assigned": FromState(_assigned)})
    for truth in question.truths:
        yield Job(with_counts, plan.model(truth), replicates, (Stream.SIMULATION,))


def _assigned(state: TrialState) -> Floats:
    return state.assigned


def _calibrate(question: Question, true_null: Measured, assumed_null: Measured) -> list[_Test]:
    spec, arena = question.plan.design.test, question.arena
    return [
        _Test(
            statistic,
            arena.is_conventional(statistic.name),
            plain_regions(assumed_null[statistic.name], spec),
            adjusted_regions(true_null[statistic.name], spec),
        )
        for statistic in arena.statistics
    ]


def _primary_rejections(
    question: Question, tests: Sequence[_Test], measured: Measured, runner: Runner, replicates: int
) -> list[Rejections]:
    plan, arena = question.plan, question.arena
    if arena.nominal_primary:
        return [conventional.nominal_rejections(plan.design, measured["nominal"])]
    if plan.fixed_null:
        (test,) = (test for test in tests if test.statistic.name == arena.primary)
        return [Rejections.within(test.plain, measured[arena.primary])]
    scores, pooled = measured[arena.primary], measured["pooled"]
    return own_null_rejections(plan, arena, scores, pooled, runner, replicates)


def _primary(
    question: Question, truth: Truth, rejections: Sequence[Rejections], type_i_error: Rate
) -> Primary:
    arms, effects = question.plan.design.arms[1:], question.plan.effects(truth)
    effective = [row for row in question.rows if effects[row] > 0]
    others = [row for row in question.rows if row not in effective]
    return Primary(
        name=question.arena.primary,
        power={arm: rate_of(rejections, [row]) for row, arm in enumerate(arms)},
        effective=[arms[row] for row in sorted(effective, key=lambda row: -effects[row])],
        any_effective=rate_of(rejections, effective) if effective else None,
        family_error=rate_of(rejections, others) if others else None,
        type_i_error=type_i_error,
    )


def _powers(plan: Plan, test: _Test, size: float, measured: Measured) -> Iterator[Power]:
    design, statistic = plan.design, test.statistic
    plain = test.rejections(plan, measured)
    adjusted = Rejections.within(test.adjusted, measured[statistic.name])
    if not test.nominal:
        critical = statistic.value(test.plain[0].upper)
    else:
        critical = -float(special.ndtri(conventional.nominal_level(design) / design.test.sides))
    for row, arm in enumerate(design.arms[1:]):
        power, adjusted_power = rate_of([plain], [row]), rate_of([adjusted], [row])
        yield Power(
            name=statistic.name,
            arm=arm,
            power=power.value,
            mc_se=power.mc_se,
            adjusted_power=adjusted_power.value,
            adjusted_mc_se=adjusted_power.mc_se,
            nominal=test.nominal,
            critical_value=critical,
            tie_chance=np.clip(test.adjusted[0].chances[0], 0, 1),
            type_i_error=size,
        )
