"""Whether the stated design is the one that was run."""

from aptrial.record import Record


class Departure(Record):
    """A block whose logged probability is not the recomputed one."""

    block: int
    arm: str
    logged: float
    recomputed: float


class LoggedCheck(Record):
    """Logged probabilities against recomputed ones."""

    blocks_compared: int
    blocks_departing: int
    largest_difference: float
    first_departure: Departure | None
    explanation: str | None
    """In words, a change to the design under which every block agrees."""


class AssignmentCheck(Record):
    """Are the assignments plausible under the recomputed probabilities?"""

    p_value: float
    """A valid but conservative p-value for "the stated design made these assignments"."""
    plausible: bool
    expected: dict[str, float]
    """Patients on each arm after the burn-in, by the recomputed probabilities."""
    actual: dict[str, int]


class Checks(Record):
    logged: LoggedCheck | None
    """None where no probabilities were logged."""
    assignments: AssignmentCheck | None
    """None before the first adaptive block."""

    @property
    def failed(self) -> bool:
        departs = self.logged is not None and self.logged.blocks_departing > 0
        return departs or not (self.assignments is None or self.assignments.plausible)
