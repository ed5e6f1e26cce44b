"""Reads numbers, with either decimal mark."""

import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Decimal

import numpy as np

from aptrial.arrays import Bools, Floats
from aptrial.design.keys import setting
from aptrial.reading.table import DataColumn, Numeral
from aptrial.words.messages import fold, quoted

LARGEST = Decimal("1e100")
"""Squares and sums of anything smaller stay finite."""


def _pattern(decimal: str, grouping: str) -> re.Pattern[str]:
    whole = rf"[1-9]\d{{0,2}}(?:[{grouping} '’]\d{{3}})+|\d+"
    return re.compile(
        rf"[-+]?(?:(?:{whole})(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][-+]?\d{{1,3}})?"
    )


PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}


@dataclass(frozen=True)
class Numbers:
    """A column read as numbers."""

    values: Floats
    """NaN where the cell is missing or is not a number."""
    unreadable: Bools
    written: list[Decimal]
    """The distinct values, each with the digits that it was written with."""
    decimal_comma: bool
    least_rounding: float = 0.0

    @property
    def reading(self) -> str:
        return "numbers with a decimal comma" if self.decimal_comma else "numbers"

    @property
    def rounding(self) -> float:
        """Half a unit in the last place that any cell has."""
        place = min([0, *(int(x.as_tuple().exponent) for x in self.written)])
        return max(0.5 * 10.0**place, self.least_rounding)


def parse_number(cell: str, decimal: str = ".", *, percent: bool = False) -> Decimal | None:
    if isinstance(cell, Numeral):
        decimal = "."
    text = cell if cell.isascii() else re.sub("[−–]", "-", unicodedata.normalize("NFKC", cell))
    text = text.removeprefix("'")
    shift = -2 if percent and text.endswith("%") else 0
    text = text[:-1].rstrip() if shift else text
    if len(text) > 400 or not PATTERNS[decimal].fullmatch(text):
        return None
    grouping = "," if decimal == "." else "."
    number = Decimal(re.sub(f"[{grouping} '’]", "", text).replace(",", "."))
    return number.scaleb(shift) if abs(number) <= LARGEST else None


def read_numbers(
    column: DataColumn,
    decimal: str | None,
    *,
    labels: Mapping[str, float] = {},
    percent: bool = False,
) -> Numbers:
    """Reads a column as numbers.

    `labels` are folded words that stand for numbers. The caller reports unreadable cells.
    """
    if column.bulk is not None:
        return _in_bulk(column.bulk)
    distinct = {_identity(cell): cell for cell in column.cells}
    folded = {key: fold(cell) for key, cell in distinct.items()}
    missing = column.missing_words
    cells = {
        key: cell
        for key, cell in distinct.items()
        if folded[key] not in labels and folded[key] not in missing
    }
    mark = decimal or _decimal_mark(column, list(cells.values()), percent)
    parsed = {key: parse_number(cell, mark, percent=percent) for key, cell in cells.items()}
    # A code is a number, however it is written: -99 is also -99.00 and -99,0.
    codes = {parse_number(word) for word in missing} - {None}
    cells = {key: cell for key, cell in cells.items() if parsed[key] not in codes}
    parsed = {key: parsed[key] for key in cells}
    values = {key: labels[label] for key, label in folded.items() if label in labels}
    values |= {key: float(number) for key, number in parsed.items() if number is not None}
    keys = [_identity(cell) for cell in column.cells]
    return Numbers(
        values=np.array([values.get(key, np.nan) for key in keys], dtype=float),
        unreadable=np.array([key in cells and key not in values for key in keys], dtype=bool),
        written=[number for number in parsed.values() if number is not None],
        decimal_comma=mark == "," and any("," in cell for cell in cells.values()),
        least_rounding=column.rounding,
    )


def _in_bulk(values: Floats) -> Numbers:
    """The digits are judged from a sample. Fifteen leave out the parser's own error."""
    sample = np.unique(values[:: max(len(values) // 2000, 1)])
    written = [Decimal(f"{value:.15g}") for value in sample[np.isfinite(sample)]]
    return Numbers(values, np.isinf(values), written, decimal_comma=False)


def _identity(cell: str) -> tuple[str, bool]:
    return cell, isinstance(cell, Numeral)


def _decimal_mark(column: DataColumn, cells: list[str], percent: bool) -> str:
    """The mark under which more cells are numbers. Only cells like 1,234 fit both."""
    marked = [c for c in cells if ("," in c or "." in c) and not isinstance(c, Numeral)]
    point, comma = ([parse_number(c, mark, percent=percent) for c in marked] for mark in ".,")
    if point.count(None) != comma.count(None):
        return "." if point.count(None) < comma.count(None) else ","
    twofold = [
        c for c, a, b in zip(marked, point, comma, strict=True) if None not in (a, b) and a != b
    ]
    if not twofold:
        return "."
    # Thousands would be unlikely to show in every cell, or to go against the file's own habit.
    separator, everywhere = column.table.separator, len(marked) == len(cells)
    if not any("," in cell for cell in twofold):
        if separator == "," or (everywhere and separator != ";"):
            return "."
    elif everywhere and separator == ";" and not any("." in cell for cell in twofold):
        return ","
    column.reject(
        column.where_true(twofold[0].__eq__),
        "the mark could be a decimal mark, or could separate thousands",
        f"Say which mark is the decimal one: {setting('file.decimal', '.')} or {quoted(',')}.",
    )
    return "."
