"""The challenges to a test that is calibrated by simulating the design under a model."""

from collections.abc import Iterator, Sequence

from aptrial.analysis.preparation.replayed import ReplayedTrial
from aptrial.analysis.sensitivity import signs
from aptrial.analysis.sensitivity.conclusion import Conclusion
from aptrial.analysis.sensitivity.missing import missing_outcomes_challenge
from aptrial.endpoints.family import AS_OBSERVED
from aptrial.result.exact import Exact
from aptrial.result.multiplicity import Multiplicity
from aptrial.result.stress import Challenge, ChallengeName, StressTests, TimeTrends, WrongModels
from aptrial.result.tests import SensitivityRow, StressRow, TestRow

_GUARANTEED = {"exact-conditional": "the conditional test", "exact-berger-boos": "Berger–Boos"}
# A ratio of p-values that a wrong model alone seldom exceeds: see studies/survival.py.
_ABOUT_AS_FAR = 3
# Of the interval that holds the nulls about as likely as the pooled one.
_PLAUSIBLE = 0.5


def challenges_of(
    conclusion: Conclusion[ReplayedTrial],
    tests: Sequence[TestRow],
    sensitivity: Sequence[SensitivityRow],
    other_sds: Sequence[StressRow],
    exact: Exact,
    stressed: StressTests,
    multiplicity: Multiplicity | None = None,
) -> list[Challenge]:
    """Every challenge to one arm's conclusion. `tests` must include the exact rows."""
    rows = {row.calibration: row for row in conclusion.own(tests)}
    wrong_model = _wrong_model(conclusion, stressed.wrong_models, other_sds)
    if wrong_model.assessment != "undermines":
        wrong_model = _informative_delay(conclusion, rows.get("rerandomization")) or wrong_model
    if conclusion.design.test.margin:
        trends = _drifts(conclusion, stressed.time_trends)
    else:
        concurrent = _concurrent_controls(conclusion, tests)
        trends = concurrent or _time_trends(conclusion, rows["rerandomization"], wrong_model)
    return [
        _other_nulls(conclusion, sensitivity),
        *_partial_nulls(conclusion, multiplicity),
        _exact_inference(conclusion, rows, exact),
        trends,
        wrong_model,
        missing_outcomes_challenge(conclusion, rows["pooled"], stressed.missing_outcomes),
    ]


def _other_nulls(
    conclusion: Conclusion[ReplayedTrial], sensitivity: Sequence[SensitivityRow]
) -> Challenge:
    prepared, spec = conclusion.prepared, conclusion.design.test
    if spec.is_valid_at_every_null:
        finding = "The primary test does not rest on an estimate of the null."
        return conclusion.state("other-nulls", "not-applicable", finding)
    if spec.is_model_free:
        tried = "Under the model, over the nulls tried"
        return conclusion.judge_rows("other-nulls", sensitivity, tried)
    low, high = prepared.endpoint.interval(prepared.outcomes, _PLAUSIBLE)
    near = (row for row in conclusion.own(sensitivity) if low <= row.null <= high)
    sign = signs.few_events(prepared) * any(not conclusion.agrees(row.deciding_p) for row in near)
    return conclusion.judge_rows("other-nulls", sensitivity, "Over the nulls tried", sign)


def _partial_nulls(
    conclusion: Conclusion[ReplayedTrial], multiplicity: Multiplicity | None
) -> Iterator[Challenge]:
    if multiplicity is None:
        return
    if not conclusion.rejects:
        finding = "There is no rejection to explain."
        yield conclusion.state("partial-nulls", "not-applicable", finding)
        return
    arm, nulls = conclusion.primary.arm, multiplicity.partial_nulls
    (worst,) = (each.worst_p_value for each in multiplicity.arms if each.arm == arm)
    others = (
        "only the other arms differ from control"
        if conclusion.design.has_control
        else "only some arms tie for best"
    )
    sign = signs.worse_arm(conclusion.prepared, conclusion.primary)
    if any(x.others == "as-observed" and x.p_values.get(arm, 0) > conclusion.level for x in nulls):
        sign = sign or "It is enough that they are as observed."
    if not conclusion.design.has_control:
        sign = "The data do not set it apart from the runner-up."
    finding = f"If {others}, {conclusion.bound(worst)}."
    of_worst = (x.replicates for x in nulls if x.p_values.get(arm) == worst)
    mc_se = conclusion.mc_se(worst, next(of_worst, conclusion.primary.replicates))
    yield conclusion.judge("partial-nulls", worst, mc_se, finding, sign)


def _exact_inference(
    conclusion: Conclusion[ReplayedTrial], rows: dict[str, TestRow], exact: Exact
) -> Challenge:
    """Asks whether the result is an artefact of estimating the null."""
    name: ChallengeName = "exact-inference"
    if exact.skipped and exact.skipped.cause == "not-applicable":
        return conclusion.skip(name, exact.skipped)
    spec = conclusion.design.test
    if len(conclusion.design.tested_arms) > 1 and exact.skipped:
        # A model-free test is exact only if all arms are alike, which is not this arm's null.
        return conclusion.skip(name, exact.skipped)
    if spec.is_valid_at_every_null or spec.is_model_free:
        finding = "The primary test holds its level exactly."
        if dissent := [
            f"{label} gives p = {conclusion.p(rows[calibration].p_value)}"
            for calibration, label in _GUARANTEED.items()
            if calibration in rows and not conclusion.agrees(rows[calibration].p_value)
        ]:
            finding += f" But {' and '.join(dissent)}."
        return conclusion.state(name, "survives", finding)
    if exact.skipped:
        return conclusion.skip(name, exact.skipped)
    if "exact-conditional" not in rows:
        finding = "Exact inference is not offered for a statistic of the whole trajectory."
        return conclusion.state(name, "not-assessed", finding)
    conditional, berger_boos = both = [rows[calibration].p_value for calibration in _GUARANTEED]
    finding = (
        f"The conditional test gives p = {conclusion.p(conditional)}, "
        f"and Berger–Boos {conclusion.p(berger_boos)}."
    )
    sign = signs.few_events(conclusion.prepared) * (not any(map(conclusion.agrees, both)))
    return conclusion.judge(name, max(both, key=conclusion.adversity), 0, finding, sign)


def _concurrent_controls(
    conclusion: Conclusion[ReplayedTrial], tests: Sequence[TestRow]
) -> Challenge | None:
    """The challenge of the test against concurrent controls, if it undermines a late arm's claim.

    Re-randomisation is not enough there: under a trend it gives all its alpha to the late arm, and
    the other arms' false claims come on top.
    """
    prepared, primary = conclusion.prepared, conclusion.primary
    sought = "concurrent", primary.arm, "pooled"
    row = next((x for x in tests if (x.name, x.arm, x.calibration) == sought), None)
    if row is None or primary.arm not in conclusion.design.allocation.joins:
        return None
    finding = f"Against concurrent controls alone, p = {conclusion.p(row.deciding_p)}."
    sign = signs.trend(prepared, primary, conclusion.level)
    judged = conclusion.judge("time-trends", row.deciding_p, row.deciding_mc_se, finding, sign)
    return judged if judged.assessment == "undermines" else None


def _time_trends(
    conclusion: Conclusion[ReplayedTrial], rerandomized: TestRow, model: Challenge
) -> Challenge:
    """Judged by the one test that is valid whatever the trend.

    That test assumes no distribution either. So where the data show a wrong model that moves the
    p-value about as far, its dissent is no evidence of a trend.
    """
    p_value, over_looks = rerandomized.deciding_p, conclusion.rerandomized_over_looks
    finding = f"Re-randomisation, which stays valid, gives p = {conclusion.p(p_value)}."
    sign = signs.trend(conclusion.prepared, conclusion.primary, conclusion.level)
    judged = conclusion.judge("time-trends", p_value, rerandomized.deciding_mc_se, finding, sign)
    if over_looks and p_value <= conclusion.level <= conclusion.design.test.alpha < over_looks:
        # A trend gets a chance at every look.
        finding += f" Allowing for the looks, it is {conclusion.p(over_looks)}."
        return conclusion.judge("time-trends", over_looks, 0, finding, sign)
    explained = model.assessment == "undermines" and p_value <= _ABOUT_AS_FAR * (model.p_value or 0)
    if judged.status == "survives" or not explained:
        return judged
    finding = (
        f"Re-randomisation gives p = {conclusion.p(p_value)}, which a wrong model could explain "
        "without any trend."
    )
    return conclusion.state("time-trends", "not-assessed", finding)


def _drifts(conclusion: Conclusion[ReplayedTrial], trends: TimeTrends) -> Challenge:
    """Re-randomisation cannot test a margin, so the drifts that the data allow are tried."""
    prepared, primary, level = conclusion.prepared, conclusion.primary, conclusion.level
    if trends.skipped:
        sign = signs.trend(prepared, primary, level, clear=True)
        return conclusion.skip("time-trends", trends.skipped, sign)
    allowed = {each.shape: each for each in trends.estimates}
    least = min(abs(row.size) for row in trends.rows)
    rows = [
        row
        for row in trends.rows
        if row.shape not in allowed
        or allowed[row.shape].low - least <= row.size <= allowed[row.shape].high + least
    ]
    tried, sign = "Over the drifts that the data allow", signs.trend(prepared, primary, level)
    return conclusion.judge_rows("time-trends", rows or trends.rows, tried, sign)


def _wrong_model(
    conclusion: Conclusion[ReplayedTrial], models: WrongModels, other_sds: Sequence[StressRow]
) -> Challenge:
    name: ChallengeName = "wrong-model"
    if models.skipped and models.skipped.cause == "not-applicable":
        return conclusion.skip(name, models.skipped)
    misfits, rows = signs.misfits(conclusion.prepared), [*models.rows, *other_sds]
    kinds = {"distributions": models.rows, "SDs": other_sds}
    tried = f"Over the other {' and '.join(kind for kind, found in kinds.items() if found)} tried"
    if conclusion.design.test.is_model_free:
        # It needs no distribution, but it rejects when the arms differ in spread alone.
        rows = [row for row in other_sds if row.label.startswith(AS_OBSERVED)]
        if not (rows and conclusion.rejects):
            return conclusion.state(name, "survives", "The primary test assumes no distribution.")
        tried = "With equal means and the SDs as observed"
    elif models.skipped and all(conclusion.agrees(x.deciding_p) for x in conclusion.own(rows)):
        # Half of the challenge is enough to overturn a conclusion, but not to uphold it.
        untried = (sign for label, sign in misfits.items() if label not in {x.label for x in rows})
        return conclusion.skip(name, models.skipped, next(untried, ""))
    failing = (row.label for row in conclusion.own(rows) if not conclusion.agrees(row.deciding_p))
    sign = next((misfits[label] for label in failing if label in misfits), "")
    return conclusion.judge_rows(name, rows, tried, sign)


def _informative_delay(
    conclusion: Conclusion[ReplayedTrial], rerandomized: TestRow | None
) -> Challenge | None:
    """The model takes delay to be unrelated to the outcome. Re-randomisation does not."""
    if not (conclusion.rejects and (sign := signs.informative_delay(conclusion.prepared))):
        return None
    if rerandomized is None:
        finding = "No test of a margin allows for delay that follows the outcome."
        return conclusion.state("wrong-model", "not-assessed", finding, sign)
    p_value, mc_se = rerandomized.deciding_p, rerandomized.deciding_mc_se
    finding = f"Re-randomisation, which keeps each delay, gives p = {conclusion.p(p_value)}."
    judged = conclusion.judge("wrong-model", p_value, mc_se, finding, sign)
    return judged if judged.status == "overturned" else None
