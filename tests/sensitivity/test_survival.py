"""Times to an event that are not exponential, dropout, and censoring at last contact.

The trials in tests/faults are simulated.
"""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import aptrial
from aptrial.analysis.diagnostics.dropouts import dropout_notices, last_contact_notices
from aptrial.analysis.loading.sources import open_inputs
from aptrial.analysis.preparation.replayed import ReplayedTrial
from aptrial.analysis.preparation.timeline import contact_window_of, count_dropouts, dropped_out
from aptrial.endpoints.exponential.hazards import KaplanMeier
from aptrial.engine.measures import FromState, Paths
from aptrial.engine.simulator import replay
from aptrial.errors import DesignError
from tests.builders import SAMPLES, codes, make_design, make_trial, random_trial, run_analysis

FAULTS = Path(__file__).parents[1] / "faults"
CURE = FAULTS / "wrong-model-survives-cure" / "trial.csv"
DROPOUT = FAULTS / "informative-dropout-not-applicable" / "trial.csv"
CONTACT = FAULTS / "last-contact-becomes-final" / "trial.csv"


def named(challenges, name):
    (found,) = (each for each in challenges if each.name == name)
    return found


@pytest.fixture(scope="module")
def cure():
    return aptrial.analyze(CURE, replicates=8000)


def test_kaplan_meier_draws_follow_scipys_curve():
    rng = np.random.default_rng(1)
    times = rng.exponential(5, 80).round()
    trial = make_trial(
        np.arange(80) % 2, np.minimum(times, 8), (times > 8) | (rng.random(80) < 0.2)
    )
    curve = stats.ecdf(stats.CensoredData.right_censored(trial.outcome, trial.censored)).sf
    drawn = KaplanMeier.of(trial).draw(rng, np.ones(1), np.zeros((1, 100_000), np.int8))
    for time in (*range(9), 1e9):
        assert (drawn > time).mean() == pytest.approx(curve.evaluate(time), abs=0.006)


def test_a_cure_fraction_fails_the_wrong_model_challenge_and_is_no_time_trend(cure):
    model = named(cure.challenges, "wrong-model")
    assert cure.verdicts[0].decision == "rejected"
    assert (model.status, model.p_value) == ("overturned", pytest.approx(0.08, abs=0.012))
    trends = named(cure.challenges, "time-trends")
    assert trends.status == "not-assessed"
    assert "wrong model" in trends.finding


def test_a_trend_is_still_blamed_for_what_the_model_cannot_explain():
    """The arms are alike. Later patients live far longer, and most of them are treated."""
    rng, late = np.random.default_rng(0), np.arange(200) >= 100
    treated = np.where(late, np.arange(200) % 10 != 0, np.arange(200) % 2)
    times = rng.weibull(0.7, 200) * np.where(late, 10, 1) * np.where(treated & ~late, 1.2, 1)
    allocation = {"burn_in": 100, "block_size": 100, "clip": (0.1, 0.9)}
    design = make_design(200, "exponential", test={"primary": "posterior"}, **allocation)
    found = named(run_analysis(design, make_trial(treated, times)).challenges, "time-trends")
    assert (found.status, found.assessment) == ("overturned", "undermines")


def test_dropout_on_one_arm_gets_a_warning_and_a_tipping_point():
    result = aptrial.analyze(DROPOUT, replicates=4000)
    (warning,) = (each for each in result.warnings if each.code == "dropout-differs")
    assert "28 of 87" in warning.message
    assert "0.54 becomes 0.88" in warning.message
    (point,) = result.stress_tests.missing_outcomes.arms
    assert (point.missing_control, point.missing_experimental, point.dropouts) == (0, 28, 28)
    assert point.tipping.experimental > result.arms[1].estimate
    assert named(result.challenges, "missing-outcomes").status == "overturned"


@pytest.mark.parametrize(("better", "sides"), [("higher", 1), ("lower", 1), ("higher", 2)])
def test_the_dropouts_tipping_point_matches_the_f_test(better, sides):
    """With fixed allocation and nobody left censored, the ratio of mean times follows an F."""
    arms = np.arange(40) % 2
    times = np.random.default_rng(2).exponential(1 + 0.4 * arms)
    left = (arms == 1) & (np.arange(40) < 12)
    test = {"primary": "likelihood-ratio", "sides": sides}
    design = make_design(40, "exponential", burn_in=40, endpoint={"better": better}, test=test)
    result = run_analysis(design, make_trial(arms, times, left), 10_000)
    (point,) = result.stress_tests.missing_outcomes.arms
    for each in point.completions:
        ratio = (times[arms == 1].sum() + 6 / each.experimental) / times[arms == 0].sum()
        longer = stats.f.sf(ratio, 40, 40)
        tail = longer if better == "higher" else 1 - longer
        expected = tail if sides == 1 else 2 * min(tail, 1 - tail)
        assert each.p_value == pytest.approx(expected, abs=0.02 * sides)


@pytest.mark.parametrize("enrolled", [True, False])
def test_tracing_dropouts_changes_the_final_evidence_and_no_allocation(enrolled):
    inputs = open_inputs(DROPOUT, None, {}, None)
    trial = inputs.trial if enrolled else replace(inputs.trial, enrolled=None)
    lost = dropped_out(inputs.design, inputs.trial)
    simulator = ReplayedTrial(inputs.design, trial, 100).simulator.keeping(
        {
            "paths": Paths({t: t - 1 for t in range(1, 11)}),
            "sums": FromState(lambda state: np.array(state.sufficient.sums())),
        }
    )
    lost_after, end = np.where(lost, trial.outcome, np.inf), simulator.schedule.steps[-1].index
    schedule = replace(simulator.schedule, lost_after=lost_after, traced_at=end)
    traced = replace(trial, outcome=trial.outcome + 10 * lost, censored=trial.censored & ~lost)
    before, after = (
        replay(simulator, trial),
        replay(replace(simulator, schedule=schedule), traced),
    )
    assert after["paths"] == pytest.approx(before["paths"])
    assert after["sums"] - before["sums"] == pytest.approx(np.array([[0, 28], [0, 280]]))


@pytest.mark.parametrize("kind", ["binary", "normal", "exponential"])
@pytest.mark.parametrize(("arm", "warnings"), [(0, 2), (2, 1), (None, 0)])
def test_blank_outcomes_that_differ_by_arm_are_warned_of(kind, arm, warnings):
    trial = random_trial(np.random.default_rng(3), 120, kind, arms=3)
    trial = replace(trial, arm=(np.arange(120) % 3).astype(np.int8))
    trial.outcome[np.flatnonzero((trial.arm == arm) | (arm is None))[:12]] = np.nan
    found = list(dropout_notices(ReplayedTrial(make_design(120, kind, arms=3, burn_in=120), trial)))
    assert [each.code for each in found] == ["dropout-differs"] * warnings


def test_late_blanks_on_the_leading_arm_are_no_sign_of_dropout():
    arms = np.append(np.arange(20) % 2, np.ones(40))
    outcomes = np.where(np.arange(60) < 40, arms, np.nan)
    assert not list(
        dropout_notices(ReplayedTrial(make_design(60, burn_in=20), make_trial(arms, outcomes)))
    )


@pytest.mark.parametrize("settings", [{}, {"conduct.contact_window": 14}])
def test_censoring_at_last_contact_leaves_the_look_interim(settings):
    result = aptrial.analyze(CONTACT, settings=settings, replicates=10_000)
    (look,) = result.monitoring.looks
    assert (look.final, result.verdicts[0].decision) == (False, "not-crossed")
    assert result.trial.follow_up.dropouts == 0
    assert ("last-contact" in codes(result)) == (not settings)
    followed = aptrial.analyze(
        CONTACT.with_name("followed-to-cutoff.csv"), CONTACT.with_suffix(".toml"), replicates=10_000
    )
    assert "last-contact" not in codes(followed)
    assert look.upper.value == pytest.approx(0.998, abs=0.001)
    # The days since each last contact are not known to be free of events, which costs a little.
    for own, other in zip(
        result.monitoring.outlook.forecasts, followed.monitoring.outlook.forecasts, strict=True
    ):
        assert own.success.value == pytest.approx(other.success.value, abs=0.04)


def test_the_open_report_says_so_too_and_a_window_of_zero_makes_dropouts():
    (warning,) = (
        each
        for each in aptrial.calibrate(CONTACT, replicates=2000).warnings
        if each.code == "last-contact"
    )
    assert "conduct.contact_window = 14 " in warning.message
    inputs = open_inputs(CONTACT, None, {"conduct.contact_window": 0}, None)
    assert count_dropouts(inputs.design, inputs.trial) == 79


@pytest.mark.parametrize("seed", range(10))
def test_last_contacts_are_told_from_dropouts_and_the_offered_window_keeps_them(seed):
    rng, enrolled = np.random.default_rng(seed), 3.0 * np.arange(150)
    design = make_design(150, "exponential", conduct={"cutoff": 600})
    times, leaving = rng.exponential(500, 150), rng.exponential(1500, 150)
    for wait in (0, 20):
        followed = np.minimum(leaving, 600 - enrolled - rng.uniform(0, wait, 150))
        outcome = np.minimum(times, followed)
        trial = make_trial(np.arange(150) % 2, outcome, times > followed, enrolled=enrolled)
        assert contact_window_of(design, trial) == pytest.approx(wait, rel=0.3)
    (notice,) = last_contact_notices(design, trial)
    window = float(notice.message.split("contact_window = ")[1].split()[0])
    stated = make_design(150, "exponential", conduct={"cutoff": 600, "contact_window": window})
    assert count_dropouts(stated, trial) == count_dropouts(design, trial) > 0


@pytest.mark.parametrize(
    ("sample", "fault"), [("binary", "only for exponential"), ("exponential", "enrolled column")]
)
def test_a_window_that_cannot_apply_is_refused(sample, fault):
    with pytest.raises(DesignError, match=fault):
        aptrial.analyze(SAMPLES / f"{sample}.csv", settings={"conduct.contact_window": 14})
