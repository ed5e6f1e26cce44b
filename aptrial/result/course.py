"""How the trial went, arm by arm. It is descriptive, and none of it is for an open report."""

from aptrial.record import Record
from aptrial.result.data import Outcomes


class Flow(Record):
    """What became of the patients of one arm."""

    arm: str
    assigned: int
    pending: int
    """With no outcome, and so left out."""
    withdrawn: int | None
    """Censored by dropout, and analysed up to then. None unless the outcome is a time."""
    analysed: int
    withdrawn_without_outcome: int = 0
    in_error: int = 0
    """Randomised in error. Like those withdrawn without an outcome, they are among `pending`."""


class Accrual(Record):
    """The trial after its first `patients` patients."""

    patients: int
    enrolled: str | None
    """When the last of them had enrolled. None where the table has no times."""
    assigned: dict[str, int]


class Update(Record):
    """One update of the allocation probabilities, for the whole trial or for one stratum."""

    block: int
    stratum: str | None
    opened: str | None
    """When the block's first patient enrolled. None where the table has no times."""
    cutoff: str | None
    enrolled: int
    """Patients of the whole trial before the block."""
    missed: bool
    """The block kept the probabilities of the one before."""
    outcomes: dict[str, int]
    """By arm: the patients whose outcome, or time at risk so far, was used."""
    totals: dict[str, float]
    """By arm: the sum of those outcomes as they were seen or, of times, the events."""
    corrected_since: int
    """How many of those have been changed since."""
    recomputed: dict[str, float]
    logged: dict[str, float | None] | None = None
    """Like `recomputed`, the mean over the block's patients."""
    places: dict[str, int] | None
    """In each permuted block of the lists."""
    departs: bool = False


class Period(Outcomes):
    """The outcomes on one arm, of a run of patients in order of enrolment."""

    arm: str
    first: int
    last: int
    """Places in the order of enrolment of the whole trial, counted from 1."""
    interval: tuple[float, float] | None
    """The textbook 95% interval of `estimate`. None where there is too little to go on."""


class SurvivalCurve(Record):
    """One arm's Kaplan-Meier estimate. A long curve is thinned."""

    arm: str
    times: tuple[float, ...]
    """Of events or of censoring."""
    survival: tuple[float, ...]
    """The share without the event, just after each of `times`."""
    censored: tuple[bool, ...]
    """Whether anyone was censored at each of `times`."""
    median: float | None
    """The first time at which `survival` is a half or less. None if it never is."""
    at_risk_times: tuple[float, ...]
    at_risk: tuple[int, ...]
    """Patients followed without the event for at least each of `at_risk_times`."""
