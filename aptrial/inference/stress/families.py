"""Each endpoint as a generalised linear model, with what the stress tests need to know of it."""

from abc import ABC, abstractmethod
from typing import ClassVar, Literal

import numpy as np
from scipy import special

from aptrial.arrays import Arms, Floats, Ints
from aptrial.endpoints.normal import NormalOutcomes
from aptrial.inference.case import Case
from aptrial.inference.stress.hazards import pooled_hazard
from aptrial.result.stress import DriftScale

_MOST_COUNTS = 21
_STEPS = np.linspace(-1, 1, 9)


class Family(ABC):
    scale: ClassVar[DriftScale]
    quantity: ClassVar[Literal["ones", "hazard", "mean"]]
    """What a tipping-point analysis supposes of an arm's missing outcomes."""

    def __init__(self, case: Case) -> None:
        self.case = case

    @property
    @abstractmethod
    def unit(self) -> float:
        """A shift on `scale` of about one SD of the outcome."""

    @abstractmethod
    def link(self, parameter: float) -> float: ...

    @abstractmethod
    def parameters(self, linear: Floats) -> Floats:
        """The inverse of `link`."""

    def pooled_limit(self, parameters: Floats) -> float:
        """What the pooled estimate would tend to if each patient had their own parameter."""
        return float(parameters[self.case.trial.known].mean())

    @abstractmethod
    def derivatives(self, linear: Floats, arms: Arms, outcomes: Floats) -> tuple[Floats, Floats]:
        """Each outcome's score and information for its linear predictor."""

    @abstractmethod
    def suppositions(self, estimate: float, missing: int) -> Floats:
        """Values of `quantity` to try for an arm with this estimate."""

    @abstractmethod
    def departure(self, value: float, estimate: float, missing: int) -> float:
        """How far a supposition is from the arm's known outcomes."""

    @abstractmethod
    def fill(self, value: float, arm: int, patients: Ints) -> Floats:
        """Signed outcomes for these patients that bear out the supposition."""


class _Binary(Family):
    scale = "log-odds"
    quantity = "ones"

    @property
    def unit(self) -> float:
        return 2.0

    def link(self, parameter: float) -> float:
        return float(special.logit(parameter))

    def parameters(self, linear: Floats) -> Floats:
        return special.expit(linear)

    def derivatives(self, linear: Floats, arms: Arms, outcomes: Floats) -> tuple[Floats, Floats]:
        chance = special.expit(linear)
        return outcomes - chance, chance * (1 - chance)

    def suppositions(self, estimate: float, missing: int) -> Floats:
        return np.linspace(0, missing, min(missing + 1, _MOST_COUNTS)).round()

    def departure(self, value: float, estimate: float, missing: int) -> float:
        return value / missing - estimate

    def fill(self, value: float, arm: int, patients: Ints) -> Floats:
        return (np.arange(patients.size) < value).astype(float)


class _Exponential(Family):
    scale = "log-hazard"
    quantity = "hazard"

    @property
    def unit(self) -> float:
        return 1.0

    def link(self, parameter: float) -> float:
        return float(np.log(parameter)) if parameter else -np.inf

    def parameters(self, linear: Floats) -> Floats:
        return np.exp(linear)

    def pooled_limit(self, parameters: Floats) -> float:
        return pooled_hazard(self.case, parameters)

    def derivatives(self, linear: Floats, arms: Arms, outcomes: Floats) -> tuple[Floats, Floats]:
        expected = np.abs(outcomes) * np.exp(linear)
        return ~np.signbit(outcomes) - expected, expected

    def suppositions(self, estimate: float, missing: int) -> Floats:
        return (estimate or self.case.pooled) * 4.0**_STEPS

    def departure(self, value: float, estimate: float, missing: int) -> float:
        return float(np.log(value / (estimate or self.case.pooled)))

    def fill(self, value: float, arm: int, patients: Ints) -> Floats:
        """Evenly spread quantiles with the right mean, censored at the end of follow-up.

        A dropout's starts from when they left.
        """
        times = -np.log1p(-_spread_levels(patients.size))
        times /= times.mean() * value
        times += np.nan_to_num(self.case.trial.outcome[patients])
        if self.case.censoring is None:
            return times
        limits = self.case.censoring.limit[patients]
        return np.where(times <= limits, times, -limits)


class _Normal(Family):
    scale = "mean"
    quantity = "mean"

    def __init__(self, case: Case) -> None:
        super().__init__(case)
        endpoint = case.endpoint.fitted(case.outcomes)
        assert isinstance(endpoint, NormalOutcomes)
        self.sd = endpoint.sd

    @property
    def unit(self) -> float:
        return float(self.sd.mean())

    def link(self, parameter: float) -> float:
        return parameter

    def parameters(self, linear: Floats) -> Floats:
        return linear

    def derivatives(self, linear: Floats, arms: Arms, outcomes: Floats) -> tuple[Floats, Floats]:
        precision = (self.sd**-2).take(arms)
        return (outcomes - linear) * precision, precision

    def suppositions(self, estimate: float, missing: int) -> Floats:
        return estimate + self.unit * _STEPS

    def departure(self, value: float, estimate: float, missing: int) -> float:
        return value - estimate

    def fill(self, value: float, arm: int, patients: Ints) -> Floats:
        return np.asarray(value + self.sd[arm] * special.ndtri(_spread_levels(patients.size)))


_FAMILIES: dict[str, type[Family]] = {
    "binary": _Binary,
    "exponential": _Exponential,
    "normal": _Normal,
}


def family_of(case: Case) -> Family:
    return _FAMILIES[case.design.endpoint.type](case)


def _spread_levels(count: int) -> Floats:
    """The midpoints of equal slices of (0, 1), in an order unrelated to enrolment."""
    golden_order = np.argsort(np.arange(count) * (5**0.5 - 1) / 2 % 1)
    return (golden_order + 0.5) / count
