"""The challenges and the effect as they are shown, from real analyses of small made-up trials."""

import math
import re

import numpy as np
import pytest

from aptrial.design.monitoring import MonitoringSpec
from aptrial.engine.runner import Runner
from aptrial.report import monte_carlo, terminal
from aptrial.report.effect import estimates
from aptrial.report.html import render_html
from aptrial.report.sensitivity import misspecification
from aptrial.report.sensitivity.challenges import summary, table
from aptrial.result.effect import Interval
from aptrial.result.skipped import Skipped
from aptrial.result.stress import TimeTrends
from tests.builders import make_design, make_trial, row_of, run_analysis
from tests.report.test_pdf import pages_of

ARMS = (0, 1, 0, 1, 1, 1, 0, 1, 1, 1, 1, 0, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1)
OUTCOMES = (0, 1, 0, 1, 1, 1, 0, 1, 0, 1, 1, 0, 1, 1, 1, 0, 1, 1, 1, 1, *[math.nan] * 4)


def text_of(html):
    words = re.sub(r"<svg.*?</svg>|<style.*?</style>|<[^>]+>", " ", html, flags=re.DOTALL).split()
    return " ".join(words)


def our_parts(html):
    basis = html[html.index("<dt>Effect") : html.index("</section>")]
    sections = re.findall(
        r'<section id="\w+-(?:challenges|simulations)">.*?</section>', html, flags=re.DOTALL
    )
    assert len(sections) == 2
    return [text_of(part) for part in (basis, *sections)]


@pytest.fixture(scope="module")
def finished():
    return run_analysis(make_design(24), make_trial(ARMS, OUTCOMES))


def test_the_basis_and_the_section_give_the_results_numbers(finished):
    basis, section, _ = our_parts(render_html(finished))
    found = finished.effects[0].calibrated
    line = (
        f"Risk difference 0.88 (95% confidence interval {found.interval.low:.2f} to "
        f"{found.interval.high:.2f}), or {found.adjusted:.2f} adjusted for bias."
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
    for text in (*our_parts(render_html(result))[:2], terminal.summary(result)):
        assert "nominal" in text
        assert not re.search("conclusion|surviv|rejected|rejection", text.lower())


@pytest.mark.parametrize(
    ("measure", "estimate", "low", "high", "expected"),
    [
        ("risk-difference", 0.2, 0.0004, 0.35, "0.20 (0.0004 to 0.35)"),
        ("hazard-ratio", 2.5, 1.0004, 120.3, "2.50 (1.0004 to 120)"),
        ("hazard-ratio", None, 0.052, None, "infinite (0.052 to infinity)"),
        ("mean-difference", -1234.5, -2400.2, -68.8, "−1,234 (−2,400 to −69)"),
    ],
)
def test_rounding_never_makes_an_end_look_like_no_effect(
    finished, measure, estimate, low, high, expected
):
    (real,), interval = finished.effects, Interval(low=low, high=high)
    changes = {"measure": measure, "estimate": estimate, "naive_interval": interval}
    changes["calibrated"] = real.calibrated.model_copy(update={"interval": interval})
    assert (
        estimates.with_interval(real.model_copy(update=changes)).replace("\u00a0", " ") == expected
    )


def many_arms(arms, **settings):
    assigned = np.arange(6 * arms) % arms
    outcomes = np.random.default_rng(1).normal(2.0 * (assigned == 1))
    outcomes[-2:] = np.nan
    design = make_design(6 * arms, "normal", arms=arms, block_size=4 * arms, **settings)
    return design, make_trial(assigned, outcomes)


def test_every_simulated_trial_is_in_the_list(monkeypatch):
    played, run_in_chunks = [], Runner.run_in_chunks

    def counting(runner, jobs):
        jobs = list(jobs)
        played.extend(job.replicates for job in jobs)
        return run_in_chunks(runner, jobs)

    monkeypatch.setattr(Runner, "run_in_chunks", counting)
    # Arms that the design treats alike would share the simulation of their partial nulls.
    result = run_analysis(*many_arms(3, endpoint={"sd": (1, 1.1, 1.2)}), 100)
    assert sorted(each.replicates for each in monte_carlo.simulated(result)) == sorted(played)


def test_page_one_of_six_arms_has_the_forest_and_the_cautions_and_names_stay_text(awkward_names):
    design, trial = many_arms(6)
    design = design.model_copy(update={"arms": (*design.arms[:5], awkward_names[0])})
    html = render_html(run_analysis(design, trial, 20))
    assert "<script>" not in html
    _, pages = pages_of(html[: html.index("<nav")])
    for part in ("Each arm against", "How firm it is", "The effects"):
        assert part in pages[0]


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
