"""How far the real trial has come, with its arms pooled."""

import numpy as np

from aptrial.engine.skeleton import delay_of
from aptrial.preparation.course import Course
from aptrial.preparation.timeline import count_dropouts, cutoff_of, is_running
from aptrial.result.data import FollowUp, Progress


def describe_trial(course: Course) -> Progress:
    design, trial, skeleton = course.design, course.trial, course.skeleton
    delay, enrolled = delay_of(design, trial), trial.enrolled
    late = np.minimum(skeleton.known_from, len(skeleton.blocks)) > skeleton.block_of + 1
    lagging = delay is not None or late.any()
    return Progress(
        **dict(course.outcomes),
        running=is_running(design, trial) and bool(course.roster.running[0]),
        blocks_begun=len(skeleton.blocks) - 1,
        planned_blocks=len(design.block_sizes) if course.replayable else 0,
        timing="accruing" if skeleton.accruing else "delayed" if lagging else "immediate",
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


def _follow_up(course: Course) -> FollowUp | None:
    design, trial = course.design, course.trial
    if (censoring := course.censoring) is None:
        return None
    cutoff = cutoff_of(design, trial)
    return FollowUp(
        cutoff=None if cutoff is None else trial.spell(cutoff),
        dropouts=count_dropouts(design, trial),
        dropout_rate=censoring.dropout_rate,
    )
