"""Arms, outcomes, numbers and logged probabilities."""

import numpy as np
import pytest

NORMAL = {"endpoint": {"type": "normal", "sd": 1}}
SURVIVAL = {"endpoint": {"type": "exponential", "better": "higher"}}


@pytest.mark.parametrize(
    ("labels", "arms"),
    [
        (["Drug", "Placebo"], ("Placebo", "Drug")),
        (["1.0", "0.0"], ("0", "1")),
        (["1_drug", "0_placebo"], ("0_placebo", "1_drug")),
        (["SOC + drug", "SOC"], ("SOC", "SOC + drug")),
        (["tight control", "Standard of care"], ("Standard of care", "tight control")),
        (["dose 10", "dose 2", "Control arm"], ("Control arm", "dose 2", "dose 10")),
    ],
)
def test_the_control_is_known_by_its_usual_labels(load, table, labels, arms):
    assert load(table(arm=labels * 3)).design.arms == arms


@pytest.mark.parametrize("labels", [["A", "B"], ["1", "2"], ["placebo", "control"]])
def test_otherwise_the_control_is_asked_for(load, refusal, table, labels):
    text = table(arm=labels * 2)
    assert "--control" in refusal(text)
    assert load(text, control=labels[1]).trial.arm.tolist() == [1, 0, 1, 0]
    assert "--control" in refusal(text, {"arms": labels}, control=labels[1])
    assert "not among the arms" in refusal(text, control="Z")


def test_a_mistyped_arm_does_not_become_an_arm(refusal, table):
    text = table(arm=["control", "treatment"] * 10 + ["treatmnet"])
    assert 'row 22, column "arm": this looks like a slip for "treatment"' in refusal(text)
    assert 'Did you mean "treatment"' in refusal(text, {"arms": ["control", "treatment"]})


@pytest.mark.parametrize("stray", ["control (moved)", "treat", "withdrawn"])
def test_a_stray_label_does_not_become_an_arm(refusal, table, stray):
    assert 'row 22, column "arm"' in refusal(table(arm=["control", "treatment"] * 10 + [stray]))


def test_a_lone_control_patient_is_an_arm(load, table):
    assert load(table(arm=["control"] + ["ECMO"] * 30)).design.arms == ("control", "ECMO")


def test_columns_and_labels_can_be_mapped(load):
    design = {
        "arms": ["usual", "new"],
        "columns": {"arm": "rx", "outcome": "Day 28"},
        "values": {"arm": {"2": "usual", "1": "new"}, "outcome": {"alive": 1, "dead": 0}},
    }
    text = "rx,day_28,outcome\n1,Alive,0\n2,dead,1\n2,-99,1\n"
    trial = load(text, design, values__missing=[-99]).trial
    assert trial.arm.tolist() == [1, 0, 0]
    np.testing.assert_equal(trial.outcome, [1, 0, np.nan])


@pytest.mark.parametrize("labels", [["alive", "dead"], ["1", "2"]])
def test_which_label_is_good_is_never_guessed(refusal, table, labels):
    assert "is the good outcome" in refusal(table(outcome=labels * 4))


def test_a_slip_in_a_binary_column_does_not_make_it_normal(refusal, table):
    assert 'row 12, column "outcome": not a binary' in refusal(table(outcome=[0, 1] * 5 + [11]))


def test_success_as_the_bad_outcome_is_pointed_out(load, table, notices):
    inputs = load(table(outcome=["success", "failure"]), endpoint__better="lower")
    assert "success = 1" in notices(inputs)["direction-doubtful"]


@pytest.mark.parametrize(
    ("flag", "design"),
    [
        ({"event": [1, 0, ""]}, {}),
        ({"censored": ["no", "yes", ""]}, {}),
        ({"status": ["Event", "Censored", ""]}, {}),
        ({"status": [0, 1, ""]}, {"columns": {"censored": "status"}}),
        ({"status": [2, 1, ""]}, {"values": {"event": {"2": 1, "1": 0}}}),
        ({"event": [1, 0, 0], "censored": [0, 1, 1]}, {}),
    ],
)
def test_ways_to_flag_censoring(load, table, flag, design):
    trial = load(table(time=[3, 5, ""], **flag), SURVIVAL | design).trial
    assert trial.censored.tolist() == [False, True, False]


@pytest.mark.parametrize("name", ["status", "cens", "outcome", "event (1 = died)"])
def test_a_flag_of_unknown_meaning_is_asked_about(load, refusal, table, name):
    text = table(time=[3, 5], **{name: [1, 0]})
    assert "marks events or censored times" in refusal(text, SURVIVAL)
    assert not load(text, SURVIVAL, columns__event="").trial.censored.any()


def test_every_problem_is_reported_at_once(refusal, table):
    text = table(
        patient=["P1", "P2", "p1", "P4", "Total"],
        arm=["control", "other", "control", "treatment", "control"],
        time=[-1, 2, "", 4, "inf"],
        event=[1, "", 1, 7, 1],
    )
    message = refusal(text, SURVIVAL | {"arms": ["control", "treatment"]}, test__alpha=5)
    for problem in (
        "test.alpha (--alpha): 5 is not allowed",
        'rows 2 and 4, column "patient": the same patient',
        'row 6, column "patient": a summary',
        'row 3, column "arm": not one of the arms',
        'row 2, column "time": a negative time',
        'row 6, column "time": not a number',
        'row 4, column "time": an event with no time',
        'row 3, column "event": a time with no flag',
        'row 5, column "event": neither an event nor censored',
    ):
        assert problem in message
    assert len(message.splitlines()) == 9


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["1,234", "0,5"], [1.234, 0.5]),
        (["1,234", "2,345.5"], [1234, 2345.5]),
        (["1.234", "12.5"], [1.234, 12.5]),
        (["1.234", "1.234.567"], [1234, 1234567]),
        (["1\u202f234,5", "1,5E-2"], [1234.5, 0.015]),
        (["1,234", "5,678"], [1.234, 5.678]),
    ],
)
def test_the_column_shows_its_decimal_mark(load, cells, values):
    text = "arm;outcome\ncontrol;{}\ntreatment;{}\n".format(*cells)
    assert load(text, NORMAL).trial.outcome.tolist() == values


@pytest.mark.parametrize(("cell", "mark"), [("1,234", ","), ("1.234", ".")])
def test_a_mark_that_could_be_either_is_asked_about(load, refusal, cell, mark):
    text = f"arm;outcome\ncontrol;{cell}\ntreatment;987\n"
    assert "file.decimal" in refusal(text, NORMAL)
    assert load(text, NORMAL, file__decimal=mark).trial.outcome[0] == 1.234


@pytest.mark.parametrize(
    ("cells", "rounding"),
    [
        (["0.5", "0.623", "1"], [5e-4] * 3),
        (["0.500", "0.020", "1.000"], [5e-4] * 3),
        (["50%", "62.3%", "2%"], [5e-4] * 3),
        (["0.5", "0.623", "1.23e-05"], [5e-4, 5e-4, 5e-8]),
        (["0.5", str(1 - 0.7), "0.25"], [5e-3] * 3),
    ],
)
def test_rounding_comes_from_the_digits_written(load, table, cells, rounding):
    trial = load(table(probability=cells)).trial
    np.testing.assert_allclose(trial.logged_rounding, np.transpose([rounding] * 2))
    np.testing.assert_allclose(trial.logged.sum(axis=1), 1)


def test_one_arm_left_out_takes_the_rest(load, refusal, table):
    arms = ["placebo", "low", "high"]
    text = table(arm=arms, probability_low=[0.33, 0.2, ""], probability_high=[0.33, 0.7, ""])
    trial = load(text, {"arms": arms}).trial
    np.testing.assert_allclose(trial.logged, [[0.34, 0.33, 0.33], [0.1, 0.2, 0.7], [np.nan] * 3])
    np.testing.assert_allclose(trial.logged_rounding[0], [0.01, 0.005, 0.005])
    assert "do not add up to 1" in refusal(text.replace("0.7", "0.9"))
    assert "of 3 arms" in refusal(table(arm=arms, probability=[0.3] * 3))
    assert "not a probability" in refusal(table(probability=[0.5, 1.6]))


def _logged(**endpoint):
    return {"allocation": {"rule": "logged"}, "endpoint": {"better": "lower", **endpoint}}


@pytest.mark.parametrize("levels", [["none", "mild", "severe"], [0, 1, 2]])
def test_a_first_report_is_read_by_the_outcomes_levels(load, table, levels):
    low, middle, high = levels
    text = table(
        outcome=[low, middle, high, middle, low],
        first=["", high, high, low, "pending"],
        probability=[0.5] * 5,
    )
    design = _logged(type="ordinal", levels=levels)
    trial = load(text, design, columns__first_reported="first").trial
    np.testing.assert_equal(trial.first_reported, [1, 3, 3, 1, np.nan])
    assert trial.is_corrected.tolist() == [False, True, False, True, True]


def test_a_first_report_may_be_a_duration_as_the_time_is(load, table):
    text = table(time=["3 weeks", "2 weeks", "5 weeks"], first=["", "4 weeks", "5 weeks"])
    trial = load(text, SURVIVAL, conduct__time_unit="days", columns__first_reported="first").trial
    assert trial.first_reported.tolist() == [21, 28, 35]
    assert trial.is_corrected.tolist() == [False, True, False]


def test_a_first_report_is_in_the_unit_of_its_row(load):
    text = "arm,AVAL,AVALU,first\ncontrol,3,WEEKS,\ntreatment,2,WEEKS,4\ncontrol,5,DAYS,5\n"
    stated = {"conduct__time_unit": "days", "columns__first_reported": "first"}
    trial = load(text, SURVIVAL, columns__time="AVAL", **stated).trial
    assert trial.first_reported.tolist() == [21, 28, 5]
    assert trial.is_corrected.tolist() == [False, True, False]


@pytest.mark.parametrize("kind", ["count", "ordinal"])
def test_labels_stand_for_numbers_in_counts_and_ordinal_outcomes(load, table, kind):
    text = table(outcome=[1, 9, "five", 2], probability=[0.5] * 4)
    inputs = load(text, _logged(type=kind), values__outcome={"9": 0, "five": 5})
    assert inputs.trial.outcome.tolist() == [1, 0, 5, 2]


def test_labels_beside_levels_are_said_to_have_no_effect(load, table, notices):
    text = table(outcome=["a", "b", "a", "b"], probability=[0.5] * 4)
    inputs = load(text, _logged(type="ordinal", levels=["a", "b"]), values__outcome={"a": 2})
    assert "values.outcome has no effect" in notices(inputs)["setting-unused"]
