"""The challenges as they are shown, from real analyses of small made-up trials."""

import math
import re

import numpy as np
import pandas as pd
import pytest

import aptrial
from aptrial.design.monitoring import MonitoringSpec
from aptrial.report import monte_carlo, terminal
from aptrial.report.html import render_html
from aptrial.report.sensitivity import misspecification
from aptrial.report.sensitivity.challenges import summary, table
from aptrial.result.skipped import Skipped
from aptrial.result.stress import TimeTrends
from aptrial.words.numbers import standard_error
from tests.builders import make_design, make_trial, row_of, run_analysis
from tests.report.pages import read
from tests.report.test_pdf import pages_of

ARMS = (0, 1, 0, 1, 1, 1, 0, 1, 1, 1, 1, 0, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1)
OUTCOMES = (0, 1, 0, 1, 1, 1, 0, 1, 0, 1, 1, 0, 1, 1, 1, 0, 1, 1, 1, 1, *[math.nan] * 4)


def our_parts(html):
    return read(html, "section-basis"), read(html, "section-challenges")


@pytest.fixture(scope="module")
def finished():
    return run_analysis(make_design(24), make_trial(ARMS, OUTCOMES))


def test_the_basis_and_the_section_give_the_results_numbers(finished):
    basis, section = our_parts(render_html(finished))
    found = finished.effects[0].calibrated
    line = (
        f"Risk difference 0.88 (95% confidence interval {found.interval.low:.2f} to "
        f"{found.interval.high:.2f}), or {found.adjusted:.2f} corrected for bias."
    )
    assert line in basis
    assert f"{found.interval.low:.2f} to {found.interval.high:.2f}" in section
    assert line in " ".join(terminal.summary(finished).split())
    for each in finished.challenges:
        assert (each.finding in basis) == (each.status != "not-applicable")
    assert "Not applicable: a wrong model." in basis
    conditional = row_of(finished, "last-block", "exact-conditional").p_value
    assert f"Conditional {conditional:.2g}" in section
    assert "Outcomes not known: 0 on “control” and 4 on “treatment”." in section
    assert terminal.summary(finished).isascii()


def test_time_trends_give_their_evidence_even_when_no_drift_is_simulated(finished):
    skipped = Skipped(cause="not-applicable", reason="No drift was simulated.")
    stressed = finished.stress_tests.model_copy(update={"time_trends": TimeTrends(skipped=skipped)})
    text = misspecification.trend_finding(finished.model_copy(update={"stress_tests": stressed}))
    shown = float(re.search(r"=\s(\d\.\d+)", text)[1])
    valid = row_of(finished, "last-block", "rerandomization").p_value
    assert shown == pytest.approx(valid, rel=0.05)
    assert text.endswith(skipped.reason)


def test_what_undermines_a_conclusion_is_said_first(finished):
    found = {"time-trends": "undermines", "other-nulls": "cannot-confirm"}
    challenges = [
        x.model_copy(update={"status": "overturned", "assessment": found[x.name]})
        if x.name in found
        else x
        for x in finished.challenges
    ]
    result = finished.model_copy(update={"challenges": challenges})
    assert summary(result) == (
        "The conclusion is undermined by time trends. It cannot be confirmed under other nulls, "
        "which is no evidence against it. It holds under exact inference and missing outcomes."
    )
    (marked,) = (row for row in table(result).rows if row.cells[1].strong)
    assert [cell.text for cell in marked.cells[:2]] == ["Time\u00a0trends", "Undermines"]


def test_a_running_trial_is_given_no_conclusion():
    result = run_analysis(make_design(60), make_trial(ARMS, OUTCOMES), 400)
    for text in (*our_parts(render_html(result)), terminal.summary(result)):
        assert "nominal" in text
        assert not re.search("conclusion|surviv|rejected|rejection", text.lower())


def many_arms(arms, **settings):
    assigned = np.arange(6 * arms) % arms
    outcomes = np.random.default_rng(1).normal(2.0 * (assigned == 1))
    outcomes[-2:] = np.nan
    design = make_design(6 * arms, "normal", arms=arms, block_size=4 * arms, **settings)
    return design, make_trial(assigned, outcomes)


def test_the_appendix_gives_each_simulated_null_with_its_monte_carlo_error(finished):
    listing = read(render_html(finished), "table-scenarios")
    for calibration in ("Pooled", "permutation", "re-randomisation"):
        assert calibration in listing
    others = [x for x in finished.sensitivity if x.name == "last-block" and x.origin != "pooled"]
    assert others
    for each in others:
        assert f"{each.null:.3f}" in listing
        assert f"{standard_error(each.mc_se)})" in listing


@pytest.mark.parametrize("arms", [2, 3])
def test_the_appendix_lists_what_was_simulated_for_strata_and_the_plan(arms):
    rng = np.random.default_rng(2)
    table = pd.DataFrame(
        {
            "arm": np.take(list("abc"), np.arange(49) % arms),
            "site": ["north"] * 24 + ["south"] * 24 + ["west"],
            "outcome": [*rng.integers(2, size=48), np.nan],
        }
    )
    design = {
        "arms": list("abc")[:arms],
        "planned_size": 49,
        "columns": {"stratum": "site"},
        "endpoint": {"type": "binary", "better": "higher"},
        "allocation": {"burn_in": 12, "block_size": 12, "by_stratum": True},
        "analysis": [{"name": "Again", "role": "secondary"}],
    }
    result = aptrial.analyze(table, design, replicates=1000, jobs=1)
    assert not result.strata[2].tests
    listed = [x for x in monte_carlo.simulated(result) if x.purpose == "Tests within strata"]
    assert [(x.scenario, x.replicates, x.mc_se) for x in listed] == [
        (f"“{x.stratum}”", x.tests[0].replicates, max(test.mc_se for test in x.tests))
        for x in result.strata[:2]
    ]
    listing = read(render_html(result), "table-scenarios")
    assert "Tests within strata" in listing
    assert "Effect within “south”" in listing
    (planned,) = (x for x in monte_carlo.simulated(result) if x.purpose == "Planned analyses")
    tests = [x for row in result.analyses for x in (row.redrawn, row.rerandomization) if x]
    assert planned.mc_se == max(test.mc_se for test in tests) > 0


def test_a_tipping_point_that_needed_no_simulation_is_not_listed_as_one(finished):
    missing = finished.stress_tests.missing_outcomes
    (point,) = missing.arms
    missing = missing.model_copy(
        update={"arms": (point.model_copy(update={"nulls": (), "replicates": 0}),)}
    )
    stressed = finished.stress_tests.model_copy(update={"missing_outcomes": missing})
    assert "Tipping point" in read(render_html(finished), "table-scenarios")
    html = render_html(finished.model_copy(update={"stress_tests": stressed}))
    assert "Tipping point" not in read(html, "table-scenarios")


def test_page_one_of_six_arms_has_the_forest_and_the_cautions_and_names_stay_text(awkward_names):
    design, trial = many_arms(6)
    design = design.model_copy(update={"arms": (*design.arms[:5], awkward_names[0])})
    html = render_html(run_analysis(design, trial, 20))
    assert "<script>" not in html
    _, pages = pages_of(html[: html.index("<nav")])
    assert "Each arm against" in pages[0]
    # This trial's many warnings carry the rest on.
    for part in ("Robustness", "The effects"):
        assert part in " ".join(pages[:2])


def test_with_no_control_each_arm_keeps_its_own_challenges():
    design, trial = many_arms(3, test={"primary": "best"})
    plan = MonitoringSpec(looks=(18,), compare="all", superiority=0.99)
    result = run_analysis(design.model_copy(update={"monitoring": plan}), trial, 100)
    challenges = [
        each.model_copy(update={"status": "overturned" if each.arm == "treatment" else "survives"})
        for each in result.challenges
    ]
    rows = table(result.model_copy(update={"challenges": challenges})).rows
    found = {row.cells[0].text: row.cells[2].text for row in rows}
    assert found == {"control": "Yes", "treatment": "No", "third": "Yes"}
