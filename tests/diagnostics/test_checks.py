from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
import pytest

from aptrial.analysis.diagnostics.burn_in import burn_in_order_p_value, check_burn_in
from aptrial.analysis.diagnostics.design import check_design, check_notices
from aptrial.analysis.preparation.replayed import ReplayedTrial
from aptrial.engine.example_trials import example_trials
from aptrial.engine.simulator import simulator_of
from aptrial.engine.sources import OutcomeModel
from aptrial.reading import load_inputs
from aptrial.report.design.checks import design_checks
from tests.builders import make_design, make_trial

FAULTS = Path(__file__).parents[1] / "faults"


def trials_under(design, count=1, truth=(0.4, 0.7), digits=3):
    size = design.planned_size
    blank = make_trial(np.arange(size) % 2, np.zeros(size))
    simulator = simulator_of(design, blank)
    source = OutcomeModel(simulator.endpoint, np.array(truth))
    return [
        replace(
            trial,
            logged=np.nan_to_num(trial.logged, nan=0.5).round(digits),
            logged_rounding=np.full_like(trial.logged, 0.5 * 10**-digits),
        )
        for trial in example_trials(simulator, blank, source, np.random.SeedSequence(7), count)
    ]


def codes_of(checks):
    return [notice.code for notice in check_notices(checks)]


def test_rounded_probabilities_of_the_true_design_agree():
    design = make_design(80, tuning="linear", block_size=4)
    checks = check_design(ReplayedTrial(design, trials_under(design, digits=2)[0]))
    assert (checks.logged.blocks_compared, checks.logged.blocks_departing) == (19, 0)
    assert codes_of(checks) == []


def test_the_first_departure_is_shown_and_a_stated_tolerance_allowed():
    design = make_design(80, block_size=4)
    (trial,) = trials_under(design)
    trial.logged[[21, 60]] += [0.004, -0.004]
    checks = check_design(ReplayedTrial(design, trial))
    assert (checks.logged.first_departure.block, checks.logged.blocks_departing) == (5, 2)
    assert checks.logged.explanation is None
    assert codes_of(checks) == ["minor-departure"]
    tolerant = make_design(80, block_size=4, conduct={"probability_tolerance": 0.005})
    assert codes_of(check_design(ReplayedTrial(tolerant, trial))) == []


@pytest.mark.parametrize(
    ("really", "named"),
    [
        ({"tuning": "linear"}, ['tuning = "linear"']),
        ({"tuning": "thall-wathen"}, ["thall-wathen"]),
        ({"tuning": 0.35}, ["tuning = 0.35"]),
        ({"tuning": 0}, ["equal randomisation"]),
        ({"clip": (0.2, 0.8)}, ["clip = [0.2, 0.8]"]),
        ({"endpoint": {"better": "lower"}}, ['better = "lower"', "swapped"]),
        ({"rule": "play-the-winner"}, ["play-the-winner"]),
        ({"endpoint": {"prior": {"a": 0.5, "b": 0.5}}}, ["a = 0.5"]),
        ({"burn_in": 20, "block_size": 10}, ["burn_in = 20", "block_size = 10"]),
        ({"tuning": 0.5, "clip": (0.25, 0.75)}, ["tuning = 0.5", "clip = [0.25, 0.75]"]),
        ({"conduct": {"delay_blocks": 1}}, ["one-block lag"]),
    ],
)
def test_the_usual_slips_are_named(really, named):
    (trial,) = trials_under(make_design(80, **{"block_size": 4} | really))
    explanation = check_design(
        ReplayedTrial(make_design(80, block_size=4), trial)
    ).logged.explanation
    assert all(words in explanation for words in named)
    assert all(form.count(";") < 2 for form in explanation.split("or else"))


@pytest.mark.parametrize(("shift", "named"), [(1, "lag"), (-1, "lead")])
def test_a_log_that_is_one_block_out(shift, named):
    design = make_design(60, tuning="linear")
    (trial,) = trials_under(design)
    logged = np.roll(trial.logged, shift, axis=0)
    logged[[0, -1]] = np.nan
    assert (
        f"one-block {named}"
        in check_design(ReplayedTrial(design, replace(trial, logged=logged))).logged.explanation
    )


@pytest.mark.parametrize("settings", [{}, {"block_size": 12, "assignment": "quota"}])
def test_true_designs_seldom_raise_an_alarm(settings):
    design = make_design(40, **settings)
    trials = [replace(trial, logged=None) for trial in trials_under(design, 400)]
    assert (
        sum(
            not check_design(ReplayedTrial(design, trial)).assignments.plausible for trial in trials
        )
        <= 4
    )


def test_equal_randomisation_declared_as_brar_is_caught():
    for trial in trials_under(make_design(150, tuning=0), 10):
        checks = check_design(ReplayedTrial(make_design(150), replace(trial, logged=None)))
        assert codes_of(checks) == ["design-mismatch"]


def test_counts_that_no_quota_gives_are_caught():
    (trial,) = trials_under(make_design(404, block_size=100, tuning=0))
    declared = make_design(404, block_size=100, tuning=0, assignment="quota")
    assert check_design(ReplayedTrial(declared, trial)).assignments.p_value == 0


def checks_of_fault(name):
    inputs = load_inputs(FAULTS / name / "trial.csv")
    return check_design(ReplayedTrial(inputs.design, inputs.trial))


def test_a_table_sorted_by_arm_is_a_mismatch():
    checks = checks_of_fault("sorted-by-arm-rejects")
    assert not checks.assignments.plausible
    assert checks.assignments.burn_in.p_value == pytest.approx(2 * 0.5**20)
    (notice,) = check_notices(checks)
    assert notice.code == "design-mismatch"
    assert "split 20:0, not 10:10" in notice.message
    assert "20:0" in design_checks(checks)[1].detail


@pytest.mark.parametrize("arms", [2, 3])
@pytest.mark.parametrize("burn_in", [0, 6])
def test_sorting_is_caught_where_the_burn_in_is_too_short_to_show_it(arms, burn_in):
    rng = np.random.default_rng(arms)
    design = make_design(120, arms=arms, burn_in=burn_in, tuning="linear")
    for _ in range(10):
        trial = make_trial(np.sort(rng.integers(arms, size=120)), rng.integers(2, size=120))
        assert "order" in check_design(ReplayedTrial(design, trial)).assignments.failed_parts


def failed_parts(arms, size=20, *, balanced=False, **columns):
    """Of a trial that is still in its burn-in."""
    design = make_design(40, arms=max(*arms, 1) + 1, burn_in=size, balanced_burn_in=balanced)
    trial = make_trial(arms, np.zeros(len(arms)), **columns)
    check = check_design(ReplayedTrial(design, trial)).assignments
    return check.failed_parts if check else ()


@pytest.mark.parametrize(
    ("counts", "size", "if_random", "if_balanced"),
    [
        ((10, 10), 20, False, False),
        ((11, 9), 20, False, True),
        ((11, 10), 21, False, False),
        ((17, 3), 20, False, True),
        ((18, 2), 20, True, True),
        ((10, 3), 20, False, False),
        ((11, 3), 20, False, True),
        ((7, 7, 6), 20, False, False),
        ((8, 7, 5), 20, False, True),
        ((15, 0, 15), 30, True, True),
    ],
)
def test_the_counts_of_a_burn_in(counts, size, if_random, if_balanced):
    arms = np.repeat(np.arange(len(counts)), counts)
    assert failed_parts(arms, size) == ("burn-in",) * if_random
    assert failed_parts(arms, size, balanced=True) == ("burn-in",) * if_balanced


def test_the_order_of_a_burn_in_counts_only_where_times_show_it():
    arms = [0] * 10 + [1] * 10
    assert failed_parts(arms, enrolled=range(20)) == ("order",)
    assert failed_parts(arms) == failed_parts(arms, enrolled=[3] * 20) == ()


@pytest.mark.parametrize("shares", [(1 / 2, 1 / 2), (1 / 3, 2 / 3), (1 / 2, 1 / 4, 1 / 4)])
def test_the_p_values_of_a_burn_in_are_valid_by_enumeration(shares):
    size, shares = 12 if len(shares) == 2 else 7, np.array(shares)
    design = make_design(size, arms=len(shares), burn_in=size)
    orders = np.array(list(product(range(len(shares)), repeat=size)))
    trials = [make_trial(arms, np.zeros(size), enrolled=range(size)) for arms in orders]
    chances = shares[orders].prod(axis=1)
    for p_values in (
        np.array([check_burn_in(design, trial, shares).p_value for trial in trials]),
        np.array([burn_in_order_p_value(design, trial) for trial in trials]),
    ):
        assert p_values.min() < 0.1
        assert all(chances[p_values <= p].sum() <= p + 1e-12 for p in np.unique(p_values))


def test_a_lag_that_would_log_another_value_is_not_offered():
    logged = checks_of_fault("false-lag-diagnosis").logged
    assert (logged.blocks_departing, logged.explanation) == (1, None)


def explanation_of(design, trial, treatment, rounding=5e-5):
    logged = np.column_stack([1 - treatment, treatment])
    trial = replace(trial, logged=logged, logged_rounding=np.full_like(logged, rounding))
    return check_design(ReplayedTrial(design, trial)).logged.explanation


@pytest.mark.parametrize("blocks", [1, 2])
def test_arbitrary_values_are_not_explained(blocks):
    """A clip or a tuning can be fitted to any one value, and a coarse one matches by luck."""
    design = make_design(20 + 10 * blocks, burn_in=20, block_size=10)
    rng = np.random.default_rng(blocks)
    for trial, digits in zip(trials_under(design, 4), (1, 2, 4, 4), strict=True):
        values = np.repeat([0.5, 0.5, *rng.uniform(size=blocks).round(digits)], 10)
        assert explanation_of(design, trial, values, 0.5 * 10**-digits) is None


def test_two_causes_that_log_the_same_are_not_told_apart():
    """In one block, a lag and equal randomisation both log a half."""
    design = make_design(40, burn_in=20, block_size=20)
    assert explanation_of(design, trials_under(design)[0], np.full(40, 0.5)) is None


@pytest.mark.parametrize(("shift", "rows"), [(1, slice(4, 8)), (-1, slice(0, 4))])
def test_the_opening_of_a_shifted_log_is_tested_too(shift, rows):
    design = make_design(24, block_size=4)
    (trial,) = trials_under(design)
    values = np.roll(trial.logged[:, 1], 4 * shift)
    values[:4], values[-4:] = 0.5, np.nan
    assert "one-block" in explanation_of(design, trial, values, 5e-4)
    values[rows] = 0.1234
    assert explanation_of(design, trial, values, 5e-4) is None


def test_a_bound_that_was_never_reached_is_not_asserted():
    (trial,) = trials_under(make_design(80, burn_in=40, clip=(0.2, 0.8)), truth=(0.1, 0.9))
    explanation = check_design(ReplayedTrial(make_design(80, burn_in=40), trial)).logged.explanation
    assert "clip = [0.2, 0.8], or else allocation.clip = [0, 0.8]" in explanation
