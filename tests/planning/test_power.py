"""Operating characteristics against exact answers and normal theory."""

from collections import defaultdict
from functools import cache
from math import comb

import numpy as np
import pytest
from scipy import optimize, stats

import aptrial
from aptrial.planning.rejections import Rejections, plain_regions, rate_of
from aptrial.planning.sample_size import _first
from tests.builders import codes, make_design

SIZE, ALPHA = 20, 0.05


def simulate(design, *truths, replicates=10_000, **options):
    return aptrial.simulate(design, truths, replicates=replicates, jobs=1, **options)


def row_of(performance, name, arm="treatment"):
    (row,) = (row for row in performance.tests if (row.name, row.arm) == (name, arm))
    return row


def agrees(rate, exact):
    return near(rate.value, rate.mc_se, exact)


def near(value, mc_se, exact):
    return abs(value - exact) <= 4 * mc_se


@cache
def posterior(state):
    """P(treatment is better) under uniform priors: a hypergeometric tail, in whole numbers."""
    a, b, c, d = (1 + count for count in state)
    tail = sum(comb(a + c - 1, k) * comb(b + d - 1, a + b - 1 - k) for k in range(a))
    return tail / comb(a + b + c + d - 2, a + b - 1)


@cache
def final_states(control, treatment):
    """The chance of each (successes, failures) on treatment and on control, by recursion."""
    states = {(0, 0, 0, 0): 1.0}
    for patient in range(SIZE):
        following = defaultdict(float)
        for state, chance in states.items():
            p = patient % 2 if patient < 4 else posterior(state)
            steps = p * treatment, p * (1 - treatment), (1 - p) * control, (1 - p) * (1 - control)
            for cell, step in enumerate(steps):
                if step:
                    following[tuple(n + (k == cell) for k, n in enumerate(state))] += chance * step
        states = following
    return states


def exact_mean(truth, value):
    return sum(chance * value(state) for state, chance in final_states(*truth).items())


@cache
def exact_test(null):
    """The critical value of last-block, and the chance of rejecting at it that makes up alpha."""
    masses = defaultdict(float)
    for state, chance in final_states(null, null).items():
        masses[round(posterior(state), 10)] += chance
    above = 0.0
    for value in sorted(masses, reverse=True):
        if above + masses[value] > ALPHA:
            return value, (ALPHA - above) / masses[value]
        above += masses[value]
    raise AssertionError("the masses add up to 1")


def rejects(state, null, at_tie=False):
    (critical, chance), value = exact_test(null), round(posterior(state), 10)
    return (value > critical) + at_tie * chance * (value == critical)


@pytest.fixture(scope="module")
def binary():
    return simulate(make_design(SIZE), (0.5, 0.9), (0.5, 0.5), replicates=100_000)


def test_power_and_benefit_match_an_exact_recursion(binary):
    truth, scenario = (0.5, 0.9), binary.scenarios[0]
    row = row_of(scenario, "last-block")
    assert near(row.power, row.mc_se, exact_mean(truth, lambda s: rejects(s, 0.5)))
    adjusted = exact_mean(truth, lambda s: rejects(s, 0.5, at_tie=True))
    assert near(row.adjusted_power, row.adjusted_mc_se, adjusted)
    share = exact_mean(truth, lambda s: (s[0] + s[1]) / SIZE)
    spread = exact_mean(truth, lambda s: ((s[0] + s[1]) / SIZE - share) ** 2) ** 0.5
    assert near(scenario.share["treatment"], spread / 100_000**0.5, share)
    assert scenario.share_sd["treatment"] == pytest.approx(spread, rel=0.01)
    successes = exact_mean(truth, lambda s: (s[0] + s[2]) / SIZE)
    assert near(scenario.mean_outcome, 0.4 * spread / 100_000**0.5, successes)


@pytest.mark.parametrize("index", [0, 1])
def test_the_primary_test_is_calibrated_at_each_trials_own_estimate(binary, index):
    scenario = binary.scenarios[index]
    exact = exact_mean(scenario.truth, lambda s: rejects(s, (s[0] + s[2]) / SIZE))
    found = scenario.primary.power["treatment"]
    assert agrees(found, exact)
    if index == 0:
        assert not agrees(found, row_of(scenario, "last-block").power)


@pytest.mark.parametrize(("sides", "alternative"), [(1, "greater"), (2, "two-sided")])
def test_equal_randomisation_matches_fishers_exact_power(sides, alternative):
    (scenario,) = simulate(make_design(24, test={"sides": sides}), (0.3, 0.8), null=0.3).scenarios
    exact = sum(
        stats.binom.pmf(a, 12, 0.8) * stats.binom.pmf(c, 12, 0.3)
        for a in range(13)
        for c in range(13)
        if stats.fisher_exact([[a, 12 - a], [c, 12 - c]], alternative).pvalue <= ALPHA
    )
    equal = scenario.equal_randomization
    assert near(equal.tests[0].power, equal.tests[0].mc_se, exact)
    assert equal.primary.power["treatment"].value == equal.tests[0].power
    assert (equal.share["control"], equal.share_sd["control"]) == (0.5, 0)


def never_adapts(size, arms=2, **options):
    """Balanced normal data, so that the posterior test is the Z test."""
    test = {"primary": "posterior"}
    allocation = {"tuning": 0.0, "assignment": "quota", "block_size": arms}
    return make_design(size, "normal", arms=arms, test=test, **allocation, **options)


def test_the_monte_carlo_error_includes_that_of_the_critical_value():
    rng, spec = np.random.default_rng(1), make_design(8).test
    rates = [
        rate_of([Rejections.within(plain_regions(null, spec), scores + 1.7)], [0])
        for null, scores in rng.standard_normal((300, 2, 1, 2000))
    ]
    error = np.mean([rate.mc_se for rate in rates])
    assert error == pytest.approx(np.std([rate.value for rate in rates]), rel=0.12)
    assert error > 1.5 * (0.25 / 2000) ** 0.5


def test_several_arms_match_dunnetts_test():
    design = never_adapts(24, arms=3, burn_in=21)
    (scenario,) = simulate(design, (0, 0, 1), null=0, replicates=5_000).scenarios
    joint = stats.multivariate_normal(cov=[[1, 0.5], [0.5, 1]], seed=1)
    dunnett = optimize.brentq(lambda z: joint.cdf([z, z]) - 0.95, 1, 3, xtol=1e-4)
    primary, equal = scenario.primary, scenario.equal_randomization.primary
    assert primary.effective == ("third",)
    assert agrees(primary.any_effective, stats.norm.sf(dunnett - 2))
    assert agrees(primary.family_error, stats.norm.sf(dunnett))
    assert primary.type_i_error.value == pytest.approx(ALPHA, abs=1e-3)
    assert agrees(equal.any_effective, stats.norm.sf(1.96 - 2))
    assert agrees(equal.type_i_error, 1 - joint.cdf([1.96, 1.96]))


def test_a_worse_arm_counts_as_a_null_only_in_a_one_sided_test():
    for sides, effective in ((1, ()), (2, ("treatment",))):
        design = make_design(12, "exponential", test={"sides": sides})
        (scenario,) = simulate(design, (1, 4), replicates=500).scenarios
        assert scenario.primary.effective == effective
        assert scenario.equal_randomization.mean_outcome == pytest.approx((1 + 1 / 4) / 2)


def test_a_misjudged_sd_inflates_the_plain_test_and_not_the_adjusted_one():
    result = simulate(never_adapts(16), (0, 0), true_sd=2)
    (scenario,), inflated = result.scenarios, stats.norm.sf(1.6449 / 2)
    row = row_of(scenario, "posterior")
    assert near(row.power, row.mc_se, inflated)
    assert agrees(scenario.primary.type_i_error, inflated)
    assert near(row.adjusted_power, row.adjusted_mc_se, ALPHA)
    assert "type-i-error-inflated" in codes(result)


def test_an_unknown_sd_gives_the_power_of_the_t_test():
    prior = {"mean": 0, "mean_weight": 0.01, "sd": 1, "sd_weight": 1}
    design = never_adapts(64, endpoint={"sd": "unknown", "prior": prior}, burn_in=60)
    (scenario,) = simulate(design, (0, 1.5), true_sd=3, null=0, replicates=2000).scenarios
    exact = stats.nct.sf(stats.t.isf(ALPHA, 62), 62, 2)
    assert agrees(scenario.equal_randomization.primary.power["treatment"], exact)


def test_a_conventional_primary_test_is_calibrated_under_adaptive_allocation():
    design = make_design(24, test={"primary": "fisher"})
    (scenario,) = simulate(design, (0.5, 0.9), null=0.5).scenarios
    assert scenario.primary.type_i_error.value > row_of(scenario, "fisher").type_i_error + 0.01


def test_a_delay_as_long_as_recruitment_stops_all_adaptation():
    def share(delay):
        design = make_design(20, conduct={"delay": delay})
        result = simulate(design, (0.1, 0.9), null=0.1, recruitment_rate=2, replicates=2000)
        return result.scenarios[0].share["treatment"]

    assert near(share(10), 0.1 / 2000**0.5, 0.5)
    assert 0.55 < share(4) < share(0) - 0.05


def test_censoring_leaves_the_power_of_the_events_that_remain():
    design = make_design(400, "exponential", block_size=99, conduct={"max_follow_up": 3})
    options = {"recruitment_rate": 100, "minimum_follow_up": 0.5, "dropout_rate": 0.2}
    (scenario,) = simulate(design, (0.4, 0.3), null=0.4, replicates=2000, **options).scenarios
    followed = np.minimum(3, 0.5 + np.arange(400) / 100)
    events = [200 * h / (h + 0.2) * np.mean(1 - np.exp(-(h + 0.2) * followed)) for h in (0.4, 0.3)]
    expected = stats.norm.sf(1.6449 - np.log(4 / 3) / np.sqrt(1 / events[0] + 1 / events[1]))
    assert agrees(scenario.equal_randomization.primary.power["treatment"], expected)


@pytest.mark.parametrize("null", [None, 0])
def test_the_sample_size_matches_normal_theory_and_a_sweep(null):
    options = {"null": null, "replicates": 5_000}
    (found,) = simulate(never_adapts(8), (0, 1), target_power=0.8, **options).sample_sizes
    # 4 (1.645 + 0.842)² = 24.7 patients, and 24 have a power of 0.79.
    assert {found.size, found.equal_randomization_size} <= {24, 26}
    sweep = simulate(never_adapts(8), (0, 1), sizes=[found.size - 2, found.size], **options)
    fewer, enough = (s.primary.power["treatment"].value for s in sweep.scenarios)
    assert fewer < 0.8 <= enough == found.power


def test_the_search_finds_a_threshold_from_any_start():
    sizes = range(10, 200, 3)
    for threshold in (0, 10, 11, 100, 199, 200):
        expected = next((size for size in sizes if size >= threshold), None)
        for start in range(len(sizes)):
            assert _first(sizes, start, threshold.__le__) == expected
