"""Which trials and statistics can be treated exactly."""

from aptrial.analysis.preparation.replayed import ReplayedTrial
from aptrial.analysis.preparation.statistics import Statistic
from aptrial.engine.measures import BeatsControl, ConventionalZ, LastBlock
from aptrial.result.skipped import Skipped

# Known outcomes. Time grows with their fourth power, and memory with their cube.
MOST_BY_DEFAULT = 150
MOST_ON_REQUEST = 300

# Settings under which a block's probabilities follow from the four counts.
_SETTINGS = (
    "rule",
    "burn_in",
    "burn_in_ratio",
    "balanced_burn_in",
    "block_size",
    "tuning",
    "clip",
    "clip_first",
    "assignment",
)


def is_of_final_state(statistic: Statistic) -> bool:
    return isinstance(statistic.measure, LastBlock | BeatsControl | ConventionalZ)


def obstacle(prepared: ReplayedTrial, requested: bool) -> Skipped | None:
    """Why there is no exact inference for this trial, if there is none."""
    if not prepared.endpoint.has_successes:
        return Skipped(cause="not-applicable", reason="Exact inference is for binary outcomes.")
    if reason := _unsupported(prepared):
        return Skipped(cause="unavailable", reason=f"Exact inference {reason}.")
    if not requested and prepared.trial.known.sum() > MOST_BY_DEFAULT:
        reason = f"Exact inference takes longer above {MOST_BY_DEFAULT} outcomes: run with --full."
        return Skipped(cause="needs-full", reason=reason)
    return None


def _unsupported(prepared: ReplayedTrial) -> str | None:
    allocation, schedule = prepared.design.allocation, prepared.schedule
    rule = prepared.simulator.rule
    if prepared.endpoint.arms > 2:
        return "needs two arms"
    if not prepared.design.has_control:
        return "needs a control"
    if prepared.simulator.stopping.criteria or prepared.design.test.margin:
        return "is not offered with stopping rules or a margin"
    if prepared.design.allocation.weight and not prepared.schedule.known.all():
        return "needs every outcome where allocation.weight is given"
    if rule.needs_function or not rule.quick:
        return f"is not offered for the {allocation.rule} rule"
    if rule.counts_pending and not schedule.known.all():
        return f"needs every outcome under {allocation.rule}, which counts pending patients too"
    for key in allocation.model_dump(exclude_defaults=True):
        if key not in _SETTINGS and f"allocation.{key}" not in rule.own_keys:
            return f"is not offered with allocation.{key}"
    if schedule.missed:
        return "is not offered with a missed update"
    if schedule.holds_outcomes_back:
        return "needs each outcome to be known before the next block opens"
    if (known := int(schedule.known.sum())) > MOST_ON_REQUEST:
        return f"is offered for up to {MOST_ON_REQUEST} outcomes, and this trial has {known:,}"
    return None
