"""The verdict on each experimental arm. Every trial comes to it this way, with one look or many."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from scipy import special

from aptrial.conclusion.ending import end_is_assumed, has_run_its_course
from aptrial.conclusion.methods import Method
from aptrial.design.model import E_VALUE
from aptrial.monitoring.looks import settling
from aptrial.monitoring.monitor import Monitor, strongest
from aptrial.preparation.prepared import PreparedTrial
from aptrial.record import Notice
from aptrial.result.checks import Checks
from aptrial.result.effect import Effect
from aptrial.result.monitoring import Look, Monitoring
from aptrial.result.stress import Challenge
from aptrial.result.tests import TestRow
from aptrial.result.verdict import Decision, Doubt, Verdict, Withheld
from aptrial.words.numbers import plain_p


@dataclass(frozen=True)
class Grounds:
    """All that the verdicts rest on."""

    method: Method
    monitor: Monitor
    looks: Sequence[Look]
    tests: Sequence[TestRow]
    checks: Checks
    challenges: Sequence[Challenge]
    effects: Sequence[Effect]
    size_assumed: bool

    @property
    def case(self) -> PreparedTrial:
        return self.method.case

    @property
    def ended(self) -> bool:
        return any(look.final for look in self.looks) or not self.case.roster.running[0]

    def row(self, arm: str, calibration: str, name: str | None = None) -> TestRow:
        """By default the arm's primary statistic, on today's data taken as a single look."""
        name = name or next(row.name for row in self.tests if row.primary and row.arm == arm)
        key = name, arm, calibration
        return next(row for row in self.tests if (row.name, row.arm, row.calibration) == key)


def verdicts_of(grounds: Grounds) -> tuple[Verdict, ...]:
    return tuple(_verdict(grounds, row) for row in range(len(grounds.case.design.tested_arms)))


def agreeing_with(verdicts: Sequence[Verdict], monitoring: Monitoring) -> Monitoring:
    """A crossing whose claim is withheld decides nothing, and gives way to one that stands."""
    claims = {each.arm: row for row, each in enumerate(verdicts) if each.claims}
    if monitoring.arm in claims:
        return monitoring
    if not claims:
        decision = "not-rejected" if monitoring.ended else "not-crossed"
        return monitoring.model_copy(update={"decision": decision})
    return monitoring.model_copy(update=strongest(claims, monitoring.looks, monitoring.ended))


def verdict_notices(grounds: Grounds, verdicts: Sequence[Verdict]) -> Iterator[Notice]:
    """The design check and a lack of variation have warnings of their own, claim or no claim."""
    design = grounds.case.design
    if verdicts[0].decision == "nominal":
        yield Notice(
            code="nominal",
            message="The trial is still running and has no monitoring plan. Its p-values are "
            "nominal: they do not allow for repeated looks, and decide nothing.",
        )
    if grounds.size_assumed:
        yield Notice(
            code="size-assumed",
            message=f"planned_size is not stated, so the trial is taken to have been planned for "
            f"exactly these {design.planned_size:,} patients. If its results had a say in when it "
            "stopped, the p-value is too small. State planned_size, and any [monitoring].",
        )
    for verdict in verdicts:
        primary = grounds.row(verdict.arm, design.test.calibration)
        if primary.decides and _against_outcomes(grounds, primary):
            yield Notice(
                code="against-outcomes",
                message=f"By the primary {primary.name} test, “{primary.arm}” is "
                f"{primary.direction} than control, but its outcomes do not point that way. The "
                "statistic reflects something else, such as the rule, the prior or the other arms.",
            )
        if _sds_differ_by_design(grounds.case):
            p = plain_p(grounds.row(verdict.arm, "pooled").deciding_p, design.test.alpha)
            yield Notice(
                code="unequal-sds",
                message="The stated SDs differ, and that alone can make the primary test reject: "
                f"its null is that the arms are alike in every way. For equal means on "
                f"“{verdict.arm}” and control, the pooled calibration gives p = {p}.",
            )


def _verdict(grounds: Grounds, row: int) -> Verdict:
    design = grounds.case.design
    primary = grounds.row(design.tested_arms[row], design.test.calibration)
    look, standing = settling(grounds.looks, row) or (None, None)
    verdict = Verdict(
        arm=primary.arm,
        decision=_without_claim(grounds, primary),
        p_value=primary.deciding_p if design.monitoring is None else standing and standing.p_value,
        direction=(standing and standing.crossed) or primary.direction,
        points_to_harm=_points_to_harm(grounds, primary.arm),
    )
    if look is None or standing is None or not standing.crossed:
        return verdict
    if withheld := _withheld(grounds, primary, look, row):
        return verdict.model_copy(update={"decision": "cannot-reject", "withheld": withheld})
    doubts = tuple(_doubts(grounds, primary, look, row))
    decision = "rejected" if grounds.ended else "crossed"
    return verdict.model_copy(update={"decision": decision, "doubts": doubts})


def _without_claim(grounds: Grounds, primary: TestRow) -> Decision:
    if not grounds.ended:
        unplanned = grounds.case.design.monitoring is None and primary.name != E_VALUE
        return "nominal" if unplanned else "not-crossed"
    return "not-rejected" if primary.can_reject else "cannot-reject"


def _withheld(grounds: Grounds, primary: TestRow, look: Look, row: int) -> Withheld | None:
    """Why a crossing is no evidence about the arm."""
    case = grounds.case
    if grounds.checks.failed:
        return "design-check"
    if not case.endpoint.varies(case.outcomes):
        return "no-variation"
    if grounds.monitor.left_for_another_reason(primary, look):
        return "left-early"
    if look is not grounds.looks[-1] and not _still_shown(primary, look, row):
        return None  # The rest judge today's data, which no longer bear out the crossing.
    if _against_outcomes(grounds, primary):
        return "against-outcomes"
    if _sds_differ_by_design(case) and not grounds.row(primary.arm, "pooled").decides:
        return "unequal-sds"
    return None


def _doubts(grounds: Grounds, primary: TestRow, look: Look, row: int) -> Iterator[Doubt]:
    if _still_shown(primary, look, row):
        failed = (each for each in grounds.challenges if each.assessment == "undermines")
        yield from (each.name for each in failed if each.arm == primary.arm)
    else:
        yield "later-data"
    if _overrun_disagrees(grounds, primary):
        yield "later-data"
    undecided_as_planned = look.as_interim and not look.as_interim.standings[row].crossed
    if undecided_as_planned and not has_run_its_course(grounds.case.design, grounds.case.trial):
        yield "ended-early"
    if grounds.size_assumed:
        yield "size-assumed"
    if primary.name != E_VALUE and end_is_assumed(grounds.case.design, grounds.case.trial):
        yield "end-assumed"


def _points_to_harm(grounds: Grounds, arm: str) -> bool:
    """Page one's interval shows harm, even if widened for the number of arms.

    At least half of that harm must remain in the estimate from which drift cancels.
    """
    case, effect = grounds.case, next((x for x in grounds.effects if x.arm == arm), None)
    if effect is None or not case.design.has_control or grounds.checks.failed:
        return False
    if (interval := effect.quoted_interval) is None:
        return False

    def benefit(value: float | None) -> float:
        working = case.endpoint.contrast.working(math.inf if value is None else value)
        return case.endpoint.benefit_sign * working

    best_end = interval.high if case.endpoint.benefit_sign > 0 else interval.low
    if best_end is None or (end := benefit(best_end)) >= 0:
        return False
    if math.isinf(estimate := benefit(effect.quoted_estimate)):
        return True
    tail = (1 - effect.level) / 2
    wider = special.ndtri(tail / len(grounds.effects)) / special.ndtri(tail)
    regressed = benefit(effect.regression.estimate) if effect.regression else estimate
    return bool(estimate + wider * (end - estimate) < 0 and regressed <= estimate / 2)


def _still_shown(primary: TestRow, look: Look, row: int) -> bool:
    return primary.decides and primary.direction == look.standings[row].crossed


def _against_outcomes(grounds: Grounds, primary: TestRow) -> bool:
    """A statistic can be extreme for reasons other than benefit, under any rule."""
    gains = grounds.method.gains(primary, grounds.effects)
    return not any(gain > 0 if primary.direction == "better" else gain < 0 for gain in gains)


def _overrun_disagrees(grounds: Grounds, primary: TestRow) -> bool:
    """Outcomes came after the rules had ended the trial, and with them no textbook test rejects."""
    textbook = [x for x in grounds.tests if (x.arm, x.calibration) == (primary.arm, "nominal")]
    is_lost = bool(textbook) and not any(row.reject for row in textbook)
    return is_lost and grounds.monitor.has_overrun(grounds.looks)


def _sds_differ_by_design(case: PreparedTrial) -> bool:
    """If so, the null of a model-free test is false whatever the means are."""
    return case.design.test.is_model_free and len(set(case.design.known_sds)) > 1
