"""The spread of the allocation probabilities under the null."""

import numpy as np

from aptrial.engine.leaving import Enrolled
from aptrial.engine.measures import Paths
from aptrial.engine.runner import Job, Runner
from aptrial.engine.sources import Rerandomization, Source
from aptrial.limits import MIN_REPLICATES
from aptrial.preparation.case import Case, Stream
from aptrial.result.tests import Envelope

_LEVELS = (0.025, 0.25, 0.5, 0.75, 0.975)
_MOST_BLOCKS = 150
_MOST_REPLICATES = 10_000


def null_envelopes(case: Case, runner: Runner) -> tuple[Envelope, ...]:
    if not case.replayable:
        return ()
    last = len(case.experiment.skeleton.blocks)
    blocks = np.unique(np.linspace(1, last, _MOST_BLOCKS).round()).astype(int).tolist()
    measures = {"paths": Paths({t: i for i, t in enumerate(blocks)}), "size": Enrolled()}
    replicates = min(case.replicates, _MOST_REPLICATES)
    if case.course.modelled:
        source: Source = case.model(case.pooled)
    else:
        # Each trial is dear, and the bands only illustrate.
        source, replicates = Rerandomization(case.trial), max(replicates // 10, MIN_REPLICATES)
    experiment = case.experiment.measuring(measures)
    played = runner.run(Job(experiment, source, replicates, (Stream.ENVELOPE,)))
    # Only the trials that reached a block had a probability in it.
    sizes, starts = (
        played["size"].sum(axis=0),
        (experiment.skeleton.blocks[t - 1].enrolled for t in blocks),
    )
    quantiles = np.array(
        [
            np.quantile(path[:, sizes >= min(start + 1, sizes.max())], _LEVELS, axis=-1)
            for path, start in zip(played["paths"], starts, strict=True)
        ]
    )
    return tuple(
        Envelope(
            arm=arm,
            replicates=replicates,
            blocks=blocks,
            levels=_LEVELS,
            quantiles=quantiles[:, :, k].T.round(6).tolist(),
        )
        for k, arm in enumerate(case.design.arms)
        if arm in case.design.tested_arms
    )
