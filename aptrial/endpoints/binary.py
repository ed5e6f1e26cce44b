"""Outcomes of 0 or 1, with a beta prior. The parameter is the chance of a 1."""

import numpy as np

from aptrial.arrays import Arms, Bools, Floats
from aptrial.design import Design
from aptrial.design.model import BetaPrior
from aptrial.endpoints.base import Endpoint, Evidence, in_lanes
from aptrial.numerics.beta_field import quicker_field
from aptrial.numerics.beta_race import BetaRace, beta_log_odds
from aptrial.numerics.binomial import clopper_pearson
from aptrial.numerics.draws import bernoulli
from aptrial.numerics.hypergeometric import fisher_p, fisher_z
from aptrial.result.data import Outcomes


class Binary(Endpoint):
    conventional_test = "fisher"

    def __init__(self, design: Design) -> None:
        super().__init__(design)
        priors = [(p.a, p.b) for p in design.priors if isinstance(p, BetaPrior)]
        self.prior_ones, self.prior_zeros = np.array(priors, dtype=float).T
        patients_per_block = design.planned_size / (len(design.block_sizes) + 1)
        self.race = BetaRace if self.arms == 2 else quicker_field(self.arms, patients_per_block)

    def good_and_bad_priors(self) -> tuple[Floats, Floats]:
        """The beta parameters of each arm's chance of a good outcome."""
        ones, zeros = self.prior_ones, self.prior_zeros
        return (ones, zeros) if self.higher_is_better else (zeros, ones)

    def no_evidence(self, lanes: int) -> "BinaryEvidence":
        return BinaryEvidence(self, lanes)

    def draw(self, rng: np.random.Generator, parameter: Floats, arms: Arms) -> Floats:
        return bernoulli(rng, parameter, arms.shape)

    def describe(self, outcome: Floats, censored: Bools) -> Outcomes:
        known = outcome[~np.isnan(outcome)]
        return Outcomes(
            patients=outcome.size,
            pending=outcome.size - known.size,
            events=int(known.sum()),
            estimate=float(known.mean()) if known.size else None,
        )

    def interval(self, pooled: Outcomes, level: float) -> tuple[float, float]:
        return clopper_pearson(pooled.events or 0, pooled.patients - pooled.pending, level)

    def varies(self, pooled: Outcomes) -> bool:
        return pooled.events not in (0, pooled.patients - pooled.pending)

    def nominal_p(self, evidence: Evidence, sides: int) -> Floats:
        """Fisher's exact test. Two-sided, it sums every table no likelier than the one seen."""
        assert isinstance(evidence, BinaryEvidence)
        good, bad = evidence.good_and_bad()
        others = zip(good[1:], bad[1:], strict=True)
        return np.array([fisher_p(a, b, good[0], bad[0], sides) for a, b in others])


class BinaryEvidence(Evidence):
    """The posteriors are those of the chance of a good outcome, so the largest is the best."""

    def __init__(self, endpoint: Binary, lanes: int) -> None:
        self._endpoint = endpoint
        self._prior_good, self._prior_bad = endpoint.good_and_bad_priors()
        self._alpha = in_lanes(self._prior_good, lanes)
        self._beta = in_lanes(self._prior_bad, lanes)
        self._race = endpoint.race(self._alpha, self._beta)

    def absorb(self, arms: Arms, outcomes: Floats) -> None:
        self._race.add(arms, outcomes if self._endpoint.higher_is_better else 1 - outcomes)

    def best(self) -> Floats:
        return self._race.largest()

    def log_best(self) -> Floats:
        return self._race.log_largest()

    def beats_control(self) -> Floats:
        a, b = self._alpha, self._beta
        if len(a) > 2:
            return np.array([beta_log_odds(a[k], b[k], a[0], b[0]) for k in range(1, len(a))])
        logs = self.log_best()
        return logs[1:] - logs[:1]

    def conventional_z(self) -> Floats:
        good, bad = self.good_and_bad()
        return np.array([fisher_z(good[k], bad[k], good[0], bad[0]) for k in range(1, len(good))])

    def sums(self) -> tuple[Floats, Floats]:
        good, bad = self.good_and_bad()
        return (good if self._endpoint.higher_is_better else bad), good + bad

    def good_and_bad(self) -> tuple[Floats, Floats]:
        """How many good outcomes each arm has had, and how many bad."""
        return (
            np.rint(self._alpha - self._prior_good[:, None]),
            np.rint(self._beta - self._prior_bad[:, None]),
        )
