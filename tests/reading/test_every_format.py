"""A trial is the same trial in every format, and what a format declares is honoured."""

import csv
import gzip
import random
import sys
from datetime import date, datetime, timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import pyreadstat
import pytest

import aptrial
from aptrial.errors import AptrialError, DataError
from aptrial.reading import load_inputs
from aptrial.reading.formats import packed
from tests.reading import writers
from tests.reading.writers import WRITERS, Labelled

FILES = Path(__file__).parent / "files"
STORED = ["factors.rds", "labelled.rds", "trial.RData", "trial.sas7bdat"]
DESIGN = {
    "endpoint": {"type": "exponential", "better": "higher", "prior": {"shape": 1, "rate": 40}},
    "allocation": {"burn_in": 8, "block_size": 4},
    "conduct": {"time_unit": "days"},
}
ARMS = ["control", "treatment"] * 2


def the_trial():
    with (FILES / "trial.csv").open(encoding="utf-8") as file:
        patient, arm, enrolled, time, event = zip(*list(csv.reader(file))[1:], strict=True)
    return {
        "patient": patient,
        "arm": Labelled(arm, {"Médicament": 1, "Placebo": 2}),
        "enrolled": [date.fromisoformat(day) for day in enrolled],
        "time": [float(x) if x else None for x in time],
        "event": Labelled([x or None for x in event], {"Yes": 1, "No": 2}),
    }


@pytest.fixture
def saved(tmp_path):
    def save(how, columns=None):
        if isinstance(how, str):
            return FILES / how
        how(path := tmp_path / "trial.data", columns or the_trial())
        return path

    return save


@pytest.mark.parametrize("how", [*WRITERS, *STORED])
def test_one_trial_in_every_format(saved, same_trial, how):
    inputs, expected = load_inputs(saved(how), DESIGN), load_inputs(FILES / "trial.csv", DESIGN)
    same_trial(inputs.trial, expected.trial)
    assert (inputs.design, inputs.notices) == (expected.design, ())


def test_labels_and_dates_give_the_result_of_the_text_file(saved):
    first, second = (
        aptrial.analyze(path, design=DESIGN, replicates=200, jobs=1)
        for path in (saved(writers.spss), FILES / "trial.csv")
    )
    assert first.tests == second.tests
    assert 'The file labels "event": 1 = "Yes" and 2 = "No".' in first.data.decisions


@pytest.mark.parametrize("seed", range(96))
def test_random_trials_in_random_spellings_and_formats(saved, seed):
    rng, size = random.Random(seed), 30
    arms = ["Placebo", *rng.sample(["Low dose", "Drug β", "5 mg"], rng.randint(1, 3))]
    arm = [*arms, *arms, *rng.choices(arms, k=size - 2 * len(arms))]
    days = sorted(rng.sample(range(700), size))
    dates = [date(2021, 3, 14) + timedelta(day) for day in days]
    spelling = rng.choice([None, None, "%d%m%Y", "%m%d%Y", "%Y%m%d", "%m%d%y", "%d%b%Y"])
    written = [day.strftime(spelling) for day in dates] if spelling else dates
    if spelling and "b" not in spelling and rng.random() < 0.5:
        written = [int(day) for day in written]
    times = [rng.randint(1, 9999) / 100 for _ in arm]
    events = [rng.random() < 0.7 for _ in arm]
    words = rng.choice([("No", "Yes"), ("Censored", "Event"), ("false", "true")])
    unit, time_name = rng.choice([("days", "TimeDays"), ("weeks", "time_in_weeks")])
    identifier = rng.choice(["record_id", "ptid", "SUBJID", "PatientNo"])
    columns = {
        identifier: [f"S{i:03}" for i in range(size)],
        rng.choice(["arm", "TRT01P", "allocation"]): Labelled(
            arm, dict(zip(arms, rng.sample(range(9), len(arms)), strict=True))
        ),
        rng.choice(["enrolled", "RANDDT", "entry_date"]): written,
        time_name: times,
        "event": Labelled(
            [words[event] for event in events],
            dict(zip(words, rng.choice([(0, 1), (1, 0), (2, 1), (1, 2)]), strict=True)),
        ),
    }
    shuffled = dict(rng.sample(list(columns.items()), len(columns)))
    path = saved(WRITERS[seed % len(WRITERS)], shuffled)
    inputs = load_inputs(path, {"arms": arms, "endpoint": {"better": "higher"}})

    trial = inputs.trial
    assert trial.patient == tuple(columns[identifier])
    assert [arms[k] for k in trial.arm] == arm
    assert (trial.outcome.tolist(), (~trial.censored).tolist()) == (times, events)
    assert [trial.calendar.moment(clock).date() for clock in trial.enrolled] == dates
    assert inputs.design.conduct.time_unit == unit


@pytest.mark.parametrize("how", [*WRITERS[1:], *STORED])
def test_a_file_cut_short_is_never_a_smaller_trial(saved, tmp_path, how):
    content = saved(how).read_bytes()
    for share in (0.3, 0.6, 0.9):
        (path := tmp_path / "cut").write_bytes(content[: int(share * len(content))])
        try:
            patients = len(load_inputs(path, DESIGN | {"arms": ["Placebo", "Médicament"]}).trial)
        except AptrialError:
            continue
        assert patients == 24


SAS_DATES = "DATE9 DDMMYYS10 MMDDYY8 YYMMDDN8 E8601DA10 B8601DA8 WORDDATX WEEKDATE JULIAN7 MONYY7"
SAS_DATES += " YYQ6 YEAR4 NLDATE20 NLDATEW EURDFDE9 YYMON7 DOWNAME WEEKV"
SAS_MOMENTS = "DATETIME20 DATEAMPM E8601DT19 E8601DN10 E8601DZ B8601DN IS8601DT DTDATE9 DTMONYY7"
SAS_MOMENTS += " MDYAMPM NLDATM30 EURDFDT TOD8"


@pytest.mark.parametrize(
    ("display", "per_day"),
    [(name, 1) for name in SAS_DATES.split()] + [(name, 86_400) for name in SAS_MOMENTS.split()],
)
def test_sas_date_formats(tmp_path, display, per_day):
    days = np.array([23_387, 23_395, 23_404, 23_500.0])
    table = pd.DataFrame({"arm": ARMS, "outcome": [0, 1, 1, 0], "enrolled": days * per_day})
    path = tmp_path / "trial.xpt"
    pyreadstat.write_xport(table, str(path), variable_format={"enrolled": f"{display}."})
    trial = load_inputs(path).trial
    assert trial.calendar.origin == datetime(2024, 1, 12)
    assert trial.enrolled.tolist() == [0, 8, 17, 113]


@pytest.mark.parametrize("display", ["TIME8.", "HHMM5.", "MMSS.", "E8601TM8."])
def test_sas_times_are_durations(tmp_path, display):
    table, path = pd.DataFrame({"arm": ARMS, "time": [90, 30, 90_000, 600.0]}), tmp_path / "t.xpt"
    pyreadstat.write_xport(table, str(path), variable_format={"time": display})
    trial = load_inputs(path, settings={"conduct.time_unit": "minutes"}).trial
    assert trial.outcome.tolist() == [1.5, 0.5, 1500, 10]


def labelled_outcome(saved, codes, **settings):
    words = [*codes] * 2
    path = saved(writers.stata, {"arm": ARMS, "outcome": Labelled(words, codes)})
    return load_inputs(path, settings=settings).trial.outcome[:2].tolist()


def test_labels_decide_where_codes_would_mislead(saved):
    assert labelled_outcome(saved, {"Yes": 0, "No": 1}) == [1, 0]
    assert labelled_outcome(saved, {"Dead": 0, "Alive": 1}) == [0, 1]
    with pytest.raises(DataError, match='which of "Dead" and "Alive"'):
        labelled_outcome(saved, {"Dead": 1, "Alive": 2})
    for meanings in ({"Dead": 1, "Alive": 0}, {"1": 1, "2": 0}):
        codes = {"Dead": 1, "Alive": 2}
        assert labelled_outcome(saved, codes, **{"values.outcome": meanings}) == [1, 0]


def test_a_scale_keeps_its_numbers_and_loses_those_labelled_missing(tmp_path):
    table, path = pd.DataFrame({"arm": ARMS, "outcome": [0, 4, 10, 99]}), tmp_path / "trial.dta"
    labels = {"outcome": {0: "None", 10: "Worst", 99: "Missing"}}
    pyreadstat.write_dta(table, str(path), variable_value_labels=labels)
    np.testing.assert_equal(load_inputs(path).trial.outcome, [0, 4, 10, np.nan])


def test_arms_may_be_named_by_their_codes_and_coded_reports_hide_the_labels(saved):
    design = DESIGN | {"arms": ["2", "1"]}
    result = aptrial.analyze(saved(writers.stata), design=design, replicates=100, codes=True)
    assert "Placebo" not in result.model_dump_json()
    assert result.arms[0].patients == the_trial()["arm"].texts.count("Placebo")


def test_single_precision_is_read_as_it_was_typed(tmp_path):
    table = pd.DataFrame({"arm": ARMS, "outcome": np.float32([0.1, 2.7, 3.3, 1e-3])})
    table.to_stata(tmp_path / "a.dta", write_index=False)
    table.to_parquet(tmp_path / "a.parquet")
    for path in tmp_path.iterdir():
        assert load_inputs(path).trial.outcome.tolist() == [0.1, 2.7, 3.3, 1e-3]


def test_the_size_limit_applies_after_unpacking(refusal, monkeypatch):
    monkeypatch.setattr(packed, "MAX_FILE_BYTES", 1024**2)
    assert "unpacked, it is larger" in refusal(gzip.compress(b"arm,outcome\n" * 100_000))


def test_a_missing_extra_gives_its_install_command(saved, monkeypatch):
    path = saved(writers.parquet)
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(DataError, match="pip install pyarrow"):
        load_inputs(path)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ('[{"arm": "control"}]', "not CDISC Dataset-JSON"),
        ("<html><table>", "a web page or XML"),
        (b"PK\x03\x04" + bytes(40), "may be damaged"),
    ],
)
def test_other_files_are_refused_for_what_they_are(refusal, content, cause):
    assert cause in refusal(content)
