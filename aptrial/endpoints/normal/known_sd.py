"""Each arm's total, and its normal posterior under a known SD."""

import numpy as np
from scipy import special

from aptrial.arrays import Arms, Floats
from aptrial.endpoints.base import Endpoint
from aptrial.endpoints.sufficient import SufficientStatistics
from aptrial.numerics import prob_best
from aptrial.numerics.distributions import Gaussian
from aptrial.numerics.kernel import kernel


class NormalStatistics(SufficientStatistics):
    def __init__(self, endpoint: Endpoint, replicates: int) -> None:
        self._endpoint = endpoint
        self._sd = np.array(endpoint.design.known_sds)[:, None]
        self._known = np.zeros((endpoint.arms, replicates))
        self._total = np.zeros((endpoint.arms, replicates))

    def absorb(self, arms: Arms, outcomes: Floats) -> None:
        _absorb(self._known, self._total, arms, outcomes)

    def best(self) -> Floats:
        if self._endpoint.arms > 2:
            return prob_best.largest(self.posterior().densities(), self._endpoint.benefit_sign)
        z = self._posterior_z()
        tail = special.ndtr(-np.abs(z[0]))
        return np.where(z[0] > 0, [tail, 1 - tail], [1 - tail, tail])

    def log_best(self) -> Floats:
        if self._endpoint.arms > 2:
            return prob_best.log_largest(self.posterior().densities(), self._endpoint.benefit_sign)
        z = self._posterior_z()
        return np.asarray(special.log_ndtr(np.concatenate([-z, z])))

    def beats_control(self) -> Floats:
        z = self._posterior_z()
        return np.asarray(special.log_ndtr(z) - special.log_ndtr(-z))

    def conventional_z(self) -> Floats:
        """The Z test with the known SDs; zero while either arm has no outcome."""
        known = np.maximum(self._known, 1)
        z = self._standardised(self._total / known, self._sd**2 / known)
        return np.where((self._known[1:] > 0) & (self._known[0] > 0), z, 0.0)

    def sums(self) -> tuple[Floats, Floats]:
        return self._total, self._known

    def posterior(self) -> Gaussian:
        mean, variance = self._moments()
        return Gaussian(mean, np.sqrt(variance))

    def variances(self) -> Floats:
        return np.asarray(self._sd**2)

    def outcome_sds(self) -> Floats:
        return np.broadcast_to(self._sd, self._known.shape)

    def _moments(self) -> tuple[Floats, Floats]:
        """Each arm's posterior mean and variance."""
        prior_mean, prior_sd = self._endpoint.priors[:, :, None]
        prior_precision, precision = prior_sd**-2, self._sd**-2
        variance = 1 / (prior_precision + self._known * precision)
        weighted = prior_mean * prior_precision + self._total * precision
        return weighted * variance, variance

    def _posterior_z(self) -> Floats:
        return self._standardised(*self._moments())

    def _standardised(self, mean: Floats, variance: Floats) -> Floats:
        benefit = self._endpoint.benefit_sign * (mean[1:] - mean[0])
        return np.asarray(benefit / np.sqrt(variance[1:] + variance[0]))


@kernel
def _absorb(known: Floats, total: Floats, arms: Arms, outcomes: Floats) -> None:
    for row in range(arms.shape[0]):
        for k in range(known.shape[0]):
            for replicate in range(arms.shape[1]):
                on_arm, outcome = arms[row, replicate] == k, outcomes[row, replicate]
                known[k, replicate] += on_arm
                total[k, replicate] += outcome if on_arm else 0.0
