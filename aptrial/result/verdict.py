"""What may be claimed of each experimental arm."""

from typing import Literal

from aptrial.record import Record
from aptrial.result.stress import ChallengeName
from aptrial.result.tests import Direction

Decision = Literal["rejected", "not-rejected", "cannot-reject", "nominal", "crossed", "not-crossed"]
Withheld = Literal["design-check", "no-variation", "against-outcomes", "unequal-sds", "left-early"]
Doubt = Literal[ChallengeName, "later-data", "ended-early", "size-assumed", "end-assumed"]


class Verdict(Record):
    """The conclusion for one experimental arm, from the primary test."""

    arm: str
    decision: Decision
    """"nominal": the trial is running and has no monitoring plan, so nothing is decided. The last
    two are about the boundary, at an interim look."""
    p_value: float | None
    """Adjusted for several experimental arms, and for repeated looks. None while a monitored trial
    has crossed no boundary and has not ended."""
    direction: Direction
    """The tail in which the arm's statistic lies. Always "better" for a one-sided test."""
    withheld: Withheld | None = None
    """Why the decision is "cannot-reject", though the p-value is at most alpha."""
    doubts: tuple[Doubt, ...] = ()
    """Of a claim: the challenges that undermine it, and the conditions that it rests on."""
    points_to_harm: bool = False
    """The effect's interval lies on the side of harm, even if widened for the number of arms."""

    @property
    def claims(self) -> bool:
        """Whether the arm is said to differ from control."""
        return self.decision in ("rejected", "crossed")
