"""A trial under its design. Each part is worked out once, when it is first needed."""

from dataclasses import dataclass
from functools import cached_property

from aptrial.arrays import Floats
from aptrial.design import Design
from aptrial.endpoints import Endpoint
from aptrial.endpoints.censoring import Censoring
from aptrial.engine.measures import Paths
from aptrial.engine.play import Experiment, experiment_of, replay, replayed_state
from aptrial.engine.skeleton import Skeleton
from aptrial.preparation.timeline import censoring_of
from aptrial.result.data import ArmOutcomes, Outcomes
from aptrial.rules.roster import Roster
from aptrial.trial import Trial


@dataclass(frozen=True, eq=False)
class Course:
    design: Design
    trial: Trial

    @cached_property
    def experiment(self) -> Experiment:
        return experiment_of(self.design, self.trial)

    @property
    def skeleton(self) -> Skeleton:
        return self.experiment.skeleton

    @property
    def endpoint(self) -> Endpoint:
        return self.experiment.endpoint

    @cached_property
    def trajectory(self) -> Floats:
        """Blocks × arms, for t = 1 up to the hypothetical next block."""
        paths = Paths({block.t: block.t - 1 for block in self.skeleton.blocks})
        return replay(self.experiment.measuring({"paths": paths}), self.trial)["paths"]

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
        return self.endpoint.describe(self.trial.outcome, self.trial.censored)

    @cached_property
    def arms(self) -> tuple[ArmOutcomes, ...]:
        trial, rows = self.trial, []
        for k, name in enumerate(self.design.arms):
            on_arm = trial.arm == k
            outcomes = self.endpoint.describe(trial.outcome[on_arm], trial.censored[on_arm])
            burn_in = int(on_arm[: self.design.allocation.burn_in].sum())
            rows.append(ArmOutcomes(**dict(outcomes), arm=name, burn_in=burn_in))
        return tuple(rows)
