"""The effect, weighted by the logged probabilities."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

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
