"""A departure from the design is explained where it can be, and graded."""

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import aptrial
from aptrial.analysis.diagnostics.design import check_design
from aptrial.analysis.diagnostics.lists import recognise_lists
from aptrial.analysis.preparation.replayed import ReplayedTrial
from aptrial.cli import main
from aptrial.reading import load_inputs
from aptrial.report.page_one.notices import notices
from tests.builders import FAULTS, challenge_of, codes
from tests.conducted_trials import conduct, design_of, patients

LISTS = {"assignment": "permuted-blocks", "list_block": 4, "list_by": "site"}


def checks_of(table, design=None, **settings):
    inputs = load_inputs(table, design, settings=settings)
    return check_design(ReplayedTrial(inputs.design, inputs.trial))


def clean(kind="binary", seed=1, **options):
    return conduct(kind, np.random.default_rng(seed), changed=0, **options)


@pytest.mark.parametrize(
    ("folder", "words"),
    [
        ("snapshot-lag", "conduct.update_lag = 3"),
        ("one-corrected-outcome", "1 outcome on “Low dose” changed from 1 to 0"),
    ],
)
def test_the_cause_is_found_and_the_conclusion_stands(folder, words):
    checks = checks_of(FAULTS / folder / "trial.csv")
    assert words in checks.logged.explanation
    assert checks.logged.minor
    assert not checks.failed


def test_a_corrected_outcome_leaves_a_crossing_standing():
    result = aptrial.analyze(FAULTS / "one-corrected-outcome/trial.csv", replicates=1000)
    assert [each.claims for each in result.verdicts] == [False, True]
    assert "minor-departure" in codes(result)
    assert not [code for code in codes(result) if code.endswith("mismatch")]
    assert "minor-departure" in [each.code for each in notices(result)]


@pytest.mark.parametrize(
    ("kind", "change", "words"),
    [
        ("binary", lambda x: x.assign(outcome=x.outcome ^ x.index.isin([4, 50])), "changed from"),
        (
            "binary",
            lambda x: x.assign(observed=x.observed.mask(x.index == 28, x.enrolled)),
            "cut-off",
        ),
        ("normal", lambda x: x.assign(outcome=x.outcome + 2 * (x.index == 9)), "another value"),
        ("time", lambda x: x.assign(event=x.event - (x.index == x.time[:9].idxmin())), "an event"),
    ],
)
def test_a_few_changed_or_late_outcomes_are_found(kind, change, words):
    logged = checks_of(change(clean(kind)), design_of(kind)).logged
    assert words in logged.explanation
    assert logged.minor


def test_a_missed_update_is_found():
    logged = checks_of(clean(missed=[3]), design_of()).logged
    assert "missed update at block 3" in logged.explanation


@pytest.mark.parametrize("kind", ["binary", "normal"])
def test_a_missing_square_root_is_no_minor_departure(kind):
    checks = checks_of(clean(kind), design_of(kind, tuning="none"))
    assert checks.failed
    assert checks.logged.explanation == "allocation.tuning = 0.5"


def test_a_large_unexplained_departure_fails():
    table = clean()
    noise = np.repeat(np.random.default_rng(0).uniform(0.05, 0.95, 6), 15).round(4)
    table.loc[30:, "probability"] = noise
    checks = checks_of(table, design_of())
    assert checks.failed
    assert checks.logged.share_moved == pytest.approx(
        np.abs(noise - clean().probability[30:]).mean(), abs=1e-5
    )


def test_an_unexplained_minor_departure_is_simulated():
    table = conduct("normal", np.random.default_rng(2), power=0.8, changed=0)
    table["outcome"] += np.random.default_rng(0).normal(0, 0.1, 120)
    result = aptrial.analyze(table, design_of("normal"), replicates=400)
    assert result.checks.logged.minor
    assert result.checks.logged.sharpening > 1
    assert challenge_of(result, "departure").p_value is not None


def test_lists_are_audited():
    table, design = clean(list_block=4), design_of(**LISTS)
    assert checks_of(table, design).assignments.lists.broken == 0
    misplaced = table.assign(
        site=table.site.mask(table.index == 1, table.site[table.site != table.site[1]].iloc[0])
    )
    checks = checks_of(misplaced, design)
    assert 0 < checks.assignments.lists.broken <= 2
    assert not checks.failed
    assert "lists" in checks_of(clean(), design).assignments.failed_parts


def recognised(table, design):
    inputs = load_inputs(table, design)
    found = recognise_lists(ReplayedTrial(inputs.design, inputs.trial), inputs.groupings)
    return found and (found.block.size, found.by)


def test_lists_are_recognised_and_independent_draws_are_not():
    assert recognised(clean(list_block=4), design_of()) == (4, "site")
    rng = np.random.default_rng(0)
    for _ in range(10):
        table = patients("binary", 120, rng).assign(arm=rng.choice(["control", "new"], 120))
        assert recognised(table, design_of(tuning=0)) is None


def test_check_and_init_offer_the_lists(tmp_path):
    checked = CliRunner().invoke(main, ["check", str(FAULTS / "permuted-blocks/trial.csv")])
    assert "--set allocation.list_block=10" in checked.output
    offered = {"assignment": "permuted-blocks", "list_block": 10, "list_ties": "later"}
    settings = {f"allocation.{key}": value for key, value in offered.items()}
    assert not checks_of(FAULTS / "permuted-blocks/trial.csv", **settings).failed

    pd.read_csv(FAULTS.parent / "protocols/site-lists/trial.csv").to_csv(
        tmp_path / "t.csv", index=False
    )
    assert CliRunner().invoke(main, ["init", str(tmp_path / "t.csv")]).exit_code == 0
    allocation = load_inputs(tmp_path / "t.csv").design.allocation
    assert (allocation.list_block, allocation.list_by) == (10, ("site",))
