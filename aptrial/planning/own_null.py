"""The primary test as `analyze` runs it: calibrated at each trial's own pooled estimate.

Calibrating every simulated trial afresh would square the work. So the test is calibrated at a few
quantiles of the pooled estimate, and a trial's rejection is interpolated between its neighbours.
"""

from functools import partial

import numpy as np

from aptrial.arrays import Floats
from aptrial.endpoints import Endpoint
from aptrial.engine.runner import Job, Runner
from aptrial.planning.plan import Arena, Plan
from aptrial.planning.rejections import Rejections, fewer_replicates, plain_regions
from aptrial.preparation.case import Stream
from aptrial.rules import TrialState

_QUANTILES = (0.01, 0.1, 0.35, 0.65, 0.9, 0.99)


def own_nulls(endpoint: Endpoint, state: TrialState) -> Floats:
    """Control's parameter in each trial's null: the pooled estimate, less its part of a margin."""
    numerator, denominator = state.evidence.sums()
    pooled = np.asarray(numerator.sum(axis=0) / np.maximum(denominator.sum(axis=0), 1e-300))
    if not (margin := endpoint.design.test.margin):
        return pooled
    experimental = 1 - state.assigned[0] / np.maximum(state.assigned.sum(axis=0), 1)
    return endpoint.contrast.shifted(pooled, -endpoint.benefit_sign * margin * experimental)


def own_null_trials(plan: Plan, replicates: int) -> int:
    """The most that `own_null_rejections` simulates."""
    return len(_QUANTILES) * _replicates_for_each(plan, replicates)


def _replicates_for_each(plan: Plan, replicates: int) -> int:
    # The calibrations' errors are independent and average out, so each can be smaller.
    return fewer_replicates(replicates, 4, plan.design.test)


def own_null_rejections(
    plan: Plan, arena: Arena, scores: Floats, pooled: Floats, runner: Runner, replicates: int
) -> list[Rejections]:
    test, experiment = plan.design.test, arena.primary_only().experiment
    nulls = np.unique(np.quantile(pooled, _QUANTILES, method="nearest"))
    replicates = _replicates_for_each(plan, replicates)
    jobs = (
        Job(experiment, plan.assumed_null(null), replicates, (Stream.SIMULATION, index))
        for index, null in enumerate(nulls)
    )

    def weight(hat: Floats, trials: slice) -> Floats:
        return np.interp(pooled[trials], nulls, hat)

    return [
        Rejections.within(
            plain_regions(measured[arena.primary], test), scores, partial(weight, hat)
        )
        for hat, measured in zip(np.eye(nulls.size), runner.run_all(jobs), strict=True)
    ]
