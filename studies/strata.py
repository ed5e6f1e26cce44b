"""Error rates of a rule run in each stratum, and of a patient-level rule.

    python studies/strata.py [--trials N] [--seed S]

The outcome is binary. The strata are unequal in size and in their success rates. Under drift, the
log-odds of every stratum rise by 2 over the trial.
"""

import argparse
from collections import Counter
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import special, stats

from aptrial.analysis.estimation.effects import effect_with_a_model
from aptrial.analysis.inference.calibrations import calibrate_tests, start_calibrations
from aptrial.analysis.preparation.replayed import ReplayedTrial
from aptrial.design import Design
from aptrial.engine.example_trials import example_trials
from aptrial.engine.runner import local_runner
from aptrial.engine.simulator import simulator_of
from aptrial.engine.sources import OutcomeModel
from aptrial.reading import load_design
from aptrial.trial import TrialData

SHARES, RATES, STRATA = (0.6, 0.3, 0.1), np.array([0.2, 0.5, 0.8]), ("a", "b", "c")
PATIENTS, BURN_IN = 120, 24
BLOCK, REPLICATES = 12, 199
# Calling a function is slow. With 19 replicates, a test at 5% is still exact.
LONG_BLOCK, FEW_REPLICATES = 32, 19
DRIFT, EFFECT = 2.0, 0.15


def design_of(**allocation: object) -> Design:
    keys = {
        "planned_size": PATIENTS,
        "endpoint": {"type": "binary", "better": "higher"},
        "allocation": {"burn_in": BURN_IN, **allocation},
        "columns": {"stratum": "site"},
    }
    return load_design(keys)[0]


def patients(rng: np.random.Generator, drift: float) -> tuple[TrialData, np.ndarray]:
    """A trial with a balanced burn-in and no outcomes yet, and each patient's success rate."""
    stratum = rng.choice(len(SHARES), PATIENTS, p=SHARES)
    rates = special.expit(special.logit(RATES[stratum]) + drift * np.linspace(-0.5, 0.5, PATIENTS))
    arm, blank = (np.arange(PATIENTS) % 2).astype(np.int8), np.zeros(PATIENTS)
    return TrialData(arm, blank, blank > 0, stratum=stratum, strata=STRATA), rates


def by_stratum(rng: np.random.Generator, design: Design, drift: float, effect: float) -> TrialData:
    blank, rates = patients(rng, drift)
    simulator = simulator_of(design, blank)
    truth = OutcomeModel(simulator.endpoint, np.column_stack([rates, rates + effect]))
    (simulated,) = example_trials(
        simulator, blank, truth, np.random.SeedSequence(rng.integers(2**62)), 1
    )
    return replace(blank, arm=simulated.arm, outcome=simulated.outcome)


def shrinking(earlier: pd.DataFrame, coming: pd.DataFrame) -> np.ndarray:
    """Favours the arm that leads in the patient's stratum, with half weight on the other strata."""
    alike = np.where(coming["stratum"].to_numpy()[:, None] == earlier["stratum"].to_numpy(), 1, 0.5)
    on_arm = np.eye(2)[earlier["arm"].to_numpy()]
    rates = (alike * earlier["outcome"].to_numpy() @ on_arm + 1) / (alike @ on_arm + 2)
    chance = np.clip(special.expit(10 * (rates[:, 1] - rates[:, 0])), 0.1, 0.9)
    return np.column_stack([1 - chance, chance])


def by_patient(rng: np.random.Generator, design: Design, drift: float, effect: float) -> TrialData:
    """Simulated by a plain loop, and not by the engine."""
    blank, rates = patients(rng, drift)
    arm, luck = rng.permutation(blank.arm[:BURN_IN]), rng.random(PATIENTS)
    for seen in range(BURN_IN, PATIENTS, LONG_BLOCK):
        outcome = luck[:seen] < rates[:seen] + effect * arm
        earlier = pd.DataFrame({"arm": arm, "outcome": outcome, "stratum": blank.stratum[:seen]})
        coming = pd.DataFrame({"stratum": blank.stratum[seen : seen + LONG_BLOCK]})
        arm = np.append(arm, rng.random(LONG_BLOCK) < shrinking(earlier, coming)[:, 1])
    return replace(blank, arm=arm, outcome=(luck < rates + effect * arm).astype(float))


def findings(design: Design, trial: TrialData, seed: int, effect: float | None) -> dict[str, bool]:
    """Which tests reject and, given the true effect, whether its interval covers it."""
    prepared = ReplayedTrial(
        design, trial, REPLICATES if design.allocation.by_stratum else FEW_REPLICATES
    )
    table = [np.bincount(trial.outcome[trial.arm == k] > 0, minlength=2) for k in (0, 1)]
    calibrations = ["pooled"] * design.allocation.by_stratum + ["rerandomization"]
    with local_runner(seed, 1) as runner:
        rows = calibrate_tests(prepared, start_calibrations(prepared, runner, calibrations)).rows
        found = {row.calibration: row.reject for row in rows if row.name == design.test.primary}
        found["Fisher, ignoring strata"] = stats.fisher_exact(table, "greater").pvalue <= 0.05
        if effect is not None:
            primary = next(row for row in rows if row.primary)
            common = effect_with_a_model(prepared, runner, primary, None, full=False)
            interval = common.calibrated.interval
            found["interval covers"] = interval.low <= effect <= interval.high
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--trials", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    stratified = design_of(by_stratum=True, block_size=BLOCK)
    own = design_of(rule="patient-level", block_size=LONG_BLOCK).with_rule_function(shrinking)
    scenarios = {
        "By stratum, null": (stratified, by_stratum, 0, 0),
        "By stratum, null with drift": (stratified, by_stratum, DRIFT, 0),
        f"By stratum, effect {EFFECT}": (stratified, by_stratum, 0, EFFECT),
        "Patient-level, null with drift": (own, by_patient, DRIFT, 0),
    }
    for number, (name, (design, simulate_trials, drift, effect)) in enumerate(scenarios.items()):
        rng, counts = np.random.default_rng([options.seed, number]), Counter[str]()
        for seed in range(options.trials):
            trial = simulate_trials(rng, design, drift, effect)
            found = findings(design, trial, seed, effect or None)
            counts.update({key: int(happened) for key, happened in found.items()})
        rates = ", ".join(f"{key} {count / options.trials:.1%}" for key, count in counts.items())
        print(f"{name}: {rates}", flush=True)


if __name__ == "__main__":
    main()
