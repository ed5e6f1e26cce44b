"""Nulls whose outcomes have the pooled estimate, but not the design's distribution or SDs."""

from collections.abc import Iterable
from dataclasses import replace

from aptrial.challenges.sensitivity import Scenario, stress_rows
from aptrial.endpoints.stress import Rival
from aptrial.engine.runner import Runner
from aptrial.preparation.effort import affordable_replicates
from aptrial.preparation.null_sample import Region
from aptrial.preparation.replayed import ReplayedTrial, Test
from aptrial.result.skipped import Skipped
from aptrial.result.stress import WrongModels
from aptrial.result.tests import StressRow


def wrong_models(
    case: ReplayedTrial, runner: Runner, regions: dict[Test, Region], full: bool
) -> WrongModels:
    if isinstance(rivals := case.stress.rival_distributions(full), Skipped):
        return WrongModels(skipped=rivals)
    replicates = affordable_replicates(case, full, "other distributions")
    if isinstance(replicates, Skipped):
        return WrongModels(skipped=replicates)
    case = case.varied(replicates=replicates)
    return WrongModels(rows=stress_rows(case, runner, regions, scenarios_of(case, rivals)))


def other_sds(
    case: ReplayedTrial, runner: Runner, regions: dict[Test, Region]
) -> tuple[StressRow, ...]:
    rivals = case.stress.rival_sds(case.arms_within_strata)
    return stress_rows(case, runner, regions, scenarios_of(case, rivals))


def scenarios_of(case: ReplayedTrial, rivals: Iterable[Rival]) -> list[Scenario]:
    """Allocation and tests stay as designed; only the simulated outcomes change."""
    null = case.model(case.pooled)
    return [Scenario(x.kind, x.label, replace(null, distribution=x.distribution)) for x in rivals]
