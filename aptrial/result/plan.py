"""The results of the analysis plan."""

from typing import Literal

from aptrial.design import Design
from aptrial.design.analysis import OutcomeType, Role
from aptrial.record import Record
from aptrial.result.course import SurvivalCurve
from aptrial.result.data import ArmOutcomes, Outcomes, Progress
from aptrial.result.effect import Effect
from aptrial.result.logged import Logged
from aptrial.result.monitoring import Monitoring
from aptrial.result.stress import Challenge, StressTests
from aptrial.result.tests import Direction, TestRow
from aptrial.result.verdict import Verdict

TestName = Literal["score", "redrawn", "rerandomization", "e-value", "interval"]


class AnalysisTest(Record):
    """One test of one comparison. Its p-value is raw."""

    statistic: float
    p_value: float
    mc_se: float = 0.0
    replicates: int = 0


class PlannedEffect(Record):
    """An effect with its two-sided 95% interval. None is a value that the data do not bound."""

    measure: str
    estimate: float | None
    low: float | None
    high: float | None


class AnalysisRow(Record):
    """One comparison of one analysis, in its whole population or in one subgroup."""

    name: str
    role: Role
    arm: str
    """The arm, the group or the shape."""
    subgroup: str | None
    patients: int
    """Those in the score test."""
    score: AnalysisTest
    """With the normal p-value."""
    redrawn: AnalysisTest | None = None
    """The score test without the normal approximation, where events are rare or patients few."""
    rerandomization: AnalysisTest | None = None
    e_value: AnalysisTest | None = None
    """Where the trial or the arm stopped on its results."""
    interval: AnalysisTest | None = None
    """Of a margin: the z at whose level the effect's interval just clears it."""
    test: TestName
    """The one that decides."""
    p_value: float
    """Its raw p-value."""
    p_value_over_arms: float
    """Allowing for the analysis's other arms, groups or shapes."""
    adjusted_p_value: float | None = None
    """The one that a claim rests on. For a secondary analysis it also allows for the others, as
    test.multiplicity says. None where nothing can be claimed."""
    direction: Direction
    effect_agrees: bool
    """The effect lies that way too: for a group or a trend, its whole interval at alpha."""
    decision: Literal["rejected", "not-rejected", "withheld", "descriptive"] = "descriptive"
    """Only a primary or secondary analysis decides, in its whole population. A secondary one waits
    for the end of the trial. "withheld": the effect disagrees, or the design check failed."""
    harm_p_value: float | None = None
    """Of a safety analysis: one-sided, and allowing neither for looks nor for other comparisons."""
    points_to_harm: bool = False
    """That p-value is at most alpha."""
    interaction_p_value: float | None = None
    """Of the whole population's row: that the effect is the same in every subgroup."""
    effect: PlannedEffect | None
    """For the linear shape, per unit of dose. For another, from the lowest dose to the best."""
    beside: PlannedEffect | None = None
    """The odds ratio of a binary outcome, or the win odds of an ordinal one."""
    efficiency: float
    """The share of its precision that the score test keeps, of that under equal allocation."""
    if_steady: PlannedEffect | None = None
    """Where that is low: a more precise estimate, which assumes that outcomes do not drift."""


class Estimand(Record):
    """What an analysis estimates, in words."""

    population: str
    outcome: str
    comparison: str
    summary: str
    blanks: str


class GroupOutcomes(Outcomes):
    """An analysis's outcomes in its population, on one arm or on all."""

    arm: str | None


class DosePoint(Record):
    arm: str
    dose: float
    effect: PlannedEffect | None
    """Against the lowest dose."""


class DoseResponse(Record):
    """Each dose's effect, and the curve of the shape with the largest statistic."""

    points: tuple[DosePoint, ...]
    shape: str
    doses: tuple[float, ...]
    fitted: tuple[float, ...]


class PlannedAnalysis(Record):
    """The description of one planned analysis. Its tests and effects are rows of `analyses`."""

    name: str
    role: Role
    type: OutcomeType
    benefit: Literal["higher", "lower"]
    """The values of the effect that favour the arm."""
    margin: float = 0.0
    estimand: Estimand
    arms: tuple[GroupOutcomes, ...]
    dose_response: DoseResponse | None = None


class BaselineRow(Record):
    """One number, or one level of a label, among the patients of one arm or period, or of all."""

    column: str
    level: str | None
    """None for a number. "" counts the blanks."""
    arm: str | None = None
    period: int | None = None
    """The third of the trial, by order of enrolment."""
    patients: int
    """At that level, or with a number."""
    mean: float | None
    """For a level, its share of the patients."""
    sd: float | None = None
    drift_p_value: float | None = None
    """In the column's first row: that it is unrelated to the order of enrolment."""


class PrimaryAnalysis(Record):
    """The primary analysis, as a trial of its own outcome under the same probabilities.

    Its keys are those of the whole result.
    """

    design: Design
    trial: Progress
    arms: tuple[ArmOutcomes, ...]
    survival: tuple[SurvivalCurve, ...]
    pooled: float
    tests: tuple[TestRow, ...]
    logged: Logged | None
    stress_tests: StressTests
    challenges: tuple[Challenge, ...]
    effects: tuple[Effect, ...]
    monitoring: Monitoring | None


class AllocationTest(Record):
    """What the test of the rule's own outcome would have decided, had it been primary."""

    verdicts: tuple[Verdict, ...]
    monitoring: Monitoring | None
