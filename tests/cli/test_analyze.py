import json
import signal
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd
import pytest

QUICK = "--replicates 200 --format json"


def stored(folder):
    return json.loads(Path(folder, "result.json").read_text(encoding="utf-8"))


def test_the_answer_and_three_files(run):
    outcome = run("analyze ecmo.csv --replicates 200")
    assert "p-value" in outcome.stdout
    assert "Warning" not in outcome.stdout
    assert "Warning [null-sensitive]" in outcome.stderr
    assert Path("ecmo-report/report.pdf").read_bytes().startswith(b"%PDF")
    assert "ECMO" in Path("ecmo-report/report.html").read_text(encoding="utf-8")
    assert stored("ecmo-report")["format"] == 1


def test_flags_override_the_design(run):
    run(f"analyze binary.csv {QUICK} --alpha 0.1 --two-sided --null 0.33 --set test.t_min=3")
    result = stored("binary-report")
    test = result["design"]["test"]
    assert (test["alpha"], test["sides"], test["t_min"]) == (0.1, 2, 3)
    assert 0.33 in {row["null"] for row in result["sensitivity"]}


def test_without_a_design_the_assumed_one_is_written_and_gives_the_same_tests(run):
    Path("binary.toml").unlink()
    assert "EXPLORATORY" in run(f"analyze binary.csv {QUICK}").stdout
    assumed = stored("binary-report")
    assert "allocation.burn_in" in assumed["assumed"]
    run(f"analyze binary.csv {QUICK} --design binary-report/assumed-design.toml --out again")
    assert stored("again")["tests"] == assumed["tests"]
    assert not stored("again")["exploratory"]


def test_an_edited_assumed_design_is_kept(run):
    Path("binary.toml").unlink()
    Path("binary-report").mkdir()
    Path("binary-report/assumed-design.toml").write_text("# mine")
    run(f"analyze binary.csv {QUICK}")
    assert Path("binary-report/assumed-design.toml").read_text() == "# mine"
    assert Path("binary-report/assumed-design-2.toml").exists()


def test_it_asks_which_arm_is_control(run):
    Path("t.csv").write_text("arm,outcome\n" + "red,1\nblue,0\nred,0\nblue,1\n" * 5)
    assert "--control" in run("check t.csv", status=2).stderr
    assert '"red"' in run("check t.csv --control red").stdout


def test_init_writes_a_design_that_check_accepts(run):
    Path("binary.toml").unlink()
    run("init binary.csv")
    assert "EXPLORATORY" not in run("check binary.csv").stdout
    assert "exists already" in run("init binary.csv", status=2).stderr


def test_every_problem_is_told_at_once(run):
    table = pd.read_csv("binary.csv", dtype=str)
    table.loc[3, "arm"], table.loc[5, "outcome"] = "sealent", "7"
    table.loc[8, "patient"] = table.loc[7, "patient"]
    table.to_csv("binary.csv", index=False)
    errors = run("analyze binary.csv", status=2).stderr
    for place in ('row 5, column "arm"', 'row 7, column "outcome"', 'rows 9–10, column "patient"'):
        assert f"binary.csv, {place}" in errors
    assert not Path("binary-report").exists()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("absent.csv", "absent.csv"),
        ("ecmo.csv --format rtf", "--format"),
        ("ecmo.csv --replicates 0", "--replicates"),
        ("ecmo.csv --seed -1", "--seed"),
        ("ecmo.csv --out ecmo.toml", "is a file"),
        ("ecmo.csv --set test.alfa=0.1", "alpha"),
        ("ecmo.csv --alpha 0.1 --set test.alpha=0.2", "twice"),
        ("ecmo.csv --final", "[monitoring]"),
        ("ecmo.csv --report open --full", "--full"),
    ],
)
def test_bad_usage(run, arguments, cause):
    assert cause in run(f"analyze {arguments}", status=2).stderr


def test_an_input_is_never_overwritten(run):
    Path("ecmo.toml").rename("result.json")
    assert "input" in run("analyze ecmo.csv --design result.json --out .", status=2).stderr


def test_without_pango_the_other_files_are_written(run, monkeypatch):
    Path("weasyprint.py").write_text("raise OSError('cannot load library libpango-1.0-0')")
    monkeypatch.syspath_prepend(Path.cwd())
    monkeypatch.delitem(sys.modules, "weasyprint", raising=False)
    assert "Pango" in run("analyze ecmo.csv --replicates 200").stderr
    assert {path.name for path in Path("ecmo-report").iterdir()} == {"report.html", "result.json"}


def test_a_file_from_an_earlier_run_is_pointed_out(run):
    Path("ecmo-report").mkdir()
    Path("ecmo-report/report.pdf").write_text("old")
    assert "earlier run" in run(f"analyze ecmo.csv {QUICK}").stderr


def test_ctrl_c_leaves_the_earlier_report_whole(run):
    run(f"analyze binary.csv {QUICK}")
    before = Path("binary-report/result.json").read_bytes()
    script = (
        "from aptrial.engine.runner import Runner; from aptrial.cli import main\n"
        "submit = Runner._submit\n"
        "Runner._submit = lambda *job: print('begun', flush=True) or submit(*job)\n"
        "main('analyze binary.csv --replicates 10000000'.split())"
    )
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", script], **pipes) as process:
        assert process.stdout.readline() == "begun\n"
        time.sleep(0.2)
        process.send_signal(signal.SIGINT)
        assert "Traceback" not in process.communicate()[1]
    assert process.returncode == 130
    assert [path.read_bytes() for path in Path("binary-report").iterdir()] == [before]


def test_help_imports_nothing_heavy():
    script = "import sys, aptrial.cli; print(*{'numpy', 'pandas', 'pydantic'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "\n"
