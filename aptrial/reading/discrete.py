"""Reads ordinal outcomes, and counts with their exposure."""

from collections.abc import Mapping, Sequence

import numpy as np

from aptrial.arrays import Floats
from aptrial.reading.numbers import read_numbers
from aptrial.reading.table import DataColumn
from aptrial.words.messages import fold, quoted
from aptrial.words.text import listed

_MOST_LEVELS = 1_000


def read_levels(
    column: DataColumn, levels: Sequence[str], decimal: str | None, labels: Mapping[str, float] = {}
) -> Floats:
    """Reads an ordinal outcome, as each cell's place among `levels`, from 1.

    Without levels, the cells must be numbers, or `labels` that stand for numbers.
    """
    if levels:
        place = {fold(label): k for k, label in enumerate(levels, 1)}
        of_cell = {
            cell: place.get(fold(cell), place.get(fold(column.value_labels.get(cell, "")), np.nan))
            for cell in set(column.cells)
        }
        values = np.array([of_cell[cell] for cell in column.cells], dtype=float)
        remedy = f"The levels are {listed(map(quoted, levels))}. Correct the cell, or the list."
        blank = column.missing() & column.where_true(lambda cell: fold(cell) != "none")
        column.reject(np.isnan(values) & ~blank, "not one of the levels", remedy)
        return values
    numbers = read_numbers(column, decimal, labels=labels)
    remedy = "List the labels as levels, from lowest to highest."
    column.reject(numbers.unreadable, "not a number", remedy)
    if (count := np.unique(numbers.values).size) > _MOST_LEVELS:
        column.problem(f'it has {count:,} levels. Round it, or give it the type "normal".')
    return numbers.values


def read_counts(
    column: DataColumn,
    exposure: DataColumn | None,
    decimal: str | None,
    labels: Mapping[str, float] = {},
) -> tuple[Floats, Floats | None]:
    """Reads counts and their exposure. No events in no time say nothing, and count as a blank."""
    numbers = read_numbers(column, decimal, labels=labels)
    counts = numbers.values
    wrong = numbers.unreadable | (counts < 0) | (counts % 1 > 0)
    column.reject(wrong, "not a count", "Write a whole number from 0, or nothing.")
    if exposure is None:
        return counts, None
    times = read_numbers(exposure, decimal).values
    empty = (times == 0) & (counts == 0)
    remedy = "Give the time over which the count was made, above 0."
    exposure.reject(~np.isnan(counts) & ~(times > 0) & ~empty, "a count with no exposure", remedy)
    if exposure.role is None:
        exposure.use("exposure", "numbers")
    return np.where(empty, np.nan, counts), times
