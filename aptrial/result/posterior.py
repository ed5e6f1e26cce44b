"""The Bayesian reading of the effect."""

from typing import Literal

from aptrial.design.priors import Prior
from aptrial.record import Record
from aptrial.result.effect import Interval

Stance = Literal["design", "sceptical", "flat"]
SCEPTICS_SHARE = 0.25
"""The sceptic has seen no difference in this share of the planned patients."""


class Posterior(Record):
    """The posterior of one arm's effect, as `effects` measures it. It decides nothing."""

    arm: str
    stance: Stance
    """Whose prior it is. There is no "design" row where the design makes no use of a prior."""
    priors: tuple[Prior, Prior]
    """Of control's parameter and of the arm's, which are independent."""
    prior_interval: Interval | None
    """What the sceptical priors imply for the effect, before any data. None for the others."""
    level: float
    median: float | None
    """None, as for an end of the interval, is a ratio too far from 1 to be located."""
    interval: Interval
    """The equal-tailed credible interval."""
    probability_better: float
    """That the arm is better than control."""
    effects: tuple[float, ...]
    density: tuple[float, ...]
    """At each of `effects`; for a ratio, of its logarithm. Empty if it is too wide to draw."""
