"""The score test and the e-value, against plain loops and exact enumeration."""

import itertools
import math

import numpy as np
import pytest
from scipy import stats

from aptrial.analysis.inference.e_value import e_value
from aptrial.analysis.inference.from_log import holm
from aptrial.analysis.inference.score import is_rough, score_z
from aptrial.analysis.preparation.baseline import expected_scores
from aptrial.analysis.preparation.pairing import Pairing, pairings_of
from aptrial.analysis.preparation.timeline import first_patients
from aptrial.endpoints.exponential.any_hazard import excess_events
from aptrial.numerics.prefixes import less_earlier_mean
from aptrial.reading import load_inputs
from tests.builders import row_of
from tests.logged_trials import analyse_log, logged_design, logged_table

BASELINE = {
    "columns.stratum": "site",
    "columns.covariates": ["age"],
    "test.adjust_for": ["site", "age"],
}


def plain_z(table, arm, sign):
    earlier, total, squares = [], 0, 0
    for row in table.dropna().to_dict("records"):
        own, control = row[f"probability_{arm}"], row["probability_control"]
        if row["arm"] in (arm, "control") and own and control:
            chance, y = own / (own + control), sign * row["outcome"]
            r = y - sum(earlier) / len(earlier) if earlier else 0
            total += ((row["arm"] == arm) - chance) * r / math.sqrt(chance * (1 - chance))
            squares += r * r
            earlier.append(y)
    return total / math.sqrt(squares)


def pairing(on_arm, chance, scores):
    rows = np.arange(len(scores))
    chances = np.column_stack([1 - np.array(chance, float), chance])
    residuals = less_earlier_mean(np.array(scores, float))
    return Pairing("t1", rows, np.array(on_arm, float), np.arange(2.0), chances, residuals, None)


@pytest.mark.parametrize(("kind", "better"), [("binary", "higher"), ("normal", "lower")])
def test_the_score_test_is_its_definition(kind, better):
    table = logged_table(1, effects=(0.3, -0.5), kind=kind, drift=1)
    table.loc[::17, "outcome"] = np.nan
    result = analyse_log(table, kind, endpoint__better=better, test__sides=2)
    z = [plain_z(table, arm, 1 if better == "higher" else -1) for arm in ("t1", "t2")]
    rows = [row_of(result, "score", "logged", arm) for arm in ("t1", "t2")]
    assert [row.statistic for row in rows] == pytest.approx(z)
    assert [row.p_value for row in rows] == pytest.approx(2 * stats.norm.sf(np.abs(z)))
    assert [row.direction for row in rows] == ["better" if x > 0 else "worse" for x in z]


def test_holm():
    assert holm(np.array([0.04, 0.01, 0.6, 0.03])) == pytest.approx([0.09, 0.04, 0.6, 0.09])


@pytest.mark.parametrize("sides", [1, 2])
def test_under_the_null_z_has_mean_0_and_variance_1_and_the_e_value_mean_1(sides):
    """Over every sequence of assignments that an adaptive rule could make."""
    outcomes, moments = [0.3, 2, -1, 5, 4, 0, 7, 7], np.zeros(3)
    for on_arm in itertools.product([0, 1], repeat=len(outcomes)):
        lead = np.cumsum(np.append(0, (2 * np.array(on_arm) - 1) * outcomes))[:-1]
        chance = 1 / (1 + np.exp(-lead / 4))
        trial = pairing(on_arm, chance, outcomes)
        z, probability = score_z(trial), np.where(on_arm, chance, 1 - chance).prod()
        moments += probability * np.array([z, z * z, e_value(trial, sides).value])
    assert moments == pytest.approx([0, 1, 1], abs=1e-12)


def test_the_e_value_takes_a_side_and_no_scale():
    on_arm = np.arange(200) % 2
    scores = np.random.default_rng(0).normal(size=200) - on_arm
    harmful, rescaled = (pairing(on_arm, [0.5] * 200, y) for y in (scores, 1e6 + 1e3 * scores))
    assert e_value(harmful, 1).value < 1 < 1000 < e_value(harmful, 2).value
    assert not e_value(harmful, 2).favours_arm
    assert e_value(rescaled, 2).value == pytest.approx(e_value(harmful, 2).value)


def test_roughness_and_the_effective_size():
    rng = np.random.default_rng(0)
    even, small, lopsided = (
        pairing(rng.random(n) < chance, [chance] * n, rng.normal(size=n))
        for n, chance in ((100, 0.5), (20, 0.5), (1000, 0.998))
    )
    assert [is_rough(each, 0.05, 1) for each in (even, small, lopsided)] == [False, True, True]
    assert lopsided.effective_size == pytest.approx(4 / (1 / 998 + 1 / 2))


def test_a_rare_outcome_on_a_rare_arm_is_rough_however_large_the_trial():
    rare = pairing(np.arange(5000) % 50 == 0, [0.02] * 5000, np.arange(5000) % 199 == 7)
    assert rare.effective_size > 300
    assert is_rough(rare, 0.05, 1)


def test_log_rank_scores_use_the_hazard_of_earlier_patients():
    rng = np.random.default_rng(2)
    times, events = rng.integers(1, 8, 20).astype(float), rng.random(20) < 0.7
    for i, score in enumerate(excess_events(times, events)):
        before = times[:i]
        hazard = sum(1 / (before >= t).sum() for t in before[events[:i]] if t <= times[i])
        assert score == pytest.approx(events[i] - hazard)


def test_with_even_allocation_the_score_test_is_nearly_the_log_rank_test():
    rng = np.random.default_rng(3)
    on_arm, limit = rng.random(3000) < 0.5, rng.uniform(0, 3, 3000)
    times = rng.weibull(2, 3000) * np.where(on_arm, 1.07, 1)
    times, events = np.minimum(times, limit), times < limit
    sides = [stats.CensoredData.right_censored(times[x], ~events[x]) for x in (~on_arm, on_arm)]
    z = score_z(pairing(on_arm, [0.5] * 3000, -excess_events(times, events)))
    assert z == pytest.approx(stats.logrank(*sides).statistic, abs=0.25)


@pytest.mark.parametrize("kind", ["binary", "normal", "exponential"])
def test_adjustment_lowers_the_variance_and_never_looks_ahead(kind):
    table = logged_table(4, kind=kind)
    table.loc[::9, "age"] = np.nan
    plain, inputs = (
        load_inputs(table, logged_design(table, kind), settings=x) for x in ({}, BASELINE)
    )
    (before,), (after,) = (pairings_of(each.design, each.trial) for each in (plain, inputs))
    (early,) = pairings_of(inputs.design, first_patients(inputs.trial, 137))
    assert after.residuals.var() < 0.9 * before.residuals.var()
    assert early.residuals == pytest.approx(after.residuals[:137])


def test_the_prediction_approaches_least_squares():
    table = logged_table(5, size=4000, kind="normal")
    inputs = load_inputs(table, logged_design(table, "normal"), settings=BASELINE)
    expected = expected_scores(inputs.design, inputs.trial, inputs.trial.outcome)
    terms = np.column_stack([np.eye(3)[inputs.trial.stratum], table["age"]])
    fitted = terms @ np.linalg.lstsq(terms, table["outcome"])[0]
    assert (expected - fitted)[-300:].std() < 0.03 * fitted.std()


def test_naming_a_stratum_does_not_adjust_for_it():
    table = logged_table(6)
    assert analyse_log(table, columns__stratum="site").tests == analyse_log(table).tests
