"""A design with no data, made ready to simulate."""

from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from typing import Self

import numpy as np

from aptrial.arrays import Floats
from aptrial.challenges.drift_estimate import positions
from aptrial.design import Design
from aptrial.design.model import AllocationSpec
from aptrial.drafting.families import rule_faults
from aptrial.endpoints import Endpoint, endpoint_of
from aptrial.endpoints.censoring import Censoring
from aptrial.endpoints.stress import Sample
from aptrial.engine.play import Experiment, experiment_of
from aptrial.engine.sources import Model
from aptrial.limits import MAX_PATIENTS
from aptrial.planning.conventional import conventional_name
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
        return name == conventional_name(self.experiment.endpoint)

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
    drift: float = 0.0
    """From the first patient to the last planned, on the scale of the endpoint's stress tests."""
    f: Callable[..., object] | None = None
    """The user's function, for a generalised statistic."""
    weigh: Callable[[Design], Design] | None = None
    """Lists the user's weights in a design of any size."""

    @cached_property
    def endpoint(self) -> Endpoint:
        return endpoint_of(self.design)

    @property
    def misjudges_sd(self) -> bool:
        """Whether the analysis would calibrate with other SDs than the true ones."""
        return self.true_sd is not None and bool(np.any(self._assumed_sd() != self.true_sd))

    @property
    def misjudges_null(self) -> bool:
        return self.misjudges_sd or bool(self.drift)

    @property
    def equal_block_size(self) -> int | None:
        """Eight, or the next multiple of the number of arms.

        None where looks or joins fall as blocks open, so that the design's own must be kept.
        """
        if self.design.stopping or self.design.allocation.joins:
            return None
        arms = len(self.design.arms)
        return -(-_PERMUTED_BLOCK // arms) * arms

    @property
    def largest_size(self) -> int:
        """Some rules are offered only up to a size."""
        planned, unweighted = self.design.planned_size, replace(self, weigh=None)
        larger = range(planned + 1, MAX_PATIENTS + 1)
        return planned + bisect_left(
            larger, True, key=lambda n: any(rule_faults(unweighted.at_size(n).design))
        )

    def at_size(self, size: int) -> Self:
        design = self.design.model_copy(update={"planned_size": size})
        return replace(self, design=self.weigh(design) if self.weigh else design)

    def blank_trial(self) -> Trial:
        """Every patient enrolled, with a balanced burn-in. Only its shape matters."""
        order, rate = np.arange(self.design.planned_size), self.recruitment.rate
        # Lost outcomes are evenly spaced, as enrolments are.
        share_lost = 0.0 if self.endpoint.timed else self.recruitment.dropout_rate
        lost = np.diff(np.floor((order + 1) * share_lost + 0.5), prepend=0) > 0
        return Trial(
            arm=in_turn(self.design, order.size),
            final=True,
            outcome=np.where(lost, np.nan, 0.0),
            censored=np.zeros(order.size, bool),
            enrolled=None if rate is None else order / rate,
        )

    def experiment(self) -> Experiment:
        return experiment_of(self.design, self.blank_trial())

    def adaptive(self) -> Arena:
        experiment = self.experiment()
        # Tests that rank every patient are slow, so they are studied only where they decide.
        spared = experiment.endpoint.patient_tests.keys() - {self.design.test.primary}
        statistics = tuple(
            s for s in statistics_of(self.design, experiment, self.f) if s.name not in spared
        )
        return Arena(_measuring(experiment, statistics), statistics, self.design.test.primary)

    def equal(self) -> Arena:
        """Permuted blocks are quota blocks with equal shares. Thresholds and joins are kept."""
        own, size = self.design.allocation, self.equal_block_size
        allocation = AllocationSpec(
            burn_in=0 if size else own.burn_in,
            block_size=size or own.block_size,
            assignment="quota",
            joins=own.joins,
        )
        test = self.design.test.model_copy(update={"t_min": 1, "f": None, "weights": None})
        design = self.design.model_copy(update={"allocation": allocation, "test": test})
        experiment = replace(Plan(design, self.recruitment).experiment(), rule=_EqualShares(design))
        # No textbook test allows for stopping at a threshold, or does without a control.
        nominal = design.has_control and not design.is_stage_wise
        names = [conventional_name(self.endpoint)] if nominal else ["posterior", "best"]
        statistics = tuple(s for s in statistics_of(design, experiment) if s.name in names)
        return Arena(_measuring(experiment, statistics), statistics, statistics[0].name, nominal)

    def model(self, truth: Truth) -> Model:
        return Model(self._with_sd(self.true_sd), self.parameters(truth), self._censoring())

    def parameters(self, truth: Truth) -> Floats:
        """Each arm's. Under drift they are patients × arms, and the truth holds halfway."""
        if not self.drift:
            return np.array(truth, dtype=float)
        blank = self.blank_trial()
        outcomes = self.endpoint.describe(blank.outcome, blank.censored)
        stress = self.endpoint.stress(Sample(blank, outcomes, None, self._with_sd(self.true_sd)))
        shift = self.drift * positions("linear", len(blank))
        return stress.parameters(shift[:, None] + [stress.link(value) for value in truth])

    def null_truth(self, null: float) -> Truth:
        """Control at `null`, and the other arms there too, or the margin away."""
        return tuple(self.endpoint.at_margin(float(null)).tolist())

    def assumed_null(self, null: float) -> Model:
        """The null from which an analysis would take its critical values."""
        sd = self._assumed_sd() if self.misjudges_sd else self.true_sd
        return Model(self._with_sd(sd), np.array(self.null_truth(null)), self._censoring())

    def reference(self, truth: Truth) -> float:
        """The value to be beaten: control's or, where there is none, the runner-up's."""
        if self.design.has_control:
            return truth[0]
        return sorted(truth, reverse=self.endpoint.benefit_sign > 0)[1]

    def effects(self, truth: Truth) -> Floats:
        """For each tested arm, above 0 where it is right to reject its null hypothesis."""
        sign, own = self.endpoint.benefit_sign, np.array(truth[self.design.has_control :])
        margin, reference = self.design.test.margin, np.array(self.reference(truth))
        bar = self.endpoint.contrast.shifted(reference, sign * margin)
        # An arm that is exactly the margin away must not pass it by rounding.
        rounding = 1e-12 * max(map(abs, truth)) if margin else 0
        benefit = np.where(np.abs(own - bar) <= rounding, 0, sign * (own - bar))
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
        if not self.endpoint.timed:
            return None
        limit = np.full(self.design.planned_size, self.design.conduct.max_follow_up or np.inf)
        if (cutoff := self.cutoff()) is not None:
            enrolled = self.blank_trial().enrolled
            assert enrolled is not None
            limit = np.minimum(limit, np.maximum(cutoff - enrolled, 0))
        if np.isinf(limit).all() and not self.recruitment.dropout_rate:
            return None
        return Censoring(limit, self.recruitment.dropout_rate)


def as_conducted(experiment: Experiment) -> Experiment:
    """A committee follows a futility rule that is not binding, though no calibration may."""
    if experiment.stopping is None:
        return experiment
    return replace(experiment, stopping=replace(experiment.stopping, heeds_advice=True))


def _measuring(experiment: Experiment, statistics: tuple[Statistic, ...]) -> Experiment:
    return experiment.measuring({statistic.name: statistic.measure for statistic in statistics})
