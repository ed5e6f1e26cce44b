"""Page one says what happened: harm, both tails of an error, and how the trial ended."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import aptrial
from aptrial.report.page_one.answer import answer
from tests.builders import FAULTS, SAMPLES, analysed, codes
from tests.logged_trials import analyse_log, logged_table

ARREST = FAULTS / "two-sided-rules-error/trial.toml"
ENDED = {"conduct.stopped_on_results": False}


@pytest.mark.parametrize("settings", [{}, {"planned_size": 800}], ids=["ended", "running"])
def test_harm_is_named_under_a_one_sided_test(settings):
    result = analysed("harm-not-mentioned", settings=settings, replicates=200)
    assert result.verdicts[0].points_to_harm
    assert answer(result).headline.endswith("outcomes are worse on “new” than on “control”.")
    assert "no effect" not in answer(result).decision


@pytest.mark.parametrize("better", ["higher", "lower"])
@pytest.mark.parametrize("kind", ["binary", "normal", "exponential"])
def test_harm_is_named_for_one_arm_among_several(kind, better):
    table = logged_table(1, size=900, effects=(1.2, -1.2), kind=kind)
    result = analyse_log(table, kind, endpoint__better=better)
    good, bad = ("t1", "t2") if better == "higher" else ("t2", "t1")
    assert answer(result).headline == (
        f"The trial gives evidence that “{good}” is better than “control”. The data point to "
        f"harm: outcomes are worse on “{bad}” than on “control”."
    )


def test_harm_that_a_two_sided_test_has_claimed_is_said_once():
    result = analyse_log(logged_table(1, size=600, effects=(-1.2,)), test__sides=2)
    assert answer(result).headline == "The trial gives evidence that “t1” is worse than “control”."


def arrest_error(rate, upper, lower, trials=20_000):
    """Both tails, by code of its own. Quotas are rounded at random."""
    rng, grid = np.random.default_rng(0), (np.arange(400) + 0.5) / 400
    wins, patients = np.zeros((2, 2, trials), int)
    going, erred, share = np.ones(trials, bool), np.zeros(trials, bool), np.full(trials, 0.5)
    for _ in range(5):
        treated = np.floor(30 * share + rng.random(trials)).astype(int)
        new = np.array([30 - treated, treated])
        wins, patients = wins + rng.binomial(new, rate), patients + new
        states, place = np.unique(
            np.vstack([wins, patients - wins]).T + 1, axis=0, return_inverse=True
        )
        control = stats.beta.cdf(grid, states[:, [0]], states[:, [2]])
        chance = (control * stats.beta.pdf(grid, states[:, [1]], states[:, [3]])).mean(axis=1)[
            place
        ]
        stops = going & ((chance > upper) | (chance < lower))
        going, erred, share = going & ~stops, erred | stops, np.clip(chance, 0.25, 0.75)
    return erred.mean()


def test_a_two_sided_designs_error_counts_both_tails():
    result = analysed(
        "two-sided-rules-error", settings={"monitoring.held": [29]}, replicates=16_000
    )
    assert result.monitoring.type_i_error_replicates == 4_000
    expected = arrest_error(7 / 29, 0.986, 0.014, trials=8000)
    assert result.monitoring.type_i_error.value == pytest.approx(expected, abs=0.015)
    assert "thresholds-exceed-alpha" in codes(result)


def test_a_target_error_moves_both_thresholds():
    result = aptrial.simulate(ARREST, truths=[(0.12, 0.12)], target_error=0.05, replicates=2000)
    rules = result.design.monitoring
    assert rules.inferiority == result.threshold.inferiority == pytest.approx(1 - rules.superiority)
    assert arrest_error(0.12, rules.superiority, rules.inferiority) == pytest.approx(
        0.05, abs=0.008
    )
    assert result.scenarios[0].by_rules.type_i_error.value == pytest.approx(0.05, abs=0.008)


@pytest.mark.parametrize("flip", [False, True])
def test_a_log_that_ended_short_for_other_reasons_keeps_its_score_test(flip):
    running, ended, restated = (
        analysed("logged-three-short", flip=flip, settings=settings)
        for settings in ({}, ENDED, {"planned_size": 397})
    )
    assert "stopped_on_results = false" in running.warnings[0].message
    assert ended.verdicts == restated.verdicts
    assert ended.verdicts[0].p_value == pytest.approx(0.003, abs=0.0005)
    assert "ended-early" in codes(ended)


@pytest.mark.parametrize(("planned", "doubts"), [(403, ()), (800, ("end-assumed",))])
def test_a_replayed_trial_can_end_short_too(planned, doubts):
    settings = ENDED | {"planned_size": planned}
    (verdict,) = analysed("doubted-for-missing", settings=settings, replicates=400).verdicts
    assert (verdict.decision, verdict.doubts) == ("rejected", doubts)


def test_a_barely_followed_trial_is_final_only_on_a_condition():
    rng, treated = np.random.default_rng(4), np.arange(300) % 2 == 1
    enrolled, time = np.arange(300.0), rng.exponential(np.where(treated, 2000, 300)).round(1)
    table = pd.DataFrame(
        {
            "arm": np.where(treated, "t1", "control"),
            "enrolled": enrolled,
            "time": np.minimum(time, 305 - enrolled),
            "event": (time < 305 - enrolled) * 1,
            "probability": 0.5,
        }
    )
    unsure, final = (
        analyse_log(table, "exponential", **stated)
        for stated in ({}, {"conduct__stopped_on_results": False})
    )
    assert "short-follow-up" in codes(unsure)
    assert answer(unsure).headline.startswith("If this is the final analysis, the trial gives")
    assert not final.verdicts[0].doubts
    assert not final.warnings


def test_a_trial_with_ordinary_follow_up_is_final():
    result = aptrial.analyze(SAMPLES / "survival.csv", replicates=100, jobs=1)
    assert "short-follow-up" not in codes(result)


def test_monitoring_decides_nothing_where_the_claim_is_withheld():
    settings = {"monitoring.looks": [120], "monitoring.spending": "pocock"}
    result = analysed("false-sorted", settings=settings, replicates=400)
    assert result.monitoring.looks[0].crossed
    assert (result.verdicts[0].withheld, result.monitoring.decision) == (
        "design-check",
        "not-rejected",
    )


@pytest.mark.parametrize("is_sorted", [False, True])
def test_only_sorted_rows_are_called_sorted(is_sorted):
    table = pd.read_csv(FAULTS / "false-sorted/trial.csv")
    table = pd.concat([table[:12], table[12:].sort_values("arm")]) if is_sorted else table
    result = aptrial.analyze(table, FAULTS / "false-sorted/trial.toml", replicates=100)
    (mismatch,) = (each for each in result.warnings if each.code == "design-mismatch")
    assert ("as if sorted" in mismatch.message) == is_sorted


def test_a_wrong_log_of_unsorted_rows_is_not_called_sorted():
    table = logged_table(2).assign(probability_control=0.001, probability_t1=0.999)
    assert analyse_log(table).checks.log.failed_parts == ("shares",)


def test_a_stratum_that_was_corrected_between_looks_is_listed():
    table = logged_table(3, size=80)[["site", "arm", "outcome"]]
    design = {
        "arms": ["control", "t1"],
        "planned_size": 120,
        "endpoint": {"type": "binary", "better": "higher"},
        "allocation": {"burn_in": 40, "block_size": 20, "tuning": 0},
        "columns": {"stratum": "site"},
        "monitoring": {"looks": [40, 80, 120], "spending": "pocock"},
    }
    first = aptrial.analyze(table[:40], design, replicates=200, jobs=1)
    table.loc[3, "site"] = "x" if table.loc[3, "site"] != "x" else "y"
    second = aptrial.analyze(table, design, previous=first, replicates=200, jobs=1)
    assert [each.field for each in second.monitoring.changes] == ["stratum"]
    assert "row 4" in second.to_html()
