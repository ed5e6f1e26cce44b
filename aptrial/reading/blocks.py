"""Takes the burn-in and the block sizes from a block column."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice, repeat
from statistics import mode

import numpy as np

from aptrial.arrays import Floats, Ints
from aptrial.design.keys import mention
from aptrial.limits import MAX_PATIENTS
from aptrial.reading.numbers import read_numbers
from aptrial.reading.table import DataColumn
from aptrial.validation.defaults import Hints
from aptrial.validation.stated import Stated
from aptrial.words.messages import quoted, shortened, toml
from aptrial.words.numbers import counted
from aptrial.words.text import listed

BURN_IN, BLOCK_SIZE = "allocation.burn_in", "allocation.block_size"
BURN_IN_WORDS = dict.fromkeys(("burn-in", "burn in", "burnin", "burn_in"), 0.0)
Sizes = int | tuple[int, ...]


@dataclass(frozen=True)
class Blocks:
    column: DataColumn
    numbers: Ints
    """As the table has them, from 0 or from 1."""


def read_blocks(column: DataColumn, enrolled: Floats | None, decimal: str | None) -> Blocks | None:
    """Each patient's block number, or None where the column has faults."""
    column.takes_codes = False
    values = read_numbers(column, decimal, labels=BURN_IN_WORDS).values
    wrong = ~((values >= 0) & (values <= MAX_PATIENTS) & (values == np.floor(values)))
    remedy = "Number the blocks 1, 2, 3 and so on in every row, with 0 for the burn-in."
    column.reject(wrong, "not a block number", remedy)
    if wrong.any():
        return None
    numbers = values.astype(np.int64)
    if gaps := (np.flatnonzero(np.bincount(numbers)[1:] == 0) + 1).tolist():
        column.problem(
            f"no patient is in block {listed(map(str, gaps), 'or', most=6)}, though later blocks "
            f"have some. Add any rows that are missing. {remedy}"
        )
        return None
    if enrolled is not None and not np.isnan(enrolled).any():
        starts = np.full(numbers.max() + 1, np.inf)
        np.minimum.at(starts, numbers, enrolled)
        latest = np.maximum.accumulate(np.where(np.isinf(starts), -np.inf, starts))
        early = enrolled < latest[numbers]
        what = "enrolled before the first patient of an earlier block"
        column.reject(early, what, "Correct the block or the time of enrolment.")
        if early.any():
            return None
    return Blocks(column, numbers)


def settle_sizes(blocks: Blocks, stated: Stated, hints: Hints, *, batches: bool) -> None:
    """Records the burn-in and block sizes in `hints`, and says where the design differs.

    With `batches`, numbering starts at 1 whether or not the first is a burn-in.
    """
    first, *sizes = np.bincount(blocks.numbers).tolist()
    said_burn_in, said_sizes = stated.get(BURN_IN), stated.get(BLOCK_SIZE)
    label = 0
    if first == 0 and _first_is_burn_in(sizes, said_burn_in, batches):
        label, (first, *sizes) = 1, sizes
    blocks.column.use("block", f"block {label} is the burn-in" if first else "no burn-in")

    to_come = max(_planned_size(stated, len(blocks.numbers)) - len(blocks.numbers), 0)
    if not sizes and said_burn_in is not None and first <= said_burn_in <= first + to_come:
        return  # The burn-in is still filling, as the design describes it.
    plan = _whole_plan(sizes, said_sizes, to_come)
    # Whatever the table cannot show is an assumption, and is listed as one.
    guessed_burn_in = said_burn_in is None and (label == 1 or (not sizes and to_come > 0))
    (hints.suggested if guessed_burn_in else hints.settled)[BURN_IN] = first
    if said_burn_in not in (None, first):
        _differs(blocks.column, BURN_IN, said_burn_in, f"a burn-in of {counted(first, 'patient')}")
    if said_sizes is None:
        (hints.suggested if to_come else hints.settled)[BLOCK_SIZE] = _compact(plan)
    elif plan != (said_sizes if isinstance(said_sizes, tuple) else _cut(sum(plan), said_sizes)):
        hints.settled[BLOCK_SIZE] = _compact(plan)
        shown = shortened(toml(_compact(plan)))
        _differs(blocks.column, BLOCK_SIZE, said_sizes, f"blocks of {shown}")
    if stated.get("planned_size") is None:
        hints.suggested["planned_size"] = len(blocks.numbers) + to_come


def _first_is_burn_in(sizes: list[int], stated: int | None, batches: bool) -> bool:
    if batches:
        return stated != 0
    return stated is not None and (sizes[0] == stated or (len(sizes) == 1 and sizes[0] < stated))


def _planned_size(stated: Stated, patients: int) -> int:
    burn_in, sizes = stated.get(BURN_IN), stated.get(BLOCK_SIZE)
    implied = burn_in + sum(sizes) if burn_in is not None and isinstance(sizes, tuple) else patients
    return int(stated.get("planned_size") or min(implied, MAX_PATIENTS))


def _whole_plan(seen: list[int], stated: Sizes | None, to_come: int) -> tuple[int, ...]:
    """The blocks seen, the last of them perhaps part-filled, and then those still to come."""
    usual = stated or mode(reversed(seen[:-1] or seen or [1]))
    pattern = usual if isinstance(usual, tuple) else (usual,)
    intended = islice(chain(pattern, repeat(pattern[-1])), max(len(seen) - 1, 0), None)
    plan = list(seen)
    if plan:
        topping = min(max(next(intended) - plan[-1], 0), to_come)
        plan[-1] += topping
        to_come -= topping
    return (*plan, *_take(intended, to_come))


def _take(sizes: Iterator[int], patients: int) -> Iterator[int]:
    while patients > 0:
        size = min(next(sizes), patients)
        patients -= size
        yield size


def _cut(patients: int, size: int) -> tuple[int, ...]:
    return tuple(_take(repeat(size), patients))


def _compact(plan: Sequence[int]) -> Sizes:
    """One number, where that describes the plan."""
    size = plan[0] if plan else 1
    return size if tuple(plan) == _cut(sum(plan), size) else tuple(plan)


def _differs(column: DataColumn, key: str, stated: Sizes, found: str) -> None:
    column.table.feedback.notice(
        "blocks-differ",
        f"The column {quoted(column.name)} gives {found}, but {mention(key)} is "
        f"{shortened(toml(stated))}. The column was followed.",
    )
