"""The exponential endpoint's settings, draws and words."""

import math
from typing import ClassVar

import numpy as np
from scipy import special

from aptrial.arrays import Arms, Bools, Floats
from aptrial.design.faults import Draft
from aptrial.design.keys import setting
from aptrial.design.priors import GammaPrior
from aptrial.endpoints.base import NEGLIGIBLE_WEIGHT, Endpoint
from aptrial.endpoints.exponential.any_hazard import excess_events
from aptrial.endpoints.exponential.contrast import HazardRatio
from aptrial.endpoints.exponential.family import ExponentialFamily
from aptrial.endpoints.exponential.log_rank import LogRank
from aptrial.endpoints.exponential.sufficient import ExponentialStatistics
from aptrial.numerics.draws import exponential
from aptrial.result.data import Outcomes

_TINY = 1e-300


class Exponential(Endpoint):
    recorded_as = "time"
    plain_prior = GammaPrior(shape=1, rate=0.001)
    own_keys = (
        *("conduct.max_follow_up", "conduct.cutoff", "conduct.contact_window"),
        *("columns.time", "columns.event", "columns.censored", "values.event"),
    )
    examples: ClassVar = {"test.nulls": [0.01], "conduct.max_follow_up": 365}
    totals = "events", "time_at_risk"
    bounds = 0, math.inf
    conventional_test = "likelihood-ratio"
    patient_tests: ClassVar = {"log-rank": LogRank}
    contrast = HazardRatio()
    family = ExponentialFamily
    label = "time to event, exponential"
    outcome_type = "time"
    parameter_range = "a hazard above 0"
    assumes = (
        "The pooled calibration also assumes a constant hazard, and that any censoring is "
        "unrelated to the outcome."
    )

    @classmethod
    def complete(cls, draft: Draft, *, uses_prior: bool) -> None:
        draft.require(
            "endpoint.better",
            "higher",
            "The direction decides the conclusion, and a time can go either way. "
            f"Set {setting('endpoint.better', 'higher')} if a longer time is better, as for "
            'survival, or "lower" if a shorter one is, as for recovery.',
        )
        super().complete(draft, uses_prior=uses_prior)

    @property
    def benefit_sign(self) -> int:
        return -1 if self.higher_is_better else 1

    def no_outcomes(self, replicates: int) -> ExponentialStatistics:
        return ExponentialStatistics(self, replicates)

    def draw(self, rng: np.random.Generator, parameter: Floats, arms: Arms) -> Floats:
        # With no events the pooled hazard is zero; censoring then cuts these vast times short.
        return exponential(rng, np.maximum(parameter, _TINY), arms.shape)

    def log_likelihood(self, parameters: Floats, totals: Floats, exposures: Floats) -> Floats:
        return np.asarray(totals * np.log(np.maximum(parameters, _TINY)) - exposures * parameters)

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

    def prior_from(self, pooled: Outcomes, patients: float) -> GammaPrior:
        assert pooled.events is not None
        assert pooled.time_at_risk
        known = pooled.patients - pooled.pending
        time = max(patients, NEGLIGIBLE_WEIGHT) * pooled.time_at_risk / known
        return GammaPrior(shape=1 + patients * pooled.events / known, rate=time)

    def scores(self, outcome: Floats, censored: Bools) -> Floats:
        return self.benefit_sign * excess_events(outcome, ~censored)

    def fixed_scores(self, outcome: Floats, censored: Bools) -> Floats:
        """Log-rank scores."""
        _, place, leaving = np.unique(outcome, return_inverse=True, return_counts=True)
        hazard = np.cumsum(np.bincount(place, ~censored) / leaving[::-1].cumsum()[::-1])
        return np.asarray(self.benefit_sign * (~censored - hazard[place]))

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

    def mean_outcome(self, parameters: Floats) -> Floats:
        return 1 / parameters

    @property
    def parameter(self) -> str:
        return "hazard"

    @property
    def parameter_with_unit(self) -> str:
        return f"hazard per {(self.design.conduct.time_unit or 'time unit').removesuffix('s')}"

    @property
    def mean_outcome_name(self) -> str:
        return "mean time"

    @property
    def benefit(self) -> str:
        return f"A {self._time} time to the event (a {self.better_parameter} hazard) is better."

    @property
    def for_the_patient(self) -> str:
        return f"a {self._time} time is better for the patient"

    @property
    def _time(self) -> str:
        return "longer" if self.higher_is_better else "shorter"
