"""Descriptions of the trial's data."""

from aptrial.record import Record


class Outcomes(Record):
    """The outcomes of a group of patients."""

    patients: int
    pending: int
    estimate: float | None
    """The proportion of ones, events per unit of time at risk, or the mean."""
    events: int | None = None
    """Outcomes of 1, or uncensored times."""
    censored: int | None = None
    time_at_risk: float | None = None
    sd: float | None = None


class ArmOutcomes(Outcomes):
    """The outcomes of one arm."""

    arm: str
    burn_in: int
    """How many of its patients joined in the burn-in."""


class FollowUp(Record):
    """How times to event are censored in simulated trials."""

    cutoff: str | None
    """The date or time at which follow-up ended for everyone."""
    dropouts: int
    dropout_rate: float


class Progress(Outcomes):
    """The trial as a whole. Nothing here depends on who had which arm."""

    running: bool
    blocks_begun: int
    """Adaptive blocks with at least one patient."""
    planned_blocks: int
    timing: str
    """What each block's probability knew: "immediate", "delayed" or "accruing" (time at risk)."""
    first_enrolled: str | None = None
    last_enrolled: str | None = None
    as_of: str | None = None
    data_to: str | None = None
    """The data cut-off: as stated, or else the date of the last thing that the table records."""
    median_delay: float | None = None
    """From enrolment to a known outcome, in the design's time unit."""
    follow_up: FollowUp | None = None
    withdrawn: int = 0
    """Reported as withdrawn, with no outcome."""
    in_error: int = 0
    """Randomised in error, and left out of the analysis. These and the withdrawn are `pending`."""

    @property
    def awaited(self) -> int:
        """Patients whose outcome is blank, for no stated reason."""
        return self.pending - self.withdrawn - self.in_error
