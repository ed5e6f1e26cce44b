"""Simulated trials kept whole, patient by patient, to be analysed like real ones."""

from dataclasses import dataclass, field

import numpy as np

from aptrial.arrays import Arms, Floats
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
    """Play `count` trials, logging their probabilities."""
    skeleton, recorded = experiment.skeleton, _Recorded(source)
    paths = Paths({block.t: block.t - 1 for block in skeleton.blocks})
    trajectory = play(experiment.measuring({"paths": paths}), recorded, seed, count)["paths"]
    logged = np.concatenate([np.full_like(trajectory[:1], np.nan), trajectory])
    arms, outcomes = np.concatenate(recorded.arms), np.concatenate(recorded.outcomes)
    outcomes[~skeleton.known] = np.nan
    censored = np.signbit(outcomes) & experiment.endpoint.timed
    outcomes = np.where(censored, -outcomes, outcomes)
    return [
        Trial(
            arm=arms[:, lane].copy(),
            outcome=outcomes[:, lane].copy(),
            censored=censored[:, lane].copy(),
            enrolled=skeleton.enrolled,
            logged=logged[skeleton.block_of, :, lane],
        )
        for lane in range(count)
    ]
