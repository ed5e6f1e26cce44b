"""What the closed, open and final reports give their readers."""

import io
import re
from pathlib import Path

import docx
import numpy as np
import pytest
from lxml.html import fromstring
from pypdf import PdfReader
from scipy import stats

import aptrial
from aptrial.analysis.monitoring.notices import look_notices
from aptrial.analysis.preparation.replayed import ReplayedTrial
from aptrial.report import paper
from aptrial.report.monitoring.effect_scale import effect_at_boundary
from aptrial.report.plan.baseline import baseline_table
from tests.planned_trials import analyse, logged
from tests.report.test_challenges import many_arms

SAMPLES = Path(__file__).parents[2] / "sample_data"
QUICK = {"replicates": 1000, "jobs": 1}


def pneumonia(**options):
    joined = SAMPLES / "pneumonia-list.csv"
    return aptrial.analyze(SAMPLES / "pneumonia.csv", with_data=joined, **QUICK | options)


def first_page(result):
    return " ".join(fromstring(result.to_html()).find_class("first-page")[0].text_content().split())


@pytest.fixture(scope="module")
def closed():
    return pneumonia(as_of="2025-06-30")


def test_the_closed_report_is_short_and_its_appendix_comes_on_request(closed, tmp_path):
    def written(**options):
        closed.write(folder := tmp_path / str(len(options)), "pdf,docx", **options)
        word = docx.Document(io.BytesIO((folder / "report.docx").read_bytes()))
        headings = " ".join(x.text for x in word.paragraphs if x.style.name == "Heading 1")
        return len(PdfReader(folder / "report.pdf").pages), headings

    (short, brief), (long, whole) = written(), written(appendix=True)
    assert short <= 6 < long
    assert ("Methods" in whole, "Methods" in brief) == (True, False)


def test_page_one_of_the_closed_report(closed):
    text = first_page(closed)
    for part in (
        "Data to 30 June 2025",
        "Protocol SIM-001",
        "At look 2, the boundary is not crossed",
        "83 of 132 (63%) on “antibody” and 40 of 76 (53%) on “placebo”",
        "Serious adverse events: 32 of 134 (24%)",
    ):
        assert part in text
    assert not re.search(r"--\w|\b(monitoring|test|conduct|allocation)\.\w|≈", text)


def test_the_effect_at_the_boundary_is_that_of_the_nominal_level(closed):
    look = closed.monitoring.looks[-1]
    by_hand = np.sqrt(0.591 * 0.409 * (1 / 132 + 1 / 76)) * stats.norm.isf(look.upper.nominal_level)
    assert effect_at_boundary(closed.design, look, look, 0, "upper") == pytest.approx(by_hand, 0.1)


def test_the_open_report_gives_pooled_safety_and_can_leave_out_the_outcome():
    options = {"as_of": "2025-06-30", "report": "open"}
    shown = first_page(pneumonia(**options))
    assert "Serious adverse events: 36 of 210" in shown
    assert "123 of 208" in shown
    hidden = pneumonia(**options, settings={"report.pooled_outcome": False})
    for text in (fromstring(hidden.to_html()).find(".//main").text_content(), str(hidden)):
        assert not re.search(r"\b123\b|0\.591", text)


def test_an_arm_whose_own_interval_shows_harm_is_not_passed_over():
    text = first_page(aptrial.analyze(SAMPLES / "platform.csv", **QUICK))
    assert re.search(r"−0\.02\) ?May be worse", text)
    assert "The design names no safety outcome" in text


def test_a_borderline_boundary_names_its_arm(closed):
    design, trial = many_arms(3)
    look = closed.monitoring.looks[-1]
    arms = tuple(look.model_copy(update={"borderline": close}) for close in (False, True))
    design = design.model_copy(update={"monitoring": closed.design.monitoring})
    notices = look_notices(ReplayedTrial(design, trial), [look.model_copy(update={"arms": arms})])
    (message,) = (each.message for each in notices if each.code == "borderline")
    assert message.startswith(f"The statistic of “{design.arms[2]}” is within")


def test_the_paragraph_of_methods_keeps_the_capital_of_a_name():
    result = aptrial.analyze(SAMPLES / "binary.csv", settings={"test.primary": "fisher"}, **QUICK)
    assert "at the 5% level: Fisher’s exact test" in paper.methods(result)


def test_a_drift_so_clear_that_its_p_value_underflows_is_shown():
    table, design = logged(size=2000)
    table["protocol"] = np.where(table.index < 1000, "first", "second")
    result = analyse(table, design, settings={"columns.baseline": ["protocol"]})
    assert result.baseline[0].drift_p_value == 0
    first, second = (row.cells[-1] for row in baseline_table(result.baseline).rows)
    assert first.text.startswith("<")
    assert first.strong
    assert second.text == ""
