"""The score test in simulated trials: what an analysis of their logs alone would find."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from aptrial.analysis.preparation.pairing import SMALLEST_PROBABILITY
from aptrial.arrays import Floats
from aptrial.design import Design
from aptrial.endpoints import endpoint_of
from aptrial.engine.measures import PatientProbabilities
from aptrial.engine.snapshots import Interim, Measure, Output
from aptrial.numerics.apportion import as_dealt
from aptrial.numerics.prefixes import earlier_means

MOST_TRIALS = 10_000
"""To simulate. The test is only a supporting one, and needs every patient of every trial."""


def has_score_test(design: Design) -> bool:
    """Whether the design has a fixed size, and a null of no difference from control."""
    return design.monitoring is None and design.has_control and not design.test.margin


@dataclass(frozen=True, eq=False)
class ScoreZ(Output):
    """`inference.score.score_z` of each experimental arm, in every replicate at once."""

    log: PatientProbabilities

    @property
    def measures(self) -> tuple[Measure, ...]:
        return (self.log,)

    def result(self, record: list[Any], end: Interim) -> Floats:
        patients, endpoint = end.strata[0].patients, endpoint_of(end.design)
        assert patients is not None
        known = np.any([each.schedule.known for each in end.strata], axis=0)
        arms = patients.arms[known]
        signed = patients.outcomes[known]
        log = as_dealt(end.value(self.log)[known], end.design.allocation.permuted_block, axis=1)
        censored = np.signbit(signed) & endpoint.timed
        scores, z = endpoint.scores(np.where(censored, -signed, signed), censored), []
        for arm in range(1, endpoint.arms):
            taken = ((arms == 0) | (arms == arm)) & (log[:, 0] > 0) & (log[:, arm] > 0)
            chance = log[:, arm] / np.maximum(log[:, arm] + log[:, 0], 1e-300)
            chance = np.clip(chance, SMALLEST_PROBABILITY, 1 - SMALLEST_PROBABILITY)
            r = (scores - earlier_means(scores, taken)) * (taken & (taken.cumsum(axis=0) > 1))
            total = (((arms == arm) - chance) / np.sqrt(chance * (1 - chance)) * r).sum(axis=0)
            z.append(total / np.maximum(np.sqrt((r**2).sum(axis=0)), 1e-300))
        return np.array(z)
