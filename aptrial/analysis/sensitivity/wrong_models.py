"""Nulls whose outcomes have the pooled estimate, but not the design's distribution or SDs."""

from collections.abc import Iterable
from dataclasses import replace

from aptrial.analysis.preparation.effort import affordable_replicates
from aptrial.analysis.preparation.null_sample import Region
from aptrial.analysis.preparation.replayed import ReplayedTrial, Test
from aptrial.analysis.sensitivity.nulls import OtherModel, stress_rows
from aptrial.endpoints.family import Rival
from aptrial.engine.runner import Runner
from aptrial.result.skipped import Skipped
from aptrial.result.stress import WrongModels
from aptrial.result.tests import StressRow


def wrong_models(
    prepared: ReplayedTrial, runner: Runner, regions: dict[Test, Region], full: bool
) -> WrongModels:
    if isinstance(rivals := prepared.family.rival_distributions(full), Skipped):
        return WrongModels(skipped=rivals)
    replicates = affordable_replicates(prepared, full, "other distributions")
    if isinstance(replicates, Skipped):
        return WrongModels(skipped=replicates)
    prepared = prepared.varied(replicates=replicates)
    return WrongModels(rows=stress_rows(prepared, runner, regions, scenarios_of(prepared, rivals)))


def other_sds(
    prepared: ReplayedTrial, runner: Runner, regions: dict[Test, Region]
) -> tuple[StressRow, ...]:
    rivals = prepared.family.rival_sds(prepared.arms_within_strata)
    return stress_rows(prepared, runner, regions, scenarios_of(prepared, rivals))


def scenarios_of(prepared: ReplayedTrial, rivals: Iterable[Rival]) -> list[OtherModel]:
    """The pooled null with each rival's outcomes. Allocation and tests stay as designed."""
    null = prepared.model(prepared.pooled)
    return [OtherModel(x.kind, x.label, replace(null, distribution=x.distribution)) for x in rivals]
