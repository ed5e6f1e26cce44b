"""The primary test as `analyze` runs it: calibrated at each trial's own pooled estimate.

Calibrating every simulated trial afresh would square the work. So the test is calibrated at a few
quantiles of the pooled estimate, and a trial's rejection is interpolated between its neighbours.
"""

from functools import partial

import numpy as np

from aptrial.analysis.preparation.replayed import Stream
from aptrial.arrays import Floats
from aptrial.endpoints import endpoint_of
from aptrial.engine.runner import Job, Runner
from aptrial.engine.snapshots import Interim
from aptrial.planning.plan import Plan, Setup
from aptrial.planning.rejections import Rejections, fewer_replicates, plain_regions

_QUANTILES = (0.01, 0.1, 0.35, 0.65, 0.9, 0.99)


def own_nulls(interim: Interim) -> Floats:
    """Control's parameter in each trial's null: the pooled estimate, less its part of a margin."""
    numerator, denominator = interim.totals.sum(axis=1)
    pooled = np.asarray(numerator / np.maximum(denominator, 1e-300))
    if not (margin := interim.design.test.margin):
        return pooled
    endpoint, assigned = endpoint_of(interim.design), interim.assigned
    experimental = 1 - assigned[0] / np.maximum(assigned.sum(axis=0), 1)
    return endpoint.contrast.shifted(pooled, -endpoint.benefit_sign * margin * experimental)


def nulls_to_calibrate(pooled: Floats) -> Floats:
    return np.unique(np.quantile(pooled, _QUANTILES, method="nearest"))


def own_null_trials(plan: Plan, replicates: int) -> int:
    """The most trials that `own_null_rejections` simulates."""
    return len(_QUANTILES) * replicates_for_each(plan, replicates)


def replicates_for_each(plan: Plan, replicates: int) -> int:
    # The calibrations' errors are independent and average out, so each can be smaller.
    return fewer_replicates(replicates, 4, plan.design.test)


def own_null_rejections(
    plan: Plan, setup: Setup, scores: Floats, pooled: Floats, runner: Runner, replicates: int
) -> list[Rejections]:
    """A part for each calibrated null, weighted by how near each trial's estimate is to it."""
    test, simulator = plan.design.test, setup.primary_only().simulator
    nulls = nulls_to_calibrate(pooled)
    replicates = replicates_for_each(plan, replicates)
    jobs = (
        Job(
            simulator,
            plan.assumed_null(plan.null_with_estimate(null)),
            replicates,
            (Stream.SIMULATION, index),
        )
        for index, null in enumerate(nulls)
    )

    def weight(hat: Floats, trials: slice) -> Floats:
        return np.interp(pooled[trials], nulls, hat)

    return [
        Rejections.within(
            plain_regions(measured[setup.primary], test), scores, partial(weight, hat)
        )
        for hat, measured in zip(np.eye(nulls.size), runner.run_all(jobs), strict=True)
    ]
