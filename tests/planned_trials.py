"""Simulated trials with several outcomes, for the analysis plan."""

import numpy as np
import pandas as pd

import aptrial
from tests.conducted_trials import chance_that_new_is_better

LEVELS = ["dead", "ill", "none"]
OUTCOMES = {
    "binary": {"outcome": "flag"},
    "normal": {"outcome": "score"},
    "ordinal": {"outcome": "grade", "levels": LEVELS},
    "count": {"outcome": "visits", "exposure": "months"},
    "time": {"outcome": "days", "event": "died"},
}


def analysis(kind, **keys):
    return {"name": kind, "type": kind, "better": "higher"} | OUTCOMES[kind] | keys


def with_outcomes(table, gain, rng):
    """`gain` is each patient's benefit, in about SDs. The rule's outcome is a cut of the score."""
    size = len(table)
    latent = gain + 0.7 * table.age + rng.normal(size=size)
    days, months = rng.exponential(np.exp(latent / 2)), rng.uniform(1, 3, size).round(1)
    return table.assign(
        outcome=1 * (latent > 0),
        flag=1 * (latent + rng.normal(size=size) > 0.5),
        score=latent.round(4),
        grade=np.array(LEVELS)[np.digitize(latent, [-0.8, 0])],
        months=months,
        visits=rng.poisson(months * np.exp(latent / 3)),
        days=np.minimum(days, 2).round(5),
        died=1 * (days < 2),
    )


def _patients(size, rng):
    return pd.DataFrame(
        {
            "patient": [f"P{k}" for k in range(size)],
            "age": rng.normal(size=size).round(2),
            "sex": rng.choice(["F", "M"], size),
        }
    )


def logged(effects=(0, 0.6), size=200, seed=0, uneven=0.0):
    """A table and its design. The probabilities swing about equal shares by `uneven`."""
    rng, arms = np.random.default_rng(seed), list("abcdef")[: len(effects)]
    weights = np.exp(uneven * np.sin(np.arange(size)[:, None] / 30 + 2 * np.arange(len(arms))))
    chances = weights / weights.sum(axis=1, keepdims=True)
    arm = (rng.random(size)[:, None] > chances.cumsum(axis=1)[:, :-1]).sum(axis=1)
    table = _patients(size, rng).assign(arm=np.take(arms, arm))
    table[[f"probability_{each}" for each in arms]] = chances
    design = {"arms": arms, "planned_size": size, "allocation": {"rule": "logged"}}
    design["endpoint"] = {"type": "binary", "better": "higher"}
    return with_outcomes(table, np.take(effects, arm), rng), design


def replayed(effect=0.6, size=120, seed=0):
    """The same under clipped BRAR, which this file runs for itself."""
    rng = np.random.default_rng(seed)
    patients, blocks, share = _patients(size, rng), [], 0.5
    for start in range(0, size, 20):
        is_new = rng.random(20) < share if start else rng.permutation(20) < 10
        block = patients[start : start + 20].assign(arm=np.where(is_new, "new", "control"))
        blocks.append(with_outcomes(block, effect * is_new, rng))
        seen = pd.concat(blocks).rename(columns={"outcome": "value"})
        share = np.clip(chance_that_new_is_better("binary", seen), 0.25, 0.75)
    design = {
        "arms": ["control", "new"],
        "planned_size": size,
        "endpoint": {"type": "binary", "better": "higher"},
        "allocation": {"burn_in": 20, "block_size": 20, "clip": [0.25, 0.75]},
    }
    return pd.concat(blocks), design


def analyse(table, design, *plan, settings=None, **options):
    options = {"replicates": 400, "jobs": 1} | options
    return aptrial.analyze(table, design | {"analysis": list(plan)}, settings=settings, **options)
