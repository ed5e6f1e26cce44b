"""Nulls whose outcomes have the pooled estimate, but not the design's distribution."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize

from aptrial.arrays import Arms, Floats
from aptrial.endpoints.normal import NormalOutcomes
from aptrial.engine.runner import Runner
from aptrial.engine.sources import Censoring, Draw, Source, generator
from aptrial.inference.case import Case, Test
from aptrial.inference.effort import affordable_replicates
from aptrial.inference.null_sample import Region
from aptrial.inference.sensitivity import Scenario, stress_rows
from aptrial.inference.stress.hazards import pooled_hazard
from aptrial.inference.stress.kaplan_meier import KaplanMeier
from aptrial.result.skipped import Skipped
from aptrial.result.stress import WrongModels

# By whether the whole set was asked for.
_WEIBULL_SHAPES = {False: (0.75, 1.5), True: (0.5, 0.75, 1.5, 2.0)}
_SKEWNESSES = {False: (-2.0, 2.0), True: (-2.0, -1.0, 1.0, 2.0)}
_DEGREES_OF_FREEDOM = {False: (3,), True: (3, 5)}


@dataclass(frozen=True, eq=False)
class Weibull(Source):
    """Survival is exp(−(rate × t)^shape) on every arm."""

    shape: float
    rate: float
    censoring: Censoring | None

    def start(self, seed: np.random.SeedSequence, lanes: int) -> Draw:
        outcome_rng, dropout_rng = generator(seed, 1), generator(seed, 2)

        def draw(patients: slice, arms: Arms) -> Floats:
            times = outcome_rng.standard_exponential(arms.shape) ** (1 / self.shape) / self.rate
            if self.censoring is None:
                return times
            return self.censoring.apply(times, patients, dropout_rng)

        return draw


@dataclass(frozen=True, eq=False)
class Reshaped(Source):
    """The normal model's mean and SDs, with errors from a gamma or a t distribution."""

    mean: float
    sd: Floats
    skewness: float = 0.0
    degrees_of_freedom: int = 0
    """Used where there is no skewness."""

    def start(self, seed: np.random.SeedSequence, lanes: int) -> Draw:
        rng = generator(seed, 1)
        return lambda _, arms: self.mean + self.sd.take(arms) * self._errors(rng, arms.shape)

    def _errors(self, rng: np.random.Generator, size: tuple[int, ...]) -> Floats:
        if self.skewness:
            shape = 4 / self.skewness**2
            return (rng.standard_gamma(shape, size) - shape) * self.skewness / 2
        freedom = self.degrees_of_freedom
        return rng.standard_t(freedom, size) * math.sqrt(1 - 2 / freedom)


def wrong_models(
    case: Case, runner: Runner, regions: dict[Test, Region], full: bool
) -> WrongModels:
    if skipped := _inapplicable(case):
        return WrongModels(skipped=skipped)
    replicates = affordable_replicates(case, full, "other distributions")
    if isinstance(replicates, Skipped):
        return WrongModels(skipped=replicates)
    scenarios = model_scenarios(case, full)
    return WrongModels(
        rows=stress_rows(replace(case, replicates=replicates), runner, regions, scenarios)
    )


def model_scenarios(case: Case, full: bool) -> list[Scenario]:
    endpoint = case.endpoint.fitted(case.outcomes)
    if not isinstance(endpoint, NormalOutcomes):
        own_curve = KaplanMeier.of(case.trial, case.censoring)
        return [
            *(_weibull(case, shape) for shape in _WEIBULL_SHAPES[full]),
            Scenario("kaplan-meier", "Times from the pooled Kaplan–Meier curve", own_curve),
        ]
    skewed = [
        Scenario(
            "skewed",
            f"{'Right' if skewness > 0 else 'Left'}-skewed outcomes (skewness {abs(skewness):g})",
            Reshaped(case.pooled, endpoint.sd, skewness=skewness),
        )
        for skewness in _SKEWNESSES[full]
    ]
    heavy_tailed = [
        Scenario(
            "heavy-tailed",
            f"Heavy-tailed outcomes (t, {freedom} degrees of freedom)",
            Reshaped(case.pooled, endpoint.sd, degrees_of_freedom=freedom),
        )
        for freedom in _DEGREES_OF_FREEDOM[full]
    ]
    return skewed + heavy_tailed


def _inapplicable(case: Case) -> Skipped | None:
    if case.design.endpoint.type == "binary":
        reason = "A binary outcome can have no other distribution."
    elif case.outcomes.events == 0:
        reason = "No event has happened, so there is no distribution to match."
    else:
        return None
    return Skipped(cause="not-applicable", reason=reason)


def _weibull(case: Case, shape: float) -> Scenario:
    log_ratio = optimize.brentq(
        lambda x: pooled_hazard(case, case.pooled * math.exp(x), shape) - case.pooled, -40, 40
    )
    source = Weibull(shape, case.pooled * math.exp(log_ratio), case.censoring)
    trend = "rising" if shape > 1 else "falling"
    return Scenario("weibull", f"Weibull times, {trend} hazard (shape {shape:g})", source)
