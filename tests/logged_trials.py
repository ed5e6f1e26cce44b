"""Simulated trials that keep a log, and their analysis by the public function."""

import numpy as np
import pandas as pd

import aptrial


def logged_table(seed=0, size=300, effects=(0,), kind="binary", drift=0.0):
    """The probabilities wander, and differ by site. Effects are in SDs, or on a log scale."""
    rng, arms = np.random.default_rng(seed), 1 + len(effects)
    site, age = rng.integers(3, size=size), rng.normal(60, 10, size).round(1)
    leaning = np.cumsum(rng.normal(size=(size, arms)), axis=0) / np.sqrt(size) / 2
    weights = np.exp(leaning + 0.2 * site[:, None] * (np.arange(arms) == 1))
    chances = weights / weights.sum(axis=1, keepdims=True)
    arm = (rng.random((size, 1)) > chances.cumsum(axis=1)[:, :-1]).sum(axis=1)
    level = np.array([0, *effects])[arm] + site - 1 + (age - 60) / 10
    level += drift * np.linspace(-0.5, 0.5, size)
    time = rng.exponential(size=size) * np.exp(level)
    outcomes = {
        "binary": {"outcome": (rng.logistic(size=size) < level).astype(int)},
        "normal": {"outcome": level + rng.normal(size=size)},
        "exponential": {"time": np.minimum(time, 3).round(2), "event": (time < 3).astype(int)},
    }
    names = np.array(arm_names(arms))
    logs = {f"probability_{name}": chances[:, k].round(8) for k, name in enumerate(names)}
    baseline = {"site": np.array(list("xyz"))[site], "age": age}
    return pd.DataFrame(baseline | {"arm": names[arm]} | outcomes[kind] | logs)


def arm_names(arms):
    return ["control", *(f"t{k}" for k in range(1, arms))]


def logged_design(table, kind="binary", arms=None):
    return {
        "arms": arm_names(arms or table["arm"].nunique()),
        "planned_size": len(table),
        "endpoint": {"type": kind, "better": "higher"},
        "allocation": {"rule": "logged"},
    }


def analyse_log(table, kind="binary", *, without=(), **settings):
    """Keywords such as test__sides are settings."""
    design = {key: x for key, x in logged_design(table, kind).items() if key not in without}
    dotted = {key.replace("__", "."): value for key, value in settings.items()}
    return aptrial.analyze(table, design, settings=dotted, jobs=1)


def primary_names(result):
    return [row.name for row in result.tests if row.primary]
