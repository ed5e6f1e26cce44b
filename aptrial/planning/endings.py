"""What is kept of simulated trials that may end early."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from aptrial.arrays import Arms, Floats
from aptrial.design import Design
from aptrial.engine.schedule import Schedule
from aptrial.engine.snapshots import Interim, Measure, Output, Snapshot
from aptrial.result.simulation import ArmFates, Enrolment
from aptrial.rules.arm_status import Decision


@dataclass(frozen=True, eq=False)
class TotalOutcome(Measure):
    """The sum of what each patient could expect, where that differs from patient to patient."""

    expected: Floats
    """Patients × arms."""

    def blank_notes(self, schedule: Schedule, arms: int, replicates: int) -> Floats:
        return np.zeros(replicates)

    def enrol(self, notes: Floats, patients: slice, arms: Arms, outcomes: Floats) -> None:
        notes += np.take_along_axis(self.expected[patients], arms, axis=1).sum(axis=0)

    def finish(self, snapshot: Snapshot, notes: Floats) -> Floats:
        return notes


class Unclaimed(Output):
    """Marks the arms that left early with no fate that a test could confirm.

    `analyze` claims nothing for them, so they count as not rejected.
    """

    def result(self, record: list[Any], end: Interim) -> Floats:
        arm_status = end.arm_status
        lost = np.isin(arm_status.decision, (Decision.INFERIOR, Decision.FUTILE)) & (
            end.design.test.sides == 2
        )
        unclaimed = (arm_status.left_at != arm_status.final_look) & ~arm_status.won & ~lost
        return np.asarray(unclaimed[end.tested], dtype=float)


def fates_by_arm(design: Design, patients: Floats, fates: Floats | None) -> dict[str, ArmFates]:
    """Each arm's mean patients and chance of each decision. Both arrays are arms × trials."""
    return {
        arm: ArmFates(
            patients=patients[k].mean(),
            **{
                fate.name.lower(): 0.0 if fates is None else (fates[k] == fate).mean()
                for fate in Decision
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
