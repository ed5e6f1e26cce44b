import numpy as np
import pytest

from aptrial.analysis.preparation.null_sample import NullSample
from aptrial.report.page_one.answer import answer
from tests.builders import codes, make_design, make_trial, random_trial, row_of, run_analysis


def test_independent_arms_are_adjusted_as_sidak_would():
    scores = np.random.default_rng(0).random((3, 200_000))
    assert NullSample(scores, 1).p_value(0.98).value == pytest.approx(1 - 0.98**3, abs=0.002)
    assert NullSample(scores, 2).p_value(0.01).value == pytest.approx(2 * (1 - 0.99**3), abs=0.003)


@pytest.fixture(scope="module")
def result():
    trial = random_trial(np.random.default_rng(3), 48, "normal", arms=4)
    return run_analysis(make_design(48, "normal", arms=4, block_size=20), trial, 3000)


def test_the_adjusted_p_value_decides(result):
    for verdict in result.verdicts:
        row = row_of(result, "last-block", arm=verdict.arm)
        assert verdict.p_value == row.adjusted_p_value > row.p_value
        assert row.adjusted_reject == (row.statistic > row.adjusted_critical_value)
    (pooled, *_) = (r for r in result.sensitivity if (r.name, r.origin) == ("last-block", "pooled"))
    assert max(pooled.type_i_error, pooled.family_error) <= 0.05


def test_losing_rivals_inflate_the_error_of_an_ap_test(result):
    errors = {(null.null_arms, null.others): null for null in result.multiplicity.partial_nulls}
    assert errors[("third",), "far-worse"].family_error > 0.1
    assert errors[("third",), "better"].family_error < 0.02
    assert (("treatment", "third"), "far-worse") in errors
    assert result.multiplicity.control == "weak"
    assert "weak-control" in codes(result)


def test_an_arm_that_only_outlasts_its_rival_is_pointed_out():
    outcomes = np.tile([0.0, 0.38, -3], 30) + np.repeat([-1, 1], 45)
    trial = make_trial(np.arange(90) % 3, outcomes)
    result = run_analysis(make_design(90, "normal", arms=3, burn_in=90), trial, 4000)
    assert result.verdicts[0].decision == "rejected"
    assert not result.multiplicity.arms[0].holds
    assert "partial-null-sensitive" in codes(result)
    shown = answer(result)
    assert "undermined by partial nulls" in shown.headline
    assert "gives evidence" not in shown.headline
    assert shown.table.groups[0][0].cells[-2].text == "Does not hold"
