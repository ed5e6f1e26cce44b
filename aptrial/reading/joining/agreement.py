"""Makes one column of two that record the same thing, and finds where they disagree."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import datetime, time
from decimal import Decimal
from itertools import product

from aptrial.design.model import FileSpec, ValuesSpec
from aptrial.reading.baseline_rows import is_blank
from aptrial.reading.dates import possible_orders, split_date
from aptrial.reading.digit_dates import holds_digit_dates, punctuated
from aptrial.reading.numbers import parse_number
from aptrial.reading.outcomes import YES_NO
from aptrial.reading.table import DataColumn, cell_text
from aptrial.words.messages import fold

SINGLE_PRECISION = Decimal("1.2e-7")
"""Stata and others may keep a fraction to no more than this."""


@dataclass(frozen=True)
class Meaning:
    """All that a cell can stand for."""

    words: frozenset[str]
    value: Decimal | datetime | None

    def agrees(self, other: "Meaning") -> bool:
        match self.value, other.value:
            case datetime() as first, datetime() as second:
                return _same_moment(first, second)
            case Decimal() as first, Decimal() as second:
                whole = first == first.to_integral() and second == second.to_integral()
                if abs(first - second) <= (0 if whole else SINGLE_PRECISION * abs(first)):
                    return True
        return bool(self.words & other.words)


Meanings = Mapping[str, Meaning]
"""By cell, for those that are not missing."""


def unite(
    first: DataColumn, second: DataColumn, spec: FileSpec, values: ValuesSpec
) -> tuple[DataColumn, list[int]]:
    """The fuller column, with its gaps filled from the other, and the positions that disagree."""
    for column in (first, second):
        if column.bulk is not None:
            column.cells, column.bulk = list(map(cell_text, column.bulk)), None
    if first.cells == second.cells and first.value_labels == second.value_labels:
        return first, []
    pairs = set(zip(first.cells, second.cells, strict=True))

    def clashes(readings: tuple[Meanings, Meanings]) -> set[tuple[str, str]]:
        a, b = readings
        return {(x, y) for x, y in pairs if x in a and y in b and not a[x].agrees(b[y])}

    # A column is written in one way throughout, so one reading must serve for all its cells.
    readings = product(_readings(first, spec, values), _readings(second, spec, values))
    best = min(readings, key=lambda each: len(clashes(each)))
    wrong = clashes(best)
    positions = [
        i for i, pair in enumerate(zip(first.cells, second.cells, strict=True)) if pair in wrong
    ]
    sides = list(zip((first, second), best, strict=True))
    (kept, known), (spare, meanings) = sorted(sides, key=lambda x: _fullness(*x), reverse=True)
    if not positions:
        _fill(kept, known, spare, meanings)
    return kept, positions


def _readings(column: DataColumn, spec: FileSpec, values: ValuesSpec) -> Iterator[Meanings]:
    """One for each order of dates, or decimal mark, that the column leaves open."""
    codes = set(map(fold, (*values.missing, *values.withdrawn)))
    cells = [c for c in dict.fromkeys(column.cells) if not (is_blank(c) or fold(c) in codes)]
    stated = {**YES_NO, **values.outcome, **values.event, **values.arm}
    means = {fold(label): fold(cell_text(value)) for label, value in stated.items()}
    words = {}
    for cell in cells:
        spellings = {fold(cell), fold(column.value_labels.get(cell, cell))}
        words[cell] = frozenset(spellings | {means[x] for x in spellings if x in means})
    digits = holds_digit_dates(column, spec.date_order) if cells else False
    written = {c: w for c in cells if (w := split_date(punctuated(c) if digits else c))}
    if 2 * len(written) > len(cells):
        orders = possible_orders(written.values())
        for order in [spec.date_order] if spec.date_order in orders else orders:
            moments = {cell: each.under(order) for cell, each in written.items()}
            yield {cell: Meaning(words[cell], moments.get(cell)) for cell in cells}
        return
    numbers = [{c: parse_number(c, mark, percent=True) for c in cells} for mark in ".,"]
    counts = [sum(x is not None for x in each.values()) for each in numbers]
    for each, count in zip(numbers, counts, strict=True):
        if count == max(counts):
            yield {cell: Meaning(words[cell], each[cell]) for cell in cells}


def _same_moment(first: datetime, second: datetime) -> bool:
    """A date agrees with any time on that day, and a minute with any second in it."""
    if time() in (first.time(), second.time()):
        return first.date() == second.date()
    if not (first.tzinfo and second.tzinfo):
        first, second = first.replace(tzinfo=None), second.replace(tzinfo=None)
    first, second = first.replace(microsecond=0), second.replace(microsecond=0)
    if not (first.second and second.second):
        first, second = first.replace(second=0), second.replace(second=0)
    return first == second


def _fullness(column: DataColumn, meanings: Meanings) -> tuple[int, bool, bool]:
    moments = [x.value for x in meanings.values() if isinstance(x.value, datetime)]
    filled = sum(cell in meanings for cell in column.cells)
    return filled, any(x.time() != time() for x in moments), any(x.second for x in moments)


def _fill(kept: DataColumn, known: Meanings, spare: DataColumn, meanings: Meanings) -> None:
    """In the kept column's own spelling, or failing that in one that cannot be misread."""
    pairs = list(zip(kept.cells, spare.cells, strict=True))
    spelling = {theirs: ours for ours, theirs in pairs if ours in known}
    for i, (ours, theirs) in enumerate(pairs):
        if ours in known or theirs not in meanings:
            continue
        value = meanings[theirs].value
        if theirs in spelling and not isinstance(value, datetime):
            kept.cells[i] = spelling[theirs]
        elif theirs in spare.value_labels:
            codes = {label: code for code, label in kept.value_labels.items()}
            kept.cells[i] = codes.get(label := spare.value_labels[theirs], label)
        else:
            as_written = value is None or (theirs.isdecimal() and isinstance(value, Decimal))
            kept.cells[i] = theirs if as_written else cell_text(value)
        kept.borrowed[i] = spare.borrowed.get(i, spare.table)
    kept.absent = [i for i in kept.absent if i not in kept.borrowed]
