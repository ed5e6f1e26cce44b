"""All the stress tests of one trial."""

from collections.abc import Mapping, Sequence

from aptrial.analysis.preparation.null_sample import Region
from aptrial.analysis.preparation.replayed import ReplayedTrial, Test
from aptrial.analysis.sensitivity.drift import time_trends
from aptrial.analysis.sensitivity.tipping import tipping_by_simulation
from aptrial.analysis.sensitivity.wrong_models import wrong_models
from aptrial.engine.runner import Runner
from aptrial.result.stress import StressTests
from aptrial.result.tests import TestRow


def stress_tests(
    prepared: ReplayedTrial,
    runner: Runner,
    regions: dict[Test, Region],
    tests: Sequence[TestRow],
    levels: Mapping[str, float],
    full: bool,
) -> StressTests:
    """The primary statistic under time trends, wrong models and missing outcomes.

    `regions` are the pooled null's.
    """
    prepared = prepared.primary_alone
    rows = {(row.calibration, row.arm): row for row in tests if row.name == prepared.primary.name}
    pooled = [rows["pooled", arm] for arm in prepared.design.tested_arms]
    return StressTests(
        time_trends=time_trends(prepared, runner, regions, rows, full),
        wrong_models=wrong_models(prepared, runner, regions, full),
        missing_outcomes=tipping_by_simulation(prepared, runner, pooled, levels, full),
    )
