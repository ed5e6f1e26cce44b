"""How often the effect's two intervals cover the truth, and its bias before and after adjustment.

    python studies/intervals.py [--trials N] [--replicates N] [--seed S] [SCENARIO]...

Monte Carlo standard errors are in brackets. A hazard ratio's bias and width are of its logarithm.
"""

import argparse
import math

import numpy as np
from plain_trials import Plan, fresh_runner, print_row, share

from aptrial.analysis.estimation.inversion import Comparison, Inversion
from aptrial.analysis.preparation.replayed import ReplayedTrial
from aptrial.trial import TrialData

SCENARIOS = {
    "binary": (Plan("binary", 121, 12, 1), (0.7, 0.9)),
    "exponential": (Plan("exponential", 120, 12, 6), (0.002, 0.0035)),
    "normal": (Plan("normal", 120, 12, 6), (0.0, 0.3)),
    "binary-null": (Plan("binary", 60, 6, 3), (0.5, 0.5)),
}


def analyse(plan: Plan, trial: TrialData, replicates: int, rng: np.random.Generator) -> list[float]:
    """The estimate, the adjusted estimate, and the ends of the naive and calibrated intervals."""
    comparison = Comparison(ReplayedTrial(plan.design, trial, replicates), arm=1)
    inversion = Inversion(comparison, fresh_runner(rng), replicates)
    contrast, bias = comparison.contrast, inversion.bias()
    estimate = contrast.reported(contrast.estimate(comparison.observed).item())
    found = [estimate, bias.adjusted if bias else estimate]
    for ends in (comparison.naive_interval(), inversion.interval()):
        found.append(-math.inf if ends.low is None else ends.low)
        found.append(math.inf if ends.high is None else ends.high)
    return found


def mean(errors: np.ndarray) -> str:
    return f"{errors.mean():+.3f} ({errors.std() / math.sqrt(errors.size):.3f})"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("scenarios", nargs="*", metavar="SCENARIO", help=", ".join(SCENARIOS))
    parser.add_argument("--trials", type=int, default=2_000)
    parser.add_argument("--replicates", type=int, default=999, help="for each effect tried")
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    if unknown := set(options.scenarios) - set(SCENARIOS):
        parser.error(f"no scenario is called {unknown.pop()}")
    print_row(
        *("Scenario", "Naive coverage", "Too high, too low", "Median width"),
        *("Calibrated coverage", "Too high, too low", "Median width"),
        *("Bias", "RMSE", "Adjusted bias", "RMSE"),
    )
    for name in options.scenarios or SCENARIOS:
        plan, truth = SCENARIOS[name]
        rng = np.random.default_rng([options.seed, list(SCENARIOS).index(name)])
        trials = plan.trials(np.array(truth), options.trials, rng)
        found = np.array([analyse(plan, trial, options.replicates, rng) for trial in trials]).T
        scale = np.log if plan.kind == "exponential" else np.asarray
        errors = scale(found) - np.diff(scale(truth))
        cells = []
        for low, high in (errors[2:4], errors[4:]):
            misses = f"{np.mean(low > 0):.1%}, {np.mean(high < 0):.1%}"
            cells += [share((low <= 0) & (high >= 0)), misses, f"{np.median(high - low):.3f}"]
        for error in errors[:2]:
            cells += [mean(error), f"{math.sqrt(np.mean(error**2)):.3f}"]
        print_row(name, *cells)


if __name__ == "__main__":
    main()
