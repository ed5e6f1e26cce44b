"""How often each test rejects, and who is given what, under stated truths."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import special

from aptrial.analysis.preparation.null_sample import RandomisedRegion, Region
from aptrial.analysis.preparation.replayed import Stream
from aptrial.analysis.preparation.statistics import Statistic
from aptrial.arrays import Floats
from aptrial.design.model import SCORE
from aptrial.endpoints.sufficient import normal_p
from aptrial.engine.measures import PatientProbabilities
from aptrial.engine.outputs import AtEnd, Decisions, Declared, Enrolled, FunctionOutput
from aptrial.engine.runner import Job, Runner
from aptrial.planning import conventional, score_test
from aptrial.planning.endings import TotalOutcome, Unclaimed, enrolment_of, fates_by_arm
from aptrial.planning.own_null import (
    own_null_rejections,
    own_null_trials,
    own_nulls,
    replicates_for_each,
)
from aptrial.planning.plan import Arena, Plan, Truth, as_conducted
from aptrial.planning.rejections import (
    Rejections,
    adjusted_regions,
    null_replicates,
    plain_regions,
    rate_of,
    with_error_of_boundaries,
)
from aptrial.planning.spending import with_boundaries
from aptrial.planning.spool import Spool
from aptrial.result.simulation import Performance, Power, Primary, Rate

Measured = Mapping[str, Floats]


@dataclass(frozen=True)
class Question:
    """Truths to simulate in one arena, all tested against the same null."""

    plan: Plan
    arena: Arena
    null: float
    truths: Sequence[Truth]

    @property
    def rows(self) -> range:
        """One for each tested arm."""
        return range(len(self.plan.design.tested_arms))

    def ready(self, runner: Runner, replicates: int) -> "Question":
        """With the boundaries of any spending plan."""
        arena = with_boundaries(self.plan, self.arena, self.null, self.truths, runner, replicates)
        return replace(self, arena=arena)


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
        return Rejections.within(self.plain, _claimable(measured, self.statistic.name))


def performances(
    questions: Sequence[Question], runner: Runner, replicates: int
) -> Iterator[list[Performance]]:
    """For each question, the performance under each truth. All are queued at once."""
    questions = [question.ready(runner, replicates) for question in questions]
    jobs = [job for question in questions for job in _jobs(question, replicates)]
    results = map(Spool, runner.run_in_chunks(jobs))
    runner.progress.expect(
        sum(
            (1 + len(each.truths)) * own_null_trials(each.plan, replicates)
            for each in questions
            if not (each.plan.fixed_null or each.arena.nominal_primary or each.arena.has_boundaries)
        )
    )
    for question in questions:
        plan, rows, null = question.plan, question.rows, next(results)
        assumed = next(results) if plan.misjudges_null else null
        tests = _calibrate(question, null, assumed)
        sizes = [rate_of([test.rejections(plan, null)], rows).value for test in tests]
        no_effect = plan.null_truth(question.null)
        error = rate_of(
            _primary_rejections(question, no_effect, tests, null, runner, replicates), rows
        )
        has_threshold = plan.design.monitoring and plan.design.monitoring.superiority is not None
        error_by_rules = (
            rate_of([_declared(plan, no_effect, null)], rows) if has_threshold else None
        )
        by_score = _score_powers(question, runner, replicates)
        null.close()
        assumed.close()
        found = []
        for truth, measured in zip(question.truths, results, strict=False):
            rejections = _primary_rejections(question, truth, tests, measured, runner, replicates)
            primary = _primary(question, truth, question.arena.primary, rejections, error)
            by_rules = error_by_rules and _primary(
                question, truth, "superiority", [_declared(plan, truth, measured)], error_by_rules
            )
            powers = [
                power
                for test, size in zip(tests, sizes, strict=True)
                for power in _powers(plan, test, size, measured)
            ]
            powers += by_score.get(truth, [])
            patients = _patients(plan, truth, measured)
            found.append(Performance(**patients, primary=primary, by_rules=by_rules, tests=powers))
            del rejections  # It holds every trial's score.
            measured.close()
        yield found


def primary_power(question: Question, row: int, runner: Runner, replicates: int) -> Rate:
    """One arm's entry in `Performance.primary`, by the same numbers and with less work."""
    question = question.ready(runner, replicates)
    plan, arena, (truth,) = question.plan, question.arena, question.truths
    *nulls, job = _jobs(question, replicates)
    tests = []
    if plan.fixed_null and not arena.nominal_primary:
        null = runner.run(nulls[-1])
        tests = _calibrate(question, null, null)
    return rate_of(
        _primary_rejections(question, truth, tests, runner.run(job), runner, replicates), [row]
    )


def _jobs(question: Question, replicates: int) -> Iterator[Job]:
    """The true null; the null that the analysis assumes, if that differs; then each truth."""
    plan, arena = question.plan, question.arena
    measures = dict(arena.simulator.outputs)
    if any(map(arena.is_conventional, measures)):
        measures["nominal"] = conventional.nominal_p(plan.design)
    if not plan.fixed_null:
        measures["pooled"] = AtEnd(FunctionOutput(own_nulls))
    if can_stop := bool(arena.simulator.stopping.criteria):
        measures |= {"unclaimed": Unclaimed(), "declared": Declared()}
    for_null = null_replicates(replicates)
    null = plan.model(plan.null_truth(question.null))
    yield Job(arena.simulator.keeping(measures), null, for_null, (Stream.MODEL,))
    if plan.misjudges_null:
        assumed = plan.assumed_null(question.null)
        yield Job(arena.simulator, assumed, for_null, (Stream.MODEL,))
    measures["patients"] = Enrolled()
    if can_stop:
        measures["fates"] = Decisions()
    for truth in question.truths:
        model = plan.model(truth)
        if model.truth.ndim > 1:
            measures["outcome"] = AtEnd(TotalOutcome(plan.endpoint.mean_outcome(model.truth)))
        simulator = as_conducted(arena.simulator).keeping(measures.copy())
        yield Job(simulator, model, replicates, (Stream.SIMULATION,))


def _patients(plan: Plan, truth: Truth, measured: Measured) -> dict[str, Any]:
    """The fields of `Performance` that say who was given what, up to each trial's end."""
    arms, patients = plan.design.arms, measured["patients"]
    totals = patients.sum(axis=0)
    shares = [(share.mean(), share.std()) for share in (each / totals for each in patients)]
    share, share_sd = np.array(shares).T
    if "outcome" in measured:
        mean_outcome = (measured["outcome"] / totals).mean()
    else:
        # An outcome is drawn after its arm is, so this is their mean, with less noise.
        mean_outcome = share @ plan.endpoint.mean_outcome(np.array(truth))
    return {
        "share": dict(zip(arms, share.tolist(), strict=True)),
        "share_sd": dict(zip(arms, share_sd.tolist(), strict=True)),
        "mean_outcome": mean_outcome,
        "arms": fates_by_arm(plan.design, patients, measured.get("fates")),
        "enrolment": enrolment_of(totals),
    }


def _declared(plan: Plan, truth: Truth, measured: Measured) -> Rejections:
    """The stopping rule's claims. Where an arm has an effect, only the right direction counts."""
    looks, signs = measured["declared"], np.sign(plan.benefits(truth))[:, None]
    return Rejections(
        np.where(plan.effects(truth)[:, None] > 0, signs * looks, np.abs(looks)), [lambda x: x > 0]
    )


def _score_powers(question: Question, runner: Runner, replicates: int) -> dict[Truth, list[Power]]:
    plan, design = question.plan, question.plan.design
    if question.arena.nominal_primary or not score_test.has_score_test(design):
        return {}
    output = score_test.ScoreZ(PatientProbabilities(design.starting_shares))
    simulator = question.arena.simulator.keeping({SCORE: output})
    count = min(replicates, score_test.MOST_TRIALS)
    models = enumerate(map(plan.model, (plan.null_truth(question.null), *question.truths)))
    jobs = (
        Job(simulator, model, count, (Stream.SIMULATION, len(Stream), at)) for at, model in models
    )
    null, *others = (
        x | {"nominal": normal_p(x[SCORE], design.test.sides)} for x in runner.run_all(jobs)
    )
    test = _Test(Statistic(SCORE, output.log), True, [], adjusted_regions(null[SCORE], design.test))
    size = rate_of([test.rejections(plan, null)], question.rows).value
    return {
        x: [*_powers(plan, test, size, found)]
        for x, found in zip(question.truths, others, strict=True)
    }


def _claimable(measured: Measured, name: str) -> Floats:
    """The scores; but NaN, which no region rejects, where an analysis would withhold its claim."""
    if "unclaimed" not in measured:
        return measured[name]
    return np.where(measured["unclaimed"], np.nan, measured[name])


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
    question: Question,
    truth: Truth,
    tests: Sequence[_Test],
    measured: Measured,
    runner: Runner,
    replicates: int,
) -> list[Rejections]:
    plan, arena = question.plan, question.arena
    if arena.nominal_primary:
        return [conventional.nominal_rejections(plan.design, measured["nominal"])]
    if arena.has_boundaries:
        trials = (
            null_replicates(replicates)
            if plan.fixed_null
            else replicates_for_each(plan, replicates)
        )
        return [
            with_error_of_boundaries(_declared(plan, truth, measured), plan.design.test, trials)
        ]
    if plan.fixed_null:
        (test,) = (test for test in tests if test.statistic.name == arena.primary)
        return [Rejections.within(test.plain, _claimable(measured, arena.primary))]
    scores, pooled = _claimable(measured, arena.primary), measured["pooled"]
    return own_null_rejections(plan, arena, scores, pooled, runner, replicates)


def _primary(
    question: Question, truth: Truth, name: str, rejections: Sequence[Rejections], error: Rate
) -> Primary:
    arms, effects = question.plan.design.tested_arms, question.plan.effects(truth)
    effective = [row for row in question.rows if effects[row] > 0]
    others = [row for row in question.rows if row not in effective]
    return Primary(
        name=name,
        power={arm: rate_of(rejections, [row]) for row, arm in enumerate(arms)},
        effective=[arms[row] for row in sorted(effective, key=lambda row: -effects[row])],
        any_effective=rate_of(rejections, effective) if effective else None,
        family_error=rate_of(rejections, others) if others else None,
        type_i_error=error,
    )


def _powers(plan: Plan, test: _Test, size: float, measured: Measured) -> Iterator[Power]:
    design, statistic = plan.design, test.statistic
    plain = test.rejections(plan, measured)
    adjusted = Rejections.within(test.adjusted, measured[statistic.name])
    if not test.nominal:
        critical = statistic.critical(test.plain[0].upper)
    else:
        critical = -float(special.ndtri(conventional.nominal_level(design) / design.test.sides))
    for row, arm in enumerate(design.tested_arms):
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
