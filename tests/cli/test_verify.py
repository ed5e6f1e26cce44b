import json
from pathlib import Path

import pytest

QUICK = "--replicates 300 --format json --out out --seed 5"


def edit(change):
    path = Path("out/result.json")
    result = json.loads(path.read_text(encoding="utf-8"))
    change(result)
    path.write_text(json.dumps(result))


@pytest.mark.parametrize(
    "line",
    [
        "analyze ecmo.csv --full --two-sided --null 0.4",
        "analyze normal.csv --report closed",
        "analyze survival.csv --as-of 2024-09-30",
        "analyze running.csv --codes",
        "calibrate exponential.csv",
    ],
)
def test_an_untouched_result_is_verified(run, line):
    run(f"{line} {QUICK}")
    assert "Verified" in run(f"verify out/result.json {line.split()[1]} --jobs 1").stdout


def test_the_design_file_is_not_needed(run):
    Path("binary.toml").write_text("not a design")
    Path("binary.csv").rename("alone.csv")
    run(f"analyze alone.csv {QUICK}")
    Path("alone.csv").rename("binary.csv")
    run("verify out/result.json binary.csv")


def test_a_look_that_built_on_another(run):
    run("analyze running.csv --replicates 300 --format json --as-of 2024-08-01 --out first")
    run(f"analyze running.csv {QUICK} --previous first/result.json")
    assert "--previous" in run("verify out/result.json running.csv", status=2).stderr
    run("verify out/result.json running.csv --previous first/result.json")


@pytest.mark.parametrize(
    ("change", "told"),
    [
        (
            lambda r: r["tests"][2].update(p_value=r["tests"][2]["p_value"] + 1e-7),
            "].p_value: stored",
        ),
        (lambda r: r["trajectory"]["ECMO"].pop(), "trajectory.ECMO[12]"),
        (lambda r: r["verdicts"][0].update(decision="nominal"), "verdicts[ECMO].decision"),
        (lambda r: r["warnings"].clear(), "null-sensitive"),
        (lambda r: r.update(seed=6), "p_value"),
    ],
)
def test_an_edited_result_is_not(run, change, told):
    run(f"analyze ecmo.csv {QUICK}")
    edit(change)
    assert told in run("verify out/result.json ecmo.csv", status=1).stdout


def test_other_data_are_not(run):
    run(f"analyze ecmo.csv {QUICK}")
    Path("resaved.csv").write_text(Path("ecmo.csv").read_text() + "\n")
    _, only_difference = run("verify out/result.json resaved.csv", status=1).stdout.splitlines()
    assert "SHA-256" in only_difference
    assert "do not fit" in run("verify out/result.json normal.csv", status=1).stdout


def test_a_result_of_an_earlier_release_is_compared_within_its_error(run):
    stored = Path(__file__).parents[1] / "stored/format-1/ecmo.json"
    result = json.loads(stored.read_bytes())
    result["verdicts"][0].update(p_value=0.06, decision="not-rejected")
    Path("moved.json").write_text(json.dumps(result))
    said = run("verify moved.json ecmo.csv --jobs 1").stdout
    assert "within the Monte Carlo error of the two runs" in said
    assert 'verdicts[ECMO].decision: stored "not-rejected", recomputed "rejected"' in said
