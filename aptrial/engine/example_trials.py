"""Simulated trials kept whole, patient by patient, to be analysed like real ones."""

from dataclasses import replace

import numpy as np

from aptrial.arrays import Floats
from aptrial.engine.measures import PatientProbabilities
from aptrial.engine.outputs import Enrolled, FunctionOutput
from aptrial.engine.simulator import Simulator, simulate_trials
from aptrial.engine.snapshots import Interim
from aptrial.engine.sources import Source
from aptrial.trial import TrialData, only


def example_trials(
    simulator: Simulator,
    cohort: TrialData,
    source: Source,
    seed: np.random.SeedSequence,
    count: int,
) -> list[TrialData]:
    """Simulate `count` trials of these patients, and log their probabilities after the burn-in.

    Each stops where its rules stop it.
    """
    log = PatientProbabilities(simulator.rule.design.starting_shares)
    outputs = {"log": log, "sizes": Enrolled(), "patients": FunctionOutput(_patients)}
    simulated = simulate_trials(simulator.keeping(outputs), source, seed, count)
    (arms, outcomes), logged = simulated["patients"], simulated["log"]
    outcomes[~cohort.known], logged[simulator.schedule.block_of == 0] = np.nan, np.nan
    censored = np.signbit(outcomes) & simulator.endpoint.timed
    trials = (
        replace(
            cohort,
            arm=arms[:, replicate].astype(np.int8),
            outcome=np.where(
                censored[:, replicate], -outcomes[:, replicate], outcomes[:, replicate]
            ),
            censored=censored[:, replicate].copy(),
            logged=logged[:, :, replicate],
            final=False,
        )
        for replicate in range(count)
    )
    sizes = simulated["sizes"].sum(axis=0).astype(int)
    return [only(trial, slice(size)) for trial, size in zip(trials, sizes, strict=True)]


def _patients(end: Interim) -> Floats:
    return np.array(end.strata[0].patients, dtype=float)
