"""Several files, joined on the patient. All the data are simulated."""

import random
from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest

from aptrial.errors import AptrialError
from aptrial.reading import load_inputs
from aptrial.reading.files import trial_files
from tests.reading import writers

ARMS = ["placebo", "zorbamab"]
BINARY = {"arms": ARMS, "endpoint": {"type": "binary", "better": "higher"}}
START = date(2025, 1, 10)


def simulated(size=24, seed=0):
    rng = random.Random(seed)
    enrolled = [START + timedelta(3 * i) for i in range(size)]
    return {
        "patient": [f"P{n:03}" for n in rng.sample(range(900), size)],
        "arm": ARMS + [rng.choice(ARMS) for _ in range(size - 2)],
        "enrolled": enrolled,
        "outcome": [rng.randint(0, 1) for _ in range(size)],
        "observed": [day + timedelta(rng.randint(5, 9)) for day in enrolled],
        "site": [rng.choice(["north", "south"]) for _ in range(size)],
        "weight": [rng.randint(400, 900) / 8 for _ in range(size)],
    }


TRIAL = simulated()
IDS = TRIAL["patient"]


def part(*names, rows=None, of=TRIAL, **more):
    whole = {name: of[name] for name in names} | more
    return {k: [x[i] for i in (range(len(x)) if rows is None else rows)] for k, x in whole.items()}


LIST, EDC = part("patient", "arm", "enrolled"), part("patient", "outcome", "observed")


@pytest.fixture
def read(tmp_path):
    def run(*tables, design=BINARY, blind=False, **settings):
        paths = [tmp_path / name for name in ("list.csv", "edc.csv", "lab.csv")[: len(tables)]]
        for path, table in zip(paths, tables, strict=True):
            writers.text(path, table)
        dotted = {key.replace("__", "."): value for key, value in settings.items()}
        return load_inputs(trial_files(paths[0], paths[1:]), design, settings=dotted, blind=blind)

    return run


@pytest.fixture
def refused(read):
    def run(*tables, **options):
        with pytest.raises(AptrialError) as caught:
            read(*tables, **options)
        return str(caught.value)

    return run


@pytest.mark.parametrize("seed", range(24))
def test_a_table_split_at_random_gives_the_same_trial(seed, tmp_path, read, same_trial):
    rng, whole = random.Random(seed), simulated(seed=seed)
    design = BINARY | {"columns": {"stratum": "site", "covariates": ["weight"]}}
    shares = [["arm"], *([] for _ in range(rng.randint(1, 3)))]
    for name in ("enrolled", "outcome", "observed", "site", "weight"):
        for share in rng.sample(shares, rng.choice([1, 1, 2])):
            share.append(name)
    files = []
    for k, share in enumerate(shares):
        called = rng.choice(["patient", "USUBJID", "SubjectNumber", "record_id", f"kennung{k}"])
        rows = rng.sample(range(24), 24)
        table = part(*share, rows=rows, of=whole, **{called: whole["patient"]})
        table = dict(rng.sample(list(table.items()), len(table)))
        if write := rng.choice([*writers.WRITERS, None]):
            write(tmp_path / f"{k}.dat", table)
        files.append(tmp_path / f"{k}.dat" if write else pd.DataFrame(table))
    joined = load_inputs(trial_files(files[0], files[1:]), design)
    same_trial(joined.trial, read(whole, design=design).trial)
    rng.shuffle(files)
    again = load_inputs(trial_files(files[-1], files[:-1]), design)
    assert (again.source, again.notices) == (joined.source, joined.notices)


def test_someone_not_yet_in_the_database_is_pending(read, notices):
    edc = part("patient", "outcome", "observed", "site", rows=range(22), RANDFL=["Y"] * 24)
    inputs = read(LIST, edc, columns__stratum="site")
    np.testing.assert_equal(inputs.trial.outcome, [*TRIAL["outcome"][:22], np.nan, np.nan])
    assert inputs.trial.strata == ("north", "pending", "south")
    assert list(notices(inputs)) == ["not-in-database"]
    assert f'("{IDS[22]}" and "{IDS[23]}")' in notices(inputs)["not-in-database"]
    assert IDS[22] not in notices(read(LIST, edc, blind=True))["not-in-database"]


def test_what_the_allocation_needed_cannot_be_awaited(refused):
    edc = part("patient", "outcome", "site", "enrolled", rows=range(23))
    message = refused(
        part("patient", "arm"), edc, columns__stratum="site", allocation__by_stratum=True
    )
    assert f'"site": no stratum for "{IDS[23]}", whom this file lacks' in message
    assert f'"enrolled": no time of enrolment for "{IDS[23]}"' in message


def test_patients_who_are_not_listed_or_stand_twice_are_named(refused):
    message = refused(part(*LIST, rows=[*range(23), 4]), part(*EDC, rows=[*range(24), 7]))
    twice = 'column "patient": the same patient more than once'
    assert f'list.csv, rows 6 and 25, {twice} ("{IDS[4]}")' in message
    assert f'edc.csv, rows 9 and 26, {twice} ("{IDS[7]}")' in message
    assert 'edc.csv, row 25, column "patient": not in the randomisation list' in message
    assert IDS[23] in message


def test_a_faulty_cell_is_placed_in_its_own_file(refused):
    edc = part("patient", rows=range(23, -1, -1), outcome=["maybe", *TRIAL["outcome"][1:]])
    assert refused(LIST, edc).startswith('edc.csv, row 25, column "outcome"')
    gaps = LIST | {"outcome": ["", *TRIAL["outcome"][1:]]}
    few = part("patient", "outcome", rows=[1, 0], of=TRIAL | {"outcome": ["maybe", ""]})
    assert refused(gaps, few).startswith('edc.csv, row 3, column "outcome"')


@pytest.mark.parametrize(
    ("name", "spell"),
    [
        ("outcome", "{:.1f}".format),
        ("outcome", lambda x: ("No", "Yes")[x]),
        ("enrolled", "{:%d/%m/%Y}".format),
        ("enrolled", "{:%m/%d/%y}".format),
        ("enrolled", "{:%d%b%Y}".format),
        ("weight", lambda x: f"{x:.4f}".replace(".", ",")),
        ("arm", str.upper),
    ],
)
def test_a_column_in_two_files_may_differ_only_in_spelling(name, spell, read, refused, same_trial):
    the_list, cells = LIST | part(name), list(map(spell, TRIAL[name]))
    same_trial(read(the_list, EDC | {name: cells}).trial, read(LIST | EDC).trial)
    cells[5] = next(cell for cell in cells if cell != cells[5])
    message = refused(the_list, EDC | {name: cells})
    assert f'The files disagree on "{name}" for "{IDS[5]}".' in message
    assert "in list.csv, row 7" in message
    assert "in edc.csv, row 7" in message


def test_a_column_that_plays_no_part_may_disagree(read, refused):
    tables = LIST | {"status": ["sent"] * 24}, EDC | {"status": ["locked"] * 24}
    assert 'columns.unused = ["status"]' in refused(*tables)
    assert len(read(*tables, columns__unused=["status"]).trial) == 24


def test_gaps_are_filled_from_the_other_file(read):
    early = [("no", "yes")[x] for x in TRIAL["outcome"][:15]] + [""] * 9
    inputs = read(LIST | {"outcome": early}, part("patient", "outcome", rows=range(12, 24)))
    assert inputs.trial.outcome.tolist() == TRIAL["outcome"]


def test_each_file_has_its_own_order_of_day_and_month(read, refused, same_trial):
    the_list = LIST | {"enrolled": [f"{x:%d/%m/%Y}" for x in TRIAL["enrolled"]]}
    edc = EDC | {"observed": [f"{x:%m/%d/%Y}" for x in TRIAL["observed"]]}
    same_trial(read(the_list, edc).trial, read(LIST | EDC).trial)
    unsettled = part("patient", "outcome", rows=[0], observed=["02/03/2025"])
    assert 'edc.csv, row 2, column "observed": the dates could be' in refused(the_list, unsettled)


@pytest.mark.parametrize("spell", ["{}".format, "{}.0".format, "{:05}".format])
def test_numbers_are_matched_however_they_are_written(spell, read):
    numbers = [int(each[1:]) for each in IDS]
    the_list = LIST | {"patient": [f"{n:04}" for n in numbers]}
    inputs = read(the_list, part("outcome", rows=range(23, -1, -1), id=list(map(spell, numbers))))
    assert inputs.trial.outcome.tolist() == TRIAL["outcome"]
    assert "Spellings differ" in inputs.source.decisions[-1]


def test_zeros_that_tell_patients_apart_are_kept(read, refused):
    ids = ["007", "7", *map(str, range(100, 122))]
    the_list, edc = LIST | {"patient": ids}, EDC | {"patient": ids}
    assert read(the_list, edc).trial.outcome.tolist() == TRIAL["outcome"]
    assert "more than one patient in list.csv" in refused(
        the_list, part(*edc, of=edc, rows=range(1, 24))
    )


def test_identifiers_that_do_not_match_are_explained(refused):
    message = refused(LIST, EDC | {"patient": [each[1:] for each in IDS]})
    assert f'begins "{IDS[0]}"' in message
    assert f'begins "{IDS[0][1:]}"' in message
    message = refused(LIST, EDC | {"patient": [f"P-{IDS[0][1:]}", *IDS[1:]]})
    assert f'The list has "{IDS[0]}"' in message


def test_row_numbers_are_not_taken_for_patients_in_silence(read, refused, notices):
    counted, back = list(range(1, 25)), range(23, -1, -1)
    the_list = LIST | {"rand no": counted}
    edc = part("outcome", rows=back, subject=IDS) | {"record_id": counted}
    assert "pair the rows differently" in refused(the_list, edc)
    inputs = read(the_list, edc, columns__patient=["patient", "subject"])
    assert inputs.trial.outcome.tolist() == TRIAL["outcome"]
    assert "join-assumed" in notices(read(the_list, part("outcome", record_id=counted)))
    assert "No column of edc.csv" in refused(the_list, part("outcome", line=counted))


def test_the_stated_identifier_is_checked_and_serves_a_merged_file(read, refused):
    assert read(LIST | EDC, columns__patient=["subject", "patient"]).trial.patient == tuple(IDS)
    assert 'Did you mean "patient"' in refused(LIST, EDC, columns__patient=["pateint", "patient"])
    assert "can only be joined on one" in refused(LIST, EDC, columns__patient="")


def test_rows_are_chosen_in_the_file_that_has_the_column(read, refused, notices):
    visits = part("patient", "outcome", rows=[*range(24), *range(23)])
    visits["visit"] = ["week 1"] * 24 + ["week 8"] * 23
    assert 'file.rows = { visit = "week' in refused(LIST, visits)
    inputs = read(LIST, visits, file__rows={"visit": "week 8"})
    np.testing.assert_equal(inputs.trial.outcome, [*TRIAL["outcome"][:23], np.nan])
    assert list(notices(inputs)) == ["not-in-database"]


def test_adsl_joins_a_file_of_several_parameters(read, refused):
    days = [10 + i for i in range(24)]
    adsl = {"USUBJID": IDS, "TRT01P": [*TRIAL["arm"][:23], "Screen Failure"]}
    adsl |= {"RANDDT": TRIAL["enrolled"], "ITTFL": ["Y"] * 23 + ["N"]}
    each = {"USUBJID": IDS, "TRTP": adsl["TRT01P"], "AVAL": days, "CNSR": TRIAL["outcome"]}
    each |= {"STARTDT": TRIAL["enrolled"], "AVALU": ["DAYS"] * 24}
    adtte = part(*each, of=each, rows=[*range(24), *range(22), 23])
    adtte["PARAMCD"] = ["PFS"] * 24 + ["OS"] * 23
    design = {"arms": ARMS, "endpoint": {"type": "exponential", "better": "higher"}}
    options = {"design": design, "file__rows": {"ITTFL": "Y"}}
    assert "several parameters" in refused(adtte, adsl, **options)
    trial = read(adtte, adsl, file__paramcd="OS", **options).trial
    np.testing.assert_equal(trial.outcome, [*days[:22], np.nan])
    assert [ARMS[k] for k in trial.arm] == TRIAL["arm"][:23]
    adtte["TRTP"][24] = ARMS[1]
    message = refused(adtte, adsl, file__paramcd="OS", **options)
    assert f'disagree on "TRT01P" and "TRTP" for "{IDS[0]}"' in message


def test_blind_work_learns_nothing_of_the_arms(read, refused):
    assert len(read(LIST, EDC | {"arm": TRIAL["arm"][::-1]}, blind=True).trial) == 24
    message = refused(LIST | {"kit": TRIAL["arm"]}, EDC | {"kit": TRIAL["arm"][::-1]}, blind=True)
    assert "disagree" in message
    assert not any(arm in message for arm in ARMS)
    dosed = EDC | {"mg": [10 * ARMS.index(arm) for arm in TRIAL["arm"]]}
    assert "must pool them all" in refused(LIST, dosed, blind=True, file__rows={"mg": "10"})


def test_a_sheet_is_chosen_in_the_workbook_that_has_it(tmp_path):
    with pd.ExcelWriter(tmp_path / "edc.xlsx", engine="xlsxwriter") as book:
        for title in ("old", "new"):
            pd.DataFrame(EDC).to_excel(book, sheet_name=title, index=False)
    writers.xlsx(tmp_path / "list.xlsx", LIST)
    files = trial_files(tmp_path / "edc.xlsx", tmp_path / "list.xlsx")
    inputs = load_inputs(files, BINARY, settings={"file.sheet": "new"})
    assert inputs.notices == ()
    assert 'edc.xlsx: The sheet "new" was read' in inputs.source.decisions[0]
    with pytest.raises(AptrialError, match='no sheet is called "newest"'):
        load_inputs(files, BINARY, settings={"file.sheet": "newest"})


def test_a_table_is_given_once(refused):
    assert "given twice" in refused(LIST, EDC, EDC)
