"""Which arms are in the trial, and how the others left. Arrays are arms × replicates."""

from enum import IntEnum

import numpy as np

from aptrial.arrays import Bools, Floats


class Decision(IntEnum):
    """What the stopping rules have decided about an arm."""

    NONE = 0
    SUPERIOR = 1
    INFERIOR = 2
    EQUIVALENT = 3
    FUTILE = 4


class ArmStatus:
    """Each arm's status in each replicate: whether it is open, and when and why it left."""

    def __init__(self, arms: int, replicates: int) -> None:
        self.joined = np.ones((arms, 1), dtype=bool)
        self.closed = np.zeros((arms, replicates), dtype=bool)
        """Gets no more patients."""
        self.control = np.zeros(replicates, dtype=np.int64)
        self.decision = np.zeros((arms, replicates), dtype=np.int8)
        self.decided_at = np.zeros((arms, replicates), dtype=np.int64)
        """The number of the look that gave `decision`."""
        self.left_at = np.zeros((arms, replicates), dtype=np.int64)
        """The look that settled the arm's test: that of its first decision, or the last."""
        self.claim = np.zeros((arms, replicates), dtype=np.int8)
        """The claim as it left: 1 for benefit, −1 for harm. Displacement undoes none."""
        self.ended_at = np.zeros(replicates, dtype=np.int64)
        self.final_look = 0
        """The number of the last planned look, once it has been taken."""
        self.patients = np.zeros((arms, replicates))
        """Each arm's patients when the trial ended. Ended replicates run on, and are ignored."""

    @property
    def open(self) -> Bools:
        # Broadcasting over the replicates is slow, and seldom needed.
        return ~self.closed if self.joined.all() else self.joined & ~self.closed

    @property
    def is_control(self) -> Bools:
        return np.asarray(np.arange(len(self.closed))[:, None] == self.control)

    @property
    def running(self) -> Bools:
        return np.asarray(self.ended_at == 0)

    @property
    def watched(self) -> Bools:
        """The replicates worth computing: those running, or a lone one, which may be real."""
        return self.running | (self.ended_at.size == 1)

    @property
    def won(self) -> Bools:
        return np.asarray(self.claim > 0)

    def give(
        self, arms: Bools, decision: Decision, look: int, *, claim: int = 0, close: bool = True
    ) -> None:
        """Record a decision on these arms. An arm's first one fixes its `claim` and `left_at`."""
        self.decision[arms], self.decided_at[arms] = decision, look
        leaving = arms & (self.left_at == 0)
        self.left_at[leaving], self.claim[leaving] = look, claim
        if close:
            self.closed |= arms

    def follow(self, whole: "ArmStatus") -> None:
        """Give a stratum the status of the whole trial, but for the arms that it has dropped."""
        vars(self).update(vars(whole), closed=self.closed | whole.closed)

    def end(self, replicates: Bools, look: int, assigned: Floats) -> None:
        """End the trial at this look, in those of `replicates` that are still running."""
        replicates = replicates & self.running
        self.ended_at[replicates] = look
        self.left_at[replicates & (self.left_at == 0)] = look
        self.patients[:, replicates] = assigned[:, replicates]
