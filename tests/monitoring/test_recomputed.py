"""Earlier looks at a large trial, which share their simulations."""

from dataclasses import replace

import numpy as np
import pytest

from aptrial.analysis.methods import method_of
from aptrial.analysis.monitoring import recomputed
from aptrial.analysis.monitoring.monitor import monitor_of
from aptrial.design import Design
from aptrial.engine.runner import local_runner
from tests.builders import make_design, make_trial, random_trial

LOOKS = [40, 80, 120, 160, 200]


def looks_of(trial, monkeypatch, *, shared, kind="binary", conduct=(), **test):
    """Every look, and how many times the trial was simulated for them."""
    monkeypatch.setattr(recomputed, "MANY_PATIENTS", 0 if shared else 10**9)
    design = make_design(200, kind, block_size=12, burn_in=8, test=test, conduct=conduct)
    monitoring = {"looks": LOOKS, "spending": "pocock"}
    design = Design(**design.model_dump(exclude_unset=True), monitoring=monitoring)
    with local_runner(1, 1) as runner:
        test = method_of(design, trial, 2_000).sequential_test(runner)
        return monitor_of(test).looks(()), runner.progress.queued // 2_000


def assert_same_boundaries(looks, others):
    assert sum(look.upper is not None for look in looks) >= 3
    for look, other in zip(looks, others, strict=True):
        assert (look.upper and look.upper.score) == pytest.approx(other.upper and other.upper.score)
        assert (look.alpha, look.pooled) == (other.alpha, other.pooled)


@pytest.mark.parametrize("primary", ["last-block", "timedirect"])
def test_looks_with_one_null_get_the_boundaries_of_their_own_simulations(monkeypatch, primary):
    trial = make_trial(np.arange(200) % 2, np.arange(200) % 8 < 2)
    shared, once = looks_of(trial, monkeypatch, shared=True, primary=primary)
    own, each = looks_of(trial, monkeypatch, shared=False, primary=primary)
    assert (once, each) == (1, 5)
    assert_same_boundaries(shared, own)


@pytest.mark.parametrize("kind", ["binary", "normal", "exponential"])
def test_rerandomisation_has_one_null_for_every_look(monkeypatch, kind):
    trial = random_trial(np.random.default_rng(2), 200, kind)
    if kind == "exponential":
        left = (200 - np.arange(200)) / 20
        censored, followed = trial.outcome > left, np.minimum(trial.outcome, left)
        trial = replace(trial, outcome=followed, censored=censored, enrolled=10 - left)
    options = {"kind": kind, "calibration": "rerandomization"}
    shared, once = looks_of(trial, monkeypatch, shared=True, **options)
    assert once == 1
    assert_same_boundaries(shared, looks_of(trial, monkeypatch, shared=False, **options)[0])


def test_a_look_whose_null_has_moved_is_simulated_apart(monkeypatch):
    trial = make_trial(np.arange(200) % 2, np.arange(200) % 8 < np.repeat([2, 2, 2, 4, 6], 40))
    shared, times = looks_of(trial, monkeypatch, shared=True)
    assert times == 3
    assert_same_boundaries(shared, looks_of(trial, monkeypatch, shared=False)[0])


def test_looks_share_their_trials_where_updates_lag_behind_the_data(monkeypatch):
    days = np.arange(200.0)
    trial = make_trial(days % 2, days % 8 < 2, enrolled=days, observed=days + 3)
    shared, times = looks_of(trial, monkeypatch, shared=True, conduct={"update_lag": 30})
    assert times == 1
    own, _ = looks_of(trial, monkeypatch, shared=False, conduct={"update_lag": 30})
    assert_same_boundaries(shared, own)
