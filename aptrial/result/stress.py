"""The primary statistic under time trends, wrong models and missing outcomes."""

from typing import Literal

from aptrial.record import Record
from aptrial.result.skipped import Skipped
from aptrial.result.tests import OtherNull, StressRow

DriftShape = Literal["linear", "step"]
ChallengeName = Literal[
    "other-nulls",
    "partial-nulls",
    "exact-inference",
    "time-trends",
    "wrong-model",
    "missing-outcomes",
    "surrogate",
    "departure",
]
Status = Literal["survives", "overturned", "not-assessed", "not-applicable"]
Assessment = Literal["holds", "cannot-confirm", "undermines"]


class Drift(Record):
    """A change that all arms share, in order of enrolment. A step comes half-way."""

    shape: DriftShape
    size: float
    """From the first patient to the last, on `TimeTrends.scale`. Negative for a fall."""
    first: float
    """The first patient's parameter: the chance of a 1, the hazard or the mean."""
    last: float


class DriftRow(OtherNull, Drift):
    """The test under a null in which the arms do not differ, but drift together."""


class DriftEstimate(Record):
    """The drift in the data, adjusted for arm, on `TimeTrends.scale`."""

    shape: DriftShape
    size: float
    low: float
    high: float
    level: float
    """Of the Wald interval, which is approximate under adaptive allocation."""


class TrendFinding(Record):
    """What time trends come to for one arm."""

    arm: str
    overturning: Drift | None
    """The smallest drift that changes the pooled decision, interpolated; None if none tried did."""
    rerandomization_p_value: float | None
    """Valid under any trend. None with a margin, which it cannot test."""


class TimeTrends(Record):
    """The sensitivity analysis for patients who change as the trial goes on."""

    skipped: Skipped | None = None
    scale: str | None = None
    """Such as "log-odds", "log-hazard" or "mean"."""
    rows: tuple[DriftRow, ...] = ()
    estimates: tuple[DriftEstimate, ...] = ()
    """Empty if too few outcomes are known."""
    findings: tuple[TrendFinding, ...] = ()


class WrongModels(Record):
    """The sensitivity analysis for outcomes that lack the distribution the design assumes."""

    skipped: Skipped | None = None
    rows: tuple[StressRow, ...] = ()
    """Of kind "weibull", "kaplan-meier", "skewed" or "heavy-tailed"."""


class Completion(Record):
    """One way in which the missing outcomes could have turned out."""

    control: float | None
    """In `TippingPoint.quantity`; None if the arm has no missing outcome."""
    experimental: float | None
    p_value: float


class TippingPoint(Record):
    """The test of one arm, had its own and control's missing outcomes been known."""

    name: str
    arm: str
    quantity: str
    """What is supposed of an arm's missing outcomes: "ones" (how many), "hazard" or "mean"."""
    missing_control: int
    missing_experimental: int
    dropouts: int = 0
    """How many of those are dropouts, of whom only the time after they left is missing."""
    completions: tuple[Completion, ...]
    """A full grid; `experimental` varies fastest."""
    tipping: Completion | None
    """Of those that change the pooled decision, the one most like the known outcomes."""
    jump_to_reference: Completion | None = None
    """The one in which the arm's missing outcomes are like the known ones of control, or the margin
    from them, and control's are like its own."""
    unequal_losses: Completion | None = None
    """Where losses differ by arm: the least favourable of those in which only the arm that lost
    more departs from its known outcomes."""
    nulls: tuple[float, ...]
    """Simulated. A completion whose pooled estimate lies between two has its p interpolated. Empty
    for a test from the allocation probabilities."""
    replicates: int


class MissingOutcomes(Record):
    """The sensitivity analysis for blank outcomes and dropouts that are unlike the known ones."""

    skipped: Skipped | None = None
    arms: tuple[TippingPoint, ...] = ()
    """Leaves out an arm if neither it nor control has a missing outcome."""


class StressTests(Record):
    """The sensitivity analyses of the primary statistic, under pooled calibration.

    With several experimental arms, findings and completions use adjusted p-values.
    """

    time_trends: TimeTrends
    wrong_models: WrongModels
    missing_outcomes: MissingOutcomes


class Challenge(Record):
    """Whether one arm's conclusion stands up to one sensitivity analysis."""

    name: ChallengeName
    arm: str
    status: Status
    """"overturned": a p-value falls on the other side of `level` from the primary one.

    That never turns a non-rejection into a rejection. A running trial has no conclusion, so there
    the status says only whether the nominal p-value keeps to its side.
    """
    assessment: Assessment | None = None
    """What that means. "undermines" needs a reason in the data, and alone puts a claim in doubt.
    None where nothing was assessed, and the data give no reason for concern."""
    level: float | None = None
    """What its p-values had to reach, if not alpha: the nominal level of a spending boundary."""
    finding: str
    """The evidence, or why there is none; then the reason in the data, if there is one."""
    p_value: float | None = None
    """The least favourable one, where the status rests on p-values."""
    borderline: bool = False
    """The status rests on a p-value within Monte Carlo error of its level."""

    @property
    def reading(self) -> Assessment | None:
        """`assessment`; or for a result that predates it, what its release made of `status`."""
        earlier: dict[Status, Assessment] = {"survives": "holds", "overturned": "undermines"}
        return self.assessment or earlier.get(self.status)
