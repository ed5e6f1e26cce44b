"""The tests by which earlier looks are recomputed.

Each look has a null of its own, so many looks at a large trial would simulate it many times over.
But a large trial's null hardly moves, and the trials of a later look pass through every earlier
one. So looks whose nulls are alike share one simulation.
"""

from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain

import numpy as np

from aptrial.analysis.monitoring.sequential import (
    SequentialTest,
    SimulatedTest,
    placed,
    spending_look,
)
from aptrial.analysis.monitoring.timing import moment_of
from aptrial.analysis.preparation.replayed import ReplayedTrial
from aptrial.arrays import Floats
from aptrial.caching import cached_property
from aptrial.result.monitoring import Look
from aptrial.trial import TrialData

# Summed over the looks. Below this, each is simulated just as it would have been at the time.
MANY_PATIENTS = 20_000
# In the endpoint's unit of drift. A type I error moves by less than its Monte Carlo error.
ALIKE = 0.01


@dataclass(frozen=True, eq=False)
class _Simulation:
    """The null trials of one look, with the statistic at every look up to it."""

    test: SimulatedTest
    carried: Sequence[Look]
    before: Sequence[TrialData]

    @cached_property
    def scores(self) -> Floats:
        design, trial = self.test.prepared.design, self.test.prepared.trial
        looks = placed(trial, self.carried) + [
            spending_look(trial, number, len(then), then.known, moment_of(design, then))
            for number, then in enumerate(self.before, start=len(self.carried) + 1)
        ]
        return self.test.scores_at(looks, design.test.calibration)


@dataclass(frozen=True, eq=False)
class _SharingTest(SimulatedTest):
    simulation: _Simulation
    number: int

    def null_scores(self, earlier: Sequence[Look], calibration: str) -> Floats:
        if calibration != self.prepared.design.test.calibration:
            return super().null_scores(earlier, calibration)
        return self.simulation.scores[[*(look.number - 1 for look in earlier), self.number - 1]]


def tests_in_turn(
    today: SequentialTest, carried: Sequence[Look], trials: Sequence[TrialData]
) -> Iterator[SequentialTest]:
    """A test for each earlier state of the trial, after the looks carried over; then today's."""
    if not isinstance(today, SimulatedTest) or sum(map(len, trials)) < MANY_PATIENTS:
        yield from chain(map(today.at, trials), [today])
        return
    tests = deque(_sharing([*map(today.at, trials), today], carried))
    while tests:
        yield tests.pop()  # So that each simulation is freed after its last look.


def _sharing(tests: Sequence[SimulatedTest], carried: Sequence[Look]) -> Iterator[SimulatedTest]:
    """The tests, latest first, each on the simulation of a later one whose null is alike."""
    simulations: list[_Simulation] = []
    for index, test in reversed(list(enumerate(tests))):
        if not test.is_testable:
            yield test
            continue
        alike = (each for each in simulations if _have_one_null(each.test.prepared, test.prepared))
        if (simulation := next(alike, None)) is None:
            simulation = _Simulation(test, carried, [each.prepared.trial for each in tests[:index]])
            simulations.append(simulation)
        number = len(carried) + index + 1
        yield _SharingTest(test.prepared, test.runner, test.replicates, simulation, number)


def _have_one_null(later: ReplayedTrial, earlier: ReplayedTrial) -> bool:
    if (calibration := later.design.test.calibration) != "pooled":
        return calibration == "rerandomization" and not later.trial.is_corrected.any()
    (means, scales), (other_means, other_scales) = _nuisances(later), _nuisances(earlier)
    means_agree = np.allclose(means, other_means, rtol=0, atol=ALIKE * later.family.unit)
    return means_agree and np.allclose(scales, other_scales, rtol=ALIKE, atol=0)


def _nuisances(prepared: ReplayedTrial) -> tuple[Floats, Floats]:
    """Each stratum's parameter on the scale of the link; then the SD and the rate of dropout."""
    shifts, censoring = prepared.cohort.stratum_shifts, prepared.censoring
    means = prepared.endpoint.link.linear(prepared.pooled) + (0 if shifts is None else shifts)
    return means, np.array([prepared.family.unit, censoring.dropout_rate if censoring else 0])
