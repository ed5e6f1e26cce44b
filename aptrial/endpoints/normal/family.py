"""Drift in the mean, and outcomes with other SDs or shapes."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import special

from aptrial.arrays import Arms, Floats, Ints
from aptrial.endpoints.family import AS_OBSERVED, CLEAR, STEPS, Family, Rival, Sample, spread_levels
from aptrial.endpoints.normal.errors import Errors, skew_and_kurtosis_z, spreads_differ
from aptrial.record import Notice
from aptrial.result.data import ArmOutcomes

# By whether the whole set was asked for.
_SKEWNESSES = {False: (-2.0, 2.0), True: (-2.0, -1.0, 1.0, 2.0)}
_DEGREES_OF_FREEDOM = {False: (3,), True: (3, 5)}
_LARGER = 1.25
_SMALLER = 0.8
_MISMATCH_LEVEL = 0.001


class NormalFamily(Family):
    scale = scale_in_words = "mean"
    quantity = "mean"
    supposed = "With the missing outcomes’ mean within one SD of their arm’s"
    rivals_in_words = "they have the same mean and SDs, with a gamma or a t distribution."

    def __init__(self, sample: Sample) -> None:
        super().__init__(sample)
        self.sd: Floats = sample.model.sd  # type: ignore[attr-defined]

    @property
    def unit(self) -> float:
        return float(self.sd.mean())

    def derivatives(self, linear: Floats, arms: Arms, outcomes: Floats) -> tuple[Floats, Floats]:
        precision = (self.sd**-2).take(arms)
        return (outcomes - linear) * precision, precision

    def suppositions(self, estimate: float, missing: int) -> Floats:
        return estimate + self.unit * STEPS

    def extremes(self, estimate: float) -> Floats:
        return np.array([estimate - 2 * self.unit, estimate + 2 * self.unit])

    def departure(self, value: float, estimate: float, missing: int) -> float:
        return value - estimate

    def fill(self, value: float, arm: int, patients: Ints) -> Floats:
        return np.asarray(value + self.sd[arm] * special.ndtri(spread_levels(patients.size)))

    def moved(self, errors: float) -> float:
        return self.sample.pooled + errors * (self.sample.outcomes.sd or 1.0)

    def rival_distributions(self, full: bool) -> Sequence[Rival]:
        skew_z, tail_z = skew_and_kurtosis_z(self.sample)
        skewed = (
            Rival(
                "skewed",
                f"{'Right' if skewness > 0 else 'Left'}-skewed outcomes "
                f"(skewness {abs(skewness):g})",
                Errors(self.sd, skewness=skewness),
                "The outcomes are skewed." * bool(skew_z * np.sign(skewness) > CLEAR),
            )
            for skewness in _SKEWNESSES[full]
        )
        heavy_tailed = (
            Rival(
                "heavy-tailed",
                f"Heavy-tailed outcomes (t, {freedom} degrees of freedom)",
                Errors(self.sd, degrees_of_freedom=freedom),
                "The outcomes have heavy tails." * (tail_z > CLEAR),
            )
            for freedom in _DEGREES_OF_FREEDOM[full]
        )
        return [*skewed, *heavy_tailed]

    def rival_sds(self, arms: Sequence[ArmOutcomes]) -> Sequence[Rival]:
        is_control = np.arange(self.sd.size) == 0
        true_sds = {
            f"Control SD × {_LARGER}": self.sd * np.where(is_control, _LARGER, 1),
            f"Experimental SD × {_LARGER}": self.sd * np.where(is_control, 1, _LARGER),
        }
        rivals = [_with_sds(label, sd) for label, sd in true_sds.items()]
        if all(arm.sd for arm in arms):
            observed = _with_sds(AS_OBSERVED, np.array([arm.sd for arm in arms]))
            rivals.append(observed._replace(sign=self._sign_of_other_sds(arms)))
        return rivals

    def _sign_of_other_sds(self, arms: Sequence[ArmOutcomes]) -> str:
        return "The arms’ SDs differ." * spreads_differ(self.sample)


class KnownSdFamily(NormalFamily):
    def rival_sds(self, arms: Sequence[ArmOutcomes]) -> Sequence[Rival]:
        """Also all SDs scaled together, which would cancel if they were estimated."""
        scaled = (_with_sds(f"All SDs × {by}", self.sd * by) for by in (_SMALLER, _LARGER))
        return [*scaled, *super().rival_sds(arms)]

    def _sign_of_other_sds(self, arms: Sequence[ArmOutcomes]) -> str:
        least = min(map(_sd_p_value, arms, self.sd)) * len(arms)
        return "The observed SDs are not the stated ones." * bool(least < 2 * special.ndtr(-CLEAR))

    def notices(self, arms: Sequence[ArmOutcomes]) -> Iterator[Notice]:
        for arm, stated in zip(arms, self.sd, strict=True):
            if _sd_p_value(arm, stated) < _MISMATCH_LEVEL:
                yield Notice(
                    code="sd-mismatch",
                    message=f"The outcomes on {arm.arm} have an SD of {arm.sd:.4g}, far from the "
                    f"stated {stated:.4g}. The pooled calibration trusts the stated SD: check "
                    "endpoint.sd, and read the result under the SDs as observed.",
                )


def _sd_p_value(arm: ArmOutcomes, stated: float) -> float:
    """The chi-squared test of the arm's sample SD against the stated one."""
    if arm.sd is None:
        return 1.0
    freedom = arm.patients - arm.pending - 1
    below = special.chdtr(freedom, freedom * (arm.sd / stated) ** 2)
    return float(2 * min(below, 1 - below))


def _with_sds(label: str, sds: Floats) -> Rival:
    listed = ", ".join(f"{sd:.3g}" if sd < 100 else f"{sd:,.0f}" for sd in sds)
    return Rival("sd", f"{label} ({listed})", Errors(sds))
