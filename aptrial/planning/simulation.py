"""Everything that `simulate` reports on one design."""

from dataclasses import replace

import numpy as np

from aptrial.analysis.pipeline import provenance
from aptrial.engine.runner import Runner
from aptrial.planning.notices import simulation_notices
from aptrial.planning.plan import Plan, Truth
from aptrial.planning.power import Study, performances
from aptrial.planning.rejections import fewer_replicates, null_replicates
from aptrial.planning.requests import SimulationRequest
from aptrial.planning.sample_size import find_sample_size
from aptrial.planning.threshold import find_threshold
from aptrial.result.simulation import Curve, Scenario, SimulationResult, Threshold

_EFFECT_MULTIPLES = (0, 0.25, 0.5, 0.75, 1, 1.25)


def simulate_design(
    request: SimulationRequest, assumed: tuple[str, ...], runner: Runner, replicates: int
) -> SimulationResult:
    request, threshold = _with_threshold(request, runner, replicates)
    plan, target = request.plan, request.target_power
    scenarios = scenarios_of(request, runner, replicates)
    sample_sizes = [
        find_sample_size(plan, truth, request.null_for(truth), target, runner, replicates)
        for truth in request.truths
        if target is not None and plan.effects(truth).max() > 0
    ]
    return SimulationResult(
        warnings=(*request.notices(), *simulation_notices(plan, scenarios, sample_sizes, target)),
        assumed=assumed,
        design=plan.design,
        recruitment=plan.recruitment,
        true_sd=plan.true_sd,
        primary_calibration="fixed" if plan.fixed_null else "pooled",
        equal_block_size=plan.equal_block_size,
        scenarios=scenarios,
        curve=_curve(request, runner, replicates),
        sample_sizes=sample_sizes,
        seed=runner.seed,
        replicates=replicates,
        null_replicates=null_replicates(replicates),
        provenance=provenance(),
        drift=plan.drift,
        strata=plan.strata,
        threshold=threshold,
    )


def _with_threshold(
    request: SimulationRequest, runner: Runner, replicates: int
) -> tuple[SimulationRequest, Threshold | None]:
    plan, spec = request.plan, request.plan.design.monitoring
    if request.target_error is None or spec is None:
        return request, None
    nulls = list(dict.fromkeys(map(request.null_for, request.truths)))
    found = find_threshold(plan, nulls, request.target_error, runner, replicates)
    spec = spec.model_copy(update=found.by_rule)
    design = plan.design.model_copy(update={"monitoring": spec})
    return replace(request, plan=replace(plan, design=design)), found


def scenarios_of(request: SimulationRequest, runner: Runner, replicates: int) -> list[Scenario]:
    """Every truth at every size: by size, then in the order given."""
    sizes, truths = request.all_sizes, request.truths
    studies = [
        Study(plan, setup, null, [truth for truth in truths if request.null_for(truth) == null])
        for plan in map(request.plan.at_size, sizes)
        for null in dict.fromkeys(map(request.null_for, truths))
        for setup in (plan.adaptive(), plan.equal())
    ]
    answers = list(performances(studies, runner, replicates))
    found = {
        (study.plan.design.planned_size, truth): (study.null, adaptive, equal)
        for study, *pair in zip(studies[::2], answers[::2], answers[1::2], strict=True)
        for truth, adaptive, equal in zip(study.truths, *pair, strict=True)
    }
    return [
        Scenario(**dict(adaptive), truth=truth, null=null, size=size, equal_randomization=equal)
        for size in sizes
        for truth in request.truths
        for null, adaptive, equal in [found[size, truth]]
    ]


def _curve(request: SimulationRequest, runner: Runner, replicates: int) -> Curve | None:
    """The power curve to draw, from no effect to a little beyond the largest asked about."""
    plan, sizes = request.plan, request.all_sizes
    largest = max(request.truths, key=lambda truth: plan.effects(truth).max())
    if plan.effects(largest).max() <= 0:
        return None
    truths = (_scaled(plan, largest, multiple) for multiple in _EFFECT_MULTIPLES)
    along = replace(
        request,
        truths=tuple(dict.fromkeys(filter(request.is_possible, truths))),
        sizes=(plan.design.planned_size if plan.design.planned_size in sizes else sizes[-1],),
    )
    replicates = fewer_replicates(replicates, 10, plan.design.test)
    return Curve(
        arm=plan.design.tested_arms[int(plan.effects(largest).argmax())],
        replicates=replicates,
        scenarios=scenarios_of(along, runner, replicates),
    )


def _scaled(plan: Plan, truth: Truth, multiple: float) -> Truth:
    """Every arm's difference from the null, or its log hazard ratio to it, times `multiple`."""
    null, values = np.array(plan.null_truth(plan.reference(truth))), np.array(truth)
    if plan.endpoint.contrast.is_ratio:
        values = null * (values / null) ** multiple
    else:
        values = null + (values - null) * multiple
    return truth if multiple == 1 else tuple(values.tolist())
