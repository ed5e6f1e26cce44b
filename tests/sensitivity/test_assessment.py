"""A challenge undermines a claim only for a reason in the data. All data are simulated."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import aptrial
from aptrial.analysis.preparation.replayed import ReplayedTrial
from aptrial.analysis.preparation.timeline import awaited
from aptrial.endpoints.exponential.hazards import shape_z
from aptrial.report.page_one.answer import answer
from aptrial.report.sensitivity import challenges
from tests.builders import FAULTS, analysed, challenge_of, codes, make_design, make_trial
from tests.logged_trials import analyse_log

both_ways = pytest.mark.parametrize("flip", [False, True])
AS_BRAR = {
    "allocation.rule": "brar",
    "allocation.burn_in": 40,
    "allocation.block_size": 20,
    "allocation.tuning": 0.5,
    "allocation.clip": [0.2, 0.8],
}


@both_ways
@pytest.mark.parametrize(
    ("folder", "name", "words"),
    [
        ("doubted-for-drift", "time-trends", "time trends"),
        ("doubted-for-missing", "missing-outcomes", "missing outcomes"),
    ],
)
def test_a_failure_without_a_reason_leaves_the_headline_firm(folder, name, words, flip):
    result = analysed(folder, flip=flip, replicates=1000)
    found, said = challenge_of(result, name), answer(result)
    assert found.assessment in ("cannot-confirm", "holds" if found.borderline else "")
    assert said.headline == "The trial gives evidence that “new” is better than “control”."
    if found.assessment == "cannot-confirm":
        assert f"cannot be confirmed under {words}" in challenges.summary(result)


@both_ways
@pytest.mark.parametrize("settings", [{}, AS_BRAR], ids=["logged", "replayed"])
def test_losses_on_one_arm_undermine_on_every_route(settings, flip):
    result = analysed("logged-missing-firm", flip=flip, settings=settings, replicates=1000)
    assert result.verdicts[0].doubts == ("missing-outcomes",)
    assert "Losses differ by arm: 50 of 256" in challenge_of(result, "missing-outcomes").finding
    assert answer(result).headline.endswith("but that is undermined by missing outcomes.")


def test_a_logs_tipping_point_is_its_own_test_on_the_completed_table():
    table = pd.read_csv(FAULTS / "logged-missing-firm/trial.csv")
    (point,) = analysed("logged-missing-firm").stress_tests.missing_outcomes.arms
    worst = max(point.completions, key=lambda each: each.p_value)
    table["outcome"] = table["outcome"].fillna((table["arm"] == "control") * 1.0)
    completed = aptrial.analyze(table, FAULTS / "logged-missing-firm/trial.toml")
    assert (worst.control, worst.experimental) == (2, 0)
    assert worst.p_value == pytest.approx(completed.verdicts[0].p_value)


def test_dropouts_on_one_arm_undermine_a_logged_trial():
    rng, treated = np.random.default_rng(1), np.arange(600) % 2 == 1
    time = rng.exponential(size=600)
    leaves = treated & (rng.random(600) < 0.4)
    table = pd.DataFrame(
        {
            "arm": np.where(treated, "t1", "control"),
            "time": np.where(leaves, 0.98 * time, time),
            "event": 1 - leaves,
            "probability": 0.5,
        }
    )
    assert analyse_log(table, "exponential").verdicts[0].doubts == ("missing-outcomes",)


def test_under_spending_a_challenge_is_judged_at_the_boundarys_level():
    result = analysed("spending-missing-survives")
    found, look = challenge_of(result, "missing-outcomes"), result.monitoring.looks[0]
    assert found.level == pytest.approx(look.alpha_allowed, abs=1 / 4000)
    assert found.level < found.p_value < result.design.test.alpha
    assert found.status == "overturned"


def test_patients_in_follow_up_are_not_missing():
    table = pd.read_csv(FAULTS / "spending-missing-survives/trial.csv")
    table["outcome"] = table["outcome"].fillna(1).mask(table.index >= 190)
    result = aptrial.analyze(table, FAULTS / "spending-missing-survives/trial.toml", replicates=400)
    assert result.trial.pending == 10
    assert challenge_of(result, "missing-outcomes").status == "not-applicable"


def test_an_overdue_outcome_is_missing_and_a_recent_one_is_awaited():
    outcomes = [1, np.nan, 0, 1, np.nan, 1, np.nan, np.nan]
    enrolled = np.arange(8.0) * 10
    observed = np.where(np.isnan(outcomes), np.nan, np.add(enrolled, [35, 0, 5, 5, 0, 5, 0, 0]))
    trial = make_trial([0, 1] * 4, outcomes, enrolled=enrolled, observed=observed)
    assert np.flatnonzero(awaited(make_design(20), trial)).tolist() == [4, 6, 7]
    assert not awaited(make_design(8), trial).any()


def test_a_contradicted_assumption_that_nothing_assessed_undermines():
    """With no control there is no tipping point."""
    rng, arm = np.random.default_rng(2), np.arange(300) % 2
    outcome = (rng.random(300) < 0.5) * 1.0
    outcome[(arm == 1) & (outcome == 0) & (rng.random(300) < 0.7)] = np.nan
    design = {
        "arms": ["a", "b"],
        "planned_size": 300,
        "endpoint": {"type": "binary", "better": "higher"},
        "allocation": {"burn_in": 300},
        "monitoring": {"looks": [300], "compare": "all", "superiority": 0.975},
    }
    table = pd.DataFrame({"arm": np.where(arm, "b", "a"), "outcome": outcome})
    result = aptrial.analyze(table, design, replicates=400, final=True, jobs=1)
    found = challenge_of(result, "missing-outcomes", "b")
    assert (found.status, found.assessment) == ("not-assessed", "undermines")
    assert "missing-outcomes" in result.verdicts[1].doubts


@pytest.mark.parametrize("shape", [0.85, 1, 1.15])
def test_the_sign_of_a_changing_hazard_agrees_with_the_likelihood_ratio(shape):
    rng, arm = np.random.default_rng(3), np.arange(2000) % 2
    time = rng.weibull(shape, 2000) * (1 + arm)
    time, event = np.minimum(time, 2), time < 2

    def loss(k):
        rates = (np.bincount(arm, event) / np.bincount(arm, time**k))[arm]
        return -np.sum(event * np.log(k * rates * time ** (k - 1)) - rates * time**k)

    best = optimize.minimize_scalar(loss, bounds=(0.2, 5))
    root = np.sign(best.x - 1) * np.sqrt(2 * (loss(1) - best.fun))
    prepared = ReplayedTrial(make_design(2000, "exponential"), make_trial(arm, time, ~event), 100)
    assert shape_z(prepared.family.sample) == pytest.approx(root, rel=0.08, abs=0.02)


def test_a_rough_score_test_is_undermined_only_if_redrawing_disagrees():
    """One of four successes falls on an arm that had a chance of one in twenty."""
    treated = np.arange(200) % 20 == 19
    outcome = np.isin(np.arange(200), [99, 4, 50, 150]) * 1
    table = pd.DataFrame(
        {"arm": np.where(treated, "t1", "control"), "outcome": outcome, "probability": 0.05}
    )
    result = analyse_log(table)
    assert result.verdicts[0].p_value < 0.05 < stats.binom.sf(0, 4, 0.05)
    assert result.verdicts[0].doubts == ("exact-inference",)
    assert "rough-approximation" in codes(result)
