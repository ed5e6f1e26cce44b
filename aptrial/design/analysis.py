"""An [[analysis]] table: an outcome, a population, covariates and a comparison."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from aptrial.design.values import Names, NonNegative, Number, Positive, Size, TimeUnit
from aptrial.record import Record
from aptrial.words.numbers import stated

Role = Literal["primary", "secondary", "sensitivity", "safety"]
OutcomeType = Literal["binary", "normal", "ordinal", "count", "time"]


class Emax(Record):
    """An Emax dose-response curve with a stated ED50."""

    emax: Positive
    """The dose above the lowest that gives half of the greatest effect."""


class Quadratic(Record):
    """A quadratic dose-response curve with a stated peak."""

    quadratic: Positive
    """The dose above the lowest at which the effect peaks."""


Shape = Literal["linear", "emax", "quadratic"] | Emax | Quadratic


def name_of(shape: Shape) -> str:
    """A dose-response shape as results name it, such as "linear" or "emax 10"."""
    return shape if isinstance(shape, str) else " ".join(f"{k} {stated(x)}" for k, x in shape)


def _as_list(value: object) -> object:
    return value if isinstance(value, list | tuple) else [value]


class AnalysisSpec(Record):
    """One analysis of the plan."""

    name: Annotated[str, Field(min_length=1)]
    role: Role = "secondary"
    outcome: str | None = None
    """A column. By default the rule's own outcome, with its type and direction."""
    paramcd: str | None = None
    """In ADaM, the parameter whose rows hold the outcome."""
    type: OutcomeType | None = None
    levels: Names = ()
    """Of an ordinal outcome, from lowest to highest; or a binary one's labels for 0 and 1."""
    better: Literal["higher", "lower"] | None = None
    exposure: str | None = None
    """The column of the time over which each count was made."""
    event: str | None = None
    """The column that flags the times which ended in an event."""
    censored: str | None = None
    """In its place, the column that flags those which did not."""
    time_unit: TimeUnit | None = None
    """Of a time, where that is not conduct.time_unit."""
    delay: NonNegative | None = None
    """Time from enrolment until the outcome is known, where that is not as for the rule's."""
    planned_events: Size | None = None
    """Full information, for a primary analysis of times under a spending plan."""
    adjust_for: Names = ()
    """Columns that were known before randomisation."""
    rows: dict[str, Names] = Field(default={})
    """The population: the patients in whom each of these columns has one of these values."""
    by: str | None = None
    """The column of the subgroups."""
    margin: Number | None = None
    """The benefit to be exceeded: below 0 for non-inferiority. For a ratio, its logarithm. By
    default test.margin, where the outcome and its type are the rule's own."""
    groups: dict[str, Names] = Field(default={})
    """Arms to pool. Each later group is compared with the first."""
    within: tuple[Names, ...] = ()
    """For a factorial's margin: the sets of arms that are alike in the other factors."""
    doses: dict[str, Number] = Field(default={})
    shapes: Annotated[tuple[Shape, ...], BeforeValidator(_as_list)] = ()
    """The dose-response curves to try; linear by default."""

    @property
    def has_own_outcome(self) -> bool:
        """Whether it names an outcome, and does not take the one that the rule adapted on."""
        return bool(self.outcome or self.paramcd)

    @property
    def shapes_tried(self) -> tuple[Shape, ...]:
        return (self.shapes or ("linear",)) if self.doses else ()
