"""The table of warning codes, and what page one makes of it."""

import re
from pathlib import Path

from lxml.html import fromstring

from aptrial.report.html import render_html
from aptrial.result.warning_codes import WARNINGS, kind_of

MANUAL = Path(__file__).parents[2] / "docs/reference/warnings.md"


def test_the_table_and_the_manual_have_the_same_codes():
    rows = (line for line in MANUAL.read_text(encoding="utf-8").splitlines() if line[:3] == "| `")
    explained = {code for row in rows for code in re.findall(r"`(.+?)`", row.split("|")[1])}
    assert explained == set(WARNINGS)


def test_a_warning_that_may_speak_of_the_arms_is_not_for_an_open_report():
    for code in ("empty-arm", "dropout-differs", "strata-reverse", "from-a-later-release"):
        assert not kind_of(code).open
    assert kind_of("direction-assumed").open


def test_page_one_leads_with_a_mismatch_and_does_not_repeat_the_answer(make_result):
    codes = "borderline", "nominal", "from-a-later-release", "log-mismatch"
    result = make_result(warnings=[{"code": code, "message": f"Mind {code}."} for code in codes])
    first, in_full = fromstring(render_html(result)).find_class("warnings")
    expected = ["log-mismatch", "borderline", "from-a-later-release"]
    assert re.findall(r"Mind ([\w-]+)", first.text_content()) == expected
    assert not first.find_class("code")
    assert set(expected) <= {code.text for code in in_full.find_class("code")}
