"""Every update of the allocation probabilities: what it saw, and what it gave."""

from collections.abc import Iterator

import numpy as np

from aptrial.analysis.diagnostics.log import departures, expected_log
from aptrial.analysis.preparation.replayed import ReplayedTrial
from aptrial.analysis.preparation.timeline import randomised_in_error
from aptrial.arrays import Bools
from aptrial.engine.schedule import Step
from aptrial.numerics.apportion import whole_places
from aptrial.result.course import Update

_MOST_UPDATES = 1_000


def updates_of(prepared: ReplayedTrial, blocks: range | None = None) -> Iterator[Update]:
    """Of these blocks, or of all begun. An update in a stratum that took nobody is left out."""
    openings = [step for step in prepared.schedule.steps[:-1] if step.opens]
    openings = [step for step in openings if blocks is None or step.block.t in blocks]
    departs = np.zeros(len(prepared.trial), dtype=bool)
    if prepared.trial.logged is not None:
        departs = departures(prepared, expected_log(prepared)).any(axis=1)
    for step in openings[:: -(-len(openings) // _MOST_UPDATES) or 1]:
        for stratum, part in enumerate(prepared.strata or (prepared,)):
            if (patients := (prepared.schedule.block_of == step.block.t) & part.members).any():
                yield update_at(prepared, step, stratum, patients, departs=departs[patients].any())


def update_at(
    prepared: ReplayedTrial, step: Step, stratum: int, patients: Bools, *, departs: bool = False
) -> Update:
    """`patients` are those of the block whose probabilities are to be averaged, if any."""
    trial, arms, t = prepared.trial, prepared.design.arms, step.block.t
    schedule = prepared.schedule.parts[stratum]
    recomputed = (
        prepared.recomputed[patients].mean(axis=0)
        if patients.any()
        else prepared.trajectories[stratum, t - 1]
    )
    used, logged, opened, cutoff = schedule.known_at_step(step), None, None, None
    if trial.logged is not None and not np.isnan(rows := trial.logged[patients]).all():
        given = (each[~np.isnan(each)] for each in rows.T)
        logged = {arm: x.mean() if x.size else None for arm, x in zip(arms, given, strict=True)}
    if trial.enrolled is not None:
        times = schedule.opening_times[t - 1], schedule.cutoffs[t - 1]
        opened, cutoff = (trial.spell(trial.enrolled.min() + each) for each in times)
    places = whole_places(recomputed, schedule.list_block) if schedule.list_block else None
    return Update(
        block=t,
        stratum=trial.strata[stratum] if prepared.strata else None,
        opened=opened,
        cutoff=cutoff,
        enrolled=step.block.enrolled,
        missed=t in schedule.missed,
        outcomes=dict(
            zip(arms, np.bincount(trial.arm[used], minlength=len(arms)).tolist(), strict=True)
        ),
        corrected_since=int((schedule.uncorrected_at(step) & ~randomised_in_error(trial)).sum()),
        recomputed=dict(zip(arms, recomputed.tolist(), strict=True)),
        logged=logged,
        places=None if places is None else dict(zip(arms, map(int, places), strict=True)),
        departs=bool(departs),
    )
