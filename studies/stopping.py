"""Coverage of the interval, and the median bias of the estimates, after stopping on thresholds.

python -m studies.stopping [--trials N] [--replicates N] [--seed S]
"""

import argparse

import numpy as np

from aptrial.analysis.estimation.inversion import Comparison, Inversion
from aptrial.engine.runner import Runner
from aptrial.engine.simulator import Stages
from studies.page_one.cells import Cell
from studies.page_one.claims import Inline, with_primary_alone
from studies.page_one.trials import trials_of

STOP = {"superiority": 0.98, "futility": {"margin": 0.05, "probability": 0.8}}
SHARE = {"among": "open", "control_share": "sqrt"}
CELLS = [
    Cell("0.4 and 0.4", (0.4, 0.4), rules=STOP),
    Cell("0.4 and 0.6", (0.4, 0.6), rules=STOP),
    Cell("0.4 and 0.6, every update", (0.4, 0.6), rules=STOP | {"looks": "every-update"}),
    Cell("0.4 and 0.55, beside 0.65", (0.4, 0.55, 0.65), rules=STOP, allocation=SHARE),
]


def performance(cell: Cell, count: int, replicates: int, seed: int) -> np.ndarray:
    """For the second arm: each interval's coverage, then how often each estimate is too high."""
    truth, found = cell.truth[1] - cell.truth[0], []
    for index, trial in enumerate(trials_of(cell, count, np.random.SeedSequence(seed))):
        prepared = with_primary_alone(cell, trial, replicates)
        stages = Stages(prepared.simulator, prepared.design.most_looks)
        comparison = Comparison(prepared, 1, stages=stages)
        inversion = Inversion(comparison, Runner(seed + index, Inline(), workers=1), replicates)
        intervals = inversion.interval(), comparison.naive_interval()
        plain = comparison.contrast.estimate(comparison.observed).item()
        median = inversion.median()
        estimates = plain if median is None else median, plain
        found.append(
            [*(x.low <= truth <= x.high for x in intervals), *(x > truth for x in estimates)]
        )
    return np.mean(found, axis=0)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--trials", type=int, default=1200)
    parser.add_argument("--replicates", type=int, default=399)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    print("| Success rates | Covers | Naive covers | Median-unbiased too high | Plain too high |")
    print("|---|--:|--:|--:|--:|")
    for cell in CELLS:
        shares = performance(cell, options.trials, options.replicates, options.seed)
        print(f"| {cell.name} | {' | '.join(f'{share:.1%}' for share in shares)} |", flush=True)


if __name__ == "__main__":
    main()
