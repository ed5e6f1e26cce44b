"""Exact inference against published values, and against every course of a tiny trial."""

import itertools
import math
from collections import Counter
from functools import cache

import numpy as np
import pytest
from scipy import stats

import aptrial
from aptrial.analysis.inference.exact import EXACT_CALIBRATIONS, exact_inference
from aptrial.analysis.inference.exact.bernstein import binomial
from aptrial.analysis.inference.exact.calibrations import Calibrator, exact_nulls
from aptrial.analysis.preparation.replayed import ReplayedTrial
from aptrial.errors import DesignError
from tests import reference
from tests.builders import (
    CASES,
    SAMPLES,
    make_design,
    make_trial,
    random_trial,
    row_of,
    run_analysis,
)

PENDING = math.nan
ARMS, OUTCOMES = (0, 1, 1, 0, 1, 1, 0), (0, 1, 1, 0, 0, 1, 0)
ALPHA = 0.2
NULLS = np.linspace(0, 1, 20_001)


def exact_of(design, trial, full=False):
    rows, exact = exact_inference(ReplayedTrial(design, trial, 1000), full)
    return {(row.name, row.calibration): row for row in rows}, exact


def test_the_sealant_case_has_the_independently_computed_values():
    settings = {"test.calibration": "exact-berger-boos"}
    result = aptrial.analyze(
        CASES / "binary-standard" / "trial.csv", settings=settings, replicates=200
    )
    pooled, conditional, berger_boos, worst = (
        row_of(result, "last-block", name) for name in EXACT_CALIBRATIONS
    )
    assert f"{pooled.p_value:.6f} {pooled.critical_value:.6f}" == "0.060016 0.979146"
    assert f"{conditional.p_value:.6f}" == "0.063724"
    assert f"{worst.p_value:.5f} {berger_boos.p_value:.5f}" == "0.06979 0.06987"
    (curve,) = (curve for curve in result.exact.curves if curve.name == "last-block")
    assert f"{curve.p_values[result.exact.nulls.index(0.5)]:.6f}" == "0.043356"
    sizes = dict(zip(result.exact.nulls, curve.pooled_sizes, strict=True))
    assert f"{max(sizes[step / 50] for step in range(1, 50)):.2%}" == "5.70%"

    assert [row for row in result.tests if row.primary] == [berger_boos]
    (verdict,) = result.verdicts
    assert (verdict.decision, verdict.p_value) == ("not-rejected", berger_boos.p_value)
    statuses = {each.name: each.status for each in result.challenges}
    assert (statuses["other-nulls"], statuses["exact-inference"]) == ("not-applicable", "survives")


def test_an_exact_primary_test_survives_but_dissent_is_shown():
    """The ECMO trial is tested by re-randomisation. At a null of 1 its tail is 1/13."""
    result = aptrial.analyze(SAMPLES / "ecmo.csv", replicates=5_000)
    assert row_of(result, "last-block", "exact-worst-case").p_value == pytest.approx(1 / 13)
    (challenge,) = (each for each in result.challenges if each.name == "exact-inference")
    assert challenge.status == "survives"
    assert challenge.finding.endswith("But Berger–Boos gives p = 0.078.")


@pytest.mark.parametrize(
    ("size", "burn_in", "expected"),
    [(30, 4, "5.46% 4.32% 8.92%"), (60, 6, "5.73% 4.66% 8.47%")],
)
def test_true_sizes_are_the_independently_computed_ones(size, burn_in, expected):
    trial = make_trial(np.arange(size) % 2, np.arange(size) % 2)
    prepared = ReplayedTrial(make_design(size, burn_in=burn_in), trial, 1000)
    null = next(null for test, null in exact_nulls(prepared) if test.statistic.name == "last-block")
    tests = Calibrator(prepared)
    given_total = (
        tests.pooled_rejection_chances(null),
        [tests.given(null, total).rejection_chances()[total] for total in range(size + 1)],
        tests.at(null, 0.5).rejection_chances(),
    )
    totals = binomial(size, np.arange(1, 50) / 50)
    assert " ".join(f"{(totals @ chances).max():.2%}" for chances in given_total) == expected


# A rule takes the known (arm, outcome) pairs, the block and the patients before it.
whole_beta_exceeds = cache(reference.whole_beta_exceeds)


def plain(seen, t, n):
    return whole_beta_exceeds(*(1 + seen[cell] for cell in [(1, 1), (1, 0), (0, 1), (0, 0)]))


def tuned_and_clipped(seen, t, n):
    return reference.temper(plain(seen, t, n), min(1, 0.1 + 0.9 * t / 2), (0.3, 0.8))


def clipped_then_tuned(seen, t, n):
    return reference.temper(reference.temper(plain(seen, t, n), 1, (0.2, 0.8)), n / 14)


def fewer_events(seen, t, n):
    """With the priors Beta(2, 1) on control and Beta(1, 3) on treatment."""
    return whole_beta_exceeds(2 + seen[0, 1], 1 + seen[0, 0], 1 + seen[1, 1], 3 + seen[1, 0])


def urn(seen, t, n):
    balls = [2 + 3 * seen[arm, 1] + seen[1 - arm, 0] for arm in (0, 1)]
    return balls[1] / sum(balls)


def biased_coin(seen, t, n):
    sizes = [seen[arm, 0] + seen[arm, 1] for arm in (0, 1)]
    weights = [((seen[k, 1] + 0.5) / (sizes[k] + 1)) ** 1.5 / sizes[k] ** 2 for k in (0, 1)]
    return weights[1] / sum(weights)


def counts(arms, outcomes):
    return Counter(pair for pair in zip(arms, outcomes, strict=False) if not math.isnan(pair[1]))


def block_chance(arms, p, quota):
    """Of one block's assignments, in this order."""
    size, treated = len(arms), sum(arms)
    if not quota:
        return p**treated * (1 - p) ** (size - treated)
    return max(0, 1 - abs(size * p - treated)) / math.comb(size, treated)


def every_course(rule, blocks, observed, quota):
    """Each course's total of ones, its last-block statistic, and its chance given its outcomes."""
    starts = list(itertools.accumulate(blocks, initial=2))
    possible = [(y,) if math.isnan(y) else (0, 1) for y in observed]
    for outcomes, first, rest in itertools.product(
        itertools.product(*possible), (0, 1), itertools.product((0, 1), repeat=sum(blocks))
    ):
        arms = (first, 1 - first, *rest)
        path = [rule(counts(arms[:n], outcomes), t, n) for t, n in enumerate(starts, start=1)]
        spans = zip(path, itertools.pairwise(starts), strict=False)
        chance = math.prod(block_chance(arms[a:b], p, quota) for p, (a, b) in spans)
        yield outcomes.count(1), path[-1], chance / 2


LOWER = {"better": "lower", "prior": ({"a": 2, "b": 1}, {"a": 1, "b": 3})}
SOME_PENDING = (PENDING, 1, 1, 0, PENDING, 1, 0)


@pytest.mark.parametrize(
    ("rule", "blocks", "outcomes", "settings"),
    [
        (plain, (1, 1, 1, 1, 1), OUTCOMES, {}),
        (plain, (2, 3), OUTCOMES, {"test": {"sides": 2}}),
        (plain, (2, 3), (1, 0, 0, 1, 1, 0, 1), {"test": {"sides": 2}}),
        (plain, (2, 1, 2), SOME_PENDING, {}),
        (plain, (3, 2), SOME_PENDING, {"assignment": "quota"}),
        (tuned_and_clipped, (3, 2), OUTCOMES, {"tuning": "linear", "clip": (0.3, 0.8)}),
        (
            clipped_then_tuned,
            (2, 3),
            SOME_PENDING,
            {"tuning": "thall-wathen", "clip": (0.2, 0.8), "clip_first": True},
        ),
        (fewer_events, (4, 1), OUTCOMES, {"endpoint": LOWER}),
        (urn, (1, 2, 2), OUTCOMES, {"rule": "play-the-winner", "urn": {"start": 2, "success": 3}}),
        (biased_coin, (2, 3), OUTCOMES, {"rule": "dbcd", "target": "rsihr", "gamma": 2}),
    ],
)
def test_every_answer_matches_enumeration(rule, blocks, outcomes, settings):
    test = {"alpha": ALPHA, **settings.get("test", {})}
    design = make_design(7, **{**settings, "burn_in": 2, "block_size": blocks, "test": test})
    rows, exact = exact_of(design, make_trial(ARMS, outcomes))

    courses = every_course(rule, blocks, outcomes, design.allocation.assignment == "quota")
    totals, scores, chances = map(np.array, zip(*courses, strict=True))
    known, ones, sides = 7 - outcomes.count(PENDING), outcomes.count(1), design.test.sides
    observed, each_total = rule(counts(ARMS, outcomes), len(blocks) + 1, 7), np.arange(known + 1)

    def by_null(event, nulls):
        p = np.atleast_1d(nulls)[:, None]
        weights = np.bincount(totals, chances * event, known + 1)
        return (p**each_total * (1 - p) ** (known - each_total)) @ weights

    def p_value(score, tail, penalty=0):
        tails = (tail(scores >= score - 1e-10), tail(scores <= score + 1e-10))[:sides]
        return min(1, sides * min(tails) + penalty)

    def pooled_p(score, total):
        return p_value(score, lambda event: by_null(event, total / known)[0])

    low, high = stats.beta.ppf([0.0005, 0.9995], [ones, ones + 1], [known - ones + 1, known - ones])
    expected = [
        pooled_p(observed, ones),
        p_value(observed, lambda e: (chances * e)[totals == ones].sum() / math.comb(known, ones)),
        p_value(observed, lambda e: by_null(e, low + (high - low) * NULLS).max(), 0.001),
        p_value(observed, lambda e: by_null(e, NULLS).max()),
    ]
    for name, p in zip(EXACT_CALIBRATIONS, expected, strict=True):
        row = rows["last-block", name]
        assert row.p_value == pytest.approx(p, abs=1e-8)
        assert row.statistic == pytest.approx(observed, abs=1e-12)
        beyond = not (row.lower_critical_value or 0) <= row.statistic <= row.critical_value
        assert row.reject == beyond == (p <= ALPHA)

    (curve,) = (curve for curve in exact.curves if curve.name == "last-block")
    at_nulls = [p_value(observed, lambda e, p=p: by_null(e, p)[0]) for p in exact.nulls[::20]]
    assert curve.p_values[::20] == pytest.approx(at_nulls, abs=1e-10)
    rejects = cache(lambda score, total: pooled_p(score, total) <= ALPHA + 1e-12)
    afresh = np.array([rejects(*course) for course in zip(scores, totals, strict=True)])
    kept = np.array([rejects(score, ones) for score in scores])
    assert curve.pooled_sizes == pytest.approx(by_null(afresh, exact.nulls), abs=1e-10)
    assert curve.type_i_errors == pytest.approx(by_null(kept, exact.nulls), abs=1e-10)
    assert curve.largest_pooled_size.value == pytest.approx(by_null(afresh, NULLS).max(), abs=1e-7)


@pytest.mark.parametrize(
    "settings",
    [
        {"tuning": 0.5, "endpoint": {"prior": {"a": 0.5, "b": 0.5}}},
        {"block_size": 6, "assignment": "quota", "clip": (0.1, 0.9), "test": {"sides": 2}},
        {"rule": "exploration", "test": {"primary": "posterior"}},
    ],
)
def test_simulation_agrees_for_every_statistic(settings):
    """Conditioning on the total is permuting the outcomes."""
    trial = random_trial(np.random.default_rng(5), 40)
    result = run_analysis(make_design(40, **settings), trial, 5_000)
    for name, (exact, simulated) in itertools.product(
        ("last-block", "posterior", "fisher"),
        [("exact-pooled", "pooled"), ("exact-conditional", "permutation")],
    ):
        row = row_of(result, name, simulated)
        assert abs(row_of(result, name, exact).p_value - row.p_value) <= 4 * row.mc_se + 1e-9


def test_a_tiny_p_value_keeps_its_digits():
    """With fixed equal allocation the conditional test of Fisher's statistic is Fisher's test."""
    arms = np.arange(100) % 2
    outcomes = np.where(np.arange(100) < 96, arms, 1 - arms)
    rows, _ = exact_of(make_design(100, burn_in=100), make_trial(arms, outcomes))
    fisher = stats.fisher_exact([[48, 2], [2, 48]], "greater").pvalue
    assert rows["fisher", "exact-conditional"].p_value == pytest.approx(fisher, rel=1e-9, abs=0)


@pytest.mark.parametrize(
    ("size", "settings", "cause", "reason"),
    [
        (20, {"kind": "normal"}, "not-applicable", "binary"),
        (20, {"arms": 3}, "unavailable", "two arms"),
        (20, {"conduct": {"delay_patients": 2}}, "unavailable", "before the next block"),
        (20, {"drop_below": 0.05}, "unavailable", "allocation.drop_below"),
        (20, {"rule": "gittins", "discount": 0.5}, "unavailable", "gittins"),
        (151, {}, "needs-full", "--full"),
        (301, {}, "unavailable", "up to 300"),
    ],
)
def test_what_cannot_be_exact_is_skipped_with_the_reason(size, settings, cause, reason):
    shape = {key: settings[key] for key in ("kind", "arms") if key in settings}
    trial = random_trial(np.random.default_rng(1), size, **shape)
    rows, exact = exact_of(make_design(size, **settings), trial)
    assert not rows
    assert exact.skipped.cause == cause
    assert reason in exact.skipped.reason
    if cause != "needs-full":
        with pytest.raises(DesignError, match=f"{reason}.*Change test.calibration"):
            exact_of(make_design(size, **settings, test={"calibration": "exact-pooled"}), trial)


def test_the_biased_coin_is_not_exact_with_pending_outcomes():
    design = make_design(7, burn_in=2, rule="dbcd", target="rsihr", gamma=2)
    _, exact = exact_of(design, make_trial(ARMS, SOME_PENDING))
    assert "pending" in exact.skipped.reason


def test_a_statistic_of_the_whole_trajectory_cannot_be_an_exact_primary():
    test = {"primary": "timedirect", "calibration": "exact-conditional"}
    with pytest.raises(DesignError, match="whole trajectory"):
        exact_of(make_design(7, burn_in=2, test=test), make_trial(ARMS, OUTCOMES))
