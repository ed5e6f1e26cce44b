"""The estimate after a spending plan, against the textbook's stage-wise order. Data are simulated.

Equal allocation, a known SD and a flat prior give the ordinary group sequential trial.
"""

import numpy as np
import pytest
from scipy import optimize, special, stats

from aptrial.design.monitoring import MonitoringSpec
from tests.builders import make_design, make_trial, run_analysis

INFORMATION = np.array([12, 24, 36]) / 4


def ended(z, better="higher"):
    """The trial whose looks have these z-scores."""
    totals = np.diff(np.array(z) * np.sqrt(INFORMATION[: len(z)]), prepend=0)
    arms = np.arange(12 * len(z)) % 2
    outcomes = np.repeat(totals / 3, 12) * arms + np.resize([0.9, 1, -0.9, -1], arms.size)
    design = make_design(
        36,
        "normal",
        endpoint={"better": better},
        test={"primary": "posterior", "alpha": 0.025},
        tuning=0.0,
        block_size=4,
        assignment="quota",
    )
    plan = MonitoringSpec(looks=[12, 24, 36], spending="pocock")
    trial = make_trial(arms, outcomes * (1 if better == "higher" else -1))
    return run_analysis(design.model_copy(update={"monitoring": plan}), trial, replicates=8000)


def effect_with_tail(chance, limits):
    """The effect at which an earlier crossing, or a larger z at the last look, has this chance."""
    information = INFORMATION[: len(limits)]
    ratio = np.minimum.outer(information, information) / np.maximum.outer(information, information)
    z = stats.multivariate_normal(cov=np.sqrt(ratio), seed=1)
    return optimize.brentq(lambda x: 1 - z.cdf(limits - x * np.sqrt(information)) - chance, -3, 4)


@pytest.mark.parametrize(
    ("z", "better"), [((1.0, 3.4), "higher"), ((1.0, 3.4), "lower"), ((1.5, 2.0, 1.9), "higher")]
)
def test_the_estimate_and_interval_are_those_of_the_stage_wise_order(z, better):
    result = ended(z, better)
    bounds = [special.ndtri(look.upper.value) for look in result.monitoring.looks[:-1]]
    expected = [effect_with_tail(p, np.array([*bounds, z[-1]])) for p in (0.025, 0.5, 0.975)]
    (effect,), sign = result.effects, 1 if better == "higher" else -1
    found = effect.quoted_interval.low, effect.quoted_estimate, effect.quoted_interval.high
    assert sorted(sign * np.array(found)) == pytest.approx(expected, abs=0.04)


def test_a_late_crossing_is_estimated_below_the_plain_difference():
    (effect,) = ended((1.0, 3.4)).effects
    assert effect.estimate == pytest.approx(3.4 / np.sqrt(6))
    assert effect.quoted_estimate < effect.estimate - 0.1
