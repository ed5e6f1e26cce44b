"""A design with no data, made ready to simulate."""

from bisect import bisect_left
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from typing import Self

import numpy as np

from aptrial.arrays import Floats
from aptrial.design import Design
from aptrial.design.model import AllocationSpec
from aptrial.drafting.families import rule_faults
from aptrial.endpoints import Endpoint, endpoint_of
from aptrial.endpoints.censoring import Censoring
from aptrial.engine.measures import ConventionalZ
from aptrial.engine.play import Experiment, experiment_of
from aptrial.engine.sources import Model
from aptrial.limits import MAX_PATIENTS
from aptrial.preparation.statistics import Statistic, statistics_of
from aptrial.preparation.timeline import in_turn
from aptrial.result.simulation import Recruitment
from aptrial.rules import Block, Rule, TrialState
from aptrial.trial import Trial

Truth = tuple[float, ...]
"""Each arm's true parameter, control first."""

_PERMUTED_BLOCK = 8


class _EqualShares(Rule):
    def shares(self, state: TrialState, block: Block) -> Floats:
        return np.full_like(state.assigned, 1 / len(state.assigned))


@dataclass(frozen=True)
class Arena:
    """An experiment that measures its statistics."""

    experiment: Experiment
    statistics: tuple[Statistic, ...]
    primary: str
    nominal_primary: bool = False
    """Whether the primary test goes uncalibrated, as it may under equal randomisation."""

    def is_conventional(self, name: str) -> bool:
        return name == self.experiment.endpoint.conventional_test

    def primary_only(self) -> "Arena":
        primary = tuple(s for s in self.statistics if s.name == self.primary)
        return replace(self, experiment=_measuring(self.experiment, primary), statistics=primary)


@dataclass(frozen=True)
class Plan:
    design: Design
    recruitment: Recruitment
    true_sd: tuple[float, ...] | None = None
    """Of a normal endpoint's simulated outcomes, where that is not the design's SD."""
    fixed_null: bool = False
    """Whether the primary test is calibrated at one null, and not at each trial's estimate."""

    @cached_property
    def endpoint(self) -> Endpoint:
        return endpoint_of(self.design)

    @property
    def misjudges_sd(self) -> bool:
        """Whether the analysis would calibrate with other SDs than the true ones."""
        return self.true_sd is not None and bool(np.any(self._assumed_sd() != self.true_sd))

    @property
    def equal_block_size(self) -> int:
        """Eight, or the next multiple of the number of arms."""
        arms = len(self.design.arms)
        return -(-_PERMUTED_BLOCK // arms) * arms

    @property
    def largest_size(self) -> int:
        """Some rules are offered only up to a size."""
        planned = self.design.planned_size
        larger = range(planned + 1, MAX_PATIENTS + 1)
        return planned + bisect_left(
            larger, True, key=lambda n: any(rule_faults(self.at_size(n).design))
        )

    def at_size(self, size: int) -> Self:
        return replace(self, design=self.design.model_copy(update={"planned_size": size}))

    def blank_trial(self) -> Trial:
        """Every patient enrolled, with a balanced burn-in. Only its shape matters."""
        order, rate = np.arange(self.design.planned_size), self.recruitment.rate
        return Trial(
            arm=in_turn(self.design, order.size),
            final=True,
            outcome=np.zeros(order.size),
            censored=np.zeros(order.size, bool),
            enrolled=None if rate is None else order / rate,
        )

    def adaptive(self) -> Arena:
        experiment = experiment_of(self.design, self.blank_trial())
        # Tests that rank every patient are slow, so they are studied only where they decide.
        spared = experiment.endpoint.patient_tests.keys() - {self.design.test.primary}
        statistics = tuple(
            s for s in statistics_of(self.design, experiment) if s.name not in spared
        )
        return Arena(_measuring(experiment, statistics), statistics, self.design.test.primary)

    def equal(self) -> Arena:
        """Permuted blocks are quota blocks with equal shares."""
        allocation = AllocationSpec(burn_in=0, block_size=self.equal_block_size, assignment="quota")
        design = self.design.model_copy(update={"allocation": allocation})
        experiment = replace(experiment_of(design, self.blank_trial()), rule=_EqualShares(design))
        name = experiment.endpoint.conventional_test
        statistics = (Statistic(name, ConventionalZ()),)
        return Arena(_measuring(experiment, statistics), statistics, name, nominal_primary=True)

    def model(self, truth: Truth) -> Model:
        return Model(self._with_sd(self.true_sd), np.array(truth, dtype=float), self._censoring())

    def assumed_null(self, null: float) -> Model:
        """The null from which an analysis would take its critical values."""
        sd = self._assumed_sd() if self.misjudges_sd else self.true_sd
        return Model(self._with_sd(sd), np.full(self.endpoint.arms, float(null)), self._censoring())

    def effects(self, truth: Truth) -> Floats:
        """For each experimental arm, above 0 where it is right to reject its null hypothesis."""
        benefit = self.endpoint.benefit_sign * (np.array(truth[1:]) - truth[0])
        return np.asarray(benefit if self.design.test.sides == 1 else np.abs(benefit))

    def cutoff(self) -> float | None:
        """When follow-up ends for everyone, counted from the first enrolment."""
        stated, recruitment = self.design.conduct.cutoff, self.recruitment
        assert not isinstance(stated, date)
        if recruitment.rate is None or recruitment.minimum_follow_up is None:
            return stated
        return (self.design.planned_size - 1) / recruitment.rate + recruitment.minimum_follow_up

    def _with_sd(self, sd: Floats | tuple[float, ...] | None) -> Endpoint:
        return self.endpoint if sd is None else self.endpoint.with_sd(sd)

    def _assumed_sd(self) -> Floats:
        """The design's own; or, where it has none, one SD for all arms."""
        assert self.true_sd is not None
        if not isinstance(self.design.endpoint.sd, str):
            return np.array(self.design.endpoint.sd, dtype=float)
        sds = np.array(self.true_sd)
        return sds if np.ptp(sds) == 0 else np.sqrt(np.mean(sds**2, keepdims=True))

    def _censoring(self) -> Censoring | None:
        limit = np.full(self.design.planned_size, self.design.conduct.max_follow_up or np.inf)
        if (cutoff := self.cutoff()) is not None:
            enrolled = self.blank_trial().enrolled
            assert enrolled is not None
            limit = np.minimum(limit, np.maximum(cutoff - enrolled, 0))
        if np.isinf(limit).all() and not self.recruitment.dropout_rate:
            return None
        return Censoring(limit, self.recruitment.dropout_rate)


def _measuring(experiment: Experiment, statistics: tuple[Statistic, ...]) -> Experiment:
    return experiment.measuring({statistic.name: statistic.measure for statistic in statistics})
