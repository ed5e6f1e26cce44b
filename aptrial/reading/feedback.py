"""Collects what the reader has to tell the user, so that every problem is reported at once."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import groupby

from aptrial.design.faults import Fault
from aptrial.design.keys import mention
from aptrial.record import Notice
from aptrial.words.text import listed

MOST_RUNS = 8


@dataclass
class Feedback:
    problems: list[str] = field(default_factory=list)
    """What is wrong with the table."""
    faults: list[Fault] = field(default_factory=list)
    """Where the design does not fit the table."""
    notices: list[Notice] = field(default_factory=list)
    decisions: list[str] = field(default_factory=list)
    """Choices made in reading that call for no warning. `check` and the report list them."""

    def decide(self, sentence: str) -> None:
        if sentence not in self.decisions:
            self.decisions.append(sentence)

    def notice(self, code: str, message: str) -> None:
        self.notices.append(Notice(code=code, message=message))

    def unused(self, key: str, reason: str) -> None:
        self.notice("setting-unused", f"{mention(key)} has no effect, as {reason}.")


def row_list(rows: Sequence[int]) -> str:
    """Such as "rows 3, 7–9 and 12"."""
    runs = [
        [row for _, row in run]
        for _, run in groupby(enumerate(sorted(rows)), lambda pair: pair[1] - pair[0])
    ]
    spans = [f"{run[0]}–{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs[:MOST_RUNS]]
    if rest := sum(map(len, runs[MOST_RUNS:])):
        spans.append(f"{rest:,} more")
    return f"row{'s' if len(rows) > 1 else ''} {listed(spans)}"
