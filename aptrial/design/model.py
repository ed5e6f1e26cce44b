"""The design as a frozen value. It mirrors the design file, key for key."""

from collections.abc import Callable
from itertools import chain
from typing import Annotated, Literal, Self

from pydantic import Field, PrivateAttr

from aptrial.design.analysis import AnalysisSpec
from aptrial.design.monitoring import MonitoringSpec
from aptrial.design.priors import Prior
from aptrial.design.values import (
    Count,
    Day,
    Flag,
    Moment,
    Names,
    NonNegative,
    Number,
    Positive,
    Power,
    Probability,
    Share,
    Size,
    TimeUnit,
    TrialSize,
)
from aptrial.limits import MAX_LOGGED_ARMS
from aptrial.numerics.apportion import ListBlock, Ties
from aptrial.record import Record

AP_STATISTICS = ("original", "timedirect", "last-block", "generalised")
SCORE, E_VALUE = "score", "e-value"
"""The tests that need only the logged probabilities."""
LOGGED = "logged"
"""Their calibration."""
INTERVAL, RESIDUAL = "interval", "residual"
"""The further tests of a planned analysis: of a margin, and by re-randomisation."""
CalibrationName = Literal[
    "pooled",
    "permutation",
    "rerandomization",
    "exact-pooled",
    "exact-conditional",
    "exact-berger-boos",
    "exact-worst-case",
    "logged",
]
WeightsName = Literal["equal", "time", "last-block", "observation-time", "python"]


class EndpointSpec(Record):
    """The outcome and its model."""

    type: str
    better: Literal["higher", "lower"]
    """Of the recorded value: for a time, "lower" means that a shorter time is better."""
    prior: Prior | tuple[Prior, ...]
    """One for all arms, or one for each."""
    sd: Positive | tuple[Positive, ...] | Literal["unknown"] | None = None
    """Normal endpoint: the known SD, for all arms or for each, or "unknown"."""
    name: str | None = None
    """What reports call the outcome."""
    levels: Names | None = None
    """Of an ordinal outcome, from lowest to highest. Numbers need none."""

    @property
    def ones(self) -> str:
        """What outcomes of 1 are called."""
        return "successes" if self.better == "higher" else "events"


class Urn(Record):
    """The balls of the play-the-winner urn."""

    start: Positive = 1.0
    """For each arm, before the first patient."""
    success: NonNegative = 1.0
    """Added for an arm after a good outcome on it."""
    failure: NonNegative = 1.0
    """Added for the other arms, shared equally, after a bad outcome."""


class Weight(Record):
    """An arm's weight is the product of these quantities, each raised to its power."""

    best: Power = 0.0
    beats_control: Power = 0.0
    mean: Power = 0.0
    """The posterior mean chance of a good outcome."""
    variance: Power = 0.0
    """Posterior, of the arm's parameter."""
    patients: Power = 0.0
    patients_plus_one: Power = 0.0

    @property
    def powers(self) -> dict[str, float]:
        return {name: power for name, power in self if power}


class AllocationSpec(Record):
    """How patients were assigned to arms."""

    rule: str = "brar"
    by_stratum: Flag = False
    """The rule was run separately in each stratum of columns.stratum."""
    burn_in: Count
    balanced_burn_in: Flag = False
    """The burn-in gave each arm a fixed number of places, so other counts are a mismatch."""
    burn_in_ratio: tuple[Positive, ...] | None = None
    """The burn-in's ratio, such as [2, 1]: a number for each arm that is open at the start."""
    block_size: Size | tuple[Size, ...] = 1
    """A list gives every adaptive block, and with the burn-in adds up to the planned size."""
    tuning: Literal["none", "linear", "thall-wathen"] | NonNegative | tuple[NonNegative, ...] = (
        "none"
    )
    """A list has an exponent for each block from the first, and the last carries on."""
    clip: tuple[Probability, Probability] | None = None
    """The floor and the cap: of the experimental arm, or with more arms, of each."""
    clip_first: Flag = False
    assignment: Literal["independent", "quota", "permuted-blocks"] = "independent"
    list_block: Size | None = None
    """The length of each permuted block of the randomisation lists."""
    list_ties: Ties = "earlier"
    """Which arm gets a place where remainders are equal: earlier, later, larger or smaller."""
    list_by: tuple[str, ...] = ()
    """The columns, such as the site, of which each level has a randomisation list of its own."""
    control_share: Share | Literal["equal", "sqrt", "match"] | None = None
    """Control's probability: a number, equal, sqrt or match. The other arms share the rest."""
    weight: Weight | None = None
    """Powers of best, beats_control, mean, variance, patients and patients_plus_one."""
    among: Literal["all", "open", "experimental"] = "all"
    """Which arms compete to be best: all that have joined, the open, or the open experimental."""
    mix: Probability = 0.0
    """The fraction that is spread equally among the arms that adapt."""
    suspend_below: Share | None = None
    """An arm sits out any block in which its probability would be below this."""
    joins: dict[str, Size | Day] = Field(default={})
    """For each arm that opens late: the patients enrolled before it may, or a date."""
    drop_below: Share | None = None
    """An experimental arm closes for good once its probability of being best is below this."""
    urn: Urn | None = None
    starting_balls: Count | None = None
    """For each arm, in the drop-the-loser urn."""
    target: Literal["neyman", "rsihr"] | None = None
    """The shares at which the biased coin aims: neyman or rsihr."""
    gamma: Annotated[Number, Field(ge=0, le=100)] | None = None
    """How hard the biased coin pulls towards its target."""
    discount: Annotated[Number, Field(ge=0, le=0.999)] | None = None
    """Of the Gittins index: what the next patient's outcome is worth beside this one's."""

    @property
    def permuted_block(self) -> ListBlock | None:
        """The block of the randomisation lists, to whose places the probabilities are rounded."""
        return None if self.list_block is None else ListBlock(self.list_block, self.list_ties)

    @property
    def largest_block(self) -> int:
        size = self.block_size
        return size if isinstance(size, int) else max(size, default=1)


class TestSpec(Record):
    """The test that decides, and those that support it."""

    primary: str
    calibration: CalibrationName = "pooled"
    """The calibration of the primary test."""
    alpha: Annotated[Number, Field(gt=0, lt=0.5)] = 0.05
    sides: Literal[1, 2] = 1
    margin: Number = 0.0
    """The benefit to be exceeded: below 0 for non-inferiority. For hazards, a log ratio."""
    t_min: Size = 1
    nulls: tuple[Number, ...] = ()
    """Values of the common parameter to add to the sensitivity grid."""
    f: Literal["indicator", "probability", "python"] | None = None
    """With `weights`, defines the generalised statistic Σ f(π)·w."""
    weights: WeightsName | tuple[NonNegative, ...] | None = None
    """A list has one weight for each planned block, t = 1 .. T+1."""
    adjust_for: tuple[str, ...] = ()
    """Columns known before randomisation, for which the effect and the score test are adjusted."""
    multiplicity: Literal["holm", "fixed-sequence", "none"] = "holm"
    """How the secondary analyses share alpha."""

    @property
    def is_model_free(self) -> bool:
        """Whether the primary test reuses the outcomes, so that its null is of identical arms."""
        return self.calibration in ("permutation", "rerandomization")

    @property
    def is_valid_at_every_null(self) -> bool:
        """Whether the primary test is exact with no estimate, so no other null can overturn it."""
        return self.calibration.startswith("exact") and self.calibration != "exact-pooled"


class ConductSpec(Record):
    """When outcomes became known, and how long patients were followed."""

    time_unit: TimeUnit | None = None
    """Of `time` and the durations below. Days, where the table has dates and none is given."""
    delay: NonNegative | None = None
    """Time from enrolment until the outcome is known, in place of an `observed` column."""
    delay_patients: Count | None = None
    """How many more patients enrol before an outcome is known."""
    delay_blocks: Count | None = None
    """How many blocks go by before a block's outcomes are used."""
    update_lag: NonNegative | None = None
    """How long before a block's first enrolment the data of its update were cut off."""
    update_cutoffs: tuple[Moment, ...] = ()
    """In place of a lag: the data cut-off of each adaptive block begun."""
    missed_updates: tuple[Size, ...] = ()
    """The adaptive blocks that kept the probabilities of the block before."""
    max_follow_up: Positive | None = None
    cutoff: Moment | None = None
    """When follow-up of a time to event ended, on the scale of `enrolled`."""
    contact_window: NonNegative | None = None
    """A patient censored within this time of the cut-off is still followed, and is no dropout."""
    probability_tolerance: Probability = 0.0
    """Monte Carlo error allowed in logged probabilities, beyond their rounding."""
    stopped_on_results: Flag | None = None
    """The trial has ended. true: its results had a say in when. false: they had none, in the end
    of the trial or of any arm."""


class ColumnsSpec(Record):
    """The table's own names for the columns, where they differ from ours. "" means none."""

    patient: str | Annotated[tuple[str, ...], Field(min_length=1)] | None = None
    """With several files, a list gives the name that it has in each."""
    arm: str | None = None
    outcome: str | None = None
    time: str | None = None
    event: str | None = None
    censored: str | None = None
    """In place of `event`: a flag that is set where the time is censored."""
    exposure: str | None = None
    """The time over which each count was made."""
    block: str | None = None
    enrolled: str | None = None
    observed: str | None = None
    first_reported: str | None = None
    """The outcome as it was first reported, blank where it was never changed."""
    first_reported_event: str | None = None
    """The same for the flag of a time to an event, coded as that is."""
    corrected: str | None = None
    """When the outcome was changed. With no date, the rule never saw the correction."""
    withdrawn: str | None = None
    """A flag for patients who have withdrawn, so that nothing more is awaited of them."""
    randomised_in_error: str | None = None
    """A flag for patients who stay in the allocation's history, but are not analysed."""
    probability: str | dict[str, str] | None = None
    """The logged probability of the experimental arm, or a column for each arm by name."""
    stratum: str | None = None
    """The column of each patient's stratum. It is never guessed."""
    covariates: tuple[str, ...] = ()
    """Columns of what was known of each patient before randomisation."""
    baseline: Names = ()
    """Further columns for the table of baseline characteristics."""
    surrogates: dict[str, str | NonNegative] = Field(default={})
    """Columns of early outcomes, each with its delay or the column of when it became known."""
    unused: tuple[str, ...] = ()
    """Columns that play no part, whatever they look like. Nothing is asked about them."""


class ValuesSpec(Record):
    """What the table's own labels mean."""

    arm: dict[str, str] = Field(default={})
    outcome: dict[str, Number] = Field(default={})
    event: dict[str, Literal[0, 1]] = Field(default={})
    missing: tuple[str, ...] = ()
    """Further spellings of "not yet known"."""
    withdrawn: tuple[str, ...] = ()
    """Labels in the outcome's column which say that the patient withdrew without one."""
    probability: Literal["experimental", "assigned"] | None = None
    """Whose probability a single column logs: the experimental arm's, or the assigned arm's."""


class FileSpec(Record):
    """How to read a file, where it leaves that open, and which of its rows to keep."""

    encoding: str | None = None
    separator: str | None = None
    decimal: Literal[".", ","] | None = None
    date_order: Literal["day-first", "month-first", "year-first", "none"] | None = None
    """With "none", numbers such as 10203 are no dates."""
    sheet: str | None = None
    paramcd: str | None = None
    rows: dict[str, Annotated[tuple[str, ...], Field(min_length=1)]] | None = None
    """Keeps the rows in which each of these columns has one of these values."""


class ReportSpec(Record):
    """What a report says of itself."""

    protocol: str | None = None
    """The protocol's number."""
    author: str | None = None
    recipients: Names = ()
    pooled_outcome: Flag = True
    """false leaves the pooled outcome, and all that rests on it, out of the open report's pages."""


class Design(Record):
    """A whole design. The reader fills in what nobody stated, and lists it as assumed."""

    title: str | None = None
    arms: Annotated[tuple[str, ...], Field(min_length=2, max_length=MAX_LOGGED_ARMS)]
    """Control first."""
    planned_size: TrialSize
    endpoint: EndpointSpec
    allocation: AllocationSpec
    test: TestSpec
    conduct: ConductSpec = ConductSpec()
    monitoring: MonitoringSpec | None = None
    analysis: tuple[AnalysisSpec, ...] = ()
    """The analysis plan."""
    report: ReportSpec = ReportSpec()
    columns: ColumnsSpec = ColumnsSpec()
    values: ValuesSpec = ValuesSpec()
    file: FileSpec = FileSpec()
    _rule_function: Callable[..., object] | None = PrivateAttr(default=None)

    @property
    def rule_function(self) -> Callable[..., object] | None:
        """A user's own allocation rule. It travels with the design, and is never stored."""
        return self._rule_function

    def with_rule_function(self, function: Callable[..., object] | None) -> Self:
        design = self.model_copy()
        design._rule_function = function
        return design

    @property
    def baseline_columns(self) -> tuple[str, ...]:
        """Every column that the design says was known before randomisation."""
        named = self.columns.baseline, self.columns.covariates, self.test.adjust_for
        of_plan = (name for x in self.analysis for name in (*x.adjust_for, x.by))
        names = *chain(*named), *of_plan, self.columns.stratum, *self.allocation.list_by
        return tuple(dict.fromkeys(filter(None, names)))

    @property
    def block_sizes(self) -> tuple[int, ...]:
        """The size of each of the T planned adaptive blocks; the last may be short."""
        size = self.allocation.block_size
        if isinstance(size, tuple):
            return size
        full, rest = divmod(self.planned_size - self.allocation.burn_in, size)
        return (size,) * full + ((rest,) if rest else ())

    @property
    def stopping(self) -> MonitoringSpec | None:
        """The monitoring plan, if it has thresholds that close arms or end the trial."""
        return self.monitoring if self.monitoring and self.monitoring.thresholds else None

    @property
    def is_stage_wise(self) -> bool:
        """Whether thresholds alone monitor it, so tests rank arms by when and how they left."""
        return self.stopping is not None and self.stopping.spending is None

    @property
    def errs_both_ways(self) -> bool:
        """Whether its thresholds are two-sided, so that finding an arm inferior is a claim too."""
        harm = self.stopping is not None and self.stopping.inferiority is not None
        return harm and self.test.sides == 2 and self.has_control

    @property
    def alpha_of_thresholds(self) -> float:
        """The share of alpha that belongs to the claims which its thresholds can make."""
        return self.test.alpha / (1 if self.errs_both_ways else self.test.sides)

    @property
    def declarations(self) -> str:
        """What its thresholds can declare an arm to be, in words."""
        return "superior or inferior" if self.errs_both_ways else "superior"

    @property
    def most_looks(self) -> int:
        """The number of looks if the trial runs to its end."""
        listed = len(self.monitoring.places) if self.monitoring else 1
        return listed or len(self.block_sizes) + 1

    @property
    def has_control(self) -> bool:
        """Whether arms are compared with the first. If not, they compete to be best."""
        return (
            self.monitoring.compare == "control" if self.monitoring else self.test.primary != "best"
        )

    @property
    def tested_arms(self) -> tuple[str, ...]:
        return self.arms[1:] if self.has_control else self.arms

    @property
    def starting_shares(self) -> tuple[float, ...]:
        """Each arm's share of the burn-in."""
        first = [arm for arm in self.arms if arm not in self.allocation.joins]
        ratio = dict(zip(first, self.allocation.burn_in_ratio or [1] * len(first), strict=False))
        return tuple(ratio.get(arm, 0) / sum(ratio.values()) for arm in self.arms)

    @property
    def priors(self) -> tuple[Prior, ...]:
        """The prior of each arm."""
        prior = self.endpoint.prior
        return prior if isinstance(prior, tuple) else (prior,) * len(self.arms)

    @property
    def known_sds(self) -> tuple[float, ...]:
        """The known SD of each arm; empty where the design has none."""
        sd = self.endpoint.sd
        if sd is None or isinstance(sd, str):
            return ()
        return sd if isinstance(sd, tuple) else (sd,) * len(self.arms)
