"""Every test under the pooled, permutation and re-randomisation nulls."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy import special

from aptrial.analysis.preparation.effort import run_until_clear
from aptrial.analysis.preparation.null_sample import NullSample, Region, proportion_se
from aptrial.analysis.preparation.replayed import ReplayedTrial, Stream, Test
from aptrial.analysis.preparation.timeline import censoring_depends_on_entry
from aptrial.arrays import Floats
from aptrial.design import Design
from aptrial.engine.measures import ConventionalZ, MarginZ, NominalP, PatientZ
from aptrial.engine.runner import Job, Runner
from aptrial.engine.simulator import Measured, replay
from aptrial.engine.snapshots import Output
from aptrial.engine.sources import Permutation, Rerandomization
from aptrial.errors import DesignError
from aptrial.result.tests import NullDistribution, TestRow

_BINS = 40
_ON_Z_SCALE = ConventionalZ, MarginZ, PatientZ

BESIDE_THE_PRIMARY = 0.5
"""The share of the replicates that the other calibrations get at first."""
NO_PERMUTATION = (
    "Permutation calibration is not offered: how long a patient could be followed depends on "
    "when they enrolled, so outcomes are not exchangeable."
)


@dataclass
class Calibrations:
    """Every test's result under each calibration, and what later steps need of the pooled null."""

    rows: list[TestRow] = field(default_factory=list)
    distributions: list[NullDistribution] = field(default_factory=list)
    pooled_regions: dict[Test, Region] = field(default_factory=dict)
    """With several experimental arms, each also holds the family-wise region."""
    pooled: Measured = field(default_factory=dict)
    """The pooled null's trials, from which those of other nulls are picked."""


def start_calibrations(
    prepared: ReplayedTrial,
    runner: Runner,
    calibrations: Iterable[str],
    of_pooled: Mapping[str, Output] | None = None,
) -> Iterator[tuple[str, Measured]]:
    """Start simulating each calibration's null, and give their names and trials in turn.

    `of_pooled` are further outputs to keep of the pooled null's trials.
    """
    jobs = {name: null_job(prepared, name) for name in calibrations}
    if of_pooled:
        simulator = prepared.testing.keeping({**prepared.testing.outputs, **of_pooled})
        jobs["pooled"] = replace(jobs["pooled"], simulator=simulator)
    whole = {
        name: job for name, job in jobs.items() if _keeps_its_replicates(prepared.design, name)
    }
    in_full = runner.run_all(whole.values())
    supporting = (job for name, job in jobs.items() if name not in whole)
    others = run_until_clear(prepared, runner, supporting, share=BESIDE_THE_PRIMARY)
    return ((name, next(in_full if name in whole else others)) for name in jobs)


def _keeps_its_replicates(design: Design, calibration: str) -> bool:
    """Whether a calibration gets every replicate, however clear its result.

    The pooled critical values are the yardstick of every other null. Under spending, the level that
    re-randomisation must reach is not yet known.
    """
    spends = design.monitoring is not None and not design.is_stage_wise
    if calibration == "rerandomization" and spends:
        return True
    return calibration in ("pooled", design.test.calibration)


def calibrate_tests(
    prepared: ReplayedTrial, simulated: Iterable[tuple[str, Measured]]
) -> Calibrations:
    """Set each statistic against the null trials that `start_calibrations` gives."""
    found = Calibrations()
    for calibration, measured in simulated:
        for test in prepared.tests():
            sample = prepared.null_sample(test, measured)
            family = prepared.family_sample(test, measured)
            found.rows.append(_test_row(prepared, test, calibration, sample, family))
            found.distributions.append(_histogram(test, calibration, measured))
            if calibration == "pooled":
                alpha = prepared.design.test.alpha
                joint = family.region(alpha) if family else None
                found.pooled_regions[test] = replace(sample.region(alpha), family=joint)
        if calibration == "pooled":
            found.pooled = measured.copy()
        measured.clear()
    found.rows += _nominal_rows(prepared)
    return found


def under_null(
    prepared: ReplayedTrial, measured: Measured, regions: dict[Test, Region]
) -> list[dict[str, Any]]:
    """The fields of `OtherNull` for each test. Empties `measured`, which may be large."""
    rows = []
    for test in prepared.tests():
        scores, joint = test.scores(measured), regions[test].family
        error = float(regions[test].rejects(scores).mean())
        every_arm = measured[test.statistic.name]
        if not test.row:  # The same for every arm.
            family = prepared.family_sample(test, measured)
            family_error = joint and float(joint.rejects(every_arm).any(axis=0).mean())
        errors = {
            "family_error": family_error,
            "type_i_error": error,
            "type_i_error_mc_se": proportion_se(error, scores.size),
        }
        rows.append(
            calibrated_fields(prepared, test, prepared.null_sample(test, measured), family) | errors
        )
    measured.clear()
    return rows


def supporting_rows(prepared: ReplayedTrial, runner: Runner) -> list[TestRow]:
    """The trial's tests under the design's own calibration alone, none of them deciding."""
    calibration = prepared.design.test.calibration
    (measured,) = run_until_clear(prepared, runner, [null_job(prepared, calibration)])
    rows = (
        _test_row(prepared, x, calibration, prepared.null_sample(x, measured), None)
        for x in prepared.tests()
    )
    return [row.model_copy(update={"primary": False}) for row in rows]


def calibrated_fields(
    prepared: ReplayedTrial, test: Test, sample: NullSample, family: NullSample | None = None
) -> dict[str, Any]:
    """The fields of `Calibrated` for the observed score against one null."""
    score = prepared.observed_score(test)
    fields = {
        "name": test.statistic.name,
        "arm": test.arm,
        "replicates": sample.p_value(score).replicates,
        **_judge(prepared, test, sample),
    }
    if family is None:
        return fields
    return fields | {f"adjusted_{key}": v for key, v in _judge(prepared, test, family).items()}


def _judge(prepared: ReplayedTrial, test: Test, sample: NullSample) -> dict[str, Any]:
    score, alpha = prepared.observed_score(test), prepared.design.test.alpha
    p, region, value = sample.p_value(score), sample.region(alpha, score), test.statistic.critical
    return {
        "p_value": p.value,
        "mc_se": p.mc_se,
        "critical_value": value(region.upper),
        "lower_critical_value": value(region.lower),
        "reject": p.value <= alpha,
    }


def null_job(prepared: ReplayedTrial, calibration: str) -> Job:
    """The simulation of one null: "pooled", "rerandomization" or "permutation"."""
    if calibration == "pooled":
        return prepared.job(prepared.model(prepared.pooled))
    if calibration == "rerandomization":
        return prepared.job(Rerandomization(prepared.trial), Stream.RERANDOMIZATION)
    within = prepared.trial.stratum if prepared.design.allocation.by_stratum else None
    return prepared.job(Permutation(prepared.trial, within), Stream.PERMUTATION)


def calibrations_with_a_model(prepared: ReplayedTrial) -> tuple[str, ...]:
    """The calibrations that are valid for a trial whose outcomes can be simulated."""
    if prepared.design.test.margin:
        return ("pooled",)  # The others suppose that the arms do not differ.
    if not censoring_depends_on_entry(prepared.design, prepared.trial):
        return "pooled", "permutation", "rerandomization"
    if prepared.design.test.calibration == "permutation":
        raise DesignError(
            f'{NO_PERMUTATION} Set test.calibration to "pooled" or "rerandomization".'
        )
    return "pooled", "rerandomization"


def _test_row(
    prepared: ReplayedTrial,
    test: Test,
    calibration: str,
    sample: NullSample,
    family: NullSample | None,
) -> TestRow:
    spec, score = prepared.design.test, prepared.observed_score(test)
    p, region = (family or sample).p_value(score), sample.region(spec.alpha, score)
    smallest_p, borderline = sample.smallest_p(score), p.straddles(spec.alpha)
    smallest_adjusted = family.smallest_p(score) if family else 0.0
    return TestRow(
        **calibrated_fields(prepared, test, sample, family),
        calibration=calibration,
        primary=(test.statistic.name, calibration) == (spec.primary, spec.calibration),
        statistic=test.statistic.value(score),
        direction="better" if p.upper_tail else "worse",
        log_odds=test.statistic.log_odds(score),
        critical_log_odds=test.statistic.critical_log_odds(region.upper),
        lower_critical_log_odds=test.statistic.critical_log_odds(region.lower),
        smallest_p=smallest_p if smallest_p > spec.alpha else None,
        adjusted_smallest_p=smallest_adjusted if smallest_adjusted > spec.alpha else None,
        unreachable=(family or sample).unreachable(
            spec.alpha, prepared.observed[test.statistic.name]
        ),
        borderline=borderline,
        replicates_to_settle=p.replicates_to_settle(spec.alpha, prepared.replicates)
        if borderline
        else None,
    )


def _nominal_rows(prepared: ReplayedTrial) -> list[TestRow]:
    """The endpoint's own tests as a textbook would do them, as if allocation had been fixed."""
    own = {x.name: x.measure for x in prepared.statistics if isinstance(x.measure, _ON_Z_SCALE)}
    p_values = {
        f"{name} p": NominalP(each, prepared.design.test.sides) for name, each in own.items()
    }
    found = replay(prepared.simulator.keeping({**own, **p_values}), prepared.trial)
    return [
        row for name in own for row in _textbook(prepared, name, found[f"{name} p"], found[name])
    ]


def _textbook(
    prepared: ReplayedTrial, name: str, p_values: Floats, deviates: Floats
) -> list[TestRow]:
    spec = prepared.design.test
    critical = float(-special.ndtri(spec.alpha / spec.sides))
    rows = []
    for arm, p, z in zip(prepared.design.arms[1:], p_values, deviates, strict=True):
        if spec.sides == 2:
            # Fisher's two-sided p-value is not twice a tail, so its deviate is taken from it.
            z = np.copysign(-special.ndtri(p / 2), z) + 0.0 if p > 1e-300 else z
        rows.append(
            TestRow(
                name=name,
                arm=arm,
                calibration="nominal",
                primary=False,
                statistic=z,
                direction="worse" if spec.sides == 2 and z < 0 else "better",
                p_value=max(p, np.finfo(float).tiny),
                mc_se=0,
                critical_value=critical,
                lower_critical_value=-critical if spec.sides == 2 else None,
                reject=bool(p <= spec.alpha),
                replicates=0,
            )
        )
    return rows


def _histogram(test: Test, calibration: str, measured: Measured) -> NullDistribution:
    values = test.statistic.values(test.scores(measured))
    if test.statistic.is_probability and len(measured[test.statistic.name]) > 1:
        values = values.round(10)  # Equal arms give ½, a bin's edge, up to the quadrature's error.
    low, high = (0.0, 1.0) if test.statistic.is_probability else (values.min(), values.max())
    if not test.statistic.is_probability and (values == values.round()).all():
        width = np.ceil((high - low + 1) / _BINS)
        edges = high + 0.5 - width * np.arange(np.ceil((high - low + 1) / width), -1, -1)
    else:
        padding = 0.5 if high - low < 1e-9 * max(1, abs(high)) else 0
        edges = np.linspace(low - padding, high + padding, _BINS + 1)
    counts, _ = np.histogram(values, edges)
    return NullDistribution(
        name=test.statistic.name,
        arm=test.arm,
        calibration=calibration,
        edges=edges.tolist(),
        shares=(counts / values.size).tolist(),
    )
