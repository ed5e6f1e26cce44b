"""Each arm's effect: by regression, and by the endpoint's model with its bias and two intervals."""

import math
from dataclasses import replace

from aptrial.analysis.estimation.common_effect import comparison_of
from aptrial.analysis.estimation.inversion import LEVEL, Comparison, Inversion
from aptrial.analysis.estimation.regression import control_left, regression_of
from aptrial.analysis.preparation.effort import affordable_replicates
from aptrial.analysis.preparation.pairing import LOW_EFFICIENCY, pairing_of
from aptrial.analysis.preparation.prepared import PreparedTrial
from aptrial.analysis.preparation.replayed import ReplayedTrial
from aptrial.engine.runner import Runner
from aptrial.engine.simulator import Stages
from aptrial.result.effect import CalibratedEffect, Effect, Interval, WhyRegression
from aptrial.result.skipped import Skipped
from aptrial.result.tests import TestRow

_TOO_LITTLE = Skipped(
    cause="unavailable", reason="Too little is known of patients who could have had either arm."
)
_NOT_THE_TOTALS: dict[WhyRegression, str] = {
    "late-arm": "The arms’ totals would include controls from before an arm joined.",
    "dropped-arm": "The arms’ totals would include controls from after an arm was dropped.",
    "control-left": "The arms’ totals would include patients from after the first arm left.",
    "no-distribution": "The arms’ totals would assume a constant hazard, and the test does not.",
}


def effect_by_regression(
    prepared: PreparedTrial, arm: int, why: WhyRegression, skipped: Skipped
) -> Effect:
    """An arm's effect by regression alone. `skipped` says why the model's is left out."""
    effect = _with_regression(prepared, arm, why)
    if (found := effect.regression) is None:
        return effect.model_copy(update={"skipped": _TOO_LITTLE})
    figures: dict[str, object] = {
        "estimate": found.estimate,
        "weighted_interval": found.interval,
        "skipped": skipped,
    }
    if why == "no-model" and _is_weak(prepared, arm):
        figures["if_steady"] = regression_of(prepared, arm, None, steady=True)
    return effect.model_copy(update=figures)


def _is_weak(prepared: PreparedTrial, arm: int) -> bool:
    trial = replace(prepared.trial, logged=prepared.by_patient)
    return pairing_of(prepared.design, trial, arm).efficiency < LOW_EFFICIENCY


def effect_with_a_model(
    prepared: ReplayedTrial, runner: Runner, primary: TestRow, stages: Stages | None, full: bool
) -> Effect:
    """An arm's effect by the endpoint's model, where that applies, and by regression.

    `stages` are the looks that the estimate must allow for.
    """
    arm = prepared.design.arms.index(primary.arm)
    why = _why_regression(prepared, arm, stages is not None)
    if why in _NOT_THE_TOTALS:
        skipped = Skipped(cause="not-applicable", reason=_NOT_THE_TOTALS[why])
        return effect_by_regression(prepared, arm, why, skipped)
    return _by_the_model(
        _with_regression(prepared, arm, why),
        comparison_of(prepared, arm),
        runner,
        primary,
        stages,
        full,
    )


def _why_regression(prepared: ReplayedTrial, arm: int, has_stages: bool) -> WhyRegression | None:
    """Why the model's estimate, from the arms' totals, does not answer the test's question."""
    design, spec, timed = prepared.design, prepared.design.test, prepared.endpoint.timed
    if control_left(prepared):
        return "control-left"
    # For times the two are different measures, which one table must not mix.
    if design.arms[arm] in design.allocation.joins or (timed and design.allocation.joins):
        return "late-arm"
    # An estimate in stage-wise order already stops counting controls when the arm leaves.
    closed = prepared.closed_early[1:] if timed else prepared.closed_early[[arm]]
    if closed.any() and not has_stages:
        return "dropped-arm"
    if timed and (spec.is_model_free or spec.primary in prepared.endpoint.patient_tests):
        return "no-distribution"
    if has_stages:
        return None  # After stopping, the estimate that allows for that matters more.
    if spec.calibration == "rerandomization":
        return "drift"
    return "adjusted" if spec.adjust_for else None


def _with_regression(prepared: PreparedTrial, arm: int, why: WhyRegression | None) -> Effect:
    return Effect(
        arm=prepared.design.arms[arm],
        measure=prepared.endpoint.contrast.measure,
        benefit="higher" if prepared.endpoint.benefit_sign > 0 else "lower",
        level=LEVEL,
        estimate=None,
        naive_interval=None,
        regression=regression_of(prepared, arm, why),
    )


def _by_the_model(
    effect: Effect,
    comparison: Comparison,
    runner: Runner,
    primary: TestRow,
    stages: Stages | None,
    full: bool,
) -> Effect:
    prepared, contrast, observed = comparison.prepared, comparison.contrast, comparison.observed
    if skipped := _lacking_data(comparison):
        return effect.model_copy(update={"skipped": skipped})
    estimate = contrast.reported(contrast.estimate(observed).item())
    found: dict[str, object] = {
        "estimate": estimate if math.isfinite(estimate) else None,
        "naive_interval": comparison.naive_interval(),
    }
    replicates = affordable_replicates(prepared, full, "the bias and the interval")
    # Trials are ranked as they stood on leaving, and later data may lie far from that.
    ranked = replace(comparison, stages=stages) if stages else comparison
    if isinstance(replicates, Skipped):
        found["skipped"] = replicates
    elif _lacking_data(ranked):
        reason = "Too little was known of the two arms at the look where one of them left."
        found["skipped"] = Skipped(cause="unavailable", reason=reason)
    else:
        found["calibrated"] = _calibrated(ranked, runner, replicates, primary)
    return effect.model_copy(update=found)


def _lacking_data(comparison: Comparison) -> Skipped | None:
    if not comparison.observed.totals.size:
        reason = "Too little is known of the outcomes on one of the two arms."
    elif math.isnan(comparison.contrast.estimate(comparison.observed).item()):
        reason = "Neither arm has had an event, so the data say nothing of the hazard ratio."
    else:
        return None
    return Skipped(cause="unavailable", reason=reason)


def _calibrated(
    comparison: Comparison, runner: Runner, replicates: int, primary: TestRow
) -> CalibratedEffect:
    prepared = comparison.prepared
    inversion, no_benefit = Inversion(comparison, runner, replicates), _null_effect(comparison)
    # Begun first, so that it fills the cores that the search leaves idle.
    under_null = inversion.simulate([no_benefit])
    interval = comparison.contrast.without_variation(comparison.observed, LEVEL)
    varies = interval is None
    interval = interval or inversion.interval()
    # The simulated trials never stop early, so their bias is not that of a monitored trial.
    plan = prepared.design.monitoring
    bias = inversion.bias() if plan is None or plan.is_single_look else None
    median = inversion.median() if comparison.stages and varies else None
    (null,) = under_null
    better, worse = (
        inversion.p_value(no_benefit, null, s * prepared.endpoint.benefit_sign) for s in (1, -1)
    )
    p_value = better if prepared.design.test.sides == 1 else min(1.0, 2 * min(better, worse))
    shown = _direction_shown(comparison, interval)
    agrees, relation = _relation(comparison, primary, shown, p_value)
    return CalibratedEffect(
        bias=bias and bias.value,
        bias_mc_se=bias and bias.mc_se,
        adjusted=bias and bias.adjusted,
        median_unbiased=median,
        interval=interval,
        p_value=p_value,
        agrees=agrees,
        relation=relation,
        replicates=replicates,
        effects_tried=sorted(map(comparison.contrast.reported, inversion.effects_tried)),
    )


def _null_effect(comparison: Comparison) -> float:
    return comparison.prepared.endpoint.benefit_sign * comparison.prepared.design.test.margin + 0.0


def _direction_shown(comparison: Comparison, interval: Interval) -> str | None:
    """Whether the whole interval is "better" or "worse" than no effect."""
    no_effect = comparison.contrast.reported(_null_effect(comparison))
    above = interval.low is not None and interval.low > no_effect
    below = interval.high is not None and interval.high < no_effect
    if not (above or below):
        return None
    return "better" if above == (comparison.prepared.endpoint.benefit_sign > 0) else "worse"


def _relation(
    comparison: Comparison, primary: TestRow, shown: str | None, p_value: float
) -> tuple[bool, str]:
    """Whether the interval and the primary test agree, and in words why not."""
    spec, low_p = comparison.prepared.design.test, primary.decides
    if not comparison.prepared.design.has_control:
        return True, "The interval compares two arms, and the primary test compares all."
    no_effect = comparison.contrast.reported(_null_effect(comparison))
    of_interval = f"The interval {'excludes' if shown else 'includes'} {no_effect:.3g}"
    of_test = f"the primary p-value is {'at most' if low_p else 'above'} alpha"
    if shown == (primary.direction if low_p else None):
        return True, f"{of_interval}, and {of_test}."
    if shown == "worse" and spec.sides == 1 and not low_p:
        return True, "The interval points to harm, which the one-sided test does not look for."
    tail = spec.alpha / spec.sides
    if shown and primary.reject and not low_p:
        cause = "unlike that p-value, the interval is not adjusted for testing several arms"
    elif (p_value <= spec.alpha) == low_p and not math.isclose(tail, (1 - LEVEL) / 2):
        cause = f"each end of the interval is a test at {50 * (1 - LEVEL):.3g}%, "
        cause += f"not {100 * tail:.3g}%"
    else:
        cause = "the interval rests on a different statistic"
    return False, f"{of_interval}, yet {of_test}: {cause}."
