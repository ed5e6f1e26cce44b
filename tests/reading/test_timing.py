"""Dates, the clock, enrolment order, blocks, and the design's [conduct]."""

from datetime import date, datetime

import pytest

from aptrial.errors import UsageError
from aptrial.reading import read_moment

SURVIVAL = {"endpoint": {"type": "exponential", "better": "higher"}}
DAYS = ["2025-01-01", "2025-01-08", "2025-01-15", "2025-01-22"]


@pytest.mark.parametrize(
    "cells",
    [
        ("2025/2/3", "2025-02-14T00:00:00Z"),
        ("3/2/2025", "14/02/2025"),
        ("02/03/25", "2/14/25"),
        ("03.02.2025", "14.2.2025 00:00"),
        ("03FEB2025:00:00:00", "14-Feb-25"),
        ("Monday, February 3rd, 2025", "Feb. 14, 2025 12:00 AM"),
        ("20250203", "20250214"),
        ("2025年2月3日", "14th of February 2025"),
    ],
)
def test_spellings_of_dates(load, table, cells):
    trial = load(table(enrolled=cells)).trial
    assert (trial.calendar.origin, trial.enrolled.tolist()) == (datetime(2025, 2, 3), [0, 11])


def test_day_or_month_first_is_never_guessed(load, refusal, table):
    text = table(enrolled=["01/02/2025", "01/03/2025"])
    assert 'could be month first or day first ("01/02/2025"). Set file.date_order' in refusal(text)
    assert load(text, file__date_order="day-first").trial.enrolled[1] == 28
    assert load(text, file__date_order="month-first").trial.enrolled[1] == 1


def test_a_short_year_that_could_come_first_is_asked_about(load, refusal, table):
    text = table(enrolled=["25/01/11", "25/01/20"])
    assert "year first or day first" in refusal(text)
    assert load(text, file__date_order="year-first").trial.enrolled[1] == 9


def test_one_column_settles_the_order_of_the_other(load, table):
    text = table(enrolled=["01/02/2025", "01/03/2025"], observed=["13/02/2025", "02/03/2025"])
    assert load(text).trial.observed.tolist() == [12, 29]


def test_offsets_from_utc_are_respected(load, table):
    text = table(enrolled=["2025-03-29T12:00+01:00", "2025-03-30T13:00+02:00"])
    assert load(text).trial.enrolled.tolist() == [0.5, 1.5]


@pytest.mark.parametrize(
    ("columns", "cause"),
    [
        (
            {"enrolled": ["13/01/2025", "14/01/2025", "01/15/2025"]},
            'row 4, column "enrolled": not a',
        ),
        ({"enrolled": ["2025-02-28", "2025-02-30"]}, 'not a date ("2025-02-30")'),
        ({"enrolled": [1, ""]}, "no time of enrolment"),
        ({"observed": [1, 2]}, "need times of enrolment"),
        ({"enrolled": DAYS[:2], "observed": [30, 30]}, "holds plain numbers, but"),
        ({"enrolled": [1, 5], "observed": [2, 4]}, "observed before the patient enrolled"),
        ({"enrolled": [1, 5], "observed": [2, ""]}, "an outcome with no time of observation"),
        ({"enrolled": [1, 5], "observed": [2, 6], "outcome": [1, ""]}, "with no outcome"),
        ({"enrolled": [1, 5], "observed": [3, 6], "time": [2, 40]}, "before the time in"),
        ({"block": [0, 1, 3]}, "no patient is in block 2"),
        ({"block": [0, 1.5, ""]}, 'rows 3–4, column "block": not a block number'),
        ({"block": [0, 1, 2], "enrolled": [1, 9, 5]}, "before the first patient of an earlier"),
    ],
)
def test_impossible_timing(refusal, table, columns, cause):
    assert cause in refusal(table(**columns))


def test_the_clock_runs_in_the_unit_of_the_times(load, refusal, table):
    inputs = load(table(enrolled=DAYS, time=[1] * 4), SURVIVAL, conduct__time_unit="weeks")
    assert inputs.trial.enrolled.tolist() == [0, 1, 2, 3]
    text = table(enrolled=DAYS, time=[1] * 4).replace('"time"', "Time (weeks)")
    assert load(text, SURVIVAL).trial.enrolled.tolist() == [0, 1, 2, 3]
    assert "says weeks" in refusal(text, SURVIVAL, conduct__time_unit="days")


def test_the_unit_is_assumed_only_where_it_matters(load, table):
    assert "conduct.time_unit" in load(table(enrolled=DAYS), conduct__delay=3).assumed
    assert "conduct.time_unit" not in load(table(enrolled=DAYS)).assumed


def test_observed_is_dropped_only_where_it_repeats_the_time(load, table):
    def observed(time, **settings):
        text = table(enrolled=DAYS[:2], observed=DAYS[1:3], time=time)
        return load(text, SURVIVAL, **settings).trial.observed

    assert observed([7, 7.6]) is None
    assert observed([7, 2]).tolist() == [7, 14]
    same_day = table(enrolled=DAYS[:2], observed=DAYS[:2], time=[40, 300])
    assert load(same_day, SURVIVAL, conduct__time_unit="seconds").trial.observed is not None


@pytest.mark.parametrize(
    ("columns", "settings", "cause"),
    [
        ({"outcome": [1, 0, 1]}, {"planned_size": 2}, "fewer than the 3 patients"),
        ({"outcome": [1, 0]}, {"conduct__delay": 3}, "Add an enrolled column"),
        ({"enrolled": [1, 2], "observed": [3, 4]}, {"conduct__delay": 3}, "Remove this key"),
        ({"enrolled": [1, 2], "observed": [3, 4]}, {"conduct__delay_patients": 3}, "Remove this"),
        ({"time": [3, 9]}, {"conduct__cutoff": 20}, "Add an enrolled column"),
        ({"time": [3, 9]}, {"conduct__max_follow_up": 5}, 'row 3, column "time": longer than'),
        ({"time": [3, 9], "enrolled": [1, 2]}, {"conduct__cutoff": 10}, "row 3, column"),
        ({"time": [3, 9], "enrolled": DAYS[:2]}, {"conduct__cutoff": 20}, "Give a date"),
        ({"time": [3, 9], "enrolled": DAYS[:2]}, {"conduct__cutoff": DAYS[2]}, "runs past"),
        (
            {"enrolled": [1, 2]},
            {"test__f": "indicator", "test__weights": "observation-time"},
            "needs an enrolled column, and with it",
        ),
    ],
)
def test_conduct_must_fit_the_table(refusal, table, columns, settings, cause):
    assert cause in refusal(table(**columns), **settings)


def test_order_is_by_block_then_enrolment_then_file(load, table, notices):
    inputs = load(table(patient="abcde", block=[1, 1, 0, 1, 0], enrolled=[5, 3, 4, 3, 1]))
    assert "".join(inputs.trial.patient) == "ecbda"
    assert "overlap" in notices(inputs)["order-uncertain"]


@pytest.mark.parametrize(
    ("columns", "doubt"),
    [
        ({"enrolled": [1, 2, 3, 3]}, None),
        ({"enrolled": [3, 2, 1, 1]}, None),
        ({"enrolled": [3, 3, 2, 1]}, "not sorted by enrolment"),
        ({"enrolled": [3, 3, 2, 1], "patient": [3, 4, 2, 1]}, None),
        ({"enrolled": [1, 2, 3, 3], "patient": [1, 2, 4, 3]}, "identifiers suggest another"),
        ({"patient": ["P4", "P3", "P2", "P1"]}, "identifiers suggest another"),
        ({"patient": ["P2", "P1", "P3", "P4"]}, None),
        ({"arm": ["control"] * 9 + ["treatment"] * 9}, "sorted by arm"),
        ({"outcome": [0] * 9 + [1] * 9}, "sorted by outcome"),
    ],
)
def test_order_is_doubted_only_where_it_changes_a_block(load, table, notices, columns, doubt):
    message = notices(load(table(**columns))).get("order-uncertain")
    assert message is None if doubt is None else doubt in message


def test_a_column_that_looks_meant_is_pointed_out(load, table, notices):
    text = table(enroled=DAYS)
    assert 'columns.enrolled = "enroled"' in notices(load(text))["column-unused"]
    assert "column-unused" not in notices(load(text, columns__enrolled=""))


@pytest.mark.parametrize(
    ("blocks", "planned", "stated", "burn_in", "block_size", "differs"),
    [
        ("0011122", 7, {}, 2, 3, False),
        ("0012223", 7, {}, 2, (1, 3, 1), False),
        ("1122", 4, {}, 0, 2, False),
        ("111223", 6, {"burn_in": 3}, 3, 2, False),
        ("001112", 12, {}, 2, 3, False),
        ("001", 12, {"burn_in": 2, "block_size": 4}, 2, 4, False),
        ("00", 12, {"burn_in": 4, "block_size": 4}, 4, 4, False),
        ("001112", 12, {"block_size": 4}, 2, (3, 4, 3), True),
        ("00112", 9, {"burn_in": 2, "block_size": [2, 2, 3]}, 2, (2, 2, 3), False),
        ("001112", 9, {"burn_in": 2, "block_size": [2, 2, 3]}, 2, (3, 2, 2), True),
        ("0001", 4, {"burn_in": 2}, 3, 1, True),
    ],
)
def test_a_block_column_sets_the_sizes(
    load, table, notices, blocks, planned, stated, burn_in, block_size, differs
):
    inputs = load(table(block=blocks), {"planned_size": planned, "allocation": stated})
    allocation = inputs.design.allocation
    assert (allocation.burn_in, allocation.block_size) == (burn_in, block_size)
    assert ("blocks-differ" in notices(inputs)) == differs


def test_a_bare_date_is_the_end_of_the_day_where_the_table_has_times(load, table):
    dated = load(table(enrolled=DAYS)).trial
    timed = load(table(enrolled=[f"{day} 12:00" for day in DAYS], observed=DAYS)).trial
    assert read_moment("2025-01-08", dated) == read_moment(date(2025, 1, 8), dated) == 7
    assert timed.enrolled[1] < timed.observed[1] == read_moment("2025-01-08", timed) < 8
    assert read_moment("2025-01-08T06:00", timed) == 7.25
    assert read_moment("2.5", load(table(enrolled=[1, 4])).trial) == 2.5


@pytest.mark.parametrize(
    ("columns", "value"),
    [
        ({"enrolled": DAYS}, 7),
        ({"enrolled": DAYS}, "08/01/2025"),
        ({"enrolled": [1, 2]}, "2025-01-08"),
        ({"enrolled": [1, 2]}, "nan"),
        ({"outcome": [1, 0]}, 7),
    ],
)
def test_a_moment_must_be_of_the_tables_kind(load, table, columns, value):
    with pytest.raises(UsageError, match="--as-of"):
        read_moment(value, load(table(**columns)).trial)
