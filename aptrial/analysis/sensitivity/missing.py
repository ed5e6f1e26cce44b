"""What a tipping-point analysis means for the conclusion.

Nearly any result tips if every missing outcome falls the wrong way. A tipping point undermines a
claim only if it is plausible: the arm's missing patients did as control's did, or one arm lost far
more patients than the other and those alone are enough.
"""

import numpy as np

from aptrial.analysis.preparation.timeline import follow_up_limits
from aptrial.analysis.sensitivity import signs
from aptrial.analysis.sensitivity.conclusion import Conclusion, Prepared
from aptrial.result.stress import (
    Challenge,
    ChallengeName,
    Completion,
    MissingOutcomes,
    TippingPoint,
)
from aptrial.result.tests import TestRow

# A result that only just reaches its level tips on any one outcome, which shows no fault in it.
_WELL_PAST = 2


def missing_outcomes_challenge(
    conclusion: Conclusion[Prepared], tipped: TestRow | None, missing: MissingOutcomes
) -> Challenge:
    """The challenge of the missing outcomes, judged from the tipping-point analysis.

    `tipped` is the test that was run on the completed data, as it is on the known data.
    """
    name: ChallengeName = "missing-outcomes"
    if missing.skipped and missing.skipped.cause == "not-applicable":
        return conclusion.skip(name, missing.skipped)
    sign = (
        signs.unequal_losses(conclusion.prepared, conclusion.primary) if conclusion.rejects else ""
    )
    if missing.skipped:
        return conclusion.skip(name, missing.skipped, sign)
    point = next((point for point in missing.arms if point.arm == conclusion.primary.arm), None)
    if point is None or tipped is None:
        finding = "No outcome is missing on this arm or on control."
        return conclusion.state(name, "not-applicable", finding)
    if not conclusion.agrees(tipped.deciding_p):
        test = "pooled" if tipped.name == conclusion.primary.name else tipped.name
        finding = f"The tipping point is of the {test} test, which differs from the primary one."
        return conclusion.state(name, "not-assessed", finding, sign)

    worst = max((each.p_value for each in point.completions), key=conclusion.adversity)
    finding = f"{conclusion.prepared.family.supposed}, {conclusion.bound(worst)}."
    if point.tipping:
        finding = _supposing(conclusion, point, point.tipping)
    if not (point.unequal_losses and point.unequal_losses.p_value > conclusion.level):
        # Where nothing says when follow-up ended, every censored time passes for a dropout.
        limits = follow_up_limits(conclusion.design, conclusion.prepared.trial)
        jump = None if point.dropouts and np.isinf(limits).all() else point.jump_to_reference
        like = "the margin from control’s" if conclusion.design.test.margin else "like control’s"
        sign = f"It is enough that the arm’s missing outcomes are {like}."
        sign *= jump is not None and jump.p_value > _WELL_PAST * conclusion.level
    return conclusion.judge(name, worst, conclusion.mc_se(worst, point.replicates), finding, sign)


def _supposing(
    conclusion: Conclusion[Prepared], point: TippingPoint, completion: Completion
) -> str:
    gaps = [
        (completion.experimental, point.missing_experimental, "the experimental arm"),
        (completion.control, point.missing_control, "control"),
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
    return f"If {supposed}, p = {conclusion.p(completion.p_value)}."


def _number(value: float) -> str:
    return (f"{value:,.0f}" if abs(value) >= 100 else f"{value:z.3g}").replace("-", "−")
