import pytest

from aptrial.errors import DataError
from aptrial.limits import MAX_FILE_BYTES, MAX_PATIENTS
from aptrial.reading import load_inputs

CLEAN = "arm,outcome\ncontrol,1.5\ntreatment,-2.25\ncontrol,\ntreatment,1000\n"


@pytest.mark.parametrize(
    "text",
    [
        "sep=;\narm;outcome\ncontrol;1,5\ntreatment;−2,25\ncontrol;NA\ntreatment;1.000,0\n",
        'My trial, 2025\n\nARM , Outcome\n"control" ,1.5\n,\nTreatment,-2.25\ncontrol,.\n'
        "treatment,1e3\n\nExported on a Monday\n",
        '"arm" "outcome"\n"1" "control" 1.5\n"2" "treatment" -2.25\n"3" "control" NA\n'
        '"4" "treatment" 1000\n',
        ',arm,outcome,note\r0,control,1.5,"two\rlines"\r1,treatment,-2.25,\r2,control,,\r'
        '3,treatment,"1,000.0",5" tall\r',
    ],
    ids=["continental", "typed by hand", "write.table", "index and notes"],
)
def test_ordinary_files_equal_the_clean_one(load, same_trial, text):
    same_trial(load(text).trial, load(CLEAN).trial)


def test_rows_are_numbered_as_in_a_spreadsheet(refusal):
    text = 'Title\n\narm,outcome,note\ncontrol,1,"a\nb"\n\ntreatment,0,\ncontrol,x,\ncontrol,1,\n'
    assert 'trial.csv, row 7, column "outcome": not a binary outcome ("x")' in refusal(text)


def test_a_long_run_of_one_fault_is_one_sentence(refusal):
    message = refusal("arm,outcome\ncontrol,1\ntreatment,0\n" + ",1\n" * 300)
    assert message.startswith('trial.csv, rows 4–303, column "arm": no arm.')
    assert "\n" not in message


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "there is no table"),
        ("arm,outcome\n", "no patients"),
        ("arm,outcome\ncontrol,1,5\ntreatment,2\n", "row 2: more cells than the header"),
        ("id,arm,outcome\n1,control,1,5\n2,treatment,2,5\n", "rows 2–3: more cells"),
        ('arm,outcome,note\ncontrol,1,"oops\ntreatment,0,\n', "row 2: a quotation mark"),
        ("arm,outcome,Outcome\ncontrol,1,0\ntreatment,0,1\n", 'could be "outcome" or "Outcome"'),
        ("arm,arm,outcome\ncontrol,a,0\ntreatment,b,1\n", '2 columns are called "arm"'),
        ("arm,outcom\ncontrol,1\ntreatment,0\n", 'columns.outcome = "outcom"'),
        (b"\xd0\xcf\x11\xe0" + bytes(100), "cannot be read as an Excel workbook"),
        pytest.param("a," * 20_000, "more than 16,384 cells", id="one long line"),
        (bytes(range(256)), "not a text file"),
    ],
)
def test_broken_files_name_the_cause(refusal, text, cause):
    assert cause in refusal(text)


def test_a_legacy_encoding_is_assumed_aloud_and_can_be_stated(load, notices):
    text = "arm,outcome\nplacebo,1\nléčba,0\n".encode("cp1250")
    assert "file.encoding" in notices(load(text))["encoding-assumed"]
    stated = load(text, file__encoding="cp1250")
    assert stated.design.arms == ("placebo", "léčba")
    assert "encoding-assumed" not in notices(stated)


def test_nothing_is_dropped_or_filled_silently(load, notices):
    inputs = load("arm,outcome\ncontrol,1\n# second page\narm,outcome\ntreatment,0\ncontrol")
    assert inputs.trial.known.tolist() == [True, True, False]
    assert "rows 3–4" in notices(inputs)["rows-skipped"]
    assert "row 6" in notices(inputs)["short-rows"]


def test_an_empty_line_in_a_lone_column_is_a_pending_patient(load):
    inputs = load('outcome\n1\n\n0\n""\n\n', blind=True)
    assert inputs.trial.known.tolist() == [True, False, True, False]


def test_too_many_patients_are_refused(refusal):
    assert f"{MAX_PATIENTS:,}" in refusal("arm,outcome\n" + "a,1\n" * (MAX_PATIENTS + 1))


def test_a_huge_file_is_refused_unread(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(MAX_FILE_BYTES + 1)
    with pytest.raises(DataError, match="limit of 200 MB"):
        load_inputs(tmp_path / "huge.csv")


def test_a_missing_file_suggests_its_neighbour(tmp_path):
    (tmp_path / "trial.csv").touch()
    with pytest.raises(DataError, match=r'no such file\. Did you mean "trial\.csv"'):
        load_inputs(tmp_path / "trail.csv")


def test_units_under_the_header_and_totals_at_the_foot(load, notices):
    inputs = load("arm,time\n,(weeks)\ncontrol,3\ntreatment,5\nTotal,8\n")
    assert (len(inputs.trial), inputs.design.conduct.time_unit) == (2, "weeks")
    assert "rows 2 and 5 held further headings, units or totals" in notices(inputs)["rows-skipped"]
    assert len(load("arm,outcome\nTotal,0\nsham,1\nTotal,1\n").trial) == 3
