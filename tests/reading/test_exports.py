"""Tables as survey tools, spreadsheets and other programs leave them."""

import io
import json
import random
import zlib
from datetime import date, datetime, timedelta

import pandas as pd
import pytest

from aptrial.reading import load_inputs
from tests.reading import writers

ROWS = [f"2024-03-{i + 1:02},R_{i:x}z,{('No', 'Yes')[i % 3 > 0]},{'AB'[i % 2]}" for i in range(9)]
WORDING = "Start Date,Response ID,Would you sign up?,Condition shown"
KEYS = ",".join(f'"{{""ImportId"":""QID{i}""}}"' for i in range(4))
SURVEY = {"columns__outcome": "Q5", "columns__arm": "cond", "control": "A"}


@pytest.mark.parametrize("headings", [[WORDING], [WORDING, KEYS], [KEYS]])
def test_further_headings_are_skipped(load, notices, headings):
    inputs = load("\n".join(["StartDate,ResponseId,Q5,cond", *headings, *ROWS]), **SURVEY)
    assert len(inputs.trial) == 9
    assert "further headings" in notices(inputs)["rows-skipped"]


@pytest.mark.parametrize("row", ["unsure,R_x,withdrew?,A", "2024-02-28,R_x,who?,what?"])
def test_a_first_patient_with_faults_is_no_heading(refusal, row):
    assert "row 2" in refusal("\n".join(["StartDate,ResponseId,Q5,cond", row, *ROWS]), **SURVEY)


@pytest.mark.parametrize("gap", [" ", "    "])
@pytest.mark.parametrize("number", ["1", "1,5"])
def test_spaces_separate_columns_of_unknown_names(refusal, gap, number):
    text = f"pidnum arms cured\n101 0 {number}\n102 1 {number}\n".replace(" ", gap)
    assert 'It has "pidnum", "arms" and "cured"' in refusal(text)
    assert 'It has "a b" and "c d"' in refusal("a b,c d\nw x,y z\nw x,y z\n")


@pytest.mark.parametrize("level", [1, 3, 6, 9])
def test_compressed_dataset_json(load, refusal, level):
    head = {"datasetJSONVersion": "1.1.0", "columns": [{"name": "arm"}, {"name": "outcome"}]}
    lines = "\n".join(map(json.dumps, [head, ["control", 0], ["new", 1]]))
    content = zlib.compress(lines.encode(), level)
    assert load(content).trial.outcome.tolist() == [0, 1]
    assert "damaged" in refusal(content[:-3])
    assert len(load("x^2,arm,outcome\n1,control,0\n4,new,1\n").trial) == 2


def test_columns_with_no_name_are_listed_and_can_be_used(load):
    text = ",arm,,outcome,\nx,control,,0,1\ny,new,,1,0\n"
    unused = [use.column for use in load(text).source.columns if not use.role]
    assert unused == ["(column 1)", "(column 5)"]
    assert load(text, columns__outcome="(column 5)").trial.outcome.tolist() == [1, 0]
    frame = pd.read_csv(io.StringIO(text), index_col=0)
    assert load_inputs(frame, settings={"columns.patient": "(index)"}).trial.patient == ("x", "y")


DOSES = ["placebo", "2.5 mg", "25 mg"]


@pytest.mark.parametrize(
    "names",
    [
        ("probability_2.5 mg", "probability_25 mg"),
        ("probability_2.5.mg", "probability_25.mg"),
        ("Probability 2_5 mg", "Probability 25 mg"),
        (None, "probability_25 mg"),
    ],
)
def test_arms_whose_names_differ_by_a_mark(table, load, names):
    logs = dict(
        zip(("probability_placebo", *names), ([0.5] * 3, [0.2] * 3, [0.3] * 3), strict=True)
    )
    logs.pop(None, None)
    logged = load(table(arm=DOSES, **logs), arms=DOSES).trial.logged
    assert logged[0].tolist() == pytest.approx([0.5, 0.2, 0.3])


def test_a_column_that_fits_two_arms_is_asked_about(table, refusal):
    text = table(arm=DOSES, probability_placebo=[0.5] * 3, **{"probability_2_5_m_g": [0.2] * 3})
    assert "cannot tell which arm has which" in refusal(text, arms=DOSES)


def test_stated_names_that_differ_by_a_mark(load):
    text = "day_1.5,day_15\ncontrol,0\nnew,1\n"
    assert len(load(text, columns__arm="day_1.5", columns__outcome="day_15").trial) == 2


def as_opened(day, spelling):
    """By a spreadsheet that expects the other order."""
    return date(day.year, day.day, day.month) if day.day <= 12 else day.strftime(spelling)


@pytest.mark.parametrize("writer", [writers.xlsx, writers.xls, writers.text])
@pytest.mark.parametrize("spelling", ["%d/%m/%Y", "%m/%d/%y"])
@pytest.mark.parametrize("seed", range(3))
def test_half_converted_dates(tmp_path, load, refusal, writer, spelling, seed):
    def content(cells):
        columns = {"arm": ["control", "new"] * 15, "outcome": [0, 1, 1] * 10, "enrolled": cells}
        writer(tmp_path / "saved", columns)
        return (tmp_path / "saved").read_bytes()

    rng = random.Random(seed)
    days = [date(2024, 1, 1) + timedelta(n) for n in rng.sample(range(60 + 400 * seed), 30)]
    swapped = content([as_opened(day, spelling) for day in days])
    assert "day and month seem to have been swapped" in refusal(swapped)
    assert "swapped" in refusal(swapped, file__date_order="day-first")
    mixed = [day if i % 2 else day.strftime(spelling) for i, day in enumerate(days)]
    assert load(content(mixed)).trial.calendar.origin.date() == min(days)


def test_a_change_of_spelling_on_the_thirteenth_is_no_conversion(table, load):
    cells = [f"2024-01-{d:02}" if d <= 12 else f"{d}/01/2024" for d in range(5, 20)]
    assert load(table(enrolled=cells)).trial.enrolled.tolist() == list(range(15))


def test_local_times_in_the_night_when_clocks_go_back(table, load, notices):
    start = datetime(2024, 11, 3, 4, 40)
    zoned = pd.date_range(start, periods=12, freq="13min", tz="UTC").tz_convert("America/New_York")
    assert "put back" in notices(load(table(enrolled=zoned.tz_localize(None))))["order-uncertain"]
    inputs = load(table(patient=range(12), enrolled=zoned))
    assert inputs.trial.patient == tuple(map(str, range(12)))
    assert "order-uncertain" not in notices(inputs)
