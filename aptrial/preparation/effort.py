"""How many replicates a supporting simulation gets.

Work is counted and never timed, so that a result does not depend on the machine.
"""

import math

from aptrial.limits import DEFAULT_REPLICATES
from aptrial.preparation.case import Case
from aptrial.result.skipped import Skipped

# Simulated patients of a two-arm trial, for each scenario.
_PATIENTS = 1_000_000
_FULL_PATIENTS = 12_500_000
# However costly a trial is to simulate, this share of the main analysis's replicates adds little.
_SHARE = 0.02
_FULL_SHARE = 0.1
# Some designs integrate or look ahead at every block.
_SLOW_DESIGN = 10
_FEWEST_REPLICATES = 2_000
_FEWEST_IN_TAIL = 20


def affordable_replicates(case: Case, full: bool, subject: str) -> int | Skipped:
    """The replicates for each scenario, or why `subject` cannot have enough to be of use."""
    spec = case.design.test
    needed = max(_FEWEST_REPLICATES, math.ceil(_FEWEST_IN_TAIL * spec.sides / spec.alpha))
    needed = min(needed, case.replicates)
    if (replicates := _within_budget(case, full)) >= needed:
        return replicates
    if case.design.is_stage_wise:
        return needed  # After stopping, no plain estimate can stand in.
    if _within_budget(case, True) >= needed:
        reason = f"Simulating {subject} takes longer for this trial: run with --full."
        return Skipped(cause="needs-full", reason=reason)
    reason = f"Simulating {subject} needs more replicates for this trial: raise --replicates."
    return Skipped(cause="unavailable", reason=reason)


def _within_budget(case: Case, full: bool) -> int:
    patients, share = (_FULL_PATIENTS, _FULL_SHARE) if full else (_PATIENTS, _SHARE)
    generosity = max(1, case.replicates / DEFAULT_REPLICATES)
    cost = len(case.trial) * (case.endpoint.arms - 1) ** 3
    if case.endpoint.estimates_sd or not case.experiment.rule.quick:
        cost *= _SLOW_DESIGN
    replicates = max(patients * generosity / cost, share * case.replicates)
    return min(case.replicates, int(replicates / 500) * 500)
