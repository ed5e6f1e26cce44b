"""Designs that stop, weight or add arms, against independently computed answers."""

import json
import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.stats import fisher_exact, norm

import aptrial
from aptrial.analysis.diagnostics.design import check_design
from aptrial.analysis.inference.calibrations import (
    calibrate_tests,
    calibrations_with_a_model,
    start_calibrations,
)
from aptrial.analysis.monitoring.thresholds import fates_of
from aptrial.analysis.preparation.replayed import ReplayedTrial
from aptrial.engine.runner import local_runner
from aptrial.reading import load_inputs
from tests.builders import codes

PROTOCOLS = Path(__file__).parent / "protocols"
REPLICATES = 4000


@pytest.mark.parametrize("name", sorted(path.name for path in PROTOCOLS.iterdir() if path.is_dir()))
def test_protocol(name):
    expected = json.loads((PROTOCOLS / name / "expected.json").read_text())
    inputs = load_inputs(PROTOCOLS / name / "trial.csv")
    prepared = ReplayedTrial(inputs.design, inputs.trial, REPLICATES)
    for arm, path in expected["trajectory"].items():
        found = prepared.trajectory[: len(path), inputs.design.arms.index(arm)]
        assert found == pytest.approx(path, abs=1e-8)
    assert not check_design(prepared).failed
    fates = {each.arm: [each.fate, each.look] for each in fates_of(prepared)}
    assert expected.get("fates", {}).items() <= fates.items()
    with local_runner(1, 1) as runner:
        tests = calibrate_tests(
            prepared, start_calibrations(prepared, runner, calibrations_with_a_model(prepared))
        ).rows
        rows = {(x.name, x.arm, x.calibration): x for x in tests}
    for row in expected.get("tests", ()):
        mine = rows[row["name"], row["arm"], row["calibration"]]
        for found, p in (
            (mine.p_value, row["p_value"]),
            (mine.deciding_p, row.get("adjusted_p_value", row["p_value"])),
        ):
            error = math.sqrt(p * (1 - p) * (1 / REPLICATES + 1 / expected["replicates"]))
            assert abs(found - p) <= 4 * error + 3 / REPLICATES, row


def test_a_stop_on_the_posterior_is_allowed_for_once_it_is_stated():
    plan = {"planned_size": 200, "monitoring": {"looks": "every-update", "superiority": 0.975}}
    table = Path(__file__).parent / "faults" / "stopped-on-posterior" / "trial.csv"
    result = aptrial.analyze(table, settings=plan, replicates=REPLICATES)
    assert result.verdicts[0].p_value == pytest.approx(0.07, abs=0.013)
    assert result.verdicts[0].decision == "not-rejected"


def test_a_log_of_a_trial_that_closed_arms_is_explained():
    table = PROTOCOLS / "adaptr-best-of-four" / "trial.csv"
    inputs = load_inputs(table, settings={"allocation.tuning": 1})
    checks = check_design(ReplayedTrial(inputs.design, inputs.trial, 100))
    assert checks.logged.explanation == "allocation.tuning = 0.5"


ENDPOINTS = {
    "binary": {"type": "binary", "better": "higher"},
    "times": {"type": "exponential", "better": "higher"},
    "unknown SD": {
        "type": "normal",
        "better": "lower",
        "sd": "unknown",
        "prior": {"mean": 0, "mean_weight": 0.01, "sd": 1, "sd_weight": 1},
    },
}
PLANS = {
    "graduate": {
        "after_superiority": "graduate",
        "futility": {"margin": 0.05, "probability": 0.9999},
    },
    "dates": {"looks": ["2024-02-01", "2024-03-01", "2024-09-01"], "after_superiority": "promote"},
    "all": {
        "looks": "every-update",
        "compare": "all",
        "equivalence": {"margin": 0.1, "probability": 0.9},
    },
}


def dated_trial(kind, rng):
    """A third arm joins after 30 of 90 patients, one a day."""
    arms = np.r_[np.tile(["a", "b"], 15), np.tile(["a", "b", "c"], 20)]
    day = pd.date_range("2024-01-01", periods=90)
    table = pd.DataFrame({"arm": arms, "enrolled": day})
    if kind == "times":
        times, limit = np.ceil(rng.exponential(40, 90)), np.arange(150, 60, -1)
        return table.assign(time=np.minimum(times, limit), event=(times <= limit).astype(int))
    outcome = rng.integers(2, size=90) if kind == "binary" else rng.normal(size=90)
    return table.assign(outcome=outcome, observed=day + pd.Timedelta(days=10))


@pytest.mark.parametrize("plan", PLANS)
@pytest.mark.parametrize("kind", ENDPOINTS)
def test_every_endpoint_stops_under_every_kind_of_plan(kind, plan):
    rng = np.random.default_rng(4)
    table = dated_trial(kind, rng)
    design = {
        "arms": ["a", "b", "c"],
        "planned_size": 90,
        "endpoint": ENDPOINTS[kind],
        "allocation": {
            "burn_in": 30,
            "block_size": 15,
            "tuning": 0.1,
            "joins": {"c": "2024-01-31"},
        },
        "monitoring": {"looks": [20, 50, 90], "superiority": 0.999, "inferiority": 0.001}
        | PLANS[plan],
    }
    options = {"replicates": 100, "jobs": 1}
    final = aptrial.analyze(table, design, **options)
    interim = aptrial.analyze(table, design, as_of="2024-03-05", **options)
    assert not final.checks.failed, codes(final)
    assert (final.monitoring.ended, interim.monitoring.ended) == (True, False)
    # An earlier look reads the same, whenever the data are taken.
    then, now = interim.monitoring.looks[0], final.monitoring.looks[0]
    assert then.known == now.known
    assert [x.statistic for x in then.standings] == pytest.approx(
        [x.statistic for x in now.standings]
    )
    assert interim.monitoring.outlook.forecasts[-1].assumption == "posterior"
    shown = (final, interim)[len(kind + plan) % 2]
    assert "The stopping rules" in shown.to_html()
    assert "Stopping" in str(shown)
    shuffled = table.assign(arm=rng.permutation(table.arm))
    blind = [aptrial.calibrate(each, design, **options) for each in (table, shuffled)]
    assert blind[0].critical_values == blind[1].critical_values


def test_a_late_arm_is_also_compared_with_concurrent_controls():
    table = pd.read_csv(PROTOCOLS / "arm-joins" / "trial.csv")
    result = aptrial.analyze(PROTOCOLS / "arm-joins" / "trial.csv", replicates=200)
    for arm, start in (("early", 0), ("late", 70)):
        counts = pd.crosstab(table.arm[start:], table.outcome[start:]).loc[[arm, "control"]]
        (row,) = (
            x
            for x in result.tests
            if (x.name, x.arm, x.calibration) == ("concurrent", arm, "pooled")
        )
        assert row.statistic == pytest.approx(norm.isf(fisher_exact(counts, "greater").pvalue))
    assert "only with the controls who enrolled once it had joined" in result.to_html()
