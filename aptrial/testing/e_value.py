"""An e-value from logged probabilities: a bet that better outcomes go with the arm.

Knowing a patient's standardised residual x, the bettor says that the odds of the arm were not
π/(1 − π) but exp(θx) times that. The likelihood ratio of the two claims has mean 1 if the
treatment changes no outcome, and so has its running product, averaged over θ. By Ville's
inequality that ever reaches 1/α with probability at most α, at any sample size.
"""

from typing import NamedTuple

import numpy as np

from aptrial.arrays import Floats
from aptrial.preparation.pairing import Pairing

EFFECTS = 1.6 / 2 ** np.arange(8)
"""The values of θ, which is about the effect in SDs."""
_PRIOR_SD = 0.6
_HALF_NORMAL = EFFECTS * np.exp(-0.5 * (EFFECTS / _PRIOR_SD) ** 2)
STAKES = _HALF_NORMAL / _HALF_NORMAL.sum()
_LARGEST_RESIDUAL = 5
"""In SDs. One outlier should not lose the whole stake."""
_LARGEST_LOG = 690.0


class EValue(NamedTuple):
    present: float
    highest: float
    """After any patient so far, and at least 1. Its inverse is a p-value under any stopping."""
    favours_arm: bool
    """When it was highest."""


def e_value(pairing: Pairing, sides: int) -> EValue:
    r = pairing.residuals
    # Each patient's scale rests on that patient and earlier ones, so the past never changes.
    scale = np.sqrt(np.cumsum(r**2) / np.arange(1, r.size + 1))
    x = np.clip(r / np.where(scale > 0, scale, 1), -_LARGEST_RESIDUAL, _LARGEST_RESIDUAL)
    bets = [_log_wealth(pairing, sign * x) for sign in (1, -1)[:sides]]
    path = np.logaddexp.reduce(bets) - np.log(sides)
    peak = int(np.argmax(path))
    present, highest = np.exp(np.clip(path[[-1, peak]], -_LARGEST_LOG, _LARGEST_LOG)).tolist()
    judged_at = peak if highest > 1 + 1e-9 else -1
    return EValue(present, max(highest, 1.0), bool(bets[0][judged_at] >= bets[-1][judged_at]))


def _log_wealth(pairing: Pairing, x: Floats) -> Floats:
    """Before the first patient, and after each."""
    paths = np.zeros((EFFECTS.size, x.size + 1))
    for path, effect in zip(paths, EFFECTS, strict=True):
        tilt = effect * x
        gains = tilt * pairing.on_arm - np.log(1 + pairing.chance * (np.exp(tilt) - 1))
        np.cumsum(gains, out=path[1:])
    largest = paths.max(axis=0)
    paths -= largest
    return np.asarray(largest + np.log(STAKES @ np.exp(np.maximum(paths, -50, out=paths))))
