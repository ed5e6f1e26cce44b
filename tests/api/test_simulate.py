import json
import shlex
from datetime import date

import numpy as np
import pytest
import tomli_w
from click.testing import CliRunner

import aptrial
from aptrial.cli import main
from tests.builders import SAMPLES, codes, make_design

QUICK = {"replicates": 400, "jobs": 1}
GITTINS = make_design(20, rule="gittins", discount=0.9)
LOOKS = {"monitoring.looks": [10, 20], "monitoring.superiority": 0.99, "test.primary": "posterior"}
DATED = {"monitoring.looks": [date(2030, 1, 1), date(2031, 1, 1)]}
DROPS = {"monitoring.compare": "all", "monitoring.inferiority": 0.3, "test.primary": "best"}
LATE = make_design(20, arms=3, joins={"third": 10})
TIMED = make_design(30, "exponential", block_size=4)


def run(*arguments):
    return CliRunner().invoke(main, [*map(str, arguments), "--replicates=400", "--format=json"])


@pytest.fixture(scope="module")
def result():
    return aptrial.simulate(make_design(20), [(0.4, 0.8), (0.4, 0.4)], sizes=[20, 12], **QUICK)


def test_result_json_has_the_promised_keys_and_loads_back(result, tmp_path):
    (path,) = result.write(tmp_path, "json")
    scenarios = json.loads(path.read_text())["scenarios"]
    assert [(s["size"], s["truth"][1]) for s in scenarios] == [
        (size, truth) for size in (12, 20) for truth in (0.8, 0.4)
    ]
    for scenario in scenarios:
        assert sum(scenario["share"].values()) == pytest.approx(1)
        assert 0.399 < scenario["mean_outcome"] < 0.8
        assert all(
            {"name", "power", "adjusted_power", "mc_se"} <= set(t) for t in scenario["tests"]
        )
    assert aptrial.load_result(path).scenarios == result.scenarios


def test_a_scenario_does_not_depend_on_its_company_or_on_the_cores(result):
    alone = aptrial.simulate(make_design(20), [(0.4, 0.8)], replicates=400, jobs=2)
    assert alone.scenarios == (result.scenarios[2],)
    assert alone.curve == result.curve


def test_the_curve_runs_from_no_effect_and_stays_possible():
    curve = aptrial.simulate(make_design(12), [(0.2, 0.4), (0.2, 1)], **QUICK).curve
    assert [s.truth[1] for s in curve.scenarios] == pytest.approx([0.2, 0.4, 0.6, 0.8, 1])


def test_tables(result):
    assert len(result.to_frame()) == 4 * 7
    primary = result.to_frame("primary").query("allocation == 'adaptive'")
    assert list(primary.power) == [s.primary.power["treatment"].value for s in result.scenarios]
    assert result.to_frame("shares").share.sum() == pytest.approx(8)


def test_designs_side_by_side_have_the_numbers_that_each_has_alone(result, tmp_path):
    own = make_design(20, rule="python").model_copy(update={"title": "mine"})
    both = aptrial.simulate([make_design(12), own], [(0.4, 0.8)], rule=lambda x: x.p_best, **QUICK)
    (other,) = both.others
    assert (both.name, other.name) == ("design", "mine")
    assert both.scenarios == (result.scenarios[0],)
    assert other.scenarios[0].arms == result.scenarios[2].arms
    assert list(both.to_frame("arms").design) == ["design"] * 4 + ["mine"] * 4
    (path,) = both.write(tmp_path, "json")
    assert aptrial.load_result(path).others[0].scenarios == other.scenarios


def test_a_rehearsal_stops_at_the_threshold_that_was_found(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    design = make_design(60, block_size=4, test={"primary": "posterior"}, conduct={"delay": 2})
    stated = design.model_dump(exclude_unset=True, exclude_none=True)
    monitoring = {"looks": [20, 40, 60], "superiority": 0.5}
    (tmp_path / "a.toml").write_text(tomli_w.dumps(stated | {"monitoring": monitoring}))
    flags = "--truth=0.2,0.9 --target-error=0.05 --recruitment-rate=2 --write-trial=t.csv"
    done = run("simulate", "a.toml", *flags.split())
    assert done.exit_code == 0, done.output
    done = run(*shlex.split(done.stderr.partition("Rehearse with: aptrial")[2]), "--out=read")
    assert done.exit_code == 0, done.output
    analysis = aptrial.load_result(tmp_path / "read" / "result.json")
    assert analysis.design.monitoring.superiority > 0.9
    assert analysis.monitoring.stopped
    assert analysis.trial.patients == analysis.monitoring.looks[-1].patients < 60


@pytest.mark.parametrize(
    ("kind", "flags"),
    [
        ("binary", "--truth=0.5,0.5 --dropout-rate=0.2"),
        ("exponential", "--truth=2,0.2 --recruitment-rate=4 --minimum-follow-up=2"),
    ],
)
def test_a_rehearsal_under_thresholds_is_read_as_ended(kind, flags, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    design = make_design(60, kind, block_size=8, test={"primary": "posterior"})
    stated = design.model_dump(exclude_unset=True, exclude_none=True)
    monitoring = {"looks": [20, 36, 60], "superiority": 0.995}
    (tmp_path / "a.toml").write_text(tomli_w.dumps(stated | {"monitoring": monitoring}))
    done = run("simulate", "a.toml", "--write-trial=t.csv", *flags.split())
    done = run(*shlex.split(done.stderr.partition("Rehearse with: aptrial")[2]), "--out=read")
    assert done.exit_code == 0, done.output
    analysis = aptrial.load_result(tmp_path / "read" / "result.json")
    assert analysis.monitoring.stopped == (kind == "exponential")
    assert analysis.verdicts[0].decision in ("rejected", "not-rejected")
    assert analysis.checks.logged.largest_difference < 1e-9


def test_a_python_rule_plays_and_rehearses_like_the_rule_it_copies():
    options = {"truths": [(0.3, 0.8)], "sizes": [16], **QUICK}
    built_in = aptrial.simulate(make_design(12), **options)
    own = aptrial.simulate(
        make_design(12).model_dump(exclude={"allocation": {"rule"}}),
        rule=lambda arms: arms.p_best,
        **options,
    )
    assert own.scenarios[0].share == built_in.scenarios[0].share
    assert own.scenarios[0].equal_randomization == built_in.scenarios[0].equal_randomization
    assert list(own.example_trial().arm) == list(built_in.example_trial().arm)


@pytest.mark.parametrize(
    ("settings", "options", "words"),
    [
        ({"test.calibration": "permutation"}, {}, '"permutation" is not simulated'),
        ({"test.nulls": [0.5]}, {}, "test.nulls"),
        ({}, {"recruitment_rate": 2}, "changes nothing"),
        ({}, {"target_power": 0.8}, "no sample size"),
        ({"allocation.clip": [0.4, 0.6]}, {}, "primary last-block test is too discrete"),
    ],
)
def test_nothing_is_passed_over_in_silence(settings, options, words):
    found = aptrial.simulate(make_design(20), [(0.6, 0.4)], settings=settings, **options, **QUICK)
    assert any(words in warning.message for warning in found.warnings)


@pytest.mark.parametrize(
    ("design", "options", "words"),
    [
        (make_design(20), {"truths": []}, "Nothing to simulate"),
        (make_design(20), {"truths": [0.4, 0.8]}, "list of scenarios"),
        (make_design(20), {"truths": [(40, 80)]}, "probability from 0 to 1"),
        (make_design(20), {"truths": [(0.4, np.nan)]}, "does not fit"),
        (make_design(20, arms=3), {}, "each of the 3 arms"),
        (make_design(20), {"null": 2}, "--null 2"),
        (make_design(20), {"sizes": [4]}, "Give 5 to"),
        (GITTINS, {"sizes": [50_000]}, "--sizes has 50000"),
        (make_design(20), {"sizes": [20.5]}, "whole numbers"),
        (make_design(20), {"target_power": 80}, "such as 0.8"),
        (make_design(20, block_size=(8, 8)), {"sizes": [30]}, "one sample size only"),
        (make_design(20), {"true_sd": 1}, "normal endpoint"),
        (make_design(20, "normal"), {"true_sd": (1, 2, 3)}, "one for each arm"),
        (make_design(20, "normal"), {"true_sd": "wide"}, "is a number"),
        (make_design(20), {"dropout_rate": 10}, "give a fraction"),
        (make_design(20), {"minimum_follow_up": 1}, "for times to event"),
        (make_design(20), {"drift": np.inf}, "change in log-odds"),
        (make_design(20), {"settings": LOOKS | DATED}, "looks gives dates"),
        (
            LATE,
            {"settings": {"allocation.joins": {"third": date(2030, 1, 1)}}},
            "joins gives dates",
        ),
        (make_design(20), {"target_error": 0.05}, "finds monitoring.superiority"),
        (make_design(20), {"settings": LOOKS, "target_error": 5}, "such as 0.05"),
        (make_design(20), {"settings": LOOKS | DROPS, "target_error": 0.05}, "however high"),
        (make_design(20), {"f": "python", "w": "time"}, "f=function"),
        ([make_design(20), make_design(20, "normal")], {}, "design 2: endpoint.type"),
        ([make_design(20), make_design(30)], {"rule": print}, "No design uses the function"),
        (make_design(20, test={"primary": "posterior", "margin": -0.5}), {}, "there is no null"),
        ([], {}, "needs a design"),
        (make_design(20), {"settings": {"conduct.delay": 3}}, "Give --recruitment-rate"),
        (make_design(20), {"settings": {"allocation.rule": "python"}}, "--rule-file"),
        (TIMED, {"recruitment_rate": 0}, "above 0"),
        (TIMED, {"recruitment_rate": 1, "settings": {"conduct.delay": 3}}, "before it has passed"),
        (TIMED, {"recruitment_rate": 1, "settings": {"conduct.cutoff": 9}}, "before the last"),
        (SAMPLES / "survival.toml", {"recruitment_rate": 1}, "no calendar"),
    ],
)
def test_bad_requests_name_their_cause(design, options, words):
    with pytest.raises(aptrial.UsageError, match=words):
        aptrial.simulate(design, **{"truths": [(0.4, 0.8)]} | options, **QUICK)


OWN_WORDS = """
[columns]
arm = "TRTP"
outcome = "AVALC"
enrolled = "day"
observed = "day known"
[values]
arm = { A = "control", B = "treatment" }
outcome = { healed = 1, open = 0 }
[file]
separator = ";"
decimal = ","
"""


@pytest.mark.parametrize(
    ("design", "extra", "flags"),
    [
        (make_design(30), "", "--tuning linear"),
        (make_design(30, arms=3, block_size=5, assignment="quota"), "", ""),
        (make_design(30, "normal", clip=(0.1, 0.9)), "", "--true-sd 2"),
        (make_design(30), OWN_WORDS, "--recruitment-rate 3 --delay 2"),
        (make_design(30, conduct={"delay": 2}), "", "--recruitment-rate 3 --delay 4"),
        (make_design(30, conduct={"delay_patients": 5}), "", ""),
        (make_design(30), OWN_WORDS, "--recruitment-rate 3 --delay 2 --dropout-rate 0.2"),
        (make_design(30), "", "--dropout-rate 0.2 --drift 1"),
        (TIMED, "", ""),
        (TIMED, "", "--recruitment-rate 7 --follow-up 2 --delay 2"),
        (TIMED, "", "--recruitment-rate 7 --follow-up 3 --minimum-follow-up 1 --dropout-rate 0.1"),
    ],
)
def test_analyze_reads_a_rehearsal_back(design, extra, flags, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    stated = design.model_dump(exclude_unset=True, exclude_none=True)
    (tmp_path / "design.toml").write_text(tomli_w.dumps(stated) + extra)
    truth = ",".join(["0.4", "0.6", "0.8"][: len(design.arms)])
    done = run("simulate", "design.toml", "--truth", truth, "--write-trial=t.csv", *flags.split())
    assert done.exit_code == 0, done.output
    command = shlex.split(done.stderr.partition("Rehearse with: aptrial")[2])
    done = run(*command, "--out=read")
    assert done.exit_code == 0, done.output
    analysis = aptrial.load_result(tmp_path / "read" / "result.json")
    assert analysis.trial.patients == 30
    assert analysis.checks.logged.largest_difference < 1e-9
    assert not [code for code in codes(analysis) if "mismatch" in code or "unused" in code]


def test_the_command_line_refuses_before_it_works(tmp_path):
    (real := tmp_path / "trial.csv").write_text("real data")
    common = "simulate", SAMPLES / "binary.toml", "--out", tmp_path / "out"
    for flags, words in {
        ("--truth=0.7,0.9", f"--write-trial={real}"): "may hold real data",
        ("--truth=0.7;0.9",): "between commas",
        ("--truth=0.7,0.9", "--delay=1", "--set=conduct.delay=2"): "given twice",
    }.items():
        done = run(*common, *flags)
        assert (done.exit_code, words in done.stderr) == (2, True)
    assert real.read_text() == "real data"
    assert not (tmp_path / "out").exists()
