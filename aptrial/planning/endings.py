"""What is kept of simulated trials that may end early. Ended lanes play on, and must not count."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from aptrial.arrays import Arms, Bools, Floats
from aptrial.design import Design
from aptrial.engine.measures import Ending, Measure
from aptrial.result.simulation import ArmFates, Enrolment
from aptrial.rules import TrialState
from aptrial.rules.roster import Fate
from aptrial.rules.stopping import DueLook


@dataclass(frozen=True, eq=False)
class AtEnd(Measure):
    """One number for each trial, from its state when it ended."""

    function: Callable[[TrialState], Floats]

    def blank_notes(self, arms: int, patients: int, lanes: int) -> Floats:
        return np.zeros(lanes)

    def look(self, notes: Floats, ending: Ending, look: DueLook | None) -> None:
        np.copyto(notes, self.function(ending.state), where=ending.state.roster.running)

    def finish(self, ending: Ending, notes: Floats) -> Floats:
        self.look(notes, ending, None)
        return notes


@dataclass(frozen=True, eq=False)
class TotalOutcome(Measure):
    """The sum of what each patient could expect, where that changes as the trial goes on."""

    expected: Floats
    """Patients × arms."""

    def blank_notes(self, arms: int, patients: int, lanes: int) -> tuple[Floats, Bools]:
        return np.zeros(lanes), np.ones(lanes, dtype=bool)

    def enrol(
        self,
        notes: tuple[Floats, Bools],
        patients: slice,
        known: Bools,
        arms: Arms,
        outcomes: Floats,
    ) -> None:
        total, running = notes
        total += running * np.take_along_axis(self.expected[patients], arms, axis=1).sum(axis=0)

    def watch(
        self, notes: tuple[Floats, Bools], t: int, probabilities: Floats, state: TrialState
    ) -> None:
        notes[1][:] = state.roster.running

    def finish(self, ending: Ending, notes: tuple[Floats, Bools]) -> Floats:
        return notes[0]


class Unclaimed(Measure):
    """The arms that left early with no fate that a test could confirm. `analyze` claims nothing."""

    def finish(self, ending: Ending, notes: None) -> Floats:
        roster, two_sided = ending.state.roster, ending.rule.design.test.sides == 2
        lost = np.isin(roster.fate, (Fate.INFERIOR, Fate.FUTILE)) & two_sided
        unclaimed = (roster.left_at != roster.final_look) & ~roster.won & ~lost
        return np.asarray(unclaimed[ending.tested], dtype=float)


def fates_by_arm(design: Design, patients: Floats, fates: Floats | None) -> dict[str, ArmFates]:
    """Both are arms × trials."""
    return {
        arm: ArmFates(
            patients=patients[k].mean(),
            **{
                fate.name.lower(): 0.0 if fates is None else (fates[k] == fate).mean()
                for fate in Fate
                if fate
            },
        )
        for k, arm in enumerate(design.arms)
    }


def enrolment_of(totals: Floats) -> Enrolment:
    sizes, counts = np.unique(totals, return_counts=True)
    return Enrolment(
        mean=totals.mean(),
        sd=totals.std(),
        sizes=sizes.astype(int).tolist(),
        chances=(counts / totals.size).tolist(),
    )
