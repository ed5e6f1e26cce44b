"""The log-rank statistic against SciPy's, wherever it is used."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import aptrial
from aptrial.analysis.loading.sources import open_inputs
from aptrial.analysis.preparation.replayed import ReplayedTrial
from aptrial.analysis.preparation.timeline import wind_back
from aptrial.endpoints.exponential.log_rank import LogRank
from aptrial.engine import runner as running
from aptrial.errors import DesignError
from tests.builders import SAMPLES, make_design, make_trial, random_trial, row_of, run_analysis


def scipy_z(trial, arm=1):
    """Positive if the arm has more events than expected."""
    own, control = (
        stats.CensoredData.right_censored(trial.outcome[rows], trial.censored[rows])
        for rows in (trial.known & (trial.arm == k) for k in (arm, 0))
    )
    return stats.logrank(own, control).statistic


@pytest.mark.parametrize("seed", range(12))
def test_the_value_is_scipys_with_ties_censoring_and_blanks(seed):
    rng, arms, better = np.random.default_rng(seed), 2 + seed % 3, ("higher", "lower")[seed % 2]
    trial = random_trial(rng, 60, "exponential", arms)
    times = np.where(rng.random(60) < 0.1, np.nan, trial.outcome.round(seed % 4))
    trial = replace(trial, outcome=times, censored=(rng.random(60) < 0.3) & ~np.isnan(times))
    design = make_design(60, "exponential", arms=arms, endpoint={"better": better})
    sign = 1 if better == "lower" else -1
    expected = [sign * scipy_z(trial, arm) for arm in range(1, arms)]
    assert ReplayedTrial(design, trial, 100).observed["log-rank"] == pytest.approx(expected)


def test_times_that_differ_only_by_rounding_are_tied():
    trial = make_trial([0, 1, 0, 1], [0.1 + 0.2, 0.3, 1, 2], [0, 1, 0, 0])
    found = ReplayedTrial(make_design(4, "exponential"), trial, 100).observed["log-rank"]
    assert found == pytest.approx([-scipy_z(replace(trial, outcome=trial.outcome.round(9)))])


def test_without_events_it_is_zero():
    trial = make_trial([0, 1, 0, 1], [1, 2, 3, 4], [1, 1, 1, 1])
    assert ReplayedTrial(make_design(4, "exponential"), trial, 100).observed["log-rank"] == [0]


@pytest.mark.parametrize("sides", [1, 2])
def test_under_equal_randomisation_its_calibrations_are_the_permutation_test(sides):
    trial = make_trial([0, 1] * 4, [1, 4, 2, 7, 3, 8, 6, 5])
    test = {"primary": "log-rank", "sides": sides}
    result = run_analysis(make_design(8, "exponential", burn_in=8, test=test), trial, 20_000)

    def z(own, control):
        return -stats.logrank(own, control).statistic

    samples = trial.outcome[1::2], trial.outcome[::2]
    exact = sides * stats.permutation_test(samples, z, alternative="greater").pvalue
    for calibration in ("pooled", "permutation", "rerandomization"):
        row = row_of(result, "log-rank", calibration)
        assert abs(row.p_value - exact) < 4 * row.mc_se
    textbook = stats.logrank(*samples, alternative="less" if sides == 1 else "two-sided").pvalue
    assert row_of(result, "log-rank", "nominal").p_value == pytest.approx(textbook)
    assert result.verdicts[0].p_value == row_of(result, "log-rank").p_value


def test_each_look_has_the_statistic_of_what_was_known_then():
    settings = {
        "test.primary": "log-rank",
        "monitoring.looks": [120, 200],
        "monitoring.spending": "pocock",
        "monitoring.planned_events": 100,
    }
    inputs = open_inputs(SAMPLES / "survival.csv", None, settings, None)
    result = aptrial.analyze(SAMPLES / "survival.csv", settings=settings, replicates=1000)
    first, last = result.monitoring.looks
    then = wind_back(inputs.design, inputs.trial, inputs.trial.enrolled[119])
    assert first.statistic == pytest.approx(-scipy_z(then))
    assert last.statistic == pytest.approx(-scipy_z(inputs.trial))


def test_it_changes_no_other_test():
    trial = random_trial(np.random.default_rng(1), 40, "exponential")
    prepared = ReplayedTrial(make_design(40, "exponential", burn_in=40), trial, 4001)
    job = prepared.job(prepared.model(1.0))
    alone = prepared.simulator.keeping({"last-block": prepared.testing.outputs["last-block"]})
    with running.local_runner(1, 1) as runner:
        together, apart = runner.run_all([job, replace(job, simulator=alone)])
    assert np.array_equal(together["last-block"], apart["last-block"])
    assert np.unique(together["log-rank"]).size == 4001
    assert together["log-rank"].std() == pytest.approx(1, abs=0.07)


def test_other_endpoints_refuse_it():
    with pytest.raises(DesignError, match="log-rank is not the test of this endpoint"):
        aptrial.analyze(SAMPLES / "binary.csv", settings={"test.primary": "log-rank"})


def test_the_last_of_24_arms_is_tested_as_it_would_be_alone():
    rng = np.random.default_rng(0)
    arms = rng.integers(24, size=(600, 1)).astype(np.int8)
    times, known = rng.exponential(size=(600, 1)), rng.random(600) < 0.9
    every = LogRank(1, 0.0).z(known, arms, times, 24)
    for arm in (15, 16, 23):
        pair = known & np.isin(arms[:, 0], (0, arm))
        alone = LogRank(1, 0.0).z(pair, (arms > 0).astype(np.int8), times, 2)
        assert every[arm - 1] == pytest.approx(alone[0])
        assert alone[0]
