"""A trial under a regression rule with a covariate and a surrogate, in a plain loop."""

import numpy as np
import pandas as pd
from scipy import special

BURN_IN, BLOCK, SURROGATE_AFTER, OUTCOME_AFTER = 10, 10, 3, 15


def chance(arm, age, early, outcome, coming_age):
    """By a ridge regression on arm × age, with the surrogate in place of a pending outcome."""
    y = np.where(np.isnan(outcome), early, outcome)
    x = np.column_stack([np.ones(len(y)), age, arm - 0.5, (arm - 0.5) * age])[~np.isnan(y)]
    slopes = np.linalg.solve(x.T @ x + np.eye(4), x.T @ y[~np.isnan(y)])
    return np.clip(special.expit(2 * (slopes[2] + slopes[3] * coming_age)), 0.1, 0.9)


def allocate(earlier, coming):
    columns = (earlier[name].to_numpy() for name in ("arm", "age", "early", "outcome"))
    p = chance(*columns, coming["age"].to_numpy())
    return np.column_stack([1 - p, p])


def simulate_trials(rng, age, early, outcome, effect=0.0):
    """Patient i enrols on day i. Returns the arms, each one's chance, and the blocks' means."""
    size = len(age)
    arm, p = np.zeros(size, int), np.full(size, 0.5)
    arm[:BURN_IN] = rng.permutation(np.arange(BURN_IN) % 2)
    for day in range(BURN_IN, size, BLOCK):
        waited, coming, gain = day - np.arange(day), slice(day, day + BLOCK), effect * arm[:day]
        seen_early = np.where(waited >= SURROGATE_AFTER, early[:day] + gain, np.nan)
        seen = np.where(waited >= OUTCOME_AFTER, outcome[:day] + gain, np.nan)
        p[coming] = chance(arm[:day], age[:day], seen_early, seen, age[coming])
        arm[coming] = rng.random(BLOCK) < p[coming]
    last = chance(arm, age, early, outcome + effect * arm, age).mean()
    return arm, p, np.append(p[BURN_IN:].reshape(-1, BLOCK).mean(axis=1), last)


def simulated(seed, size=50, effect=0.6):
    """A table, its design, and the blocks' mean chances."""
    rng = np.random.default_rng(seed)
    age = rng.normal(size=size)
    outcome = age + rng.normal(size=size)
    early = outcome + rng.normal(size=size)
    arm, p, path = simulate_trials(rng, age, early, outcome, effect)
    day = pd.Timestamp("2025-01-01") + pd.to_timedelta(np.arange(size), "D")
    table = pd.DataFrame(
        {
            "enrolled": day,
            "age": age,
            "arm": np.array(["control", "treatment"])[arm],
            "early": early + effect * arm,
            "early_date": day + pd.Timedelta(days=SURROGATE_AFTER),
            "outcome": outcome + effect * arm,
            "probability": p,
        }
    )
    design = {
        "arms": ["control", "treatment"],
        "planned_size": size,
        "endpoint": {"type": "normal", "better": "higher", "sd": "unknown"},
        "allocation": {"rule": "patient-level", "burn_in": BURN_IN, "block_size": BLOCK},
        "conduct": {"delay": OUTCOME_AFTER, "time_unit": "days"},
        "columns": {"covariates": ["age"], "surrogates": {"early": "early_date"}},
    }
    return table, design, path
