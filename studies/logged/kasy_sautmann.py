"""The field simulator of Kasy and Sautmann (2021), from probabilities computed for its waves.

    python -m studies.logged.kasy_sautmann OUTCOMES.csv

The table, with the columns treatment, outcome and date, is the interim file of 30 June 2019 from
github.com/maxkasy/Precision-Agriculture-for-Development. It is not included here.
"""

import sys

import numpy as np
import pandas as pd
from scipy import stats

import aptrial

ARMS = 6


def with_probabilities(table):
    """Exploration sampling: each wave's shares are in proportion to p(1 − p), for p = P(best)."""
    table = table.assign(date=pd.to_datetime(table["date"], format="%m/%d/%Y"))
    table = table.sort_values("date", kind="stable", ignore_index=True)
    grid = (np.arange(20_000) + 0.5) / 20_000
    counts, shares = np.ones((2, ARMS)), np.empty((len(table), ARMS))
    for _, wave in table.groupby("date"):
        posterior = stats.beta(counts[1, :, None], counts[0, :, None])
        density, below = posterior.pdf(grid), posterior.cdf(grid)
        others = [np.delete(below, k, axis=0).prod(axis=0) for k in range(ARMS)]
        best = (density * others).mean(axis=1)
        shares[wave.index] = best * (1 - best) / (best @ (1 - best))
        np.add.at(counts, (wave["outcome"], wave["treatment"] - 1), 1)
    return table.assign(**{f"probability_{k + 1}": shares[:, k] for k in range(ARMS)})


if __name__ == "__main__":
    logged = with_probabilities(pd.read_csv(sys.argv[1]))
    design = {
        "arms": list(range(1, ARMS + 1)),
        "planned_size": len(logged),
        "endpoint": {"type": "binary", "better": "higher"},
        "allocation": {"rule": "logged"},
        "columns": {"enrolled": "date"},
    }
    analysis = aptrial.analyze(logged, design)
    print(analysis, *(notice.message for notice in analysis.warnings), sep="\n\n")
