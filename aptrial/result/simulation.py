"""The whole result of `simulate`: a design's operating characteristics."""

from typing import Literal

from pydantic import Field

from aptrial.design import Design
from aptrial.record import Notice, Record
from aptrial.result.analysis import Provenance


class Recruitment(Record):
    """How simulated patients arrive and leave, in the design's time unit."""

    rate: float | None = None
    """Patients per unit of time, evenly spaced. Without it, outcomes are known at once."""
    minimum_follow_up: float | None = None
    """From the last enrolment to the data cut-off. Without it there is no cut-off."""
    dropout_rate: float = 0.0
    """For times to event, the hazard of leaving. Otherwise the share of outcomes never known."""


class PlannedStratum(Record):
    """A stratum of simulated patients."""

    name: str
    share: float
    """Of the patients, who join the strata in turn."""
    shift: float = 0.0
    """Added to every arm's truth, in log-odds, log hazard or mean."""


class Rate(Record):
    """A share of the simulated trials."""

    value: float
    mc_se: float
    """With the error of any simulated critical value included."""


class Primary(Record):
    """How often the test that decides rejects, when it is run as the real trial will run it."""

    name: str
    power: dict[str, Rate]
    """For each tested arm. It is a type I error unless the arm is among `effective`."""
    effective: tuple[str, ...]
    """The arms whose null hypothesis is false, the largest effect first."""
    any_effective: Rate | None
    """Of rejecting for at least one of them."""
    family_error: Rate | None
    """Of rejecting for at least one of the other arms."""
    type_i_error: Rate
    """Of rejecting for any arm, had every arm been at `null`."""


class Power(Record):
    """How often one test rejects: its power, or its type I error if the arm equals control.

    With several experimental arms, the critical value holds the family-wise error.
    """

    name: str
    arm: str
    power: float
    """With the critical value fixed at `null`; or nominal, if the test is conventional."""
    mc_se: float
    """Of `power`, with the error of the simulated critical value included."""
    adjusted_power: float
    """With the size made exactly alpha at `null`, by rejecting at the critical value by chance."""
    adjusted_mc_se: float
    nominal: bool
    critical_value: float | None
    """None for a stage-wise test, which no one value stands for."""
    tie_chance: float
    """That with which the size-adjusted test rejects at its upper critical value."""
    type_i_error: float
    """The size, at `null` and over all arms, of the test whose power is `power`."""


class ArmFates(Record):
    """One arm's mean number of patients, and the chance that it ends with each fate."""

    patients: float
    superior: float
    inferior: float
    futile: float
    equivalent: float


class Enrolment(Record):
    """The distribution of the sample size."""

    mean: float
    sd: float
    sizes: tuple[int, ...]
    """Every size at which a trial ended, in order."""
    chances: tuple[float, ...]
    """Of each of `sizes`."""


class Performance(Record):
    """The operating characteristics of one way of allocating, under one truth."""

    share: dict[str, float]
    """The mean fraction of patients on each arm."""
    share_sd: dict[str, float]
    """Its standard deviation from trial to trial."""
    mean_outcome: float
    """Over the trial's patients: the proportion of ones, the uncensored time, or the value."""
    primary: Primary
    tests: tuple[Power, ...]
    arms: dict[str, ArmFates] = Field(default={})
    enrolment: Enrolment | None = None
    """Results of release 0.1 have neither this nor `arms`."""
    by_rules: Primary | None = None
    """How often the superiority threshold, where there is one, declares an arm superior.
    In a two-sided design, an arm that is declared inferior counts too."""


class Scenario(Performance):
    """The design under one truth, at one sample size."""

    truth: tuple[float, ...]
    null: float
    """The common parameter at which the tests were calibrated."""
    size: int
    equal_randomization: Performance
    """Permuted blocks and the conventional test; under thresholds, the same stopping rules."""


class Curve(Record):
    """Truths from no effect to a little beyond the largest one given, for the power curves."""

    arm: str
    """The one with the largest effect."""
    replicates: int
    scenarios: tuple[Scenario, ...]


class SampleSize(Record):
    """A size at which the primary test reaches the target, and with one block fewer does not."""

    truth: tuple[float, ...]
    arm: str
    """The best experimental arm, whose power is meant."""
    target_power: float
    size: int | None
    """None if the target is out of reach."""
    power: float | None
    mc_se: float | None
    equal_randomization_size: int | None


class Threshold(Record):
    """The superiority threshold at which the rules have the type I error that was asked for."""

    target_error: float
    superiority: float | tuple[float, ...]
    """The result's `design` has it, and every scenario was simulated with it."""
    stated: float | tuple[float, ...] | None
    """The design's own, which it replaces."""
    inferiority: float | tuple[float, ...] | None = None
    """In a two-sided design it moves with `superiority`, and the error counts both."""
    null: float
    """Of the scenarios' nulls, the one that needs the highest threshold."""
    mc_se: float
    """Of the error that it has there."""

    @property
    def by_rule(self) -> dict[str, float | tuple[float, ...]]:
        found = {"superiority": self.superiority, "inferiority": self.inferiority}
        return {rule: value for rule, value in found.items() if value is not None}


class SimulationResult(Record):
    """A design's operating characteristics."""

    format: Literal[1] = 1
    kind: Literal["simulation"] = "simulation"
    warnings: tuple[Notice, ...]
    assumed: tuple[str, ...]
    design: Design
    recruitment: Recruitment
    true_sd: tuple[float, ...] | None
    """Of a normal endpoint's simulated outcomes, where that is not the design's SD."""
    primary_calibration: Literal["pooled", "fixed"]
    """At each trial's own pooled estimate, as in `analyze`; or at a null that was stated."""
    equal_block_size: int | None
    """The length of the permuted blocks of equal randomisation; None if they are the design's."""
    scenarios: tuple[Scenario, ...]
    curve: Curve | None
    sample_sizes: tuple[SampleSize, ...]
    seed: int
    replicates: int
    """Trials under each truth."""
    null_replicates: int
    """Trials behind each critical value fixed at a scenario's `null`."""
    provenance: Provenance
    drift: float = 0.0
    """On every arm, from the first patient to the last planned: in log-odds, log hazard or mean."""
    strata: tuple[PlannedStratum, ...] = ()
    threshold: Threshold | None = None
    name: str | None = None
    """What a comparison of designs calls this one."""
    others: tuple["SimulationResult", ...] = ()
    """The designs that this one is compared with, under the same truths."""
