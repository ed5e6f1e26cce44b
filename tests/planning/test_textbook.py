"""Simulations of designs that a textbook covers: a known SD, and equal shares in every block."""

import json

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from scipy import special

import aptrial
from aptrial.cli import main

SIZE, LOOKS, EFFECT = 120, [40, 80, 120], 0.5
# Lan and DeMets's boundaries for three equally spaced looks, one-sided at 2.5%.
BOUNDARIES = {"pocock": (2.279, 2.295, 2.296), "obrien-fleming": (3.710, 2.511, 1.993)}
EVEN = {
    "arms": ["control", "new"],
    "planned_size": SIZE,
    "endpoint": {"type": "normal", "better": "higher", "sd": 1, "prior": {"mean": 0, "sd": 100}},
    "allocation": {"burn_in": 20, "block_size": 20, "tuning": 0, "assignment": "quota"},
    "test": {"primary": "posterior", "alpha": 0.025},
}
ADAPTIVE = {
    "arms": ["control", "new"],
    "planned_size": SIZE,
    "endpoint": {"type": "binary", "better": "higher"},
    "allocation": {"burn_in": 20, "block_size": 20, "clip": [0.2, 0.8]},
    "monitoring": {"looks": LOOKS, "spending": "pocock"},
}


def simulate(design, truth, replicates=4_000, **options):
    return aptrial.simulate(design, [truth], replicates=replicates, jobs=1, **options)


def random_walk(boundaries, effect, size=SIZE):
    """The chance of a crossing, and the mean size."""
    steps = np.random.default_rng(1).normal(effect * np.sqrt(size / 3) / 2, 1, (200_000, 3))
    crossed = steps.cumsum(axis=1) / np.sqrt([1, 2, 3]) > boundaries
    looks = np.where(crossed.any(axis=1), crossed.argmax(axis=1) + 1, 3)
    return crossed.any(axis=1).mean(), looks.mean() * size / 3


def near(rate):
    return pytest.approx(rate.value, abs=3 * rate.mc_se)


@pytest.mark.parametrize("spending", BOUNDARIES)
def test_spending_has_the_power_and_the_mean_size_of_a_random_walk(spending):
    design = EVEN | {"monitoring": {"looks": LOOKS, "spending": spending}}
    (scenario,) = simulate(design, (0, EFFECT), 10_000).scenarios
    power, mean_size = random_walk(BOUNDARIES[spending], EFFECT)
    for each in (scenario, scenario.equal_randomization):
        assert power == near(each.primary.power["new"])
        assert near(each.primary.type_i_error) == 0.025
        assert set(each.enrolment.sizes) <= set(LOOKS)
        assert each.enrolment.mean == pytest.approx(mean_size, abs=3)


def test_spending_holds_its_error_under_adaptive_allocation():
    (scenario,) = simulate(ADAPTIVE, (0.3, 0.3), 10_000).scenarios
    assert near(scenario.primary.family_error) == 0.05


def test_the_comparator_is_said_to_have_its_own_boundaries():
    text = " ".join(str(simulate(ADAPTIVE, (0.3, 0.6), 200)).split())
    assert "Fisher's exact test at each look, against its own boundaries" in text


def test_a_rehearsal_stops_where_its_analysis_finds_the_crossing():
    table = simulate(ADAPTIVE, (0.2, 0.65), 2_000).example_trial()
    found = aptrial.analyze(table, ADAPTIVE, replicates=2_000, jobs=1)
    assert len(table) < SIZE
    assert (found.monitoring.decision, found.checks.failed) == ("crossed", False)
    assert LOOKS[found.monitoring.settled_at - 1] == len(table)


def test_the_size_that_is_found_with_thresholds_has_its_power():
    # The last threshold is unreachable, so there the stage-wise test spends what is left.
    thresholds = {"looks": LOOKS, "superiority": [*special.ndtr([3.710, 2.511]), 1]}
    result = simulate(EVEN | {"monitoring": thresholds}, (0, EFFECT), target_power=0.85)
    (found,) = result.sample_sizes
    enough, short = (
        random_walk(BOUNDARIES["obrien-fleming"], EFFECT, found.size - less)[0] for less in (0, 20)
    )
    assert short < 0.85 < enough
    assert enough == pytest.approx(found.power, abs=3 * found.mc_se)


def test_the_score_test_has_the_power_of_a_plain_loop():
    design = EVEN | {"allocation": {"burn_in": 0, "block_size": 20, "tuning": 0}}
    (scenario,) = simulate(design, (0, EFFECT)).scenarios
    (score,) = (test for test in scenario.tests if test.name == "score")
    rng = np.random.default_rng(2)
    side = rng.choice([-1, 1], (40_000, SIZE))
    y = rng.normal(EFFECT * (side > 0))
    r = y[:, 1:] - y.cumsum(axis=1)[:, :-1] / np.arange(1, SIZE)
    z = (side[:, 1:] * r).sum(axis=1) / np.sqrt((r**2).sum(axis=1))
    assert (z > 1.96).mean() == pytest.approx(score.power, abs=3 * score.mc_se)


def test_a_test_within_strata_loses_nothing_to_their_shifts():
    allocation = {"burn_in": 20, "block_size": 20, "tuning": 0, "by_stratum": True}
    design = EVEN | {"allocation": allocation, "columns": {"stratum": "site"}}
    strata = {"north": 0.75, "south": (0.25, 4)}
    result = simulate(design, (0, EFFECT), strata=strata)
    (scenario,) = result.scenarios
    # Patients who are drawn independently lose about one patient's information in each stratum.
    assert special.ndtr(EFFECT * np.sqrt(SIZE - 2) / 2 - 1.96) == near(
        scenario.primary.power["new"]
    )
    assert near(scenario.primary.type_i_error) == 0.025
    assert scenario.primary.power["new"].value == near(
        scenario.equal_randomization.primary.power["new"]
    )
    assert scenario.mean_outcome == pytest.approx(EFFECT / 2 + 0.25 * 4, abs=0.01)


def test_the_commands_take_a_rule_file_and_strata(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "rule.py").write_text("def fixed(arms):\n    return [0.25, 0.75]\n")
    (tmp_path / "design.toml").write_text(
        'planned_size = 40\nendpoint = { type = "binary", better = "higher" }\n'
        'allocation = { rule = "python", burn_in = 0, block_size = 20, by_stratum = true }\n'
        'columns = { stratum = "site" }\n'
    )
    command = (
        "simulate design.toml --rule-file rule.py:fixed --truth 0.5,0.5 --stratum north=0.6 "
        "--stratum south=0.4,-1 --replicates 1000 --jobs 1 --format json --out out "
        "--write-trial trial.csv"
    )
    outcome = CliRunner().invoke(main, command.split(), catch_exceptions=False)
    assert outcome.exit_code == 0, outcome.output
    (scenario,) = json.loads((tmp_path / "out/result.json").read_text())["scenarios"]
    assert scenario["share"]["treatment"] == pytest.approx(0.75, abs=0.01)
    assert scenario["mean_outcome"] == pytest.approx(0.6 * 0.5 + 0.4 * special.expit(-1))
    assert pd.read_csv("trial.csv")["site"].value_counts().to_dict() == {"north": 24, "south": 16}
    assert '"south" has 40% of the patients' in " ".join(outcome.output.split())

    command = (
        "calibrate trial.csv --design design.toml --rule-file rule.py:fixed --replicates 100 "
        "--jobs 1 --format json --out open"
    )
    CliRunner().invoke(main, command.split(), catch_exceptions=False)
    values = aptrial.load_result("open/result.json").critical_values
    assert {row.name: row.value for row in values}["last-block"] == pytest.approx(0.75)
