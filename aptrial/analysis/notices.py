"""Warnings that follow from the data and the tests."""

from collections.abc import Iterator, Sequence

from aptrial.analysis.preparation.prepared import PreparedTrial
from aptrial.analysis.preparation.replayed import ReplayedTrial
from aptrial.design import Design
from aptrial.design.model import AP_STATISTICS
from aptrial.record import Notice
from aptrial.result.data import Progress
from aptrial.result.tests import Robustness, StressRow, TestRow
from aptrial.rules import rule_of
from aptrial.words.numbers import plain_p

_OTHER_NULLS = {
    "pooled": "pooled",
    "permutation": "permutation",
    "rerandomization": "re-randomisation",
}


def data_notices(prepared: PreparedTrial, progress: Progress) -> Iterator[Notice]:
    design = prepared.design
    yield from _rule_notices(design)
    if (missing := progress.pending - progress.in_error) and not progress.running:
        yield Notice(
            code="pending-outcomes",
            message=f"Enrolment has ended, but {missing:,} of {progress.patients:,} "
            "outcomes are blank. The tests take it that being blank is unrelated to the outcome.",
        )
    if not prepared.endpoint.varies(prepared.outcomes):
        timed = prepared.endpoint.timed
        fact = "No event has happened" if timed else f"Every known outcome is {prepared.pooled:g}"
        yield Notice(
            code="no-variation",
            message=f"{fact}, so the data cannot tell the arms apart. The statistics reflect "
            "only the prior and the luck of the assignments.",
        )


def empty_arm_notices(prepared: ReplayedTrial) -> Iterator[Notice]:
    # An arm that the rules closed has its fate on page one, and needs no warning too.
    for arm, fate in zip(prepared.arms, prepared.arm_status.decision[:, 0], strict=True):
        if arm.patients == arm.pending:
            yield Notice(
                code="empty-arm",
                message=f"No outcome is known on “{arm.arm}”, so only its prior speaks for it.",
            )
        elif prepared.schedule.blocks[1:] and arm.patients == arm.burn_in and not fate:
            yield Notice(
                code="empty-arm",
                message=f"Nobody joined “{arm.arm}” after the burn-in, so all that is known of it "
                f"comes from its {arm.burn_in:,} burn-in patients.",
            )


def _rule_notices(design: Design) -> Iterator[Notice]:
    rule = rule_of(design)
    if rule.why_no_sign_of_benefit and design.test.primary in AP_STATISTICS:
        yield Notice(
            code="allocation-not-benefit",
            message=f"{rule.why_no_sign_of_benefit}. So the primary {design.test.primary} test can "
            f"reject for an arm that is no better than control. The {rule.direct_test} test "
            "compares the two directly.",
        )


def row_notices(design: Design, rows: Sequence[TestRow]) -> Iterator[Notice]:
    """Warnings that the primary test cannot reject. A supporting one says so in its row."""
    # The arms share one joint null, so one speaks for all; but not one that may be yet to join.
    speaking = (row for row in rows if row.primary and row.arm not in design.allocation.joins)
    if discrete := [row for row in speaking if row.deciding_smallest_p is not None]:
        yield Notice(code="cannot-reject", message=_cannot_reject(design, discrete[-1]))
    if tail := next((row.unreachable for row in rows if row.primary and row.unreachable), None):
        yield Notice(
            code="cannot-reject",
            message=f"The primary {design.test.primary} test cannot show that an arm is {tail} "
            "than control: in that direction its statistic is too often at its limit. The "
            f"{rule_of(design).direct_test} test compares the two directly.",
        )


def decision_notices(design: Design, rows: Sequence[TestRow]) -> Iterator[Notice]:
    """What would put the primary p-value on the other side of alpha."""
    for primary in (row for row in rows if row.primary):
        if primary.borderline:
            yield Notice(code="borderline", message=_borderline(design, primary))
        for row in rows:
            same_test = (row.name, row.arm) == (primary.name, primary.arm)
            if same_test and row.calibration in _OTHER_NULLS and row.decides != primary.decides:
                yield Notice(
                    code="calibration-sensitive",
                    message=f"Under {_OTHER_NULLS[row.calibration]} calibration the p-value of "
                    f"{_name(design, primary)} is "
                    f"{plain_p(row.deciding_p, design.test.alpha)}, on the other side of alpha.",
                )


def null_notices(
    design: Design,
    rows: Sequence[TestRow],
    robustness: Sequence[Robustness],
    other_sds: Sequence[StressRow],
) -> Iterator[Notice]:
    """Warnings that another null, or other SDs, would change the primary test's decision."""
    if design.test.is_valid_at_every_null:
        return
    for primary in (row for row in rows if row.primary):
        key = primary.name, primary.arm
        kind = "p-value" if primary.calibration.endswith("pooled") else "model-based p-value"
        for summary in robustness:
            if (summary.name, summary.arm) == key and not summary.holds:
                yield Notice(
                    code="null-sensitive",
                    message=f"Across the nulls tried, the {kind} of {_name(design, primary)} "
                    f"runs from {plain_p(summary.smallest_p_value, design.test.alpha)} to "
                    f"{plain_p(summary.worst_p_value, design.test.alpha)}, on both sides of alpha.",
                )
        overturning = [
            row
            for row in other_sds
            if (row.name, row.arm) == key and row.kind == "sd" and not row.decides
        ]
        if primary.decides and overturning:
            worst = max(overturning, key=lambda row: row.deciding_p)
            unknown = not design.known_sds
            differ = "differ between arms" if unknown else "differ from the stated ones"
            yield Notice(
                code="sd-sensitive",
                message=f"If the true SDs {differ}, the p-value of "
                f"{_name(design, primary)} can exceed alpha: "
                f"{plain_p(worst.deciding_p, design.test.alpha)} under “{worst.label}”.",
            )


def _name(design: Design, row: TestRow) -> str:
    role = "primary" if row.primary else "supporting"
    return f"the {role} {row.name} test" + (
        f" of “{row.arm}”" if len(design.tested_arms) > 1 else ""
    )


def _cannot_reject(design: Design, row: TestRow) -> str:
    assert row.deciding_smallest_p is not None
    adjusted = "" if row.adjusted_p_value is None else "adjusted "
    message = (
        f"The primary {row.name} test cannot reject at alpha = {design.test.alpha:g}: its "
        f"statistic is too discrete, and its smallest attainable {adjusted}p-value is "
        f"{plain_p(row.deciding_smallest_p, design.test.alpha)}."
    )
    if row.name == "last-block" and design.allocation.clip:
        message += " The clipped probability often sits at its bound."
    return message


def _borderline(design: Design, row: TestRow) -> str:
    remedy = (
        f"About {row.replicates_to_settle:,} replicates should settle it (--replicates)."
        if row.replicates_to_settle
        else "It lies so close that no feasible number of replicates would settle it."
    )
    return (
        f"The p-value of {_name(design, row)}, {plain_p(row.deciding_p, design.test.alpha)}, is "
        f"within Monte Carlo error of alpha = {design.test.alpha:g}, so another seed could reverse "
        f"it. {remedy}"
    )
