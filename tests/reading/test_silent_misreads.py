"""Repeated people, dates made of digits, and codes for missing values."""

import random
from datetime import date, timedelta

import numpy as np
import pytest

RNG = random.Random(3)
ARMS = RNG.choices(["control", "treatment"], k=40)
DAYS = [date(2023, 8, 1) + timedelta(7 * i + i % 3) for i in range(40)]


def twice(values):
    return [value for value in values for _ in range(2)]


@pytest.mark.parametrize("name", ["record_id", "ptid", "Subj No.", "study_id", "Kennung", "key"])
@pytest.mark.parametrize("form", ["{}", "AB-{:03}"])
@pytest.mark.parametrize("blind", [False, True])
def test_repeated_people_are_refused_whatever_the_column_is_called(
    table, load, refusal, name, form, blind
):
    people = [form.format(i + 1) for i in range(40)]
    text = table(**{name: twice(people)}, arm=twice(ARMS), visit=["week 4", "week 8"] * 40)
    message = refusal(text, blind=blind)
    assert f'column "{name}": the same patient more than once' in message
    assert 'file.rows = { visit = "week 8" }' in message
    assert len(load(text, file__rows={"visit": "week 8"}).trial) == 40
    one_slip = table(**{name: [*people, people[7]]}, arm=[*ARMS, ARMS[7]])
    assert "rows 9 and 42" in refusal(one_slip, blind=blind)


def test_a_row_number_does_not_hide_repeated_people(table, refusal):
    assert '"ptid"' in refusal(table(id=range(80), ptid=twice(range(40)), arm=twice(ARMS)))


@pytest.mark.parametrize("seed", range(40))
def test_other_columns_that_repeat_are_not_people(table, load, seed):
    rng = random.Random(seed)
    size, lean = rng.choice([12, 30, 80, 300]), rng.choice([0.5, 0.9])
    arms = ["control", "treatment"] * 2
    arms += rng.choices(arms[:2], [1 - lean, lean], k=size - 4)
    others = {
        "study_id": ["T-1"] * size,
        "alter": [rng.randint(18, 90) for _ in arms],
        "kg": [round(rng.gauss(75, 12)) for _ in arms],
        "platelets": [round(rng.gauss(2500, 600)) for _ in arms],
        "site_id": [f"S{rng.randrange(size // 2):02}" for _ in arms],
        "klinik": [f"K{rng.randrange(8)}" for _ in arms],
        "mg": [0 if arm == "control" else rng.randint(20, 60) for arm in arms],
        "runde": [i // 5 for i in range(size)],
        "icd": [f"C{rng.randint(10, 30)}" for _ in arms],
    }
    for blind in (False, True):
        assert len(load(table(arm=arms, **others), blind=blind).trial) == size


def test_numbers_that_start_again_at_each_site_need_a_unique_identifier(table, load):
    text = table(usubjid=range(40), subjid=[*range(20), *range(20)], arm=ARMS)
    assert len(load(text).trial) == 40


def test_a_filter_says_whom_it_leaves_out(table, load, refusal, notices):
    text = table(patient="abcdef", ITTFL="YYYYNY")
    inputs = load(text, file__rows={"ittfl": "Y"})
    assert '1 patient altogether ("e")' in notices(inputs)["patients-left-out"]
    assert inputs.source.decisions == ('Rows with "Y" in "ITTFL" were kept: 5 of the 6 rows.',)
    assert 'no row has "Yes" (file.rows)' in refusal(text, file__rows={"ITTFL": "Yes"})
    assert 'no column is called "FAS" (file.rows)' in refusal(text, file__rows={"FAS": "Y"})


@pytest.mark.parametrize("lose_zeros", [False, True])
@pytest.mark.parametrize(
    ("spelling", "order"),
    [
        ("%m%d%y", None),
        ("%d%m%y", "day-first"),
        ("%y%m%d", "year-first"),
        ("%d%m%Y", None),
        ("%m%d%Y", None),
        ("%Y%m%d0000", None),
    ],
)
def test_dates_made_of_digits(table, load, refusal, spelling, order, lose_zeros):
    def written(days):
        return [day.strftime(spelling).lstrip("0" * lose_zeros) for day in days]

    text = table(enrolled=written(DAYS), observed=written(day + timedelta(9) for day in DAYS))
    if spelling == "%y%m%d":
        assert f'file.date_order = "{order}"' in refusal(text)
    trial = load(text, file__date_order=order).trial
    assert [trial.calendar.moment(clock).date() for clock in trial.enrolled] == DAYS
    assert set(trial.observed - trial.enrolled) == {9}


def test_a_slip_among_digit_dates_is_named(table, refusal):
    cells = [day.strftime("%m%d%y") for day in DAYS]
    assert 'not a date ("133123")' in refusal(table(enrolled=[*cells, "133123"]))


@pytest.mark.parametrize("start", [1, 9_990, 23_387, 45_139, 100_000, 1_700_000_000])
def test_counts_are_not_digit_dates(table, load, start):
    assert load(table(enrolled=range(start, start + 400, 10))).trial.calendar is None


def test_numbers_that_could_be_either_are_asked_about(table, load, refusal):
    text = table(enrolled=[22_010, 22_013, 22_015, 22_020])
    assert "could be dates" in refusal(text)
    assert load(text, file__date_order="none").trial.calendar is None


MEASURES = [round(RNG.gauss(50, 10), 1) for _ in range(40)]


@pytest.mark.parametrize("code", ["999", "-99", "-9999.0", "888", "999.9", "-9", "99", "9998"])
def test_a_code_far_from_the_other_values_is_pointed_out(table, load, notices, code):
    text = table(outcome=[*MEASURES, code, code, code])
    assert f"holds {float(code):g} in rows 42–44" in notices(load(text))["missing-code"]
    inputs = load(text, values__missing=[float(code)])
    assert np.isnan(inputs.trial.outcome[-3:]).all()
    assert "missing-code" not in notices(inputs)


def test_several_codes_and_codes_among_times(table, load, notices):
    text = table(outcome=[*MEASURES, 999, -99, "ND"])
    assert '["ND", -99, 999]' in notices(load(text, values__missing=["ND"]))["missing-code"]
    assert "missing-code" in notices(load(table(time=[*MEASURES, 9999])))


def test_real_values_are_seldom_taken_for_codes(table, load, notices):
    rng = np.random.default_rng(1)
    distributions = [
        (rng.normal, 80, 12),
        (rng.normal, 0, 4),
        (rng.normal, 900, 80),
        (rng.gamma, 1, 25),
    ]
    texts = (
        table(outcome=distribution(*shape, 40).round())
        for distribution, *shape in distributions * 40
    )
    assert sum("missing-code" in notices(load(text)) for text in texts) <= 2


def test_a_missing_code_leaves_blocks_and_enrolment_alone(table, load):
    text = table(block=range(12), enrolled=range(12), outcome=[0, 1, 9] * 4)
    assert load(text, values__missing=[9]).trial.known.sum() == 8
