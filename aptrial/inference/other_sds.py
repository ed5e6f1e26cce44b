"""Nulls in which a normal endpoint's true SDs are not those of the pooled null."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import special

from aptrial.endpoints.normal import Normal, NormalOutcomes
from aptrial.inference.case import Case
from aptrial.inference.sensitivity import Scenario
from aptrial.record import Notice
from aptrial.result.data import ArmOutcomes

AS_OBSERVED = "SDs as observed"
_LARGER = 1.25
_SMALLER = 0.8
_MISMATCH_LEVEL = 0.001


def sd_scenarios(case: Case, arms: Sequence[ArmOutcomes]) -> list[Scenario]:
    """Allocation and tests stay as designed; only the simulated outcomes change."""
    endpoint = case.endpoint.fitted(case.outcomes)
    if not isinstance(endpoint, NormalOutcomes):
        return []
    is_control = np.arange(endpoint.arms) == 0
    # Where the SDs are estimated, a common factor cancels.
    factors = (_SMALLER, _LARGER) if isinstance(endpoint, Normal) else ()
    true_sds = {f"All SDs × {factor}": endpoint.sd * factor for factor in factors} | {
        f"Control SD × {_LARGER}": endpoint.sd * np.where(is_control, _LARGER, 1),
        f"Experimental SD × {_LARGER}": endpoint.sd * np.where(is_control, 1, _LARGER),
    }
    if all(arm.sd for arm in arms):
        true_sds[AS_OBSERVED] = np.array([arm.sd for arm in arms])
    scenarios = []
    for label, sd in true_sds.items():
        listed = ", ".join(f"{value:.3g}" if value < 100 else f"{value:,.0f}" for value in sd)
        source = replace(case.model(case.pooled), endpoint=endpoint.with_sd(sd))
        scenarios.append(Scenario("sd", f"{label} ({listed})", source))
    return scenarios


def sd_notices(case: Case, arms: Sequence[ArmOutcomes]) -> list[Notice]:
    """Warn where an arm's sample SD is far from the stated one, by the chi-squared test."""
    if not isinstance(case.endpoint, Normal):
        return []
    notices = []
    for arm, stated in zip(arms, case.endpoint.sd, strict=True):
        if arm.sd is None:
            continue
        freedom = arm.patients - arm.pending - 1
        below = special.chdtr(freedom, freedom * (arm.sd / stated) ** 2)
        if 2 * min(below, 1 - below) < _MISMATCH_LEVEL:
            message = (
                f"The outcomes on {arm.arm} have an SD of {arm.sd:.4g}, far from the stated "
                f"{stated:.4g}. The pooled calibration trusts the stated SD: check endpoint.sd, "
                "and read the result under the SDs as observed."
            )
            notices.append(Notice(code="sd-mismatch", message=message))
    return notices
