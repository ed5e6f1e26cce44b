"""Normal outcomes with a known SD on each arm, and a normal prior. The parameter is the mean."""

from copy import copy
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from aptrial.arrays import Arms, Bools, Floats
from aptrial.design import Design
from aptrial.design.model import NormalPrior
from aptrial.endpoints.base import Endpoint, Evidence
from aptrial.numerics import race
from aptrial.numerics.bells import Bells, normal_bells
from aptrial.numerics.kernel import kernel
from aptrial.result.data import Outcomes


class NormalOutcomes(Endpoint):
    """What normal endpoints share, whether or not the design knows their SDs."""

    sd: Floats
    """The SD with which each arm's outcomes are drawn."""

    def with_sd(self, sd: ArrayLike) -> Self:
        """A copy to draw from, with one true SD for all arms or one for each."""
        other = copy(self)
        other.sd = np.full(self.arms, sd, dtype=float)
        return other

    def draw(self, rng: np.random.Generator, parameter: Floats, arms: Arms) -> Floats:
        outcomes = rng.standard_normal(arms.shape)
        outcomes *= self.sd[0] if (self.sd == self.sd[0]).all() else self.sd.take(arms)
        return np.add(outcomes, parameter, out=outcomes)

    def describe(self, outcome: Floats, censored: Bools) -> Outcomes:
        known = outcome[~np.isnan(outcome)]
        return Outcomes(
            patients=outcome.size,
            pending=outcome.size - known.size,
            estimate=float(known.mean()) if known.size else None,
            sd=float(known.std(ddof=1)) * bool(np.ptp(known)) if known.size > 1 else None,
        )


class Normal(NormalOutcomes):
    conventional_test = "z"

    def __init__(self, design: Design) -> None:
        super().__init__(design)
        priors = [(p.mean, p.sd) for p in design.priors if isinstance(p, NormalPrior)]
        self.prior_mean, self.prior_sd = np.array(priors, dtype=float).T
        self.sd = np.full(self.arms, design.endpoint.sd, dtype=float)

    def no_evidence(self, lanes: int) -> "NormalEvidence":
        return NormalEvidence(self, lanes)

    def interval(self, pooled: Outcomes, level: float) -> tuple[float, float]:
        """With the largest SD in sight, so that it is wide enough however the arms were filled."""
        assert pooled.estimate is not None
        sd = max(self.sd.max(), pooled.sd or 0)
        half = special.ndtri((1 + level) / 2) * sd / np.sqrt(pooled.patients - pooled.pending)
        return float(pooled.estimate - half), float(pooled.estimate + half)


class NormalEvidence(Evidence):
    def __init__(self, endpoint: Normal, lanes: int) -> None:
        self._endpoint = endpoint
        self._known = np.zeros((endpoint.arms, lanes))
        self._total = np.zeros((endpoint.arms, lanes))

    def absorb(self, arms: Arms, outcomes: Floats) -> None:
        _absorb(self._known, self._total, arms, outcomes)

    def best(self) -> Floats:
        if self._endpoint.arms > 2:
            return race.largest(self._bells(), self._endpoint.benefit_sign)
        z = self._posterior_z()
        tail = special.ndtr(-np.abs(z[0]))
        return np.where(z[0] > 0, [tail, 1 - tail], [1 - tail, tail])

    def log_best(self) -> Floats:
        if self._endpoint.arms > 2:
            return race.log_largest(self._bells(), self._endpoint.benefit_sign)
        z = self._posterior_z()
        return np.asarray(special.log_ndtr(np.concatenate([-z, z])))

    def beats_control(self) -> Floats:
        z = self._posterior_z()
        return np.asarray(special.log_ndtr(z) - special.log_ndtr(-z))

    def conventional_z(self) -> Floats:
        """The Z test with the known SDs; zero while either arm has no outcome."""
        known = np.maximum(self._known, 1)
        z = self._standardised(self._total / known, self._endpoint.sd[:, None] ** 2 / known)
        return np.where((self._known[1:] > 0) & (self._known[0] > 0), z, 0.0)

    def sums(self) -> tuple[Floats, Floats]:
        return self._total, self._known

    def _posterior(self) -> tuple[Floats, Floats]:
        """Each arm's posterior mean and variance."""
        endpoint = self._endpoint
        prior_precision, precision = endpoint.prior_sd[:, None] ** -2, endpoint.sd[:, None] ** -2
        variance = 1 / (prior_precision + self._known * precision)
        weighted = endpoint.prior_mean[:, None] * prior_precision + self._total * precision
        return weighted * variance, variance

    def _bells(self) -> Bells:
        mean, variance = self._posterior()
        return normal_bells(mean, np.sqrt(variance))

    def _posterior_z(self) -> Floats:
        return self._standardised(*self._posterior())

    def _standardised(self, mean: Floats, variance: Floats) -> Floats:
        benefit = self._endpoint.benefit_sign * (mean[1:] - mean[0])
        return np.asarray(benefit / np.sqrt(variance[1:] + variance[0]))


@kernel
def _absorb(known: Floats, total: Floats, arms: Arms, outcomes: Floats) -> None:
    for row in range(arms.shape[0]):
        for k in range(known.shape[0]):
            for lane in range(arms.shape[1]):
                on_arm, outcome = arms[row, lane] == k, outcomes[row, lane]
                known[k, lane] += on_arm
                total[k, lane] += outcome if on_arm else 0.0
