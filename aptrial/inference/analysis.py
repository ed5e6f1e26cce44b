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
from aptrial.inference.monitoring.looks import take_look
from aptrial.inference.monitoring.monitor import history_of, monitoring_of
from aptrial.inference.monitoring.previous import Previous
from aptrial.inference.monitoring.stages import Player
from aptrial.inference.other_sds import sd_notices, sd_scenarios
from aptrial.inference.partial_nulls import multiplicity_notices, multiplicity_of
from aptrial.inference.sensitivity import (
    INTERVAL_LEVEL,
    robustness_of,
    sensitivity_rows,
    stress_rows,
)
from aptrial.inference.stress import challenges_of, stress_tests
from aptrial.inference.stress.over_looks import allowing_for_looks
from aptrial.inference.trajectory import null_envelopes, trajectory_of
from aptrial.inference.verdict import Grounds, verdict_notices, verdicts_of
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
    design, trial, full = study.design, study.trial, request.full
    case = case_of(design, trial, request.replicates, request.f)
    progress, arms = describe_trial(design, trial), describe_arms(design, trial)
    checks = check_design(design, trial)

    # These two can refuse a request, so they come before the long work.
    player = Player(case, runner, request.f)
    history = history_of(player, request.previous, final=request.final)
    exact_rows, exact = exact_inference(case, full)
    calibrations = calibrate_tests(case, runner)
    tests, regions = (*calibrations.rows, *exact_rows), calibrations.pooled_regions
    present = take_look(player, history.looks, [x for x in tests if x.primary], final=request.final)
    looks, monitoring = (*history.looks, present), monitoring_of(player, history, present)
    sensitivity = sensitivity_rows(case, runner, regions)
    robustness = robustness_of(sensitivity, design.test.alpha)
    other_sds = stress_rows(case, runner, regions, sd_scenarios(case, arms))
    multiplicity = multiplicity_of(case, runner, regions, tests)
    stressed = stress_tests(case, runner, regions, tests, full)
    challenges = challenges_of(design, tests, sensitivity, other_sds, exact, stressed, multiplicity)
    challenges = allowing_for_looks(design, challenges, looks)
    size_assumed = "planned_size" in study.assumed and len(trial) == design.planned_size
    grounds = Grounds(case, looks, tests, arms, checks, challenges, size_assumed)
    verdicts = verdicts_of(grounds)

    return Result(
        verdicts=verdicts,
        warnings=(
            *check_notices(checks),
            *_status_notices(study),
            *verdict_notices(grounds, verdicts),
            *(monitoring.warnings if monitoring else ()),
            *study.notices,
            *data_cautions(case, progress, arms),
            *sd_notices(case, arms),
            *delay_notices(design, trial),
            *last_contact_notices(design, trial),
            *dropout_notices(design, trial),
            *decision_cautions(design, tests, robustness, other_sds),
            *multiplicity_notices(multiplicity),
            *row_cautions(design, tests),
        ),
        exploratory=study.exploratory,
        confidential=request.confidential or request.coded or not grounds.ended,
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
        challenges=challenges,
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


def _status_notices(study: Study) -> Iterator[Notice]:
    if study.exploratory:
        yield Notice(
            code="exploratory",
            message="No design was given, so the analysis rests on assumptions. Its p-values are "
            "right only if the trial was run as assumed.",
        )
