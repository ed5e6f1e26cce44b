"""Designs and trials for tests, made without files."""

from pathlib import Path

import numpy as np
import pandas as pd

import aptrial
from aptrial.analysis.pipeline import Request, analyse
from aptrial.design import Design
from aptrial.engine.runner import local_runner
from aptrial.inputs import DataSource, Inputs
from aptrial.trial import TrialData

SAMPLES = Path(__file__).parents[1] / "sample_data"
FAULTS = Path(__file__).parent / "faults"
CASES = Path(__file__).parent / "cases"

_ENDPOINTS = {
    "binary": {"prior": {"a": 1, "b": 1}},
    "exponential": {"prior": {"shape": 1, "rate": 0.001}},
    "normal": {"prior": {"mean": 0, "sd": 100}, "sd": 1},
}


def make_design(size, kind="binary", *, arms=2, endpoint=(), test=(), conduct=(), **allocation):
    return Design(
        arms=("control", "treatment", "third", "fourth", "fifth", "sixth")[:arms],
        planned_size=size,
        endpoint={"type": kind, "better": "higher", **_ENDPOINTS[kind], **dict(endpoint)},
        allocation={"burn_in": 2 * arms, **allocation},
        test={"primary": "last-block", **dict(test)},
        conduct=dict(conduct),
    )


def make_trial(arms, outcomes, censored=None, **columns):
    return TrialData(
        arm=np.array(arms, dtype=np.int8),
        outcome=np.array(outcomes, dtype=float),
        censored=np.zeros(len(arms), bool) if censored is None else np.array(censored, dtype=bool),
        **{name: np.array(values, dtype=float) for name, values in columns.items()},
    )


def random_trial(rng, size, kind="binary", arms=2):
    """Equally randomised after a balanced start; no arm is better."""
    assigned = np.concatenate(
        [np.arange(2 * arms) % arms, rng.integers(arms, size=size - 2 * arms)]
    )
    draw = {
        "binary": lambda: rng.integers(2, size=size),
        "exponential": lambda: rng.exponential(size=size),
        "normal": lambda: rng.normal(size=size),
    }
    return make_trial(assigned, draw[kind]())


def run_analysis(design, trial, replicates=2000, seed=1, jobs=1):
    inputs = Inputs(design, trial, DataSource(name="test", sha256="0" * 64))
    with local_runner(seed, jobs) as runner:
        return analyse(inputs, runner, Request(replicates))


def row_of(result, name, calibration="pooled", arm=None):
    (row,) = (
        row
        for row in result.tests
        if (row.name, row.calibration) == (name, calibration) and arm in (None, row.arm)
    )
    return row


def codes(result):
    return [warning.code for warning in result.warnings]


def analysed(folder, name="trial", design=None, flip=False, **options):
    """`flip` relabels the outcomes so that lower is better, which must change no conclusion."""
    table, settings = pd.read_csv(FAULTS / folder / f"{name}.csv"), options.pop("settings", {})
    if flip:
        table["outcome"] = 1 - table["outcome"]
        settings = settings | {"endpoint.better": "lower"}
    design = FAULTS / folder / f"{design or name}.toml"
    return aptrial.analyze(table, design, settings=settings, **{"replicates": 4000} | options)


def challenge_of(result, name, arm=None):
    (found,) = (x for x in result.challenges if x.name == name and arm in (None, x.arm))
    return found
