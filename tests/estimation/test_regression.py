"""The effect by weighted regression, against statsmodels and by hand. All data are simulated."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import optimize, stats

import aptrial
from aptrial.report.page_one.answer import answer
from tests.builders import FAULTS, analysed, codes
from tests.logged_trials import analyse_log, logged_table


def evenly(arm, **outcomes):
    return pd.DataFrame({"arm": np.where(arm, "t1", "control"), "probability": 0.5, **outcomes})


def weights_of(table):
    chance = table["probability_t1"]
    return np.sqrt(np.where(table["arm"] == "t1", (1 - chance) / chance, chance / (1 - chance)))


def ends(effect):
    return effect.weighted_interval.low, effect.weighted_interval.high


def test_with_even_allocation_it_is_newcombes_interval():
    arm = np.arange(120) % 2 == 1
    (effect,) = analyse_log(evenly(arm, outcome=(np.arange(120) < 30 + 40 * arm) * 1)).effects
    control, own = (stats.binomtest(k, 60).proportion_ci(method="wilson") for k in (15, 35))
    below = np.hypot(35 / 60 - own.low, control.high - 15 / 60)
    above = np.hypot(own.high - 35 / 60, 15 / 60 - control.low)
    assert (effect.estimate, *ends(effect)) == pytest.approx((1 / 3, 1 / 3 - below, 1 / 3 + above))


def test_with_even_allocation_it_is_welchs_interval():
    arm = np.arange(80) % 2 == 1
    y = np.random.default_rng(0).normal(size=80) * (1 + 2 * arm)
    (effect,) = analyse_log(evenly(arm, outcome=y), "normal").effects
    welch = stats.ttest_ind(y[arm], y[~arm], equal_var=False).confidence_interval()
    assert ends(effect) == pytest.approx(tuple(welch))


def test_the_hazard_ratio_maximises_the_weighted_partial_likelihood():
    table = logged_table(1, effects=(0.5,), kind="exponential")
    w, arm, time = weights_of(table), (table["arm"] == "t1").to_numpy(), table["time"].to_numpy()
    at_risk = time[None, :] >= time[:, None]

    def loss(b):
        return -(w * table["event"]) @ (b * arm - np.log(at_risk @ (w * np.exp(b * arm))))

    (effect,) = analyse_log(table, "exponential").effects
    assert np.log(effect.estimate) == pytest.approx(optimize.minimize_scalar(loss).x, abs=1e-6)
    textbook = 1.96 * np.sqrt((1 / table.groupby("arm")["event"].sum()).sum())
    assert np.diff(np.log(ends(effect))) / 2 == pytest.approx(textbook, rel=0.1)


def test_drift_that_misleads_the_plain_difference_cancels():
    rng, chance = np.random.default_rng(2), np.repeat([0.1, 0.9], 1500)
    arm = rng.random(3000) < chance
    y = 0.3 * arm - 2 * (chance > 0.5) + rng.normal(size=3000)
    result = analyse_log(evenly(arm, outcome=y).assign(probability=chance), "normal")
    low, high = ends(result.effects[0])
    assert result.arms[1].estimate < result.arms[0].estimate
    assert 0 < low < 0.3 < high
    assert result.verdicts[0].decision == "rejected"


@pytest.mark.parametrize("better", ["higher", "lower"])
def test_covariates_narrow_the_interval(better):
    table = logged_table(3, size=1000, effects=(0.4,), kind="normal")
    named = {"columns__covariates": ["site", "age"], "endpoint__better": better}
    plain, adjusted = (
        ends(analyse_log(table, "normal", test__adjust_for=names, **named).effects[0])
        for names in ([], ["site", "age"])
    )
    assert np.ptp(adjusted) < 0.7 * np.ptp(plain)
    assert adjusted[0] < 0.4 < adjusted[1]


ADJUSTED = {"columns__covariates": ["site", "age"], "test__adjust_for": ["site", "age"]}


def half_width(effect, scale=np.asarray):
    return np.diff(scale(ends(effect))).item() / 2


def test_with_covariates_it_is_weighted_least_squares():
    table = logged_table(4, size=600, effects=(0.4,), kind="normal")
    fit = smf.wls("outcome ~ arm + site + age", table, weights=weights_of(table)).fit(
        cov_type="HC1"
    )
    (effect,) = analyse_log(table, "normal", **ADJUSTED).effects
    assert effect.estimate == pytest.approx(fit.params["arm[T.t1]"], rel=1e-4)
    assert half_width(effect) == pytest.approx(1.96 * fit.bse["arm[T.t1]"], rel=0.03)


def test_a_risk_difference_is_standardised_over_the_covariates():
    table = logged_table(5, size=800, effects=(0.6,))
    weights, logistic = weights_of(table), sm.families.Binomial()
    fit = smf.glm("outcome ~ arm + site + age", table, family=logistic, var_weights=weights).fit()
    gain = fit.predict(table.assign(arm="t1")) - fit.predict(table.assign(arm="control"))
    (effect,) = analyse_log(table, **ADJUSTED).effects
    assert effect.estimate == pytest.approx(np.average(gain, weights=weights), rel=1e-3)


def test_with_even_allocation_it_is_coxs_own_estimate():
    table = logged_table(6, size=500, effects=(0.5,), kind="exponential")
    table[["probability_control", "probability_t1"]] = 0.5
    fit = smf.phreg("time ~ arm + site + age", table, status=table["event"].to_numpy()).fit()
    (effect,) = analyse_log(table, "exponential", **ADJUSTED).effects
    assert np.log(effect.estimate) == pytest.approx(fit.params[0], rel=1e-3)
    assert half_width(effect, np.log) == pytest.approx(1.96 * fit.bse[0], rel=0.06)


@pytest.mark.parametrize("kind", ["binary", "normal", "exponential"])
def test_a_constant_or_repeated_covariate_changes_nothing(kind):
    table = logged_table(7, effects=(0.5,), kind=kind).assign(one=1.0, months=lambda x: 12 * x.age)
    once, twice = (
        analyse_log(table, kind, columns__covariates=names, test__adjust_for=names).effects[0]
        for names in (["age"], ["age", "months", "one"])
    )
    assert (twice.estimate, *ends(twice)) == pytest.approx((once.estimate, *ends(once)), abs=0.005)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("kind", ["binary", "normal", "exponential"])
def test_exchanging_the_arms_reverses_the_effect(kind, seed):
    table = logged_table(seed, size=40 + 30 * seed, effects=(0.5,), kind=kind)
    own, other = (
        analyse_log(table, kind, arms=arms, **ADJUSTED).effects[0]
        for arms in (["control", "t1"], ["t1", "control"])
    )
    scale = np.log if kind == "exponential" else np.asarray
    reversed_ = -scale([other.estimate, *ends(other)[::-1]])
    assert scale([own.estimate, *ends(own)]) == pytest.approx(reversed_, abs=1e-6)


@pytest.mark.parametrize("spared", ["treatment", "control"])
def test_with_no_event_on_one_arm_the_other_limit_is_exact(spared):
    table = pd.read_csv(FAULTS / "no-events-hazard-ratio/trial.csv")
    arms = ["control", "treatment"][:: 1 if spared == "treatment" else -1]
    result = analysed("no-events-hazard-ratio", settings={"arms": arms})
    (effect,), (low, high) = result.effects, ends(result.effects[0])
    assert (effect.estimate, low if spared == "treatment" else high) == (
        (0, 0) if spared == "treatment" else (None, None)
    )
    limit, treated = high if spared == "treatment" else 1 / low, table["arm"] == "treatment"
    at_risk = table["time"].to_numpy() >= table["time"][table["event"] == 1].to_numpy()[:, None]
    on_control = (at_risk & ~treated.to_numpy()).sum(axis=1)
    chances = on_control / (on_control + limit * (at_risk & treated.to_numpy()).sum(axis=1))
    assert chances.prod() == pytest.approx(0.025)
    assert 'No event was seen on "treatment"' in " ".join(str(result).split())


def test_very_few_controls_still_give_an_interval():
    low, high = ends(analysed("infinite-interval").effects[1])
    assert -1 < low < 1 < high < 4


def cox_of(folder):
    table = pd.read_csv(FAULTS / folder / "trial.csv")
    fit = smf.phreg("time ~ arm", table, status=table["event"].to_numpy()).fit()
    return np.exp(fit.params[0] + np.array([0, -1.96, 1.96]) * fit.bse[0])


@pytest.mark.parametrize(
    "test", [{"test.calibration": "pooled"}, {"test.primary": "posterior"}, {}], ids=str
)
def test_a_test_that_assumes_no_distribution_gets_coxs_ratio(test):
    result = analysed("hazard-ratio-not-cox", settings=test, replicates=200)
    (effect,) = result.effects
    assert (effect.estimate, *ends(effect)) == pytest.approx(
        cox_of("hazard-ratio-not-cox"), abs=0.02
    )
    assert effect.calibrated is effect.naive_interval is None
    assert "Cox hazard ratio 0.58" in " ".join(str(result).split())


def test_the_exponential_ratio_is_named_and_has_coxs_beside_it():
    result = analysed("non-inferiority-exponential-only", replicates=400)
    found = result.effects[0].regression
    assert (found.estimate, found.interval.low, found.interval.high) == pytest.approx(
        cox_of("non-inferiority-exponential-only"), abs=0.02
    )
    text = " ".join(str(result).split())
    assert "Event-rate ratio 1.11" in text
    assert "The Cox hazard ratio, which does not, is 1.25" in text
    assert result.verdicts[0].doubts == ("wrong-model",)


@pytest.mark.parametrize(("better", "margin"), [("higher", -0.262), ("lower", 0.1)])
def test_the_log_rank_test_at_a_margin_is_coxs_score_test(better, margin):
    folder, sign = "non-inferiority-exponential-only", 1 if better == "lower" else -1
    settings = {"test.primary": "log-rank", "test.margin": margin, "endpoint.better": better}
    result = analysed(folder, settings=settings, replicates=100)
    table = pd.read_csv(FAULTS / folder / "trial.csv")
    model = smf.phreg("time ~ arm", table, status=table["event"].to_numpy())
    null = np.array([sign * margin])
    z = model.score(null).item() / np.sqrt(-model.hessian(null).item())
    (row,) = (each for each in result.tests if each.primary)
    assert row.statistic == pytest.approx(sign * z, rel=1e-3)
    assert not result.verdicts[0].claims


@pytest.mark.parametrize("primary", ["concurrent", "posterior"])
def test_a_late_arm_is_compared_with_concurrent_controls(primary):
    settings = {"test.primary": primary, "test.calibration": "pooled"}
    result = analysed("late-arm-effect-nonconcurrent", settings=settings, replicates=200)
    late = result.effects[1]
    assert late.estimate == pytest.approx(33 / 177 - 14 / 93, abs=0.005)
    assert ends(late)[0] < 0 < ends(late)[1]
    assert not result.verdicts[1].claims
    assert [each.arm for each in result.posteriors] == ["A"] * 3


@pytest.mark.parametrize("flip", [False, True])
@pytest.mark.parametrize("plan", [{}, {"looks": [400, 600], "spending": "obrien-fleming"}])
def test_a_late_arms_win_stands(plan, flip):
    settings = {f"monitoring.{key}": value for key, value in plan.items()}
    result = analysed("late-arm-true-win-withheld", flip=flip, settings=settings, replicates=400)
    assert abs(result.effects[1].estimate) == pytest.approx(31 / 67 - 23 / 98, abs=0.01)
    assert (result.verdicts[1].decision, result.verdicts[1].doubts) == ("rejected", ())
    assert "against-outcomes" not in codes(result)
    assert answer(result).headline.startswith("The trial gives evidence that “late”")


@pytest.mark.parametrize("flip", [False, True])
def test_after_promotion_the_arms_are_linked_through_the_periods_that_they_shared(flip):
    table = pd.read_csv(FAULTS / "promoted-arms-effects-reversed/trial.csv")
    table["period"] = table.index // 150
    # With equal probabilities, every patient weighs 1, among three arms as among two.
    fit = smf.glm("outcome ~ arm + period", table, family=sm.families.Binomial()).fit()
    means = {arm: fit.predict(table.assign(arm=arm)).mean() for arm in ("control", "A", "B")}
    result = analysed("promoted-arms-effects-reversed", flip=flip, replicates=200)
    sizes = [abs(each.estimate) for each in result.effects]
    assert sizes == pytest.approx([means[x] - means["control"] for x in "AB"], abs=1e-3)
    assert "median-unbiased" not in str(result)


def test_beside_rerandomisation_the_quoted_estimate_is_free_of_drift():
    rng, size = np.random.default_rng(8), 1200
    design = {
        "arms": ["control", "new"],
        "planned_size": size,
        "endpoint": {"type": "normal", "better": "higher", "sd": 1},
        "allocation": {"burn_in": 400, "block_size": 400, "clip": [0.1, 0.9]},
        "test": {"primary": "z", "calibration": "rerandomization"},
    }
    new = np.r_[np.arange(400) % 2, rng.random(800) < 0.9].astype(bool)
    outcome = 0.5 * new + 2.0 * (np.arange(size) >= 400) + rng.normal(size=size)
    table = pd.DataFrame({"arm": np.where(new, "new", "control"), "outcome": outcome})
    (effect,) = aptrial.analyze(table, design, replicates=200, jobs=1).effects
    assert effect.naive_interval.low > 1
    assert effect.quoted_interval.low < 0.5 < effect.quoted_interval.high < 1
