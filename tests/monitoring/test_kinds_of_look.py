"""Looks by enrolment, many looks, a last threshold of its own, and predictive futility."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import aptrial
from tests.builders import analysed, codes

EVEN = {"burn_in": 40, "block_size": 20, "tuning": 0}


def normal_design(monitoring, size=120, **allocation):
    return {
        "arms": ["control", "new"],
        "planned_size": size,
        "endpoint": {
            "type": "normal",
            "better": "higher",
            "sd": 1,
            "prior": {"mean": 0, "sd": 1e4},
        },
        "allocation": EVEN | allocation,
        "monitoring": monitoring,
    }


def steady(size, gap):
    arm = np.random.default_rng(0).permuted(np.tile([0, 1], (size // 20, 10)), axis=1).ravel()
    return pd.DataFrame({"arm": np.array(["control", "new"])[arm], "outcome": gap * arm + 0.0})


@pytest.mark.parametrize(
    "options", [{"settings": {"monitoring.looks_count": "patients"}}, {"final": True}]
)
def test_arrest_stopped_at_its_first_look(options):
    result = analysed("arrest-look-label", replicates=1000, **options)
    assert [(x.arm, x.fate, x.look) for x in result.monitoring.fates] == [("ECMO", "superior", 1)]
    assert result.monitoring.stopped
    assert result.monitoring.looks[0].statistic == pytest.approx(0.9861, abs=1e-4)
    assert "ended-early" not in codes(result)


def test_a_look_that_lacks_an_outcome_points_to_the_other_count():
    result = analysed("arrest-look-label", replicates=200)
    assert any("monitoring.looks_count=patients" in each.message for each in result.warnings)


def test_the_last_look_may_have_its_own_threshold():
    design = normal_design({"looks": "every-update", "superiority": [0.99, 0.9]})
    monitoring = aptrial.analyze(steady(120, 0.3), design, replicates=200).monitoring
    assert [look.thresholds["superiority"] for look in monitoring.looks] == [0.99] * 4 + [0.9]
    assert [(x.fate, x.look) for x in monitoring.fates] == [("superior", 5)]
    listed = normal_design({"looks": [40, 60, 80, 100, 120], "superiority": [0.99] * 4 + [0.9]})
    one, other = (
        aptrial.simulate(x, [(0, 0.3)], target_error=0.05, replicates=300) for x in (design, listed)
    )
    assert one.scenarios[0].by_rules == other.scenarios[0].by_rules


def test_forty_looks_are_those_of_every_update():
    plans = (
        {"looks": looks, "superiority": 0.99} for looks in ("every-update", [*range(40, 122, 2)])
    )
    one, other = (
        aptrial.simulate(normal_design(plan, block_size=2), [(0, 0.4)], replicates=200)
        for plan in plans
    )
    assert one.scenarios[0].by_rules == other.scenarios[0].by_rules


def test_the_predictive_chance_is_that_of_a_simulated_future():
    plan = {"looks": [60, 120], "superiority": 0.975, "futility": {"predictive": 0.2}}
    rng = np.random.default_rng(1)
    for gap, fates in ((0.4, []), (0.1, ["futile"])):
        result = aptrial.analyze(steady(60, gap), normal_design(plan), replicates=100)
        effect = rng.normal(gap, np.sqrt(2 / 30), 400_000)
        final = (gap + rng.normal(effect, np.sqrt(2 / 30))) / 2
        success = (final / np.sqrt(2 / 60) > stats.norm.ppf(0.975)).mean()
        assert 1 - result.monitoring.looks[0].chances["futility"] == pytest.approx(
            success, abs=0.003
        )
        assert [each.fate for each in result.monitoring.fates] == fates
    assert "will not succeed at the last look" in result.to_html()


def test_twenty_four_arms_are_replayed():
    arms, rng = [f"a{k}" for k in range(24)], np.random.default_rng(3)
    table = pd.DataFrame({"arm": arms * 4, "outcome": rng.integers(2, size=96)})
    design = {
        "arms": arms,
        "planned_size": 144,
        "endpoint": {"type": "binary", "better": "higher"},
        "allocation": {"burn_in": 96, "block_size": 48},
    }
    ones = table.groupby("arm").outcome.sum()[arms].to_numpy()
    best = np.bincount(rng.beta(1 + ones, 5 - ones, (100_000, 24)).argmax(axis=1), minlength=24)
    found = aptrial.next_block(table, design).probabilities
    assert list(found.values()) == pytest.approx(best / 100_000, abs=0.005)
    assert "a23" in aptrial.analyze(table, design, replicates=100).to_html()
