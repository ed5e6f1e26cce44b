"""Why a part of the analysis has no numbers."""

from typing import Literal

from aptrial.record import Record


class Skipped(Record):
    """A part of the analysis that was not done."""

    cause: Literal["not-applicable", "needs-full", "unavailable"]
    """The question does not arise; or `full` would answer it; or aptrial cannot answer it."""
    reason: str
    """A sentence for the reader."""
