"""How large the effect is."""

from typing import Literal

from aptrial.record import Record
from aptrial.result.skipped import Skipped


class Interval(Record):
    """A two-sided interval. None is an end that the data do not bound."""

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
    """After several looks: the effect at which the trial's course is the median one, in the
    stage-wise order that also gives `interval`."""
    agrees: bool
    """False where the interval and the primary test seem to say different things."""
    relation: str
    """In words, how the interval stands to the primary test."""
    replicates: int
    """For each effect tried."""
    effects_tried: tuple[float, ...]
    """The true effects at which the design was simulated."""


WhyRegression = Literal[
    "no-model", "late-arm", "dropped-arm", "control-left", "no-distribution", "drift", "adjusted"
]


class Regression(Record):
    """The effect among concurrent patients, weighted so that drift cancels, with a robust interval.

    It is by standardised logistic regression, least squares or Cox's model.
    """

    estimate: float | None
    """None if it is infinite."""
    interval: Interval
    patients: int
    leads_because: WhyRegression | None
    """Why it is the estimate on page one. None where it only stands beside the model's."""


class Effect(Record):
    """The treatment effect: one experimental arm less control or, for a ratio, over control."""

    arm: str
    measure: str
    """Such as "risk-difference", "hazard-ratio" or "mean-difference"."""
    benefit: Literal["higher", "lower"]
    """The values of the measure that favour the arm."""
    level: float
    """Of every interval, which is two-sided. Only that of `calibrated` can allow for looks."""
    estimate: float | None
    """None if it is infinite or undefined. It is the regression's if `weighted_interval` is given.
    Otherwise it is from the arms' totals: for times, the ratio of events per time at risk."""
    naive_interval: Interval | None
    """As if allocation had been fixed: the likelihood-ratio interval, or Welch's if the SDs are
    unknown. None without data."""
    weighted_interval: Interval | None = None
    """The regression's, where the arms' totals would answer another question than the test."""
    regression: Regression | None = None
    if_steady: Regression | None = None
    """With no model, where probabilities were extreme: a more precise estimate, which assumes that
    outcomes do not drift."""
    calibrated: CalibratedEffect | None = None
    skipped: Skipped | None = None
    """Why `calibrated` is None."""

    @property
    def leading_regression(self) -> Regression | None:
        return self.regression if self.regression and self.regression.leads_because else None

    @property
    def quoted_estimate(self) -> float | None:
        """The estimate on page one."""
        if self.leading_regression:
            return self.leading_regression.estimate
        median = self.calibrated.median_unbiased if self.calibrated else None
        return self.estimate if median is None else median

    @property
    def quoted_interval(self) -> Interval | None:
        """The interval on page one. It allows for the design, unless it is `naive_interval`."""
        if self.leading_regression:
            return self.leading_regression.interval
        if self.calibrated:
            return self.calibrated.interval
        return self.weighted_interval or self.naive_interval
