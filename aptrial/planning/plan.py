"""A design with no data, made ready to simulate."""

import math
from bisect import bisect_left
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import Self

import numpy as np

from aptrial.analysis.preparation.statistics import Statistic, statistics_of
from aptrial.arrays import Floats
from aptrial.caching import cached_property
from aptrial.design import Design
from aptrial.design.model import AllocationSpec
from aptrial.design.monitoring import When
from aptrial.endpoints import Endpoint, endpoint_of
from aptrial.engine.cohort import Cohort, censoring_by, follow_up_until, in_turn, shifted, stand_ins
from aptrial.engine.simulator import Simulator, simulator_of
from aptrial.engine.sources import OutcomeModel
from aptrial.limits import MAX_PATIENTS
from aptrial.planning.conventional import conventional_name
from aptrial.result.simulation import PlannedStratum, Recruitment
from aptrial.rules import Block, Rule, TrialState
from aptrial.validation.families import rule_faults

Truth = tuple[float, ...]
"""Each arm's true parameter, control first."""

_PERMUTED_BLOCK = 8


class _EqualShares(Rule):
    def shares(self, state: TrialState, block: Block) -> Floats:
        return np.full_like(state.assigned, 1 / len(state.assigned))


@dataclass(frozen=True)
class Setup:
    """One way to run a plan, adaptive or equal: a simulator and the statistics it measures."""

    simulator: Simulator
    statistics: tuple[Statistic, ...]
    primary: str
    nominal_primary: bool = False
    """Whether the primary test goes uncalibrated, as it may under equal randomisation."""
    has_boundaries: bool = False
    """If so, the primary test rejects where the stopping rule makes a claim."""

    def is_conventional(self, name: str) -> bool:
        return name == conventional_name(self.simulator.endpoint)

    def with_statistics(self, statistics: tuple[Statistic, ...]) -> "Setup":
        return replace(
            self, simulator=_measuring(self.simulator, statistics), statistics=statistics
        )

    def primary_only(self) -> "Setup":
        return self.with_statistics(tuple(s for s in self.statistics if s.name == self.primary))


@dataclass(frozen=True)
class Plan:
    """A design, with all that a simulation must suppose of its patients."""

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
    strata: tuple[PlannedStratum, ...] = ()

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
        """The permuted block of equal randomisation: 8, or the next multiple of the arms.

        None where looks or joins fall as blocks open, so that the design's own must be kept; and
        with strata, which take no quotas.
        """
        allocation = self.design.allocation
        if self.design.monitoring or allocation.joins or allocation.by_stratum:
            return None
        arms = len(self.design.arms)
        return math.ceil(_PERMUTED_BLOCK / arms) * arms

    @property
    def smallest_size(self) -> int:
        """The least size at which the looks differ, and every arm joins after the burn-in."""
        design = self.design
        looks = [
            x for x in (design.monitoring.places if design.monitoring else ()) if isinstance(x, int)
        ]
        joins = [x for x in design.allocation.joins.values() if isinstance(x, int)]
        ratios = [1 / gap for gap in np.diff([0, *looks])] + [
            design.allocation.burn_in / x for x in joins
        ]
        return max(math.ceil(min(max(ratios, default=0), 1) * design.planned_size), 2)

    @property
    def largest_size(self) -> int:
        """The largest size for which the rule is offered."""
        planned, unweighted = self.design.planned_size, replace(self, weigh=None)
        larger = range(planned + 1, MAX_PATIENTS + 1)
        return planned + bisect_left(
            larger, True, key=lambda n: any(rule_faults(unweighted.at_size(n).design))
        )

    def at_size(self, size: int) -> Self:
        """The plan with another sample size. Looks and joins keep their shares of the trial."""
        design, ratio = self.design, size / self.design.planned_size
        joins = {arm: _scaled([when], ratio)[0] for arm, when in design.allocation.joins.items()}
        changes = {
            "planned_size": size,
            "allocation": design.allocation.model_copy(update={"joins": joins}),
        }
        if spec := design.monitoring:
            events = spec.planned_events and max(round(spec.planned_events * ratio), 1)
            plan = {"looks": _scaled(spec.places, ratio) or spec.looks, "planned_events": events}
            changes["monitoring"] = spec.model_copy(update=plan)
        design = design.model_copy(update=changes)
        return replace(self, design=self.weigh(design) if self.weigh else design)

    @cached_property
    def cohort(self) -> Cohort:
        """The patients to simulate. Enrolments, strata and lost outcomes are evenly spread."""
        design, recruitment, timed = self.design, self.recruitment, self.endpoint.timed
        order = np.arange(design.planned_size)
        share_lost = 0.0 if timed else recruitment.dropout_rate
        known = np.diff(np.floor((order + 1) * share_lost + 0.5), prepend=0) == 0
        enrolled = None if recruitment.rate is None else order / recruitment.rate
        names, shares, shifts = (
            [getattr(x, key) for x in self.strata] for key in ("name", "share", "shift")
        )
        stratum = in_turn(np.array(shares), order.size).astype(int) if names else None
        patients = stand_ins(
            design,
            known,
            stratum,
            strata=tuple(names),
            list_of=stratum,
            enrolled=enrolled,
            final=True,
        )
        limits = follow_up_until(
            design, np.zeros(order.size) if enrolled is None else patients.origin, self.cutoff()
        )
        censoring = censoring_by(limits, recruitment.dropout_rate) if timed else None
        return Cohort(patients, censoring, np.array(shifts) if names else None)

    def simulator(self) -> Simulator:
        return simulator_of(self.design, self.cohort.patients)

    def adaptive(self) -> Setup:
        """The design as stated."""
        simulator = self.simulator()
        # Tests that rank every patient are slow, so they are studied only where they decide.
        skipped = simulator.endpoint.patient_tests.keys() - {self.design.test.primary}
        statistics = tuple(
            s for s in statistics_of(self.design, simulator, self.f) if s.name not in skipped
        )
        return Setup(_measuring(simulator, statistics), statistics, self.design.test.primary)

    def equal(self) -> Setup:
        """The design under equal randomisation, with its thresholds, joins and strata.

        Permuted blocks are simulated as quota blocks with equal shares.
        """
        own, size = self.design.allocation, self.equal_block_size
        allocation = AllocationSpec(
            burn_in=0 if size else own.burn_in,
            block_size=size or own.block_size,
            assignment="independent" if own.by_stratum else "quota",
            by_stratum=own.by_stratum,
            joins=own.joins,
        )
        test = self.design.test.model_copy(update={"t_min": 1, "f": None, "weights": None})
        design = self.design.model_copy(update={"allocation": allocation, "test": test})
        simulator = replace(replace(self, design=design).simulator(), rule=_EqualShares(design))
        # Thresholds rest on the posterior, and no textbook test does without a control.
        textbook = design.has_control and not design.is_stage_wise
        names = [conventional_name(self.endpoint)] if textbook else ["posterior", "best"]
        nominal = textbook and design.most_looks == 1
        statistics = tuple(s for s in statistics_of(design, simulator) if s.name in names)
        return Setup(_measuring(simulator, statistics), statistics, statistics[0].name, nominal)

    def model(self, truth: Truth) -> OutcomeModel:
        """How outcomes are drawn under this truth. Under drift, the truth holds halfway."""
        return self.cohort.model(
            self._with_sd(self.true_sd), np.array(truth, dtype=float), self.drift
        )

    def null_truth(self, null: float) -> Truth:
        """Control at `null`, and the other arms there too, or the margin away."""
        return tuple(self.endpoint.at_margin(float(null)).tolist())

    def assumed_null(self, null: float) -> OutcomeModel:
        """The null from which an analysis would take its critical values."""
        sd = self._assumed_sd() if self.misjudges_sd else self.true_sd
        return self.cohort.model(self._with_sd(sd), np.array(self.null_truth(null)))

    def null_with_estimate(self, pooled: float) -> float:
        """The null whose strata together have this parameter."""
        if not (shifts := np.array([each.shift for each in self.strata])).any():
            return pooled
        nulls = shifted(
            self.endpoint, np.array(pooled), -np.linspace(shifts.max(), shifts.min(), 50)
        )
        mixed = [each.share for each in self.strata] @ shifted(
            self.endpoint, nulls, shifts[:, None]
        )
        return float(np.interp(pooled, mixed, nulls))

    def reference(self, truth: Truth) -> float:
        """The value to be beaten: control's or, where there is none, the runner-up's."""
        if self.design.has_control:
            return truth[0]
        return sorted(truth, reverse=self.endpoint.benefit_sign > 0)[1]

    def effects(self, truth: Truth) -> Floats:
        """For each tested arm, above 0 where it is right to reject its null hypothesis."""
        benefits = self.benefits(truth)
        return benefits if self.design.test.sides == 1 else np.abs(benefits)

    def benefits(self, truth: Truth) -> Floats:
        """Each tested arm's benefit over the reference, beyond the margin."""
        sign, own = self.endpoint.benefit_sign, np.array(truth[self.design.has_control :])
        margin, reference = self.design.test.margin, np.array(self.reference(truth))
        bar = self.endpoint.contrast.shifted(reference, sign * margin)
        # An arm that is exactly the margin away must not pass it by rounding.
        rounding = 1e-12 * max(map(abs, truth)) if margin else 0
        return np.where(np.abs(own - bar) <= rounding, 0, sign * (own - bar))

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


def as_conducted(simulator: Simulator) -> Simulator:
    """The simulator, stopping for non-binding futility as a committee would.

    No calibration may count on that rule, so only trials under a truth follow it.
    """
    return replace(simulator, stopping=replace(simulator.stopping, heeds_advice=True))


def _measuring(simulator: Simulator, statistics: tuple[Statistic, ...]) -> Simulator:
    return simulator.keeping({statistic.name: statistic.output for statistic in statistics})


def _scaled(places: Sequence[When], ratio: float) -> tuple[When, ...]:
    return tuple(max(round(x * ratio), 1) if isinstance(x, int) else x for x in places)
