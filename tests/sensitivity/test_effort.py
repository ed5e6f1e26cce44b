"""Supporting simulations: fewer trials, for the same answer."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import aptrial
from aptrial.analysis.inference.calibrations import start_calibrations
from aptrial.analysis.preparation.effort import first_replicates, run_until_clear
from aptrial.analysis.preparation.replayed import ReplayedTrial
from aptrial.analysis.sensitivity.nulls import mixture_of
from aptrial.engine.measures import FromState
from aptrial.engine.runner import local_runner
from tests.builders import SAMPLES, make_design, make_trial, random_trial, row_of, run_analysis


@pytest.fixture(scope="module")
def binary():
    return aptrial.analyze(SAMPLES / "binary.csv", jobs=1)


def test_the_primary_test_keeps_its_replicates_and_the_rest_get_at_least_a_quarter(binary):
    assert row_of(binary, "last-block").replicates == 100_000
    assert row_of(binary, "last-block", "permutation").replicates == 50_000
    assert {row.replicates for row in binary.sensitivity if row.origin != "grid"} == {100_000}
    assert min(row.replicates for row in binary.sensitivity) == 25_000


def test_other_nulls_agree_with_the_exact_curves_within_their_stated_errors(binary):
    curves, errors = {curve.name: curve for curve in binary.exact.curves}, []
    for row in (row for row in binary.sensitivity if row.name in curves):
        exact = np.interp(row.null, binary.exact.nulls, curves[row.name].p_values)
        errors.append((row.p_value - exact) / row.mc_se)
    assert len(errors) == 33
    assert np.abs(errors).max() < 3.5


def test_the_numbers_do_not_depend_on_the_cores(binary):
    again = aptrial.analyze(SAMPLES / "binary.csv", jobs=3)
    assert again.model_dump(exclude={"provenance"}) == binary.model_dump(exclude={"provenance"})


def _survival(rng):
    trial = random_trial(rng, 60, "exponential")
    followed = np.minimum(trial.outcome, 1.5)
    censored = (trial.outcome > 1.5) | (rng.random(60) < 0.1)
    trial = make_trial(trial.arm, followed, censored, enrolled=np.arange(60) / 20)
    return make_design(60, "exponential", block_size=7, conduct={"max_follow_up": 1.5}), trial


def _strata(rng):
    stratum = np.arange(60) // 2 % 2
    trial = make_trial(np.arange(60) % 2, rng.random(60) < 0.25 + 0.5 * stratum)
    design = make_design(60, by_stratum=True, burn_in=8, block_size=4)
    return design, replace(trial, stratum=stratum, strata=("low", "high"))


def _far_from_zero(rng):
    trial, endpoint = random_trial(rng, 40, "normal"), {"sd": [1, 3]}
    design = make_design(40, "normal", endpoint=endpoint, rule="brar", tuning=0.0)
    return design, replace(trial, outcome=trial.outcome + 1e6)


TRIALS = {
    "binary": lambda rng: (make_design(40), random_trial(rng, 40)),
    "no events": lambda _: (make_design(30), make_trial(np.arange(30) % 2, np.zeros(30))),
    "delay": lambda rng: (make_design(40, conduct={"delay_patients": 9}), random_trial(rng, 40)),
    "a margin": lambda rng: (
        make_design(40, test={"margin": -0.2, "primary": "posterior"}, block_size=9),
        random_trial(rng, 40),
    ),
    "three arms": lambda rng: (
        make_design(46, arms=3, block_size=8),
        random_trial(rng, 46, arms=3),
    ),
    "stated nulls": lambda rng: (
        make_design(200, test={"nulls": [0.02, 0.1, 0.52]}, block_size=49),
        random_trial(rng, 200),
    ),
    "survival": _survival,
    "strata": _strata,
    "unequal SDs": _far_from_zero,
}


@pytest.mark.parametrize("name", TRIALS)
def test_accepted_trials_are_like_those_simulated_under_the_null_itself(name):
    """The pooled estimate is where a sample from the wrong null would show most."""
    design, trial = TRIALS[name](np.random.default_rng(3))
    prepared = ReplayedTrial(design, trial, 12_000)
    sums = FromState(lambda state: np.array(state.sufficient.sums()).sum(axis=1))
    prepared = prepared.varied(
        statistics=(prepared.primary, replace(prepared.primary, name="sums", measure=sums))
    )
    mixture = mixture_of(prepared)
    nulls = [null for null in mixture.nulls if null != prepared.pooled]
    with local_runner(1, 1) as runner:
        ((_, pooled),) = start_calibrations(prepared, runner, ["pooled"], mixture.outputs)
        accepted = list(mixture.first_runs(runner, pooled))
    with local_runner(2, 1) as runner:
        direct = runner.run_all(prepared.job(prepared.model(null)) for null in nulls)
        p_values = []
        for picked, own in zip(accepted, direct, strict=True):
            assert picked["sums"].shape[-1] >= 3_000
            for value in (
                lambda x: np.divide(*x["sums"].reshape(-1, 2, x["sums"].shape[-1]).sum(axis=0)),
                lambda x: x[prepared.primary.name][0].round(7),
            ):
                p_values.append(stats.ks_2samp(value(picked), value(own), method="asymp").pvalue)
    assert min(p_values) > 0.001 / len(p_values)


@pytest.mark.parametrize("level", [None, 0.004])
def test_only_a_close_call_is_run_with_all_the_replicates(level):
    trial = random_trial(np.random.default_rng(5), 40)
    prepared = ReplayedTrial(make_design(40), trial, 8_000, levels=(level,) if level else ())
    job = prepared.job(prepared.model(0.5))
    with local_runner(1, 1) as runner:
        scores = runner.run(job)["last-block"]
        sizes = {}
        for p_value in (0.3, 0.05, 0.02, 0.004):
            observed = {"last-block": np.quantile(scores, 1 - p_value, axis=1)}
            (measured,) = run_until_clear(prepared.varied(observed=observed), runner, [job])
            sizes[p_value] = measured["last-block"].shape[1]
    few = 5_000 if level else 2_000
    assert sizes == {0.3: few, 0.05: 8_000, 0.02: few, 0.004: 8_000 if level else few}


def test_every_error_is_that_of_the_trials_behind_it():
    trial = random_trial(np.random.default_rng(1), 46, arms=3)
    result = run_analysis(make_design(46, arms=3, block_size=8), trial, replicates=10_000)
    for row in (*result.sensitivity, *result.stress_tests.time_trends.rows):
        error = math.sqrt(row.type_i_error * (1 - row.type_i_error) / row.replicates)
        assert row.type_i_error_mc_se == pytest.approx(error)
    nulls = result.multiplicity.partial_nulls
    assert min(null.replicates for null in nulls) == 2_500
    for null in nulls:
        error = math.sqrt(null.family_error * (1 - null.family_error) / null.replicates)
        assert null.family_error_mc_se == pytest.approx(error)


def test_a_first_run_resolves_the_level_that_a_claim_had_to_reach():
    trial = random_trial(np.random.default_rng(5), 40)
    prepared = ReplayedTrial(make_design(40), trial, 8_000, levels=(0.0002,))
    assert first_replicates(prepared) == 8_000
    assert first_replicates(prepared.varied(levels=(0.004,))) == 5_000


def test_nulls_at_their_floors_are_not_worse_than_the_pooled_one():
    trial = make_trial(np.arange(80) % 2, np.arange(80) % 2)
    result = run_analysis(make_design(80, burn_in=80), trial, replicates=8_000)
    (found,) = (each for each in result.robustness if each.name == "last-block")
    assert (found.worst_p_value, found.worst_null) == (1 / 8_001, result.pooled)


@pytest.mark.parametrize("seed", range(3))
def test_noise_makes_no_flat_curve_cross_alpha_in_a_large_trial(monkeypatch, seed):
    """With a flat prior, a normal trial's p-value is the same under every null."""
    monkeypatch.setattr("aptrial.analysis.sensitivity.nulls._LARGE_TRIAL", 0)
    arms = np.arange(40) % 2
    outcomes = np.arange(40) // 2 % 2 + arms * stats.norm.isf(0.046) / math.sqrt(10)
    endpoint = {"sd": 1, "prior": {"mean": 0, "sd": 1e6}}
    design = make_design(40, "normal", endpoint=endpoint, burn_in=40)
    result = run_analysis(design, make_trial(arms, outcomes), replicates=8_000, seed=seed)
    (found,) = (each for each in result.robustness if each.name == "last-block")
    assert found.holds
    assert found.worst_p_value == pytest.approx(0.046, abs=0.01)
