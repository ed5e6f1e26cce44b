"""`--with` on each command, and the drafts that `init` makes."""

import hashlib
import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

import aptrial

QUICK = "--replicates 100 --jobs 1 --format json"


@pytest.fixture
def split(run):
    whole = pd.read_csv("binary.csv", dtype=str, keep_default_na=False)
    whole.drop(columns="outcome").to_csv("list.csv", index=False)
    edc = whole[["patient", "outcome"]].rename(columns={"patient": "SUBJID"})[::-1]
    edc.to_csv("sealant_edc.csv", index=False)
    shutil.copy("binary.toml", "list.toml")
    return whole, edc


def stored(folder):
    return json.loads(Path(folder, "result.json").read_text())


def test_every_file_is_recorded_and_verified(run, split):
    run(f"analyze binary.csv --out one {QUICK}")
    run(f"analyze sealant_edc.csv --with list.csv --out two {QUICK},html")
    one, two = stored("one"), stored("two")
    assert all(one[key] == two[key] for key in one.keys() - {"data", "provenance"})
    digest = hashlib.sha256(Path("sealant_edc.csv").read_bytes()).hexdigest()
    assert two["data"]["name"] == "list.csv"
    assert two["data"]["joined"] == [{"name": "sealant_edc.csv", "sha256": digest}]
    assert digest in Path("two/report.html").read_text()

    shutil.copy("sealant_edc.csv", "renamed.csv")
    assert "Verified" in run("verify two/result.json list.csv --with renamed.csv").output
    assert "Add sealant_edc.csv with --with" in run("verify two/result.json list.csv", 1).output
    Path("renamed.csv").write_text(Path("renamed.csv").read_text() + "stranger,1\n")
    changed = run("verify two/result.json list.csv --with renamed.csv", status=1)
    assert f"sealant_edc.csv had the SHA-256 {digest}" in changed.output


def test_codes_screen_the_name_of_every_file(run, split):
    run(f"analyze list.csv --with sealant_edc.csv --codes {QUICK}")
    assert not any("sealant" in path.read_text() for path in Path("coded-report").iterdir())
    run("verify coded-report/result.json sealant_edc.csv --with list.csv")


def test_an_open_report_holds_no_hash_of_a_file(split):
    whole, edc = split
    the_list = whole.drop(columns="outcome")
    report = aptrial.calibrate(edc, "list.toml", with_data=the_list, replicates=100, jobs=1)
    assert [file.sha256 for file in report.data.joined] == [None]
    assert aptrial.verify(report, the_list, with_data=[edc], jobs=1).agrees
    assert not aptrial.verify(report, the_list, jobs=1).agrees


def test_check_takes_the_one_design_beside_any_file(run, split):
    line = "check sealant_edc.csv --with list.csv --set columns.patient=[patient,SUBJID]"
    assert run(line).stdout.startswith("list.csv and sealant_edc.csv: ")
    shutil.copy("list.toml", "sealant_edc.toml")
    assert "Choose one with --design" in run(line, status=2).stderr


def test_init_marks_what_it_needs_and_the_draft_then_serves(run, split):
    whole, edc = split
    whole.drop(columns="outcome").rename(columns={"arm": "Rx"}).to_csv("a.csv", index=False)
    edc.rename(columns={"outcome": "healed"}).to_csv("b.csv", index=False)
    assert "columns.arm, columns.outcome" in run("init a.csv --with b.csv").stderr
    assert 'no column is called "arm"' in run("check a.csv --with b.csv", status=2).stderr
    draft = Path("a.toml").read_text()
    for before, after in {
        '# arm = "Rx"': 'arm = "Rx"',
        '# outcome = "NAME"': 'outcome = "healed"',
        '# arms = ["CONTROL", "OTHER"]': 'arms = ["standard care", "sealant"]',
        '# type = "TYPE"': 'type = "binary"',
        '# better = "higher"': 'better = "higher"',
    }.items():
        assert f"{before}  # NEEDED" in draft
        draft = draft.replace(before, after)
    Path("a.toml").write_text(draft)
    run("check b.csv --with a.csv")


def test_init_asks_for_the_identifier_and_the_control(run, split):
    whole, edc = split
    whole.drop(columns="outcome").replace("standard care", "gauze").to_csv("a.csv", index=False)
    edc.assign(SUBJID=range(len(edc))).to_csv("b.csv", index=False)
    run("init a.csv --with b.csv")
    draft = Path("a.toml").read_text()
    assert '# patient = ["patient", "SUBJID"]  # NEEDED' in draft
    assert 'It has "sealant" and "gauze".' in draft


def test_init_still_refuses_what_no_design_would_mend(run, split):
    Path("sealant_edc.csv").write_text(Path("sealant_edc.csv").read_text() + "stranger,1\n")
    assert "stranger" in run("init list.csv --with sealant_edc.csv --out x.toml", 2).stderr
    assert not Path("x.toml").exists()
