"""`next`: the probabilities that the replay of the finished trial will find."""

import json

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import aptrial
from aptrial.cli import main
from tests.builders import FAULTS, codes
from tests.conducted_trials import conduct, design_of, patients, stating_corrections

ARMS = ["control", "low", "high"]


def as_exported(table, today):
    """The database on the day: without the outcomes and the corrections that are still to come."""
    unseen, uncorrected = table.observed > today, table.corrected > today
    return table.assign(
        outcome=table.outcome.mask(uncorrected, table["first"]).mask(unseen),
        observed=table.observed.mask(unseen),
        first=table["first"].mask(uncorrected | unseen),
        corrected=table.corrected.mask(uncorrected),
    )


@pytest.mark.parametrize("seed", range(3))
def test_a_whole_trial_is_run_update_by_update(seed):
    rng = np.random.default_rng(seed)
    table = patients("binary", 150, rng).assign(arm="", outcome=0)
    table["corrected"] = table.corrected.fillna(table.enrolled + 40).where(table["first"].notna())
    lists = {"assignment": "permuted-blocks", "list_block": 6, "list_by": "site", "among": "open"}
    design = design_of(
        size=150, conduct={"update_lag": 4}, columns=stating_corrections("binary"), **lists
    )
    design |= {
        "arms": ARMS,
        "monitoring": {"looks": [45, 90, 150], "superiority": 0.99999, "inferiority": 0.2},
    }
    chances, places, dealing, looks = dict.fromkeys(ARMS, 1 / 3), dict.fromkeys(ARMS, 2), {}, []
    for row in range(150):
        if row >= 30 and row % 15 == 0:
            today = table.enrolled[row]
            found = aptrial.next_block(as_exported(table[:row], today), design, as_of=today)
            assert (found.block, found.open_block) == (row // 15 - 1, None)
            assert set(codes(found)) <= {"no-place"}
            chances, places, dealing = found.probabilities, found.updates[0].places, {}
            looks += found.looks
        if not dealing.get(site := table.site[row]):
            dealing[site] = list(rng.permutation(np.repeat(ARMS, list(places.values()))))
        arm = dealing[site].pop()
        outcome = int(rng.random() < {"control": 0.5, "low": 0.15, "high": 0.6}[arm])
        table.loc[row, ["arm", "outcome"]] = arm, outcome
        table.loc[row, "first"] = np.nan if np.isnan(table["first"][row]) else 1 - outcome
        table.loc[row, [f"probability_{each}" for each in ARMS]] = np.round([*chances.values()], 6)
    result = aptrial.analyze(table, design, replicates=100)
    assert (result.checks.logged.blocks_compared, result.checks.logged.blocks_departing) == (8, 0)
    assert result.checks.assignments.plausible
    assert result.checks.assignments.lists.broken == 0
    assert any(each.corrected_since for each in result.updates)
    assert looks == [1, 2]
    assert found.fates == tuple(x for x in result.monitoring.fates if x.look < 3) != ()


@pytest.mark.parametrize("kind", ["normal", "time"])
def test_it_agrees_with_a_trial_that_was_run_without_it(kind):
    table = conduct(kind, np.random.default_rng(1), lag=5, changed=0)
    found = aptrial.next_block(
        table[:60], design_of(kind, conduct={"update_lag": 5}), as_of=table.enrolled[60]
    )
    assert found.probabilities["new"] == pytest.approx(table.probability[60], abs=1e-6)


def test_an_open_block_and_a_record(tmp_path):
    table = pd.read_csv(FAULTS / "one-corrected-outcome/trial.csv")
    table.loc[table.SUBJID == "101-010", "CURE28"] = "Yes"
    table.to_csv(tmp_path / "trial.csv", index=False)
    design, out = FAULTS / "one-corrected-outcome/trial.toml", tmp_path / "block-7.json"
    command = ["next", str(tmp_path / "trial.csv"), "--design", str(design), "--out", str(out)]
    said = CliRunner().invoke(main, command).output
    assert said.startswith("CONFIDENTIAL")
    assert "Block 6 is still open, for 12 more patients" in said
    assert "p-value" not in said
    record = json.loads(out.read_text())
    (update,), (current,) = record["updates"], record["open_block"]["updates"]
    assert list(update["recomputed"].values()) == pytest.approx([0.4, 0.2914, 0.3086], abs=5e-5)
    logged = table.sort_values("Rand No").filter(like="Prob ").iloc[-1]
    assert list(current["recomputed"].values()) == pytest.approx(logged.to_numpy(), abs=5e-5)
    assert (record["block"], update["cutoff"][:10], len(record["data"]["sha256"])) == (
        7,
        "2026-01-16",
        64,
    )
    assert sum(update["outcomes"].values()) == 204
    assert [each["code"] for each in record["warnings"]] == ["look-due"]
    assert "exists already" in CliRunner().invoke(main, command).output


def test_each_stratum_has_its_own():
    table = conduct("binary", np.random.default_rng(1), changed=0)[:30].drop(columns="probability")
    design = design_of(by_stratum=True, columns={"stratum": "site"})
    found = aptrial.next_block(table, design)
    for update, (site, own) in zip(found.updates, table.groupby("site"), strict=True):
        alone = aptrial.next_block(own, design_of(burn_in=len(own)))
        assert (update.stratum, update.recomputed) == (site, pytest.approx(alone.probabilities))


def test_no_block_follows_a_stop_or_the_last_block():
    stopped = aptrial.next_block(
        FAULTS / "arrest-look-label/trial.csv", settings={"monitoring.looks_count": "patients"}
    )
    assert (stopped.stopped, stopped.block, stopped.probabilities) == (True, None, {})
    table = conduct("binary", np.random.default_rng(1), changed=0)
    assert "No further block is planned" in str(aptrial.next_block(table[:110], design_of()))
    assert "The burn-in is still open, for 10 more" in str(
        aptrial.next_block(table[:20], design_of())
    )


def test_a_correction_with_no_date_is_used_and_must_be_dated():
    table = conduct("binary", np.random.default_rng(1), changed=0.3)[:30].assign(corrected=np.nan)
    found = aptrial.next_block(table, design_of(columns=stating_corrections("binary")))
    assert found.probabilities == pytest.approx(
        aptrial.next_block(table, design_of()).probabilities
    )
    assert codes(found) == ["record-the-update"]


@pytest.mark.parametrize(
    ("design", "words"),
    [
        (design_of(tuning="none"), "does not fit the design, so no probabilities"),
        (None, "needs a design file"),
        (design_of() | {"allocation": {"rule": "logged"}, "test": {}}, "State the rule"),
        (design_of() | {"allocation": {"tuning": 0.5}}, "nothing may be assumed"),
    ],
)
def test_it_refuses(design, words):
    with pytest.raises(aptrial.AptrialError, match=words):
        aptrial.next_block(conduct("binary", np.random.default_rng(1), changed=0)[:90], design)
