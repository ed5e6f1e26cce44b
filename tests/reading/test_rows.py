"""Choosing rows: from a table of visits, and in blind work."""

import numpy as np
import pytest

VISITS = """record_id,visit,arm,probability,site,outcome
1,baseline,control,0.5,north,7
2,baseline,treatment,0.6,south,8
2,week 8,{0},{0},{0},3
3,baseline,treatment,0.7,south,9
3,week 8,{0},{0},{0},{0}
1,week 8,{0},{0},{0},5
"""
WEEK_8 = {"file__rows": {"visit": "week 8"}, "endpoint__type": "normal", "endpoint__sd": 1}


@pytest.mark.parametrize("blank", ["", "NA"])
def test_the_baseline_row_gives_the_arm_and_the_order_but_no_outcome(load, blank):
    trial = load(VISITS.format(blank), columns__stratum="site", **WEEK_8).trial
    assert trial.patient == ("1", "2", "3")
    assert (trial.arm.tolist(), trial.stratum.tolist()) == ([0, 1, 1], [0, 1, 1])
    assert trial.logged[:, 1].tolist() == [0.5, 0.6, 0.7]
    np.testing.assert_equal(trial.outcome, [5, 3, np.nan])


def test_the_rows_offered_are_those_with_outcomes(refusal):
    rows = [f"{i},baseline,{('control', 'new')[i % 2]}," for i in range(10)]
    rows += [f"{i},week 8,,{i % 2}" for i in range(6)]
    message = refusal("\n".join(["id,visit,arm,outcome", *rows]))
    assert 'file.rows = { visit = "week 8" }' in message
    assert "no arm" not in message


def test_no_arm_is_taken_from_rows_that_disagree_or_from_nobody(refusal):
    two_arms = VISITS.format("") + "1,week 4,treatment,,,\n"
    for text in (two_arms, VISITS.format("").replace("record_id", "x")):
        assert "set columns.patient" in refusal(text, arms=["control", "treatment"], **WEEK_8)


ARMS = ["control", "low", "high"] * 4


@pytest.mark.parametrize(
    ("column", "rows"),
    [
        ("arm", {"arm": "low"}),
        ("arm", {"arm": ["low", "high"]}),
        ("arm", {"arm": "no such arm"}),
        ("arm", {"mg": "10"}),
        ("rx", {"rx": "low"}),
    ],
)
def test_blind_work_cannot_choose_arms(table, refusal, column, rows):
    text = table(arm=ARMS, mg=[0, 10, 20] * 4).replace('"arm"', column)
    message = refusal(text, blind=True, arms=ARMS[:3], file__rows=rows)
    assert "An open report must pool them all" in message
    assert "low" not in message


def test_blind_work_may_choose_other_rows_and_leave_out_screen_failures(table, load):
    text = table(arm=[*ARMS, "Screen Failure"], group=["a"] * 6 + ["b"] * 7)
    assert len(load(text, blind=True, file__rows={"group": "a"}).trial) == 6
    inputs = load(text, blind=True, file__rows={"arm": ARMS[:3]})
    assert len(inputs.trial) == 12
    assert not inputs.source.decisions
