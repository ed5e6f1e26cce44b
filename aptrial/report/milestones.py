"""When the trial was looked at, and when arms joined and closed."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import accumulate
from typing import Literal

from aptrial.result.analysis import Result


@dataclass(frozen=True)
class Milestone:
    kind: Literal["joined", "closed"]
    arm: str
    patients: int
    """Enrolled in the whole trial by then."""


def milestones(result: Result) -> list[Milestone]:
    return [*_drops(result)]


def fate(result: Result, arm: str) -> str:
    """Why an arm takes no more patients, as in mid-sentence. Empty if nothing closed it."""
    drop = next((each for each in _drops(result) if each.arm == arm), None)
    return f"dropped after {drop.patients:,} patients" if drop else ""


def block_starts(result: Result) -> list[int]:
    """How many patients had enrolled before each adaptive block, the hypothetical one included."""
    starts = accumulate(result.design.block_sizes, initial=result.design.allocation.burn_in)
    return [min(start, result.trial.patients) for start in starts][: result.trial.blocks_begun + 1]


def _drops(result: Result) -> Iterator[Milestone]:
    """Without `drop_below`, a probability of 0 can rise again, and so closes nothing."""
    if result.design.allocation.drop_below is None:
        return
    starts = block_starts(result)
    for arm, path in result.trajectory.items():
        last_open = max((t for t, probability in enumerate(path) if probability), default=-1)
        if last_open + 1 < result.trial.blocks_begun:
            yield Milestone("closed", arm, starts[last_open + 1])
