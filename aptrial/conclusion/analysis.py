"""The whole analysis of one trial."""

import platform
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cache
from importlib import metadata

from aptrial.audit.design import check_notices
from aptrial.audit.dropouts import dropout_notices, last_contact_notices
from aptrial.challenges.sensitivity import (
    INTERVAL_LEVEL,
)
from aptrial.conclusion.ending import ending_notices
from aptrial.conclusion.methods import method_of
from aptrial.conclusion.notices import data_notices, decision_notices, row_notices
from aptrial.conclusion.verdict import Grounds, agreeing_with, verdict_notices, verdicts_of
from aptrial.engine.runner import Runner
from aptrial.monitoring.monitor import monitor_of
from aptrial.monitoring.previous import Previous
from aptrial.monitoring.schedule import with_last_look
from aptrial.preparation.history import accrual_of, flow_of, periods_of, survival_of
from aptrial.record import Notice
from aptrial.result.analysis import Provenance, Result
from aptrial.study import Study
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


def analyse(study: Study, runner: Runner, request: Request) -> Result:
    design, full = study.design, request.full
    trial = with_last_look(design, study.trial, declared=request.final)
    method = method_of(design, trial, request.replicates, request.f)
    case, test = method.case, method.sequential_test(runner)
    pooled, progress, checks = case.pooled, method.describe(), method.check()
    monitor = monitor_of(test, request.previous, final=request.final)

    size_assumed = "planned_size" in study.assumed and len(trial) == design.planned_size
    tests = method.test(monitor, full=full, size_assumed=size_assumed)
    looks = monitor.looks([row for row in tests if row.primary])
    monitoring = monitor.record(looks, method.modelled)
    found = method.examine(monitor, looks, full=full)

    size_assumed &= method.needs_fixed_size
    grounds = Grounds(
        method, monitor, looks, tests, checks, found.challenges, found.effects, size_assumed
    )
    verdicts = verdicts_of(grounds)
    return Result(
        verdicts=verdicts,
        warnings=(
            *check_notices(checks),
            *_status_notices(study),
            *verdict_notices(grounds, verdicts),
            *(monitoring.warnings if monitoring else ()),
            *ending_notices(design, trial),
            *study.notices,
            *data_notices(case, progress),
            *last_contact_notices(design, trial),
            *dropout_notices(case),
            *found.notices,
            *decision_notices(design, tests),
            *row_notices(design, tests),
        ),
        exploratory=study.exploratory,
        confidential=request.confidential or request.coded or not grounds.ended,
        coded=request.coded,
        assumed=study.assumed,
        design=design,
        trial=progress,
        arms=case.arms,
        flow=flow_of(case),
        accrual=accrual_of(case),
        periods=periods_of(case),
        survival=survival_of(case),
        checks=checks,
        pooled=pooled,
        pooled_interval=case.endpoint.interval(case.outcomes, INTERVAL_LEVEL),
        trajectory=dict(zip(design.arms, case.trajectory.T.tolist(), strict=True)),
        tests=tests,
        challenges=found.challenges,
        effects=found.effects,
        monitoring=monitoring and agreeing_with(verdicts, monitoring),
        **found.others,
        seed=runner.seed,
        replicates=request.replicates,
        full=full,
        data=study.source,
        provenance=provenance(),
    )


@cache
def _version_of(library: str) -> str:
    return metadata.version(library)


def provenance() -> Provenance:
    versions = {"aptrial": __version__, "python": platform.python_version()}
    versions |= {library: _version_of(library) for library in _LIBRARIES}
    return Provenance(created=datetime.now(UTC).replace(microsecond=0), versions=versions)


def _status_notices(study: Study) -> Iterator[Notice]:
    if study.exploratory:
        yield Notice(
            code="exploratory",
            message="No design was given, so the analysis rests on assumptions. Its p-values are "
            "right only if the trial was run as assumed.",
        )
