"""One arm's primary test, and how a challenge to it is judged.

A conclusion *holds* if the challenge's p-values stay on the same side as the primary one of the
level that a claim had to reach. If they do not, the challenge *undermines* a claim where the data
give a reason for it, and otherwise *cannot confirm* the conclusion. With several experimental arms,
every p-value is the adjusted one.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

from aptrial.analysis.monitoring.looks import level_to_reach, settling
from aptrial.analysis.preparation.null_sample import p_value_se
from aptrial.analysis.preparation.prepared import PreparedTrial
from aptrial.design import Design
from aptrial.result.monitoring import Look
from aptrial.result.skipped import Skipped
from aptrial.result.stress import Assessment, Challenge, ChallengeName, Status
from aptrial.result.tests import Calibrated, TestRow
from aptrial.words.numbers import plain_p
from aptrial.words.text import sentences

_MC_ERRORS = 1.96

Prepared = TypeVar("Prepared", bound=PreparedTrial)
Row = TypeVar("Row", bound=Calibrated)


@dataclass(frozen=True)
class Conclusion(Generic[Prepared]):
    """One arm's primary test, on today's data taken as one look."""

    prepared: Prepared
    primary: TestRow
    level: float
    rerandomized_over_looks: float | None = None
    """At a crossing: the p-value by re-randomising the trial's whole course."""

    @property
    def design(self) -> Design:
        return self.prepared.design

    @property
    def rejects(self) -> bool:
        return self.primary.deciding_p <= self.level

    def agrees(self, p_value: float) -> bool:
        """Whether this p-value is on the same side of the level as the primary one."""
        return (p_value <= self.level) == self.rejects

    def own(self, rows: Iterable[Row]) -> list[Row]:
        """The rows that are of this arm's primary statistic."""
        return [row for row in rows if (row.name, row.arm) == (self.primary.name, self.primary.arm)]

    def state(self, name: ChallengeName, status: Status, finding: str, sign: str = "") -> Challenge:
        """A challenge with this status and finding.

        With a `sign`, an assumption that failed or was not assessed undermines a claim.
        """
        assessment: Assessment | None = None
        if status == "survives":
            assessment = "holds"
        elif sign and self.rejects and status != "not-applicable":
            assessment, finding = "undermines", sentences(finding, sign)
        elif status == "overturned":
            assessment = "cannot-confirm"
        return Challenge(
            name=name,
            arm=self.primary.arm,
            status=status,
            assessment=assessment,
            level=None if self.level == self.design.test.alpha else self.level,
            finding=finding,
        )

    def skip(self, name: ChallengeName, skipped: Skipped, sign: str = "") -> Challenge:
        status: Status = "not-applicable" if skipped.cause == "not-applicable" else "not-assessed"
        return self.state(name, status, skipped.reason, sign)

    def judge(
        self, name: ChallengeName, p_value: float, mc_se: float, finding: str, sign: str = ""
    ) -> Challenge:
        """A challenge, judged by the least favourable p-value that it gave."""
        found = self.state(
            name, "survives" if self.agrees(p_value) else "overturned", finding, sign
        )
        borderline = abs(p_value - self.level) < _MC_ERRORS * mc_se
        return found.model_copy(update={"p_value": p_value, "borderline": borderline})

    def judge_rows(
        self, name: ChallengeName, rows: Iterable[Row], tried: str, sign: str = ""
    ) -> Challenge:
        row = max(self.own(rows), key=lambda row: self.adversity(row.deciding_p))
        finding = f"{tried}, {self.bound(row.deciding_p)}."
        return self.judge(name, row.deciding_p, row.deciding_mc_se, finding, sign)

    def adversity(self, p_value: float) -> float:
        """Larger for a p-value that is less favourable to the conclusion."""
        return p_value if self.rejects else -p_value

    def bound(self, worst: float) -> str:
        """What the least favourable p-value says of them all."""
        if self.agrees(worst):
            return f"p is at {'most' if self.rejects else 'least'} {self.p(worst)}"
        return f"p {'rises' if self.rejects else 'falls'} to {self.p(worst)}"

    def p(self, p_value: float) -> str:
        return plain_p(p_value, self.level)

    def mc_se(self, p_value: float, replicates: int) -> float:
        return p_value_se(p_value, self.design.test.sides, replicates) if replicates else 0.0


def conclusions_of(
    prepared: Prepared, tests: Sequence[TestRow], looks: Sequence[Look]
) -> list[Conclusion[Prepared]]:
    """The conclusion of each tested arm."""
    found = []
    for row, primary in enumerate(each for each in tests if each.primary):
        level, settled = level_to_reach(prepared.design, looks, row, primary), settling(looks, row)
        over_looks = settled[1].rerandomization_p_value if settled else None
        found.append(Conclusion(prepared, primary, level, over_looks))
    return found


def levels_of(conclusions: Iterable[Conclusion[Prepared]]) -> dict[str, float]:
    return {each.primary.arm: each.level for each in conclusions}
