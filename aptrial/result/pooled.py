"""What can be said without the arms: the open report, and the result of `calibrate`."""

from typing import Literal

from aptrial.design import Design
from aptrial.inputs import DataSource
from aptrial.record import Notice, Record
from aptrial.result.analysis import Provenance
from aptrial.result.data import Progress
from aptrial.result.plan import BaselineRow, PlannedAnalysis


class Recruited(Record):
    """A point on the curve of recruitment."""

    by: str
    """A date, or a value of `enrolled`."""
    patients: int


class Critical(Record):
    """Where one test rejects, if the trial is analysed once, on today's patients."""

    name: str
    arm: str | None
    """The experimental arm that the test is about. With several, a further row has None: its
    values are adjusted, and decide for every arm, and its error is family-wise."""
    value: float
    """The test rejects above it."""
    interval: tuple[float, float]
    """The 95% Monte Carlo interval of `value`."""
    log_odds: float | None = None
    """Where the statistic is a probability: the scale it is ranked on, which never saturates."""
    lower_value: float | None = None
    """A two-sided test also rejects below it."""
    lower_interval: tuple[float, float] | None = None
    lower_log_odds: float | None = None
    type_i_error: float
    """How often the critical values of the pooled null reject, when this row's null is true."""
    type_i_error_mc_se: float
    replicates: int


class CriticalValue(Critical):
    """A critical value under the pooled null. Ties leave `type_i_error` short of alpha."""

    primary: bool
    """This row decides the trial."""


class CriticalAtNull(Critical):
    """A critical value where every arm has the parameter `null`."""

    null: float
    origin: Literal["grid", "pooled", "stated"]


class Pooled(Record):
    """A blinded result. Nothing in it depends on who had which arm, or on the outcomes' order."""

    format: Literal[1] = 1
    kind: Literal["pooled"] = "pooled"
    warnings: tuple[Notice, ...]
    exploratory: bool
    """No design was given, so the result rests on assumptions."""
    assumed: tuple[str, ...]
    design: Design
    trial: Progress
    """Recruitment, completeness and the overall outcome."""
    recruitment: tuple[Recruited, ...]
    """Thinned in a large trial, and empty where the table has no times."""
    information: float | None
    """The share of the planned information reached. None without a monitoring plan."""
    pooled: float
    pooled_interval: tuple[float, float]
    """The 99.9% interval of `pooled`, which the sensitivity grid spans."""
    critical_values: tuple[CriticalValue, ...]
    sensitivity: tuple[CriticalAtNull, ...]
    baseline: tuple[BaselineRow, ...] = ()
    safety: tuple[PlannedAnalysis, ...] = ()
    """Each in all patients together, whatever its population: that could be a single arm."""
    seed: int
    replicates: int
    data: DataSource
    """Its SHA-256 is of the pooled content, not of the file."""
    provenance: Provenance
