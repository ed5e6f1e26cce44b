"""How often the design checks raise an alarm, on true designs and on a false one.

    python studies/false_alarms.py [--trials N] [--seed S]

Each trial is simulated under a design and then checked against it. For contrast, as many trials
are randomised equally and checked against the same design. A second table varies how the burn-in
is drawn.
"""

import argparse
from dataclasses import replace
from typing import Any

import numpy as np

from aptrial.analysis.diagnostics.design import check_design
from aptrial.analysis.preparation.replayed import ReplayedTrial
from aptrial.design import Design
from aptrial.engine.example_trials import example_trials
from aptrial.engine.simulator import simulator_of
from aptrial.engine.sources import OutcomeModel
from aptrial.reading import load_design
from aptrial.trial import TrialData

PATIENTS, BURN_IN, BLOCK = 120, 12, 6
LOGGED_DIGITS = 3
LONG_BURN_IN = 36
BURN_INS = ("random", "balanced", "permuted blocks")

BINARY = {"type": "binary"}
TIMES = {"type": "exponential", "better": "lower"}
KNOWN_SD = {"type": "normal", "sd": 1}
UNKNOWN_SD = {
    "type": "normal",
    "sd": "unknown",
    "prior": {"mean": 0, "mean_weight": 0.01, "sd": 1, "sd_weight": 1},
}
Keys = dict[str, Any]

# The endpoint, each arm's true parameter, and the allocation.
SCENARIOS: dict[str, tuple[Keys, tuple[float, ...], Keys]] = {
    "BRAR, binary, no effect": (BINARY, (0.5, 0.5), {}),
    "BRAR, binary": (BINARY, (0.4, 0.6), {}),
    "Tuned BRAR, exponential": (TIMES, (1, 1.5), {"tuning": "linear"}),
    "Clipped BRAR, normal": (KNOWN_SD, (0, 0.4), {"clip": (0.1, 0.9)}),
    "BRAR with a control share, unknown SD": (UNKNOWN_SD, (0, 0, 0.4), {"control_share": 0.3}),
    "BRAR with dropping, binary": (BINARY, (0.4, 0.3, 0.4, 0.6), {"drop_below": 0.02}),
    "Exploration by quota, binary": (
        BINARY,
        (0.4, 0.3, 0.4, 0.4, 0.5, 0.6),
        {"rule": "exploration", "assignment": "quota", "block_size": 36},
    ),
    "Play-the-winner, binary": (BINARY, (0.4, 0.4, 0.6), {"rule": "play-the-winner"}),
    "DBCD (RSIHR), binary": (BINARY, (0.4, 0.6), {"rule": "dbcd", "target": "rsihr"}),
    "DBCD (Neyman), exponential": (TIMES, (1, 1.5), {"rule": "dbcd", "target": "neyman"}),
    "Gittins, binary": (BINARY, (0.4, 0.6), {"rule": "gittins", "discount": 0.99}),
}


def design_of(endpoint: Keys, arms: int, allocation: Keys) -> Design:
    design, _ = load_design(
        {
            "arms": [f"arm {k}" for k in range(arms)],
            "planned_size": PATIENTS,
            "endpoint": endpoint,
            "allocation": {"burn_in": BURN_IN, "block_size": BLOCK} | allocation,
        }
    )
    return design


def trials_under(
    design: Design, truth: tuple[float, ...], count: int, seed: np.random.SeedSequence
) -> list[TrialData]:
    arms = (np.arange(PATIENTS) % len(truth)).astype(np.int8)
    blank = TrialData(arms, np.zeros(PATIENTS), np.zeros(PATIENTS, bool))
    simulator = simulator_of(design, blank)
    source = OutcomeModel(simulator.endpoint, np.array(truth, dtype=float))
    return example_trials(simulator, blank, source, seed, count)


def trial_with_burn_in(design: Design, kind: str, seed: np.random.SeedSequence) -> TrialData:
    """A dated null trial, whose burn-in is drawn here and not by the engine."""
    rng, arms, size = np.random.default_rng(seed), len(design.arms), design.allocation.burn_in
    if kind == "random":
        start = rng.integers(arms, size=size)
    else:
        length = size if kind == "balanced" else 2 * arms
        start = rng.permuted((np.arange(size) % arms).reshape(-1, length), axis=1).ravel()
    blank = TrialData(np.resize(start, PATIENTS), np.zeros(PATIENTS), np.zeros(PATIENTS, bool))
    simulator = simulator_of(design, blank)
    (trial,) = example_trials(
        simulator, blank, OutcomeModel(simulator.endpoint, np.full(arms, 0.5)), seed, 1
    )
    # The engine shuffled the burn-in. Put its patients back in the order drawn.
    order = np.arange(PATIENTS)
    order[np.argsort(start)] = np.argsort(trial.arm[:size])
    enrolled = np.arange(float(PATIENTS))
    return TrialData(trial.arm[order], trial.outcome[order], trial.censored, enrolled=enrolled)


def print_burn_ins(count: int, root: np.random.SeedSequence) -> None:
    print("\n| Burn-in | 2 arms | 3 arms | 6 arms |\n|---|--:|--:|--:|")
    for kind in BURN_INS:
        shares = []
        for arms in (2, 3, 6):
            stated = {"burn_in": LONG_BURN_IN, "balanced_burn_in": kind != "random"}
            design = design_of(BINARY, arms, stated)
            trials = [trial_with_burn_in(design, kind, seed) for seed in root.spawn(count)]
            shares.append(f"{alarms(design, trials)[0] / count:.1%}")
        print(f"| {kind.capitalize()} | {' | '.join(shares)} |", flush=True)


def rounded(trial: TrialData) -> TrialData:
    assert trial.logged is not None
    error = np.full_like(trial.logged, 0.5 * 10**-LOGGED_DIGITS)
    return replace(trial, logged=trial.logged.round(LOGGED_DIGITS), logged_rounding=error)


def alarms(design: Design, trials: list[TrialData]) -> tuple[int, int]:
    """How many trials raise design-mismatch, and how many probability-mismatch."""
    checks = [check_design(ReplayedTrial(design, trial)) for trial in trials]
    return (
        sum(bool(each.assignments and not each.assignments.plausible) for each in checks),
        sum(bool(each.logged and each.logged.blocks_departing) for each in checks),
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--trials", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    count, root = options.trials, np.random.SeedSequence(options.seed)

    print(f"Of {count:,} trials each.\n")
    print("| Design | Arms | False `design-mismatch` | False `probability-mismatch` | Caught |")
    print("|---|--:|--:|--:|--:|")
    for name, (endpoint, truth, allocation) in SCENARIOS.items():
        design = design_of(endpoint, len(truth), allocation)
        equal = design_of(endpoint, len(truth), {"tuning": 0})
        true_seed, equal_seed = root.spawn(2)
        true_trials = [rounded(t) for t in trials_under(design, truth, count, true_seed)]
        impostors = [replace(t, logged=None) for t in trials_under(equal, truth, count, equal_seed)]
        counts = *alarms(design, true_trials), alarms(design, impostors)[0]
        shares = " | ".join(f"{n / count:.1%}" for n in counts)
        print(f"| {name} | {len(truth)} | {shares} |", flush=True)
    print_burn_ins(count, root)


if __name__ == "__main__":
    main()
