"""Times whose hazard is not constant, and what events over time at risk then comes to."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.polynomial import legendre
from scipy import special

from aptrial.arrays import Arms, Floats
from aptrial.endpoints.family import Sample
from aptrial.trial import TrialData

_NODES, _WEIGHTS = legendre.leggauss(64)
_NODES, _WEIGHTS = (_NODES + 1) / 2, _WEIGHTS / 2  # From 0 to 1.
# Survival, or staying in the trial, is negligible once its cumulative hazard is this large.
_SPENT = 30.0
_EVENTS_IN_A_PERIOD, _MOST_PERIODS = 10, 8


@dataclass(frozen=True)
class Weibull:
    """Weibull times with proportional hazards.

    At the pooled hazard, survival is exp(−(rate × t)^shape).
    """

    shape: float
    rate: float
    pooled: float

    def draw(self, rng: np.random.Generator, parameter: Floats, arms: Arms) -> Floats:
        cumulative = rng.standard_exponential(arms.shape) / _relative(parameter, self.pooled)
        return np.asarray(cumulative ** (1 / self.shape) / self.rate)


@dataclass(frozen=True, eq=False)
class KaplanMeier:
    """Times drawn from the pooled Kaplan–Meier curve, with proportional hazards.

    The share left after its last step never has the event.
    """

    steps: Floats
    """The distinct times of events."""
    survival: Floats
    """Just after each."""
    pooled: float = 1.0

    @classmethod
    def of(cls, trial: TrialData, pooled: float = 1.0) -> Self:
        times = np.sort(trial.outcome[trial.known])
        steps, events = np.unique(trial.outcome[trial.known & ~trial.censored], return_counts=True)
        at_risk = times.size - np.searchsorted(times, steps)
        return cls(steps, np.cumprod(1 - events / at_risk, dtype=np.float64), pooled)

    def draw(self, rng: np.random.Generator, parameter: Floats, arms: Arms) -> Floats:
        levels, relative = rng.random(arms.shape), _relative(parameter, self.pooled)
        if (relative != 1).any():
            levels = 1 - (1 - levels) ** (1 / relative)
        step = np.searchsorted(1 - self.survival, levels, "right")
        return np.append(self.steps, np.inf)[step]


def _relative(hazard: Floats, pooled: float) -> Floats:
    # A stratum with no events has a hazard of zero.
    return np.maximum(hazard / pooled, 1e-12)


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


def shape_z(sample: Sample) -> float:
    """The score test that the Weibull shape is 1, within arms. Positive if the hazard rises."""
    trial, cells = sample.trial, sample.cells
    times, event = trial.outcome[trial.known], ~trial.censored[trial.known]
    times = np.maximum(times, times[times > 0].min() / 2)
    events = np.bincount(cells, event)
    expected = times * (events / np.bincount(cells, times))[cells]
    logs = np.log(np.where(expected > 0, expected, 1))
    score = event @ (1 + logs) - expected @ logs
    through_rates = np.bincount(cells, expected * logs) ** 2 @ (1 / np.maximum(events, 1))
    return float(score / np.sqrt(events.sum() + expected @ logs**2 - through_rates))


def piecewise_p(sample: Sample) -> float:
    """Pearson's test of a constant hazard within arms, over periods with equally many events."""
    trial, cells = sample.trial, sample.cells
    times, event = trial.outcome[trial.known], ~trial.censored[trial.known]
    periods = min(int(event.sum()) // _EVENTS_IN_A_PERIOD, _MOST_PERIODS)
    if periods < 3:
        return 1.0
    rates = (np.bincount(cells, event) / np.maximum(np.bincount(cells, times), 1e-300))[cells]
    ends = np.append(np.unique(np.quantile(times[event], np.arange(1, periods) / periods)), np.inf)
    observed = np.diff([np.sum(event & (times <= end)) for end in ends], prepend=0)
    expected = np.diff([rates @ np.minimum(times, end) for end in ends], prepend=0)
    squares = (observed - expected) ** 2 / np.maximum(expected, 1)
    return float(special.chdtrc(ends.size - 1, squares.sum()))
