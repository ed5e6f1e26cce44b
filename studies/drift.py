"""The type I error of the pooled and re-randomisation tests when outcomes drift.

    python studies/drift.py [--trials N] [--seed S] [SCENARIO]...

The arms never differ. Each trial is tested as a real one would be: last-block, one-sided 5%, at its
own pooled estimate. Its drift is estimated too, to measure that interval's coverage.
Monte Carlo standard errors are in brackets.
"""

import argparse

import numpy as np
from plain_trials import Plan, fresh_runner, print_row, share
from scipy import special

from aptrial.analysis.preparation.replayed import ReplayedTrial, Stream
from aptrial.analysis.sensitivity.drift_estimate import estimate_drift
from aptrial.engine.runner import Runner
from aptrial.engine.sources import Rerandomization

PATIENTS, BURN_IN, BLOCK = 120, 12, 6
# With 199 replicates a p-value can be exactly 0.05, so a valid test has its full level.
REPLICATES = 199
LINKS = {
    "binary": (special.logit, special.expit),
    "exponential": (np.log, np.exp),
    "normal": (np.asarray, np.asarray),
}
# The endpoint, the shape, and the parameter of the first patient and of the last.
SCENARIOS = {
    "binary-none": ("binary", "linear", 0.7, 0.7),
    "binary-rise": ("binary", "linear", 0.55, 0.85),
    "binary-step": ("binary", "step", 0.55, 0.85),
    "binary-fall": ("binary", "linear", 0.85, 0.55),
    "exponential-rise": ("exponential", "linear", 0.002, 0.004),
    "normal-rise": ("normal", "linear", 0.0, 1.0),
}


def rejections(prepared: ReplayedTrial, runner: Runner) -> list[bool]:
    """Of the pooled test, then of the re-randomisation test."""
    (test,) = (test for test in prepared.tests() if test.statistic.name == "last-block")
    jobs = (
        prepared.job(prepared.model(prepared.pooled)),
        prepared.job(Rerandomization(prepared.trial), Stream.RERANDOMIZATION),
    )
    samples = (prepared.null_sample(test, measured) for measured in runner.run_all(jobs))
    return [sample.p_value(prepared.observed_score(test)).value <= 0.05 for sample in samples]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("scenarios", nargs="*", metavar="SCENARIO", help=", ".join(SCENARIOS))
    parser.add_argument("--trials", type=int, default=4_000)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    if unknown := set(options.scenarios) - set(SCENARIOS):
        parser.error(f"no scenario is called {unknown.pop()}")
    print_row(
        "Scenario", "Pooled", "Re-randomisation", "Drift interval covers", "Too high, too low"
    )
    for name in options.scenarios or SCENARIOS:
        kind, shape, first, last = SCENARIOS[name]
        plan, (link, inverse) = Plan(kind, PATIENTS, BURN_IN, BLOCK), LINKS[kind]
        rng = np.random.default_rng([options.seed, list(SCENARIOS).index(name)])
        progress, size = np.linspace(0, 1, PATIENTS), link(last) - link(first)
        truth = inverse(link(first) + size * (progress if shape == "linear" else progress > 0.5))
        rejected, missed = [], []
        for trial in plan.trials(truth[:, None], options.trials, rng):
            prepared, runner = ReplayedTrial(plan.design, trial, REPLICATES), fresh_runner(rng)
            rejected.append(rejections(prepared, runner))
            (fit,) = (fit for fit in estimate_drift(prepared) if fit.shape == shape)
            missed.append((fit.low > size, fit.high < size))
        misses = ", ".join(f"{each:.1%}" for each in np.mean(missed, axis=0))
        print_row(name, *map(share, np.transpose(rejected)), share(~np.any(missed, axis=1)), misses)


if __name__ == "__main__":
    main()
