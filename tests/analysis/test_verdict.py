"""Trials that are easy to get wrong, and what holds of every verdict. All data are simulated."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import special, stats

from aptrial.analysis.preparation.timeline import first_patients
from aptrial.design.monitoring import MonitoringSpec
from aptrial.report.page_one.answer import answer
from aptrial.result.monitoring import Boundary
from tests.builders import (
    analysed,
    codes,
    make_design,
    make_trial,
    random_trial,
    row_of,
    run_analysis,
)


def with_plan(design, looks, **more):
    events = {"planned_events": looks[-1]} if design.endpoint.type == "exponential" else {}
    spec = MonitoringSpec(looks=looks, **{"spending": "pocock"} | events | more)
    return design.model_copy(update={"monitoring": spec})


def promising(seed, kind, arms=2):
    """The last arm tends to do better."""
    rng = np.random.default_rng(seed)
    trial = random_trial(rng, 48, kind, arms)
    best = trial.arm == arms - 1
    better = {"binary": np.maximum(trial.outcome, rng.random(48) < 0.7)}
    return replace(
        trial, outcome=np.where(best, better.get(kind, trial.outcome + 1), trial.outcome)
    )


@pytest.mark.parametrize("flip", [False, True])
def test_a_look_with_no_variation_has_no_boundary(flip):
    first = analysed("monitored-p-too-small", "look1", "trial", flip)
    second = analysed("monitored-p-too-small", flip=flip, previous=first)
    assert first.monitoring.looks[0].upper is None
    assert second.verdicts[0].decision == "not-crossed"


def test_an_earlier_boundary_is_charged_what_it_spends_today():
    first = analysed("monitored-p-too-small", "look1", "trial")
    look = first.monitoring.looks[0]
    low = Boundary(value=look.statistic, log_odds=look.log_odds, interval=(0, 1), alpha=0.016)
    look = look.model_copy(update={"upper": low, "alpha": 0.016, "cumulative_alpha": 0.016})
    first = first.model_copy(
        update={"monitoring": first.monitoring.model_copy(update={"looks": (look,)})}
    )
    second = analysed("monitored-p-too-small", previous=first)
    assert second.monitoring.alpha_spent == pytest.approx(0.375, abs=0.025)
    assert (second.verdicts[0].decision, second.monitoring.alpha_left) == ("not-crossed", 0)
    assert "no alpha is left" in answer(second).facts["This look"]


def test_a_plan_hides_no_failed_challenge():
    result = analysed("monitoring-hides-failed-challenge")
    (trends,) = (each for each in result.challenges if each.name == "time-trends")
    assert (trends.status, trends.p_value) == ("overturned", pytest.approx(0.13, abs=0.02))
    assert "calibration-sensitive" in codes(result)
    assert "undermined by time trends" in answer(result).headline
    assert trends.finding[:30] in str(result)


def test_ending_early_is_a_condition_of_the_claim():
    result = analysed("final-flag-spends-all", final=True)
    planned = analysed("final-flag-spends-all").monitoring.looks[-1]
    assert result.monitoring.looks[-1].as_interim == planned
    assert planned.crossed is None
    assert answer(result).headline.startswith("If the decision to end early ignored the comparison")
    assert "is not crossed" in next(w.message for w in result.warnings if w.code == "ended-early")


def test_a_size_that_nobody_stated_is_a_condition_of_the_claim():
    result = analysed("stopped-on-posterior")
    assert "size-assumed" in codes(result)
    assert answer(result).headline.startswith("If the trial’s size was fixed in advance")
    assert "adjusted for bias" not in str(result)
    stated = analysed("stopped-on-posterior", settings={"planned_size": 100})
    assert "size-assumed" not in codes(stated)


def test_an_estimate_after_a_crossing_claims_no_adjustment():
    result = analysed("adjusted-after-stopping")
    assert result.verdicts[0].claims
    assert result.effects[0].calibrated.adjusted is None
    assert "adjusted for bias" not in str(result)


@pytest.mark.parametrize("flip", [False, True])
def test_a_dropped_arm_can_be_shown_harmful(flip):
    result = analysed("dropped-arm-harm-invisible", flip=flip, replicates=3000)
    harmful = min(result.verdicts, key=lambda verdict: verdict.p_value)
    assert (result.design.test.primary, harmful.direction) == ("posterior", "worse")
    assert harmful.p_value < 0.004


def test_a_tail_out_of_reach_is_said_to_be():
    result = analysed(
        "dropped-arm-harm-invisible", settings={"test.primary": "last-block"}, replicates=900
    )
    assert {row.unreachable for row in result.tests if row.primary} == {"worse"}
    assert "cannot-reject" in {verdict.decision for verdict in result.verdicts}
    assert any("cannot show that an arm is worse" in w.message for w in result.warnings)


@pytest.mark.parametrize("flip", [False, True])
def test_outcomes_that_are_all_alike_are_no_evidence(flip):
    result = analysed("all-successes-evidence", flip=flip)
    verdict, interval = result.verdicts[0], result.effects[0].calibrated.interval
    assert (verdict.decision, verdict.withheld) == ("cannot-reject", "no-variation")
    ends = 0.025 ** (1 / 91) - 1, 1 - 0.025 ** (1 / 29)
    expected = (-ends[1], -ends[0]) if flip else ends
    assert (interval.low, interval.high) == pytest.approx(expected)


@pytest.mark.parametrize("calibration", ["permutation", "rerandomization"])
def test_unequal_sds_are_not_taken_for_unequal_means(calibration):
    result = analysed("permutation-unequal-sds", settings={"test.calibration": calibration})
    assert (result.verdicts[0].claims, result.verdicts[0].withheld) == (False, "unequal-sds")
    assert row_of(result, "last-block").p_value == pytest.approx(0.14, abs=0.02)
    assert "whole distribution" in answer(result).hypothesis


def test_a_claim_that_was_withheld_does_not_return_at_a_later_look():
    """The rule favours the worse arm, so that its probability crosses at once and stays there."""
    design = with_plan(make_design(44, rule="python", burn_in=24, block_size=10), [24, 44])
    design = design.with_rule_function(lambda arms: arms.p_best[::-1])
    arms = np.array([0, 1] * 12 + [1] * 20)
    result = run_analysis(design, make_trial(arms, 1 - arms), 400)
    assert (result.monitoring.settled_at, result.checks.failed) == (1, False)
    assert result.verdicts[0].withheld == "against-outcomes"


def test_a_failed_design_check_leaves_no_claim():
    arms = [0, 1] * 12 + [0] * 24
    trial = make_trial(arms, arms)
    for design in (make_design(48), with_plan(make_design(48), [24, 48])):
        result = run_analysis(design, trial)
        assert result.verdicts[0].withheld == "design-check"
        assert "rejected" not in str(answer(result)).replace("not-rejected", "").lower()


def test_a_table_sorted_by_arm_gets_no_claim():
    result = analysed("sorted-by-arm-rejects", replicates=200)
    assert (result.verdicts[0].claims, result.verdicts[0].withheld) == (False, "design-check")
    assert "design-mismatch" in codes(result)


def test_statements_agree():
    several = analysed("report-wording", "c31", replicates=500)
    assert "survives" not in {x.status for x in several.challenges if x.name == "exact-inference"}
    for name in ("c10", "c29"):
        constant = analysed("report-wording", name, replicates=500)
        assert answer(constant).headline.startswith("The primary test cannot decide this trial.")
    assert constant.monitoring.alpha_spent == 0
    overrun = analysed("report-wording", "c106", replicates=500)
    assert answer(overrun).statistic.startswith(f"At look {overrun.monitoring.settled_at} ")


@pytest.mark.parametrize("kind", ["binary", "normal", "exponential"])
@pytest.mark.parametrize("seed", range(4))
def test_a_plan_never_lowers_a_p_value_or_removes_a_caution(kind, seed):
    arms, calibration = 2 + seed % 2, ("pooled", "rerandomization")[seed // 2]
    test = {"primary": "posterior", "sides": 1 + seed % 3 % 2, "calibration": calibration}
    design = make_design(48, kind, arms=arms, block_size=6, tuning=0.0, test=test)
    trial = promising(seed, kind, arms)
    plain = run_analysis(design, trial, 500)
    assert run_analysis(with_plan(design, [48]), trial, 500).verdicts == plain.verdicts

    watched = run_analysis(with_plan(design, [24, 36, 48], spending="obrien-fleming"), trial, 500)
    assert set(codes(plain)) <= set(codes(watched))
    for alone, with_looks in zip(plain.challenges, watched.challenges, strict=True):
        assert (with_looks.level or 0.05) <= 0.05
        row = design.tested_arms.index(alone.arm)
        if alone.assessment == "undermines" and watched.monitoring.looks[-1].standings[row].crossed:
            assert with_looks.assessment == "undermines"
        elif alone.status == "overturned" and watched.monitoring.looks[-1].standings[row].crossed:
            assert with_looks.status == "overturned"
    for alone, now in zip(plain.verdicts, watched.monitoring.looks[-1].standings, strict=True):
        assert now.p_value is None or now.p_value >= alone.p_value


def test_boundaries_for_several_arms_agree_with_normal_theory():
    test = {"primary": "posterior"}
    design = make_design(
        36, "normal", arms=3, tuning=0.0, block_size=6, assignment="quota", test=test
    )
    trial = make_trial([0, 1, 2] * 12, np.random.default_rng(0).normal(size=36))
    looks = run_analysis(with_plan(design, [18, 36]), trial, 20_000).monitoring.looks
    correlation = np.kron([[1, 0.5**0.5], [0.5**0.5, 1]], [[1, 0.5], [0.5, 1]])
    z = np.repeat([special.ndtri(look.upper.value) for look in looks], 2)
    assert 1 - stats.multivariate_normal(cov=correlation, seed=1).cdf(z) == pytest.approx(
        0.05, abs=0.006
    )


def test_rerandomised_boundaries_agree_with_enumeration():
    """With fair coins, every one of the 2¹² assignments is as likely."""
    outcomes = np.random.default_rng(3).normal(size=12) + np.linspace(0, 4, 12)
    test = {"primary": "z", "calibration": "rerandomization", "alpha": 0.2}
    design = with_plan(make_design(12, "normal", burn_in=0, tuning=0.0, test=test), [8, 12])
    trial = make_trial([0, 1] * 6, outcomes)
    arms = (np.arange(4096)[:, None] >> np.arange(12)) & 1

    def z(n):
        on, treated = arms[:, :n].sum(axis=1), arms[:, :n] @ outcomes[:n]
        with np.errstate(all="ignore"):
            gap = treated / on - (outcomes[:n].sum() - treated) / (n - on)
            return np.where(on % n, gap / np.sqrt(1 / on + 1 / (n - on)), 0)

    first, last = run_analysis(design, trial, 20_000).monitoring.looks
    early = z(8) > first.upper.value + 1e-9
    assert early.mean() == pytest.approx(first.alpha_allowed, abs=0.012)
    assert (early | (z(12) > last.upper.value + 1e-9)).mean() == pytest.approx(0.2, abs=0.012)
    assert last.p_value == pytest.approx(
        (early | (z(12) >= last.statistic - 1e-9)).mean(), abs=0.015
    )
    assert (
        run_analysis(design, first_patients(trial, 8), 20_000).monitoring.looks[0].upper
        == first.upper
    )


@pytest.mark.parametrize(("longest", "final"), [(None, False), (5, False), (1, True)])
def test_censoring_ends_a_trial_only_at_the_longest_follow_up(longest, final):
    trial = promising(0, "exponential")
    trial = replace(trial, outcome=np.minimum(trial.outcome, 1), censored=trial.outcome > 1)
    design = make_design(48, "exponential", tuning=0.0, conduct={"max_follow_up": longest})
    result = run_analysis(with_plan(design, [24, 48], held=[]), trial, 200)
    assert result.monitoring.looks[-1].final == final
