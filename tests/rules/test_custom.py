"""A rule written by the user."""

import re
from pathlib import Path

import numpy as np
import pytest

from aptrial.analysis.preparation.replayed import ReplayedTrial
from aptrial.errors import DesignError, UsageError
from tests.builders import make_design, make_trial, random_trial, run_analysis

ROOT = Path(__file__).parents[2]
TRIAL = random_trial(np.random.default_rng(0), 30, arms=3)


def own(function, kind="binary", **settings):
    return make_design(30, kind, arms=3, rule="python", **settings).with_rule_function(function)


def test_a_copy_of_brar_gives_brars_analysis():
    settings = {"block_size": 6, "tuning": 0.5, "clip": (0.1, 0.8)}
    copy = run_analysis(own(lambda arms: arms.p_best, **settings), TRIAL, 400)
    brar = run_analysis(make_design(30, arms=3, **settings), TRIAL, 400)
    assert [row.p_value for row in copy.tests] == [row.p_value for row in brar.tests]


def test_summaries_of_times_are_events_and_time_at_risk():
    seen = []
    trial = make_trial([0, 0, 1, 1, 2, 2], [2, 3, 4, np.nan, 5, 6], censored=[0, 1, 0, 0, 1, 1])
    _ = ReplayedTrial(
        own(lambda arms: seen.append(arms) or [0.2, 0.3, 0.5], "exponential"), trial
    ).trajectory
    found = [values[:, 0].tolist() for values in (seen[0].assigned, seen[0].known, seen[0].total)]
    assert (seen[0].t, found) == (1, [[2, 2, 2], [1, 1, 0], [5, 4, 11]])


def test_a_design_alone_runs_no_code():
    with pytest.raises(DesignError, match="never runs code"):
        _ = ReplayedTrial(own(None), TRIAL).trajectory


def by_every_trial(arms):
    weights = 1 + arms.total / arms.total.max()
    return weights / weights.sum(axis=0)


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda arms: None, "returned nothing"),
        (lambda arms: [0.5, 0.5], "list of length 2"),
        (lambda arms: arms.known, "not probabilities that add up to 1"),
        (lambda arms: [-0.5, 0.5, 1], "no weight below 0"),
        (lambda arms: arms.total * np.nan, "every trial that could arise"),
        (lambda arms: arms.total.fill(0), "read-only"),
        (lambda arms: 1 / 0, "ZeroDivisionError"),
        (by_every_trial, "use axis=0"),
    ],
)
def test_faulty_rules_are_named(function, message):
    with pytest.raises(UsageError, match=message):
        run_analysis(own(function), TRIAL, 200)


def test_the_documented_example_runs(monkeypatch):
    page = (ROOT / "docs/design/allocation-rules.md").read_text(encoding="utf-8")
    code, _ = re.findall(r"```python\n(.*?)```", page, re.DOTALL)
    monkeypatch.chdir(ROOT)
    names = {}
    exec(code, names)
    result = names["result"]
    assert result.design.allocation.rule == "python"
    assert result.checks.logged.blocks_departing == 0
