"""Stating a plan, reading its columns, and all that it reaches."""

import io
from pathlib import Path

import docx
import numpy as np
import pandas as pd
import pytest

import aptrial
from aptrial.errors import AptrialError
from tests.planned_trials import analyse, analysis, logged

SAMPLES = Path(__file__).parents[2] / "sample_data"


@pytest.mark.parametrize(
    ("plan", "words"),
    [
        ([{"name": "x", "adjust": ["age"]}], 'in "x", adjust is unknown. Did you mean'),
        ([{"role": "safety"}], "in number 1, there is no name"),
        ([{"name": "x", "role": "main"}], 'role = "main" is not allowed'),
        ([{"name": "x"}, {"name": "x"}], '2 are called "x"'),
        ([{"name": k, "role": "primary"} for k in "xy"], "only one can decide"),
        ([{"name": "x", "outcome": "score"}], "has no type"),
        ([{"name": "x", "outcome": "score", "type": "normal"}], "direction is not stated"),
        ([analysis("time", event=None)], "which times are censored"),
        ([analysis("normal", exposure="months")], "exposure is for the type count"),
        ([analysis("normal"), analysis("binary", adjust_for="score")], '"score" is an outcome'),
        ([analysis("normal", by="outcome")], "not known before randomisation"),
        ([analysis("normal", adjust_for="agee")], 'no column is called "agee"'),
        ([analysis("normal", groups={"x": "a", "y": "z"})], '"z", which is not an arm'),
        ([analysis("normal", shapes="emax")], "shapes needs doses"),
        ([analysis("normal", by="age")], "subgroups, and the limit is 30"),
        ([analysis("normal", rows={"sex": "W"})], 'no row has "W"'),
        ([analysis("time", margin=1.25)], "looks like a ratio"),
        ([analysis("ordinal", levels=["dead", "ill"])], 'not one of the levels ("none")'),
        ([analysis("ordinal", levels=[])], "List the labels as levels"),
        ([analysis("count", outcome="score")], "not a count"),
    ],
)
def test_a_faulty_plan_is_refused_with_its_cause(plan, words):
    with pytest.raises(AptrialError) as error:
        analyse(*logged(size=60), *plan)
    assert words in str(error.value)


def test_a_population_flag_in_file_rows_points_to_the_plan():
    table, design = logged(size=60)
    table["PPROTFL"] = np.where(table.index % 6, "Y", "N")
    with pytest.raises(AptrialError, match=r'10 randomised patients.*rows = \{ PPROTFL = "Y" \}'):
        analyse(table, design, settings={"file.rows": {"PPROTFL": "Y"}})
    result = analyse(table, design, {"name": "PP", "role": "primary", "rows": {"PPROTFL": "Y"}})
    assert (result.analyses[0].patients, result.trial.running) == (50, False)
    assert 'Patients in whom "PPROTFL" is "Y"' in " ".join(str(result).split())


def test_an_outcome_may_be_another_adam_parameter():
    table, design = logged(size=60)
    table = table.rename(columns={"patient": "USUBJID"})
    shared = table[["USUBJID", "arm", "probability_a", "probability_b"]]
    rows = [
        shared.assign(PARAMCD=code, AVAL=table[x]) for code, x in (("R", "outcome"), ("S", "score"))
    ]
    long = pd.concat([rows[0], rows[1][:0:-1]], ignore_index=True)
    spec = {"name": "normal", "paramcd": "S", "type": "normal", "better": "higher"}
    found = analyse(long, design, spec, settings={"file.paramcd": "R", "columns.outcome": "AVAL"})
    table.loc[0, "score"] = np.nan
    assert found.analyses == analyse(table, design, analysis("normal")).analyses


def test_the_open_report_pools_safety_whatever_the_arms():
    table, design = logged(size=80)
    plan = analysis("count", role="safety", rows={"sex": "F"}), analysis("normal", adjust_for="age")
    reports = [
        analyse(each, design, *plan, report="open").model_dump(exclude={"provenance"})
        for each in (
            table,
            table.assign(arm=table.arm[::-1].to_numpy(), score=0, visits=table.visits),
        )
    ]
    assert reports[0] == reports[1]
    ((pooled,),) = (each["arms"] for each in reports[0]["safety"])
    assert (pooled["arm"], pooled["events"]) == (None, table.visits.sum())


def test_codes_hide_every_arm_s_name_in_the_plan():
    table, design = logged((0, 0.5, 0.5), size=90)
    names = {"a": "placebo", "b": "zorbamab", "c": "quintarol"}
    table = table.replace({"arm": names}).rename(
        columns={f"probability_{k}": f"probability_{x}" for k, x in names.items()}
    )
    groups = {"placebo": "placebo", "zorbamab too": ["zorbamab", "quintarol"]}
    doses = {"placebo": 0, "zorbamab": 1, "quintarol": 2}
    plan = [
        analysis("normal", name="Zorbamab or not", groups=groups),
        analysis("count", role="primary", doses=doses, by="sex"),
    ]
    design |= {"arms": [*names.values()]}
    result = analyse(table, design, *plan, codes=True)
    for output in (result.to_json(), result.to_html(), str(result)):
        assert not any(name in output.lower() for name in names.values())
    assert aptrial.verify(result, table, design | {"analysis": plan}, jobs=1).agrees
    assert {"subgroups", "doses"} <= result.figures().keys()


def test_the_two_file_sample_reaches_every_output(tmp_path):
    data, the_list = SAMPLES / "pneumonia.csv", SAMPLES / "pneumonia-list.csv"
    result = aptrial.analyze(data, with_data=the_list, replicates=1000, jobs=1)
    assert result.checks.logged.blocks_departing == result.checks.assignments.lists.broken == 0
    frame = result.to_frame("analyses")
    assert frame.effect_estimate.tolist() == [row.effect.estimate for row in result.analyses]
    result.write(tmp_path, "json,docx")
    word = docx.Document(io.BytesIO((tmp_path / "report.docx").read_bytes()))
    cells = " ".join(cell.text for table in word.tables for row in table.rows for cell in row.cells)
    assert all(plan.name in cells for plan in result.plan)
    assert aptrial.verify(tmp_path / "result.json", data, with_data=the_list, jobs=1).agrees
