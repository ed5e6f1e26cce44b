"""Critical values, and a description of the trial, from pooled data alone.

The order of the outcomes is as telling as the arms: adaptive allocation makes a trial with an
effect improve as it goes. Nothing here may depend on either.
"""

import hashlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from aptrial.arrays import Floats
from aptrial.audit.dropouts import last_contact_notices
from aptrial.challenges.sensitivity import INTERVAL_LEVEL, null_grid
from aptrial.conclusion.analysis import provenance
from aptrial.conclusion.methods import method_of
from aptrial.design import Design
from aptrial.engine.cohort import stand_ins
from aptrial.engine.play import Measured
from aptrial.engine.runner import Runner
from aptrial.limits import MAX_REPLICATES
from aptrial.monitoring.boundaries import quantile_interval
from aptrial.monitoring.schedule import events_of, information_of
from aptrial.preparation.null_sample import NullSample, Region, most_extreme_allowed, proportion_se
from aptrial.preparation.replayed import ReplayedTrial
from aptrial.preparation.statistics import Statistic
from aptrial.record import Notice
from aptrial.result.data import Progress
from aptrial.result.pooled import CriticalAtNull, CriticalValue, Pooled, Recruited
from aptrial.result.warning_codes import kind_of
from aptrial.study import DataSource, Study
from aptrial.trial import Trial

POOLED_EFFORT = 4
"""The critical values themselves get this many times the replicates of their sensitivity."""
_MOST_POINTS = 100


def analyse_pooled(
    study: Study, runner: Runner, replicates: int, f: Callable[..., object] | None = None
) -> Pooled:
    """`study` must have been read blind, which gives it a balanced burn-in."""
    design, trial = study.design, study.trial
    assert trial.logged is None
    assert np.array_equal(trial.arm, np.arange(len(trial)) % len(design.arms))
    trial = replace(trial, arm=stand_ins(design, trial.known, trial.stratum).arm)
    method = method_of(_without_stopping(design), trial, replicates, f)
    case, modelled = method.case, method.modelled
    pooled, progress = case.pooled, method.describe()
    critical_values, sensitivity = _critical_values(modelled, runner) if modelled else ((), ())
    information = None
    if (spec := design.monitoring) is not None:
        information = information_of(design, int(trial.known.sum()), events_of(design, trial))
    return Pooled(
        warnings=(
            *_exploratory_notices(study),
            *(_status_notices(progress, monitored=spec is not None) if modelled else ()),
            *map(_fit_to_show, study.notices),
            *last_contact_notices(design, trial),
            *(_calibration_notices(modelled, critical_values) if modelled else ()),
        ),
        exploratory=study.exploratory,
        assumed=study.assumed,
        design=design,
        trial=progress,
        recruitment=_recruitment(trial),
        information=information,
        pooled=pooled,
        pooled_interval=case.endpoint.interval(case.outcomes, INTERVAL_LEVEL),
        critical_values=critical_values,
        sensitivity=sensitivity,
        seed=runner.seed,
        replicates=replicates,
        data=_pooled_source(study),
        provenance=provenance(),
    )


def _without_stopping(design: Design) -> Design:
    """One analysis of today's patients: thresholds have no critical values."""
    if design.stopping is None:
        return design
    rules = dict.fromkeys(design.stopping.thresholds) | {"after_superiority": "stop"}
    return design.model_copy(update={"monitoring": design.stopping.model_copy(update=rules)})


def _critical_values(
    case: ReplayedTrial, runner: Runner
) -> tuple[tuple[CriticalValue, ...], tuple[CriticalAtNull, ...]]:
    spec, job = case.design.test, case.job(case.model(case.pooled))
    replicates = min(POOLED_EFFORT * case.replicates, MAX_REPLICATES)
    grid = null_grid(case)
    most_extreme_allowed(spec.alpha, spec.sides, case.replicates)
    runner.progress.expect(replicates + (len(grid) - 1) * case.replicates)
    measured = runner.run(replace(job, replicates=replicates))
    regions = [NullSample(x, spec.sides).region(spec.alpha) for _, _, x in _tested(case, measured)]
    at_pooled = list(_rows(case, measured, regions))
    others = runner.run_all(case.job(case.model(null)) for null in grid if null != case.pooled)
    sensitivity = tuple(
        CriticalAtNull(**row, null=null, origin=origin)
        for null, origin in grid.items()
        for row in (at_pooled if null == case.pooled else _rows(case, next(others), regions))
    )
    deciding = (
        spec.primary,
        case.design.tested_arms[0] if len(case.design.tested_arms) == 1 else None,
    )
    values = (
        CriticalValue(**row, primary=(row["name"], row["arm"]) == deciding) for row in at_pooled
    )
    return tuple(values), sensitivity


def _tested(
    case: ReplayedTrial, measured: Measured
) -> Iterator[tuple[Statistic, str | None, Floats]]:
    """Each statistic's scores, arms × trials: for each arm alone, then for several together."""
    for statistic in case.statistics:
        scores = measured[statistic.name]
        for row, arm in enumerate(case.design.tested_arms):
            yield statistic, arm, scores[[row]]
        if len(scores) > 1:
            yield statistic, None, scores


def _rows(
    case: ReplayedTrial, measured: Measured, regions: Sequence[Region]
) -> Iterator[dict[str, Any]]:
    """The fields of `Critical` for each test. Empties `measured`, which may be large."""
    spec = case.design.test
    for (statistic, arm, scores), region in zip(_tested(case, measured), regions, strict=True):
        replicates, error = scores.shape[1], float(region.rejects(scores).any(axis=0).mean())
        rank = most_extreme_allowed(spec.alpha, spec.sides, replicates)
        row = {
            "name": statistic.name,
            "arm": arm,
            "type_i_error": error,
            "type_i_error_mc_se": proportion_se(error, replicates),
            "replicates": replicates,
        }
        tails = [("", np.sort(scores.max(axis=0))[::-1]), ("lower_", np.sort(scores.min(axis=0)))]
        for tail, extremes in tails[: spec.sides]:
            row[f"{tail}value"] = statistic.value(extremes[rank])
            row[f"{tail}log_odds"] = extremes[rank] if statistic.is_probability else None
            row[f"{tail}interval"] = tuple(map(statistic.value, quantile_interval(extremes, rank)))
        yield row
    measured.clear()


def _recruitment(trial: Trial) -> tuple[Recruited, ...]:
    if trial.enrolled is None:
        return ()
    times, counts = np.unique(trial.enrolled, return_counts=True)
    kept = np.unique(np.linspace(0, len(times) - 1, _MOST_POINTS).round().astype(int))
    return tuple(
        Recruited(by=trial.spell(time), patients=patients)
        for time, patients in zip(times[kept], counts.cumsum()[kept].tolist(), strict=True)
    )


def _pooled_source(study: Study) -> DataSource:
    """A hash of the file, or of outcomes in order, could be used to test guesses at them."""
    trial, digest = study.trial, hashlib.sha256()
    outcomes = np.sort(trial.signed_outcome[trial.known])
    for values in (outcomes, trial.known, trial.enrolled, trial.observed):
        text = "" if values is None else ",".join(f"{value:.12g}" for value in values.tolist())
        digest.update(f"{text}\n".encode())
    used = tuple(column for column in study.source.columns if column.role)
    return DataSource(name=study.source.name, sha256=digest.hexdigest(), columns=used)


def _fit_to_show(notice: Notice) -> Notice:
    if kind_of(notice.code).open:
        return notice
    message = "This remark on the table may quote it, so it is shown only in the closed report."
    return Notice(code=notice.code, message=message)


def _exploratory_notices(study: Study) -> Iterator[Notice]:
    if study.exploratory:
        yield Notice(
            code="exploratory",
            message="No design was given, so the critical values rest on assumptions. They are "
            "right only if the trial was run as assumed.",
        )


def _status_notices(progress: Progress, *, monitored: bool) -> Iterator[Notice]:
    if monitored:
        yield Notice(
            code="single-look",
            message="The critical values here are for a single analysis of today's patients. They "
            "are not the monitoring boundaries, which are in the closed report.",
        )
    elif progress.running:
        yield Notice(
            code="nominal",
            message="The trial is still running. The critical values here are for one analysis "
            "of today's patients: they do not allow for repeated looks or for later patients.",
        )


def _calibration_notices(
    case: ReplayedTrial, values: tuple[CriticalValue, ...]
) -> Iterator[Notice]:
    spec = case.design.test
    if spec.calibration != "pooled":
        yield Notice(
            code="other-calibration",
            message=f'The primary test is calibrated by "{spec.calibration}". These critical '
            "values are those of the pooled null, so they are only a guide to it.",
        )
    for row in values:
        if row.primary and row.type_i_error == 0:
            yield Notice(
                code="cannot-reject",
                message=f"No simulated trial passed the critical value of the primary {row.name} "
                f"test: its statistic is too discrete to reject at alpha = {spec.alpha:g}.",
            )
