"""How the tests fare under nulls other than the pooled one."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from aptrial.analysis.inference.calibrations import Calibrations, under_null
from aptrial.analysis.preparation.effort import (
    IsClose,
    first_replicates,
    primary_is_close,
    run_until_clear,
    settle_close_calls,
)
from aptrial.analysis.preparation.null_sample import PValue, Region
from aptrial.analysis.preparation.replayed import ReplayedTrial, Test
from aptrial.analysis.sensitivity.accept_reject import Mixture
from aptrial.design.model import TestSpec
from aptrial.engine.runner import Runner
from aptrial.engine.simulator import Measured
from aptrial.engine.sources import Source
from aptrial.result.tests import Flip, Robustness, SensitivityRow, StressRow

INTERVAL_LEVEL = 0.999
_GRID_POINTS = 9
_LARGE_TRIAL = 2_500


@dataclass(frozen=True, eq=False)
class OtherModel:
    """A null that departs from the design's model."""

    kind: str
    label: str
    source: Source


def null_grid(prepared: ReplayedTrial) -> dict[float, str]:
    """The common nulls to try, in order, each with where it came from."""
    low, high = prepared.endpoint.interval(prepared.outcomes, INTERVAL_LEVEL)
    digits = -math.floor(math.log10((high - low) / (_GRID_POINTS - 1) / 4))
    scale = 10.0**digits
    points = np.linspace(math.floor(low * scale), math.ceil(high * scale), _GRID_POINTS).round()
    grid = {round(float(point) / scale, digits) + 0.0: "grid" for point in points}
    grid |= dict.fromkeys(prepared.design.test.nulls, "stated") | {prepared.pooled: "pooled"}
    return dict(sorted(grid.items()))


def mixture_of(prepared: ReplayedTrial) -> Mixture:
    """The grid of nulls, with how many trials are simulated under which.

    The ends of the grid get a first run. A null that the user states gets every replicate.
    """
    grid = null_grid(prepared)
    own = [null for null, origin in grid.items() if origin == "grid"]
    ends = dict.fromkeys(own[:1] + own[-1:], first_replicates(prepared))
    whole = dict.fromkeys(grid.keys() - own, prepared.replicates)
    return Mixture(prepared, list(grid), dict(sorted((ends | whole).items())))


def sensitivity_rows(
    prepared: ReplayedTrial, runner: Runner, calibrations: Calibrations
) -> tuple[SensitivityRow, ...]:
    """Every test under each null of the grid.

    The pooled trials must have kept the outputs of `mixture_of`.
    """
    grid, pooled, regions = null_grid(prepared), calibrations.pooled, calibrations.pooled_regions
    jobs = (prepared.job(prepared.model(null)) for null in grid if null != prepared.pooled)
    first_runs = mixture_of(prepared).first_runs(runner, pooled)
    others = settle_close_calls(prepared, runner, jobs, first_runs, _close_calls(prepared, pooled))
    return tuple(
        SensitivityRow(**fields, null=null, origin=origin)
        for null, origin in grid.items()
        for fields in under_null(
            prepared, pooled if null == prepared.pooled else next(others), regions
        )
    )


def _close_calls(prepared: ReplayedTrial, pooled: Measured) -> IsClose:
    """The rule for which nulls of the grid are run again with every replicate.

    A large trial's nulls are alike, and so are close calls all together. Each takes many seconds,
    so only those that would change a decision are run again.
    """

    def decisions(measured: Measured) -> list[bool]:
        p_values = [prepared.deciding_p(x, measured).value for x in prepared.primary_alone.tests()]
        levels = prepared.design.test.alpha, *prepared.levels
        return [p <= level for p in p_values for level in levels]

    is_small, as_pooled = len(prepared.trial) <= _LARGE_TRIAL, decisions(pooled)
    return lambda _, first: (
        primary_is_close(prepared, first) and (is_small or decisions(first) != as_pooled)
    )


def stress_rows(
    prepared: ReplayedTrial,
    runner: Runner,
    regions: dict[Test, Region],
    scenarios: Sequence[OtherModel],
) -> tuple[StressRow, ...]:
    results = run_until_clear(prepared, runner, (prepared.job(each.source) for each in scenarios))
    return tuple(
        StressRow(**fields, kind=scenario.kind, label=scenario.label)
        for scenario, measured in zip(scenarios, results, strict=True)
        for fields in under_null(prepared, measured, regions)
    )


def robustness_of(rows: Sequence[SensitivityRow], spec: TestSpec) -> tuple[Robustness, ...]:
    """For each test, the worst null and where the decision flips."""
    curves: dict[tuple[str, str], list[SensitivityRow]] = {}
    for row in rows:
        curves.setdefault((row.name, row.arm), []).append(row)
    return tuple(_summarise(curve, spec) for curve in curves.values())


def _summarise(curve: Sequence[SensitivityRow], spec: TestSpec) -> Robustness:
    def adversity(row: SensitivityRow) -> float:
        """A p-value at its floor tells only how many trials there were."""
        return row.deciding_p * (row.deciding_p > PValue(0, row.replicates, spec.sides).value)

    # On a flat curve the pooled null is the worst case, and not whichever came first.
    worst = max(curve, key=lambda row: (adversity(row), row.origin == "pooled"))
    loosest = max(curve, key=lambda row: (row.deciding_error, row.origin == "pooled"))
    flips = tuple(
        Flip(
            low=a.null,
            high=b.null,
            null=a.null
            + (b.null - a.null) * (spec.alpha - a.deciding_p) / (b.deciding_p - a.deciding_p),
        )
        for a, b in pairwise(curve)
        if a.decides != b.decides
    )
    return Robustness(
        name=worst.name,
        arm=worst.arm,
        holds=not flips,
        smallest_p_value=min(row.deciding_p for row in curve),
        worst_p_value=worst.deciding_p,
        worst_null=worst.null,
        largest_type_i_error=loosest.deciding_error,
        largest_type_i_error_null=loosest.null,
        flips=flips,
    )
