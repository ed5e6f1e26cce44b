"""The priors that a design can state. Each endpoint says which one it takes."""

from typing import Annotated

from pydantic import Field

from aptrial.design.values import Number, Positive
from aptrial.record import Record
from aptrial.words.numbers import stated


class BetaPrior(Record):
    """Beta(a, b) for the chance that the outcome is 1."""

    a: Positive
    b: Positive

    @property
    def words(self) -> str:
        return f"Beta({stated(self.a)}, {stated(self.b)})"


class GammaPrior(Record):
    """Gamma(shape, rate) for the hazard."""

    shape: Positive
    rate: Positive

    @property
    def words(self) -> str:
        return f"Gamma(shape {stated(self.shape)}, rate {stated(self.rate)})"


class NormalPrior(Record):
    """Normal(mean, sd²) for the mean."""

    mean: Number
    sd: Positive

    @property
    def words(self) -> str:
        return f"Normal(mean {stated(self.mean)}, SD {stated(self.sd)})"


class UnknownSdPrior(Record):
    """Normal-inverse-gamma: a guess at the mean and the SD, and how many patients each is worth."""

    mean: Number
    mean_weight: Positive
    sd: Positive
    # With less, the tails of the mean's prior run past the range of floating-point numbers.
    sd_weight: Annotated[Number, Field(ge=0.1)]

    @property
    def words(self) -> str:
        return (
            f"Normal-inverse-gamma(mean {stated(self.mean)} with weight "
            f"{stated(self.mean_weight)}, SD {stated(self.sd)} with weight "
            f"{stated(self.sd_weight)})"
        )


Prior = BetaPrior | GammaPrior | NormalPrior | UnknownSdPrior
