import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import aptrial
from aptrial.analysis.monitoring.thresholds import fates_of
from aptrial.analysis.monitoring.timing import with_last_look
from aptrial.analysis.preparation.replayed import ReplayedTrial
from aptrial.reading import load_design
from tests import plain_protocol
from tests.builders import codes, make_trial

ENDPOINT = {"type": "normal", "better": "higher", "sd": 1, "prior": {"mean": 0, "sd": 1}}


def random_design(rng):
    def pick(*options):
        return options[rng.integers(len(options))]

    arms = [f"arm {k}" for k in range(pick(3, 4, 6))]
    allocation = {
        "burn_in": 24,
        "block_size": 24,
        "tuning": pick(0.5, 1),
        "mix": pick(0, 0.1),
        "among": pick("all", "open"),
        **pick({}, {"suspend_below": 0.06}),
        **pick({}, {"joins": {arms[-1]: 60}}),
        **pick({}, {"weight": {"best": 0.5, "variance": 0.5, "patients_plus_one": -0.5}}),
    }
    monitoring = {"looks": [48, 96, 144, 192], "superiority": 0.93, "inferiority": 0.04}
    monitoring |= pick({}, {"equivalence": {"margin": 0.5, "probability": 0.75}})
    if pick(True, False, False):
        monitoring["compare"] = "all"
    else:
        monitoring["after_superiority"] = pick("stop", "graduate", "promote")
        monitoring |= pick({}, {"futility": {"margin": 0.2, "probability": 0.85}})
        if share := pick(None, 0.3, "equal", "sqrt", "match"):
            allocation |= {"control_share": share, **pick({}, {"among": "experimental"})}
        allocation |= pick({}, {}, {"weight": {"beats_control": 1}})
    conduct = pick({}, {"delay_patients": 24})
    tables = {"allocation": allocation, "monitoring": monitoring, "conduct": conduct}
    return {"arms": arms, "planned_size": 192, "endpoint": ENDPOINT, **tables}


@pytest.mark.parametrize("seed", range(60))
def test_the_replay_follows_plain_code(seed):
    rng = np.random.default_rng(seed)
    stated = random_design(rng)
    plain = plain_protocol.simulate_trials(stated, rng.normal(0, 0.3, len(stated["arms"])), rng)
    sign = (1, -1)[seed % 2]
    design, _ = load_design(stated, settings={"endpoint.better": "higher" if sign > 0 else "lower"})
    trial = make_trial(plain.arms, sign * np.array(plain.outcomes))
    course = ReplayedTrial(design, with_last_look(design, trial))
    assert course.trajectory[:-1] == pytest.approx(np.array(plain.trajectory), abs=1e-6)
    assert {design.arms.index(x.arm): (x.fate, x.look) for x in fates_of(course)} == plain.fates
    assert not course.arm_status.running[0]
    assert course.patients_by_the_rules == len(trial)


def two_arms(gaps, *, monitoring=(), test=(), **options):
    """Equal quotas in blocks of 40, in which the arms' means differ by these gaps."""
    noise = np.tile([-1, -1, 1, 1], 10 * len(gaps))
    outcomes = noise + np.repeat(gaps, 40) * np.tile([-0.5, 0.5], 20 * len(gaps))
    table = pd.DataFrame({"arm": ["control", "new"] * (20 * len(gaps)), "outcome": outcomes})
    design = {
        "arms": ["control", "new"],
        "planned_size": 120,
        "endpoint": ENDPOINT | {"prior": {"mean": 0, "sd": 100}},
        "allocation": {"burn_in": 40, "block_size": 40, "tuning": 0, "assignment": "quota"},
        "monitoring": {"looks": [40, 80, 120], "superiority": 0.98, **dict(monitoring)},
        "test": dict(test),
    }
    design["monitoring"] = {k: v for k, v in design["monitoring"].items() if v is not None}
    return aptrial.analyze(table, design, **{"replicates": 4000, "jobs": 1} | options), table


def as_extreme(effect, z, bound=stats.norm.ppf(0.98)):  # noqa: B008
    """By normal theory: crossing at the first look, or reaching z at the second."""
    means = effect * np.sqrt([10, 20])
    return 1 - stats.multivariate_normal.cdf([bound, z], means, [[1, 0.5**0.5], [0.5**0.5, 1]])


def test_p_value_estimate_and_interval_agree_with_normal_theory():
    (result, table), z = two_arms([0.5, 0.7], replicates=20_000), 0.6 * 20**0.5
    (verdict,), found = result.verdicts, result.effects[0].calibrated
    assert (verdict.decision, result.trial.running, result.confidential) == (
        "rejected",
        False,
        False,
    )
    assert verdict.p_value == pytest.approx(as_extreme(0, z), abs=0.004)
    expected = [
        optimize.brentq(lambda x, p=p: as_extreme(x, z) - p, -1, 2) for p in (0.025, 0.5, 0.975)
    ]
    assert [found.interval.low, found.median_unbiased, found.interval.high] == pytest.approx(
        expected, abs=0.02
    )
    looks = np.array([1, 2, 3])
    correlation = np.sqrt(np.minimum.outer(looks, looks) / np.maximum.outer(looks, looks))
    size = 1 - stats.multivariate_normal.cdf([stats.norm.ppf(0.98)] * 3, cov=correlation)
    assert result.monitoring.type_i_error.value == pytest.approx(size, abs=0.005)
    assert aptrial.verify(result, table, jobs=1)


def test_a_superior_arm_need_not_be_significant():
    result, _ = two_arms([0.2, 0.6], monitoring={"superiority": 0.95})
    assert [(x.fate, x.look) for x in result.monitoring.fates] == [("superior", 2)]
    assert result.verdicts[0].decision == "not-rejected"
    assert "thresholds-exceed-alpha" in codes(result)
    assert "declare “new” superior, but the trial does not show" in result.to_html()


def test_patients_after_the_end_change_no_p_value_but_raise_a_doubt():
    (stopped, _), (overran, _) = two_arms([0.8]), two_arms([0.8, -0.3, 0])
    assert overran.verdicts[0].p_value == pytest.approx(stopped.verdicts[0].p_value, abs=0.004)
    assert "overrun" in codes(overran)
    assert "later-data" in overran.verdicts[0].doubts
    assert not overran.checks.failed


@pytest.mark.parametrize(("binding", "decision"), [(True, "not-rejected"), (False, "rejected")])
def test_futility_can_be_overruled_only_if_it_is_not_binding(binding, decision):
    futility = {"margin": 0.2, "probability": 0.8, "binding": binding}
    result, _ = two_arms([-0.2, 0.8, 1.2], monitoring={"futility": futility})
    assert result.verdicts[0].decision == decision
    assert ("overrun" in codes(result)) == binding


def test_advice_of_futility_leaves_the_trial_running_until_it_is_declared_over():
    plan = {"futility": {"margin": 0.2, "probability": 0.8, "binding": False}}
    running, _ = two_arms([-0.2], monitoring=plan)
    assert "futility-advised" in codes(running)
    assert running.confidential
    assert running.monitoring.looks[0].chances["futility"] == pytest.approx(
        stats.norm.cdf(0.4 * 10**0.5), abs=1e-4
    )
    over, _ = two_arms([-0.2], monitoring=plan, final=True)
    assert [x.fate for x in over.monitoring.fates] == ["futile"]
    assert over.verdicts[0].decision == "not-rejected"


def test_the_predictive_chance_agrees_with_normal_theory():
    result, _ = two_arms([0.3, 0.5], replicates=20_000)
    (predictive,) = (x for x in result.monitoring.outlook.forecasts if x.assumption == "posterior")
    needed = 3 * stats.norm.ppf(0.98) / 30**0.5 - 0.8
    assert predictive.success.value == pytest.approx(
        stats.norm.sf(needed, 0.4, 0.15**0.5), abs=0.012
    )
    assert (result.verdicts[0].decision, result.verdicts[0].p_value) == ("not-crossed", None)


def test_ending_without_a_rule_is_a_condition_of_the_claim():
    result, _ = two_arms([0.4, 0.5], final=True, monitoring={"superiority": 0.995})
    assert result.verdicts[0].decision == "rejected"
    assert "ended-early" in result.verdicts[0].doubts


def test_an_arm_closed_as_futile_is_never_called_better():
    """Nearly every null trial stops at the first look, so merely reaching the second is rare."""
    futility = {"margin": 0.9, "probability": [0.8, 0.8, 0.8]}
    result, _ = two_arms([0.64, 0.1], monitoring={"futility": futility, "superiority": 0.999})
    (verdict,) = result.verdicts
    assert verdict.p_value < 0.05
    assert (verdict.decision, verdict.withheld) == ("cannot-reject", "left-early")


def test_spending_takes_a_futility_boundary():
    plan = {"superiority": None, "spending": "pocock"}
    futility = {"futility": {"margin": 0.2, "probability": 0.6}}
    stopped, _ = two_arms([-0.2], monitoring=plan | futility)
    assert (stopped.monitoring.stopped, stopped.verdicts[0].decision) == (True, "not-rejected")
    test = {"primary": "posterior"}
    free, bound = (
        two_arms([0.3, 0.3, 0.3], monitoring=plan | more, test=test)[0] for more in ({}, futility)
    )
    assert bound.monitoring.looks[-1].upper.value < free.monitoring.looks[-1].upper.value
    assert "Futile" in bound.to_html()


@pytest.mark.parametrize("margin", [-0.4, 0.1])
def test_a_margin_moves_the_null(margin):
    plan = {"looks": [120], "superiority": 0.95}
    result, _ = two_arms(
        [margin + 0.35] * 3, monitoring=plan, test={"margin": margin}, replicates=20_000
    )
    assert result.verdicts[0].p_value == pytest.approx(stats.norm.sf(0.35 * 30**0.5), abs=0.004)
    assert result.verdicts[0].decision == "rejected"
    words = "not worse than “control” by more than 0.4" if margin < 0 else "by more than 0.1"
    assert words in result.to_html()


def test_an_arm_that_goes_on_after_closing_is_named_and_nothing_is_claimed():
    outcomes = np.tile([0, -1.5, 0.1], 30) + np.repeat([-1, 1] * 15, 3)
    table = pd.DataFrame({"arm": ["a", "b", "c"] * 30, "outcome": outcomes})
    design = {
        "arms": ["a", "b", "c"],
        "planned_size": 90,
        "endpoint": ENDPOINT,
        "allocation": {"burn_in": 30, "block_size": 30, "tuning": 0},
        "monitoring": {"looks": [30, 60, 90], "superiority": 0.99, "inferiority": 0.01},
    }
    result = aptrial.analyze(table, design, replicates=200, jobs=1)
    (message,) = (x.message for x in result.warnings if x.code == "rule-departure")
    assert "“b” as inferior at look 1, but it was given 20 more patients" in message
    assert result.checks.failed


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"monitoring.spending": "pocock"}, "Keep one"),
        ({"monitoring.superiority": [0.99, 0.98]}, "2 thresholds for 3 looks"),
        ({"monitoring.superiority": [1, 1, 1]}, "never met"),
        ({"monitoring.superiority": 0.025}, "0.5 or more"),
        ({"monitoring.inferiority": 0.99}, "as good as any other"),
        ({"monitoring.equivalence": {"margin": 0, "probability": 0.9}}, "never be met"),
        (
            {
                "monitoring.inferiority": 0.2,
                "monitoring.futility": {"margin": 0, "probability": 0.9},
            },
            "monitoring.inferiority closes the arm first",
        ),
        ({"monitoring.compare": "all", "allocation.control_share": "sqrt"}, "this trial has none"),
        ({"monitoring.compare": "all", "test.primary": "posterior"}, "its only one"),
        ({"monitoring.after_superiority": "promote", "test.sides": 2}, "test.sides = 1"),
        ({"allocation.among": "experimental"}, "allocation.control_share"),
        ({"allocation.joins": {"c": 100}}, "never open"),
        ({"allocation.joins": {"cc": 10}}, "is not an arm"),
        ({"allocation.mix": 0.3, "allocation.suspend_below": 0.05}, "can never act"),
        ({"allocation.weight": {"mean": 1}}, "binary endpoint"),
        ({"allocation.burn_in_ratio": [2, 1]}, "each of the 3 arms"),
        ({"test.margin": -0.1, "test.calibration": "rerandomization"}, "not test.margin"),
    ],
)
def test_rules_that_clash_or_cannot_fire_are_refused(settings, words):
    design = {
        "arms": ["a", "b", "c"],
        "planned_size": 120,
        "endpoint": ENDPOINT,
        "allocation": {"burn_in": 40, "block_size": 40},
        "monitoring": {"looks": [40, 80, 120], "superiority": 0.98},
    }
    with pytest.raises(aptrial.DesignError, match=words):
        load_design(design, settings=settings)
