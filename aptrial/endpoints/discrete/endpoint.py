"""The ordinal and the count endpoint.

Where a mean will do, as for a supporting t test or a tipping point, each is taken as a measurement.
"""

import math
from collections.abc import Sequence
from typing import ClassVar, Self

import numpy as np
from scipy import special

from aptrial.arrays import Bools, Floats, Ints
from aptrial.design.faults import Draft
from aptrial.endpoints.base import Endpoint
from aptrial.endpoints.discrete.odds import OddsRatio, WinOdds
from aptrial.endpoints.discrete.rates import PoissonRateRatio
from aptrial.endpoints.family import Rival
from aptrial.endpoints.normal.endpoint import UnknownSd
from aptrial.endpoints.normal.family import NormalFamily
from aptrial.numerics.prefixes import earlier_means, share_below_less_above
from aptrial.result.data import ArmOutcomes, Outcomes
from aptrial.trial import TrialData


class DiscreteFamily(NormalFamily):
    def fill(self, value: float, arm: int, patients: Ints) -> Floats:
        """The normal family's outcomes, each moved to the nearest that some patient had."""
        seen = np.unique(self.sample.trial.outcome[self.sample.trial.known])
        wanted = super().fill(value, arm, patients)
        return np.asarray(seen[np.searchsorted((seen[1:] + seen[:-1]) / 2, wanted)])

    def rival_sds(self, arms: Sequence[ArmOutcomes]) -> Sequence[Rival]:
        return ()


class Discrete(UnknownSd):
    """What ordinal outcomes and counts share: no model to simulate, and no SD to state."""

    has_model = False
    family = DiscreteFamily
    examples: ClassVar = {}

    @classmethod
    def variant(cls, sd: object) -> type[Endpoint]:
        return cls

    @classmethod
    def complete(cls, draft: Draft, *, uses_prior: bool) -> None:
        draft.assume("endpoint.better", "higher")
        draft.assume("endpoint.prior", cls.plain_prior)

    def fitted(self, pooled: Outcomes) -> Self:
        return self.with_sd(pooled.sd or 1.0)

    def interval(self, pooled: Outcomes, level: float) -> tuple[float, float]:
        alike = pooled.estimate or 0.0, pooled.estimate or 0.0
        return super().interval(pooled, level) if pooled.sd else alike

    def residuals(self, trial: TrialData, rows: Ints, scores: Floats, expected: Floats) -> Floats:
        """The scores need no centring, as they compare each patient with those before."""
        return (self.scores_of(trial, rows) - expected) * (np.arange(rows.size) > 0)


class Ordinal(Discrete):
    own_keys = ("endpoint.levels",)
    contrast, beside = OddsRatio(), WinOdds()
    label = outcome_type = "ordinal"

    def scores(self, outcome: Floats, censored: Bools) -> Floats:
        return share_below_less_above(self.benefit_sign * outcome)

    def fixed_scores(self, outcome: Floats, censored: Bools) -> Floats:
        """Mid-ranks, from 1."""
        _, place, ties = np.unique(outcome, return_inverse=True, return_counts=True)
        return np.asarray(self.benefit_sign * (ties.cumsum() - (ties - 1) / 2)[place])

    @property
    def parameter(self) -> str:
        return "mean level"


class Count(Discrete):
    own_keys = ("columns.exposure",)
    contrast = PoissonRateRatio()
    label = outcome_type = "count"

    def scores_of(self, trial: TrialData, rows: Ints) -> Floats:
        counts, exposure = trial.outcome[rows], _exposure(trial)[rows]
        everyone = np.ones(rows.size, dtype=bool)
        mean_count, mean_exposure = (earlier_means(x, everyone) for x in (counts, exposure))
        rate = mean_count / np.maximum(mean_exposure, 1e-300)
        return np.asarray(
            self.benefit_sign * (counts - exposure * rate) * (np.arange(rows.size) > 0)
        )

    def summary(self, trial: TrialData, group: Bools | Ints) -> Outcomes:
        counts, found = trial.outcome[group], super().summary(trial, group)
        events, exposure = int(np.nansum(counts)), _exposure(trial)[group][~np.isnan(counts)].sum()
        totals = {
            "events": events,
            "time_at_risk": None if trial.exposure is None else float(exposure),
            "estimate": float(events / exposure) if exposure else None,
        }
        return found.model_copy(update=totals)

    def interval(self, pooled: Outcomes, level: float) -> tuple[float, float]:
        """A Wald interval on the log scale, from the counts' own spread and not Poisson's."""
        if not pooled.estimate:
            return 0.0, -math.log((1 - level) / 2) / (pooled.time_at_risk or pooled.patients)
        error = (
            (pooled.sd or 0) * math.sqrt(pooled.patients - pooled.pending) / (pooled.events or 1)
        )
        factor = math.exp(special.ndtri((1 + level) / 2) * error)
        return pooled.estimate / factor, pooled.estimate * factor

    @property
    def parameter(self) -> str:
        return "rate"


def _exposure(trial: TrialData) -> Floats:
    """Each patient's exposure. A missing one gets the mean, for a tipping point's counts."""
    if trial.exposure is None or np.isnan(trial.exposure).all():
        return np.ones(len(trial))
    return np.where(trial.exposure > 0, trial.exposure, np.nanmean(trial.exposure))
