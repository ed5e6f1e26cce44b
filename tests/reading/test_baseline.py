"""The stratum and the covariates."""

import numpy as np
import pytest

from aptrial.analysis.preparation.timeline import first_patients

TABLE = (
    "enrolled,arm,outcome,site,age,smoking\n"
    "3,control,1,South,61.5,none\n"
    "1,treatment,0,north,,Heavy\n"
    "2,control,0,south ,40,\n"
    "4,treatment,1,East,55,heavy\n"
)
NAMED = {"columns__stratum": "site", "columns__covariates": ["age", "smoking"]}


def test_they_follow_the_order_of_enrolment(load):
    trial = load(TABLE, **NAMED).trial
    assert trial.strata == ("East", "north", "South")
    assert trial.stratum.tolist() == [1, 2, 2, 0]
    np.testing.assert_equal(trial.covariates["age"], [np.nan, 40, 61.5, 55])
    assert trial.covariates["smoking"].tolist() == ["Heavy", "", "none", "Heavy"]


def test_they_are_never_guessed(load):
    trial = load(TABLE.replace("site", "stratum")).trial
    assert (trial.stratum, trial.strata, trial.covariates) == (None, (), {})


def test_an_earlier_trial_keeps_every_label(load):
    trial = first_patients(load(TABLE, **NAMED).trial, 2)
    assert (len(trial.strata), len(trial.stratum), len(trial.covariates["age"])) == (3, 2, 2)


def test_blind_work_reads_them(load):
    assert load(TABLE, blind=True, **NAMED).trial.strata == ("East", "north", "South")


def test_faults(refusal):
    assert 'row 5, column "site": no stratum' in refusal(TABLE.replace("East", ""), **NAMED)
    assert 'not a number ("4o")' in refusal(TABLE.replace(",40,", ",4o,"), **NAMED)
    assert "the outcome column already" in refusal(TABLE, columns__covariates="outcome")
    assert 'Did you mean "age"' in refusal(TABLE, columns__covariates="agee")


@pytest.mark.parametrize(
    "design",
    [
        {"columns": {"baseline": ["group"]}},
        {"test": {"adjust_for": ["group"]}},
        {"analysis": [{"name": "By group", "by": "group"}]},
    ],
)
def test_blind_work_reads_a_subgroup_called_group_but_never_the_arm(load, refusal, table, design):
    text = table(group=["young", "young", "old", "old"])
    assert load(text, design, blind=True).trial.baseline["group"][-1] == "old"
    assert "group" not in [use.column for use in load(text, blind=True).source.columns]
    as_the_arm = "group,outcome\ncontrol,1\ntreatment,0\n"
    assert 'no column is called "group"' in refusal(as_the_arm, design, blind=True)
