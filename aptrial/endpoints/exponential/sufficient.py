"""Each arm's events and time at risk, and its gamma posterior."""

import math

import numpy as np
from scipy import special

from aptrial.arrays import Arms, Floats
from aptrial.endpoints.base import Endpoint
from aptrial.endpoints.sufficient import SufficientStatistics, steadied_ratio
from aptrial.numerics import prob_best
from aptrial.numerics.distributions import Gamma
from aptrial.numerics.gamma_pair import GammaPair
from aptrial.numerics.kernel import kernel

_TINY = 1e-300


class ExponentialStatistics(SufficientStatistics):
    def __init__(self, endpoint: Endpoint, replicates: int) -> None:
        self._endpoint = endpoint
        self.events = np.zeros((endpoint.arms, replicates))
        self.time_at_risk = np.zeros((endpoint.arms, replicates))
        control, *others = endpoint.priors[0].tolist()
        self._pairs = [
            GammaPair((control, shape), endpoint.design.planned_size) for shape in others
        ]

    def absorb(self, arms: Arms, outcomes: Floats) -> None:
        _absorb(self.events, self.time_at_risk, arms, outcomes)

    def best(self) -> Floats:
        if self._endpoint.arms > 2:
            return prob_best.largest(self.posterior().densities(), self._endpoint.benefit_sign)
        return self._as_best(self._pairs[0].largest(self.events, self._rates()))

    def log_best(self) -> Floats:
        if self._endpoint.arms > 2:
            return prob_best.log_largest(self.posterior().densities(), self._endpoint.benefit_sign)
        return self._as_best(self._pairs[0].log_largest(self.events, self._rates()))

    def beats_control(self) -> Floats:
        rates = self._rates()
        logs = np.array(
            [
                pair.log_largest(self.events[[0, k]], rates[[0, k]])
                for k, pair in enumerate(self._pairs, start=1)
            ]
        )
        return self._endpoint.benefit_sign * (logs[:, 1] - logs[:, 0])

    def conventional_z(self) -> Floats:
        """The signed root of the likelihood-ratio statistic."""
        events, time = self.events, np.maximum(self.time_at_risk, _TINY)
        share = time[1:] / (time[1:] + time[0]), time[0] / (time[1:] + time[0])
        both = events[1:] + events[0]
        expected = both * share[0], both * share[1]
        deviance = 2 * (
            special.rel_entr(events[1:], expected[0]) + special.rel_entr(events[0], expected[1])
        )
        sign = self._endpoint.benefit_sign * np.sign(events[1:] - expected[0])
        return np.asarray(sign * np.sqrt(np.maximum(deviance, 0)))

    def sums(self) -> tuple[Floats, Floats]:
        return self.events, self.time_at_risk

    def posterior(self) -> Gamma:
        return Gamma(self.events + self._endpoint.priors[0, :, None], self._rates())

    def outcome_sds(self) -> Floats:
        return steadied_ratio(self.time_at_risk, self.events)

    def _rates(self) -> Floats:
        return np.asarray(self.time_at_risk + self._endpoint.priors[1, :, None])

    def _as_best(self, largest: Floats) -> Floats:
        return largest if self._endpoint.benefit_sign > 0 else largest[::-1].copy()


@kernel
def _absorb(events: Floats, time_at_risk: Floats, arms: Arms, times: Floats) -> None:
    for row in range(arms.shape[0]):
        for k in range(events.shape[0]):
            for replicate in range(arms.shape[1]):
                on_arm, time = arms[row, replicate] == k, times[row, replicate]
                events[k, replicate] += on_arm & (math.copysign(1.0, time) > 0)
                time_at_risk[k, replicate] += abs(time) if on_arm else 0.0
