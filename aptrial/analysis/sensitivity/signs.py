"""Signs in the data that an assumption fails. Each is a sentence, or empty where there is none.

A challenge that has less power than the primary test often fails to confirm a true result. Only
with a sign does its failure count against the claim. `studies.page_one` measures both sides.
"""

import numpy as np
from scipy import special

from aptrial.analysis.diagnostics.delays import delay_notices
from aptrial.analysis.diagnostics.dropouts import losses_differ, losses_in_words
from aptrial.analysis.estimation.common_effect import comparison_of
from aptrial.analysis.preparation.prepared import PreparedTrial
from aptrial.analysis.preparation.replayed import ReplayedTrial
from aptrial.analysis.sensitivity.drift_estimate import drift_fits
from aptrial.endpoints.family import CLEAR
from aptrial.result.skipped import Skipped
from aptrial.result.tests import TestRow
from aptrial.words.text import quoted

# In standard errors. A drift that matters is hard to see, so a lean is enough.
_LEAN = 0.6
# With a mere lean, the effect adjusted for it settles the matter if it has this much to spare.
_TO_SPARE = 0.35
# A trial that stops as it crosses has nothing to spare. There the drift's z, less this, must be.
_ALLOWED_AT_A_CROSSING = 1.1
_WORSE = 1.5
_FEW_EVENTS = 10


def trend(prepared: ReplayedTrial, primary: TestRow, level: float, *, clear: bool = False) -> str:
    """Outcomes drift, within arms, in the direction that flatters the claim."""
    design, trial, fits = prepared.design, prepared.trial, drift_fits(prepared)
    arm, rival = design.arms.index(primary.arm), _rival(prepared, primary)
    places = [np.flatnonzero(trial.known & (trial.arm == k)) for k in (rival, arm)]
    if "linear" not in fits or not all(each.size for each in places):
        return ""
    claimed = prepared.endpoint.benefit_sign * (1 if primary.direction == "better" else -1)
    flattering = claimed * np.sign(places[1].mean() - places[0].mean())
    way = "improve" if flattering == prepared.endpoint.benefit_sign else "worsen"
    if max(flattering * fit.drift_z for fit in fits.values()) > CLEAR:
        return f"Within arms, outcomes {way} as the trial goes on."
    fit = fits["linear"]
    if clear or (lean := flattering * fit.drift_z) <= _LEAN:
        return ""
    contrast = np.zeros_like(fit.coefficients)
    contrast[[rival, arm]] = -1, 1
    control, at_margin = prepared.endpoint.link.linear(prepared.null(prepared.pooled)[:2])
    needed = -special.ndtri(level / design.test.sides / len(design.tested_arms))
    needed += _TO_SPARE if design.most_looks == 1 else lean - _ALLOWED_AT_A_CROSSING
    # A late arm's adjusted effect rests on the drift's having the shape that was fitted.
    is_late = primary.arm in design.allocation.joins
    if not is_late and claimed * fit.z(contrast, at_margin - control) > needed:
        return ""
    return f"Within arms, outcomes seem to {way} over time, which could account for the result."


def few_events(prepared: PreparedTrial) -> str:
    """The rarer outcome is so rare that the pooled null is a poor estimate."""
    if not prepared.endpoint.has_successes:
        return ""
    count = int(prepared.endpoint.link.informative(prepared.trial.outcome[prepared.trial.known]))
    return f"The pooled null rests on only {count} of the rarer outcome." * (count < _FEW_EVENTS)


def worse_arm(prepared: ReplayedTrial, primary: TestRow) -> str:
    """A third arm lags behind the claim's comparator, and so leaves more to the rest.

    For a claim of harm, it leads.
    """
    arm, rival = prepared.design.arms.index(primary.arm), _rival(prepared, primary)
    claimed = prepared.endpoint.benefit_sign * (1 if primary.direction == "better" else -1)
    for other, name in enumerate(prepared.design.arms):
        pair = comparison_of(prepared, other, against=rival)
        if other in (arm, rival) or not pair.observed.totals.size:
            continue
        if claimed * pair.root(0.0) < -_WORSE:
            against = prepared.design.arms[rival]
            return f"In the data, {quoted(name)} does differ from {quoted(against)}."
    return ""


def misfits(prepared: PreparedTrial) -> dict[str, str]:
    """The sign for each rival distribution or SD that the data support, by its label."""
    shapes = prepared.family.rival_distributions(full=True)
    sds = prepared.family.rival_sds(prepared.arms_within_strata)
    rivals = (*(() if isinstance(shapes, Skipped) else shapes), *sds)
    return {rival.label: rival.sign for rival in rivals if rival.sign}


def informative_delay(prepared: ReplayedTrial) -> str:
    return "Outcomes of one kind became known sooner." * any(delay_notices(prepared))


def unequal_losses(prepared: PreparedTrial, primary: TestRow) -> str:
    arm, arms = prepared.design.arms.index(primary.arm), range(prepared.endpoint.arms)
    rivals = [0] if prepared.design.has_control else [k for k in arms if k != arm]
    return next(
        (losses_in_words(prepared, arm, k) for k in rivals if losses_differ(prepared, arm, k)), ""
    )


def _rival(prepared: PreparedTrial, primary: TestRow) -> int:
    """Control; or where there is none, the best of the other arms."""
    if prepared.design.has_control:
        return 0
    others = {
        k: prepared.endpoint.benefit_sign * each.estimate
        for k, each in enumerate(prepared.arms)
        if each.arm != primary.arm and each.estimate is not None
    }
    return max(others, key=others.__getitem__, default=0)
