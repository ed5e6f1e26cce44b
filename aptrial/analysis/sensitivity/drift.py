"""Nulls in which every arm drifts alike as the trial goes on."""

import math
from collections.abc import Mapping, Sequence
from itertools import pairwise

import numpy as np

from aptrial.analysis.preparation.effort import affordable_replicates
from aptrial.analysis.preparation.null_sample import Region
from aptrial.analysis.preparation.replayed import ReplayedTrial, Test
from aptrial.analysis.sensitivity.drift_estimate import SHAPES, estimate_drift, positions
from aptrial.analysis.sensitivity.nulls import OtherModel, stress_rows
from aptrial.arrays import Floats
from aptrial.engine.runner import Runner
from aptrial.engine.sources import OutcomeModel
from aptrial.numerics.roots import root_between
from aptrial.result.skipped import Skipped
from aptrial.result.stress import Drift, DriftRow, DriftShape, TimeTrends, TrendFinding
from aptrial.result.tests import TestRow

# In the endpoint's unit, each tried as a rise and as a fall.
_SIZES = (0.25, 0.5, 1.0)
_FULL_SIZES = (0.125, 0.25, 0.5, 0.75, 1.0, 1.5, 2.0)


def time_trends(
    prepared: ReplayedTrial,
    runner: Runner,
    regions: dict[Test, Region],
    tests: Mapping[tuple[str, str], TestRow],
    full: bool,
) -> TimeTrends:
    """The primary test under drifts of each shape and size, and the drift in the data.

    `tests` holds the primary statistic's rows, by calibration and arm.
    """
    family = prepared.family
    replicates = affordable_replicates(prepared, full, "time trends")
    if (
        not math.isfinite(prepared.endpoint.link.linear(prepared.pooled))
        or prepared.trial.known.sum() < 2
    ):
        reason = "The known outcomes do not vary, so there is no drift to match to them."
        replicates = Skipped(cause="not-applicable", reason=reason)
    if isinstance(replicates, Skipped):
        return TimeTrends(skipped=replicates)

    prepared = prepared.varied(replicates=replicates)
    sizes = sorted(sign * size for size in (_FULL_SIZES if full else _SIZES) for sign in (-1, 1))
    drifts = [(shape, size * family.unit) for shape in SHAPES for size in sizes]
    rows = _drift_rows(prepared, runner, regions, drifts)
    return TimeTrends(
        scale=family.scale,
        rows=rows,
        estimates=tuple(estimate_drift(prepared)),
        findings=[
            TrendFinding(
                arm=arm,
                overturning=_smallest_overturning(prepared, tests["pooled", arm], rows),
                rerandomization_p_value=None
                if prepared.design.test.margin
                else tests["rerandomization", arm].deciding_p,
            )
            for arm in prepared.design.tested_arms
        ],
    )


def drifting_parameters(prepared: ReplayedTrial, shape: DriftShape, size: float) -> Floats:
    """Each patient's parameter, at the level that keeps the pooled estimate where it is."""
    pooled, family = prepared.pooled, prepared.family
    linear = prepared.endpoint.link.linear(pooled) + size * positions(shape, len(prepared.trial))
    reach = abs(size) + family.unit
    shift = root_between(
        lambda shift: family.pooled_limit(prepared.endpoint.link.mean(linear + shift)) - pooled,
        -reach,
        reach,
        tolerance=1e-10 * reach,
    )
    return prepared.endpoint.link.mean(linear + shift)


def drifting_null(prepared: ReplayedTrial, parameters: Floats) -> OutcomeModel:
    return prepared.model(prepared.null(parameters))


def _drift_rows(
    prepared: ReplayedTrial,
    runner: Runner,
    regions: dict[Test, Region],
    drifts: Sequence[tuple[DriftShape, float]],
) -> list[DriftRow]:
    described, scenarios = {}, []
    for shape, size in drifts:
        label, parameters = f"{shape} {size}", drifting_parameters(prepared, shape, size)
        described[label] = _described(shape, size, parameters)
        scenarios.append(OtherModel("drift", label, drifting_null(prepared, parameters)))
    return [
        DriftRow(**row.model_dump(exclude={"kind", "label"}), **dict(described[row.label]))
        for row in stress_rows(prepared, runner, regions, scenarios)
    ]


def _described(shape: DriftShape, size: float, parameters: Floats) -> Drift:
    return Drift(shape=shape, size=size, first=parameters[0], last=parameters[-1])


def _smallest_overturning(
    prepared: ReplayedTrial, pooled: TestRow, rows: Sequence[DriftRow]
) -> Drift | None:
    """Go outwards from no drift, in each shape and direction, until p crosses alpha."""
    alpha, crossings = prepared.design.test.alpha, []
    for shape in SHAPES:
        curve = [(r.size, r.deciding_p) for r in rows if (r.arm, r.shape) == (pooled.arm, shape)]
        for sign in (-1, 1):
            outwards = sorted((sign * size, p) for size, p in curve if sign * size > 0)
            for (near, p_near), (far, p_far) in pairwise([(0.0, pooled.deciding_p), *outwards]):
                if (p_far <= alpha) != pooled.decides:
                    share = np.log(alpha / p_near) / np.log(p_far / p_near)
                    crossings.append((near + (far - near) * float(share), sign, shape))
                    break
    if not crossings:
        return None
    size, sign, shape = min(crossings)
    return _described(shape, sign * size, drifting_parameters(prepared, shape, sign * size))
