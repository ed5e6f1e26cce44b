"""When the trial was looked at, and when arms joined and closed."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import accumulate
from typing import Literal

from aptrial.report.approach import route_of, scheme_of
from aptrial.result.analysis import Result
from aptrial.result.monitoring import ArmFate


@dataclass(frozen=True)
class Milestone:
    """The point at which an arm joined or closed."""

    kind: Literal["joined", "closed"]
    arm: str
    patients: int
    """Enrolled in the whole trial by then."""


def milestones(result: Result) -> list[Milestone]:
    if not route_of(result.design).has_blocks:
        closed = [x for x in result.logged.comparisons if x.closed_after] if result.logged else []
        return [Milestone("closed", each.arm, each.closed_after or 0) for each in closed]
    return [each for arm in result.trajectory for each in _of_arm(result, arm)]


def fate(result: Result, arm: str) -> str:
    """What the design's rules made of an arm, as in mid-sentence. Empty if it met none."""
    if not route_of(result.design).has_blocks:
        return ""
    if met := _rule_met(result, arm):
        return f"{'displaced' if _was_displaced(result, met) else met.fate} at look {met.look}"
    if closing := next((each for each in _of_arm(result, arm) if each.kind == "closed"), None):
        # Its probability alone does not tell a dropped arm from one that is still suspended.
        how = "none" if result.design.allocation.suspend_below else "dropped"
        return f"{how} after patient {closing.patients:,}"
    return ""


def block_starts(result: Result) -> list[int]:
    """How many patients had enrolled before each adaptive block, the hypothetical one included."""
    starts = accumulate(result.design.block_sizes, initial=result.design.allocation.burn_in)
    return [min(start, result.trial.patients) for start in starts][: result.trial.blocks_begun + 1]


def _rule_met(result: Result, arm: str) -> ArmFate | None:
    fates = result.monitoring.fates if result.monitoring else ()
    return next((each for each in fates if each.arm == arm), None)


def _was_displaced(result: Result, met: ArmFate) -> bool:
    """A promoted arm is inferior only to the next control, and did beat the first."""
    rules = scheme_of(result.design).rules
    if rules is None or rules.after_superiority != "promote" or met.fate != "inferior":
        return False
    won = any(x.arm == met.arm and x.claims and x.direction == "better" for x in result.verdicts)
    return won or rules.inferiority is None


def _of_arm(result: Result, arm: str) -> Iterator[Milestone]:
    allocation, starts = result.design.allocation, block_starts(result)
    open_in = [t for t, probability in enumerate(result.trajectory.get(arm, ())) if probability]
    if arm in allocation.joins:
        if not open_in:
            return
        yield Milestone("joined", arm, starts[open_in[0]])
    # Otherwise a probability of 0 can rise again, and closes nothing.
    if allocation.drop_below or _rule_met(result, arm):
        first_closed = max(open_in, default=-1) + 1
        if first_closed < result.trial.blocks_begun:
            yield Milestone("closed", arm, starts[first_closed])
