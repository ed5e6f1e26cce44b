"""Checks, warnings and reports under the other rules, and with several arms."""

from dataclasses import replace

import numpy as np
import pytest

from aptrial.analysis.diagnostics.design import check_design, check_notices
from aptrial.analysis.methods import method_of
from aptrial.analysis.notices import data_notices
from aptrial.analysis.preparation.description import describe_trial
from aptrial.analysis.preparation.replayed import ReplayedTrial
from aptrial.analysis.verdict import VerdictBasis, verdict_notices
from aptrial.engine.example_trials import example_trials
from aptrial.engine.simulator import simulator_of
from aptrial.engine.sources import OutcomeModel
from aptrial.report.design.settings import design_table
from aptrial.report.inference import calibrated
from aptrial.report.sensitivity import nulls
from aptrial.words import numbers
from tests.builders import codes, make_design, make_trial, row_of, run_analysis

NEYMAN = {"rule": "dbcd", "target": "neyman", "gamma": 2}
GITTINS = {"rule": "gittins", "discount": 0.9}


def three_arms(**settings):
    return make_design(96, **{"arms": 3, "block_size": 10} | settings)


def trial_under(design, truth=(0.3, 0.2, 0.7)):
    size = design.planned_size
    blank = make_trial(np.arange(size) % len(truth), np.zeros(size))
    simulator = simulator_of(design, blank)
    source = OutcomeModel(simulator.endpoint, np.array(truth))
    return example_trials(simulator, blank, source, np.random.SeedSequence(3), 1)[0]


@pytest.mark.parametrize(
    ("stated", "really", "named"),
    [
        ({}, {"rule": "exploration"}, 'allocation.rule = "exploration"'),
        ({}, {"control_share": 0.4}, "allocation.control_share = 0.4"),
        (
            {},
            {"clip": (0.1, 1)},
            "allocation.clip = [0.1, 0.9], or else allocation.clip = [0.1, 1]",
        ),
        ({"drop_below": 0.1}, {}, "no dropping of arms"),
        (NEYMAN, NEYMAN | {"target": "rsihr"}, 'allocation.target = "rsihr"'),
        (GITTINS, {}, 'allocation.rule = "brar"'),
    ],
)
def test_the_design_that_ran_passes_and_is_named(stated, really, named):
    trial = trial_under(three_arms(**really))
    assert not list(check_notices(check_design(ReplayedTrial(three_arms(**really), trial))))
    assert check_design(ReplayedTrial(three_arms(**stated), trial)).logged.explanation == named


def test_a_broken_quota_is_named_though_the_totals_are_right():
    arms = [0, 1, 2] * 2 + [0] * 14 + [1] * 10 + [2] * 6 + [0] * 6 + [1] * 10 + [2] * 14
    design = make_design(66, arms=3, block_size=30, tuning=0, assignment="quota")
    (notice,) = check_notices(check_design(ReplayedTrial(design, make_trial(arms, np.zeros(66)))))
    assert notice.code == "design-mismatch"
    assert "quotas" in notice.message


@pytest.mark.parametrize(
    ("settings", "primary", "warns"),
    [
        ({}, "last-block", False),
        (NEYMAN, "fisher", False),
        ({"rule": "exploration"}, "posterior", False),
        ({"rule": "exploration"}, "last-block", True),
        ({"control_share": 0.3}, "timedirect", True),
    ],
)
def test_allocation_that_is_no_sign_of_benefit(settings, primary, warns):
    design = three_arms(test={"primary": primary}, **settings)
    prepared = ReplayedTrial(design, trial_under(design), 100)
    found = data_notices(prepared, describe_trial(prepared, prepared.schedule))
    assert ("allocation-not-benefit" in [notice.code for notice in found]) == warns


def test_a_rule_that_favours_the_worse_arm_is_flagged():
    design = make_design(44, rule="python", block_size=10, tuning=0.3)
    perverse = design.with_rule_function(lambda arms: arms.p_best[::-1])
    result = run_analysis(perverse, trial_under(perverse, (0.9, 0.1)), 400)
    assert row_of(result, "last-block").reject
    assert (result.verdicts[0].claims, result.verdicts[0].withheld) == (False, "against-outcomes")
    assert "against-outcomes" in codes(result)


@pytest.mark.parametrize(
    ("better", "direction", "ones", "warns"),
    [
        ("higher", "better", 3, False),  # Fisher's deviate is zero here, though 3/4 exceeds 2/4.
        ("lower", "worse", 3, False),
        ("lower", "better", 3, True),
        ("higher", "better", 2, True),
        ("higher", "worse", 2, True),
    ],
)
def test_outcomes_point_the_way_of_their_estimates(better, direction, ones, warns):
    design = make_design(8, endpoint={"better": better})
    trial = make_trial([0, 1] * 4, [1, 1, 1, 1, 0, ones - 2, 0, 0])
    result = run_analysis(design, trial, 100)
    claim = {"reject": True, "direction": direction}
    rows = [row.model_copy(update=claim) for row in result.tests]
    basis = VerdictBasis(
        method_of(design, trial, 100), None, (), rows, result.checks, (), result.effects, False
    )
    found = [notice.code for notice in verdict_notices(basis, result.verdicts)]
    assert ("against-outcomes" in found) == warns


@pytest.fixture(scope="module")
def result():
    design = three_arms(block_size=30)
    return run_analysis(design, replace(trial_under(design, (0.3, 0.3, 0.55)), logged=None), 600)


def test_tables_show_raw_and_adjusted_figures(result):
    row = row_of(result, "last-block", arm="third")
    assert row.adjusted_p_value > 1.3 * row.p_value
    raw, adjusted = (numbers.p_value(p, 0.05) for p in (row.p_value, row.adjusted_p_value))
    cells = [cell.text for cell in calibrated.featured_table(result).groups[1][0].cells]
    assert float(cells[3]) == pytest.approx(row.adjusted_critical_value, abs=1e-4)
    errors = [numbers.standard_error(error) for error in (row.mc_se, row.adjusted_mc_se)]
    assert cells[4:8] == [raw, errors[0], adjusted, errors[1]]
    assert calibrated.p_value_table(result).rows[1].cells[1].text == adjusted
    grids = nulls.grid_tables(result)
    assert next(r for r in grids["p_value"].rows if r.highlight).cells[2].text == adjusted
    worst = numbers.p_value(result.multiplicity.arms[1].worst_p_value, 0.05)
    assert grids["partial_p_value"].rows[1].cells[6].text == worst


def test_only_arms_that_are_alike_share_a_partial_null(result):
    def errors(found):
        nulls = found.multiplicity.partial_nulls
        return [null.family_error for null in nulls if null.others == "far-worse"]

    first, second = errors(result)
    assert first == second > 0.05
    priors = [{"a": 1, "b": 1}, {"a": 1, "b": 1}, {"a": 4, "b": 1}]
    unlike = three_arms(block_size=30, endpoint={"prior": priors})
    first, second = errors(run_analysis(unlike, trial_under(unlike), 600))
    assert first != second


@pytest.mark.parametrize(
    ("settings", "shown"),
    [
        ({"control_share": 0.37, "drop_below": 0.013}, ["0.37", "0.013"]),
        ({"rule": "dbcd", "target": "rsihr", "gamma": 2.5}, ["RSIHR", "2.5"]),
        ({"rule": "gittins", "discount": 0.85}, ["0.85"]),
    ],
)
def test_the_design_table_has_every_setting(settings, shown):
    table = design_table(three_arms(**settings), ())
    text = " ".join(row.cells[1].text for row in table.rows)
    assert all(value in text for value in shown)
