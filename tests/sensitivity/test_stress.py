"""Time trends, wrong models and the tipping point, each against a plain computation."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize, special, stats

from aptrial.analysis.preparation.effort import affordable_replicates
from aptrial.analysis.preparation.replayed import ReplayedTrial
from aptrial.analysis.sensitivity.drift import drifting_parameters
from aptrial.analysis.sensitivity.drift_estimate import estimate_drift
from aptrial.analysis.sensitivity.wrong_models import scenarios_of
from tests import reference
from tests.builders import make_design, make_trial, random_trial, row_of, run_analysis
from tests.plain_brar import exponential_chance, normal_chance, play_brar

SIZE, REPLICATES = 30, 10_000
POSITIONS = {"linear": np.linspace(-0.5, 0.5, SIZE), "step": np.repeat([-0.5, 0.5], SIZE // 2)}


def assert_same_share(found, hits, replicates=REPLICATES):
    share = hits.mean()
    error = math.sqrt(share * (1 - share) * (1 / hits.size + 1 / replicates))
    assert abs(found - share) <= 4 * error + 3 / replicates


def assert_matches(result, row, scores):
    pooled = row_of(result, "last-block")
    assert_same_share(row.p_value, scores >= pooled.statistic)
    assert_same_share(row.type_i_error, scores > pooled.critical_value)


def challenge(result, name, arm="treatment"):
    (found,) = (each for each in result.challenges if (each.name, each.arm) == (name, arm))
    return found


@pytest.fixture(scope="module")
def normal_trial():
    """Its pooled p-value is a little below 0.05."""
    trial = random_trial(np.random.default_rng(1), SIZE, "normal")
    means = np.array([trial.outcome[trial.arm == k].mean() for k in (0, 1)])
    return replace(trial, outcome=3 + trial.outcome - means[trial.arm] + 0.8 * trial.arm)


@pytest.fixture(scope="module")
def normal_result(normal_trial):
    return run_analysis(make_design(SIZE, "normal"), normal_trial, REPLICATES)


def drifting_scores(rng, means):
    return play_brar(rng, REPLICATES, SIZE, lambda i, arm: rng.normal(means[i], size=arm.size))[2]


def test_drift_matches_plain_simulation(normal_result):
    rng, rows = np.random.default_rng(2), normal_result.stress_tests.time_trends.rows
    assert {(row.shape, row.size) for row in rows} == set(
        itertools.product(POSITIONS, (-1, -0.5, -0.25, 0.25, 0.5, 1))
    )
    for row in rows:
        means = normal_result.pooled + row.size * POSITIONS[row.shape]
        assert (row.first, row.last) == pytest.approx(means[[0, -1]])
        assert_matches(normal_result, row, drifting_scores(rng, means))


def test_the_overturning_drift_gives_a_p_value_of_alpha(normal_result):
    (finding,) = normal_result.stress_tests.time_trends.findings
    drift, pooled = finding.overturning, row_of(normal_result, "last-block")
    assert pooled.reject
    assert drift.size > 0
    means = normal_result.pooled + drift.size * POSITIONS[drift.shape]
    assert_same_share(0.05, drifting_scores(np.random.default_rng(3), means) >= pooled.statistic)
    valid = row_of(normal_result, "last-block", "rerandomization").p_value
    assert finding.rerandomization_p_value == valid
    assert challenge(normal_result, "time-trends").p_value == valid


def censored_case():
    rng = np.random.default_rng(4)
    times, dropout = rng.exponential(10, 200), rng.exponential(30, 200)
    followed = np.minimum(dropout, 12)
    trial = make_trial(np.arange(200) % 2, np.minimum(times, followed), times > followed)
    return ReplayedTrial(
        make_design(200, "exponential", conduct={"max_follow_up": 12}), trial, 1000
    )


def test_drifting_and_weibull_times_keep_the_pooled_hazard_under_censoring():
    prepared, rng = censored_case(), np.random.default_rng(5)
    followed = np.minimum(rng.exponential(1 / prepared.censoring.dropout_rate, (2000, 200)), 12)
    rates = drifting_parameters(prepared, "linear", 2.0)
    assert math.log(rates[-1] / rates[0]) == pytest.approx(2)
    draws = [rng.exponential(1 / rates, followed.shape)]
    for weibull in (
        s.source.distribution
        for s in scenarios_of(prepared, prepared.family.rival_distributions(full=True))
        if s.kind == "weibull"
    ):
        draws.append(rng.weibull(weibull.shape, followed.shape) / weibull.rate)
    for times in draws:
        hazard = (times <= followed).sum() / np.minimum(times, followed).sum()
        assert hazard == pytest.approx(prepared.pooled, rel=0.01)


def test_drifting_chances_keep_the_pooled_rate():
    trial = make_trial(np.arange(SIZE) % 2, np.arange(SIZE) > 2)
    chances = drifting_parameters(ReplayedTrial(make_design(SIZE), trial, 1000), "step", -2.0)
    assert chances.mean() == pytest.approx(0.9)
    assert np.diff(special.logit(chances[[0, -1]])) == pytest.approx(-2)


@pytest.mark.parametrize("kind", ["binary", "exponential", "normal"])
def test_the_drift_estimate_is_that_of_a_regression_on_arm_and_order(kind):
    """The later patients go mostly to the better arm, so the pooled outcome drifts by itself."""
    rng, size = np.random.default_rng(6), 600
    x = np.linspace(-0.5, 0.5, size)
    arms = (rng.random(size) < 0.5 + 0.9 * x).astype(int)
    linear, events = arms - 0.5 * x, np.ones(size, bool)
    if kind == "binary":
        y = 1.0 * (rng.random(size) < special.expit(linear))
    elif kind == "normal":
        y = rng.normal(linear)
    else:
        y = np.minimum(rng.exponential(np.exp(-linear)), 1.5)
        events = y < 1.5
    y[::50] = np.nan
    trial = make_trial(arms, y, ~events & ~np.isnan(y))

    def loss(coefficients):
        eta = coefficients[arms] + coefficients[2] * x
        terms = {
            "binary": np.logaddexp(0, eta) - y * eta,
            "exponential": y * np.exp(eta) - events * eta,
            "normal": (y - eta) ** 2 / 2,
        }
        return np.nansum(terms[kind])

    best = optimize.minimize(loss, np.zeros(3)).x
    steps = 1e-3 * np.eye(3)
    curvature = [
        [loss(best + a + b) - loss(best + a) - loss(best + b) + loss(best) for b in steps]
        for a in steps
    ]
    se = math.sqrt(np.linalg.inv(np.array(curvature) / 1e-6)[2, 2])
    fit, _ = estimate_drift(ReplayedTrial(make_design(size, kind), trial, 1000))
    # The weak prior that keeps the fit finite moves it by far less than its standard error.
    assert fit.size == pytest.approx(best[2], abs=0.02 * se)
    assert fit.high - fit.low == pytest.approx(2 * 1.96 * se, rel=0.01)


def test_the_drift_estimate_stays_finite_when_an_arm_never_fails():
    arms = np.arange(SIZE) % 2
    trial = make_trial(arms, arms | (np.arange(SIZE) >= SIZE // 2))
    for fit in estimate_drift(ReplayedTrial(make_design(SIZE), trial, 1000)):
        assert 0 < fit.size < fit.high < 100


def test_other_distributions_match_plain_simulation(normal_result):
    rng, mean = np.random.default_rng(7), normal_result.pooled
    truths = {
        "Left-skewed": stats.pearson3(-2, mean),
        "Right-skewed": stats.pearson3(2, mean),
        "Heavy-tailed": stats.t(3, mean, 3**-0.5),
    }
    rows = normal_result.stress_tests.wrong_models.rows
    for row, (label, truth) in zip(rows, truths.items(), strict=True):
        assert row.label.startswith(label)
        drawn = truth.rvs((SIZE, REPLICATES), rng)
        scores = play_brar(rng, REPLICATES, SIZE, lambda i, _, drawn=drawn: drawn[i])[2]
        assert_matches(normal_result, row, scores)


def test_weibull_and_kaplan_meier_times_match_plain_simulation():
    rng = np.random.default_rng(8)
    trial = random_trial(rng, SIZE, "exponential")
    result = run_analysis(make_design(SIZE, "exponential"), trial, REPLICATES)
    *rows, own_curve = result.stress_tests.wrong_models.rows
    drawn = rng.choice(trial.outcome, (SIZE, REPLICATES))
    simulated = play_brar(rng, REPLICATES, SIZE, lambda i, _, y=drawn: y[i], exponential_chance)
    assert_matches(result, own_curve, simulated[2])
    for row, shape in zip(rows, (0.75, 1.5), strict=True):
        scale = trial.outcome.mean() / math.gamma(1 + 1 / shape)
        drawn = scale * rng.weibull(shape, (SIZE, REPLICATES))
        simulated = play_brar(rng, REPLICATES, SIZE, lambda i, _, y=drawn: y[i], exponential_chance)
        assert_matches(result, row, simulated[2])
    assert rows[0].type_i_error > 0.07 > 0.03 > rows[1].type_i_error


def test_the_binary_tipping_point_matches_enumeration():
    arms, outcomes, blank = (0, 1, 1, 0, 1, 1), (0, 1, math.nan, math.nan, 1, math.nan), (2, 3, 5)
    design = make_design(6, burn_in=2, test={"alpha": 0.2})
    result = run_analysis(design, make_trial(arms, outcomes), 40_000)
    (point,) = result.stress_tests.missing_outcomes.arms
    posteriors = {}

    def rule(arms, outcomes, t):
        """Only the hypothetical block sees the blank outcomes."""
        seen = tuple((arms[i], outcomes[i]) for i in range(len(arms)) if t == 5 or i not in blank)
        if (key := tuple(sorted(seen))) not in posteriors:
            posteriors[key] = reference.binary_posterior(*zip(*key, strict=True))
        return posteriors[key]

    courses = [
        (sum(ones), chance, path[-1])
        for ones in itertools.product((0, 1), repeat=6)
        for chance, path in reference.every_assignment((0, 1), (1, 1, 1, 1), ones, rule)
    ]
    assert [(c.control, c.experimental) for c in point.completions] == list(
        itertools.product((0, 1), (0, 1, 2))
    )
    crossing = []
    for each in point.completions:
        filled = (0, 1, each.experimental > 0, each.control, 1, each.experimental > 1)
        rate, observed = sum(filled) / 6, reference.binary_posterior(arms, filled)
        p = sum(
            chance * rate**ones * (1 - rate) ** (6 - ones)
            for ones, chance, score in courses
            if score >= observed - 1e-10
        )
        assert abs(each.p_value - p) < 4 * math.sqrt(p * (1 - p) / point.replicates)
        crossing += [each] * int(p > 0.2)
    assert row_of(result, "last-block").reject
    # Every known outcome on treatment is 1, and on control 0.
    assert point.tipping == min(crossing, key=lambda c: c.control + (2 - c.experimental) ** 2 / 2)
    assert challenge(result, "missing-outcomes").status == "overturned"


def test_the_normal_tipping_point_matches_plain_simulation(normal_trial):
    rng, blank = np.random.default_rng(9), (0, 1, 11, 20, 28, 29)
    trial = replace(normal_trial, outcome=normal_trial.outcome.copy())
    trial.outcome[list(blank)] = np.nan
    result = run_analysis(make_design(SIZE, "normal"), trial, REPLICATES)
    (point,) = result.stress_tests.missing_outcomes.arms
    n = np.bincount(trial.arm)
    known = np.array([np.nansum(trial.outcome[trial.arm == k]) for k in (0, 1)])
    missing = np.bincount(trial.arm[list(blank)])
    assert (point.missing_control, point.missing_experimental) == tuple(missing)
    for each in point.completions[::16]:
        totals = known + missing * (each.control, each.experimental)
        drawn = rng.normal(totals.sum() / SIZE, size=(SIZE, REPLICATES))
        scores = play_brar(rng, REPLICATES, SIZE, lambda i, _, y=drawn: y[i], unseen=blank)[2]
        assert_same_share(each.p_value, scores >= normal_chance(n, totals))


def test_a_challenge_is_judged_by_its_least_favourable_p_value(normal_result):
    rows = [*normal_result.stress_tests.wrong_models.rows, *normal_result.other_sds]
    worst = max(row.p_value for row in rows if row.name == "last-block")
    found = challenge(normal_result, "wrong-model")
    assert worst > 0.05
    assert (found.status, found.p_value) == ("overturned", worst)
    assert challenge(normal_result, "other-nulls").status == "survives"
    assert challenge(normal_result, "exact-inference").status == "not-applicable"


def test_several_arms_are_judged_by_adjusted_p_values():
    """Treatment passes alone but not once adjusted; the third arm's outcomes are partly blank."""
    arms = np.arange(36) % 3
    outcomes = np.array([0, 0.72, -0.2])[arms]
    outcomes[-1] = np.nan
    design = make_design(36, "normal", arms=3, burn_in=36, test={"primary": "z"})
    result = run_analysis(design, make_trial(arms, outcomes), 4000)
    row = row_of(result, "z", arm="treatment")
    assert row.p_value < 0.05 < row.adjusted_p_value
    for name in ("other-nulls", "time-trends"):
        found = challenge(result, name)
        assert found.status == ("survives" if found.p_value > 0.05 else "overturned")
    assert challenge(result, "other-nulls").p_value == pytest.approx(row.adjusted_p_value, abs=0.01)
    assert challenge(result, "missing-outcomes").status == "not-applicable"
    (point,) = result.stress_tests.missing_outcomes.arms
    third = row_of(result, "z", arm="third")
    assert third.adjusted_p_value - third.p_value > 0.1
    assert point.completions[4].p_value == pytest.approx(third.adjusted_p_value, abs=0.03)


def test_partial_nulls_challenge_only_an_arm_that_passes():
    arms = np.arange(36) % 3
    design = make_design(36, "normal", arms=3, block_size=15)
    result = run_analysis(design, make_trial(arms, np.array([0, 1.5, -3])[arms]), 200)
    passing, failing = (each for each in result.challenges if each.name == "partial-nulls")
    assert passing.p_value == result.multiplicity.arms[0].worst_p_value
    assert (passing.status == "survives") == result.multiplicity.arms[0].holds
    assert failing.status == "not-applicable"


def test_outcomes_that_do_not_vary_have_no_drift():
    result = run_analysis(make_design(8), make_trial([0, 1] * 4, [1] * 8), 200)
    assert result.stress_tests.time_trends.skipped.cause == "not-applicable"


def test_effort_is_counted_and_says_when_more_is_needed():
    def replicates(size, asked, full=False, **settings):
        trial = random_trial(np.random.default_rng(1), size)
        prepared = ReplayedTrial(make_design(size, **settings), trial, asked)
        return affordable_replicates(prepared, full, "this")

    assert replicates(121, 100_000) == 8_000
    assert replicates(121, 100_000, full=True) == 100_000
    assert replicates(121, 500) == 500
    assert replicates(5_000, 100_000) == 2_000
    assert replicates(121, 100_000, test={"alpha": 0.001}) == 20_000
    assert replicates(20_000, 2_000) == 1_000
    assert "raise --replicates to 1,000" in replicates(20_000, 900).reason
