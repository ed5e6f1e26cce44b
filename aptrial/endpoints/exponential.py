"""Exponential times to an event, with a gamma prior. The parameter is the hazard."""

import math

import numpy as np
from scipy import special

from aptrial.arrays import Arms, Bools, Floats
from aptrial.design import Design
from aptrial.design.model import GammaPrior
from aptrial.endpoints.base import Endpoint, Evidence, PatientTest
from aptrial.endpoints.log_rank import LogRank
from aptrial.numerics import race
from aptrial.numerics.bells import Bells, gamma_bells
from aptrial.numerics.draws import exponential
from aptrial.numerics.gamma_race import GammaRace
from aptrial.numerics.kernel import kernel
from aptrial.result.data import Outcomes

_TINY = 1e-300


class Exponential(Endpoint):
    conventional_test = "likelihood-ratio"

    def __init__(self, design: Design) -> None:
        super().__init__(design)
        priors = [(p.shape, p.rate) for p in design.priors if isinstance(p, GammaPrior)]
        self.prior_shape, self.prior_rate = np.array(priors, dtype=float).T
        self.most_events = design.planned_size

    @property
    def benefit_sign(self) -> int:
        return -1 if self.higher_is_better else 1

    def no_evidence(self, lanes: int) -> "ExponentialEvidence":
        return ExponentialEvidence(self, lanes)

    def patient_tests(self) -> dict[str, PatientTest]:
        return {"log-rank": LogRank(self.benefit_sign)}

    def draw(self, rng: np.random.Generator, parameter: Floats, arms: Arms) -> Floats:
        # With no events the pooled hazard is zero; censoring then cuts these vast times short.
        return exponential(rng, np.maximum(parameter, _TINY), arms.shape)

    def describe(self, outcome: Floats, censored: Bools) -> Outcomes:
        known = ~np.isnan(outcome)
        events, time_at_risk = int((known & ~censored).sum()), float(outcome[known].sum())
        return Outcomes(
            patients=outcome.size,
            pending=int((~known).sum()),
            events=events,
            censored=int(known.sum()) - events,
            time_at_risk=time_at_risk,
            estimate=events / time_at_risk if time_at_risk else None,
        )

    def varies(self, pooled: Outcomes) -> bool:
        return bool(pooled.events)

    def interval(self, pooled: Outcomes, level: float) -> tuple[float, float]:
        """The exact interval for a Poisson rate."""
        assert pooled.events is not None
        assert pooled.time_at_risk
        tail = (1 - level) / 2
        low = special.gammaincinv(pooled.events, tail) if pooled.events else 0.0
        high = special.gammainccinv(pooled.events + 1, tail)
        return float(low / pooled.time_at_risk), float(high / pooled.time_at_risk)


class ExponentialEvidence(Evidence):
    def __init__(self, endpoint: Exponential, lanes: int) -> None:
        self._endpoint = endpoint
        self.events = np.zeros((endpoint.arms, lanes))
        self.time_at_risk = np.zeros((endpoint.arms, lanes))
        control, *others = endpoint.prior_shape.tolist()
        self._races = [GammaRace((control, shape), endpoint.most_events) for shape in others]

    def absorb(self, arms: Arms, outcomes: Floats) -> None:
        _absorb(self.events, self.time_at_risk, arms, outcomes)

    def best(self) -> Floats:
        if self._endpoint.arms > 2:
            return race.largest(self._bells(), self._endpoint.benefit_sign)
        return self._as_best(self._races[0].largest(self.events, self._rates()))

    def log_best(self) -> Floats:
        if self._endpoint.arms > 2:
            return race.log_largest(self._bells(), self._endpoint.benefit_sign)
        return self._as_best(self._races[0].log_largest(self.events, self._rates()))

    def beats_control(self) -> Floats:
        rates = self._rates()
        logs = np.array(
            [
                pair.log_largest(self.events[[0, k]], rates[[0, k]])
                for k, pair in enumerate(self._races, start=1)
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

    def _rates(self) -> Floats:
        return np.asarray(self.time_at_risk + self._endpoint.prior_rate[:, None])

    def _bells(self) -> Bells:
        return gamma_bells(self.events + self._endpoint.prior_shape[:, None], self._rates())

    def _as_best(self, largest: Floats) -> Floats:
        return largest if self._endpoint.benefit_sign > 0 else largest[::-1].copy()


@kernel
def _absorb(events: Floats, time_at_risk: Floats, arms: Arms, times: Floats) -> None:
    for row in range(arms.shape[0]):
        for k in range(events.shape[0]):
            for lane in range(arms.shape[1]):
                on_arm, time = arms[row, lane] == k, times[row, lane]
                events[k, lane] += on_arm & (math.copysign(1.0, time) > 0)
                time_at_risk[k, lane] += abs(time) if on_arm else 0.0
