"""Writes the simulated platform trial of sample_data: python -m studies.logged.sample"""

from pathlib import Path

import numpy as np
import pandas as pd

from studies.logged.platform import Platform, draw_patients, simulate_trials

ARMS = np.array(["control", "A", "B", "C"])
PLAN = Platform(size=600, effects=(0.8, -0.6, 0.2), drift=1, last_joins=200)


def table(seed=1):
    rng = np.random.default_rng(seed)
    trials = simulate_trials(PLAN, draw_patients(PLAN, 1, rng), rng)
    columns = {
        "patient": [f"S{number:03}" for number in range(1, PLAN.size + 1)],
        "severity": np.array(["severe", "moderate", "mild"])[trials.patients.stratum[0]],
        "arm": ARMS[trials.arm[0]],
        "outcome": trials.outcome[0].astype(int),
    }
    logged = {f"probability_{arm}": p for arm, p in zip(ARMS, trials.logged[0].T, strict=True)}
    return pd.DataFrame(columns | logged).round(4)


if __name__ == "__main__":
    table().to_csv(Path(__file__).parents[2] / "sample_data/platform.csv", index=False)
