"""Where stopping rules and late arms meet other features."""

from dataclasses import replace
from datetime import date, datetime

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import aptrial
from aptrial.analysis.diagnostics.design import check_design, check_notices
from aptrial.analysis.monitoring.departures import departure_notices
from aptrial.analysis.monitoring.projection import Future
from aptrial.analysis.monitoring.timing import with_last_look
from aptrial.analysis.preparation.replayed import ReplayedTrial
from aptrial.reading import load_design
from aptrial.trial import Calendar
from tests.builders import codes, make_trial
from tests.monitoring.test_stopping import ENDPOINT, two_arms

BINARY = {"type": "binary", "better": "higher", "prior": {"a": 1, "b": 1}}
TIMED = {"type": "exponential", "better": "higher", "prior": {"shape": 1, "rate": 1}}
ADVICE = {"futility": {"margin": 0.2, "probability": 0.8, "binding": False}}
QUICK = {"replicates": 200, "jobs": 1}


def stated(arms=("control", "new"), endpoint=ENDPOINT, allocation=(), **monitoring):
    """120 patients, equally randomised in three blocks, with a look after each."""
    return {
        "arms": list(arms),
        "planned_size": 120,
        "endpoint": endpoint,
        "allocation": {"burn_in": 40, "block_size": 40, "tuning": 0, **dict(allocation)},
        "monitoring": {"looks": [40, 80, 120], "superiority": 0.98, **monitoring},
    }


def test_codes_hide_the_arm_that_joins_and_change_no_number():
    names = ["placebo", "aspirin", "warfarin"]
    design = stated(names, allocation={"joins": {"warfarin": 40}})
    table = pd.DataFrame({"arm": names[:2] * 20 + names * 10, "outcome": np.sin(np.arange(70))})
    plain, coded = (aptrial.analyze(table, design, codes=x, **QUICK) for x in (False, True))
    assert "warfarin" not in coded.model_dump_json()
    assert not coded.checks.failed
    assert aptrial.verify(coded, table, design, jobs=1)
    assert [row.p_value for row in coded.tests] == [row.p_value for row in plain.tests]


@pytest.mark.parametrize(
    "rule", [{"rule": "dbcd", "target": "rsihr"}, {"rule": "gittins", "discount": 0.9}]
)
def test_an_arm_has_no_say_in_the_allocation_before_it_joins(rule):
    trial = make_trial([0, 1] * 8, [0, 1, 0, 0] * 4)

    def trajectory(arms, **allocation):
        allocation |= {"burn_in": 8, "block_size": 2, **rule}
        design = {"arms": arms, "planned_size": 30, "endpoint": BINARY, "allocation": allocation}
        return ReplayedTrial(load_design(design)[0], trial).trajectory

    waiting = trajectory(["a", "b", "c"], joins={"c": 20})
    assert waiting[:, :2] == pytest.approx(trajectory(["a", "b"]))


def test_a_run_of_controls_does_not_end_a_trial_that_overruled_futility():
    design, _ = load_design(stated(**ADVICE))
    trial = make_trial([0, 1] * 20 + [0, 0], [0.1, -0.1] * 20 + [0, 0])
    assert ReplayedTrial(design, trial).arm_status.running[0]


def test_stopping_on_advice_at_the_first_look_leaves_the_usual_interval():
    result, _ = two_arms([-0.2], monitoring=ADVICE, final=True)
    found = result.effects[0].calibrated
    assert [found.interval.low, found.median_unbiased, found.interval.high] == pytest.approx(
        stats.norm.ppf([0.025, 0.5, 0.975], -0.2, 0.1**0.5), abs=0.04
    )


def test_harm_cannot_be_tested_where_stopping_for_futility_is_optional():
    with pytest.raises(aptrial.DesignError, match="no p-value for harm"):
        load_design(stated(**ADVICE), settings={"test.sides": 2})


def test_the_interval_after_stopping_owes_nothing_to_later_patients():
    found = two_arms([0.8, -1, -1])[0].effects[0].calibrated
    assert [found.interval.low, found.median_unbiased, found.interval.high] == pytest.approx(
        stats.norm.ppf([0.025, 0.5, 0.975], 0.8, 0.1**0.5), abs=0.04
    )


@pytest.mark.parametrize(("later", "doubted"), [(1, False), (-0.6, True)])
def test_outcomes_that_were_awaited_at_the_stop_can_raise_a_doubt(later, doubted):
    outcomes = np.repeat([1, later], 40) * np.tile([-0.5, 0.5], 40) + np.tile([-1, -1, 1, 1], 20)
    table = pd.DataFrame({"arm": ["control", "new"] * 40, "outcome": outcomes})
    result = aptrial.analyze(table, stated() | {"conduct": {"delay_patients": 40}}, **QUICK)
    assert result.verdicts[0].decision == "rejected"
    assert ("later-data" in result.verdicts[0].doubts) == doubted


def test_declaring_the_end_changes_nothing_where_a_rule_ended_the_trial_at_an_update():
    result, _ = two_arms([0.2, 1], monitoring={"looks": "every-update"}, final=True, **QUICK)
    assert result.monitoring.stopped
    assert "ended-early" not in codes(result)


def test_a_trial_declared_over_does_not_take_the_looks_of_later_dates():
    days = [date(2024, month, 1) for month in (3, 6, 9, 12)]
    design, _ = load_design(stated(looks=days, superiority=[0.999, 0.9, 0.9, 0.99]))
    trial = make_trial([0, 1] * 20, [-0.25, 0.25] * 20, enrolled=np.arange(40))
    trial = replace(trial, calendar=Calendar(datetime(2024, 1, 1), 1))
    course = ReplayedTrial(design, with_last_look(design, trial, declared=True))
    assert [each.look.number for each in course.schedule.looks] == [1, 4]
    assert not course.arm_status.won.any()


def test_a_time_that_starts_after_a_look_takes_nothing_from_it():
    design, _ = load_design(stated(endpoint=TIMED, looks=[date(2024, 2, 20), date(2024, 12, 1)]))
    days, starts = np.arange(40), np.append(np.arange(39), 90)
    trial = make_trial([0, 1] * 20, [5] * 40, enrolled=days, started=starts)
    schedule = ReplayedTrial(
        design, replace(trial, calendar=Calendar(datetime(2024, 1, 1), 1))
    ).schedule
    assert schedule.known_by_step[schedule.step_of(1).index] == 39


def test_the_last_look_is_foreseen_where_the_events_come_before_enrolment_ends():
    design, _ = load_design(stated(endpoint=TIMED, planned_events=60))
    trial = make_trial([0, 1] * 20, [0.5] * 40, enrolled=np.arange(40))
    future = Future(ReplayedTrial(design, trial, 200), design.monitoring)
    assert len(future.final.trial) < 120
    assert future.simulator.schedule.step_of(3) is not None


def test_forecasts_keep_a_past_look_where_a_blank_outcome_put_it():
    design, _ = load_design(stated(looks=[40, 120]))
    prepared = ReplayedTrial(design, make_trial([0, 1] * 45, [np.nan] + [0] * 89), 200)
    foreseen = Future(prepared, design.monitoring).simulator.schedule
    assert foreseen.step_of(1).block.t == prepared.schedule.step_of(1).block.t == 2


def test_a_boundary_that_comes_down_to_a_closed_arm_claims_nothing():
    design = stated(
        ["a", "b", "c"],
        allocation={"burn_in": 60, "block_size": 60},
        looks=[60, 120],
        spending=[0.001, 0.05],
        futility={"margin": 1.2, "probability": 0.9},
    ) | {"test": {"primary": "posterior"}}
    del design["monitoring"]["superiority"]
    arms = ["a", "b", "c"] * 20 + ["a", "c"] * 30
    outcomes = pd.Series(arms).map({"a": 0, "b": 0.7, "c": 1.2}) + np.repeat([-1, 1] * 10, 6)
    table = pd.DataFrame({"arm": arms, "outcome": outcomes})
    result = aptrial.analyze(table, design, replicates=2000, jobs=1)
    assert [(x.arm, x.fate) for x in result.monitoring.fates] == [("b", "futile")]
    assert [(x.claims, x.withheld) for x in result.verdicts] == [
        (False, "left-early"),
        (True, None),
    ]


def test_futility_that_is_not_binding_is_told_under_spending_and_once_overruled():
    plan = ADVICE | {"superiority": None, "spending": "pocock"}
    assert "futility-advised" in codes(two_arms([-0.2], monitoring=plan, **QUICK)[0])
    assert "futility-advised" in codes(two_arms([-0.2, 0.8, 1.2], monitoring=ADVICE, **QUICK)[0])


@pytest.mark.parametrize(
    ("plan", "patients", "blanks", "words"),
    [
        ({"looks": [50, 120]}, 100, 0, "planned at 50 outcomes, but is taken on 80"),
        ({}, 100, 1, "planned at 40 outcomes, but is taken on 79"),
        ({}, 40, 1, "is not taken on the present 39"),
        ({"held": [39]}, 40, 1, None),
        ({}, 100, 0, None),
    ],
)
def test_a_look_that_is_not_at_its_planned_size_is_pointed_out(plan, patients, blanks, words):
    trial = make_trial(np.arange(patients) % 2, [np.nan] * blanks + [0] * (patients - blanks))
    notices = departure_notices(ReplayedTrial(load_design(stated(**plan))[0], trial))
    found = [words in x.message for x in notices if x.code == "look-moved"]
    assert found == [True] * bool(words)


def test_a_fate_outlasts_a_corrected_outcome_and_one_that_other_changes_undo_is_pointed_out():
    names = ["placebo", "aspirin", "warfarin"]
    design = stated(names, allocation={"joins": {"warfarin": 80}})
    table = pd.DataFrame({"arm": names[:2] * 30, "outcome": [0, 0.7] * 30})
    before = aptrial.analyze(table[:40], design, codes=True, **QUICK)
    assert "fate-changed" not in codes(aptrial.analyze(table, design, previous=before, **QUICK))
    corrected = table.assign(outcome=table.outcome.mask(table.index == 1, -3))
    kept = aptrial.analyze(corrected, design, previous=before, **QUICK)
    assert [(x.arm, x.fate) for x in kept.monitoring.fates][:1] == [("aspirin", "superior")]
    table.loc[:5, "arm"] = names[1::-1] * 3
    after = aptrial.analyze(table, design, previous=before, **QUICK)
    messages = {x.code: x.message for x in after.warnings}
    assert "“aspirin” was superior at look 1" in messages["fate-changed"]
    assert "afresh" in messages["rows-changed"]


@pytest.mark.parametrize(
    ("share", "words"),
    [(0.6667, "under allocation.burn_in_ratio = [1, 2]."), (0.62, "as allocation.burn_in_ratio")],
)
def test_the_log_of_an_unequal_burn_in_leads_to_its_key(share, words):
    logged = [[1 - share, share]] * 40 + [[0.5, 0.5]] * 40
    arms = [1] * 8 + [0, 1] * 36
    trial = make_trial(arms, [0] * 80, logged=logged, logged_rounding=np.full((80, 2), 5e-5))
    (notice,) = check_notices(check_design(ReplayedTrial(load_design(stated())[0], trial)))
    assert words in notice.message


def test_an_arm_that_is_yet_to_join_does_not_make_the_test_too_discrete():
    design = stated(["a", "b", "c"], allocation={"joins": {"c": 80}})
    table = pd.DataFrame({"arm": ["a", "b"] * 10, "outcome": np.sin(np.arange(20))})
    assert "cannot-reject" not in codes(aptrial.analyze(table, design, **QUICK))
