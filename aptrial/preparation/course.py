"""A trial under its design. Each part is worked out once, when it is first needed."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeVar

import numpy as np

from aptrial.arrays import Bools, Floats, Ints
from aptrial.design import Design
from aptrial.endpoints import Endpoint
from aptrial.endpoints.censoring import Censoring
from aptrial.engine.measures import OwnProbabilities, Paths
from aptrial.engine.play import Experiment, experiment_of, replay, replayed_state
from aptrial.engine.skeleton import Skeleton
from aptrial.preparation.timeline import censoring_of
from aptrial.result.data import ArmOutcomes, Outcomes
from aptrial.result.skipped import NO_MODEL, NO_REPLAY, Skipped
from aptrial.rules.roster import Roster
from aptrial.trial import Trial

_MOST_POINTS = 200
Described = TypeVar("Described", bound=Outcomes)


@dataclass(frozen=True, eq=False)
class Course:
    design: Design
    trial: Trial
    only: int | None = None
    """A stratum: its patients alone are described and measured, on the whole trial's blocks."""

    @cached_property
    def experiment(self) -> Experiment:
        whole = experiment_of(self.design, self.trial)
        if self.only is None:
            return whole
        own = whole.skeleton.strata[self.only]
        return replace(whole, skeleton=replace(whole.skeleton, strata=(own,)))

    @cached_property
    def strata(self) -> tuple["Course", ...]:
        """Empty unless the rule was run separately in each."""
        count = len(self.skeleton.strata) if self.only is None else 0
        return tuple(replace(self, only=stratum) for stratum in range(count))

    @cached_property
    def stratum_of(self) -> Ints:
        """Each patient's position in `strata`; 0 for all if there are none."""
        if self.strata and self.trial.stratum is not None:
            return self.trial.stratum
        return np.zeros(len(self.trial), dtype=np.int64)

    @cached_property
    def members(self) -> Bools:
        if self.only is None:
            return np.ones(len(self.trial), dtype=bool)
        return self.skeleton.strata[0].members

    @property
    def skeleton(self) -> Skeleton:
        return self.experiment.skeleton

    @property
    def endpoint(self) -> Endpoint:
        return self.experiment.endpoint

    @property
    def replayable(self) -> bool:
        return self.experiment.rule.replayable

    @cached_property
    def trajectory(self) -> Floats:
        """Blocks × arms, for t = 1 up to the hypothetical next block; or else the log, thinned."""
        if not self.replayable:
            assert self.trial.logged is not None
            step = patients_per_point(self.trial)
            groups = np.split(self.trial.logged, range(step, len(self.trial), step))
            return np.array([group.mean(axis=0) for group in groups])
        paths = Paths({block.t: block.t - 1 for block in self.skeleton.blocks})
        return replay(self.experiment.measuring({"paths": paths}), self.trial)["paths"]

    @property
    def modelled(self) -> bool:
        """Trials like it can be simulated from the endpoint's model."""
        return self.replayable and not self.experiment.rule.sees_patients

    @property
    def why_no_model(self) -> Skipped:
        return NO_MODEL if self.replayable else NO_REPLAY

    @cached_property
    def by_patient(self) -> Floats:
        """Patients × arms: the probabilities of assignment, recomputed wherever they can be."""
        if not self.replayable:
            assert self.trial.logged is not None
            return self.trial.logged
        start, block_of = np.array(self.design.starting_shares), self.skeleton.block_of
        if self.experiment.rule.sees_patients:
            own = replay(self.experiment.measuring({"": OwnProbabilities()}), self.trial)[""]
            return np.vstack([np.tile(start, (len(block_of) - len(own), 1)), own])
        logs = np.array([np.vstack([start, each]) for each in self.trajectories])
        return np.asarray(logs[self.stratum_of, block_of])

    @cached_property
    def as_logged(self) -> "Course":
        """With the recomputed probabilities for a log, where the rule can give them."""
        if not self.replayable:
            return self
        return replace(self, trial=replace(self.trial, logged=self.by_patient))

    @cached_property
    def trajectories(self) -> Floats:
        """Strata × blocks × arms. With strata, `trajectory` is their weighted mean."""
        return np.array([each.trajectory for each in self.strata or (self,)])

    @cached_property
    def roster(self) -> Roster:
        """What the design's rules made of the real trial, in one lane."""
        if self.design.stopping is None:
            return Roster(self.endpoint.arms, 1)
        return replayed_state(self.experiment, self.trial).roster

    @property
    def last_step(self) -> int:
        """That of the look at which the rules ended the trial, else the skeleton's last."""
        skeleton = self.skeleton
        return skeleton.step_of_look.get(int(self.roster.ended_at[0]), skeleton.last_step)

    @property
    def patients_by_the_rules(self) -> int:
        """Any others enrolled after the rules had ended the trial."""
        return self.skeleton.blocks[min(self.last_step, len(self.skeleton.blocks)) - 1].enrolled

    @cached_property
    def censoring(self) -> Censoring | None:
        return censoring_of(self.design, self.trial)

    @cached_property
    def outcomes(self) -> Outcomes:
        """Of all patients together."""
        return self.describe(self.members)

    def describe(self, group: Bools) -> Outcomes:
        group = group & self.members
        return self.endpoint.describe(self.trial.outcome[group], self.trial.censored[group])

    def standardised(self, group: Bools) -> float | None:
        """The group's estimate, had it the whole trial's mix of strata."""
        if not self.strata or self.describe(group).estimate is None:
            return self.describe(group).estimate
        seen = [each for each in self.strata if each.outcomes.estimate is not None]
        own = ((each.describe(group).estimate, each.outcomes.estimate) for each in seen)
        estimates = np.array([pooled if found is None else found for found, pooled in own])
        sizes = [each.outcomes.time_at_risk or each.skeleton.parts[0].known.sum() for each in seen]
        return float(np.average(estimates, weights=sizes))

    def with_sd_within_strata(self, described: Described, arm: int | None = None) -> Described:
        """The gaps between strata are no part of the outcomes' own spread."""
        if not self.skeleton.strata or described.sd is None:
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


def patients_per_point(trial: Trial) -> int:
    """Of a trajectory that is taken from the log."""
    return -(-len(trial) // _MOST_POINTS)
