"""The verdict on each experimental arm. Every trial comes to it this way, with one look or many."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from scipy import special

from aptrial.analysis.ending import end_is_assumed, has_run_its_course
from aptrial.analysis.methods import Method
from aptrial.analysis.monitoring.looks import settling
from aptrial.analysis.monitoring.monitor import Monitor, leading_arm_fields
from aptrial.analysis.preparation.prepared import PreparedTrial
from aptrial.design.model import E_VALUE
from aptrial.record import Notice
from aptrial.result.checks import Checks
from aptrial.result.effect import Effect
from aptrial.result.monitoring import Look, Monitoring
from aptrial.result.stress import Challenge
from aptrial.result.tests import TestRow
from aptrial.result.verdict import Decision, Doubt, Verdict, Withheld
from aptrial.words.numbers import plain_p


@dataclass(frozen=True)
class VerdictBasis:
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
    def prepared(self) -> PreparedTrial:
        return self.method.prepared

    @property
    def ended(self) -> bool:
        return any(look.final for look in self.looks) or not self.prepared.arm_status.running[0]

    def row(self, arm: str, calibration: str, name: str | None = None) -> TestRow:
        """An arm's test on today's data, taken as a single look. By default the primary one."""
        name = name or next(row.name for row in self.tests if row.primary and row.arm == arm)
        key = name, arm, calibration
        return next(row for row in self.tests if (row.name, row.arm, row.calibration) == key)


def verdicts_of(basis: VerdictBasis) -> tuple[Verdict, ...]:
    return tuple(_verdict(basis, row) for row in range(len(basis.prepared.design.tested_arms)))


def without_withheld_claims(verdicts: Sequence[Verdict], monitoring: Monitoring) -> Monitoring:
    """`monitoring`, with a decision that agrees with the verdicts.

    A crossing whose claim is withheld decides nothing, and gives way to one that stands.
    """
    claims = {each.arm: row for row, each in enumerate(verdicts) if each.claims}
    if monitoring.arm in claims:
        return monitoring
    if not claims:
        decision = "not-rejected" if monitoring.ended else "not-crossed"
        return monitoring.model_copy(update={"decision": decision})
    return monitoring.model_copy(
        update=leading_arm_fields(claims, monitoring.looks, monitoring.ended)
    )


def with_primary_decision(verdicts: Sequence[Verdict], monitoring: Monitoring) -> Monitoring:
    """The looks under thresholds, with the decision of a primary analysis."""
    best = min(verdicts, key=lambda each: (not each.claims, each.p_value or 1))
    decisions = ("not-rejected", "rejected") if monitoring.ended else ("not-crossed", "crossed")
    found = {"arm": best.arm, "decision": decisions[best.claims], "p_value": best.p_value}
    return monitoring.model_copy(
        update=found | {"direction": best.direction if best.claims else None}
    )


def verdict_notices(basis: VerdictBasis, verdicts: Sequence[Verdict]) -> Iterator[Notice]:
    """Warnings that qualify the verdicts.

    A failed design check and a lack of variation have their own, claim or no claim.
    """
    design = basis.prepared.design
    if verdicts[0].decision == "nominal":
        yield Notice(
            code="nominal",
            message="The trial is still running and has no monitoring plan. Its p-values are "
            "nominal: they do not allow for repeated looks, and decide nothing.",
        )
    if basis.size_assumed:
        yield Notice(
            code="size-assumed",
            message=f"planned_size is not stated, so the trial is taken to have been planned for "
            f"exactly these {design.planned_size:,} patients. If its results had a say in when it "
            "stopped, the p-value is too small. State planned_size, and any [monitoring].",
        )
    for verdict in verdicts:
        primary = basis.row(verdict.arm, design.test.calibration)
        if primary.decides and _against_outcomes(basis, primary):
            yield Notice(
                code="against-outcomes",
                message=f"By the primary {primary.name} test, “{primary.arm}” is "
                f"{primary.direction} than control, but its outcomes do not point that way. The "
                "statistic reflects something else, such as the rule, the prior or the other arms.",
            )
        if _sds_differ_by_design(basis.prepared):
            p = plain_p(basis.row(verdict.arm, "pooled").deciding_p, design.test.alpha)
            yield Notice(
                code="unequal-sds",
                message="The stated SDs differ, and that alone can make the primary test reject: "
                f"its null is that the arms are alike in every way. For equal means on "
                f"“{verdict.arm}” and control, the pooled calibration gives p = {p}.",
            )


def _verdict(basis: VerdictBasis, row: int) -> Verdict:
    design = basis.prepared.design
    primary = basis.row(design.tested_arms[row], design.test.calibration)
    look, standing = settling(basis.looks, row) or (None, None)
    verdict = Verdict(
        arm=primary.arm,
        decision=_without_claim(basis, primary),
        p_value=primary.deciding_p if design.monitoring is None else standing and standing.p_value,
        direction=(standing and standing.crossed) or primary.direction,
        points_to_harm=_points_to_harm(basis, primary.arm),
    )
    if look is None or standing is None or not standing.crossed:
        return verdict
    if withheld := _withheld(basis, primary, look, row):
        return verdict.model_copy(update={"decision": "cannot-reject", "withheld": withheld})
    doubts = tuple(_doubts(basis, primary, look, row))
    decision = "rejected" if basis.ended else "crossed"
    return verdict.model_copy(update={"decision": decision, "doubts": doubts})


def _without_claim(basis: VerdictBasis, primary: TestRow) -> Decision:
    if not basis.ended:
        unplanned = basis.prepared.design.monitoring is None and primary.name != E_VALUE
        return "nominal" if unplanned else "not-crossed"
    return "not-rejected" if primary.can_reject else "cannot-reject"


def _withheld(basis: VerdictBasis, primary: TestRow, look: Look, row: int) -> Withheld | None:
    """Why a crossing is no evidence about the arm."""
    prepared = basis.prepared
    if basis.checks.failed:
        return "design-check"
    if not prepared.endpoint.varies(prepared.outcomes):
        return "no-variation"
    if basis.monitor.left_for_another_reason(primary, look):
        return "left-early"
    if look is not basis.looks[-1] and not _still_shown(primary, look, row):
        return None  # The rest judge today's data, which no longer bear out the crossing.
    if _against_outcomes(basis, primary):
        return "against-outcomes"
    if _sds_differ_by_design(prepared) and not basis.row(primary.arm, "pooled").decides:
        return "unequal-sds"
    return None


def _doubts(basis: VerdictBasis, primary: TestRow, look: Look, row: int) -> Iterator[Doubt]:
    if _still_shown(primary, look, row):
        failed = (each for each in basis.challenges if each.assessment == "undermines")
        yield from (each.name for each in failed if each.arm == primary.arm)
    else:
        yield "later-data"
    if _overrun_disagrees(basis, primary):
        yield "later-data"
    undecided_as_planned = look.as_interim and not look.as_interim.standings[row].crossed
    if undecided_as_planned and not has_run_its_course(basis.prepared.design, basis.prepared.trial):
        yield "ended-early"
    if basis.size_assumed:
        yield "size-assumed"
    if primary.name != E_VALUE and end_is_assumed(basis.prepared.design, basis.prepared.trial):
        yield "end-assumed"


def _points_to_harm(basis: VerdictBasis, arm: str) -> bool:
    """Whether page one's interval shows harm, even if widened for the number of arms.

    At least half of that harm must remain in the estimate from which drift cancels.
    """
    prepared, effect = basis.prepared, next((x for x in basis.effects if x.arm == arm), None)
    if effect is None or not prepared.design.has_control or basis.checks.failed:
        return False
    if (interval := effect.quoted_interval) is None:
        return False

    def benefit(value: float | None) -> float:
        working = prepared.endpoint.contrast.working(math.inf if value is None else value)
        return prepared.endpoint.benefit_sign * working

    best_end = interval.high if prepared.endpoint.benefit_sign > 0 else interval.low
    if best_end is None or (end := benefit(best_end)) >= 0:
        return False
    if math.isinf(estimate := benefit(effect.quoted_estimate)):
        return True
    tail = (1 - effect.level) / 2
    wider = special.ndtri(tail / len(basis.effects)) / special.ndtri(tail)
    regressed = benefit(effect.regression.estimate) if effect.regression else estimate
    return bool(estimate + wider * (end - estimate) < 0 and regressed <= estimate / 2)


def _still_shown(primary: TestRow, look: Look, row: int) -> bool:
    return primary.decides and primary.direction == look.standings[row].crossed


def _against_outcomes(basis: VerdictBasis, primary: TestRow) -> bool:
    """Whether the outcomes fail to point the way that the primary test does.

    A statistic can be extreme for reasons other than benefit, under any rule.
    """
    gains = basis.method.gains(primary, basis.effects)
    return not any(gain > 0 if primary.direction == "better" else gain < 0 for gain in gains)


def _overrun_disagrees(basis: VerdictBasis, primary: TestRow) -> bool:
    """Outcomes came after the rules had ended the trial, and with them no textbook test rejects."""
    textbook = [x for x in basis.tests if (x.arm, x.calibration) == (primary.arm, "nominal")]
    is_lost = bool(textbook) and not any(row.reject for row in textbook)
    return is_lost and basis.monitor.has_overrun(basis.looks)


def _sds_differ_by_design(prepared: PreparedTrial) -> bool:
    """Whether unequal stated SDs make a model-free test's null false, whatever the means."""
    return prepared.design.test.is_model_free and len(set(prepared.design.known_sds)) > 1
