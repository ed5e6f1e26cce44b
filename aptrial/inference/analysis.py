"""The whole analysis of one trial."""

import platform
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import UTC, datetime
from importlib import metadata

from aptrial.engine.runner import Runner
from aptrial.inference.calibrations import calibrate_tests
from aptrial.inference.case import case_of
from aptrial.inference.cautions import data_cautions, decision_cautions, row_cautions
from aptrial.inference.checks import check_design, check_notices
from aptrial.inference.delay_check import delay_notices
from aptrial.inference.description import describe_arms, describe_trial
from aptrial.inference.dropout_check import dropout_notices, last_contact_notices
from aptrial.inference.effect import estimate_effects
from aptrial.inference.exact import exact_inference
from aptrial.inference.monitoring import monitor
from aptrial.inference.monitoring.previous import Previous
from aptrial.inference.other_sds import sd_notices, sd_scenarios
from aptrial.inference.partial_nulls import multiplicity_notices, multiplicity_of
from aptrial.inference.sensitivity import (
    INTERVAL_LEVEL,
    robustness_of,
    sensitivity_rows,
    stress_rows,
)
from aptrial.inference.stress import challenges_of, stress_tests
from aptrial.inference.trajectory import null_envelopes, trajectory_of
from aptrial.record import Notice
from aptrial.result.analysis import Provenance, Result
from aptrial.result.monitoring import Monitoring
from aptrial.result.tests import TestRow, Verdict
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
    design, trial, full = study.design, study.trial, request.full
    case = case_of(design, trial, request.replicates, request.f)
    progress, arms = describe_trial(design, trial), describe_arms(design, trial)
    checks = check_design(design, trial)

    # These two can refuse a request, so they come before the long work.
    monitoring = None
    if (plan := design.monitoring) is not None:
        monitoring = monitor(case, plan, runner, request.previous, final=request.final, f=request.f)
    exact_rows, exact = exact_inference(case, full)
    calibrations = calibrate_tests(case, runner)
    tests, regions = (*calibrations.rows, *exact_rows), calibrations.pooled_regions
    sensitivity = sensitivity_rows(case, runner, regions)
    robustness = robustness_of(sensitivity, design.test.alpha)
    other_sds = stress_rows(case, runner, regions, sd_scenarios(case, arms))
    multiplicity = multiplicity_of(case, runner, regions, tests)
    stressed = stress_tests(case, runner, regions, tests, full)
    verdicts = tuple(_verdict(row, progress.running, monitoring) for row in tests if row.primary)
    ongoing = verdicts[0].decision in ("nominal", "crossed", "not-crossed")

    return Result(
        verdicts=verdicts,
        warnings=(
            *check_notices(checks),
            *_status_notices(study, nominal=verdicts[0].decision == "nominal"),
            *(monitoring.warnings if monitoring else ()),
            *study.notices,
            *data_cautions(design, progress, arms),
            *sd_notices(case, arms),
            *delay_notices(design, trial),
            *last_contact_notices(design, trial),
            *dropout_notices(design, trial),
            *decision_cautions(design, tests, robustness, other_sds),
            *multiplicity_notices(multiplicity),
            *row_cautions(design, tests, arms),
        ),
        exploratory=study.exploratory,
        confidential=request.confidential or request.coded or ongoing,
        coded=request.coded,
        assumed=study.assumed,
        design=design,
        trial=progress,
        arms=arms,
        checks=checks,
        pooled=case.pooled,
        pooled_interval=case.endpoint.interval(case.outcomes, INTERVAL_LEVEL),
        trajectory=dict(zip(design.arms, trajectory_of(design, trial).T.tolist(), strict=True)),
        tests=tests,
        sensitivity=sensitivity,
        robustness=robustness,
        other_sds=other_sds,
        multiplicity=multiplicity,
        exact=exact,
        stress_tests=stressed,
        challenges=challenges_of(
            design, tests, sensitivity, other_sds, exact, stressed, multiplicity
        ),
        effects=estimate_effects(case, runner, tests, full),
        monitoring=monitoring,
        envelopes=null_envelopes(case, runner),
        distributions=calibrations.distributions,
        seed=runner.seed,
        replicates=request.replicates,
        full=full,
        data=study.source,
        provenance=provenance(),
    )


def provenance() -> Provenance:
    versions = {"aptrial": __version__, "python": platform.python_version()}
    versions |= {library: metadata.version(library) for library in _LIBRARIES}
    return Provenance(created=datetime.now(UTC).replace(microsecond=0), versions=versions)


def _verdict(row: TestRow, running: bool, monitoring: Monitoring | None) -> Verdict:
    if monitoring is not None:
        return Verdict(
            arm=row.arm,
            decision=monitoring.decision,
            p_value=monitoring.p_value,
            direction=monitoring.direction or row.direction,
        )
    if running:
        decision = "nominal"
    elif row.decides:
        decision = "rejected"
    else:
        decision = "not-rejected" if row.deciding_smallest_p is None else "cannot-reject"
    return Verdict(arm=row.arm, decision=decision, p_value=row.deciding_p, direction=row.direction)


def _status_notices(study: Study, *, nominal: bool) -> Iterator[Notice]:
    if study.exploratory:
        yield Notice(
            code="exploratory",
            message="No design was given, so the analysis rests on assumptions. Its p-values are "
            "right only if the trial was run as assumed.",
        )
    if nominal:
        yield Notice(
            code="nominal",
            message="The trial is still running and has no monitoring plan. Its p-values are "
            "nominal: they do not allow for repeated looks, and decide nothing.",
        )
