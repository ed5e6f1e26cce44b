"""Whether the stated design is the one that was run."""

from typing import Literal

from aptrial.record import Record


class Departure(Record):
    """A block whose logged probability is not the recomputed one."""

    block: int
    arm: str
    logged: float
    recomputed: float
    stratum: str | None = None


class LoggedCheck(Record):
    """Logged probabilities against recomputed ones."""

    blocks_compared: int
    blocks_departing: int
    largest_difference: float
    first_departure: Departure | None
    explanation: str | None
    """In words, a change to the design or the outcomes under which every block agrees. None unless
    the log puts it to the test, and tells it from other causes."""
    nearest: str | None = None
    """Where there is none: a change to the design that removes most of the difference."""
    share_moved: float = 0.0
    """The share of the patients after the burn-in whom the differences would move."""
    minor: bool = False
    """Blocks depart, but as they would in the stated design, imperfectly conducted."""
    sharpening: float | None = None
    """Of a minor departure that changed outcomes do not explain: the power to which the recomputed
    probabilities must be raised to come nearest to the logged ones."""


class ListCheck(Record):
    """The assignments against the permuted blocks. A list runs from one update to the next."""

    compared: int
    broken: int
    """Lists in which an arm got more than its places in some block."""
    first_broken: int | None
    """The first patient with no place, in order of enrolment, counted from 1."""


class BurnInCheck(Record):
    """Are the burn-in's counts plausible under its stated shares?"""

    p_value: float
    """Conservative. 0 where a balanced burn-in cannot have these counts."""
    expected: dict[str, float]
    actual: dict[str, int]


class StratumCheck(Record):
    """One stratum's patients after the burn-in."""

    stratum: str
    p_value: float
    """Conservative, and not adjusted for the number of strata."""
    expected: dict[str, float]
    actual: dict[str, int]


Part = Literal["burn-in", "order", "adaptive-blocks", "lists"]


class AssignmentCheck(Record):
    """Could the stated design have made these assignments?"""

    p_value: float
    """A valid but conservative p-value for "the recomputed probabilities made the assignments
    after the burn-in"."""
    plausible: bool
    """False if any part of the check fails."""
    expected: dict[str, float]
    """Patients on each arm after the burn-in, by the recomputed probabilities."""
    actual: dict[str, int]
    burn_in: BurnInCheck | None = None
    """None where the design has none."""
    order_p_value: float | None = None
    """Conservative, for "the patients of one arm stand together only by chance"."""
    failed_parts: tuple[Part, ...] = ()
    """Those of the three p-values that are too small, and the lists if too many are broken."""
    strata: tuple[StratumCheck, ...] = ()
    """Under allocation.by_stratum. `p_value` then allows for these as well as the whole trial."""
    lists: ListCheck | None = None


LogPart = Literal["closed-arm", "order", "shares"]


class LogCheck(Record):
    """Could the logged probabilities have produced the assignments?"""

    p_values: dict[LogPart, float]
    """Each is conservative."""
    failed_parts: tuple[LogPart, ...]
    on_closed_arm: int
    """Patients whose own arm is logged at 0."""
    first_on_closed_arm: int | None
    """By place in the order of enrolment, counted from 1."""
    expected: dict[str, float]
    actual: dict[str, int]


class Checks(Record):
    """The design checks: of the log and the assignments against the rule, or of a log alone."""

    logged: LoggedCheck | None
    """None where no probabilities were logged."""
    assignments: AssignmentCheck | None
    """None before the first adaptive block, unless the burn-in already fails."""
    log: LogCheck | None = None
    """With a log alone, in place of the other two."""

    @property
    def failed(self) -> bool:
        if self.log is not None:
            return bool(self.log.failed_parts)
        departs = bool(self.logged and self.logged.blocks_departing and not self.logged.minor)
        return departs or not (self.assignments is None or self.assignments.plausible)
