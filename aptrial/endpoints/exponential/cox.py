"""Cox's proportional hazards model, with weights, Breslow's ties and a robust interval."""

import math

import numpy as np
from scipy import special

from aptrial.arrays import Floats
from aptrial.endpoints.regression import EffectEstimate, WeightedSample, newton
from aptrial.numerics.roots import root_between

_WIDEST_LOG_RATIO = 60.0


class _RiskSets:
    """Sums over the patients, for each distinct time of an event in each stratum in turn."""

    def __init__(self, sample: WeightedSample) -> None:
        self.event = ~sample.censored
        # The place, counted from 1, of the last such time for which each patient was at risk.
        self._last, self._count, self._starts = np.zeros(self.event.size, int), 0, []
        for members in sample.stratum == np.arange(sample.stratum.max() + 1)[:, None]:
            times = np.unique(sample.outcome[members & self.event])
            passed = np.searchsorted(times, sample.outcome[members], side="right")
            self._last[members] = np.where(passed, self._count + passed, 0)
            self._starts.append(self._count)
            self._count += times.size

    def at_risk(self, values: Floats) -> Floats:
        by_stratum = np.split(self._leaving(values), self._starts)
        return np.concatenate([each[::-1].cumsum()[::-1] for each in by_stratum])

    def failing(self, values: Floats) -> Floats:
        return self._leaving(values * self.event)

    def at_own_time(self, by_time: Floats) -> Floats:
        return np.asarray(np.append(0.0, by_time)[self._last])

    def up_to_own_time(self, by_time: Floats) -> Floats:
        return self.at_own_time(
            np.concatenate([x.cumsum() for x in np.split(by_time, self._starts)])
        )

    def _leaving(self, values: Floats) -> Floats:
        return np.asarray(np.bincount(self._last, values, self._count + 1)[1:], dtype=float)


def cox(sample: WeightedSample, level: float) -> EffectEstimate | None:
    """The arm's log hazard ratio to control. None if no event had both of them at risk.

    The variance is the larger of the sandwich and the model's: with few events on an arm, the
    sandwich alone is too small.
    """
    sets, weights = _RiskSets(sample), sample.weights
    of_arms = [weights * (sample.arm == arm) for arm in range(2)]
    at_risk = np.array([sets.at_risk(each) for each in of_arms])
    failing = np.array([sets.failing(each) for each in of_arms])
    comparable = (at_risk > 0).all(axis=0)
    # Other arms can link two that were never at risk together.
    is_linked = sample.arms > 2 and failing.any(axis=1).all()
    if not (is_linked or failing[:, comparable].any()):
        return None
    if sample.dose is None and not (is_linked or failing[:, comparable].any(axis=1).all()):
        return _at_a_limit(sample, at_risk[:, comparable], failing[:, comparable], level)

    terms = sample.terms(with_strata=False)
    x, penalty, events = terms[:, 1:], sample.penalty(terms)[1:, 1:], sets.failing(weights)

    def fitted(coefficients: Floats) -> tuple[Floats, Floats, Floats]:
        """Each patient's relative hazard; and by time, the baseline hazard and the mean terms."""
        linear = x @ coefficients
        relative = np.exp(np.maximum(linear - linear.max(), -600))
        total = sets.at_risk(weights * relative)
        sums = np.column_stack([sets.at_risk(weights * relative * column) for column in x.T])
        return relative, events / total, sums / total[:, None]

    def derivatives(coefficients: Floats) -> tuple[Floats, Floats]:
        relative, hazard, means = fitted(coefficients)
        expected = weights * relative * sets.up_to_own_time(hazard)
        score = x.T @ (weights * sets.event - expected)
        return score, x.T * expected @ x - means.T * events @ means

    coefficients = newton(derivatives, penalty)
    relative, hazard, means = fitted(coefficients)
    # The combination of the terms by which a patient's residual moves the arm's coefficient.
    leverage = np.linalg.inv(derivatives(coefficients)[1] + penalty)[0]
    own, mean = x @ leverage, means @ leverage
    moments = [relative * sets.up_to_own_time(hazard * mean**power) for power in range(3)]
    residuals = sets.event * (own - sets.at_own_time(mean)) - (own * moments[0] - moments[1])
    by_model = own**2 * moments[0] - 2 * own * moments[1] + moments[2]
    variance = max(weights**2 @ residuals**2, weights**2 @ by_model)
    freedom = max(sample.sizes.min() - 1, 1)
    value, half = coefficients[0], special.stdtrit(freedom, (1 + level) / 2) * math.sqrt(variance)
    return EffectEstimate(value, value - half, value + half)


def _at_a_limit(
    sample: WeightedSample, at_risk: Floats, failing: Floats, level: float
) -> EffectEstimate:
    """Every event fell on one arm. The limit is the ratio at which that has only the tail's chance.

    With equal weights that chance is exactly the partial likelihood. Covariates play no part.
    """
    spared = int(failing[0].any())
    events = failing[1 - spared] * sample.sizes[spared] / sample.weights[sample.arm == spared].sum()
    log_odds = np.log(at_risk[spared] / at_risk[1 - spared])

    def excess(log_ratio: float) -> float:
        return float(events @ np.logaddexp(0, log_odds + log_ratio)) + math.log((1 - level) / 2)

    bounded = excess(-_WIDEST_LOG_RATIO) < 0 < excess(_WIDEST_LOG_RATIO)
    end = root_between(excess, -_WIDEST_LOG_RATIO, _WIDEST_LOG_RATIO) if bounded else math.inf
    return (
        EffectEstimate(-math.inf, -math.inf, end)
        if spared
        else EffectEstimate(math.inf, -end, math.inf)
    )
