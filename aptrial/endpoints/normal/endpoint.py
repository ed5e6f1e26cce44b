"""The normal endpoint's settings, draws and words."""

import math
from copy import copy
from typing import ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from aptrial.arrays import Arms, Bools, Floats
from aptrial.caching import cached_property
from aptrial.design.faults import Draft
from aptrial.design.priors import NormalPrior, Prior, UnknownSdPrior
from aptrial.endpoints.base import NEGLIGIBLE_WEIGHT, Endpoint
from aptrial.endpoints.contrast import Contrast
from aptrial.endpoints.family import Family
from aptrial.endpoints.normal.contrast import MeanDifference, WelchDifference
from aptrial.endpoints.normal.errors import Errors
from aptrial.endpoints.normal.family import KnownSdFamily, NormalFamily
from aptrial.endpoints.normal.known_sd import NormalStatistics
from aptrial.endpoints.normal.unknown_sd import UnknownSdStatistics
from aptrial.endpoints.sufficient import SufficientStatistics
from aptrial.errors import DataError
from aptrial.result.data import Outcomes
from aptrial.words.messages import toml

VAGUENESS = 100
"""A default prior's SD is at least this many times the size of the outcomes."""
_STRONGER_NULL = (
    "Permutation and re-randomisation test whether the arms have identical distributions, which "
    "is a stronger null than equal means if the SDs differ."
)


class Normal(Endpoint):
    """Normal outcomes with known SDs, and a normal prior."""

    plain_prior: ClassVar[Prior] = NormalPrior(mean=0, sd=100)
    own_keys = ("endpoint.sd",)
    conventional_test = margin_test = "z"
    contrast: ClassVar[Contrast] = MeanDifference()
    family: ClassVar[type[Family]] = KnownSdFamily
    label = "continuous, normal"
    assumes = f"The pooled calibration takes the stated SDs as true. {_STRONGER_NULL}"

    @classmethod
    def variant(cls, sd: object) -> type[Endpoint]:
        return UnknownSd if sd == "unknown" else Normal

    @classmethod
    def complete(cls, draft: Draft, *, uses_prior: bool) -> None:
        remedy = (
            "A normal endpoint needs its known SD: one number, or a list with one for each arm. "
            'If the trial estimated it, write "unknown".'
        )
        sd = draft.require("endpoint.sd", 1.0, remedy)
        if sd != "unknown":
            draft.assume("endpoint.prior", _vague_normal(max(draft.scale, np.max(sd))))
        elif uses_prior and draft.spread:
            draft.assume("endpoint.prior", _vague_unknown_sd(draft.scale, draft.spread))
        elif uses_prior:
            remedy = "With an unknown SD and no outcomes to set its scale, give one such as"
            draft.require("endpoint.prior", cls.plain_prior, f"{remedy} {toml(cls.plain_prior)}.")
        super().complete(draft, uses_prior=uses_prior)

    @cached_property
    def sd(self) -> Floats:
        """The SD with which each arm's outcomes are drawn. If unknown, the prior's guess."""
        return np.array(self.design.known_sds or self.priors[2], dtype=float)

    def with_sd(self, sd: ArrayLike) -> Self:
        other = copy(self)
        other.sd = np.full(self.arms, sd, dtype=float)
        return other

    def no_outcomes(self, replicates: int) -> SufficientStatistics:
        return NormalStatistics(self, replicates)

    def draw(self, rng: np.random.Generator, parameter: Floats, arms: Arms) -> Floats:
        return Errors(self.sd).draw(rng, parameter, arms)

    def log_likelihood(self, parameters: Floats, totals: Floats, exposures: Floats) -> Floats:
        gaps = (totals - exposures * parameters) / self.sd[:, None]
        return np.asarray(-(gaps**2) / (2 * np.maximum(exposures, 1)))

    def describe(self, outcome: Floats, censored: Bools) -> Outcomes:
        known = outcome[~np.isnan(outcome)]
        return Outcomes(
            patients=outcome.size,
            pending=outcome.size - known.size,
            estimate=float(known.mean()) if known.size else None,
            sd=float(known.std(ddof=1)) * bool(np.ptp(known)) if known.size > 1 else None,
        )

    def prior_from(self, pooled: Outcomes, patients: float) -> Prior:
        assert pooled.estimate is not None
        variance = float(np.mean(self.sd**2)) / max(patients, NEGLIGIBLE_WEIGHT)
        return NormalPrior(mean=pooled.estimate, sd=math.sqrt(variance))

    def interval(self, pooled: Outcomes, level: float) -> tuple[float, float]:
        """The z interval at the largest SD in sight, wide enough however the arms were filled."""
        assert pooled.estimate is not None
        sd = max(self.sd.max(), pooled.sd or 0)
        half = special.ndtri((1 + level) / 2) * sd / np.sqrt(pooled.patients - pooled.pending)
        return float(pooled.estimate - half), float(pooled.estimate + half)


class UnknownSd(Normal):
    """Normal outcomes with unknown SDs and a normal-inverse-gamma prior, so t posteriors."""

    plain_prior = UnknownSdPrior(mean=0, mean_weight=0.01, sd=1, sd_weight=1)
    conventional_test = margin_test = "t"
    contrast = WelchDifference()
    family = NormalFamily
    estimates_sd = True
    assumes = (
        f"The pooled calibration gives every arm the SD of all outcomes together. {_STRONGER_NULL}"
    )

    def no_outcomes(self, replicates: int) -> SufficientStatistics:
        return UnknownSdStatistics(self, replicates)

    def fitted(self, pooled: Outcomes) -> Self:
        return self.with_sd(_sample_sd(pooled))

    def prior_from(self, pooled: Outcomes, patients: float) -> Prior:
        """The pooled SD counts as one patient more, which keeps a tiny arm's posterior proper."""
        assert pooled.estimate is not None
        return UnknownSdPrior(
            mean=pooled.estimate,
            mean_weight=max(patients, NEGLIGIBLE_WEIGHT),
            sd=_sample_sd(pooled),
            sd_weight=1 + patients,
        )

    def interval(self, pooled: Outcomes, level: float) -> tuple[float, float]:
        """Student's interval."""
        assert pooled.estimate is not None
        known = pooled.patients - pooled.pending
        half = _sample_sd(pooled) * special.stdtrit(known - 1, (1 + level) / 2) / np.sqrt(known)
        return float(pooled.estimate - half), float(pooled.estimate + half)


def _sample_sd(pooled: Outcomes) -> float:
    # Equal outcomes can leave an SD of rounding error.
    if not pooled.sd or pooled.sd < 1e-14 * abs(pooled.estimate or 0):
        raise DataError(
            'endpoint.sd is "unknown", and an SD cannot be estimated without two outcomes that '
            "differ. Analyse the trial once more have arrived, or state the SD."
        )
    return pooled.sd


def _vague_unknown_sd(scale: float, spread: float) -> UnknownSdPrior:
    """A vague prior in powers of ten, so that it hardly depends on the data that suggested it."""
    power = math.floor(math.log10(spread))
    shortfall = round(math.log10(_vague_normal(scale).sd)) - power
    weight = float(f"1e{-2 * shortfall}")
    return UnknownSdPrior(mean=0, mean_weight=weight, sd=float(f"1e{power}"), sd_weight=1)


def _vague_normal(scale: float) -> NormalPrior:
    power = math.ceil(math.log10(scale) + math.log10(VAGUENESS))
    return NormalPrior(mean=0, sd=float(f"1e{min(power, 150)}"))
