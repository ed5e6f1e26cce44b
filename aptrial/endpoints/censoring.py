"""How simulated times are cut short."""

from dataclasses import dataclass

import numpy as np

from aptrial.arrays import Floats
from aptrial.numerics.draws import exponential


@dataclass(frozen=True, eq=False)
class Censoring:
    """The end of follow-up and random dropout. `apply` gives a censored time a minus sign."""

    limit: Floats
    """The longest that each patient can be followed."""
    dropout_rate: float

    def apply(self, times: Floats, patients: slice, rng: np.random.Generator) -> Floats:
        followed = self.limit[patients, None]
        if self.dropout_rate:
            dropout = exponential(rng, np.array(self.dropout_rate), times.shape)
            followed = np.minimum(followed, dropout)
        return np.where(times <= followed, times, -followed)
