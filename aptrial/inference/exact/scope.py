"""Which trials and statistics can be treated exactly."""

from aptrial.engine.measures import BeatsControl, ConventionalZ, LastBlock
from aptrial.inference.case import Case
from aptrial.inference.statistics import Statistic
from aptrial.result.skipped import Skipped

# Known outcomes. Time grows with their fourth power, and memory with their cube.
MOST_BY_DEFAULT = 150
MOST_ON_REQUEST = 300

# Rules and settings under which a block's probabilities follow quickly from the four counts.
_RULES = ("brar", "play-the-winner", "exploration", "dbcd")
_SETTINGS = (
    *("rule", "burn_in", "block_size", "tuning", "clip", "clip_first", "assignment"),
    *("balanced_burn_in", "urn", "target", "gamma"),
)


def is_of_final_state(statistic: Statistic) -> bool:
    return isinstance(statistic.measure, LastBlock | BeatsControl | ConventionalZ)


def obstacle(case: Case, requested: bool) -> Skipped | None:
    """Why there is no exact inference for this trial, if there is none."""
    if case.design.endpoint.type != "binary":
        return Skipped(cause="not-applicable", reason="Exact inference is for binary outcomes.")
    if reason := _unsupported(case):
        return Skipped(cause="unavailable", reason=f"Exact inference {reason}.")
    if not requested and case.trial.known.sum() > MOST_BY_DEFAULT:
        reason = f"Exact inference takes longer above {MOST_BY_DEFAULT} outcomes: run with --full."
        return Skipped(cause="needs-full", reason=reason)
    return None


def _unsupported(case: Case) -> str | None:
    allocation, skeleton = case.design.allocation, case.experiment.skeleton
    if case.endpoint.arms > 2:
        return "needs two arms"
    if allocation.rule not in _RULES:
        return f"is not offered for the {allocation.rule} rule"
    if allocation.rule == "dbcd" and not skeleton.known.all():
        return "needs every outcome under the dbcd rule, which counts pending patients too"
    for key in allocation.model_dump(exclude_defaults=True):
        if key not in _SETTINGS:
            return f"is not offered with allocation.{key}"
    if (skeleton.known_from > skeleton.block_of + 1)[skeleton.known].any():
        return "needs each outcome to be known before the next block opens"
    if (known := int(skeleton.known.sum())) > MOST_ON_REQUEST:
        return f"is offered for up to {MOST_ON_REQUEST} outcomes, and this trial has {known:,}"
    return None
