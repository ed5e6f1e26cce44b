"""How far the real trial has come, with its arms pooled."""

import numpy as np

from aptrial.engine.skeleton import Skeleton, delay_of, is_accruing
from aptrial.preparation.prepared import PreparedTrial
from aptrial.preparation.timeline import count_dropouts, cutoff_of, is_running
from aptrial.result.data import FollowUp, Progress


def describe_trial(course: PreparedTrial, skeleton: Skeleton | None) -> Progress:
    design, trial = course.design, course.trial
    delay, enrolled = delay_of(design, trial), trial.enrolled
    lagging = delay is not None or bool(
        skeleton and (skeleton.known_from > skeleton.block_of + 1).any()
    )
    return Progress(
        **dict(course.outcomes),
        running=is_running(design, trial) and bool(course.roster.running[0]),
        blocks_begun=len(skeleton.blocks) - 1 if skeleton else 0,
        planned_blocks=len(design.block_sizes) if skeleton else 0,
        timing="accruing" if is_accruing(design, trial) else "delayed" if lagging else "immediate",
        first_enrolled=None if enrolled is None else trial.spell(enrolled.min()),
        last_enrolled=None if enrolled is None else trial.spell(enrolled.max()),
        as_of=None if trial.as_of is None else trial.spell(trial.as_of),
        median_delay=(
            float(np.median(delay[trial.known]))
            if delay is not None and trial.known.any()
            else None
        ),
        follow_up=_follow_up(course),
    )


def _follow_up(course: PreparedTrial) -> FollowUp | None:
    design, trial = course.design, course.trial
    if (censoring := course.censoring) is None:
        return None
    cutoff = cutoff_of(design, trial)
    return FollowUp(
        cutoff=None if cutoff is None else trial.spell(cutoff),
        dropouts=count_dropouts(design, trial),
        dropout_rate=censoring.dropout_rate,
    )
