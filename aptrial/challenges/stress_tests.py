"""All the stress tests of one trial."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from aptrial.challenges.drift import time_trends
from aptrial.challenges.tipping import missing_outcomes
from aptrial.challenges.wrong_models import wrong_models
from aptrial.engine.runner import Runner
from aptrial.preparation.case import Case, Test
from aptrial.preparation.null_sample import Region
from aptrial.result.stress import StressTests, TimeTrends, WrongModels
from aptrial.result.tests import TestRow


def stress_tests(
    case: Case,
    runner: Runner,
    regions: dict[Test, Region],
    tests: Sequence[TestRow],
    levels: Mapping[str, float],
    full: bool,
) -> StressTests:
    """`regions` are the pooled ones. Only the primary statistic is stressed."""
    if not case.course.modelled:
        return StressTests(
            time_trends=TimeTrends(skipped=case.course.why_no_model),
            wrong_models=WrongModels(skipped=case.course.why_no_model),
            missing_outcomes=missing_outcomes(case, runner, tests, levels, full),
        )
    (primary,) = (s for s in case.statistics if s.name == case.design.test.primary)
    experiment = case.experiment.measuring({primary.name: primary.measure})
    case = replace(
        case, statistics=(primary,), experiment=experiment, strictest_level=min(levels.values())
    )
    rows = {(row.calibration, row.arm): row for row in tests if row.name == primary.name}
    return StressTests(
        time_trends=time_trends(case, runner, regions, rows, full),
        wrong_models=wrong_models(case, runner, regions, full),
        missing_outcomes=missing_outcomes(case, runner, tests, levels, full),
    )
