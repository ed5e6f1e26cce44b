"""Whole analyses against independently computed answers."""

import json
import math

import pytest

import aptrial
from tests.builders import CASES, SAMPLES, row_of

REPLICATES = 20_000


@pytest.mark.parametrize("case", sorted(path.name for path in CASES.iterdir() if path.is_dir()))
def test_case(case):
    expected = json.loads((CASES / case / "expected.json").read_text())
    # The other calibrations get at least half of the replicates.
    result = aptrial.analyze(CASES / case / "trial.csv", replicates=2 * REPLICATES)

    assert (result.trial.patients, result.trial.pending) == (
        expected["patients"],
        expected["pending"],
    )
    assert result.pooled == pytest.approx(expected["pooled"], rel=1e-12)
    accuracy = 1e-10 if len(result.design.arms) == 2 else 1e-6
    for arm, path in expected["trajectory"].items():
        assert result.trajectory[arm] == pytest.approx(path, abs=accuracy)
    for table, kind in (("tests", "calibration"), ("sensitivity", "null")):
        found = {(row.name, row.arm, getattr(row, kind)): row for row in getattr(result, table)}
        for row in expected[table]:
            p, mine = row["p_value"], found[row["name"], row["arm"], row[kind]]
            error = math.sqrt(p * (1 - p) * (1 / REPLICATES + 1 / expected["replicates"]))
            assert abs(mine.p_value - p) <= 4 * error + 3 / REPLICATES, row
            if table == "tests":
                assert mine.statistic == pytest.approx(row["statistic"], rel=10 * accuracy)
    assert "design-mismatch" not in [warning.code for warning in result.warnings]


def test_the_flip_is_located():
    """The exact p-value is 0.0434 at a null of 0.5 and 0.0600 at the pooled 0.843."""
    result = aptrial.analyze(CASES / "binary-standard" / "trial.csv", replicates=REPLICATES)
    (summary,) = (row for row in result.robustness if row.name == "last-block")
    assert not summary.holds
    assert 0.5 < summary.flips[0].null < 0.8
    assert summary.worst_null > 0.9


def test_michigan_ecmo_trial():
    result = aptrial.analyze(SAMPLES / "ecmo.csv")
    assert result.trajectory["ECMO"] == pytest.approx([i / (i + 1) for i in range(1, 14)])
    row = row_of(result, "last-block", "rerandomization")
    assert row.primary
    assert abs(row.p_value - 1 / 26) < 3 * row.mc_se
