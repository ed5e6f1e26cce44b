"""How far the real trial has come, with its arms pooled."""

import numpy as np

from aptrial.analysis.preparation.prepared import PreparedTrial
from aptrial.analysis.preparation.timeline import (
    count_dropouts,
    cutoff_of,
    is_running,
    randomised_in_error,
    withdrawn_without_outcome,
)
from aptrial.engine.schedule import Schedule, delay_of, is_accruing
from aptrial.result.data import FollowUp, Progress


def describe_trial(prepared: PreparedTrial, schedule: Schedule | None) -> Progress:
    """The trial's progress. `schedule` is None where the rule cannot be replayed."""
    design, trial = prepared.design, prepared.trial
    delay, enrolled = delay_of(design, trial), trial.enrolled
    lagging = delay is not None or bool(
        schedule and (schedule.known_from > schedule.block_of + 1).any()
    )
    return Progress(
        **dict(prepared.outcomes),
        running=is_running(design, trial) and bool(prepared.arm_status.running[0]),
        blocks_begun=len(schedule.blocks) - 1 if schedule else 0,
        planned_blocks=len(design.block_sizes) if schedule else 0,
        timing="accruing" if is_accruing(design, trial) else "delayed" if lagging else "immediate",
        first_enrolled=None if enrolled is None else trial.spell(enrolled.min()),
        last_enrolled=None if enrolled is None else trial.spell(enrolled.max()),
        as_of=None if trial.as_of is None else trial.spell(trial.as_of),
        median_delay=(
            float(np.median(delay[trial.known]))
            if delay is not None and trial.known.any()
            else None
        ),
        follow_up=_follow_up(prepared),
        withdrawn=int(withdrawn_without_outcome(trial).sum()),
        in_error=int(randomised_in_error(trial).sum()),
    )


def _follow_up(prepared: PreparedTrial) -> FollowUp | None:
    design, trial = prepared.design, prepared.trial
    if (censoring := prepared.censoring) is None:
        return None
    cutoff = cutoff_of(design, trial)
    return FollowUp(
        cutoff=None if cutoff is None else trial.spell(cutoff),
        dropouts=count_dropouts(design, trial),
        dropout_rate=censoring.dropout_rate,
    )
