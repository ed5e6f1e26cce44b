"""Page one's table: each doubt that a reviewer may raise, and whether the conclusion survives it.

A conclusion *survives* if the challenge's p-values stay on the same side of alpha as the primary
one. The same reading serves a rejection, a non-rejection and a running trial's nominal p-value.
With several experimental arms, every p-value is the adjusted one.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import TypeVar

from aptrial.design import Design
from aptrial.endpoints import endpoint_of
from aptrial.endpoints.stress import AS_OBSERVED
from aptrial.preparation.null_sample import proportion_se
from aptrial.result.exact import Exact
from aptrial.result.multiplicity import Multiplicity
from aptrial.result.skipped import Skipped
from aptrial.result.stress import (
    Challenge,
    ChallengeName,
    MissingOutcomes,
    Status,
    StressTests,
    TimeTrends,
    TippingPoint,
    WrongModels,
)
from aptrial.result.tests import Calibrated, SensitivityRow, StressRow, TestRow
from aptrial.words.numbers import plain_p

_GUARANTEED = {"exact-conditional": "the conditional test", "exact-berger-boos": "Berger–Boos"}
_MC_ERRORS = 1.96
# A ratio of p-values that a wrong model alone seldom exceeds: see studies/survival.py.
_ABOUT_AS_FAR = 3

Row = TypeVar("Row", bound=Calibrated)


def challenges_of(
    design: Design,
    tests: Sequence[TestRow],
    sensitivity: Sequence[SensitivityRow],
    other_sds: Sequence[StressRow],
    exact: Exact,
    stress: StressTests,
    multiplicity: Multiplicity | None = None,
) -> tuple[Challenge, ...]:
    """The same challenges for each experimental arm. `tests` must include the exact rows."""
    found: list[Challenge] = []
    for primary in (row for row in tests if row.primary):
        conclusion = Conclusion(design, primary)
        rows = {row.calibration: row for row in conclusion.own(tests)}
        wrong_model = _wrong_model(conclusion, stress.wrong_models, other_sds)
        found += [
            _other_nulls(conclusion, sensitivity),
            *_partial_nulls(conclusion, multiplicity),
            _exact_inference(conclusion, rows, exact),
            _drifts(conclusion, stress.time_trends)
            if design.test.margin
            else _time_trends(conclusion, rows["rerandomization"], wrong_model),
            wrong_model,
            _missing_outcomes(conclusion, rows["pooled"], stress.missing_outcomes),
        ]
    return tuple(found)


@dataclass(frozen=True)
class Conclusion:
    """One arm's primary test, against which challenges are judged."""

    design: Design
    primary: TestRow

    def own(self, rows: Iterable[Row]) -> list[Row]:
        return [row for row in rows if (row.name, row.arm) == (self.primary.name, self.primary.arm)]

    def state(self, name: ChallengeName, status: Status, finding: str) -> Challenge:
        return Challenge(name=name, arm=self.primary.arm, status=status, finding=finding)

    def skip(self, name: ChallengeName, skipped: Skipped) -> Challenge:
        applies = skipped.cause != "not-applicable"
        return self.state(name, "not-assessed" if applies else "not-applicable", skipped.reason)

    def judge(self, name: ChallengeName, p_value: float, mc_se: float, finding: str) -> Challenge:
        """By the least favourable p-value that the challenge gave."""
        alpha = self.design.test.alpha
        return Challenge(
            name=name,
            arm=self.primary.arm,
            status="survives" if (p_value <= alpha) == self.primary.decides else "overturned",
            finding=finding,
            p_value=p_value,
            borderline=abs(p_value - alpha) < _MC_ERRORS * mc_se,
        )

    def judge_rows(self, name: ChallengeName, rows: Iterable[Row], tried: str) -> Challenge:
        row = max(self.own(rows), key=lambda row: self.adversity(row.deciding_p))
        finding = f"{tried}, {self.bound(row.deciding_p)}."
        return self.judge(name, row.deciding_p, row.deciding_mc_se, finding)

    def adversity(self, p_value: float) -> float:
        """Larger for a p-value that is less favourable to the conclusion."""
        return p_value if self.primary.decides else -p_value

    def bound(self, worst: float) -> str:
        """What the least favourable p-value says of them all."""
        if (worst <= self.design.test.alpha) == self.primary.decides:
            return f"p is at {'most' if self.primary.decides else 'least'} {self.p(worst)}"
        return f"p {'rises' if self.primary.decides else 'falls'} to {self.p(worst)}"

    def p(self, p_value: float) -> str:
        return plain_p(p_value, self.design.test.alpha)


def _other_nulls(conclusion: Conclusion, sensitivity: Sequence[SensitivityRow]) -> Challenge:
    if conclusion.design.test.is_valid_at_every_null:
        finding = "The primary test does not rest on an estimate of the null."
        return conclusion.state("other-nulls", "not-applicable", finding)
    model_free = conclusion.design.test.is_model_free
    tried = "Under the model, over the nulls tried" if model_free else "Over the nulls tried"
    return conclusion.judge_rows("other-nulls", sensitivity, tried)


def _partial_nulls(
    conclusion: Conclusion, multiplicity: Multiplicity | None
) -> Iterator[Challenge]:
    if multiplicity is None:
        return
    if not conclusion.primary.decides:
        finding = "The p-value is above alpha already."
        yield conclusion.state("partial-nulls", "not-applicable", finding)
        return
    (worst,) = (arm.worst_p_value for arm in multiplicity.arms if arm.arm == conclusion.primary.arm)
    mc_se = _mc_se(conclusion, worst, multiplicity.partial_nulls[0].replicates)
    others = (
        "only the other arms differ from control"
        if conclusion.design.has_control
        else "only some arms tie for best"
    )
    finding = f"If {others}, {conclusion.bound(worst)}."
    yield conclusion.judge("partial-nulls", worst, mc_se, finding)


def _exact_inference(conclusion: Conclusion, rows: dict[str, TestRow], exact: Exact) -> Challenge:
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
            if calibration in rows and rows[calibration].reject != conclusion.primary.reject
        ]:
            finding += f" But {' and '.join(dissent)}."
        return conclusion.state(name, "survives", finding)
    if exact.skipped:
        return conclusion.skip(name, exact.skipped)
    if "exact-conditional" not in rows:
        finding = "Exact inference is not offered for a statistic of the whole trajectory."
        return conclusion.state(name, "not-assessed", finding)
    conditional, berger_boos = (rows[calibration].p_value for calibration in _GUARANTEED)
    finding = (
        f"The conditional test gives p = {conclusion.p(conditional)}, "
        f"and Berger–Boos {conclusion.p(berger_boos)}."
    )
    worst = max(conditional, berger_boos, key=conclusion.adversity)
    return conclusion.judge(name, worst, 0, finding)


def _time_trends(conclusion: Conclusion, rerandomized: TestRow, model: Challenge) -> Challenge:
    """Judged by the one test that is valid whatever the trend.

    That test assumes no distribution either. So where a wrong model moves the p-value about as
    far, its dissent is no evidence of a trend.
    """
    p_value = rerandomized.deciding_p
    finding = f"Re-randomisation, which stays valid, gives p = {conclusion.p(p_value)}."
    judged = conclusion.judge("time-trends", p_value, rerandomized.deciding_mc_se, finding)
    if not judged.status == model.status == "overturned":
        return judged
    assert model.p_value is not None
    further = p_value / model.p_value if conclusion.primary.decides else model.p_value / p_value
    if further > _ABOUT_AS_FAR:
        return judged
    finding = (
        f"Re-randomisation gives p = {conclusion.p(p_value)}, which a wrong model could explain "
        "without any trend."
    )
    return conclusion.state("time-trends", "not-assessed", finding)


def _drifts(conclusion: Conclusion, trends: TimeTrends) -> Challenge:
    """No test of a margin is valid whatever the trend, so the drifts no larger than the data allow
    are tried."""
    if trends.skipped:
        return conclusion.skip("time-trends", trends.skipped)
    allowed = {each.shape: each for each in trends.estimates}
    least = min(abs(row.size) for row in trends.rows)
    rows = [
        row
        for row in trends.rows
        if row.shape not in allowed
        or allowed[row.shape].low - least <= row.size <= allowed[row.shape].high + least
    ]
    return conclusion.judge_rows(
        "time-trends", rows or trends.rows, "Over the drifts that the data allow"
    )


def _wrong_model(
    conclusion: Conclusion, models: WrongModels, other_sds: Sequence[StressRow]
) -> Challenge:
    name: ChallengeName = "wrong-model"
    if models.skipped and models.skipped.cause == "not-applicable":
        return conclusion.skip(name, models.skipped)
    if conclusion.design.test.is_model_free:
        observed = [row for row in other_sds if row.label.startswith(AS_OBSERVED)]
        if observed and conclusion.primary.decides:
            # It needs no distribution, but it rejects when the arms differ in spread alone.
            return conclusion.judge_rows(name, observed, "With equal means and the SDs as observed")
        return conclusion.state(name, "survives", "The primary test assumes no distribution.")
    tried = "Over the other " + " and ".join(
        what for what, rows in (("distributions", models.rows), ("SDs", other_sds)) if rows
    )
    if rows := [*models.rows, *other_sds]:
        judged = conclusion.judge_rows(name, rows, f"{tried} tried")
        # Half of the challenge is enough to overturn a conclusion, but not to uphold it.
        if not models.skipped or judged.status == "overturned":
            return judged
    assert models.skipped
    return conclusion.skip(name, models.skipped)


def _missing_outcomes(
    conclusion: Conclusion, pooled: TestRow, missing: MissingOutcomes
) -> Challenge:
    name: ChallengeName = "missing-outcomes"
    if missing.skipped:
        return conclusion.skip(name, missing.skipped)
    point = next((point for point in missing.arms if point.arm == pooled.arm), None)
    if point is None:
        finding = "No outcome is missing on this arm or on control."
        return conclusion.state(name, "not-applicable", finding)
    if pooled.decides != conclusion.primary.decides:
        finding = "The tipping point is of the pooled test, which differs from the primary one."
        return conclusion.state(name, "not-assessed", finding)
    worst = max((c.p_value for c in point.completions), key=conclusion.adversity)
    mc_se = _mc_se(conclusion, worst, point.replicates)
    return conclusion.judge(name, worst, mc_se, _tipping(conclusion, point, worst))


def _mc_se(conclusion: Conclusion, p_value: float, replicates: int) -> float:
    sides = conclusion.design.test.sides
    return sides * proportion_se(p_value / sides, replicates)


def _tipping(conclusion: Conclusion, point: TippingPoint, worst: float) -> str:
    if point.tipping is None:
        return f"{endpoint_of(conclusion.design).stress.supposed}, {conclusion.bound(worst)}."
    gaps = [
        (point.tipping.experimental, point.missing_experimental, "the experimental arm"),
        (point.tipping.control, point.missing_control, "control"),
    ]
    supposed = " and ".join(
        f"{value:,.0f} of {missing:,} missing on {arm}"
        if point.quantity == "ones"
        else f"{_number(value)} on {arm}"
        for value, missing, arm in gaps
        if value is not None
    )
    if point.quantity == "ones":
        supposed += f" are {conclusion.design.endpoint.ones}"
    elif point.dropouts == point.missing_control + point.missing_experimental:
        supposed = f"the dropouts’ {point.quantity} after leaving is {supposed}"
    else:
        supposed = f"the missing outcomes’ {point.quantity} is {supposed}"
    return f"If {supposed}, p = {conclusion.p(point.tipping.p_value)}."


def _number(value: float) -> str:
    return (f"{value:,.0f}" if abs(value) >= 100 else f"{value:z.3g}").replace("-", "−")
