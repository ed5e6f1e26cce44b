"""How many replicates a supporting simulation gets.

Work is counted and never timed, so that a result does not depend on the machine.
"""

import math

from aptrial.analysis.preparation.replayed import ReplayedTrial
from aptrial.design import Design
from aptrial.endpoints import endpoint_of
from aptrial.limits import DEFAULT_REPLICATES
from aptrial.result.skipped import Skipped
from aptrial.rules import rule_of

# Simulated patients of a two-arm trial, for each scenario.
_PATIENTS = 1_000_000
_FULL_PATIENTS = 12_500_000
# However costly a trial is to simulate, this share of the main analysis's replicates adds little.
_SHARE = 0.02
_FULL_SHARE = 0.1
# Some designs integrate or look ahead at every block.
_SLOW_DESIGN = 10
_FEWEST_REPLICATES = 1_000
_FEWEST_IN_TAIL = 20


def affordable_replicates(prepared: ReplayedTrial, full: bool, subject: str) -> int | Skipped:
    """The replicates for each scenario. Only a run with too few of its own goes without."""
    fewest = max(_FEWEST_REPLICATES, replicates_for_tail(prepared.design))
    budget = within_budget(prepared.design, len(prepared.trial), prepared.replicates, full)
    # After stopping, no plain estimate can stand in.
    if (
        prepared.replicates >= fewest
        or budget == prepared.replicates
        or prepared.primary.is_stage_wise
    ):
        resolving = replicates_for_tail(prepared.design, prepared.strictest_level)
        return min(max(budget, fewest, resolving), prepared.replicates)
    reason = f"Simulating {subject} needs more replicates: raise --replicates to {fewest:,}."
    return Skipped(cause="unavailable", reason=reason)


def replicates_for_tail(design: Design, level: float | None = None) -> int:
    return math.ceil(_FEWEST_IN_TAIL * design.test.sides / (level or design.test.alpha))


def within_budget(design: Design, patients: int, replicates: int, full: bool) -> int:
    budget, share = (_FULL_PATIENTS, _FULL_SHARE) if full else (_PATIENTS, _SHARE)
    generosity = max(1, replicates / DEFAULT_REPLICATES)
    cost = patients * (len(design.arms) - 1) ** 3
    if endpoint_of(design).estimates_sd or not rule_of(design).quick:
        cost *= _SLOW_DESIGN
    affordable = max(budget * generosity / cost, share * replicates)
    return min(replicates, int(affordable / 500) * 500)
