"""The effect, against textbook intervals under fixed allocation and against plain simulation."""

import math

import numpy as np
import pytest
from scipy import optimize, stats

from aptrial.analysis.estimation.inversion import Comparison, Inversion
from aptrial.analysis.preparation.replayed import ReplayedTrial
from aptrial.engine.runner import local_runner
from tests.builders import make_design, make_trial, random_trial, run_analysis
from tests.plain_brar import play_brar

REPLICATES = 40_000
UNKNOWN_SD = {"sd": "unknown", "prior": {"mean": 0, "mean_weight": 1, "sd": 1, "sd_weight": 1}}


@pytest.fixture
def runner():
    with local_runner(1, 1) as runner:
        yield runner


def ends(interval):
    return interval.low, interval.high


def fixed_allocation(kind, control, treatment, **endpoint):
    size = len(control) + len(treatment)
    trial = make_trial([0] * len(control) + [1] * len(treatment), [*control, *treatment])
    design = make_design(size, kind, burn_in=size, endpoint=endpoint)
    return Comparison(ReplayedTrial(design, trial, REPLICATES), arm=1)


def test_known_sds_give_the_z_interval(runner):
    comparison = fixed_allocation("normal", [1, 2, 6], [4, 5, 9, 10], sd=(2, 3))
    se = math.sqrt(4 / 3 + 9 / 4)
    expected = stats.norm.interval(0.95, 4, se)
    assert ends(comparison.naive_interval()) == pytest.approx(expected)
    inversion = Inversion(comparison, runner, REPLICATES)
    # A 2.5% quantile of this many normal deviates has a standard error of 0.013.
    assert ends(inversion.interval()) == pytest.approx(expected, abs=0.05 * se)
    assert abs(inversion.bias().value) < 4 * inversion.bias().mc_se


def test_unknown_sds_give_welchs_interval(runner):
    rng = np.random.default_rng(2)
    control, treatment = rng.normal(0, 1, 12), rng.normal(30, 4, 8)
    comparison = fixed_allocation("normal", control, treatment, **UNKNOWN_SD)
    low, high = stats.ttest_ind(treatment, control, equal_var=False).confidence_interval()
    assert ends(comparison.naive_interval()) == pytest.approx((low, high))
    assert comparison.model(0).distribution.sd == pytest.approx(
        [control.std(ddof=1), treatment.std(ddof=1)]
    )
    found = Inversion(comparison, runner, 8_000).interval()
    # A 2.5% quantile of this many t deviates has a standard error of 1% of the interval's width.
    assert ends(found) == pytest.approx((low, high), abs=0.04 * (high - low))


def test_uncensored_times_give_the_f_interval_and_the_known_bias(runner):
    control, treatment = np.array([3.0, 1, 8]), np.array([2.0, 1, 0.5, 0.7, 4, 1, 2, 0.1, 1])
    inversion = Inversion(fixed_allocation("exponential", control, treatment), runner, REPLICATES)
    expected = control.mean() / treatment.mean() * stats.f.ppf([0.025, 0.975], 18, 6)
    assert ends(inversion.interval()) == pytest.approx(expected, rel=0.04)
    bias = inversion.bias()
    assert abs(bias.value - stats.f.expect(np.log, (6, 18))) < 4 * bias.mc_se


def test_the_naive_risk_difference_interval_is_the_profile_likelihood_one():
    comparison = fixed_allocation("binary", [1] * 3 + [0] * 9, [1] * 14 + [0] * 6)

    def profile(difference):
        def loss(p):
            return -stats.binom.logpmf([3, 14], [12, 20], [p, p + difference]).sum()

        bounds = max(0, -difference), min(1, 1 - difference)
        return optimize.minimize_scalar(loss, bounds=bounds, options={"xatol": 1e-10}).fun

    for end in ends(comparison.naive_interval()):
        assert 2 * (profile(end) - profile(0.45)) == pytest.approx(stats.chi2.ppf(0.95, 1))


def test_under_adaptation_each_end_is_rejected_at_its_level(runner):
    rng = np.random.default_rng(3)
    arms, outcomes, _ = play_brar(rng, 1, 30, lambda i, arm: rng.normal(0.8 * arm))
    trial = make_trial(arms[:, 0], outcomes[:, 0])
    comparison = Comparison(ReplayedTrial(make_design(30, "normal"), trial, REPLICATES), arm=1)
    inversion = Inversion(comparison, runner, REPLICATES)

    def estimate_and_z(arms, outcomes, effect):
        n = np.array([(arms == k).sum(axis=0) for k in (0, 1)])
        means = np.array([(outcomes * (arms == k)).sum(axis=0) for k in (0, 1)]) / n
        return means[1] - means[0], (means[1] - means[0] - effect) / np.sqrt((1 / n).sum(axis=0))

    def simulated(effect):
        simulated = play_brar(rng, REPLICATES, 30, lambda i, arm: rng.normal(effect * arm))
        return estimate_and_z(*simulated[:2], effect)

    for side, end in zip((1, -1), ends(inversion.interval()), strict=True):
        tail = np.mean(side * simulated(end)[1] >= side * estimate_and_z(arms, outcomes, end)[1])
        assert tail == pytest.approx(0.025, abs=4 * math.sqrt(2 * 0.025 * 0.975 / REPLICATES))

    estimate, bias = estimate_and_z(arms, outcomes, 0)[0].item(), inversion.bias()
    assert bias.value > 10 * bias.mc_se
    assert abs(simulated(estimate)[0].mean() - estimate - bias.value) < 6 * bias.mc_se
    assert bias.adjusted == pytest.approx(estimate - bias.value)


def test_an_estimate_at_its_limit_has_an_interval_but_no_bias():
    trial = make_trial([0, 1, 0, 1, 1, 1, 1, 1], [0, 1, 0, 1, 1, 1, 1, 1])
    (effect,) = run_analysis(make_design(8), trial).effects
    assert effect.estimate == effect.calibrated.interval.high == 1
    assert effect.calibrated.bias is effect.calibrated.adjusted is None


def test_an_arm_without_events_leaves_an_end_open():
    arms = [0, 1] * 4
    trial = make_trial(arms, [5, 1, 5, 2, 5, 3, 5, 1], censored=[1, 0] * 4)
    design = make_design(8, "exponential", conduct={"max_follow_up": 5})
    (effect,) = run_analysis(design, trial).effects
    assert effect.estimate is effect.calibrated.interval.high is None
    assert effect.calibrated.interval.low > 1


def test_an_arm_without_outcomes_has_no_effect():
    trial = make_trial([0, 1, 0, 1, 0], [1, math.nan, 0, math.nan, 1])
    (effect,) = run_analysis(make_design(5), trial).effects
    assert effect.estimate is effect.naive_interval is None
    assert effect.skipped.cause == "unavailable"


def test_each_of_several_arms_is_set_against_control():
    trial = random_trial(np.random.default_rng(4), 24, "normal", arms=3)
    result = run_analysis(make_design(24, "normal", arms=3, block_size=9), trial, 400)
    means = [trial.outcome[trial.arm == k].mean() for k in range(3)]
    assert [e.estimate for e in result.effects] == pytest.approx(np.subtract(means[1:], means[0]))
    for effect in result.effects:
        assert effect.calibrated.interval.low < effect.estimate < effect.calibrated.interval.high
