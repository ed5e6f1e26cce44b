"""The whole analysis of one trial."""

import platform
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cache
from importlib import metadata

from aptrial.analysis.diagnostics.design import check_notices
from aptrial.analysis.diagnostics.dropouts import dropout_notices, last_contact_notices
from aptrial.analysis.diagnostics.lists import list_notices
from aptrial.analysis.ending import ending_notices
from aptrial.analysis.methods import method_of
from aptrial.analysis.monitoring.monitor import monitor_of
from aptrial.analysis.monitoring.previous import Previous, with_revealed_corrections
from aptrial.analysis.monitoring.timing import with_last_look
from aptrial.analysis.notices import data_notices, decision_notices, row_notices
from aptrial.analysis.preparation.history import accrual_of, flow_of, periods_of, survival_of
from aptrial.analysis.sensitivity.nulls import (
    INTERVAL_LEVEL,
)
from aptrial.analysis.verdict import VerdictBasis, agreeing_with, verdict_notices, verdicts_of
from aptrial.engine.runner import Runner
from aptrial.inputs import Inputs
from aptrial.record import Notice
from aptrial.result.analysis import Provenance, Result
from aptrial.version import __version__

_LIBRARIES = ("numpy", "scipy", "numba", "pandas", "matplotlib", "jinja2", "weasyprint")


@dataclass(frozen=True)
class Request:
    """What `aptrial.analyze` was asked for, beyond the data and the design."""

    replicates: int
    f: Callable[..., object] | None = None
    full: bool = False
    previous: Previous | None = None
    final: bool = False
    confidential: bool = False
    coded: bool = False


def analyse(inputs: Inputs, runner: Runner, request: Request) -> Result:
    design, full = inputs.design, request.full
    trial = with_last_look(design, inputs.trial, declared=request.final)
    if request.previous is not None:
        trial = with_revealed_corrections(design, trial, request.previous)
    method = method_of(design, trial, request.replicates, request.f)
    prepared, test = method.prepared, method.sequential_test(runner)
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
    return Result(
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
        trial=progress,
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
        monitoring=monitoring and agreeing_with(verdicts, monitoring),
        **found.others,
        seed=runner.seed,
        replicates=request.replicates,
        full=full,
        data=inputs.source,
        provenance=provenance(),
    )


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
