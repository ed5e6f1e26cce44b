"""Times whose hazard is not constant, and what events over time at risk then comes to."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import special

from aptrial.arrays import Arms, Floats
from aptrial.endpoints.stress import Sample
from aptrial.trial import Trial

_NODES, _WEIGHTS = special.roots_sh_legendre(64)
# Survival, or staying in the trial, is negligible once its cumulative hazard is this large.
_SPENT = 30.0


@dataclass(frozen=True)
class Weibull:
    """Survival is exp(−(rate × t)^shape) on every arm."""

    shape: float
    rate: float

    def draw(self, rng: np.random.Generator, parameter: Floats, arms: Arms) -> Floats:
        return rng.standard_exponential(arms.shape) ** (1 / self.shape) / self.rate


@dataclass(frozen=True, eq=False)
class KaplanMeier:
    """Every arm has one curve. The share left after its last step never has the event."""

    steps: Floats
    """The distinct times of events."""
    survival: Floats
    """Just after each."""

    @classmethod
    def of(cls, trial: Trial) -> Self:
        times = np.sort(trial.outcome[trial.known])
        steps, events = np.unique(trial.outcome[trial.known & ~trial.censored], return_counts=True)
        at_risk = times.size - np.searchsorted(times, steps)
        return cls(steps, np.cumprod(1 - events / at_risk, dtype=np.float64))

    def draw(self, rng: np.random.Generator, parameter: Floats, arms: Arms) -> Floats:
        step = np.searchsorted(1 - self.survival, rng.random(arms.shape), "right")
        return np.append(self.steps, np.inf)[step]


def pooled_hazard(sample: Sample, rates: Floats | float, shape: float = 1.0) -> float:
    """Expected events over expected time at risk, when survival is exp(−(rate × t)^shape)."""
    known, censoring = sample.trial.known, sample.censoring
    rate = np.broadcast_to(rates, known.shape)[known]
    end = _SPENT ** (1 / shape) / rate
    dropout_rate = censoring.dropout_rate if censoring else 0.0
    if censoring:
        end = np.minimum(end, censoring.limit[known])
    if dropout_rate:
        end = np.minimum(end, _SPENT / dropout_rate)

    def still_at_risk(time: Floats) -> Floats:
        return np.asarray(np.exp(-((rate * time) ** shape) - dropout_rate * time))

    # Time is end × u², which smooths the steep start of a falling hazard.
    times = (2 * _NODES * _WEIGHTS) @ still_at_risk(end * _NODES[:, None] ** 2) * end
    events = 1 - still_at_risk(end) - dropout_rate * times
    return float(events.sum() / times.sum())
