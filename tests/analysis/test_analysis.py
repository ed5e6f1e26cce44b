import json
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from aptrial.design.monitoring import MonitoringSpec
from aptrial.errors import DataError, DesignError
from tests import reference
from tests.builders import codes, make_design, make_trial, random_trial, row_of, run_analysis

KINDS = ["binary", "exponential", "normal"]


def strict_json(result):
    return json.loads(result.model_dump_json(), parse_constant=pytest.fail)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("swap", ["arms", "direction"])
def test_swapping_arms_or_direction_mirrors_the_trajectory(kind, swap):
    trial = random_trial(np.random.default_rng(4), 30, kind)
    settings = {"tuning": "linear", "clip": (0.1, 0.9), "block_size": 3, "test": {"sides": 2}}
    result = run_analysis(make_design(30, kind, **settings), trial, 20_000)
    if swap == "arms":
        trial = replace(trial, arm=1 - trial.arm)
    else:
        settings["endpoint"] = {"better": "lower"}
    mirror = run_analysis(make_design(30, kind, **settings), trial, 20_000)

    assert mirror.trajectory["treatment"] == pytest.approx(result.trajectory["control"], abs=1e-12)
    assert row_of(mirror, "posterior").log_odds == pytest.approx(
        -row_of(result, "posterior").log_odds
    )
    if (swap, kind) == ("direction", "exponential"):
        return  # Times are skewed, so seeking long ones and seeking short ones have unlike nulls.
    for name in ("timedirect", "last-block", "posterior"):
        one, other = row_of(result, name), row_of(mirror, name)
        assert abs(one.p_value - other.p_value) < 4 * np.hypot(one.mc_se, other.mc_se)


@pytest.mark.parametrize("kind", KINDS)
def test_the_same_seed_gives_the_same_numbers_on_any_number_of_cores(kind):
    design, trial = make_design(16, kind), random_trial(np.random.default_rng(5), 16, kind)
    one, three = (run_analysis(design, trial, 20_000, jobs=jobs) for jobs in (1, 3))
    assert one.model_dump(exclude={"provenance"}) == three.model_dump(exclude={"provenance"})


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("sides", [1, 2])
@pytest.mark.parametrize("seed", range(3))
def test_decision_p_value_and_critical_value_agree(kind, sides, seed):
    design = make_design(20, kind, clip=(0.3, 0.7), test={"alpha": 0.3, "sides": sides})
    result = run_analysis(design, random_trial(np.random.default_rng(seed), 20, kind), 500)
    statistic = {row.name: row.statistic for row in result.tests if row.calibration == "pooled"}
    for row in (*result.tests, *result.sensitivity, *result.other_sds):
        value = getattr(row, "statistic", statistic[row.name])
        beyond = value > row.critical_value or (sides == 2 and value < row.lower_critical_value)
        assert row.reject == (row.p_value <= 0.3) == beyond, row


@pytest.mark.parametrize("sides", [1, 2])
def test_nominal_tests_are_the_textbook_ones(sides):
    alternative = "greater" if sides == 1 else "two-sided"
    arms = [0, 1] * 2 + [0] * 4 + [1] * 10

    def nominal(kind, name, outcomes, **endpoint):
        design = make_design(18, kind, test={"sides": sides}, endpoint=endpoint)
        return row_of(
            run_analysis(design, make_trial(arms, outcomes), 100), name, "nominal"
        ).p_value

    outcomes = [0, 1, 1, 1, 0, 0, 0, 1] + [1] * 8 + [0] * 2
    expected = stats.fisher_exact([[10, 2], [2, 4]], alternative).pvalue
    assert nominal("binary", "fisher", outcomes) == pytest.approx(expected)

    values = np.random.default_rng(0).exponential(1 + 2 * np.array(arms))
    control, treated = values[np.equal(arms, 0)], values[np.equal(arms, 1)]
    z = (treated.mean() - control.mean()) / np.sqrt(1 / 6 + 4 / 12)
    assert nominal("normal", "z", values, sd=(1, 2)) == pytest.approx(sides * stats.norm.sf(z))

    fitted = [stats.expon.logpdf(x, scale=x.mean()).sum() for x in (control, treated, values)]
    expected = stats.chi2.sf(2 * (fitted[0] + fitted[1] - fitted[2]), 1) * sides / 2
    assert nominal("exponential", "likelihood-ratio", values) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("f", "weights", "same_as"),
    [
        ("indicator", "equal", "original"),
        ("probability", "time", "timedirect"),
        ("probability", "last-block", "last-block"),
        ("probability", tuple(range(1, 18)), "timedirect"),
    ],
)
def test_generalised_statistic_contains_the_named_ones(f, weights, same_as):
    design = make_design(20, test={"f": f, "weights": weights, "t_min": 4})
    result = run_analysis(design, random_trial(np.random.default_rng(1), 20))
    general, named = row_of(result, "generalised"), row_of(result, same_as)
    assert (general.statistic, general.p_value) == (named.statistic, named.p_value)


def test_observation_time_weights():
    test = {"f": "probability", "weights": "observation-time"}
    enrolled, times = np.arange(6.0), np.array([0.5, 9, 2, 1, 4, 3])
    trial = make_trial([0, 1, 1, 0, 1, 1], times, enrolled=enrolled)
    result = run_analysis(make_design(6, "exponential", test=test), trial)
    weights = [reference.time_at_risk(enrolled, times, True, now)[1] for now in (4, 5, np.inf)]
    expected = np.average(result.trajectory["treatment"], weights=weights)
    assert row_of(result, "generalised").statistic == pytest.approx(expected)

    trial = replace(trial, outcome=np.array([0.0, 1, 1, 0, 1, 1]), observed=enrolled + times)
    result = run_analysis(make_design(6, test=test), trial)
    expected = np.average(result.trajectory["treatment"], weights=[3.5, 3.5, 19.5])
    assert row_of(result, "generalised").statistic == pytest.approx(expected)


def test_exactly_one_half_never_counts():
    design = make_design(400, burn_in=2, block_size=2, endpoint={"prior": {"a": 0.3, "b": 0.7}})
    outcomes = np.random.default_rng(0).integers(2, size=200).repeat(2)
    result = run_analysis(design, make_trial([0, 1] * 200, outcomes), 100)
    assert row_of(result, "original").statistic == 0


@pytest.mark.parametrize("kind", KINDS)
def test_the_grid_spans_the_interval_and_holds_stated_nulls(kind):
    design = make_design(30, kind, test={"nulls": (0.01, 0.123)})
    result = run_analysis(design, random_trial(np.random.default_rng(2), 30, kind))
    curve = {row.null: row for row in result.sensitivity if row.name == "last-block"}
    assert min(curve) <= result.pooled_interval[0] < result.pooled_interval[1] <= max(curve)
    assert {0.01, 0.123} < set(curve)
    assert curve[result.pooled].p_value == row_of(result, "last-block").p_value
    assert curve[result.pooled].type_i_error <= 0.05


def test_larger_true_sds_inflate_the_error():
    result = run_analysis(
        make_design(30, "normal"), random_trial(np.random.default_rng(2), 30, "normal"), 10_000
    )
    errors = [row.type_i_error for row in result.other_sds if (row.name, row.kind) == ("z", "sd")]
    assert errors[0] < 0.03 < 0.08 < errors[1]


def test_a_wrong_sd_is_pointed_out():
    trial = random_trial(np.random.default_rng(2), 40, "normal")
    assert "sd-mismatch" not in codes(run_analysis(make_design(40, "normal"), trial, 100))
    wrong = make_design(40, "normal", endpoint={"sd": 0.3})
    assert "sd-mismatch" in codes(run_analysis(wrong, trial, 100))


def test_a_clipped_last_block_cannot_reject():
    trial = make_trial([0, 1] * 10, [0, 1] * 10)
    result = run_analysis(make_design(20, clip=(0.4, 0.6)), trial)
    row = row_of(result, "last-block")
    assert row.smallest_p == row.p_value > 0.2
    assert result.verdicts[0].decision == "cannot-reject"
    assert "cannot-reject" in codes(result)
    assert row_of(result, "posterior").reject


@pytest.mark.parametrize("kind", KINDS)
def test_overwhelming_evidence_is_still_ranked(kind):
    low, high = {"binary": (0, 1), "exponential": (0.001, 1000), "normal": (0, 50)}[kind]
    trial = make_trial([0, 1] * 700, [low, high] * 700)
    result = run_analysis(make_design(1400, kind, burn_in=1390), trial, 200)
    row = row_of(result, "last-block")
    assert (row.statistic, row.p_value) == (1, 1 / 201)
    assert row.log_odds > 745
    assert "empty-arm" not in codes(result)
    strict_json(result)


@pytest.mark.parametrize("outcome", [0, 1])
def test_all_outcomes_alike(outcome):
    result = run_analysis(make_design(12), make_trial([0, 1] * 2 + [1] * 8, [outcome] * 12))
    assert result.pooled == outcome
    assert {"no-variation", "empty-arm"} <= set(codes(result))
    assert row_of(result, "fisher", "nominal").p_value == 1
    strict_json(result)


@pytest.mark.parametrize("columns", [{}, {"enrolled": range(8)}])
def test_no_events(columns):
    trial = make_trial([0, 1] * 4, range(9, 1, -1), [True] * 8, **columns)
    result = run_analysis(make_design(8, "exponential"), trial)
    assert (result.pooled, result.verdicts[0].decision != "rejected") == (0, True)
    assert "no-variation" in codes(result)
    strict_json(result)


def test_a_running_trial_decides_nothing():
    result = run_analysis(make_design(50), make_trial([0, 1] * 10, [0, 1] * 9 + [np.nan] * 2))
    assert (result.trial.pending, result.verdicts[0].decision) == (2, "nominal")


def test_a_trial_still_in_its_burn_in():
    result = run_analysis(make_design(50, burn_in=10), make_trial([0, 1, 1], [0, 1, 1]))
    assert result.trajectory["treatment"] == pytest.approx([0.9])


def test_nothing_to_test_yet():
    with pytest.raises(DataError, match="No outcome is known"):
        run_analysis(make_design(9), make_trial([0, 1] * 3, [np.nan] * 6))
    with pytest.raises(DesignError, match="only reached block 3"):
        run_analysis(make_design(20, test={"t_min": 9}), make_trial([0, 1] * 3, [0, 1] * 3))


def test_doubts_are_raised_only_about_the_p_value_that_decides():
    trial = make_trial([1, 0] + [1] * 10, [1, 0] + [1] * 10)

    def doubts(calibration, **changes):
        design = make_design(
            12, rule="play-the-winner", burn_in=0, test={"calibration": calibration}
        )
        return codes(run_analysis(design.model_copy(update=changes), trial))

    assert "null-sensitive" in doubts("pooled")
    assert "null-sensitive" not in doubts("exact-conditional")
    plan = MonitoringSpec(looks=(6, 12), spending="pocock")
    assert "null-sensitive" in doubts("pooled", monitoring=plan)
