"""What the logged probabilities show by themselves. The tests are rows of `tests`."""

from typing import Literal

from aptrial.record import Record

Stopping = Literal["stated", "stopped-on-results", "running", "size-assumed", "closed"]


class LoggedComparison(Record):
    """One experimental arm and its concurrent controls."""

    arm: str
    patients: int
    """On one of the two, able to have had either, and with a known outcome."""
    on_arm: int
    effective_size: float
    """The patients that a 1:1 trial would need, to be as precise."""
    smallest_probability: float | None
    """Of either of the two, given that it was one of them."""
    rough: bool
    """The sample is too small, or the probabilities too extreme, for the score test's normal
    approximation."""
    closed_after: int | None
    """The last patient who could have had either, if the trial went on without one of them."""
    why_e_value: Stopping | None
    """Why the e-value is this arm's primary test. None where it is not."""
    mean_probability: float
    """Of the arm, over all patients. This and the next two describe, and test nothing."""
    last_probability: float
    above_equal_share: float
    """The share of patients whose probability of the arm was above that of equal allocation
    among the arms open to them."""


class Logged(Record):
    """What the logged probabilities show of each comparison."""

    comparisons: tuple[LoggedComparison, ...]
    patients_per_point: int
    """With a log alone, `trajectory` holds means over this many patients at a time."""
