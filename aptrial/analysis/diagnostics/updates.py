"""Every update of the allocation probabilities: what it saw, and what it gave."""

import math
from collections.abc import Iterator

import numpy as np

from aptrial.analysis.diagnostics.log import departures, expected_log
from aptrial.analysis.preparation.replayed import ReplayedTrial
from aptrial.analysis.preparation.timeline import randomised_in_error
from aptrial.arrays import Bools, Floats
from aptrial.engine.schedule import Step
from aptrial.result.course import Update

_MOST_UPDATES = 1_000


def updates_of(prepared: ReplayedTrial) -> Iterator[Update]:
    """The update of each block begun, in each stratum that took anybody.

    A trial with very many gives an evenly spaced sample.
    """
    openings = [step for step in prepared.schedule.steps[:-1] if step.opens]
    departs = np.zeros(len(prepared.trial), dtype=bool)
    if prepared.trial.logged is not None:
        departs[:] = departures(prepared, expected_log(prepared)).any(axis=1)
    stride = max(math.ceil(len(openings) / _MOST_UPDATES), 1)
    for step in openings[::stride]:
        for stratum, part in enumerate(prepared.strata or (prepared,)):
            if (patients := (prepared.schedule.block_of == step.block.t) & part.members).any():
                update = update_at(prepared, step, stratum, prepared.recomputed[patients].mean(0))
                found = {
                    "logged": _logged(prepared, patients),
                    "departs": bool(departs[patients].any()),
                }
                yield update.model_copy(update=found)


def _logged(prepared: ReplayedTrial, patients: Bools) -> dict[str, float | None] | None:
    if prepared.trial.logged is None or np.isnan(rows := prepared.trial.logged[patients]).all():
        return None
    given = zip(prepared.design.arms, (each[~np.isnan(each)] for each in rows.T), strict=True)
    return {arm: float(values.mean()) if values.size else None for arm, values in given}


def update_at(prepared: ReplayedTrial, step: Step, stratum: int, recomputed: Floats) -> Update:
    """The update that gave these probabilities, without its log."""
    trial, arms, t = prepared.trial, prepared.design.arms, step.block.t
    schedule = prepared.schedule.parts[stratum]
    used, opened, cutoff = np.flatnonzero(schedule.known_at_step(step)), None, None
    seen = schedule.as_seen(step, used, trial.signed_outcome[used, None])[:, 0]
    counts, totals = (
        np.bincount(trial.arm[used], weights, len(arms)).tolist()
        for weights in (None, ~np.signbit(seen) if prepared.endpoint.timed else seen)
    )
    if trial.enrolled is not None:
        times = schedule.opening_times[t - 1], schedule.cutoffs[t - 1]
        opened, cutoff = (trial.spell(trial.enrolled.min() + each) for each in times)
    places = schedule.list_block.places(recomputed) if schedule.list_block else None
    return Update(
        block=t,
        stratum=trial.strata[stratum] if prepared.strata else None,
        opened=opened,
        cutoff=cutoff,
        enrolled=step.block.enrolled,
        missed=t in schedule.missed,
        outcomes=dict(zip(arms, counts, strict=True)),
        totals=dict(zip(arms, totals, strict=True)),
        corrected_since=int((schedule.uncorrected_at(step) & ~randomised_in_error(trial)).sum()),
        recomputed=dict(zip(arms, recomputed.tolist(), strict=True)),
        places=None if places is None else dict(zip(arms, map(int, places), strict=True)),
    )
