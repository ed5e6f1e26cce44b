"""The report of a trial that is analysed from its log."""

import re

import pandas as pd
import pytest
from click.testing import CliRunner
from lxml.html import fromstring

import aptrial
from aptrial.cli import main
from tests.builders import SAMPLES
from tests.logged_trials import analyse_log, logged_table
from tests.report.pages import read

APART = pd.DataFrame(
    {"arm": ["control"] * 3 + ["t1"] * 3, "outcome": [0, 1] * 3, "probability": [0] * 3 + [1] * 3}
)
CASES = {
    "running": lambda: analyse_log(logged_table(kind="normal"), "normal", planned_size=400),
    "survival": lambda: analyse_log(
        logged_table(effects=(-1,), kind="exponential"), "exponential", test__sides=2
    ),
    "no events": lambda: analyse_log(
        logged_table(size=30, kind="exponential").assign(event=0), "exponential"
    ),
    "never together": lambda: analyse_log(APART),
    "34 arms": lambda: analyse_log(logged_table(size=700, effects=(0,) * 33)),
}


def test_a_test_from_the_log_has_no_column_under_other_nulls():
    page = fromstring(aptrial.analyze(SAMPLES / "binary.csv", replicates=100).to_html())
    assert "Score" in page.get_element_by_id("table-tests").text_content()
    assert "Score" not in page.get_element_by_id("table-null-p-values").text_content()


@pytest.mark.parametrize("case", CASES)
def test_nothing_is_said_of_a_replay(case):
    result = CASES[case]()
    page = read(result.to_html())
    for text in (page, str(result)):
        assert "only descriptive here" in " ".join(text.split())
        assert not re.search(r"Monte Carlo|[Ss]imulated|recomputed|[Pp]ooled|\bnan\b|\?\?", text)
    assert "Effective size" in page
    assert "Effective size" in read(result._repr_html_())


def test_the_sample_can_be_checked_stored_and_verified(tmp_path):
    data = SAMPLES / "platform.csv"
    assert "Assignments: passed" in CliRunner().invoke(main, ["check", str(data)]).output
    result = aptrial.analyze(data)
    result.write(tmp_path, "json")
    assert str(aptrial.load_result(tmp_path / "result.json")) == str(result)
    done = CliRunner().invoke(main, ["verify", str(tmp_path / "result.json"), str(data)])
    assert done.exit_code == 0, done.output


def test_a_drafted_design_gives_the_same_tests(tmp_path):
    data = tmp_path / "trial.csv"
    logged_table(kind="normal").to_csv(data, index=False)
    assert CliRunner().invoke(main, ["init", str(data), "--rule", "logged"]).exit_code == 0
    expected = analyse_log(logged_table(kind="normal"), "normal").tests[0]
    assert aptrial.analyze(data).tests[0].statistic == pytest.approx(expected.statistic)


def test_many_arms_can_be_coded():
    table = logged_table(size=700, effects=(0,) * 29)
    design = {"allocation": {"rule": "logged"}}
    assert aptrial.analyze(table, design, codes=True).design.arms[-1] == "Group AD"
