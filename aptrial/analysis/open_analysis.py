"""Critical values, and a description of the trial, from pooled data alone.

The order of the outcomes is as telling as the arms: adaptive allocation makes a trial with an
effect improve as it goes. Nothing here may depend on either.
"""

import hashlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from aptrial.analysis.diagnostics.dropouts import last_contact_notices
from aptrial.analysis.methods import method_of
from aptrial.analysis.monitoring.boundaries import quantile_interval
from aptrial.analysis.monitoring.timing import dated, events_of, information_of
from aptrial.analysis.pipeline import provenance
from aptrial.analysis.plan.characteristics import baseline_of
from aptrial.analysis.plan.description import describe_analysis
from aptrial.analysis.plan.views import plan_of, view_of
from aptrial.analysis.preparation.null_sample import (
    NullSample,
    Region,
    most_extreme_allowed,
    proportion_se,
)
from aptrial.analysis.preparation.replayed import ReplayedTrial
from aptrial.analysis.preparation.statistics import Statistic
from aptrial.analysis.sensitivity.nulls import INTERVAL_LEVEL, null_grid
from aptrial.arrays import Floats
from aptrial.design import Design
from aptrial.engine.cohort import stand_ins
from aptrial.engine.runner import Runner
from aptrial.engine.simulator import Measured
from aptrial.inputs import DataSource, Inputs
from aptrial.limits import MAX_REPLICATES
from aptrial.record import Notice
from aptrial.result.data import Progress
from aptrial.result.plan import PlannedAnalysis
from aptrial.result.pooled import CriticalAtNull, CriticalValue, Pooled, Recruited
from aptrial.result.warning_codes import kind_of
from aptrial.trial import TrialData

POOLED_EFFORT = 4
"""The critical values themselves get this many times the replicates of their sensitivity."""
_MOST_POINTS = 100


def analyse_pooled(
    inputs: Inputs, runner: Runner, replicates: int, f: Callable[..., object] | None = None
) -> Pooled:
    """The open report's result. `inputs` must have been read blind, which balances its burn-in."""
    design, trial = inputs.design, inputs.trial
    assert trial.logged is None
    assert np.array_equal(trial.arm, np.arange(len(trial)) % len(design.arms))
    trial = replace(trial, arm=stand_ins(design, trial.known, trial.stratum).arm)
    method = method_of(_without_stopping(design), trial, replicates, f)
    prepared, modelled = method.prepared, method.modelled
    pooled, progress = prepared.pooled, method.describe()
    critical_values, sensitivity = _critical_values(modelled, runner) if modelled else ((), ())
    information = None
    if (spec := design.monitoring) is not None:
        information = information_of(design, int(trial.known.sum()), events_of(design, trial))
    return Pooled(
        warnings=(
            *_exploratory_notices(inputs),
            *(_status_notices(progress, monitored=spec is not None) if modelled else ()),
            *map(_fit_to_show, inputs.notices),
            *last_contact_notices(design, trial),
            *(_calibration_notices(modelled, critical_values) if modelled else ()),
        ),
        exploratory=inputs.exploratory,
        assumed=inputs.assumed,
        design=design,
        trial=dated(progress, design, trial),
        recruitment=_recruitment(trial),
        information=information,
        pooled=pooled,
        pooled_interval=prepared.endpoint.interval(prepared.outcomes, INTERVAL_LEVEL),
        critical_values=critical_values,
        sensitivity=sensitivity,
        baseline=tuple(baseline_of(design, trial, pooled=True)),
        safety=tuple(_safety(design, trial)),
        seed=runner.seed,
        replicates=replicates,
        data=_pooled_source(inputs),
        provenance=provenance(),
    )


def _safety(design: Design, trial: TrialData) -> Iterator[PlannedAnalysis]:
    # Totals have no columns for the plan.
    for spec, data in plan_of(design, trial) if trial.analyses else ():
        if spec.role == "safety":
            everyone = spec.model_copy(update={"groups": {}, "within": (), "doses": {}})
            yield describe_analysis(design, view_of(design, trial, everyone, data), pooled=True)


def _without_stopping(design: Design) -> Design:
    """The design as one analysis of today's patients, since thresholds have no critical values."""
    if design.stopping is None:
        return design
    rules = dict.fromkeys(design.stopping.thresholds) | {"after_superiority": "stop"}
    return design.model_copy(update={"monitoring": design.stopping.model_copy(update=rules)})


def _critical_values(
    prepared: ReplayedTrial, runner: Runner
) -> tuple[tuple[CriticalValue, ...], tuple[CriticalAtNull, ...]]:
    spec, job = prepared.design.test, prepared.job(prepared.model(prepared.pooled))
    replicates = min(POOLED_EFFORT * prepared.replicates, MAX_REPLICATES)
    grid = null_grid(prepared)
    most_extreme_allowed(spec.alpha, spec.sides, prepared.replicates)
    runner.progress.expect(replicates + (len(grid) - 1) * prepared.replicates)
    measured = runner.run(replace(job, replicates=replicates))
    regions = [
        NullSample(x, spec.sides).region(spec.alpha) for _, _, x in _tested(prepared, measured)
    ]
    at_pooled = list(_rows(prepared, measured, regions))
    others = runner.run_all(
        prepared.job(prepared.model(null)) for null in grid if null != prepared.pooled
    )
    sensitivity = tuple(
        CriticalAtNull(**row, null=null, origin=origin)
        for null, origin in grid.items()
        for row in (
            at_pooled if null == prepared.pooled else _rows(prepared, next(others), regions)
        )
    )
    arms = prepared.design.tested_arms
    deciding = spec.primary, arms[0] if len(arms) == 1 else None
    values = (
        CriticalValue(**row, primary=(row["name"], row["arm"]) == deciding) for row in at_pooled
    )
    return tuple(values), sensitivity


def _tested(
    prepared: ReplayedTrial, measured: Measured
) -> Iterator[tuple[Statistic, str | None, Floats]]:
    """Each statistic's scores, arms × trials: for each arm alone, then for several together."""
    for statistic in prepared.statistics:
        scores = measured[statistic.name]
        for row, arm in enumerate(prepared.design.tested_arms):
            yield statistic, arm, scores[[row]]
        if len(scores) > 1:
            yield statistic, None, scores


def _rows(
    prepared: ReplayedTrial, measured: Measured, regions: Sequence[Region]
) -> Iterator[dict[str, Any]]:
    """The fields of `Critical` for each test. Empties `measured`, which may be large."""
    spec = prepared.design.test
    for (statistic, arm, scores), region in zip(_tested(prepared, measured), regions, strict=True):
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


def _recruitment(trial: TrialData) -> tuple[Recruited, ...]:
    if trial.enrolled is None:
        return ()
    times, counts = np.unique(trial.enrolled, return_counts=True)
    kept = np.unique(np.linspace(0, len(times) - 1, _MOST_POINTS).round().astype(int))
    return tuple(
        Recruited(by=trial.spell(time), patients=patients)
        for time, patients in zip(times[kept], counts.cumsum()[kept].tolist(), strict=True)
    )


def _pooled_source(inputs: Inputs) -> DataSource:
    """The source of the data, with a hash of the outcomes in sorted order.

    A hash of the file, or of outcomes in order, could be used to test guesses at them.
    """
    trial, digest = inputs.trial, hashlib.sha256()
    outcomes = np.sort(trial.signed_outcome[trial.known])
    for values in (outcomes, trial.known, trial.enrolled, trial.observed):
        text = "" if values is None else ",".join(f"{value:.12g}" for value in values.tolist())
        digest.update(f"{text}\n".encode())
    used = tuple(column for column in inputs.source.columns if column.role)
    joined = tuple(file.model_copy(update={"sha256": None}) for file in inputs.source.joined)
    return DataSource(
        name=inputs.source.name, sha256=digest.hexdigest(), columns=used, joined=joined
    )


def _fit_to_show(notice: Notice) -> Notice:
    if kind_of(notice.code).open:
        return notice
    message = "This remark on the table may quote it, so it is shown only in the closed report."
    return Notice(code=notice.code, message=message)


def _exploratory_notices(inputs: Inputs) -> Iterator[Notice]:
    if inputs.exploratory:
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
    prepared: ReplayedTrial, values: tuple[CriticalValue, ...]
) -> Iterator[Notice]:
    spec = prepared.design.test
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
