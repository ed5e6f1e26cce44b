"""The committee's two reports, through the command line."""

import io
import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pypdf import PdfReader

import aptrial
from aptrial.report.pdf import PdfUnavailableError, import_weasyprint
from aptrial.stored.digest import digest_fits

QUICK = "--replicates 200 --jobs 1"
SMALL = {
    "arms": ["placebo", "zorblat"],
    "planned_size": 40,
    "endpoint": {"type": "binary", "better": "higher"},
    "allocation": {"burn_in": 8, "block_size": 8},
}
TIMESTAMP = re.compile(r"20\d\d-\d\d-\d\d[T ]\d\d:\d\d:\d\d|D:\d{14}|\d+\s+[A-Z][a-z]+\s+20\d\d")


@pytest.fixture(scope="module")
def formats():
    try:
        import_weasyprint()
    except PdfUnavailableError:
        return "--format html,json"
    return "--format html,pdf,json"


def text_of(path):
    if path.suffix != ".pdf":
        return re.sub(r"data:font[^)]*", "", path.read_text(encoding="utf-8"))
    reader = PdfReader(io.BytesIO(path.read_bytes()))
    pages = (page.extract_text() for page in reader.pages)
    return "\n".join([str(reader.metadata), str(reader.xmp_metadata), *pages])


def outputs(ran, folder):
    files = {path.name: text_of(path) for path in Path(folder).iterdir()}
    return files | {"stdout": ran.stdout, "stderr": ran.stderr}


def test_the_arms_change_nothing_in_an_open_report(run, formats):
    table, rng = pd.read_csv("running.csv", dtype=str), np.random.default_rng(1)
    reassigned = table.assign(
        arm=np.sort(rng.choice(table.arm.unique(), len(table), p=[0.1, 0.9])),
        probability=rng.random(len(table)),
    )
    found = []
    for version in (table, reassigned):
        version.to_csv("running.csv", index=False)
        ran = run(f"analyze running.csv --report open --out open {QUICK} {formats}")
        # The digest covers the time of writing. It fits, so it holds nothing that the file hides.
        stored = aptrial.load_result("open/result.json")
        assert digest_fits(stored)
        varying = re.compile(f"{stored.provenance.digest}|{TIMESTAMP.pattern}")
        found.append({name: varying.sub("", text) for name, text in outputs(ran, "open").items()})
    assert found[0] == found[1]
    assert "179 of 240" in found[0]["report.html"]
    for name, text in found[0].items():
        assert not re.search("p.value|trajectory|confidential", text, re.IGNORECASE), name


def test_two_meetings(run):
    options = f"--format json {QUICK} --set monitoring.spending=pocock"
    first = run(f"analyze running.csv --as-of 2024-08-22 --out first {options}")
    assert first.stdout.startswith("CONFIDENTIAL.")
    assert "At look 1, " in first.stdout

    table = pd.read_csv("running.csv", dtype=str)
    table.loc[table.patient == "R004", "observed"] = "2024-02-17"
    table.to_csv("running.csv", index=False)
    run(f"analyze running.csv --previous first/result.json --out second {options} --seed 7")
    then, now = (aptrial.load_result(f"{folder}/result.json") for folder in ("first", "second"))
    assert now.monitoring.looks[0].upper == then.monitoring.looks[0].upper
    changes = re.search(r'id="table-changes".*?</figure>', now.to_html(), re.DOTALL)[0]
    assert re.findall(r"R\d+|2024-[\d-]+", changes) == ["R004", "2024-02-16", "2024-02-17"]

    for folder in ("second", "second/../second"):
        refused = run(f"analyze running.csv --report open --out {folder} {options}", status=2)
        assert "may show the arms" in refused.stderr
    assert [path.name for path in Path("second").iterdir()] == ["result.json"]


def test_a_closed_report_is_kept_out_of_an_open_folder(run):
    run(f"calibrate --patients 20 --events 9 --out open --format html {QUICK}")
    before = {path.name: path.read_bytes() for path in Path("open").iterdir()}
    for report in ("", "--report closed"):
        refused = run(f"analyze running.csv {report} --out open {QUICK}", status=2)
        assert "is for an open report" in refused.stderr
    assert {path.name: path.read_bytes() for path in Path("open").iterdir()} == before


@pytest.mark.parametrize("flag", ["--codes", "--final", "--previous result.json"])
def test_closed_flags_are_refused_in_an_open_run(run, flag):
    refused = run(f"analyze running.csv --report open {flag}", status=2)
    assert "is for the closed report" in refused.stderr


def test_codes_leave_the_names_only_in_the_key(run, formats):
    Path("zorblat2024.toml").write_text(
        'title = "The ZorblatX trial"\narms = ["placebo", "zorblat"]\nplanned_size = 40\n'
        '[endpoint]\nname = "Cure after zorblat or placebo"\ntype = "binary"\nbetter = "higher"\n'
        "[allocation]\nburn_in = 8\nblock_size = 8\n"
        '[columns]\noutcome = "cured_on_zorblat"\n'
        '[monitoring]\nlooks = [20, 40]\nspending = "pocock"\n'
    )
    rows = (f"{SMALL['arms'][i % 2]},{i % 3 % 2},1" for i in range(24))
    lines = ["arm,cured_on_zorblat,placebo_dose", *rows, "# zorblat was late"]
    Path("zorblat2024.csv").write_text("\n".join(lines))
    ran = run(f"analyze zorblat2024.csv --codes --out closed {QUICK} {formats}")
    found = outputs(ran, "closed")
    found["notebook"] = aptrial.load_result("closed/result.json")._repr_html_()
    assert "rows-skipped" in ran.stderr
    for name, text in found.items():
        assert not re.search("zorblat|placebo", text, re.IGNORECASE), name
    assert all("Group B" in text for name, text in found.items() if name != "stderr")
    assert json.loads(found["result.json"])["confidential"]
    key = Path("closed-key/arm-key.csv").read_text(encoding="utf-8-sig")
    assert key == "code,arm\nGroup A,placebo\nGroup B,zorblat\n"


def test_codes_refuse_identifiers_that_name_an_arm():
    arms = SMALL["arms"] * 4
    table = pd.DataFrame({"arm": arms, "outcome": [0, 1, 1, 0] * 2})
    table["patient"] = [f"{arm}-{i}" for i, arm in enumerate(arms)]
    design = SMALL | {"monitoring": {"looks": [20, 40], "spending": "pocock"}}
    with pytest.raises(aptrial.UsageError, match="names an arm"):
        aptrial.analyze(table, design, codes=True)
