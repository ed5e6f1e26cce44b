"""Analyses that combine features, against textbook answers and plain loops."""

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import aptrial

SIZE, LOOKS = 120, [40, 80, 120]
NORMAL = {"type": "normal", "better": "higher", "sd": 1, "prior": {"mean": 0, "sd": 100}}
EVEN = {"burn_in": 0, "block_size": 20, "tuning": 0}
BASE = {"arms": ["control", "new"], "planned_size": SIZE, "endpoint": NORMAL}
STRATIFIED = BASE | {
    "allocation": EVEN | {"by_stratum": True},
    "columns": {"stratum": "site"},
    "test": {"primary": "posterior"},
}


def analyze(table, design, replicates=2_000, **options):
    return aptrial.analyze(table, design, replicates=replicates, jobs=1, **options)


def trial(effect, arms=("control", "new"), gap=3):
    """A quarter of the patients are in the south, where outcomes are higher by `gap`."""
    rng = np.random.default_rng(3)
    arm, south = rng.integers(len(arms), size=SIZE), np.arange(SIZE) % 4 == 0
    outcome = rng.normal(effect * (arm == 1) + gap * south)
    site = np.where(south, "south", "north")
    return pd.DataFrame({"site": site, "arm": np.array(arms)[arm], "outcome": outcome})


def by_stratum(table, margin=0.0):
    """Each stratum's z, and its weight."""
    cells = table.groupby(["site", "arm"])["outcome"]
    mean, size = cells.mean().unstack(), cells.count().unstack()
    z = (mean["new"] - mean["control"] - margin) / np.sqrt((1 / size).sum(axis=1))
    roots = np.sqrt(size.sum(axis=1))
    return z, roots / roots.sum()


def stratified_p(table, margin=0.0):
    z, w = by_stratum(table, margin)
    return special.ndtr(-(w @ z) / np.sqrt(w @ w))


def within_error(p, replicates=2_000):
    return pytest.approx(p, abs=3 * np.sqrt(p * (1 - p) / replicates))


def test_a_margin_within_strata_gives_the_stratified_z_test():
    table = trial(0)
    result = analyze(table, STRATIFIED, settings={"test.margin": -0.2})
    assert result.verdicts[0].p_value == within_error(stratified_p(table, -0.2))


def test_thresholds_read_the_combined_probability():
    table, plan = trial(0.3), {"looks": LOOKS, "superiority": 0.9999}
    result = analyze(table, STRATIFIED | {"monitoring": plan}, 200)
    combined = [special.ndtr(np.dot(*by_stratum(table[:size]))) for size in LOOKS]
    found = [look.chances["superiority"] for look in result.monitoring.looks]
    assert found == pytest.approx(combined, abs=1e-3)


def test_missing_outcomes_are_supposed_like_those_of_their_own_stratum():
    table = trial(0)
    cell = (table["site"] == "south") & (table["arm"] == "new")
    lost = cell & (cell.cumsum() <= 4)
    table["outcome"] = table["outcome"].mask(lost)
    result = analyze(table, STRATIFIED)
    (point,) = result.stress_tests.missing_outcomes.arms
    south = table[table["site"] == "south"].groupby("arm")["outcome"].mean()
    supposed = [each.experimental for each in point.completions]
    assert np.median(supposed) == pytest.approx(south["new"])
    assert point.jump_to_reference.experimental == min(
        supposed, key=lambda mean: abs(mean - south["control"])
    )
    for each in point.completions:
        p_value = stratified_p(table.fillna({"outcome": each.experimental}))
        assert each.p_value == within_error(p_value)


def test_the_best_arm_needs_no_control_and_no_threshold():
    arms = ["a", "b", "c"]
    table = trial(0.3, arms, gap=0)
    result = analyze(table, BASE | {"arms": arms, "allocation": EVEN, "test": {"primary": "best"}})

    def highest_chance(mean, size):
        x, sd = np.linspace(-1.5, 1.5, 151)[:, None, None], size**-0.5
        below = special.ndtr((x - mean) / sd)
        others = np.roll(below, 1, axis=2) * np.roll(below, 2, axis=2)
        return (0.02 * stats.norm.pdf(x, mean, sd) * others).sum(axis=0).max(axis=1)

    rng, cells = np.random.default_rng(4), table.groupby("arm")["outcome"]
    sizes = rng.multinomial(SIZE, [1 / 3] * 3, 10_000)
    null = highest_chance(rng.normal(0, sizes**-0.5), sizes)
    observed = highest_chance(cells.mean().to_numpy()[None], cells.count().to_numpy()[None])
    assert [verdict.arm for verdict in result.verdicts] == arms
    p_value = min(verdict.p_value for verdict in result.verdicts)
    assert p_value == within_error((null >= observed).mean())


@pytest.mark.parametrize(
    ("spending", "textbook"),
    [("pocock", (2.279, 2.295, 2.296)), ("obrien-fleming", (3.710, 2.511, 1.993))],
)
def test_a_log_gets_the_textbook_boundaries(spending, textbook):
    rng, size = np.random.default_rng(5), 900
    table = pd.DataFrame(
        {"arm": rng.choice(BASE["arms"], size), "outcome": np.arange(size) % 2, "probability": 0.5}
    )
    design = {
        "arms": BASE["arms"],
        "planned_size": size,
        "endpoint": {"type": "binary", "better": "higher"},
        "allocation": {"rule": "logged"},
        "test": {"alpha": 0.025},
        "monitoring": {"looks": [300, 600, 900], "spending": spending},
    }
    for look, boundary in zip(
        analyze(table, design, 400_000).monitoring.looks, textbook, strict=True
    ):
        low, high = look.upper.interval
        assert look.upper.value == pytest.approx(boundary, abs=0.75 * (high - low))


def test_a_patient_level_rule_spends_what_a_plain_re_randomisation_does():
    table, replicates = trial(0, gap=0), 400
    design = BASE | {
        "endpoint": {"type": "normal", "better": "higher", "sd": 1},
        "allocation": {"rule": "patient-level", "burn_in": 0, "block_size": 60},
        "test": {"primary": "z", "alpha": 0.2},
        "monitoring": {"looks": [60, 120], "spending": [0.1, 0.2]},
    }
    result = analyze(table, design, replicates, rule=lambda _, new: np.full((len(new), 2), 0.5))
    new, y = np.random.default_rng(6).random((40_000, SIZE)) < 0.5, table["outcome"].to_numpy()
    crossed = np.zeros(len(new), bool)
    for look, allowed in zip(result.monitoring.looks, (0.1, 0.2), strict=True):
        on, seen = new[:, : look.patients], y[: look.patients]
        n1, n0 = on.sum(axis=1), (~on).sum(axis=1)
        crossed |= (on @ seen / n1 - ~on @ seen / n0) / np.sqrt(1 / n1 + 1 / n0) > look.upper.value
        assert crossed.mean() == within_error(allowed, replicates)
