"""The whole analysis of one trial."""

import platform
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cache
from importlib import metadata

from aptrial.audit.delays import delay_notices
from aptrial.audit.design import check_design, check_notices
from aptrial.audit.dropouts import dropout_notices, last_contact_notices
from aptrial.audit.log_alone import with_sound_log
from aptrial.challenges.conclusion import conclusions_of
from aptrial.challenges.from_log import challenges_from_log
from aptrial.challenges.judgement import challenges_of
from aptrial.challenges.partial_nulls import multiplicity_notices, multiplicity_of
from aptrial.challenges.rerandomised import rerandomised_challenges
from aptrial.challenges.sensitivity import (
    INTERVAL_LEVEL,
    robustness_of,
    sensitivity_rows,
    start_sensitivity,
)
from aptrial.challenges.stress_tests import stress_tests
from aptrial.challenges.wrong_models import other_sds
from aptrial.conclusion.ending import ending_notices
from aptrial.conclusion.log_notices import log_notices
from aptrial.conclusion.notices import data_notices, decision_notices, row_notices
from aptrial.conclusion.strata import strata_notices, strata_of
from aptrial.conclusion.verdict import Grounds, agreeing_with, verdict_notices, verdicts_of
from aptrial.conclusion.workload import expected_trials
from aptrial.engine.runner import Runner
from aptrial.estimation.effects import estimate_effects
from aptrial.estimation.posteriors import posteriors_of
from aptrial.monitoring.monitor import course_of_test, history_of
from aptrial.monitoring.previous import Previous
from aptrial.monitoring.schedule import with_last_look
from aptrial.monitoring.stages import Player
from aptrial.preparation.case import case_of
from aptrial.preparation.description import describe_trial
from aptrial.preparation.history import accrual_of, flow_of, periods_of, survival_of
from aptrial.record import Notice
from aptrial.result.analysis import Provenance, Result
from aptrial.result.stress import Challenge
from aptrial.study import Study
from aptrial.testing.calibrations import calibrate_tests, start_calibrations
from aptrial.testing.envelopes import null_envelopes
from aptrial.testing.exact import exact_inference
from aptrial.testing.from_log import tests_from_log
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
    case = case_of(design, trial, request.replicates, request.f)
    course = case.course
    progress, arms = describe_trial(course), course.arms
    checks = check_design(course)

    # Whatever can refuse a request comes before any long wait.
    player = Player(case, runner, request.f)
    history = history_of(player, request.previous, final=request.final)
    runner.progress.expect(expected_trials(case, full))
    # Other cores begin on the nulls while this one does the exact sums.
    nulls, other_nulls = start_calibrations(case, runner), start_sensitivity(case, runner)
    exact_rows, exact = exact_inference(case, full)
    calibrations = calibrate_tests(case, nulls)
    size_assumed = "planned_size" in study.assumed and len(trial) == design.planned_size
    from_log = tests_from_log(with_sound_log(course), size_assumed=size_assumed)
    tests, regions = (*calibrations.rows, *exact_rows, *from_log.rows), calibrations.pooled_regions
    primary = [row for row in tests if row.primary]
    looks, monitoring = course_of_test(player, history, primary, final=request.final)
    sensitivity = sensitivity_rows(case, other_nulls, calibrations)
    robustness = robustness_of(sensitivity, design.test.alpha)
    sds = other_sds(case, runner, regions)
    multiplicity = multiplicity_of(case, runner, regions, tests)
    conclusions = conclusions_of(case, tests, looks)
    levels = {each.primary.arm: each.level for each in conclusions}
    stressed = stress_tests(case, runner, regions, tests, levels, full)
    challenges: list[Challenge] = []
    for each in conclusions:
        if course.modelled:
            challenges += challenges_of(
                each, tests, sensitivity, sds, exact, stressed, multiplicity
            )
        elif course.replayable:
            challenges += rerandomised_challenges(each, tests, stressed.missing_outcomes)
        else:
            challenges += challenges_from_log(
                each, from_log, stressed.missing_outcomes, runner.seed
            )

    size_assumed &= case.replayable  # Otherwise the e-value decides, and needs no size.
    effects = estimate_effects(case, runner, tests, full)
    grounds = Grounds(case, looks, tests, arms, checks, challenges, effects, size_assumed)
    verdicts = verdicts_of(grounds)
    strata = strata_of(case, runner, full)

    return Result(
        verdicts=verdicts,
        warnings=(
            *check_notices(checks),
            *_status_notices(study),
            *verdict_notices(grounds, verdicts),
            *(monitoring.warnings if monitoring else ()),
            *ending_notices(design, trial),
            *study.notices,
            *data_notices(case, progress, arms),
            *log_notices(course, from_log.summary),
            *(case.stress.notices(course.arms_within_strata) if course.modelled else ()),
            *strata_notices(case, strata, effects),
            *delay_notices(course),
            *last_contact_notices(design, trial),
            *dropout_notices(course),
            *decision_notices(design, tests, robustness, sds),
            *multiplicity_notices(multiplicity),
            *row_notices(design, tests),
        ),
        exploratory=study.exploratory,
        confidential=request.confidential or request.coded or not grounds.ended,
        coded=request.coded,
        assumed=study.assumed,
        design=design,
        trial=progress,
        arms=arms,
        flow=flow_of(course),
        accrual=accrual_of(course),
        periods=periods_of(course),
        survival=survival_of(course),
        checks=checks,
        pooled=case.pooled,
        pooled_interval=case.endpoint.interval(case.outcomes, INTERVAL_LEVEL),
        trajectory=dict(zip(design.arms, course.trajectory.T.tolist(), strict=True)),
        tests=tests,
        logged=from_log.summary,
        sensitivity=sensitivity,
        robustness=robustness,
        other_sds=sds,
        multiplicity=multiplicity,
        exact=exact,
        stress_tests=stressed,
        challenges=challenges,
        effects=effects,
        strata=strata,
        posteriors=posteriors_of(course, effects),
        monitoring=monitoring and agreeing_with(verdicts, monitoring),
        envelopes=null_envelopes(case, runner),
        distributions=calibrations.distributions,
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
