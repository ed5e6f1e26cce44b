"""A rule that is run separately in each stratum, against plain code."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import aptrial
from aptrial.analysis.diagnostics.design import check_design, check_notices
from aptrial.analysis.diagnostics.log import check_logged
from aptrial.analysis.estimation.common_effect import comparison_of
from aptrial.analysis.loading.sources import open_inputs
from aptrial.analysis.preparation.replayed import ReplayedTrial
from aptrial.analysis.sensitivity import tipping
from aptrial.engine.sources import Permutation
from aptrial.errors import DesignError
from aptrial.report.html import render_html
from tests import plain_strata
from tests.builders import codes, make_design, random_trial, row_of, run_analysis

LAG, REPLICATES = 3, 4000
TABLE, DESIGN, PATH = plain_strata.simulated(1, lag=LAG)
STRATUM = pd.factorize(TABLE.site, sort=True)[0]
ARMS, OUTCOMES = (TABLE.arm == "treatment").to_numpy(int), TABLE.outcome.to_numpy()


@pytest.fixture(scope="module")
def result():
    return aptrial.analyze(TABLE, DESIGN, replicates=REPLICATES, jobs=1)


def in_strata(trial, stratum):
    return replace(trial, stratum=np.array(stratum), strata=tuple("abcd"[: max(stratum) + 1]))


def course_of(table, **settings):
    inputs = open_inputs(table, DESIGN, settings, None)
    return ReplayedTrial(inputs.design, inputs.trial)


def checks_of(table, **settings):
    return check_design(course_of(table, **settings))


def test_each_stratum_has_its_own_trajectory(result):
    found = [each.trajectory["treatment"] for each in result.strata]
    np.testing.assert_allclose(found, PATH.T, atol=1e-9)
    assert not result.checks.failed
    assert not result.warnings or set(codes(result)) <= {"borderline", "calibration-sensitive"}


def test_statistics_combine_the_strata(result):
    for name, value in plain_strata.statistics(PATH[..., None], STRATUM).items():
        assert row_of(result, name).statistic == pytest.approx(value.item())
    cells = TABLE.groupby(["site", "arm"]).outcome
    means, n = cells.mean().unstack(), cells.size().unstack()
    z = (means.treatment - means.control) / np.sqrt((1 / n).sum(axis=1))
    stouffer = stats.combine_pvalues(special.ndtr(-z), "stouffer", np.sqrt(n.sum(axis=1)))
    assert row_of(result, "z", "nominal").p_value == pytest.approx(stouffer.pvalue)


@pytest.mark.parametrize("calibration", ["pooled", "permutation", "rerandomization"])
def test_p_values_agree_with_a_plain_simulation(result, calibration):
    rng = np.random.default_rng(2)
    table = np.tile(OUTCOMES[:, None], REPLICATES)
    for members in np.arange(3)[:, None] == STRATUM:
        if calibration == "pooled":
            table[members] = rng.normal(OUTCOMES[members].mean(), size=table[members].shape)
        elif calibration == "permutation":
            table[members] = rng.permuted(table[members], axis=0)
    *_, path = plain_strata.simulate_trials(
        rng, STRATUM, ARMS, lambda i, _: table[i], REPLICATES, LAG
    )
    observed = plain_strata.statistics(PATH[..., None], STRATUM)
    pairs = [
        (row_of(result, name, calibration).p_value, (null >= observed[name]).mean())
        for name, null in plain_strata.statistics(path, STRATUM).items()
    ]
    if calibration == "pooled":
        own = (path[-1] >= PATH[-1, :, None]).mean(axis=1)
        pairs += zip((each.tests[0].p_value for each in result.strata), own, strict=True)
    for found, expected in pairs:
        assert abs(found - expected) < 4 * np.sqrt(2 * expected * (1 - expected) / REPLICATES)


def test_the_common_mean_difference_is_that_of_least_squares(result):
    x = np.column_stack([ARMS, np.eye(3)[STRATUM]])
    estimate = np.linalg.lstsq(x, OUTCOMES, rcond=None)[0][0]
    half = special.ndtri(0.975) * np.sqrt(np.linalg.inv(x.T @ x)[0, 0])
    (effect,) = result.effects
    found = effect.estimate, effect.naive_interval.low, effect.naive_interval.high
    assert found == pytest.approx((estimate, estimate - half, estimate + half))
    means = TABLE.groupby(["site", "arm"]).outcome.mean().unstack()
    by_stratum = [each.effects[0].estimate for each in result.strata]
    assert by_stratum == pytest.approx((means.treatment - means.control).tolist())


@pytest.mark.parametrize("kind", ["binary", "exponential"])
def test_other_common_effects_are_mantel_and_haenszels(kind):
    rng = np.random.default_rng(3)
    trial = in_strata(random_trial(rng, 80, kind), rng.integers(3, size=80))
    cells = [[(trial.stratum == s) & (trial.arm == k) for s in range(3)] for k in (0, 1)]
    n, total = np.sum(cells, axis=2), np.array(cells) @ trial.outcome
    if kind == "binary":
        expected = ((total[1] * n[0] - total[0] * n[1]) / n.sum(0)).sum()
        expected /= (n.prod(0) / n.sum(0)).sum()
    else:
        cross = (n * total[::-1] / total.sum(0)).sum(axis=1)
        expected = np.log(cross[1] / cross[0])
    comparison = comparison_of(ReplayedTrial(make_design(80, kind, by_stratum=True), trial, 100), 1)
    assert comparison.contrast.estimate(comparison.observed).item() == pytest.approx(expected)


def test_nulls_keep_the_strata_apart():
    trial = in_strata(random_trial(np.random.default_rng(4), 30), np.arange(30) % 3)
    trial.outcome[trial.stratum == 2] = 0
    prepared = ReplayedTrial(make_design(30, by_stratum=True), trial, 100)
    own = np.array([trial.outcome[trial.stratum == s].mean() for s in range(3)])
    assert prepared.model(prepared.pooled).truth[:, 1] == pytest.approx(
        own[trial.stratum], abs=1e-12
    )
    odds = 4 * (1 - prepared.pooled) / prepared.pooled * own / (1 - own)
    np.testing.assert_allclose(prepared.model(0.8).truth[:3, 0], odds / (1 + odds))
    draw = Permutation(trial, trial.stratum).start(np.random.SeedSequence(0), 50)
    outcomes = draw(slice(0, 30), np.zeros((30, 50), np.int8))
    assert (np.eye(3)[trial.stratum].T @ outcomes == 10 * own[:, None]).all()


def test_one_stratum_is_the_plain_trial():
    trial = random_trial(np.random.default_rng(5), 24, "normal")
    plain = run_analysis(make_design(24, "normal", block_size=4), trial, 200)
    design = make_design(24, "normal", block_size=4, by_stratum=True)
    one = run_analysis(design, in_strata(trial, [0] * 24), 200)
    for calibration in ("pooled", "rerandomization"):
        assert row_of(one, "timedirect", calibration) == row_of(plain, "timedirect", calibration)


def test_a_column_alone_makes_no_strata():
    assert not course_of(TABLE, **{"allocation.by_stratum": False}).strata


def test_the_audit_names_the_stratum():
    table = TABLE.assign(probability=TABLE.probability.where(TABLE.site != "b", 0.5))
    assert check_logged(course_of(table)).first_departure.stratum == "b"
    table, *_ = plain_strata.simulated(2, 200, ((0, 0), (0, 3)), LAG)
    defied = (table.site == "b") & (table.index > 150)
    table = table.assign(arm=table.arm.mask(defied, "control")).drop(columns="probability")
    table.loc[defied, "outcome"] -= 3
    checks = checks_of(table, planned_size=200)
    assert [each.p_value < 0.001 for each in checks.assignments.strata] == [False, True]
    assert "stratum “b” fits worst" in next(check_notices(checks)).message


def test_a_log_of_one_rule_for_all_is_explained():
    table, *_ = plain_strata.simulated(3, means=((0, 0.3),), lag=LAG)
    explanation = checks_of(table.assign(site=TABLE.site)).logged.explanation
    assert "allocation.by_stratum = false" in explanation


def test_a_claim_stands_when_the_totals_point_the_other_way():
    table, design, _ = plain_strata.simulated(4, 120, ((0, 5), (50, 50)))
    result = aptrial.analyze(table.drop(columns="probability"), design, replicates=300, jobs=1)
    control, treatment = (arm.estimate for arm in result.arms)
    assert treatment < control
    assert result.verdicts[0].decision == "rejected"
    assert result.effects[0].estimate > 0
    assert "strata-reverse" in codes(result)
    assert "sd-mismatch" not in codes(result)


def test_opposite_effects_are_pointed_out():
    table, design, _ = plain_strata.simulated(5, 60, ((0, 3), (3, 0)))
    assert "strata-disagree" in codes(aptrial.analyze(table, design, replicates=300, jobs=1))


def test_the_last_look_with_all_of_alpha_is_the_single_test(result):
    plan = {"monitoring.looks": [30, 60], "monitoring.spending": [1e-9, 0.05]}
    watched = aptrial.analyze(TABLE, DESIGN, settings=plan, replicates=REPLICATES, jobs=1)
    assert watched.verdicts[0].p_value == result.verdicts[0].p_value


@pytest.mark.parametrize("kind", ["binary", "exponential", "normal"])
def test_a_running_trial_with_three_arms_two_sides_and_a_sparse_stratum(kind):
    rng = np.random.default_rng(6)
    trial = random_trial(rng, 36, kind, arms=3)
    trial = in_strata(trial, [*rng.integers(2, size=34), 2, 3])
    trial.outcome[-1] = np.nan
    endpoint = {"sd": "unknown", "prior": {"mean": 0, "mean_weight": 1, "sd": 1, "sd_weight": 1}}
    design = make_design(
        54,
        kind,
        arms=3,
        endpoint=endpoint if kind == "normal" else (),
        test={"primary": "posterior", "sides": 2},
        block_size=12,
        by_stratum=True,
    )
    plan = {"looks": [18, 35, 54], "spending": "pocock"}
    design = design.model_validate(design.model_dump() | {"monitoring": plan})
    result = run_analysis(design, trial, 100)
    assert [len(each.tests) for each in result.strata] == [2, 2, 2, 0]
    for forecast in result.monitoring.outlook.forecasts:
        assert sum(each.value for each in forecast.allocation.values()) == pytest.approx(54)


def test_the_report_shows_the_strata(result):
    assert "All strata" in str(result)
    assert "Mantel–Haenszel" in render_html(result)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"columns.stratum": ""}, "needs the column of strata"),
        ({"allocation.assignment": "quota"}, "by_stratum.*allocation.assignment.*logged"),
    ],
)
def test_what_is_not_offered(settings, message):
    with pytest.raises(DesignError, match=message):
        aptrial.analyze(TABLE, DESIGN, settings=settings)


def test_the_open_report_balances_each_burn_in(result):
    report = aptrial.calibrate(TABLE, DESIGN, replicates=REPLICATES // 4, jobs=1)
    (critical,) = (row for row in report.critical_values if row.primary)
    assert critical.value == pytest.approx(row_of(result, "last-block").critical_value, abs=0.02)


def test_a_corrected_stratum_is_listed_at_the_next_look():
    plan = {"monitoring.looks": [28, 60], "monitoring.spending": "pocock"}
    options = {"settings": plan, "replicates": 200, "jobs": 1}
    first = aptrial.analyze(TABLE[:28], DESIGN, **options)
    moved = TABLE.assign(site=TABLE.site.mask(TABLE.index == 0, "b")).drop(columns="probability")
    changes = aptrial.analyze(moved, DESIGN, previous=first, **options).monitoring.changes
    assert [(x.field, x.before, x.after) for x in changes] == [("stratum", "a", "b")]


def test_the_logged_route_takes_what_is_not_offered():
    settings = {"allocation.assignment": "quota", "allocation.rule": "logged"}
    design = {key: value for key, value in DESIGN.items() if key != "test"}
    result = aptrial.analyze(TABLE, design, settings=settings)
    assert not result.strata
    assert "each stratum" not in render_html(result)


def test_planning_needs_patients():
    with pytest.raises(aptrial.UsageError, match="needs each stratum's share"):
        aptrial.simulate(DESIGN, [(0, 1)])


def test_a_lost_patient_who_is_alone_in_a_stratum_is_supposed_like_the_whole_trial():
    trial = in_strata(random_trial(np.random.default_rng(4), 30), [0, 1] * 7 + [2] + [0] * 15)
    trial.outcome[14] = np.nan
    prepared = ReplayedTrial(make_design(30, by_stratum=True), trial, 100)
    gap = tipping._Gap(prepared, trial.arm[14], unequal=False)
    assert gap.estimate == pytest.approx(np.nanmean(trial.outcome))
