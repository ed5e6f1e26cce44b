"""Tests, their null distributions, and their sensitivity to the null."""

from typing import Literal

from aptrial.record import Record

Direction = Literal["better", "worse"]


class Calibrated(Record):
    """One statistic of one arm, set against one null distribution."""

    name: str
    """An AP statistic, "posterior", or one of the endpoint's own tests on the z scale."""
    arm: str
    p_value: float
    mc_se: float
    """The Monte Carlo standard error of `p_value`; 0 where nothing was simulated."""
    critical_value: float | None
    """The test rejects above it. None under stopping thresholds: there, when an arm left counts
    for more than its statistic."""
    lower_critical_value: float | None = None
    """A two-sided test also rejects below it."""
    reject: bool
    """Whether `p_value` is at most alpha. The trial's conclusion is in `verdicts`."""
    replicates: int
    adjusted_p_value: float | None = None
    """With several experimental arms: against the most extreme arm of each simulated trial, which
    holds the family-wise error. The other `adjusted_` fields belong to it."""
    adjusted_mc_se: float | None = None
    adjusted_critical_value: float | None = None
    adjusted_lower_critical_value: float | None = None
    adjusted_reject: bool | None = None

    @property
    def deciding_p(self) -> float:
        """The adjusted p-value where there is one, else the only one."""
        return self.p_value if self.adjusted_p_value is None else self.adjusted_p_value

    @property
    def deciding_mc_se(self) -> float:
        return self.mc_se if self.adjusted_mc_se is None else self.adjusted_mc_se

    @property
    def decides(self) -> bool:
        """Whether `deciding_p` is at most alpha."""
        return self.reject if self.adjusted_reject is None else self.adjusted_reject


class TestRow(Calibrated):
    """A test under one of the calibrations."""

    calibration: str
    """A value of the design's test.calibration, or "nominal" for a textbook p-value."""
    primary: bool
    statistic: float
    direction: Direction = "better"
    """The tail in which the statistic lies. Always "better" for a one-sided test."""
    log_odds: float | None = None
    """Where the statistic is a probability: the scale it is ranked on, which never saturates."""
    critical_log_odds: float | None = None
    lower_critical_log_odds: float | None = None
    smallest_p: float | None = None
    """Given where the statistic is too discrete to reach alpha: the least p it can give."""
    adjusted_smallest_p: float | None = None
    unreachable: Direction | None = None
    """A two-sided test that can reject in one tail only names the other."""
    borderline: bool = False
    """The 95% Monte Carlo interval of the p-value, adjusted if need be, contains alpha."""
    replicates_to_settle: int | None = None
    """For a borderline test; None if more would be needed than can be run."""

    @property
    def deciding_smallest_p(self) -> float | None:
        return self.adjusted_smallest_p or self.smallest_p

    @property
    def can_reject(self) -> bool:
        """Whether the test can reach alpha at all, in the tail where the statistic lies."""
        return self.deciding_smallest_p is None and self.unreachable != self.direction


class OtherNull(Calibrated):
    """A test calibrated under a null other than the pooled one."""

    type_i_error: float
    """How often the pooled critical value rejects when this null is the truth."""
    type_i_error_mc_se: float
    family_error: float | None = None
    """With several experimental arms: how often the pooled adjusted test rejects for any."""

    @property
    def deciding_error(self) -> float:
        return self.type_i_error if self.family_error is None else self.family_error


class SensitivityRow(OtherNull):
    """A test calibrated where every arm has the parameter `null`."""

    null: float
    origin: Literal["grid", "pooled", "stated"]


class StressRow(OtherNull):
    """A test calibrated under a null that departs from the design's model."""

    kind: str
    """"sd": the true SDs are not the stated ones. `WrongModels` has the other kinds."""
    label: str
    """The scenario in words."""


class Flip(Record):
    """The decision changes between two neighbouring nulls."""

    low: float
    high: float
    null: float
    """Where the p-value crosses alpha, by linear interpolation."""


class Robustness(Record):
    """What the `sensitivity` rows of one test come to.

    With several experimental arms, the p-values are adjusted and the errors family-wise.
    """

    name: str
    arm: str
    holds: bool
    """Every null gives the decision of the pooled one."""
    smallest_p_value: float
    worst_p_value: float
    worst_null: float
    largest_type_i_error: float
    largest_type_i_error_null: float
    flips: tuple[Flip, ...]


class NullDistribution(Record):
    """A histogram of a statistic under one calibration, on the scale of `statistic`."""

    name: str
    arm: str
    calibration: str
    edges: tuple[float, ...]
    shares: tuple[float, ...]


class Envelope(Record):
    """Pointwise quantiles of one arm's allocation probability under the pooled null."""

    arm: str
    replicates: int
    blocks: tuple[int, ...]
    """The values of t; a long trial is thinned."""
    levels: tuple[float, ...]
    quantiles: tuple[tuple[float, ...], ...]
    """One path for each of `levels`."""
