"""Each arm's good and bad outcomes, and its beta posterior."""

from collections.abc import Callable

import numpy as np

from aptrial.arrays import Arms, Bools, Floats
from aptrial.endpoints.sufficient import SufficientStatistics, replicated
from aptrial.numerics.beta_arms import BetaArms
from aptrial.numerics.beta_pair import BetaPair
from aptrial.numerics.distributions import Beta
from aptrial.numerics.hypergeometric import fisher_p, fisher_z


class BinaryStatistics(SufficientStatistics):
    """The posteriors are those of the chance of a good outcome, so the largest is the best."""

    def __init__(
        self,
        priors: Floats,
        ones_are_good: bool,
        posteriors: Callable[[Floats, Floats], BetaPair | BetaArms],
        replicates: int,
    ) -> None:
        """`priors` has the beta parameters of a good outcome and of a bad one: 2 × arms."""
        self._prior_good, self._prior_bad = priors
        self._ones_are_good = ones_are_good
        self._alpha = replicated(self._prior_good, replicates)
        self._beta = replicated(self._prior_bad, replicates)
        self._posteriors = posteriors(self._alpha, self._beta)

    def absorb(self, arms: Arms, outcomes: Floats) -> None:
        self._posteriors.add(arms, outcomes if self._ones_are_good else 1 - outcomes)

    def best(self) -> Floats:
        return self._posteriors.largest()

    def log_best(self) -> Floats:
        return self._posteriors.log_largest()

    def log_best_among(self, among: Bools) -> Floats | None:
        return (
            self._posteriors.log_largest_among(among)
            if isinstance(self._posteriors, BetaArms)
            else None
        )

    def beats_control(self) -> Floats:
        if isinstance(self._posteriors, BetaArms):
            return self._posteriors.beat_first()
        logs = self.log_best()
        return logs[1:] - logs[:1]

    def conventional_z(self) -> Floats:
        good, bad = self.good_and_bad()
        return np.array([fisher_z(good[k], bad[k], good[0], bad[0]) for k in range(1, len(good))])

    def sums(self) -> tuple[Floats, Floats]:
        good, bad = self.good_and_bad()
        return (good if self._ones_are_good else bad), good + bad

    def posterior(self) -> Beta:
        good, bad = self.good_and_bad()
        a, b = good + self._prior_good[:, None], bad + self._prior_bad[:, None]
        return Beta(a, b) if self._ones_are_good else Beta(b, a)

    def outcome_sds(self) -> Floats:
        chance = self.chance_of_good()
        return np.sqrt(chance * (1 - chance))

    def nominal_p(self, sides: int) -> Floats:
        """Fisher's exact test. Two-sided, it sums every table no likelier than the one seen."""
        good, bad = self.good_and_bad()
        others = zip(good[1:], bad[1:], strict=True)
        return np.array([fisher_p(a, b, good[0], bad[0], sides) for a, b in others])

    def chance_of_good(self) -> Floats:
        """Half an outcome of each kind keeps it off 0 and 1, where an arm would starve."""
        good, bad = self.good_and_bad()
        return (good + 0.5) / (good + bad + 1)

    def good_and_bad(self) -> tuple[Floats, Floats]:
        """How many good outcomes each arm has had, and how many bad."""
        return (
            np.rint(self._alpha - self._prior_good[:, None]),
            np.rint(self._beta - self._prior_bad[:, None]),
        )
