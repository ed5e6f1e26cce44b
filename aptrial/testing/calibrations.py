"""Every test under the pooled, permutation and re-randomisation nulls."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy import special

from aptrial.arrays import Floats
from aptrial.engine.measures import ConventionalZ, MarginZ, NominalP, PatientZ
from aptrial.engine.play import Measured, replay
from aptrial.engine.runner import Job, Runner
from aptrial.engine.sources import Permutation, Rerandomization
from aptrial.errors import DesignError
from aptrial.preparation.null_sample import NullSample, Region, proportion_se
from aptrial.preparation.replayed import ReplayedTrial, Stream, Test
from aptrial.preparation.timeline import censoring_depends_on_entry
from aptrial.result.tests import NullDistribution, TestRow

_BINS = 40
_ON_Z_SCALE = ConventionalZ, MarginZ, PatientZ

NO_PERMUTATION = (
    "Permutation calibration is not offered: how long a patient could be followed depends on "
    "when they enrolled, so outcomes are not exchangeable."
)


@dataclass
class Calibrations:
    rows: list[TestRow] = field(default_factory=list)
    distributions: list[NullDistribution] = field(default_factory=list)
    pooled_regions: dict[Test, Region] = field(default_factory=dict)
    """With several experimental arms, each also holds the family-wise region."""
    under_pooled: list[dict[str, Any]] = field(default_factory=list)
    """What `under_null` gives for the pooled null, which so need not be played again."""


def start_calibrations(
    case: ReplayedTrial, runner: Runner, calibrations: Iterable[str]
) -> Iterator[tuple[str, Measured]]:
    jobs = {name: null_job(case, name) for name in calibrations}
    return zip(jobs, runner.run_all(jobs.values()), strict=True)


def calibrate_tests(case: ReplayedTrial, played: Iterable[tuple[str, Measured]]) -> Calibrations:
    """`played` comes from `start_calibrations`."""
    found = Calibrations()
    for calibration, measured in played:
        for test in case.tests():
            sample, family = case.null_sample(test, measured), case.family_sample(test, measured)
            found.rows.append(_test_row(case, test, calibration, sample, family))
            found.distributions.append(_histogram(test, calibration, measured))
            if calibration == "pooled":
                alpha = case.design.test.alpha
                joint = family.region(alpha) if family else None
                found.pooled_regions[test] = replace(sample.region(alpha), family=joint)
        if calibration == "pooled":
            found.under_pooled = under_null(case, measured, found.pooled_regions)
        measured.clear()
    found.rows += _nominal_rows(case)
    return found


def under_null(
    case: ReplayedTrial, measured: Measured, regions: dict[Test, Region]
) -> list[dict[str, Any]]:
    """The fields of `OtherNull` for each test. Empties `measured`, which may be large."""
    rows = []
    for test in case.tests():
        scores, joint = test.scores(measured), regions[test].family
        error = float(regions[test].rejects(scores).mean())
        every_arm = measured[test.statistic.name]
        if not test.row:  # The same for every arm.
            family = case.family_sample(test, measured)
            family_error = joint and float(joint.rejects(every_arm).any(axis=0).mean())
        errors = {
            "family_error": family_error,
            "type_i_error": error,
            "type_i_error_mc_se": proportion_se(error, scores.size),
        }
        rows.append(
            calibrated_fields(case, test, case.null_sample(test, measured), family) | errors
        )
    measured.clear()
    return rows


def supporting_rows(case: ReplayedTrial, runner: Runner) -> list[TestRow]:
    """The case's tests under the design's own calibration alone, none of them deciding."""
    calibration = case.design.test.calibration
    measured = runner.run(null_job(case, calibration))
    rows = (
        _test_row(case, x, calibration, case.null_sample(x, measured), None) for x in case.tests()
    )
    return [row.model_copy(update={"primary": False}) for row in rows]


def calibrated_fields(
    case: ReplayedTrial, test: Test, sample: NullSample, family: NullSample | None = None
) -> dict[str, Any]:
    """The fields of `Calibrated` for the observed score against one null."""
    score = case.observed_score(test)
    fields = {
        "name": test.statistic.name,
        "arm": test.arm,
        "replicates": sample.p_value(score).replicates,
        **_judge(case, test, sample),
    }
    if family is None:
        return fields
    return fields | {f"adjusted_{key}": v for key, v in _judge(case, test, family).items()}


def _judge(case: ReplayedTrial, test: Test, sample: NullSample) -> dict[str, Any]:
    score, alpha = case.observed_score(test), case.design.test.alpha
    p, region, value = sample.p_value(score), sample.region(alpha, score), test.statistic.critical
    return {
        "p_value": p.value,
        "mc_se": p.mc_se,
        "critical_value": value(region.upper),
        "lower_critical_value": value(region.lower),
        "reject": p.value <= alpha,
    }


def null_job(case: ReplayedTrial, calibration: str) -> Job:
    if calibration == "pooled":
        return case.job(case.model(case.pooled))
    if calibration == "rerandomization":
        return case.job(Rerandomization(case.trial), Stream.RERANDOMIZATION)
    within = case.trial.stratum if case.design.allocation.by_stratum else None
    return case.job(Permutation(case.trial, within), Stream.PERMUTATION)


def calibrations_with_a_model(case: ReplayedTrial) -> tuple[str, ...]:
    if case.design.test.margin:
        return ("pooled",)  # The others suppose that the arms do not differ.
    if not censoring_depends_on_entry(case.design, case.trial):
        return "pooled", "permutation", "rerandomization"
    if case.design.test.calibration == "permutation":
        raise DesignError(
            f'{NO_PERMUTATION} Set test.calibration to "pooled" or "rerandomization".'
        )
    return "pooled", "rerandomization"


def _test_row(
    case: ReplayedTrial, test: Test, calibration: str, sample: NullSample, family: NullSample | None
) -> TestRow:
    spec, score = case.design.test, case.observed_score(test)
    p, region = (family or sample).p_value(score), sample.region(spec.alpha, score)
    smallest_p, borderline = sample.smallest_p(score), p.straddles(spec.alpha)
    smallest_adjusted = family.smallest_p(score) if family else 0.0
    return TestRow(
        **calibrated_fields(case, test, sample, family),
        calibration=calibration,
        primary=(test.statistic.name, calibration) == (spec.primary, spec.calibration),
        statistic=test.statistic.value(score),
        direction="better" if p.upper_tail else "worse",
        log_odds=test.statistic.log_odds(score),
        critical_log_odds=test.statistic.critical_log_odds(region.upper),
        lower_critical_log_odds=test.statistic.critical_log_odds(region.lower),
        smallest_p=smallest_p if smallest_p > spec.alpha else None,
        adjusted_smallest_p=smallest_adjusted if smallest_adjusted > spec.alpha else None,
        unreachable=(family or sample).unreachable(spec.alpha, case.observed[test.statistic.name]),
        borderline=borderline,
        replicates_to_settle=p.replicates_to_settle(spec.alpha) if borderline else None,
    )


def _nominal_rows(case: ReplayedTrial) -> list[TestRow]:
    """The endpoint's own tests as a textbook would do them, as if allocation had been fixed."""
    own = {x.name: x.measure for x in case.statistics if isinstance(x.measure, _ON_Z_SCALE)}
    p_values = {f"{name} p": NominalP(each, case.design.test.sides) for name, each in own.items()}
    found = replay(case.experiment.keeping({**own, **p_values}), case.trial)
    return [row for name in own for row in _textbook(case, name, found[f"{name} p"], found[name])]


def _textbook(case: ReplayedTrial, name: str, p_values: Floats, deviates: Floats) -> list[TestRow]:
    spec = case.design.test
    critical = float(-special.ndtri(spec.alpha / spec.sides))
    rows = []
    for arm, p, z in zip(case.design.arms[1:], p_values, deviates, strict=True):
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
