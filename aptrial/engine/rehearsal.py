"""Simulated trials kept whole, patient by patient, to be analysed like real ones."""

from dataclasses import dataclass, field

import numpy as np

from aptrial.arrays import Arms, Floats
from aptrial.engine.leaving import Enrolled
from aptrial.engine.measures import Paths
from aptrial.engine.play import Experiment, play
from aptrial.engine.sources import Draw, Source
from aptrial.trial import Trial


@dataclass(frozen=True)
class _Recorded(Source):
    source: Source
    arms: list[Arms] = field(default_factory=list)
    outcomes: list[Floats] = field(default_factory=list)

    def start(self, seed: np.random.SeedSequence, lanes: int) -> Draw:
        draw = self.source.start(seed, lanes)

        def record(patients: slice, arms: Arms) -> Floats:
            self.arms.append(arms)
            self.outcomes.append(draw(patients, arms))
            return self.outcomes[-1]

        return record


def rehearse(
    experiment: Experiment,
    source: Source,
    seed: np.random.SeedSequence,
    count: int,
) -> list[Trial]:
    """Play `count` trials, logging their probabilities. Each stops where its rules stop it."""
    skeleton, recorded = experiment.skeleton, _Recorded(source)
    paths = Paths({block.t: block.t - 1 for block in skeleton.blocks})
    measured = play(experiment.measuring({"paths": paths, "n": Enrolled()}), recorded, seed, count)
    trajectory, sizes = measured["paths"], measured["n"].sum(axis=0).astype(int)
    logged = np.concatenate([np.full_like(trajectory[:1], np.nan), trajectory])
    arms, outcomes = np.concatenate(recorded.arms), np.concatenate(recorded.outcomes)
    outcomes[~skeleton.known] = np.nan
    censored = np.signbit(outcomes) & experiment.endpoint.timed
    outcomes = np.where(censored, -outcomes, outcomes)
    return [
        Trial(
            arm=arms[:size, lane].copy(),
            outcome=outcomes[:size, lane].copy(),
            censored=censored[:size, lane].copy(),
            enrolled=None if skeleton.enrolled is None else skeleton.enrolled[:size],
            logged=logged[skeleton.block_of[:size], :, lane],
        )
        for lane, size in enumerate(sizes)
    ]
