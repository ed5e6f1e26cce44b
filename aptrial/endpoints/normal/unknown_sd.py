"""Each arm's mean and sum of squares, and its t posterior under an unknown SD."""

import numpy as np
from scipy import special

from aptrial.arrays import Arms, Floats
from aptrial.endpoints.base import Endpoint
from aptrial.endpoints.sufficient import SufficientStatistics, steadied_ratio
from aptrial.numerics import prob_best, student_pair
from aptrial.numerics.distributions import Student
from aptrial.numerics.kernel import kernel
from aptrial.numerics.log_densities import student_densities

_TINY = 1e-300


class UnknownSdStatistics(SufficientStatistics):
    def __init__(self, endpoint: Endpoint, replicates: int) -> None:
        self._endpoint = endpoint
        self.known = np.zeros((endpoint.arms, replicates))
        self._mean = np.zeros((endpoint.arms, replicates))
        self.squares = np.zeros((endpoint.arms, replicates))
        """The sum of squares about each arm's mean."""

    def absorb(self, arms: Arms, outcomes: Floats) -> None:
        _absorb(self.known, self._mean, self.squares, arms, outcomes)

    def best(self) -> Floats:
        centre, scale, freedom = self._parameters()
        sign = self._endpoint.benefit_sign
        if student_pair.is_tabulated(self.known, freedom):
            return student_pair.larger(self.known, sign * centre, scale, freedom)
        return prob_best.largest(student_densities(centre, scale, freedom), sign)

    def log_best(self) -> Floats:
        return prob_best.logs_of(
            self.best(),
            lambda replicates: student_densities(*self._parameters()[:, :, replicates]),
            self._endpoint.benefit_sign,
        )

    def beats_control(self) -> Floats:
        if self._endpoint.arms == 2:
            return np.diff(self.log_best(), axis=0)
        posterior, sign = self._parameters(), self._endpoint.benefit_sign
        pairs = (student_densities(*posterior[:, [0, k]]) for k in range(1, self._endpoint.arms))
        logs = np.array([prob_best.log_largest(pair, sign) for pair in pairs])
        return logs[:, 1] - logs[:, 0]

    def conventional_z(self) -> Floats:
        """Welch's t, as the normal deviate with the same tail; zero where it is undefined."""
        freedom = np.maximum(self.known - 1, 1)
        variance = self.squares / (freedom * (freedom + 1))
        both = variance[1:] + variance[0]
        defined = (self.known[1:] > 1) & (self.known[0] > 1) & (both > 0)
        both = np.where(defined, both, np.inf)
        t = self._endpoint.benefit_sign * (self._mean[1:] - self._mean[0]) / np.sqrt(both)
        share = variance[1:] / both
        return _as_deviate(t, 1 / (share**2 / freedom[1:] + (1 - share) ** 2 / freedom[0]))

    def sums(self) -> tuple[Floats, Floats]:
        return self._mean * self.known, self.known

    def posterior(self) -> Student:
        return Student(*self._parameters())

    def variances(self) -> Floats:
        return self.squares / np.maximum(self.known - 1, 1)

    def outcome_sds(self) -> Floats:
        return np.sqrt(steadied_ratio(self.squares, np.maximum(self.known - 1, 0)))

    def _parameters(self) -> Floats:
        """The centre, scale and degrees of freedom of each arm's mean."""
        mean, mean_weight, sd, sd_weight = self._endpoint.priors[:, :, None]
        weight, freedom = mean_weight + self.known, sd_weight + self.known
        surprise = self._mean - mean
        squares = sd_weight * sd**2 + self.squares + mean_weight * self.known / weight * surprise**2
        centre = mean + surprise * (self.known / weight)
        return np.array([centre, np.sqrt(squares / (freedom * weight)), freedom])


def _as_deviate(t: Floats, freedom: Floats) -> Floats:
    tail = special.stdtr(freedom, -np.abs(t))
    # Where the tail underflows, its leading term carries the ranking on.
    far = np.sqrt(freedom * np.log1p(t**2 / freedom))
    size = np.where(tail > _TINY, -special.ndtri(tail), np.maximum(far, -special.ndtri(_TINY)))
    return np.asarray(np.copysign(size, t) + 0.0)


@kernel
def _absorb(known: Floats, mean: Floats, squares: Floats, arms: Arms, outcomes: Floats) -> None:
    """Welford's updates, which keep their digits when the mean dwarfs the SD."""
    for row in range(arms.shape[0]):
        for replicate in range(arms.shape[1]):
            k, outcome = arms[row, replicate], outcomes[row, replicate]
            known[k, replicate] += 1
            step = outcome - mean[k, replicate]
            mean[k, replicate] += step / known[k, replicate]
            squares[k, replicate] += step * (outcome - mean[k, replicate])
