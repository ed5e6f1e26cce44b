"""Which test decides a logged trial, and when no claim is made."""

import numpy as np
import pandas as pd
import pytest

import aptrial
from aptrial.errors import AptrialError
from tests.builders import SAMPLES, challenge_of, codes, row_of
from tests.logged_trials import analyse_log, logged_design, logged_table, primary_names

EFFECTIVE = logged_table(0, effects=(2,))


@pytest.mark.parametrize(
    ("settings", "test", "decision"),
    [
        ({}, "score", "rejected"),
        ({"conduct__stopped_on_results": False}, "score", "rejected"),
        ({"test__primary": "e-value"}, "e-value", "rejected"),
        ({"conduct__stopped_on_results": True}, "e-value", "rejected"),
        ({"conduct__stopped_on_results": True, "planned_size": 400}, "e-value", "rejected"),
        ({"without": ["planned_size"]}, "e-value", "rejected"),
        ({"planned_size": 400}, "e-value", "crossed"),
        ({"planned_size": 400, "test__primary": "score"}, "e-value", "crossed"),
        ({"planned_size": 310, "conduct__stopped_on_results": False}, "score", "rejected"),
    ],
)
def test_the_score_test_decides_only_where_the_size_was_fixed(settings, test, decision):
    result = analyse_log(EFFECTIVE, **settings)
    (verdict,) = result.verdicts
    assert (primary_names(result), verdict.decision, verdict.doubts) == ([test], decision, ())
    assert verdict.p_value == row_of(result, test, "logged").p_value
    assert result.confidential == (decision == "crossed")


def test_an_earlier_date_is_a_running_trial():
    table = EFFECTIVE.assign(enrolled=range(300))
    result = aptrial.analyze(table, logged_design(table), as_of=10)
    assert (primary_names(result), result.verdicts[0].decision) == (["e-value"], "not-crossed")


def test_an_arm_that_closed_is_judged_by_the_e_value():
    table = pd.read_csv(SAMPLES / "platform.csv")
    result = aptrial.analyze(SAMPLES / "platform.csv")
    assert primary_names(result) == ["score", "e-value", "score"]
    assert result.logged.comparisons[1].closed_after == np.flatnonzero(table.probability_B)[-1] + 1
    stated = aptrial.analyze(
        SAMPLES / "platform.csv", settings={"conduct.stopped_on_results": False}
    )
    assert primary_names(stated) == ["score"] * 3


def test_an_arm_for_one_stratum_has_not_closed():
    table = logged_table(1, effects=(0, 0))
    elsewhere = (table["site"] != "x") | (table.index >= 297)
    table.loc[elsewhere, "probability_control"] += table["probability_t2"]
    table.loc[elsewhere, "probability_t2"] = 0
    table.loc[elsewhere & (table["arm"] == "t2"), "arm"] = "control"
    assert primary_names(analyse_log(table)) == ["score", "score"]


def test_a_rough_rejection_that_redrawing_bears_out_stands():
    arms = ["control", "t1"] * 5
    result = analyse_log(pd.DataFrame({"arm": arms, "outcome": [0, 1] * 5, "probability": 0.5}))
    assert "rough-approximation" in codes(result)
    assert (result.verdicts[0].decision, result.verdicts[0].doubts) == ("rejected", ())
    assert challenge_of(result, "exact-inference").assessment == "cannot-confirm"


def test_a_rejection_that_a_wider_spread_explains_is_in_doubt():
    arm = np.arange(2000) % 10 == 3
    noise = np.random.default_rng(0).normal(size=2000) * (1 + 7 * arm)
    y = noise - np.where(arm, noise[arm].mean() - 0.6, 0)
    table = pd.DataFrame({"arm": np.where(arm, "t1", "control"), "outcome": y, "probability": 0.1})
    assert "wrong-model" in analyse_log(table, "normal").verdicts[0].doubts


def swapped(table):
    return table.assign(probability_control=0.8, probability_t1=0.2)


def closed_to_a_patient(table):
    first = table.index == table.index[table["arm"] == "t1"][0]
    return table.assign(probability_control=table["probability_control"].mask(first, 1)).assign(
        probability_t1=table["probability_t1"].mask(first, 0)
    )


@pytest.mark.parametrize(
    ("spoil", "part"),
    [
        (swapped, "shares"),
        (closed_to_a_patient, "closed-arm"),
        (lambda table: table.sort_values("arm", kind="stable"), "order"),
    ],
)
def test_a_log_that_could_not_have_made_the_assignments_gets_no_claim(spoil, part):
    result = analyse_log(spoil(EFFECTIVE))
    assert part in result.checks.log.failed_parts
    assert "log-mismatch" in codes(result)
    assert not result.verdicts[0].claims
    assert "does not fit the assignments" in str(result)


@pytest.mark.parametrize("seed", range(12))
def test_a_true_log_passes_even_when_rounded(seed):
    table = logged_table(seed, effects=(0.5,) * (1 + seed % 4))
    assert not analyse_log(table.round(2)).checks.failed


def test_the_score_test_joins_a_rule_that_is_replayed():
    data = SAMPLES / "binary.csv"
    replayed = aptrial.analyze(data, replicates=200, jobs=1)
    settings = {"allocation.rule": "logged", "test.primary": "score", "test.calibration": "logged"}
    alone = aptrial.analyze(data, settings=settings)
    check = row_of(replayed, "score", "logged")
    assert (check.primary, check.statistic) == (False, row_of(alone, "score", "logged").statistic)
    assert "Score" in str(replayed)


def test_a_design_that_does_not_fit_its_log_is_offered_this_route():
    settings = {"allocation.tuning": 0.3}
    result = aptrial.analyze(SAMPLES / "binary.csv", settings=settings, replicates=200, jobs=1)
    assert "--rule logged" in result.warnings[0].message


def test_an_adjustment_that_no_test_uses_is_pointed_out():
    table = EFFECTIVE[["site", "arm", "outcome"]].head(30)
    settings = {"columns.stratum": "site", "test.adjust_for": "site"}
    result = aptrial.analyze(table, settings=settings, replicates=100, jobs=1)
    assert any("no test uses it" in notice.message for notice in result.warnings)


def test_thousands_of_blank_outcomes_are_still_compared_by_arm():
    arm = np.arange(20_000) % 2
    outcome = np.where(np.random.default_rng(0).random(arm.size) < 0.2 + 0.05 * arm, np.nan, 1)
    outcome[::7] *= 0
    table = pd.DataFrame({"arm": np.where(arm, "t1", "control"), "outcome": outcome})
    assert "dropout-differs" in codes(analyse_log(table.assign(probability=0.5)))


def test_settings_of_a_replay_are_pointed_out():
    result = analyse_log(EFFECTIVE, allocation__tuning="linear", allocation__clip=[0.1, 0.9])
    assert codes(result) == ["setting-unused"] * 2


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"test__primary": "last-block"}, "cannot be calibrated without the rule"),
        ({"test__calibration": "pooled"}, "needs a rule that can be replayed"),
        ({"monitoring": {"looks": [100, 300], "superiority": 0.99}}, "a log has none"),
        ({"test__adjust_for": "weight"}, "weight"),
        ({"allocation__rule": "brar", "test__primary": "score"}, "--rule logged"),
        ({"conduct__stopped_on_results": "maybe"}, "true or false"),
    ],
)
def test_faults(settings, words):
    with pytest.raises(AptrialError, match=words):
        analyse_log(EFFECTIVE, **settings)


def test_nothing_can_be_simulated():
    design = logged_design(EFFECTIVE)
    assert aptrial.calibrate(EFFECTIVE, design).critical_values == ()
    with pytest.raises(AptrialError, match="probabilities of one trial"):
        aptrial.simulate(design, [[0.3, 0.5]])
