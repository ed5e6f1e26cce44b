"""Simulated trials kept whole, patient by patient, to be analysed like real ones."""

from dataclasses import replace

import numpy as np

from aptrial.arrays import Floats
from aptrial.engine.measures import PatientProbabilities
from aptrial.engine.outputs import Enrolled, Reading
from aptrial.engine.play import Experiment, play
from aptrial.engine.snapshots import Interim
from aptrial.engine.sources import Source
from aptrial.trial import Trial, only


def rehearse(
    experiment: Experiment, cohort: Trial, source: Source, seed: np.random.SeedSequence, count: int
) -> list[Trial]:
    """Play `count` trials of these patients, and log their probabilities after the burn-in.

    Each stops where its rules stop it.
    """
    log = PatientProbabilities(experiment.rule.design.starting_shares)
    outputs = {"log": log, "sizes": Enrolled(), "patients": Reading(_patients)}
    played = play(experiment.keeping(outputs), source, seed, count)
    (arms, outcomes), logged = played["patients"], played["log"]
    outcomes[~cohort.known], logged[experiment.skeleton.block_of == 0] = np.nan, np.nan
    censored = np.signbit(outcomes) & experiment.endpoint.timed
    trials = (
        replace(
            cohort,
            arm=arms[:, lane].astype(np.int8),
            outcome=np.where(censored[:, lane], -outcomes[:, lane], outcomes[:, lane]),
            censored=censored[:, lane].copy(),
            logged=logged[:, :, lane],
            final=False,
        )
        for lane in range(count)
    )
    sizes = played["sizes"].sum(axis=0).astype(int)
    return [only(trial, slice(size)) for trial, size in zip(trials, sizes, strict=True)]


def _patients(end: Interim) -> Floats:
    return np.array(end.strata[0].patients, dtype=float)
