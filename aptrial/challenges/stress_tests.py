"""All the stress tests of one trial."""

from collections.abc import Mapping, Sequence

from aptrial.challenges.drift import time_trends
from aptrial.challenges.tipping import tipping_by_simulation
from aptrial.challenges.wrong_models import wrong_models
from aptrial.engine.runner import Runner
from aptrial.preparation.null_sample import Region
from aptrial.preparation.replayed import ReplayedTrial, Test
from aptrial.result.stress import StressTests
from aptrial.result.tests import TestRow


def stress_tests(
    case: ReplayedTrial,
    runner: Runner,
    regions: dict[Test, Region],
    tests: Sequence[TestRow],
    levels: Mapping[str, float],
    full: bool,
) -> StressTests:
    """`regions` are the pooled ones. Only the primary statistic is stressed."""
    case = case.primary_alone.varied(strictest_level=min(levels.values()))
    rows = {(row.calibration, row.arm): row for row in tests if row.name == case.primary.name}
    pooled = [rows["pooled", arm] for arm in case.design.tested_arms]
    return StressTests(
        time_trends=time_trends(case, runner, regions, rows, full),
        wrong_models=wrong_models(case, runner, regions, full),
        missing_outcomes=tipping_by_simulation(case, runner, pooled, levels, full),
    )
