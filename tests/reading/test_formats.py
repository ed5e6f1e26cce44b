"""Workbooks, SAS transport files, DataFrames, and the layouts of other systems."""

import io
import math
import struct
from datetime import date, datetime

import numpy as np
import pandas as pd
import pytest
from openpyxl import Workbook
from scipy import stats

from aptrial.analysis.loading.sources import open_inputs
from aptrial.errors import DataError
from aptrial.reading import load_inputs

CSV = "arm,enrolled,outcome\ncontrol,2025-01-02,1.234\ntreatment,2025-1-3,\ntreatment,2025-2-1,5\n"
ROWS = [
    ["arm", "enrolled", "outcome"],
    ["control", datetime(2025, 1, 2), 1.234],
    ["treatment", date(2025, 1, 3), None],
    ["treatment", "1 Feb 2025", 5],
]
NORMAL = {"endpoint": {"type": "normal", "sd": 1}}


def workbook(**sheets):
    book, saved = Workbook(), io.BytesIO()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(saved)
    return saved.getvalue()


def ibm_float(value):
    if value is None:
        return b"." + bytes(7)
    if value == 0:
        return bytes(8)
    exponent = math.floor(math.log2(value) / 4) + 1
    return bytes([64 + exponent]) + round(value / 16**exponent * 2**56).to_bytes(7)


def transport(version=5, last=8, **columns):
    """A SAS transport file. Text is 16 bytes wide, and names ending in DT are dates.

    `last` is the width of the last column, if it holds numbers.
    """

    def header(kind, numbers="0" * 30):
        kind = kind.split()[version == 8]
        return f"HEADER RECORD*******{kind:8}HEADER RECORD!!!!!!!{numbers}  ".encode()

    def padded(data):
        return data + b" " * (-len(data) % 80)

    stamp, names, cells, offset = "01JAN25:00:00:00", b"", [], 0
    for number, (name, values) in enumerate(columns.items(), 1):
        text = isinstance(values[0], str)
        width = 16 if text else last if number == len(columns) else 8
        names += struct.pack(
            ">4h8s40s8s3h2x8s2hl32s20x",
            *(1 + text, 0, width, number, f"{name:8}".encode(), b" " * 40),
            *(b"DATE    " if name.endswith("DT") else b" " * 8, 0, 0, 0, b" " * 8, 0, 0, offset),
            name.encode() if version == 8 else b"",
        )
        cells.append([v.encode().ljust(16) if text else ibm_float(v)[:width] for v in values])
        offset += width
    return b"".join(
        [
            header("LIBRARY LIBV8"),
            f"{'SAS     SAS     SASLIB  9.4     Linux':64}{stamp}{stamp:80}".encode(),
            header("MEMBER MEMBV8", "000000000000000001600000000140"),
            header("DSCRPTR DSCPTV8"),
            f"{'SAS     ADTTE   SASDATA 9.4     Linux':64}{stamp}{stamp:80}".encode(),
            header("NAMESTR NAMSTV8", f"000000{len(columns):04}{'0' * 20}"),
            padded(names),
            header("OBS OBSV8"),
            padded(b"".join(b"".join(row) for row in zip(*cells, strict=True))),
        ]
    )


def adtte(**changes):
    start = (date(2024, 3, 1) - date(1960, 1, 1)).days
    columns = {
        "USUBJID": ["S-2", "S-1", "S-3", "S-1"],
        "TRTP": ["Drug", "Placebo", "Drug", "Placebo"],
        "TRTA": ["Placebo", "Placebo", "Drug", "Placebo"],
        "PARAMCD": ["OS", "OS", "OS", "PFS"],
        "AVAL": [31, 10, 1, 4],
        "STARTDT": [start + 5, start, start + 9, start],
        "ADT": [start + 35, start + 9, start + 9, start + 3],
        "CNSR": [0, 2, 1, 0],
    }
    return transport(**columns | changes)


def test_a_workbook_equals_its_csv(load, same_trial):
    book = workbook(
        Notes=[["Column", "Meaning"], ["arm", "as randomised"]], Data=[["Title"], *ROWS]
    )
    same_trial(load(book, NORMAL).trial, load(CSV, NORMAL).trial)


def test_two_likely_sheets_need_a_choice(load, refusal):
    book = workbook(March=ROWS[:3], April=ROWS)
    assert 'file.sheet = "March"' in refusal(book, NORMAL)
    assert 'Did you mean "April"' in refusal(book, NORMAL, file__sheet="Apirl")
    assert len(load(book, NORMAL, file__sheet="april").trial) == 3


def test_a_formula_never_calculated_is_not_a_pending_outcome(refusal):
    book = workbook(Data=[*ROWS, [], ["control", "2025-03-01", "=C2*2"]])
    assert 'row 6, column "outcome": formulas that were never calculated' in refusal(book, NORMAL)


def test_damaged_files_are_refused(refusal):
    assert "cannot be read as an Excel workbook" in refusal(workbook(Data=ROWS)[:900])
    assert "damaged" in refusal(adtte()[:-100])


def test_adtte_is_read_by_its_own_names(load):
    trial = load(adtte(), file__paramcd="OS", endpoint__better="higher").trial
    assert trial.patient == ("S-1", "S-2", "S-3")
    assert trial.arm.tolist() == [0, 1, 1]
    assert trial.outcome.tolist() == [10, 31, 1]
    assert trial.censored.tolist() == [True, False, True]
    assert trial.enrolled.tolist() == [0, 5, 9]
    assert trial.calendar.origin == datetime(2024, 3, 1)
    assert trial.observed is None


def test_adtte_asks_for_the_parameter_and_notices_another_unit(load, refusal):
    assert 'several parameters, "OS" and "PFS"' in refusal(adtte())
    weeks, chosen = (
        [31 / 7, 10 / 7, 1 / 7, 1],
        {"file__paramcd": "OS", "endpoint__better": "higher"},
    )
    assert "conduct.time_unit" in refusal(adtte(AVAL=weeks), **chosen)
    inputs = load(adtte(AVAL=weeks, AVALU=["WEEKS"] * 4), **chosen)
    assert inputs.design.conduct.time_unit == "weeks"
    assert inputs.trial.enrolled == pytest.approx([0, 5 / 7, 9 / 7])


@pytest.mark.parametrize("patients", range(2, 12))
def test_a_narrow_transport_file_keeps_every_row_and_exact_zeros(load, patients):
    arms, outcomes = (["control", "new"] * 6)[:patients], ([0, 1, None] * 4)[:patients]
    trial = load(transport(ARM=arms, OUTCOME=outcomes)).trial
    np.testing.assert_equal(trial.outcome, np.array(outcomes, dtype=float))


def test_version_8_keeps_long_names(load):
    content = transport(8, arm=["control", "new"], outcome=[0, 1], probability=[0.5, 0.75])
    assert load(content).trial.logged[:, 1].tolist() == [0.5, 0.75]


def rarchitect(recruited=(1, 2, 3, 4, 40, 41, 80, 81)):
    rows = zip(
        [1, 1, 1, 1, 2, 2, 3, 3],
        recruited,
        [1, 2, 2, 1, 2, 2, 1, 2],
        [0, 1, 1, 0, 1, 0, 0, 1],
        [0.5, 0.5, 0.5, 0.5, 0.95, 0.95, 0.886, 0.886],
        strict=True,
    )
    lines = [
        f'"{i}",{b},{t},{t + 30},{a},{y},{1 - p:.3g},{p}' for i, (b, t, a, y, p) in enumerate(rows)
    ]
    header = '"","Batch","Recruitment time","Outcome time","Arm","Outcome","AP arm 1","AP arm 2"'
    return "\n".join([header, *lines])


@pytest.mark.parametrize("design", [None, {"arms": ["usual", "new"]}])
def test_rarchitect_counts_batches_and_arms_from_one(load, design):
    inputs = load(rarchitect(), design)
    assert (inputs.design.allocation.burn_in, inputs.design.block_sizes) == (4, (2, 2))
    assert "allocation.burn_in" in inputs.assumed
    assert inputs.trial.arm.tolist() == [0, 1, 1, 0, 1, 1, 0, 1]
    assert inputs.trial.logged[-1].tolist() == [0.114, 0.886]
    assert (inputs.trial.observed - inputs.trial.enrolled).tolist() == [30] * 8


def test_rarchitect_without_a_burn_in(load):
    assert load(rarchitect(), allocation__burn_in=0).design.block_sizes == (4, 2, 2)


def test_rarchitect_with_one_recruitment_time_has_no_delay(load, notices):
    inputs = load(rarchitect(recruited=[0] * 8))
    assert inputs.trial.observed is None
    assert "same recruitment time" in notices(inputs)["column-unused"]


def test_a_dataframe_equals_its_csv_and_is_left_alone(load, same_trial):
    frame = pd.read_csv(io.StringIO(CSV), parse_dates=["enrolled"]).convert_dtypes()
    frame["arm"] = frame["arm"].astype("category")
    before = frame.copy()
    same_trial(load_inputs(frame, NORMAL).trial, load(CSV, NORMAL).trial)
    pd.testing.assert_frame_equal(frame, before)


def test_a_dataframe_is_addressed_by_its_index():
    frame = pd.DataFrame({"arm": [0, 1, 1], "outcome": [True, False, "x"]})
    frame.index = pd.Index(["a", "b", "c"], name="patient")
    assert load_inputs(frame[:2]).trial.patient == ("a", "b")
    with pytest.raises(DataError, match='DataFrame, index c, column "outcome"'):
        load_inputs(frame)


def test_rarchitect_times_to_an_event_were_all_known_to_the_next_batch(load, notices):
    inputs = load(rarchitect().replace(",0,0.5", ",45,0.5"), endpoint__type="exponential")
    assert (inputs.trial.enrolled, inputs.trial.observed) == (None, None)
    assert "plus the same delay" in notices(inputs)["column-unused"]


@pytest.mark.parametrize("width", [3, 4, 5])
def test_short_sas_numbers_are_read_as_they_were_typed(load, width):
    logged = [0.5, 0.7, 0.333, 0.1]
    content = transport(ARM=["control", "new"] * 2, OUTCOME=[0, 1, 1, 0], PROB=logged, last=width)
    assert load(content, columns__probability="PROB").trial.logged[:, 1].tolist() == logged


def test_a_name_ending_in_dt_is_no_date_and_an_accent_no_damage(load):
    content = transport(ARM=["control", "new"] * 2, PSADT=[5.7, 10.3, 8, 2])
    content = content.replace(b"DATE    ", b" " * 8).replace(b"ADTTE   ", b"Donn\xe9es ")
    assert load(content, columns__outcome="PSADT").trial.outcome.tolist() == [5.7, 10.3, 8, 2]


def test_a_design_in_a_legacy_encoding_is_pointed_out(load, notices, tmp_path):
    design = tmp_path / "design.toml"
    design.write_bytes('title = "Опыт"\n[endpoint]\ntype = "normal"\nsd = 1'.encode("cp1251"))
    assert "design.toml is not UTF-8" in notices(load(CSV, design))["encoding-assumed"]


@pytest.mark.parametrize("design", [None, {"allocation": {"burn_in": 4, "block_size": 1}}])
def test_a_log_of_the_arm_assigned(design):
    """The log is computed here by quadrature, from Beta(1, 1) priors."""
    arms, outcomes = np.array([0, 1, 0, 1, 1, 0, 1, 0, 1]), np.array([0, 1, 0, 1, 0, 1, 1, 0, 1])

    def chance(n):
        control, new = (outcomes[:n][arms[:n] == k] for k in (0, 1))
        first, second = (stats.beta(1 + x.sum(), 1 + (1 - x).sum()) for x in (control, new))
        return second.expect(first.cdf)

    logged = np.array([0.5] * 4 + [chance(n) for n in range(4, 9)])
    assigned = np.where(arms, logged, 1 - logged).round(5)
    frame = pd.DataFrame({"arm": arms, "outcome": outcomes, "probability": assigned})
    settings = {"allocation.tuning": "none", "allocation.burn_in": 4, "allocation.block_size": 1}
    inputs = open_inputs(frame, design, settings, None)
    assert inputs.trial.logged[:, 1] == pytest.approx(logged, abs=1e-5)
    assert "values.probability" in inputs.assumed
    frame.loc[5, "probability"] = 0.4
    assert open_inputs(frame, design, settings, None).design.values.probability is None
