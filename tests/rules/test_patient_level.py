"""A user's rule that sees patients, against a plain loop."""

import re
import sys
import threading
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import aptrial
from aptrial.analysis.loading.sources import open_inputs
from aptrial.analysis.preparation.replayed import ReplayedTrial
from aptrial.cli import main
from aptrial.errors import AptrialError, DataError, DesignError, UsageError
from aptrial.report.html import render_html
from aptrial.validation.write import design_text
from tests import plain_patients
from tests.builders import make_design, make_trial, random_trial, row_of, run_analysis
from tests.plain_patients import allocate

TABLE, DESIGN, PATH = plain_patients.simulated(3, effect=0.3)
REPLICATES = 400


@pytest.fixture(scope="module")
def result():
    return aptrial.analyze(TABLE, DESIGN, rule=allocate, replicates=REPLICATES, jobs=1)


def course_of(function, table=TABLE, as_of=None, **settings):
    inputs = open_inputs(table, DESIGN, settings, None, as_of)
    return ReplayedTrial(inputs.design.with_rule_function(function), inputs.trial)


def equally(earlier, coming):
    return np.full((len(coming), 2), 0.5)


def tables_seen(make_course):
    seen = {}

    def spy(earlier, coming):
        seen[coming["block"].iloc[0]] = earlier, coming
        return equally(earlier, coming)

    _ = make_course(spy).trajectory
    return seen


def test_the_replay_is_the_trial(result):
    np.testing.assert_allclose(result.trajectory["treatment"], PATH)
    assert result.checks.logged.largest_difference < 1e-12
    assert not result.checks.failed
    assert {row.calibration for row in result.tests if row.replicates} == {"rerandomization"}


def test_p_values_agree_with_a_plain_loop(result):
    rng, columns = np.random.default_rng(0), TABLE[["age", "early", "outcome"]].to_numpy().T
    paths = np.array([plain_patients.simulate_trials(rng, *columns)[2] for _ in range(1500)])
    for name, weights in (("timedirect", np.arange(1, 6)), ("last-block", np.eye(5)[-1])):
        expected = (paths @ weights >= PATH @ weights).mean()
        error = np.sqrt(expected * (1 - expected) * (1 / REPLICATES + 1 / len(paths)))
        assert abs(row_of(result, name, "rerandomization").p_value - expected) < 4 * error


def test_a_copy_of_the_urn_gives_the_urns_p_values():
    def urn(earlier, coming):
        arm, good = earlier["arm"].to_numpy(), earlier["outcome"].to_numpy()
        balls = 1 + np.bincount(np.where(good == 1, arm, 1 - arm), minlength=2)
        return np.tile(balls / balls.sum(), (len(coming), 1))

    trial, test = random_trial(np.random.default_rng(1), 16), {"calibration": "rerandomization"}
    own = make_design(16, rule="patient-level", block_size=6, test=test).with_rule_function(urn)
    built_in = make_design(16, rule="play-the-winner", block_size=6, test=test)
    found, expected = (
        row_of(run_analysis(design, trial, replicates), "timedirect", "rerandomization")
        for design, replicates in ((own, 300), (built_in, 5000))
    )
    assert found.statistic == pytest.approx(expected.statistic)
    assert abs(found.p_value - expected.p_value) < 4 * found.mc_se


@pytest.mark.parametrize("when", ["early_date", 3])
def test_the_rule_sees_only_what_was_known(when):
    seen = tables_seen(lambda spy: course_of(spy, **{"columns.surrogates": {"early": when}}))
    earlier, coming = seen[2]
    assert (len(earlier), earlier["early"].count(), earlier["outcome"].count()) == (20, 18, 6)
    assert list(coming.columns) == ["block", "enrolled", "age"]
    assert coming["age"].tolist() == TABLE.age[20:30].tolist()


def test_an_earlier_date_hides_later_surrogates():
    earlier, coming = tables_seen(lambda spy: course_of(spy, as_of="2025-01-25"))[3]
    assert (len(coming), earlier["early"].count(), earlier["outcome"].count()) == (25, 22, 10)


def test_times_are_censored_when_the_block_opens():
    trial = make_trial([0, 1, 0, 1, 0], [2, 9, 1, 9, 1], [0, 0, 1, 0, 0], enrolled=range(5))
    design = make_design(5, "exponential", rule="patient-level")
    earlier, _ = tables_seen(lambda spy: ReplayedTrial(design.with_rule_function(spy), trial))[1]
    assert earlier["outcome"].tolist() == [2, 3, 1, 1]
    assert earlier["censored"].tolist() == [False, True, True, True]


def test_the_documented_rule_is_the_plain_one():
    page = (Path(__file__).parents[2] / "docs/design/allocation-rules.md").read_text(
        encoding="utf-8"
    )
    names = {}
    exec(re.findall(r"```python\n(.*?)```", page, re.DOTALL)[-1], names)
    table, surrogates = TABLE.rename(columns={"early": "response"}), {"response": "early_date"}
    course = course_of(names["allocate"], table, **{"columns.surrogates": surrogates})
    np.testing.assert_allclose(course.trajectory[:, 1], PATH)


def test_changing_the_tables_changes_nothing():
    def meddling(earlier, coming):
        answer = allocate(earlier, coming)
        earlier.loc[:, "age"], coming.loc[:, "age"] = 0.0, 0.0
        return answer

    np.testing.assert_allclose(course_of(meddling).trajectory[:, 1], PATH)


def test_an_effect_on_the_surrogate_alone_leaves_a_doubt():
    def follow(earlier, coming):
        gap = np.nan_to_num(earlier["early"].groupby(earlier["arm"]).mean().diff().iloc[-1])
        return np.tile(
            [0.5 - 0.3 * np.tanh(gap / 9), 0.5 + 0.3 * np.tanh(gap / 9)], (len(coming), 1)
        )

    treated = np.arange(30) % np.where(np.arange(30) < 10, 2, 3) > 0
    table = TABLE[:30].drop(columns="probability")
    table = table.assign(arm=np.where(treated, "treatment", "control"), early=9.0 * treated)
    table["outcome"] = (-1.0) ** (np.arange(30) // 2) + 0.1 * treated
    options = {"settings": {"planned_size": 30}, "replicates": 100, "jobs": 1}
    result = aptrial.analyze(table, DESIGN, rule=follow, **options)
    assert result.verdicts[0].doubts == ("surrogate",)
    assert "undermined by an effect on the surrogate alone" in " ".join(str(result).split())


def test_three_arms_and_two_sides_get_a_report():
    design = make_design(
        18,
        arms=3,
        rule="patient-level",
        block_size=12,
        test={"primary": "fisher", "calibration": "rerandomization", "sides": 2},
    ).with_rule_function(lambda earlier, coming: np.tile([0.2, 0.3, 0.5], (len(coming), 1)))
    result = run_analysis(design, random_trial(np.random.default_rng(2), 18, arms=3), 100)
    assert "Surrogate" not in render_html(result)
    assert row_of(result, "fisher", "rerandomization", "third").adjusted_p_value is not None


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (None, "never runs code.*--rule-file"),
        (lambda earlier, coming: None, "returned nothing"),
        (lambda earlier, coming: "half", "a str that is not numbers"),
        (lambda earlier, coming: [0.5, 0.5], r"shape \(2,\), for 10 patients and 2 arms"),
        (lambda earlier, coming: equally(earlier, coming).T, r"shape \(2, 10\)"),
        (lambda earlier, coming: 2 * equally(earlier, coming), "Divide each row"),
        (lambda earlier, coming: equally(earlier, coming) + np.array([1, -1]), "at 0 or above"),
        (lambda earlier, coming: np.nan * equally(earlier, coming), "Allow for blanks"),
        (lambda earlier, coming: pd.DataFrame(equally(earlier, coming)), "to_numpy"),
        (lambda earlier, coming: coming["outcome"], "block 1, the rule raised KeyError"),
        (lambda _, coming: np.random.default_rng().dirichlet([1, 1], len(coming)), "fixed seed"),
    ],
)
def test_bad_rules(function, message):
    with pytest.raises(AptrialError, match=message):
        _ = course_of(function).trajectory


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"allocation.clip": [0.1, 0.9]}, "let the function do it"),
        ({"test.calibration": "pooled"}, "only re-randomised"),
        ({"allocation.rule": "brar"}, "columns.surrogates.*only for patient-level"),
    ],
)
def test_what_is_not_offered(settings, message):
    with pytest.raises(DesignError, match=message):
        course_of(allocate, **settings)


@pytest.mark.parametrize(
    ("date", "message"), [(pd.NaT, "no time in early_date"), ("2024-01-01", "before enrolment")]
)
def test_a_surrogate_needs_its_time(date, message):
    table = TABLE.assign(early_date=TABLE.early_date.mask(TABLE.index == 4, pd.Timestamp(date)))
    with pytest.raises(DataError, match=message):
        course_of(allocate, table)


def test_nothing_is_simulated_from_a_model():
    assert aptrial.calibrate(TABLE, DESIGN, rule=allocate).critical_values == ()
    with pytest.raises(AptrialError, match="no model gives"):
        aptrial.simulate(DESIGN, [(0.3, 0.5)], rule=allocate)


def test_a_rule_that_cannot_reach_the_workers():
    lock = threading.Lock()
    with pytest.raises(UsageError, match="--jobs 1"):
        aptrial.analyze(TABLE, DESIGN, rule=lambda *tables: lock and allocate(*tables), jobs=2)


def test_the_commands_run_only_the_file_that_is_named(result, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("sys.path", list(sys.path))
    TABLE.to_csv("trial.csv", index=False)
    (tmp_path / "trial.toml").write_text(design_text(result.design), encoding="utf-8")
    rule = f"--rule-file={plain_patients.__file__}:allocate"

    def run(*arguments):
        return CliRunner().invoke(main, arguments)

    assert "never runs code" in run("check", "trial.csv").stderr
    assert "defines no function" in run("check", "trial.csv", rule + "s").stderr
    assert "cannot be read" in run("check", "trial.csv", "--rule-file=absent.py:f").stderr
    checked = run("check", "trial.csv", rule)
    assert "Logged probabilities: passed" in checked.stdout
    assert "2,000 replicates would take" in checked.stderr
    options = "--replicates=100", "--format=json", "--out=out"
    assert run("analyze", "trial.csv", rule, *options, "--jobs=2").exit_code == 0
    assert run("verify", "out/result.json", "trial.csv").exit_code == 2
    assert run("verify", "out/result.json", "trial.csv", rule, "--jobs=1").exit_code == 0
