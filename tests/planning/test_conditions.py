"""Margins, dropout, drift, and functions supplied in Python."""

import math

import numpy as np
import pytest
from scipy import special, stats

from tests.builders import codes, make_design
from tests.planning.test_power import agrees, near, never_adapts, row_of, simulate
from tests.planning.test_stopping import in_thirds

Z = stats.norm.isf(0.05)


@pytest.mark.parametrize(("better", "at_margin"), [("higher", -0.5), ("lower", 0.5)])
def test_non_inferiority_has_the_power_of_the_shifted_z_test(better, at_margin):
    design = never_adapts(36, burn_in=34, endpoint={"better": better})
    settings = {"test.margin": -0.5}
    alike, null = simulate(design, (0, 0), (0, at_margin), settings=settings).scenarios
    assert (alike.primary.effective, null.primary.effective) == (("treatment",), ())
    for found in (alike, alike.equal_randomization):
        assert agrees(found.primary.power["treatment"], stats.norm.sf(Z - 0.5 * 3))
        assert agrees(found.primary.type_i_error, 0.05)
    assert agrees(null.primary.family_error, 0.05)


@pytest.mark.parametrize(
    ("kind", "margin", "truth"),
    [("binary", -0.1, (0.7, 0.6)), ("exponential", -math.log(1.5), (0.2, 0.3))],
)
def test_an_arm_at_the_margin_is_a_null(kind, margin, truth):
    test = {"primary": "posterior", "margin": margin}
    design = make_design(120, kind, burn_in=60, block_size=30, test=test)
    (scenario,) = simulate(design, truth, replicates=2000).scenarios
    assert scenario.primary.effective == ()
    assert agrees(scenario.primary.family_error, 0.05)
    assert agrees(scenario.equal_randomization.primary.family_error, 0.05)


def test_dropout_leaves_the_power_of_the_outcomes_that_remain():
    design = never_adapts(200, burn_in=198)
    (scenario,) = simulate(design, (0, 0.4), null=0, dropout_rate=0.4, replicates=4000).scenarios
    for found in (scenario, scenario.equal_randomization):
        assert agrees(found.primary.power["treatment"], stats.norm.sf(Z - 0.4 * 30**0.5))
        assert found.enrolment.sizes == (200,)


def test_drift_is_on_the_log_odds_and_misleads_an_adaptive_trial_alone():
    result = simulate(make_design(40, block_size=2), (0.3, 0.3), null=0.3, drift=4)
    (scenario,) = result.scenarios
    chances = special.expit(special.logit(0.3) + np.linspace(-2, 2, 40))
    assert scenario.mean_outcome == pytest.approx(chances.mean())
    assert scenario.primary.type_i_error.value > 0.1
    assert scenario.equal_randomization.primary.type_i_error.value < 0.05
    row = row_of(scenario, "last-block")
    assert near(row.adjusted_power, row.adjusted_mc_se, 0.05)
    assert "type-i-error-inflated" in codes(result)


def test_drift_counts_only_the_patients_before_a_stop():
    design = in_thirds(superiority=0.9)
    (scenario,) = simulate(design, (0, 0), null=0, drift=1, replicates=500).scenarios
    means, sizes = np.linspace(-0.5, 0.5, 24), scenario.enrolment
    expected = np.dot([means[:size].mean() for size in sizes.sizes], sizes.chances)
    assert scenario.mean_outcome == pytest.approx(expected)


def test_python_f_and_w_match_the_statistic_that_they_copy_at_every_size():
    functions = {"f": lambda p: p, "w": lambda t: t}
    result = simulate(make_design(12), (0.3, 0.8), sizes=[8, 16], replicates=400, **functions)
    for scenario in result.scenarios:
        own, built_in = row_of(scenario, "generalised"), row_of(scenario, "timedirect")
        assert own.power == built_in.power
        assert own.critical_value == pytest.approx(built_in.critical_value)
    assert len(result.example_trial()) == 12
