"""Simulated trials at one step, as the measures and the stopping rule read them.

Arrays about arms are arms × replicates, and those about patients are patients × replicates.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from aptrial.arrays import Arms, Bools, Floats
from aptrial.caching import cached_property
from aptrial.design import Design
from aptrial.engine.schedule import DueLook, Schedule, Step
from aptrial.numerics.pooling import pooled_mean
from aptrial.rules import Rule, TrialState
from aptrial.rules.arm_status import ArmStatus


class Patients(NamedTuple):
    """Every patient's arm and outcome. A censored time has a minus sign."""

    arms: Arms
    outcomes: Floats

    def as_known(self, schedule: Schedule, step: Step) -> tuple[Bools, Arms, Floats]:
        """Of those enrolled by the step: whose outcomes count, and those as far as followed."""
        enrolled = slice(step.block.enrolled)
        outcomes = schedule.as_seen(step, enrolled, self.outcomes[enrolled])
        return schedule.known_at_step(step)[enrolled], self.arms[enrolled], outcomes


@dataclass(frozen=True, eq=False)
class Snapshot:
    """The patients among whom the rule is run, as they stand at one step."""

    state: TrialState
    rule: Rule
    schedule: Schedule
    step: Step
    patients: Patients | None = None
    """Kept only if a measure or the rule needs them."""
    is_open: Bools | None = None
    """The arms that the next block may use, where some are about to be dropped."""
    kept: Floats | None = None
    """The probabilities of the block before, where the update is missed."""

    @cached_property
    def probabilities(self) -> Floats:
        """The rule's own, which the AP statistics use."""
        if self.kept is None:
            return self.rule.probabilities(self.state, self.step.block, self.is_open)
        is_open = self.state.arm_status.open if self.is_open is None else self.is_open
        kept = np.maximum(self.kept, 1e-300) * is_open
        return np.asarray(kept / kept.sum(axis=0))


@dataclass(frozen=True, eq=False)
class Interim:
    """The whole trial as a look opens, or at its end."""

    strata: Sequence[Snapshot]
    """Just one, unless the rule is run in each stratum."""
    arm_status: ArmStatus
    notes: Sequence[Mapping["Measure", Any]] = ()
    """Each stratum's."""
    look: DueLook | None = None
    """None at the end."""
    after_thresholds: "Interim | None" = None
    """At a spending look whose thresholds wait for the next block: had they been applied now."""
    _values: dict["Measure", Floats] = field(default_factory=dict)

    @property
    def design(self) -> Design:
        return self.strata[0].rule.design

    @property
    def tested(self) -> slice:
        """The rows of the arms that are tested."""
        return slice(self.design.has_control, None)

    @property
    def assigned(self) -> Floats:
        return np.asarray(sum(each.state.assigned for each in self.strata))

    @property
    def totals(self) -> Floats:
        """`SufficientStatistics.sums` of all strata together: 2 × arms × replicates."""
        return np.asarray(np.sum([each.state.sufficient.sums() for each in self.strata], axis=0))

    @property
    def sizes(self) -> Floats:
        """How many outcomes each stratum knows."""
        return np.array([x.schedule.known_by_step[x.step.index] for x in self.strata], dtype=float)

    def value(self, measure: "Measure") -> Floats:
        """The measure of the whole trial, were it to end here."""
        if measure not in self._values:
            read = measure.so_far if self.look else measure.finish
            found = [
                read(*each)
                for each in zip(self.strata, (x[measure] for x in self.notes), strict=True)
            ]
            self._values[measure] = (
                measure.combine(np.array(found), self.sizes) if found[1:] else found[0]
            )
        return self._values[measure]

    def scores(self, output: "Output") -> Floats:
        """Each tested arm's statistic, as an analysis of this look's data would give it.

        Such an analysis closes arms at once, which moves the others' allocation probabilities.
        """
        own, after = output.result([], self), self.after_thresholds
        if after is None:
            return own
        return np.where(after.arm_status.left_at[self.tested], own, output.result([], after))


class Output:
    """What is kept of each simulated trial: an array whose last axis is the replicates."""

    @property
    def measures(self) -> tuple["Measure", ...]:
        """Those whose values it reads."""
        return ()

    def look(self, record: list[Any], interim: Interim) -> None:
        """A look is about to be taken. `record` starts empty, and is the output's own."""

    def result(self, record: list[Any], end: Interim) -> Floats:
        raise NotImplementedError


class Measure(Output):
    """A statistic found in each stratum, and then combined: usually tested arms × replicates.

    It may take notes while the trials are simulated.
    """

    needs_patients = False

    @property
    def measures(self) -> tuple["Measure", ...]:
        return (self,)

    def result(self, record: list[Any], end: Interim) -> Floats:
        return end.value(self)

    def blank_notes(self, schedule: Schedule, arms: int, replicates: int) -> Any:
        return None

    def enrol(self, notes: Any, patients: slice, arms: Arms, outcomes: Floats) -> None:
        """Some patients have been assigned, in this stratum or another."""

    def watch(self, notes: Any, opening: Snapshot) -> None:
        """A block has its probabilities."""

    def finish(self, snapshot: Snapshot, notes: Any) -> Floats:
        """The result, once the hypothetical block has been watched."""
        raise NotImplementedError

    def so_far(self, snapshot: Snapshot, notes: Any) -> Floats:
        """The result, were the trials to end before the next block."""
        return self.finish(snapshot, notes)

    def combine(self, results: Floats, sizes: Floats) -> Floats:
        """One result from each stratum's, given how many outcomes each knows."""
        return pooled_mean(results, sizes)
