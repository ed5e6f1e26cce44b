import json
import shutil

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

from aptrial.analysis.loading.sources import open_inputs
from aptrial.api.calibrate import calibrate
from aptrial.api.open_report import OpenReport
from aptrial.cli.calibrate import calibrate as command
from aptrial.errors import UsageError
from aptrial.report.output.folders import check_closed_folder
from tests.builders import CASES, SAMPLES, codes

STANDARD = CASES / "binary-standard"
QUICK = {"replicates": 100, "jobs": 1}


def content(report):
    return report.model_dump(exclude={"provenance": {"created", "digest"}}), str(report)


def critical(report, name="last-block"):
    return next(row for row in report.critical_values if row.name == name)


def test_the_critical_value_is_the_exact_one():
    table = pd.read_csv(STANDARD / "trial.csv").drop(columns="arm")
    report = calibrate(table, STANDARD / "trial.toml", replicates=10_000)
    low, high = critical(report).interval
    assert low - 1e-6 <= 0.979146 <= high + 1e-6
    assert high - low < 0.004
    assert critical(report).replicates == 40_000
    # By enumeration, the trial's p-value is lower at a null of 0.5 than at the pooled one.
    at_half = next(r for r in report.sensitivity if (r.name, r.null) == ("last-block", 0.5))
    assert at_half.value < critical(report).value
    assert at_half.type_i_error < critical(report).type_i_error <= 0.05


def test_several_arms_get_a_stricter_value_that_holds_the_family_wise_error():
    settings = {"arms": ["control", "low", "high"], "test.primary": "posterior"}
    report = calibrate(patients=30, events=14, settings=settings, replicates=250, jobs=1)
    low, high, adjusted = (row for row in report.critical_values if row.name == "posterior")
    assert (low.arm, adjusted.arm, low.primary, adjusted.primary) == ("low", None, False, True)
    assert adjusted.value > max(low.value, high.value)
    assert 0.04 < adjusted.type_i_error <= 0.05


@pytest.mark.parametrize("designed", [True, False])
@pytest.mark.parametrize("name", ["binary", "normal", "survival", "running"])
def test_arms_and_logged_probabilities_change_nothing(name, designed, tmp_path):
    table, rng = pd.read_csv(SAMPLES / f"{name}.csv", dtype=str), np.random.default_rng(1)
    design = SAMPLES / f"{name}.toml" if designed else None
    reassigned = table.assign(
        arm=np.sort(rng.choice(table.arm.unique(), len(table), p=[0.1, 0.9])),
        probability=rng.random(len(table)),
    )
    found = []
    for version in (table, reassigned, table.drop(columns="arm")):
        version.to_csv(tmp_path / "trial.csv", index=False)
        settings = {"endpoint.better": "higher"}
        found.append(content(calibrate(tmp_path / "trial.csv", design, settings=settings, **QUICK)))
    assert found[0] == found[1] == found[2]


def test_the_order_of_outcomes_changes_nothing():
    table = pd.read_csv(SAMPLES / "running.csv")
    shuffled, known = table.copy(), table.outcome.notna()
    shuffled.loc[known, "outcome"] = np.sort(table.outcome[known])
    first, second = (calibrate(t, SAMPLES / "running.toml", **QUICK) for t in (table, shuffled))
    assert content(first) == content(second)
    assert first.information == known.sum() / 240
    assert first.recruitment[-1].patients == len(table)
    assert "single-look" in codes(first)


def test_a_note_in_the_table_is_not_quoted(tmp_path):
    text = (SAMPLES / "binary.csv").read_text() + "# On sealant: 97 patients\n"
    (tmp_path / "trial.csv").write_text(text)
    report = calibrate(tmp_path / "trial.csv", **QUICK)
    assert "rows-skipped" in codes(report)
    assert "sealant" not in report.to_json()


@pytest.mark.parametrize("name", ["binary", "exponential", "normal"])
def test_totals_give_what_the_table_gives(name):
    table = pd.read_csv(SAMPLES / f"{name}.csv").filter(["outcome", "time"])
    design = open_inputs(SAMPLES / f"{name}.csv", None, {}, None).design.model_dump(
        include={"arms", "planned_size", "endpoint", "allocation", "test"}
    )
    from_table = calibrate(table, design, **QUICK)
    trial = from_table.trial
    totals = {"patients": trial.patients, "events": trial.events}
    totals |= {"time_at_risk": trial.time_at_risk, "mean": trial.estimate if trial.sd else None}
    from_totals = calibrate(None, design, **totals, **QUICK)
    assert [row.value for row in from_totals.critical_values] == pytest.approx(
        [row.value for row in from_table.critical_values]
    )
    assert from_totals.trial.sd is None


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({}, "or its totals"),
        ({"patients": 10}, "totals are --events"),
        ({"patients": 10, "pending": 4, "events": 7}, "from 0 to 6"),
        ({"patients": 10, "events": 7, "time_at_risk": float("nan")}, "above 0"),
        ({"patients": 10, "events": 7, "settings": {"planned_size": 8}}, "more than planned_size"),
        ({"patients": 10, "events": 7, "settings": {"conduct.delay": 8}}, "Give the table"),
        ({"patients": 10, "events": 7, "as_of": 3}, "about a table"),
        ({"data": SAMPLES / "binary.csv", "events": 7}, "Leave out --events"),
    ],
)
def test_bad_totals_are_refused(arguments, words):
    with pytest.raises(UsageError, match=words):
        calibrate(**arguments, **QUICK)


def test_open_and_closed_files_never_share_a_folder(tmp_path):
    report = calibrate(patients=20, events=9, **QUICK)
    for _ in range(2):
        report.write(tmp_path / "open", "json")
    assert OpenReport.model_validate_json((tmp_path / "open/result.json").read_text()) == report
    with pytest.raises(UsageError, match="is for an open report"):
        check_closed_folder(tmp_path / "open")
    for name, text in [("result.json", '{"kind": "analysis"}'), ("report.pdf", "")]:
        folder = tmp_path / name.replace(".", "-")
        folder.mkdir()
        (folder / name).write_text(text)
        check_closed_folder(folder)
        with pytest.raises(UsageError, match="may show the arms"):
            report.write(folder, "json")
        assert [path.name for path in folder.iterdir()] == [name]


def test_the_command(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(SAMPLES / "binary.csv", "trial.csv")
    for arguments, name in [("trial.csv", "trial"), ("--patients 30 --events 12", "totals")]:
        ran = CliRunner().invoke(command, f"{arguments} --format json --replicates 100 --two-sided")
        assert ran.exit_code == 0, ran.output
        assert "Last-block AP (primary)" in ran.stdout
        stored = json.loads((tmp_path / f"{name}-calibration/result.json").read_text())
        assert (stored["format"], stored["kind"]) == (1, "pooled")
        assert all(row["lower_value"] < row["value"] for row in stored["critical_values"])
