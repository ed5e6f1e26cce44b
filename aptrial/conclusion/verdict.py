"""The verdict on each experimental arm. Every trial comes to it this way, with one look or many."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from aptrial.design.model import E_VALUE, LOGGED, SCORE
from aptrial.monitoring.looks import settling
from aptrial.preparation.case import Case
from aptrial.record import Notice
from aptrial.result.checks import Checks
from aptrial.result.data import ArmOutcomes
from aptrial.result.monitoring import Look
from aptrial.result.stress import Challenge
from aptrial.result.tests import TestRow
from aptrial.result.verdict import Decision, Doubt, Verdict, Withheld
from aptrial.words.numbers import plain_p


@dataclass(frozen=True)
class Grounds:
    """All that the verdicts rest on."""

    case: Case
    looks: Sequence[Look]
    tests: Sequence[TestRow]
    arms: Sequence[ArmOutcomes]
    checks: Checks
    challenges: Sequence[Challenge]
    size_assumed: bool

    @property
    def ended(self) -> bool:
        return any(look.final for look in self.looks)

    def row(self, arm: str, calibration: str, name: str | None = None) -> TestRow:
        """By default the arm's primary statistic, on today's data taken as a single look."""
        name = name or next(row.name for row in self.tests if row.primary and row.arm == arm)
        key = name, arm, calibration
        return next(row for row in self.tests if (row.name, row.arm, row.calibration) == key)


def verdicts_of(grounds: Grounds) -> tuple[Verdict, ...]:
    return tuple(_verdict(grounds, row) for row in range(len(grounds.arms) - 1))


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
    primary = grounds.row(design.arms[1 + row], design.test.calibration)
    look, standing = settling(grounds.looks, row) or (None, None)
    verdict = Verdict(
        arm=primary.arm,
        decision=_without_claim(grounds, primary),
        p_value=primary.deciding_p if design.monitoring is None else standing and standing.p_value,
        direction=(standing and standing.crossed) or primary.direction,
    )
    if look is None or standing is None or not standing.crossed:
        return verdict
    if withheld := _withheld(grounds, primary, look):
        return verdict.model_copy(update={"decision": "cannot-reject", "withheld": withheld})
    doubts = tuple(_doubts(grounds, primary, look, row))
    decision = "rejected" if grounds.ended else "crossed"
    return verdict.model_copy(update={"decision": decision, "doubts": doubts})


def _without_claim(grounds: Grounds, primary: TestRow) -> Decision:
    if not grounds.ended:
        unplanned = grounds.case.design.monitoring is None and primary.name != E_VALUE
        return "nominal" if unplanned else "not-crossed"
    return "not-rejected" if primary.can_reject else "cannot-reject"


def _withheld(grounds: Grounds, primary: TestRow, look: Look) -> Withheld | None:
    """Why a crossing is no evidence about the arm."""
    case = grounds.case
    if grounds.checks.failed:
        return "design-check"
    if not case.endpoint.varies(case.outcomes):
        return "no-variation"
    if look is not grounds.looks[-1]:
        return None  # The rest judge today's data, and these are not what crossed.
    if _against_outcomes(grounds, primary):
        return "against-outcomes"
    if _sds_differ_by_design(case) and not grounds.row(primary.arm, "pooled").decides:
        return "unequal-sds"
    return None


def _doubts(grounds: Grounds, primary: TestRow, look: Look, row: int) -> Iterator[Doubt]:
    if primary.decides and primary.direction == look.standings[row].crossed:
        failed = (each for each in grounds.challenges if each.status == "overturned")
        yield from (each.name for each in failed if each.arm == primary.arm)
    else:
        yield "later-data"
    if look.as_interim and not look.as_interim.standings[row].crossed:
        yield "ended-early"
    if grounds.size_assumed:
        yield "size-assumed"


def _against_outcomes(grounds: Grounds, primary: TestRow) -> bool:
    """A statistic can be extreme for reasons other than benefit, under any rule."""
    if primary.calibration == LOGGED:
        # The arms' plain estimates are no guide here: they mix early patients with late ones.
        z = grounds.row(primary.arm, LOGGED, SCORE).statistic
        return not (z > 0 if primary.direction == "better" else z < 0)
    control, arm = (grounds.arms[k] for k in (0, grounds.case.design.arms.index(primary.arm)))
    if arm.estimate is None or control.estimate is None:
        return True
    benefit = grounds.case.endpoint.benefit_sign * (arm.estimate - control.estimate)
    return not (benefit > 0 if primary.direction == "better" else benefit < 0)


def _sds_differ_by_design(case: Case) -> bool:
    """If so, the null of a model-free test is false whatever the means are."""
    return case.design.test.is_model_free and len(set(case.design.known_sds)) > 1
