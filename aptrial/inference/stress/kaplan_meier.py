"""Times to an event drawn from the trial's own pooled Kaplan–Meier curve."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from aptrial.arrays import Arms, Floats
from aptrial.engine.sources import Censoring, Draw, Source, generator
from aptrial.trial import Trial


@dataclass(frozen=True, eq=False)
class KaplanMeier(Source):
    """Every arm has one curve. The share left after its last step never has the event."""

    steps: Floats
    """The distinct times of events."""
    survival: Floats
    """Just after each."""
    censoring: Censoring | None
    """None only if nobody was censored, and then the curve ends at zero."""

    @classmethod
    def of(cls, trial: Trial, censoring: Censoring | None) -> Self:
        times = np.sort(trial.outcome[trial.known])
        steps, events = np.unique(trial.outcome[trial.known & ~trial.censored], return_counts=True)
        at_risk = times.size - np.searchsorted(times, steps)
        return cls(steps, np.cumprod(1 - events / at_risk, dtype=np.float64), censoring)

    def start(self, seed: np.random.SeedSequence, lanes: int) -> Draw:
        outcome_rng, dropout_rng = generator(seed, 1), generator(seed, 2)
        possible, cumulative = np.append(self.steps, np.inf), 1 - self.survival

        def draw(patients: slice, arms: Arms) -> Floats:
            times = possible[np.searchsorted(cumulative, outcome_rng.random(arms.shape), "right")]
            if self.censoring is None:
                return times
            return self.censoring.apply(times, patients, dropout_rng)

        return draw
