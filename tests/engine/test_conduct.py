"""What the rule saw: cut-offs, corrections, missed updates and randomisation lists."""

from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest

import aptrial
from aptrial.analysis.diagnostics.design import check_design
from aptrial.analysis.preparation.replayed import ReplayedTrial
from aptrial.engine.example_trials import example_trials
from aptrial.engine.measures import Paths
from aptrial.engine.simulator import simulate_trials
from aptrial.engine.sources import Rerandomization
from aptrial.numerics.apportion import ListBlock
from aptrial.reading import load_inputs
from tests.builders import codes, row_of
from tests.conducted_trials import (
    ARMS,
    chance_that_new_is_better,
    conduct,
    design_of,
    seen_by,
    stating_corrections,
)

KINDS = ["binary", "normal", "time"]
LISTS = {"assignment": "permuted-blocks", "list_block": 4, "list_by": "site"}
SEED = np.random.SeedSequence(5)


def prepared_of(table, design):
    inputs = load_inputs(table, design)
    return ReplayedTrial(inputs.design, inputs.trial, 100)


def tuned(kind, table, cutoff):
    better = chance_that_new_is_better(kind, seen_by(kind, table, cutoff))
    return better**0.5 / (better**0.5 + (1 - better) ** 0.5)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(3))
def test_the_replay_sees_what_the_rule_saw(kind, seed):
    rng = np.random.default_rng(seed)
    lag, missed = int(rng.integers(9)), [1, 4][:seed]
    table = conduct(kind, rng, lag=lag, missed=missed)
    stated = {"update_lag": lag, "missed_updates": missed}
    prepared = prepared_of(
        table, design_of(kind, conduct=stated, columns=stating_corrections(kind))
    )
    assert prepared.by_patient[:, 1] == pytest.approx(table.probability, abs=2e-6)
    final = table.assign(corrected=0)
    assert prepared.trajectory[-1, 1] == pytest.approx(tuned(kind, final, np.inf), abs=1e-6)


@pytest.mark.parametrize("kind", KINDS)
def test_rerandomisation_keeps_both_values_and_a_model_reports_rightly(kind):
    table = conduct(kind, np.random.default_rng(4), lag=3, changed=0.2)
    design = design_of(kind, conduct={"update_lag": 3}, columns=stating_corrections(kind))
    prepared = prepared_of(table, design)
    for again in example_trials(
        prepared.simulator, prepared.trial, Rerandomization(prepared.trial), SEED, 2
    ):
        other = table.assign(arm=np.array(ARMS)[again.arm])
        expected = [tuned(kind, other[:row], other.enrolled[row] - 3) for row in (30, 75, 105)]
        assert again.logged[[30, 75, 105], 1] == pytest.approx(expected, abs=1e-6)
    clean = prepared_of(table, design | {"columns": {}})
    paths = {"": Paths({6: 0})}
    one, other = (
        simulate_trials(x.simulator.keeping(paths), x.model(x.pooled), SEED, 50)[""]
        for x in (prepared, clean)
    )
    assert np.array_equal(one, other)


def as_dates(table):
    days = [name for name in ("enrolled", "observed", "corrected") if name in table]
    start = pd.Timestamp("2025-01-01")
    return table.assign(**{name: start + pd.to_timedelta(table[name], "D") for name in days})


def test_cutoffs_are_a_lag_that_may_vary():
    table = conduct("binary", np.random.default_rng(1), lag=6)
    cutoffs = [date(2025, 1, 1) + timedelta(int(x) - 6) for x in table.enrolled[30::15]]
    design = design_of(conduct={"update_cutoffs": cutoffs}, columns=stating_corrections("binary"))
    result = aptrial.analyze(as_dates(table), design, replicates=100)
    assert not result.checks.logged.blocks_departing
    assert [each.cutoff for each in result.updates] == list(map(str, cutoffs))
    for update, row in zip(result.updates, range(30, 120, 15), strict=True):
        cutoff = table.enrolled[row] - 6
        seen = seen_by("binary", table[:row], cutoff)
        assert update.outcomes == seen.groupby("arm").size().to_dict()
        assert update.totals == seen.groupby("arm").value.sum().to_dict()
        assert update.corrected_since == (seen.value != table.outcome[seen.index]).sum()
    assert "Corrected since" in result.to_html()
    assert aptrial.verify(result, as_dates(table))


@pytest.mark.parametrize(
    ("conducted", "words"),
    [
        ({"update_cutoffs": [40, 70]}, "lists 2 cut-offs, and the table has 6"),
        ({"update_cutoffs": [50, 40, 90, 100, 110, 120]}, "Put them in order"),
        ({"update_cutoffs": [500] * 6}, "after its first patient enrolled"),
        ({"update_cutoffs": [date(2025, 1, 1)] * 6}, "plain numbers"),
        ({"update_cutoffs": [1] * 6, "update_lag": 2}, "Keep one"),
        ({"missed_updates": [7]}, "names block 7"),
    ],
)
def test_what_cannot_have_happened_is_refused(conducted, words):
    with pytest.raises(aptrial.DesignError, match=words):
        load_inputs(conduct("binary", np.random.default_rng(1)), design_of(conduct=conducted))


def test_a_patient_randomised_in_error_stays_in_the_history():
    table = conduct("binary", np.random.default_rng(2), changed=0)
    table["error"] = np.where(table.index.isin([3, 40]), "Y", "")
    design = design_of(columns={"randomised_in_error": "error"})
    result = aptrial.analyze(table, design, replicates=100)
    assert not result.checks.logged.blocks_departing
    analysed = table[table.error == ""]
    assert result.pooled == pytest.approx(analysed.outcome.mean())
    better = chance_that_new_is_better("binary", analysed.assign(value=analysed.outcome))
    assert row_of(result, "posterior").statistic == pytest.approx(better)
    assert sum(each.in_error for each in result.flow) == result.trial.in_error == 2
    assert "pending-outcomes" not in codes(result)
    assert result.stress_tests.missing_outcomes.skipped


def test_a_withdrawal_is_not_awaited():
    table = conduct("binary", np.random.default_rng(2), changed=0).drop(columns="probability")
    table = table.assign(
        outcome=table.outcome.astype(object), observed=table.observed.astype(float)
    )
    table.loc[[118, 119], ["outcome", "observed"]] = "Withdrew", np.nan
    design = design_of() | {"monitoring": {"looks": [60, 120], "spending": "pocock"}}
    waiting, left = (
        aptrial.analyze(table, design | {"values": {key: "Withdrew"}}, replicates=100)
        for key in ("missing", "withdrawn")
    )
    assert "not-final" in codes(waiting)
    assert left.monitoring.looks[-1].final
    assert (left.trial.withdrawn, left.trial.awaited) == (2, 0)
    assert "2 withdrawn" in str(left)


@pytest.mark.parametrize("plan", [{"spending": "pocock"}, {"superiority": 0.9999}])
@pytest.mark.parametrize("kind", ["binary", "normal"])
def test_a_look_saw_the_outcomes_as_first_reported(kind, plan):
    table = conduct(kind, np.random.default_rng(6), lag=2, changed=0.2)
    design = design_of(kind, conduct={"update_lag": 2}, columns=stating_corrections(kind))
    design |= {"monitoring": {"looks": [60, 120], "looks_count": "patients"} | plan}
    first = aptrial.analyze(table, design, replicates=100).monitoring.looks[0]
    cutoff = table.enrolled[60 if "superiority" in plan else 59] - 2
    seen = seen_by(kind, table[:60], cutoff)
    assert first.known == len(seen)
    assert first.statistic == pytest.approx(chance_that_new_is_better(kind, seen), abs=1e-6)


def test_the_previous_look_reveals_corrections_and_the_log_dates_them():
    table = conduct("binary", np.random.default_rng(3), changed=0.1)
    table["corrected"] = np.where(table["first"].notna(), table.enrolled[80], np.nan)
    table.loc[45:, ["first", "corrected"]] = np.nan
    table["probability"] = np.repeat(
        [
            0.5,
            0.5,
            *(tuned("binary", table[:row], table.enrolled[row]) for row in range(30, 120, 15)),
        ],
        15,
    ).round(5)
    design = design_of() | {"monitoring": {"looks": [50, 95, 120], "spending": "pocock"}}
    stale = table.assign(outcome=table["first"].fillna(table.outcome))
    result = aptrial.analyze(stale, design, as_of=table.enrolled[58], replicates=100)
    for as_of in (table.enrolled[100], None):
        result = aptrial.analyze(table, design, as_of=as_of, previous=result, replicates=100)
        assert not result.checks.logged.blocks_departing
        assert [bool(each.corrected_since) for each in result.updates[:5]] == [True] * 4 + [False]


@pytest.mark.parametrize(
    ("chances", "size", "ties", "places"),
    [
        ([0.15, 0.85], 10, "earlier", [2, 8]),
        ([0.85, 0.15], 10, "earlier", [9, 1]),
        ([0.15, 0.85], 10, "later", [1, 9]),
        ([0.85, 0.15], 10, "smaller", [8, 2]),
        ([0.25, 0.75], 10, "larger", [2, 8]),
        ([1 / 3] * 3, 10, "earlier", [4, 3, 3]),
        ([0, 0.46, 0.54], 4, "earlier", [0, 2, 2]),
    ],
)
def test_largest_remainder(chances, size, ties, places):
    assert ListBlock(size, ties).places(np.array(chances)).tolist() == places


@pytest.mark.parametrize("by_stratum", [False, True])
def test_simulated_trials_are_dealt_from_lists(by_stratum):
    table = conduct("binary", np.random.default_rng(7), list_block=4, changed=0)
    design = design_of(columns={"stratum": "site"}, by_stratum=by_stratum, **LISTS)
    prepared = prepared_of(table.drop(columns="probability"), design)
    burn_ins = set()
    for trial in example_trials(prepared.simulator, prepared.trial, prepared.model(0.4), SEED, 12):
        dealt = table.assign(new=trial.arm, block=prepared.schedule.block_of)
        dealt["places"] = np.ceil(4 * np.nan_to_num(trial.logged[:, 1], nan=0.5) - 0.5)
        dealt["list_block"] = dealt.groupby(["block", "site"]).cumcount() // 4
        blocks = dealt.groupby(["block", "site", "list_block"]).agg(
            size=("new", "size"), new=("new", "sum"), places=("places", "first")
        )
        assert (blocks.new == blocks.places)[blocks["size"] == 4].all()
        assert not check_design(replace(prepared, trial=trial)).assignments.lists.broken
        burn_ins.add(dealt.new[:30].sum())
    assert len(burn_ins) > 1


@pytest.mark.parametrize("rule", ["brar", "logged"])
def test_the_score_test_takes_the_rounded_ratio_whichever_is_logged(rule):
    table = conduct("binary", np.random.default_rng(8), list_block=4, changed=0)
    ratio = np.ceil(4 * table.probability - 0.5) / 4
    both = table[(ratio > 0) & (ratio < 1)].assign(p=ratio)
    r = (both.outcome - both.outcome.expanding().mean().shift()).fillna(0)
    z = (((both.arm == "new") - both.p) / np.sqrt(both.p * (1 - both.p))) @ r / np.sqrt(r @ r)
    design = design_of(**LISTS)
    if rule == "logged":
        design |= {"allocation": {"rule": rule} | LISTS, "test": {}}
    for log in (table.probability, ratio):
        result = aptrial.analyze(table.assign(probability=log), design, replicates=100)
        assert not result.checks.failed
        assert row_of(result, "score", "logged").statistic == pytest.approx(z)


def test_an_arm_with_no_place_is_warned_of():
    table = conduct("binary", np.random.default_rng(8), list_block=4, changed=0, power=3)
    result = aptrial.analyze(table, design_of(tuning=3, **LISTS), replicates=100)
    assert "no-place" in codes(result)


def test_a_lag_is_simulated():
    def share(**stated):
        design = design_of(tuning="none", conduct=stated)
        found = aptrial.simulate(design, [(0.2, 0.7)], recruitment_rate=1, replicates=400, jobs=1)
        return found.scenarios[0].share["new"]

    assert share(update_lag=60) == share(delay=60) < share() - 0.05
