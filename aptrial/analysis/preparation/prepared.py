"""A trial under its design, described as far as it can be without its rule."""

import math
from dataclasses import dataclass
from typing import Self, TypeVar

import numpy as np

from aptrial.analysis.preparation.timeline import censoring_of
from aptrial.arrays import Bools, Floats, Ints
from aptrial.caching import cached_property
from aptrial.design import Design
from aptrial.endpoints import Endpoint, endpoint_of
from aptrial.endpoints.censoring import Censoring
from aptrial.endpoints.family import Family, Sample
from aptrial.errors import DataError
from aptrial.numerics.apportion import as_dealt
from aptrial.result.data import ArmOutcomes, Outcomes
from aptrial.rules import rule_of
from aptrial.rules.arm_status import ArmStatus
from aptrial.trial import TrialData

_MOST_POINTS = 200

Described = TypeVar("Described", bound=Outcomes)


@dataclass(frozen=True, eq=False)
class PreparedTrial:
    """A trial's data and its design. Each part is worked out once, when it is first needed.

    Where the rule can be replayed it is a `ReplayedTrial`. Otherwise the log stands for the rule.
    """

    design: Design
    trial: TrialData

    @cached_property
    def endpoint(self) -> Endpoint:
        return endpoint_of(self.design)

    @cached_property
    def strata(self) -> "tuple[Self, ...]":
        """Each stratum as a trial of its own. Empty unless the rule was run separately in each."""
        return ()

    @cached_property
    def members(self) -> Bools:
        """The patients who are described."""
        return np.ones(len(self.trial), dtype=bool)

    @cached_property
    def stratum_of(self) -> Ints:
        """Each patient's position in `strata`; 0 for all if there are none."""
        if self.strata and self.trial.stratum is not None:
            return self.trial.stratum
        return np.zeros(len(self.trial), dtype=np.int64)

    @cached_property
    def by_patient(self) -> Floats:
        """The probabilities with which each patient was assigned: patients × arms."""
        assert self.trial.logged is not None
        return as_dealt(self.trial.logged, self.design.allocation.permuted_block)

    @cached_property
    def trajectory(self) -> Floats:
        """The probabilities over the trial, as means over runs of patients: points × arms."""
        step = patients_per_point(self.trial)
        groups = np.split(self.by_patient, range(step, len(self.trial), step))
        return np.array([group.mean(axis=0) for group in groups])

    @cached_property
    def arm_status(self) -> ArmStatus:
        """What the design's rules made of the real trial, in one replicate."""
        return ArmStatus(self.endpoint.arms, 1)

    @property
    def patients_by_the_rules(self) -> int:
        """How many patients had enrolled when the rules ended the trial; all, if they did not."""
        return len(self.trial)

    @property
    def pooled(self) -> float:
        """The estimate of the parameter from all arms together."""
        if self.outcomes.estimate is None:
            nothing = self.outcomes.pending == len(self.trial)
            raise DataError(
                f"No {'outcome is known' if nothing else 'time at risk has passed'} yet, so there "
                "is no pooled null to test against. Analyse the trial once outcomes have arrived."
            )
        return self.outcomes.estimate

    @cached_property
    def fitted(self) -> Endpoint:
        """The endpoint, with any nuisance parameter, such as the SD, estimated from the data."""
        everyone = self.endpoint.describe(self.trial.outcome, self.trial.censored)
        return self.endpoint.fitted(self.with_sd_within_strata(everyone))

    @cached_property
    def family(self) -> Family:
        return self.endpoint.family(Sample(self.trial, self.outcomes, self.censoring, self.fitted))

    @cached_property
    def censoring(self) -> Censoring | None:
        return censoring_of(self.design, self.trial)

    @cached_property
    def outcomes(self) -> Outcomes:
        """The outcomes of all arms together."""
        return self.describe(self.members)

    def describe(self, group: Bools) -> Outcomes:
        return self.endpoint.summary(self.trial, group & self.members)

    def standardised(self, group: Bools) -> float | None:
        """The group's estimate, had it the whole trial's mix of strata."""
        if not self.strata or self.describe(group).estimate is None:
            return self.describe(group).estimate
        seen = [each for each in self.strata if each.outcomes.estimate is not None]
        own = ((each.describe(group).estimate, each.outcomes.estimate) for each in seen)
        estimates = np.array([pooled if found is None else found for found, pooled in own])
        sizes = [
            each.outcomes.time_at_risk or each.outcomes.patients - each.outcomes.pending
            for each in seen
        ]
        return float(np.average(estimates, weights=sizes))

    def with_sd_within_strata(self, described: Described, arm: int | None = None) -> Described:
        """The outcomes with their SD pooled within strata, where the rule ran in each.

        The gaps between strata are no part of the outcomes' own spread.
        """
        if not rule_of(self.design).runs_by_stratum or described.sd is None:
            return described
        trial = self.trial
        assert trial.stratum is not None
        group = trial.known if arm is None else trial.known & (trial.arm == arm)
        cells = [trial.outcome[group & (trial.stratum == s)] for s in set(trial.stratum[group])]
        freedom = int(group.sum()) - len(cells)
        squares = sum(cell.var() * cell.size for cell in cells)
        return described.model_copy(
            update={"sd": math.sqrt(squares / freedom) if freedom else None}
        )

    @cached_property
    def arms_within_strata(self) -> tuple[ArmOutcomes, ...]:
        return tuple(self.with_sd_within_strata(arm, k) for k, arm in enumerate(self.arms))

    @cached_property
    def arms(self) -> tuple[ArmOutcomes, ...]:
        trial, rows = self.trial, []
        for k, name in enumerate(self.design.arms):
            on_arm = (trial.arm == k) & self.members
            outcomes = self.describe(on_arm)
            burn_in = int(on_arm[: self.design.allocation.burn_in].sum())
            rows.append(ArmOutcomes(**dict(outcomes), arm=name, burn_in=burn_in))
        return tuple(rows)


def patients_per_point(trial: TrialData) -> int:
    """How many patients each point averages, in a trajectory that is taken from the log."""
    return -(-len(trial) // _MOST_POINTS)
