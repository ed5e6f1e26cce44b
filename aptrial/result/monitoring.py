"""Repeated looks at the primary statistic, and the outlook for the rest of the trial."""

from typing import Literal

from pydantic import Field

from aptrial.record import Notice, Record
from aptrial.result.tests import Direction

FateName = Literal["superior", "inferior", "equivalent", "futile"]


class ArmFate(Record):
    """What the stopping rules made of one arm."""

    arm: str
    fate: FateName
    look: int
    """Counted from 1."""


class Boundary(Record):
    """One tail's boundary at one look. A statistic must pass it: a tie does not cross."""

    value: float
    log_odds: float | None = None
    """Where the statistic is a probability: the scale it is ranked on, which never saturates."""
    interval: tuple[float, float]
    """The 95% Monte Carlo interval of `value`."""
    alpha: float
    """The null chance of crossing here, having crossed nothing before."""
    nominal_level: float | None = None
    """Under spending: this look, taken alone, crosses if its p-value is below this."""

    @property
    def score(self) -> float:
        return self.value if self.log_odds is None else self.log_odds


class Stop(Record):
    """A look that was taken, or one that is still to come."""

    number: int
    """Counted from 1."""
    final: bool
    """It may spend all the alpha that is left."""
    as_of: str | None
    """A date, or a value of `enrolled`. None where the table has no times, or none is foreseen."""
    patients: int
    known: int
    """Patients with an outcome, or with some follow-up."""
    events: float | None
    """Times to an event only. In a projection, the number expected."""
    information: float
    """Known outcomes over the planned size, or events over planned events. It can pass 1."""
    alpha_allowed: float
    """What the plan allows to have been spent in all, by this look."""
    alpha: float
    """Spent at this look. What a discrete statistic cannot spend is carried forward."""
    cumulative_alpha: float
    """`alpha`, and what the earlier boundaries spend under this look's null."""
    upper: Boundary | None
    """For benefit. None where there was no alpha to spend, or nothing that could cross."""
    lower: Boundary | None
    """For harm, in a two-sided test."""
    thresholds: dict[str, float] = Field(default={})
    """By rule: the posterior probability that it sets at this look."""


class ArmAtLook(Record):
    """One experimental arm's statistic, against the boundaries of one look."""

    statistic: float | None
    """None if there was nothing to test yet."""
    log_odds: float | None = None
    crossed: Direction | None = None
    borderline: bool = False
    """The statistic lies within the Monte Carlo interval of a boundary."""
    p_value: float | None = None
    """Allows for the earlier looks, by stage-wise ordering. Given only at the look that settles
    the test: the first to cross, else the final one."""
    mc_se: float | None = None
    rerandomization_p_value: float | None = None
    """The same by re-randomisation, which holds under time trends. Given at a first crossing."""
    effect: float | None = None
    """Under spending: the weighted regression's estimate then. For a ratio, its logarithm."""
    effect_se: float | None = None
    chances: dict[str, float] = Field(default={})
    """By rule: the posterior probability that it reads, as the look opened. Empty once the arm has
    left, and before it joins."""


class Look(ArmAtLook, Stop):
    """A look that was taken. Nothing in it changes afterwards, except `origin`."""

    origin: Literal["present", "previous", "recomputed"]
    """"previous": from an earlier result. "recomputed": from the data as they then stood."""
    arms: tuple[ArmAtLook, ...] = ()
    """With several experimental arms, each in order. The look itself has the most extreme."""
    as_interim: "Look | None" = None
    """Of a look declared final short of the plan's end: the same look under the plan."""
    pooled: float | None
    """The pooled null, as then estimated, under which the boundaries were found."""
    seed: int
    replicates: int
    pending_rows: tuple[int, ...]
    """Whose outcomes were pending, by place in the order of enrolment, counted from 1."""

    @property
    def standings(self) -> tuple[ArmAtLook, ...]:
        """The statistic of each experimental arm at this look."""
        return self.arms or (self,)


class Estimate(Record):
    """A simulated quantity."""

    value: float
    mc_se: float


class Forecast(Record):
    """The rest of the trial, from today's data, under one assumption about the arms."""

    assumption: Literal["null", "estimate", "alternative", "posterior"]
    parameters: tuple[float, ...] | None
    """Of each arm. None for "posterior", under which each simulated trial draws its own."""
    success: Estimate
    """The chance of crossing a projected upper boundary: the conditional power or, under
    "posterior", the predictive probability of success."""
    harm: Estimate | None
    """The same for the lower boundaries of a two-sided test."""
    allocation: dict[str, Estimate]
    """Each arm's expected patients, today's included, if the trial runs to its final look, or
    under stopping thresholds until they end it."""
    superior: dict[str, Estimate] = Field(default={})
    """Under stopping thresholds: each arm's chance of being declared superior."""
    replicates: int


class Outlook(Record):
    """What is still to come. All of it rests on projected enrolment and follow-up."""

    looks: tuple[Stop, ...]
    """Projections. The real boundaries will be found when the looks are taken."""
    forecasts: tuple[Forecast, ...]
    enrolment_rate: float | None
    """Patients for each unit of time so far. None without times, or once all have enrolled."""


class FirstReport(Record):
    """An outcome as it stood before it was corrected."""

    row: int
    """By place in the order of enrolment, counted from 1."""
    outcome: float | None
    censored: bool
    corrected: str
    """A date, a value of `enrolled` or, where there are no times, a number of patients."""


class Rows(Record):
    """The table as it was seen, column by column, so that the next look can list what changed."""

    patient: tuple[str, ...] | None
    arm: tuple[int, ...]
    """Positions in the design's arms: 0 is control."""
    outcome: tuple[float | None, ...]
    censored: tuple[bool, ...]
    enrolled: tuple[str, ...] | None
    observed: tuple[str | None, ...] | None
    stratum: tuple[str, ...] | None = None
    corrections: tuple[FirstReport, ...] = ()


class Change(Record):
    """Something in a row seen at the previous look that time alone does not explain."""

    patient: str
    """The identifier, or else the place in the order of enrolment, such as "row 12"."""
    field: Literal["row", "order", "arm", "outcome", "enrolled", "observed", "stratum"]
    """"row": the patient has gone, or has been added among those seen before."""
    before: str
    after: str


class Monitoring(Record):
    """The monitored test of the primary statistic. It informs a committee, and stops nothing."""

    name: str
    arm: str
    """Of several experimental arms, the one with the strongest evidence."""
    decision: Literal["not-crossed", "crossed", "not-rejected", "rejected"]
    """The first two before the final look, the last two from then on. A crossing at any look
    counts, even if the statistic has since come back, unless `verdicts` withholds its claim."""
    direction: Direction | None
    """Of the first crossing."""
    settled_at: int | None
    """The number of the first look to cross, else of the final look once it has been taken."""
    p_value: float | None
    """That look's p-value, which allows for repeated looks. None until the test is settled."""
    mc_se: float | None
    alpha_spent: float
    """By all the boundaries so far, under today's null."""
    alpha_left: float
    """For later looks: 0 once the final look has been taken."""
    looks: tuple[Look, ...]
    """Every look so far, the present one last."""
    outlook: Outlook | None
    """None from the final look on, and before the first event of a time to an event."""
    changes: tuple[Change, ...] | None
    """None where no previous result was given."""
    fates: tuple[ArmFate, ...] = ()
    """Of the arms that have met a stopping rule."""
    stopped: bool = False
    """The rules ended the trial before its last planned look."""
    type_i_error: Estimate | None = None
    """How often the whole design's thresholds declare some arm superior, under today's null; or in
    a two-sided design, superior or inferior."""
    type_i_error_replicates: int | None = None
    """Behind that, and behind each look's share of it."""
    warnings: tuple[Notice, ...]
    rows: Rows

    @property
    def ended(self) -> bool:
        return self.stopped or any(look.final for look in self.looks)
