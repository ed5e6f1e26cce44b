"""Page one where arms close, strata differ or the hazard bends. All data are simulated."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import aptrial
from tests.builders import challenge_of, codes


def analyse(table, kind, size, burn_in, arms=("control", "new"), allocation=(), **keys):
    allocation = {"burn_in": burn_in, "block_size": burn_in, "tuning": 0, **dict(allocation)}
    design = {"arms": list(arms), "planned_size": size, "allocation": allocation}
    design["endpoint"] = {"type": kind, "better": "higher"}
    final = "monitoring" in keys
    return aptrial.analyze(table, design | keys, replicates=200, jobs=1, final=final)


def named(arm, names=("control", "new"), **columns):
    return pd.DataFrame({"arm": np.array(names)[arm], **columns})


def test_each_stratum_has_its_own_baseline_hazard():
    rng, size = np.random.default_rng(1), 300
    arm, site = np.arange(size) % 2, rng.integers(2, size=size)
    time = (rng.exponential(size=size) / np.where(arm, 0.5, 1)) ** np.where(site, 1 / 3, 1.4)
    table = named(arm, site=np.array(["x", "y"])[site], time=time, event=1)
    keys = {"columns": {"stratum": "site"}, "test": {"primary": "log-rank"}}
    result = analyse(table, "exponential", size, 150, allocation={"by_stratum": True}, **keys)
    (expected,) = np.exp(sm.PHReg(time, arm[:, None] * 1.0, strata=site).fit().params)
    assert result.effects[0].quoted_estimate == pytest.approx(expected, rel=1e-4)


def test_a_dropped_arm_is_compared_with_the_controls_of_its_own_time():
    """Control does much better later, which is nothing to do with the arm that left."""
    arms = "control", "A", "B"
    first = [(0, 20, 40), (1, 12, 40), (2, 24, 40)]
    later = [(0, 54, 60), (2, 55, 60)]
    rng, parts = np.random.default_rng(2), []
    for period in (first, later):
        rows = [(arm, int(i < good)) for arm, good, size in period for i in range(size)]
        parts.append(rng.permutation(rows))
    arm, outcome = np.vstack(parts).T
    result = analyse(
        named(arm, arms, outcome=outcome),
        "binary",
        240,
        120,
        arms,
        {"drop_below": 0.05},
        test={"primary": "posterior"},
    )
    dropped = result.effects[0]
    assert dropped.regression.leads_because == "dropped-arm"
    assert dropped.quoted_estimate == pytest.approx(12 / 40 - 20 / 40, abs=0.01)
    assert not result.verdicts[0].points_to_harm


def test_a_hazard_that_falls_and_rises_again_undermines_non_inferiority():
    """The true hazard ratio is the margin's 1.3, and no Weibull shape fits better than none."""
    rng, size = np.random.default_rng(4), 1000
    arm = rng.integers(2, size=size)
    cumulative = rng.exponential(size=size) / np.where(arm, 1.3, 1)
    time = np.interp(cumulative, [0, 0.25, 0.3, 20], [0, 20, 300, 2861]).round(2) + 0.01
    result = analyse(
        named(arm, time=np.minimum(time, 1500), event=(time < 1500) * 1),
        "exponential",
        size,
        200,
        test={"primary": "posterior", "alpha": 0.025, "margin": -0.262},
        conduct={"max_follow_up": 1500},
    )
    assert result.verdicts[0].claims
    assert "wrong-model" in result.verdicts[0].doubts


@pytest.mark.parametrize("order", ["ABC", "BAC"])
def test_with_no_control_the_losses_of_any_rival_count(order):
    rng, size = np.random.default_rng(3), 600
    arm = rng.integers(3, size=size)
    outcome = (rng.random(size) < np.array([0.42, 0.6, 0.62])[arm]) * 1.0
    outcome[(arm == 1) & (outcome == 1) & (rng.random(size) < 0.7)] = np.nan
    plan = {"looks": [size], "compare": "all", "superiority": 0.95}
    table = named(arm, tuple("ABC"), outcome=outcome)
    result = analyse(table, "binary", size, 300, order, monitoring=plan)
    assert challenge_of(result, "missing-outcomes", "C").assessment == "undermines"


def test_thresholds_do_not_end_a_barely_followed_trial_without_a_word():
    rng, size = np.random.default_rng(4), 120
    arm, enrolled = np.arange(size) % 2, np.arange(float(size))
    time, followed = rng.exponential(np.where(arm, 2000, 300)).round(1) + 0.1, size + 5 - enrolled
    table = named(arm, enrolled=enrolled, time=np.minimum(time, followed), event=time < followed)
    result = analyse(
        table,
        "exponential",
        size,
        40,
        test={"primary": "posterior"},
        conduct={"max_follow_up": 730},
        monitoring={"looks": [40, size], "superiority": [0.9999, 0.975]},
    )
    assert "short-follow-up" in codes(result)
