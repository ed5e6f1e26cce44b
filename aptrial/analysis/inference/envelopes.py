"""The spread of the allocation probabilities under the null."""

import numpy as np

from aptrial.analysis.preparation.replayed import ReplayedTrial, Stream
from aptrial.engine.measures import Paths
from aptrial.engine.outputs import Enrolled
from aptrial.engine.runner import Job, Runner
from aptrial.engine.sources import Source
from aptrial.result.tests import Envelope

_LEVELS = (0.025, 0.25, 0.5, 0.75, 0.975)
_MOST_BLOCKS = 150
MOST_REPLICATES = 10_000
"""The bands only illustrate."""


def pooled_envelopes(prepared: ReplayedTrial, runner: Runner) -> tuple[Envelope, ...]:
    return null_envelopes(
        prepared, runner, prepared.model(prepared.pooled), min(prepared.replicates, MOST_REPLICATES)
    )


def null_envelopes(
    prepared: ReplayedTrial, runner: Runner, source: Source, replicates: int
) -> tuple[Envelope, ...]:
    """Quantiles of each tested arm's allocation probability, by block, in trials from `source`."""
    last = len(prepared.schedule.blocks)
    blocks = np.unique(np.linspace(1, last, _MOST_BLOCKS).round()).astype(int).tolist()
    measures = {"paths": Paths({t: i for i, t in enumerate(blocks)}), "size": Enrolled()}
    simulator = prepared.simulator.keeping(measures)
    simulated = runner.run(Job(simulator, source, replicates, (Stream.ENVELOPE,)))
    # Only the trials that reached a block had a probability in it.
    sizes = simulated["size"].sum(axis=0)
    starts = (simulator.schedule.blocks[t - 1].enrolled for t in blocks)
    tested = [prepared.design.arms.index(arm) for arm in prepared.design.tested_arms]
    reached = (
        path[tested].compress(sizes >= min(start + 1, sizes.max()), axis=-1)
        for path, start in zip(simulated["paths"], starts, strict=True)
    )
    # Sorting is vectorised, and leaves the search for the quantiles little to do.
    quantiles = np.array([np.quantile(np.sort(each), _LEVELS, axis=-1) for each in reached])
    return tuple(
        Envelope(
            arm=arm,
            replicates=replicates,
            blocks=blocks,
            levels=_LEVELS,
            quantiles=quantiles[:, :, k].T.round(6).tolist(),
        )
        for k, arm in enumerate(prepared.design.tested_arms)
    )
