"""The binary endpoint's settings, draws and words."""

import math
from collections.abc import Callable, Iterator
from typing import ClassVar

import numpy as np

from aptrial.arrays import Arms, Bools, Floats
from aptrial.caching import cached_property
from aptrial.design.faults import Fault
from aptrial.design.priors import BetaPrior
from aptrial.endpoints.base import Endpoint
from aptrial.endpoints.binary.contrast import RiskDifference
from aptrial.endpoints.binary.family import BinaryFamily
from aptrial.endpoints.binary.sufficient import BinaryStatistics
from aptrial.endpoints.discrete.odds import OddsRatio
from aptrial.numerics.beta_arms import BetaArms, quickest_arms
from aptrial.numerics.beta_pair import BetaPair
from aptrial.numerics.binomial import clopper_pearson
from aptrial.numerics.draws import bernoulli
from aptrial.result.data import Outcomes
from aptrial.words.text import listed, quoted


class Binary(Endpoint):
    recorded_as = "flag"
    plain_prior = BetaPrior(a=1, b=1)
    examples: ClassVar = {"test.nulls": [0.3, 0.5], "values.outcome": {"alive": 1, "dead": 0}}
    totals = ("events",)
    bounds = 0, 1
    conventional_test = "fisher"
    contrast = RiskDifference()
    family = BinaryFamily
    beside = OddsRatio()
    outcome_type = "binary"
    label = "binary"
    parameter_range = "a probability from 0 to 1"

    def faults(self) -> Iterator[Fault]:
        if not set(self.design.values.outcome.values()) <= {0, 1}:
            message = "a binary outcome is 0 or 1. Map each label to one."
            yield Fault("values.outcome", message, ("endpoint.type",))

    def mix_ups(self) -> Iterator[tuple[str, object]]:
        return (("endpoint.prior", BetaPrior(a=weight, b=weight)) for weight in (1, 0.5))

    def admits(self, parameter: float) -> bool:
        return 0 <= parameter <= 1

    @cached_property
    def good_and_bad_priors(self) -> Floats:
        """The beta parameters of each arm's chance of a good outcome: 2 × arms."""
        return self.priors if self.higher_is_better else self.priors[::-1]

    def no_outcomes(self, replicates: int) -> BinaryStatistics:
        return BinaryStatistics(
            self.good_and_bad_priors, self.higher_is_better, self._posteriors, replicates
        )

    @cached_property
    def _posteriors(self) -> Callable[[Floats, Floats], BetaPair | BetaArms]:
        if self.arms == 2:
            return BetaPair
        design, (good, bad) = self.design, self.good_and_bad_priors
        per_block = design.planned_size / (len(design.block_sizes) + 1)
        if design.stopping or design.allocation.among != "all":
            per_block = math.inf  # P(best) of all arms is seldom what is asked.
        return quickest_arms(good, bad, design.planned_size, per_block)

    def draw(self, rng: np.random.Generator, parameter: Floats, arms: Arms) -> Floats:
        return bernoulli(rng, parameter, arms.shape)

    def log_likelihood(self, parameters: Floats, totals: Floats, exposures: Floats) -> Floats:
        # A finite floor lets a count of zero cancel an impossible outcome.
        one, zero = np.log(np.maximum([parameters, 1 - parameters], 1e-300))
        return np.asarray(totals * one + (exposures - totals) * zero)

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

    def prior_from(self, pooled: Outcomes, patients: float) -> BetaPrior:
        assert pooled.estimate is not None
        return BetaPrior(a=1 + patients * pooled.estimate, b=1 + patients * (1 - pooled.estimate))

    def varies(self, pooled: Outcomes) -> bool:
        return pooled.events not in (0, pooled.patients - pooled.pending)

    @property
    def parameter(self) -> str:
        return "success rate" if self.higher_is_better else "event rate"

    @property
    def mean_outcome_name(self) -> str:
        return self.parameter

    @property
    def counted(self) -> str:
        return self.design.endpoint.ones

    @property
    def benefit(self) -> str:
        labels = [quoted(name) for name, value in self.design.values.outcome.items() if value == 1]
        one = f"1 ({listed(labels, 'or')})" if labels else "1"
        return (
            f"An outcome of {one} is {'good' if self.higher_is_better else 'bad'}, "
            f"so a {self.better_parameter} {self.parameter} is better."
        )

    @property
    def for_the_patient(self) -> str:
        return (
            f"an outcome of 1 (yes) is {'good' if self.higher_is_better else 'bad'} for the patient"
        )
