"""Logs as they come, where they stand in for the rule."""

import numpy as np
import pandas as pd
import pytest

from aptrial.errors import AptrialError
from aptrial.reading import load_inputs, logged
from aptrial.reading.formats import long_log
from tests.logged_trials import logged_design, logged_table

TABLE = logged_table(0, size=60, effects=(0, 0))
LOG = TABLE.filter(like="probability")


def read(table, arms=None, **settings):
    dotted = {key.replace("__", "."): value for key, value in settings.items()}
    like = table if isinstance(table, pd.DataFrame) else TABLE
    return load_inputs(table, logged_design(like, arms=arms), settings=dotted)


def own_only(table):
    own = [row[f"probability_{row['arm']}"] for row in table.to_dict("records")]
    return table.drop(columns=table.filter(like="probability")).assign(probability_received=own)


def by_wave(*waves):
    rows = [
        {"block": number, "arm": arm, "outcome": i % 2}
        | dict(zip(LOG.columns, chances, strict=True))
        for number, chances in enumerate(waves, 1)
        for i, (arm, chance) in enumerate(
            zip(["control", "t1", "t2"] * 2, chances * 2, strict=True)
        )
        if chance
    ]
    return pd.DataFrame(rows)


@pytest.mark.parametrize("sign", ["", "%"])
def test_percentages(sign):
    trial = read(TABLE.assign(**LOG.map(lambda p: f"{100 * p:.1f}{sign}"))).trial
    assert trial.logged == pytest.approx(LOG.to_numpy(), abs=5e-4)
    assert trial.logged_rounding == pytest.approx(5e-4)


def test_a_bare_number_among_percentages_is_refused():
    cells = ["55%", "55", "45", "50"]
    table = pd.DataFrame({"arm": ["control", "t1"] * 2, "outcome": 1, "probability": cells})
    with pytest.raises(AptrialError, match="not a probability"):
        read(table)


def test_the_assigned_arm_is_enough_for_two():
    table = logged_table(1, size=40)
    assert read(own_only(table)).trial.logged == pytest.approx(read(table).trial.logged)


def test_with_more_arms_it_is_enough_within_batches():
    table = by_wave([0.2, 0.3, 0.5], [0.45, 0, 0.55], [0.1, 0.6, 0.3])
    assert read(own_only(table)).trial.logged == pytest.approx(table[LOG.columns].to_numpy())
    for unshared in (own_only(table).drop(columns="block"), own_only(TABLE)):
        with pytest.raises(AptrialError, match="Export a column for each arm"):
            read(unshared)


def test_blanks_are_filled_only_where_there_is_no_doubt():
    table = pd.DataFrame({"arm": ["control", "t1"] * 3, "outcome": [0, 1, 1] * 2})
    half = [None, None, 0.5, 0.5, 0.5, 0.5]
    table = table.assign(probability_control=half, probability_t1=half)
    with pytest.raises(AptrialError, match="index 0 and 1: probabilities are missing"):
        read(table, arms=4)
    trial = read(table, arms=4, allocation__burn_in=2).trial
    assert trial.logged.tolist() == [[0.25] * 4] * 2 + [[0.5, 0.5, 0, 0]] * 4


def test_a_table_with_no_log():
    with pytest.raises(AptrialError, match="no column holds probabilities"):
        read(TABLE[["arm", "outcome"]])


def test_only_a_log_may_have_many_arms():
    table = logged_table(2, size=600, effects=(0,) * 33)
    assert read(table).trial.logged.shape == (600, 34)
    with pytest.raises(AptrialError, match=r"up to 24 arms, and there are 34.*--rule logged"):
        read(table, allocation__rule="brar")


@pytest.fixture
def streamed(monkeypatch, tmp_path):
    """Reads a small file as if it were long."""

    def run(text, **settings):
        (tmp_path / "log.csv").write_text(text, encoding="utf-8")
        with monkeypatch.context() as patch:
            patch.setattr(long_log, "LONG", 0)
            patch.setattr(long_log, "MAX_FILE_BYTES", 0)
            patch.setattr(long_log, "_CELLS_AT_ONCE", 100)
            patch.setattr(logged, "MOST_ROUNDINGS", 0)
            return read(tmp_path / "log.csv", **settings), tmp_path / "log.csv"

    return run


@pytest.mark.parametrize(
    ("form", "settings"),
    [
        ({}, {}),
        ({"sep": ";", "decimal": ",", "lineterminator": "\r\n"}, {}),
        ({"quoting": 1}, {"file__rows": {"site": ["x", "y"]}, "columns__stratum": "site"}),
    ],
)
def test_a_streamed_file_reads_as_any_other(streamed, form, settings):
    table = TABLE.assign(enrolled=np.arange(60)[::-1]).round(3)
    table.loc[5, ["outcome", "probability_t1"]] = np.nan
    inputs, path = streamed(table.to_csv(index=False, **form), **settings)
    usual = read(path, **settings)
    assert (inputs.source, inputs.notices) == (usual.source, usual.notices)
    assert inputs.trial.logged == pytest.approx(usual.trial.logged)
    assert (inputs.trial.logged_rounding >= usual.trial.logged_rounding).all()
    np.testing.assert_equal(inputs.trial.outcome, usual.trial.outcome)
    np.testing.assert_equal(inputs.trial.arm, usual.trial.arm)


@pytest.mark.parametrize(
    ("row", "words"),
    [
        ("x,50,t1,1,0.5,0.7,0.1", "row 12.*do not add up"),
        ("x,50,t1,1,0.5,inf,0.1", "row 12.*not a probability"),
        ("x,50,t1,1,0.5,half,0", "must be a plain CSV"),
        ("x,50,t1", "must be a plain CSV"),
        ("x,50,t1,1,0.5,0.5,0,0", "must be a plain CSV"),
        (",,,,0.5,0.5,0", "must be a plain CSV"),
    ],
)
def test_faults_of_a_streamed_file(streamed, row, words):
    lines = TABLE.to_csv(index=False).splitlines()
    lines[11] = row
    with pytest.raises(AptrialError, match=words):
        streamed("\n".join(lines))
