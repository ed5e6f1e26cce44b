import subprocess
import sys

import numpy as np
import pytest

from aptrial.inputs import Inputs
from aptrial.report import plain
from aptrial.report.table import Cell, TextTable, figures, row, words
from aptrial.report.terminal import check_summary, summary
from aptrial.trial import TrialData
from aptrial.words.text import width


def prose(text):
    return " ".join(text.split())


def test_the_summary_answers_the_question(make_result):
    text = summary(make_result(flips=True))
    for part in (
        'does not show that "sealant" is better than "control"',
        'The control arm is "control"',
        "a higher success rate is better",
        "0.060 (one-sided; Monte Carlo error 0.0008)",
        "not rejected at the one-sided 5% level. This is not evidence of no effect",
        "crosses 0.05 near 0.675",
        "worst case of 0.060, at 0.900",
    ):
        assert part in prose(text)
    assert "EXPLORATORY" not in text
    assert text.isascii()
    assert len(text.splitlines()) <= 25


@pytest.mark.parametrize(
    ("endpoint", "benefit", "alternative"),
    [
        ({"type": "binary", "better": "lower"}, "1 is bad, so a lower event rate", "lower"),
        ({"type": "exponential", "better": "lower"}, "shorter time", "higher"),
        ({"type": "exponential", "better": "higher"}, "longer time", "lower"),
        ({"type": "normal", "better": "lower"}, "A lower outcome is better", "lower"),
    ],
)
def test_the_alternative_follows_the_direction_of_benefit(
    make_result, endpoint, benefit, alternative
):
    result = make_result(design={"endpoint": endpoint | {"prior": {"a": 1, "b": 1}}})
    assert benefit in prose(summary(result))
    assert f'it is {alternative} on "sealant"' in prose(summary(result))


def test_a_two_sided_rejection_says_which_way(make_result):
    test = {"primary": "last-block", "sides": 2}
    text = prose(summary(make_result(p=0.01, direction="worse", design={"test": test})))
    assert 'evidence that "sealant" is worse than "control"' in text


def test_a_running_trial_announces_nothing(make_result):
    text = summary(make_result(p=0.001, decision="nominal"))
    assert "nominal" in text
    assert "reject" not in text.lower()
    assert "evidence" not in text


def test_a_failed_design_check_displaces_the_conclusion(make_result):
    counts = {"control": 54, "sealant": 54}
    failed = {"p_value": 1e-9, "plausible": False, "expected": counts, "actual": counts}
    text = prose(summary(make_result(p=0.001, checks={"logged": None, "assignments": failed})))
    assert "The data do not fit the design" in text
    assert "No conclusion is drawn" in text
    assert "rejected" not in text
    assert "gives evidence" not in text


def test_the_floor_of_the_simulation_is_named(make_result):
    assert "No simulated trial was as extreme" in prose(summary(make_result(p=1 / 100_001)))
    assert "as extreme" not in prose(summary(make_result(p=2 / 100_001)))


def test_a_decision_that_the_model_contradicts_does_not_hold(make_result):
    primary = {"calibration": "rerandomization", "p_value": 0.04, "reject": True}
    assert "Does not hold" in summary(make_result(primary=primary, decision="rejected"))


@pytest.mark.parametrize("more", [(), ("治" * 70, "x" * 200, "a\nb\u202e")])
def test_names_cannot_drive_or_overflow_the_terminal(make_result, awkward_names, more):
    text = summary(make_result(arms=(*awkward_names, *more), exploratory=True))
    assert "EXPLORATORY" in text
    assert "\\x1b[31m" in text
    assert all(line.isprintable() and width(line) < 80 for line in text.split("\n"))


def test_check_shows_columns_counts_and_checks(make_result):
    logged = {
        "blocks_compared": 6,
        "blocks_departing": 2,
        "largest_difference": 0.2,
        "first_departure": {"block": 3, "arm": "sealant", "logged": 0.5, "recomputed": 0.7},
        "explanation": 'allocation.tuning = "linear"',
    }
    result = make_result(checks={"logged": logged, "assignments": None})
    trial = TrialData(np.zeros(120, np.int8), np.ones(120), np.zeros(120, bool))
    inputs = Inputs(result.design, trial, result.data, assumed=("allocation.burn_in",))
    text = prose(check_summary(inputs, result.trial, result.arms, result.checks))
    for part in (
        "TRTP arm labels",
        "Not used: site",
        "sealant 60 50.0% 6 48 0.800",
        "All arms 120 100.0% 12 96 0.800",
        "Assumed allocation.burn_in",
        "FAILED",
        'block 3, where "sealant" was logged at 0.5000 and recomputed at 0.7000',
        'allocation.tuning = "linear"',
    ):
        assert part in text


def test_the_slow_libraries_are_imported_only_to_draw():
    code = (
        "import sys, aptrial.report.terminal, aptrial.report.html, aptrial.report.pdf;"
        "print({'matplotlib', 'weasyprint'} & set(sys.modules))"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert done.stdout.strip() == "set()"


@pytest.mark.parametrize(
    ("control", "phrase"),
    [("weak", "Strong control fails"), ("weak-and-partial-nulls-tried", "but no proof")],
)
def test_with_several_arms_the_adjusted_p_value_decides(make_result, control, phrase):
    adjusted = {"adjusted_p_value": 0.07, "adjusted_mc_se": 0.0123, "adjusted_reject": False}
    found = {"control": control, "largest_family_error": 0.184, "arms": [], "partial_nulls": []}
    result = make_result(
        p=0.04,
        arms=("control", "low", "high"),
        decision="not-rejected",
        primary=adjusted,
        multiplicity=found,
    )
    text = prose(summary(result))
    for part in ("low 0.040 0.070 0.012 Not rejected", "adjusted for testing", "18.4%", phrase):
        assert part in text


def test_an_exact_test_has_no_monte_carlo_error_and_no_null_to_depend_on(make_result):
    exact = {"calibration": "exact-conditional"}
    result = make_result(
        flips=True,
        primary=exact | {"replicates": 0, "mc_se": 0},
        design={"test": exact | {"primary": "last-block"}},
    )
    text = prose(summary(result))
    assert "0.060 (one-sided; exact, with no simulation)" in text
    assert "holds its level whatever the common success rate is" in text
    assert not any(part in text for part in ("simulated trial", "Does not hold"))


def test_a_wide_table_wraps_between_words():
    headings = ["Pooled", "Permutation", "Re-randomisation", "Exact Berger-Boos", "Nominal"]
    cells = [Cell("0.00010", mark="†")] * len(headings)
    rows = [row(Cell("Posterior probability", tag="primary"), *cells)]
    lines = plain.table(TextTable([*words("p-values"), *figures(*headings)], [rows]))
    assert max(map(len, lines)) < 80
    assert {*" ".join(headings).split(), "probability"} <= {*" ".join(lines).split()}
