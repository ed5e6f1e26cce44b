"""The whole analysis of one trial."""

import platform
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from functools import cache
from importlib import metadata

from aptrial.analysis.diagnostics.design import check_notices
from aptrial.analysis.diagnostics.dropouts import dropout_notices, last_contact_notices
from aptrial.analysis.diagnostics.lists import list_notices
from aptrial.analysis.ending import ending_notices
from aptrial.analysis.methods import Method, method_of
from aptrial.analysis.monitoring.monitor import Monitor, monitor_of
from aptrial.analysis.monitoring.previous import with_revealed_corrections
from aptrial.analysis.monitoring.timing import dated, with_last_look
from aptrial.analysis.notices import data_notices, decision_notices, row_notices
from aptrial.analysis.plan.analyses import History, analyse_plan
from aptrial.analysis.plan.characteristics import baseline_of
from aptrial.analysis.plan.multiplicity import with_secondary_decisions, with_verdict
from aptrial.analysis.plan.views import has_margin_without_model, plan_of
from aptrial.analysis.preparation.history import accrual_of, flow_of, periods_of, survival_of
from aptrial.analysis.preparation.pairing import Pairing
from aptrial.analysis.preparation.prepared import PreparedTrial
from aptrial.analysis.primary_analysis import PlannedPrimary, check_same_primary, primary_view
from aptrial.analysis.sensitivity.nulls import INTERVAL_LEVEL
from aptrial.analysis.verdict import (
    VerdictBasis,
    verdict_notices,
    verdicts_of,
    with_primary_decision,
    without_withheld_claims,
)
from aptrial.design import Design
from aptrial.design.model import E_VALUE
from aptrial.engine.runner import Runner
from aptrial.inputs import Inputs
from aptrial.record import Notice
from aptrial.result.analysis import Provenance, Result
from aptrial.result.monitoring import Look, Monitoring
from aptrial.result.plan import AllocationTest, AnalysisRow, PrimaryAnalysis
from aptrial.version import __version__

_LIBRARIES = ("numpy", "scipy", "numba", "pandas", "matplotlib", "jinja2", "weasyprint")
# Beside a primary analysis, these warnings about the rule's own test no longer bear on the answer.
_OF_A_TEST = {
    *("cannot-reject", "borderline", "null-sensitive", "calibration-sensitive", "sd-sensitive"),
    *("against-outcomes", "unequal-sds", "weak-control", "partial-null-sensitive", "nominal"),
    *("allocation-not-benefit", "e-value-decides", "rough-approximation", "no-comparison"),
    *("pending-outcomes", "dropout-differs", "no-variation", "size-assumed", "low-power"),
}
# Nor do these, where the primary analysis has boundaries of its own.
_OF_SPENDING = {
    *("crossed-earlier", "not-final", "ended-early", "no-boundary", "rough-boundary"),
    *("discrete-boundary", "no-forecast"),
}
# These are about the whole trial, so a primary analysis does not give them again.
_OF_THE_HISTORY = {"lists-unstated", "no-place", "last-contact"}


@dataclass(frozen=True)
class Request:
    """What `aptrial.analyze` was asked for, beyond the data and the design."""

    replicates: int
    f: Callable[..., object] | None = None
    full: bool = False
    previous: Result | None = None
    final: bool = False
    confidential: bool = False
    coded: bool = False


def analyse(inputs: Inputs, runner: Runner, request: Request) -> Result:
    """Test the trial by the method that its rule allows, then run any planned analyses."""
    design, previous = inputs.design, request.previous and request.previous.of_the_rule
    if has_margin_without_model(design):
        # A primary analysis tests the margin, and the rule's own test only supports it.
        design = _without_margin(design)
        previous = previous and previous.model_copy(
            update={"design": _without_margin(previous.design)}
        )
    if request.previous is not None:
        check_same_primary(request.previous.design, inputs.design)
    trial = with_last_look(design, inputs.trial, declared=request.final)
    if previous is not None:
        trial = with_revealed_corrections(design, trial, previous)
    method = method_of(design, trial, request.replicates, request.f)
    result, monitor, looks = _apply_method(
        method, inputs, runner, replace(request, previous=previous)
    )
    baseline = tuple(baseline_of(design, trial))
    result = result.model_copy(update={"design": inputs.design, "baseline": baseline})
    if not plan_of(inputs.design, trial):
        return result
    dealt = replace(trial, logged=method.as_dealt, logged_rounding=None)
    history = History(inputs.design, dealt, method.replayed, None, runner)
    return _with_plan(result, history, monitor, looks, inputs, request)


def _without_margin(design: Design) -> Design:
    return design.model_copy(update={"test": design.test.model_copy(update={"margin": 0.0})})


def _with_plan(
    result: Result,
    history: History,
    monitor: Monitor,
    looks: Sequence[Look],
    inputs: Inputs,
    request: Request,
) -> Result:
    """The result with the planned analyses. A primary one among them takes over the verdicts."""
    design, primary = history.design, list[AnalysisRow]()
    by_its_rules = design.is_stage_wise or all(x.role != "primary" for x, _ in history.plan)
    if history.replayed and by_its_rules:
        rows = range(len(design.tested_arms))
        stages = (monitor.stages(history.replayed, looks, row) for row in rows)
        history = replace(history, stages=next(filter(None, stages), None))
    if view := primary_view(history, result):
        result, primary = _with_primary(result, view, history, inputs, request)
    so_far = result.monitoring
    stopped = design.conduct.stopped_on_results or (so_far and _stopped_on_results(so_far))
    if stopped and not by_its_rules:
        history = replace(history, replayed=None)  # No replay would stop as the trial did.
    ended = so_far.ended if so_far else not result.trial.running

    def needs_e_value(pairing: Pairing) -> bool:
        closed = pairing.closed_after and design.conduct.stopped_on_results is not False
        return bool(ended and (stopped or closed or design.test.primary == E_VALUE))

    plan, found, notices = analyse_plan(history, needs_e_value, primary)
    if ended:
        found = with_secondary_decisions(design, found, is_sound=not result.checks.failed)
    warnings = (*result.warnings, *notices)
    return result.model_copy(
        update={"plan": tuple(plan), "analyses": tuple(found), "warnings": warnings}
    )


def _stopped_on_results(monitoring: Monitoring) -> bool:
    """Whether the trial was stopped by a rule, or short of its plan once a boundary was crossed."""
    is_short = any(look.as_interim for look in monitoring.looks)
    return monitoring.stopped or (is_short and any(look.crossed for look in monitoring.looks))


def _with_primary(
    result: Result, view: PreparedTrial, history: History, inputs: Inputs, request: Request
) -> tuple[Result, list[AnalysisRow]]:
    """The result with that analysis's verdicts, and its rows with their decisions."""
    so_far, previous = result.monitoring, request.previous
    final = request.final or bool(so_far and so_far.stopped)
    view = replace(view, trial=with_last_look(view.design, view.trial, declared=final))
    previous = previous.of_the_verdict if previous and view.design.monitoring else None
    method = PlannedPrimary(view, history, result.checks, request.replicates)
    own = replace(request, previous=previous, final=final and bool(view.design.monitoring))
    found = _apply_method(method, inputs, history.runner, own)[0]
    monitoring = found.monitoring or (so_far and with_primary_decision(found.verdicts, so_far))
    if found.monitoring and so_far:
        monitoring = found.monitoring.model_copy(update={"fates": so_far.fates})
    moot = _OF_A_TEST | (_OF_SPENDING if found.monitoring else set())
    kept = [each for each in result.warnings if each.code not in moot]
    added = [each for each in found.warnings if each.code not in {x.code for x in kept}]
    parts = {
        "verdicts": found.verdicts,
        "monitoring": monitoring,
        "confidential": found.confidential or (result.confidential and not found.monitoring),
        "warnings": (*kept, *(each for each in added if each.code not in _OF_THE_HISTORY)),
        "primary_analysis": PrimaryAnalysis(
            **{key: getattr(found, key) for key in PrimaryAnalysis.model_fields}
        ),
        "allocation_test": AllocationTest(verdicts=result.verdicts, monitoring=so_far),
    }
    rows = [with_verdict(*each) for each in zip(method.rows, found.verdicts, strict=True)]
    return result.model_copy(update=parts), rows


def _apply_method(
    method: Method, inputs: Inputs, runner: Runner, request: Request
) -> tuple[Result, Monitor, Sequence[Look]]:
    """One test's whole course, from the checks to the verdicts."""
    prepared, test = method.prepared, method.sequential_test(runner)
    design, trial, full = prepared.design, prepared.trial, request.full
    pooled, progress, checks = prepared.pooled, method.describe(), method.check()
    monitor = monitor_of(test, request.previous, final=request.final)

    size_assumed = "planned_size" in inputs.assumed and len(trial) == design.planned_size
    tests = method.test(monitor, full=full, size_assumed=size_assumed)
    looks = monitor.looks([row for row in tests if row.primary])
    monitoring = monitor.record(looks, method.modelled)
    found = method.examine(monitor, looks, full=full)

    size_assumed &= method.needs_fixed_size
    basis = VerdictBasis(
        method, monitor, looks, tests, checks, found.challenges, found.effects, size_assumed
    )
    verdicts = verdicts_of(basis)
    result = Result(
        verdicts=verdicts,
        warnings=(
            *check_notices(checks),
            *list_notices(prepared, inputs.groupings, fits=not checks.failed),
            *_status_notices(inputs),
            *verdict_notices(basis, verdicts),
            *(monitoring.warnings if monitoring else ()),
            *ending_notices(design, trial),
            *inputs.notices,
            *data_notices(prepared, progress),
            *last_contact_notices(design, trial),
            *dropout_notices(prepared),
            *found.notices,
            *decision_notices(design, tests),
            *row_notices(design, tests),
        ),
        exploratory=inputs.exploratory,
        confidential=request.confidential or request.coded or not basis.ended,
        coded=request.coded,
        assumed=inputs.assumed,
        design=design,
        trial=dated(progress, design, trial),
        arms=prepared.arms,
        flow=flow_of(prepared),
        accrual=accrual_of(prepared),
        periods=periods_of(prepared),
        survival=survival_of(prepared),
        checks=checks,
        pooled=pooled,
        pooled_interval=prepared.endpoint.interval(prepared.outcomes, INTERVAL_LEVEL),
        trajectory=dict(zip(design.arms, prepared.trajectory.T.tolist(), strict=True)),
        tests=tests,
        challenges=found.challenges,
        effects=found.effects,
        monitoring=monitoring and without_withheld_claims(verdicts, monitoring),
        **found.others,
        seed=runner.seed,
        replicates=request.replicates,
        full=full,
        data=inputs.source,
        provenance=provenance(),
    )
    return result, monitor, looks


@cache
def _version_of(library: str) -> str:
    return metadata.version(library)


def provenance() -> Provenance:
    versions = {"aptrial": __version__, "python": platform.python_version()}
    versions |= {library: _version_of(library) for library in _LIBRARIES}
    return Provenance(created=datetime.now(UTC).replace(microsecond=0), versions=versions)


def _status_notices(inputs: Inputs) -> Iterator[Notice]:
    if inputs.exploratory:
        yield Notice(
            code="exploratory",
            message="No design was given, so the analysis rests on assumptions. Its p-values are "
            "right only if the trial was run as assumed.",
        )
