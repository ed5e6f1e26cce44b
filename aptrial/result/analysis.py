"""The whole result of `analyze`: the content of result.json."""

from datetime import datetime
from typing import Literal, Self

from pydantic import model_validator

from aptrial.design import Design
from aptrial.inputs import DataSource
from aptrial.record import Notice, Record
from aptrial.result.checks import Checks
from aptrial.result.course import Accrual, Flow, Period, SurvivalCurve, Update
from aptrial.result.data import ArmOutcomes, Progress
from aptrial.result.effect import Effect
from aptrial.result.exact import Exact
from aptrial.result.logged import Logged
from aptrial.result.monitoring import Monitoring
from aptrial.result.multiplicity import Multiplicity
from aptrial.result.plan import (
    AllocationTest,
    AnalysisRow,
    BaselineRow,
    PlannedAnalysis,
    PrimaryAnalysis,
)
from aptrial.result.posterior import Posterior
from aptrial.result.strata import StratumResult
from aptrial.result.stress import Challenge, StressTests
from aptrial.result.tests import (
    Envelope,
    NullDistribution,
    Robustness,
    SensitivityRow,
    StressRow,
    TestRow,
)
from aptrial.result.verdict import Verdict


class Provenance(Record):
    """When, and by what software, a result was made."""

    created: datetime
    versions: dict[str, str]
    digest: str | None = None
    """The SHA-256 of the rest of the result. None for a simulation, for an update between blocks,
    and before release 0.2."""


class Result(Record):
    """The analysis of one trial: its verdicts, and all that they rest on."""

    format: Literal[1] = 1
    kind: Literal["analysis"] = "analysis"
    verdicts: tuple[Verdict, ...]
    warnings: tuple[Notice, ...]
    exploratory: bool
    """No design was given, so the result rests on assumptions."""
    confidential: bool
    """The trial has not ended, or the closed report was asked for."""
    coded: bool
    """The arms' names are codes."""
    assumed: tuple[str, ...]
    design: Design
    trial: Progress
    arms: tuple[ArmOutcomes, ...]
    flow: tuple[Flow, ...] = ()
    accrual: tuple[Accrual, ...] = ()
    """Thinned in a large trial."""
    periods: tuple[Period, ...] = ()
    survival: tuple[SurvivalCurve, ...] = ()
    """Empty unless the outcome is a time."""
    checks: Checks
    updates: tuple[Update, ...] = ()
    """Empty where the rule is not replayed. Thinned above a thousand."""
    pooled: float
    pooled_interval: tuple[float, float]
    """The 99.9% interval of `pooled`, which the sensitivity grid spans."""
    trajectory: dict[str, tuple[float, ...]]
    """Each arm's probability in every adaptive block begun, then in the hypothetical next one."""
    tests: tuple[TestRow, ...]
    logged: Logged | None = None
    """None without a log of every patient's probabilities."""
    sensitivity: tuple[SensitivityRow, ...]
    robustness: tuple[Robustness, ...]
    other_sds: tuple[StressRow, ...]
    """Each test of a normal endpoint, where the true SDs are not those of the pooled null."""
    multiplicity: Multiplicity | None = None
    """None with one experimental arm."""
    exact: Exact
    stress_tests: StressTests
    challenges: tuple[Challenge, ...]
    effects: tuple[Effect, ...]
    strata: tuple[StratumResult, ...] = ()
    """Under allocation.by_stratum. Then `trajectory` and `tests` combine the strata's, and
    `effects` are those common to them."""
    posteriors: tuple[Posterior, ...] = ()
    monitoring: Monitoring | None = None
    """None without a monitoring plan."""
    plan: tuple[PlannedAnalysis, ...] = ()
    analyses: tuple[AnalysisRow, ...] = ()
    baseline: tuple[BaselineRow, ...] = ()
    primary_analysis: PrimaryAnalysis | None = None
    """Where the plan has one. `verdicts` and the decision in `monitoring` are then its own, while
    `tests`, `challenges` and `effects` are still of the rule's outcome, and only support it."""
    allocation_test: AllocationTest | None = None
    envelopes: tuple[Envelope, ...]
    distributions: tuple[NullDistribution, ...]
    seed: int
    replicates: int
    full: bool
    data: DataSource
    provenance: Provenance

    @property
    def of_the_rule(self) -> Self:
        """The result as it would be had the test of the rule's own outcome been primary."""
        if self.allocation_test is None:
            return self
        return self.model_copy(update=dict(self.allocation_test) | {"allocation_test": None})

    @property
    def of_the_verdict(self) -> Self:
        """The result with the primary analysis's parts in place of those of the rule's outcome."""
        if self.primary_analysis is None:
            return self
        of_a_model = "sensitivity", "robustness", "other_sds", "strata", "posteriors", "envelopes"
        parts = dict.fromkeys(of_a_model, ()) | {"multiplicity": None, "allocation_test": None}
        return self.model_copy(update=parts | dict(self.primary_analysis))

    @model_validator(mode="after")
    def _with_doubts(self) -> Self:
        """Release 0.1.0 stored no doubts, but it stored the challenges that they come from."""
        for verdict in self.verdicts:
            if verdict.claims and "doubts" not in verdict.model_fields_set:
                failed = (each for each in self.challenges if each.status == "overturned")
                vars(verdict)["doubts"] = tuple(x.name for x in failed if x.arm == verdict.arm)
        return self
