"""How large the effect is."""

from typing import Literal

from aptrial.record import Record
from aptrial.result.skipped import Skipped


class Interval(Record):
    """None is an end that the data do not bound."""

    low: float | None
    high: float | None


class CalibratedEffect(Record):
    """What simulating the design adds to the plain estimate."""

    interval: Interval
    """The effects that a likelihood-ratio test, calibrated under the design, does not reject."""
    p_value: float
    """Of that test for no effect, with the sides of the primary test. It decides nothing."""
    bias: float | None
    """Mean estimate less the truth, where the truth is as estimated. Of the log, for a ratio."""
    bias_mc_se: float | None
    adjusted: float | None
    """The estimate with the bias taken off. None, like `bias`, if the estimate is at a limit or
    the trial had several looks."""
    median_unbiased: float | None = None
    """Under stopping thresholds: the effect at which the trial's course is the median one, in the
    stage-wise order that also gives `interval`."""
    agrees: bool
    """False where the interval and the primary test seem to say different things."""
    relation: str
    """In words, how the interval stands to the primary test."""
    replicates: int
    """For each effect tried."""
    effects_tried: tuple[float, ...]
    """The true effects at which the design was simulated."""


class Effect(Record):
    """One experimental arm less control or, for a hazard, over control."""

    arm: str
    measure: str
    """Such as "risk-difference", "hazard-ratio" or "mean-difference"."""
    benefit: Literal["higher", "lower"]
    """The values of the measure that favour the arm."""
    level: float
    """Of both intervals. They are two-sided, and allow for looks only under stopping thresholds."""
    estimate: float | None
    """None if it is infinite or undefined."""
    naive_interval: Interval | None
    """As if allocation had been fixed: the likelihood-ratio interval, or Welch's if the SDs are
    unknown. None without data."""
    weighted_interval: Interval | None = None
    """With a log alone. `estimate` is then weighted too, over concurrent patients."""
    calibrated: CalibratedEffect | None = None
    skipped: Skipped | None = None
    """Why `calibrated` is None."""
