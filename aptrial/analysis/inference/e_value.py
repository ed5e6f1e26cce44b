"""An e-value from logged probabilities: a bet that better outcomes go with the arm.

Knowing a patient's standardised residual x, the bettor says that the odds of the arm were not
π/(1 − π) but exp(θx) times that. The likelihood ratio of the two claims has mean 1 if the
treatment changes no outcome, and so has its running product, averaged over θ. By Ville's
inequality that ever reaches 1/α with probability at most α, at any sample size.

Only the present value is given. Its highest so far would be valid for one set of data, but not
over several looks at times to an event, where each look changes the earlier patients' scores.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import special

from aptrial.analysis.preparation.pairing import Pairing
from aptrial.arrays import Floats

EFFECTS = 1.6 / 2 ** np.arange(8)
"""The values of θ, which is about the effect in SDs."""
_PRIOR_SD = 0.6
_HALF_NORMAL = EFFECTS * np.exp(-0.5 * (EFFECTS / _PRIOR_SD) ** 2)
STAKES = _HALF_NORMAL / _HALF_NORMAL.sum()
_LARGEST_RESIDUAL = 5
"""In SDs. One outlier should not lose the whole stake."""
_LARGEST_LOG = 690.0
_FINAL_Z_SD = 3.5
"""About the z that a trial is planned to reach."""


class EValue(NamedTuple):
    value: float
    favours_arm: bool


def e_value(pairing: Pairing, sides: int) -> EValue:
    """The e-value of one comparison. A two-sided test puts half of its stake on harm."""
    totals = [[each.sum() for each in log_gains(pairing, sign)] for sign in (1, -1)[:sides]]
    wealth = np.logaddexp.reduce(totals + np.log(STAKES / sides), axis=1)
    log_value = np.clip(np.logaddexp.reduce(wealth), -_LARGEST_LOG, _LARGEST_LOG)
    return EValue(float(np.exp(log_value)), bool(wealth[0] >= wealth[-1]))


def e_value_of_z(z: float, information: float) -> float:
    """The one-sided e-value of a normal statistic, at this share of the planned information.

    It is the likelihood ratio, averaged over a half-normal effect.
    """
    variance = _FINAL_Z_SD**2 * information
    shrunk = z * math.sqrt(variance / (1 + variance))
    log_value = math.log(2 / math.sqrt(1 + variance)) + shrunk**2 / 2 + special.log_ndtr(shrunk)
    return math.exp(log_value)


def log_gains(pairing: Pairing, sign: int) -> Iterator[Floats]:
    """For each of `EFFECTS`, each patient's log likelihood ratio."""
    r = sign * pairing.residuals
    # Each patient's scale rests on that patient and earlier ones, so the past never changes.
    scale = np.sqrt(np.cumsum(r**2) / np.arange(1, r.size + 1))
    x = np.clip(r / np.where(scale > 0, scale, 1), -_LARGEST_RESIDUAL, _LARGEST_RESIDUAL)
    for effect in EFFECTS:
        tilt = effect * x
        yield tilt * pairing.own - np.log1p(
            (pairing.chances[:, 1:] * np.expm1(tilt[:, None] * pairing.values[1:])).sum(axis=1)
        )
