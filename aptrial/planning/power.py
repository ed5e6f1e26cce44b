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
from aptrial.planning.plan import Plan, Setup, Truth, as_conducted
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
class Study:
    """Truths to simulate with one setup, all tested against the same null."""

    plan: Plan
    setup: Setup
    null: float
    truths: Sequence[Truth]

    @property
    def rows(self) -> range:
        """One for each tested arm."""
        return range(len(self.plan.design.tested_arms))

    def ready(self, runner: Runner, replicates: int) -> "Study":
        """The study with the boundaries of any spending plan."""
        setup = with_boundaries(self.plan, self.setup, self.null, self.truths, runner, replicates)
        return replace(self, setup=setup)


@dataclass(frozen=True)
class _Test:
    """A statistic, calibrated at a study's null."""

    statistic: Statistic
    nominal: bool
    plain: Sequence[Region]
    adjusted: Sequence[RandomisedRegion]

    def rejections(self, plan: Plan, measured: Measured) -> Rejections:
        if self.nominal:
            return conventional.nominal_rejections(plan.design, measured["nominal"])
        return Rejections.within(self.plain, _claimable(measured, self.statistic.name))


def performances(
    studies: Sequence[Study], runner: Runner, replicates: int
) -> Iterator[list[Performance]]:
    """For each study, the performance under each truth. All are queued at once."""
    studies = [study.ready(runner, replicates) for study in studies]
    jobs = [job for study in studies for job in _jobs(study, replicates)]
    results = map(Spool, runner.run_in_chunks(jobs))
    runner.progress.expect(
        sum(
            (1 + len(each.truths)) * own_null_trials(each.plan, replicates)
            for each in studies
            if not (each.plan.fixed_null or each.setup.nominal_primary or each.setup.has_boundaries)
        )
    )
    for study in studies:
        plan, rows, null = study.plan, study.rows, next(results)
        assumed = next(results) if plan.misjudges_null else null
        tests = _calibrate(study, null, assumed)
        sizes = [rate_of([test.rejections(plan, null)], rows).value for test in tests]
        no_effect = plan.null_truth(study.null)
        error = rate_of(
            _primary_rejections(study, no_effect, tests, null, runner, replicates), rows
        )
        has_threshold = plan.design.monitoring and plan.design.monitoring.superiority is not None
        error_by_rules = (
            rate_of([_declared(plan, no_effect, null)], rows) if has_threshold else None
        )
        by_score = _score_powers(study, runner, replicates)
        null.close()
        assumed.close()
        found = []
        for truth, measured in zip(study.truths, results, strict=False):
            patients = _patients(plan, truth, measured)
            rejections = _primary_rejections(study, truth, tests, measured, runner, replicates)
            primary = _primary(study, truth, study.setup.primary, rejections, error)
            del rejections  # It holds every trial's score, and the next steps need the memory.
            by_rules = error_by_rules and _primary(
                study, truth, "superiority", [_declared(plan, truth, measured)], error_by_rules
            )
            powers = [
                power
                for test, size in zip(tests, sizes, strict=True)
                for power in _powers(plan, test, size, measured)
            ]
            powers += by_score.get(truth, [])
            found.append(Performance(**patients, primary=primary, by_rules=by_rules, tests=powers))
            measured.close()
        yield found


def primary_power(study: Study, row: int, runner: Runner, replicates: int) -> Rate:
    """One arm's entry in `Performance.primary`, by the same numbers and with less work."""
    study = study.ready(runner, replicates)
    plan, setup, (truth,) = study.plan, study.setup, study.truths
    *nulls, job = _jobs(study, replicates)
    tests = []
    if plan.fixed_null and not setup.nominal_primary:
        null = runner.run(nulls[-1])
        tests = _calibrate(study, null, null)
    return rate_of(
        _primary_rejections(study, truth, tests, runner.run(job), runner, replicates), [row]
    )


def _jobs(study: Study, replicates: int) -> Iterator[Job]:
    """The true null; the null that the analysis assumes, if that differs; then each truth."""
    plan, setup = study.plan, study.setup
    measures = dict(setup.simulator.outputs)
    if any(map(setup.is_conventional, measures)):
        measures["nominal"] = conventional.nominal_p(plan.design)
    if not plan.fixed_null:
        measures["pooled"] = AtEnd(FunctionOutput(own_nulls))
    if can_stop := bool(setup.simulator.stopping.criteria):
        measures |= {"unclaimed": Unclaimed(), "declared": Declared()}
    for_null = null_replicates(replicates)
    null = plan.model(plan.null_truth(study.null))
    yield Job(setup.simulator.keeping(measures), null, for_null, (Stream.MODEL,))
    if plan.misjudges_null:
        assumed = plan.assumed_null(study.null)
        yield Job(setup.simulator, assumed, for_null, (Stream.MODEL,))
    measures["patients"] = Enrolled()
    if can_stop:
        measures["fates"] = Decisions()
    for truth in study.truths:
        model = plan.model(truth)
        if model.truth.ndim > 1:
            measures["outcome"] = AtEnd(TotalOutcome(plan.endpoint.mean_outcome(model.truth)))
        simulator = as_conducted(setup.simulator).keeping(measures.copy())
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


def _score_powers(study: Study, runner: Runner, replicates: int) -> dict[Truth, list[Power]]:
    plan, design = study.plan, study.plan.design
    if study.setup.nominal_primary or not score_test.has_score_test(design):
        return {}
    output = score_test.ScoreZ(PatientProbabilities(design.starting_shares))
    simulator = study.setup.simulator.keeping({SCORE: output})
    count = min(replicates, score_test.MOST_TRIALS)
    models = enumerate(map(plan.model, (plan.null_truth(study.null), *study.truths)))
    jobs = (
        Job(simulator, model, count, (Stream.SIMULATION, len(Stream), at)) for at, model in models
    )
    null, *others = (
        x | {"nominal": normal_p(x[SCORE], design.test.sides)} for x in runner.run_all(jobs)
    )
    test = _Test(Statistic(SCORE, output.log), True, [], adjusted_regions(null[SCORE], design.test))
    size = rate_of([test.rejections(plan, null)], study.rows).value
    return {
        x: [*_powers(plan, test, size, found)]
        for x, found in zip(study.truths, others, strict=True)
    }


def _claimable(measured: Measured, name: str) -> Floats:
    """The scores; but NaN, which no region rejects, where an analysis would withhold its claim."""
    if "unclaimed" not in measured:
        return measured[name]
    return np.where(measured["unclaimed"], np.nan, measured[name])


def _calibrate(study: Study, true_null: Measured, assumed_null: Measured) -> list[_Test]:
    spec, setup = study.plan.design.test, study.setup
    return [
        _Test(
            statistic,
            setup.is_conventional(statistic.name),
            plain_regions(assumed_null[statistic.name], spec),
            adjusted_regions(true_null[statistic.name], spec),
        )
        for statistic in setup.statistics
    ]


def _primary_rejections(
    study: Study,
    truth: Truth,
    tests: Sequence[_Test],
    measured: Measured,
    runner: Runner,
    replicates: int,
) -> list[Rejections]:
    """Which trials the primary test rejects, in parts that `rate_of` adds up."""
    plan, setup = study.plan, study.setup
    if setup.nominal_primary:
        return [conventional.nominal_rejections(plan.design, measured["nominal"])]
    if setup.has_boundaries:
        trials = (
            null_replicates(replicates)
            if plan.fixed_null
            else replicates_for_each(plan, replicates)
        )
        return [
            with_error_of_boundaries(_declared(plan, truth, measured), plan.design.test, trials)
        ]
    if plan.fixed_null:
        (test,) = (test for test in tests if test.statistic.name == setup.primary)
        return [Rejections.within(test.plain, _claimable(measured, setup.primary))]
    scores, pooled = _claimable(measured, setup.primary), measured["pooled"]
    return own_null_rejections(plan, setup, scores, pooled, runner, replicates)


def _primary(
    study: Study, truth: Truth, name: str, rejections: Sequence[Rejections], error: Rate
) -> Primary:
    arms, effects = study.plan.design.tested_arms, study.plan.effects(truth)
    effective = [row for row in study.rows if effects[row] > 0]
    others = [row for row in study.rows if row not in effective]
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
