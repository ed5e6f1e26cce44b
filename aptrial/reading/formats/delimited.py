"""Reads CSV and its relatives."""

import csv
import io
import re
from collections.abc import Collection, Iterator
from contextlib import suppress
from itertools import islice

from aptrial.design.model import FileSpec
from aptrial.errors import DataError
from aptrial.reading.feedback import Feedback
from aptrial.reading.formats.grid import HEADER_WITHIN, MAX_COLUMNS, build_table, find_header
from aptrial.reading.formats.margins import Row
from aptrial.reading.table import DataTable, cell_text
from aptrial.reading.text import decode
from aptrial.words.messages import quoted

SEPARATORS = (",", ";", "\t", "|", " ")
SEPARATOR_WORDS = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}
SAMPLE = 200_000
"""Characters that are enough to tell the separator."""


def read_delimited(
    content: bytes, name: str, spec: FileSpec, known: Collection[str], feedback: Feedback
) -> DataTable:
    text, assumed = decode(content, name, spec.encoding)
    if "\x00" in text:
        raise DataError(
            f"{name}: this is not a text file, nor in a format that aptrial reads. Save the table "
            "as CSV, or in the format of Excel, SAS, Stata, SPSS or R."
        )
    declared = re.match(r'"?sep=(.)"?[,;\t]*\n', text, re.IGNORECASE)  # Excel's hidden first line
    if declared:
        text = text[declared.end() :]
    separator = declared[1] if declared and not spec.separator else separator_of(text, spec, known)
    table = build_table(name, _rows(text, separator, name), known, feedback, separator)
    table.encoding_assumed = assumed
    return table


def separator_of(text: str, spec: FileSpec, known: Collection[str]) -> str:
    return _stated(spec.separator) or _detect(text, known)


def _stated(separator: str | None) -> str | None:
    if separator is None:
        return None
    separator = SEPARATOR_WORDS.get(separator.lower(), separator)
    if len(separator) != 1 or separator in '"\r\n':
        raise DataError(
            f'file.separator: {quoted(separator)} is no separator. Give one character, or "tab".'
        )
    return separator


def _detect(text: str, known: Collection[str]) -> str:
    """The separator that shows the most known names, and failing that the most columns."""

    def merit(separator: str) -> tuple[int, int, int]:
        rows: list[Row] = []
        with suppress(DataError):
            rows.extend(islice(_rows(text[:SAMPLE], separator, ""), HEADER_WITHIN))
        if not rows:  # Its complaint says more than a table with one nameless column would.
            return 0, 0, 2
        at, score = find_header(rows, known)
        width = len(rows[at])
        alike = sum(len(row) == width for row in rows[at + 1 :])
        if separator == " ":  # Titles and names hold spaces too, so this one must fit the rows.
            fitting = sum(len(row) - width in (0, 1) for row in rows[at + 1 :] if row)
            if width < 2 or 2 * fitting <= len(rows) - at - 1:
                return 0, 0, 0
            if re.search(r"[,;\t|]", "".join(rows[at])):
                return score, 0, 0
            return score, fitting, width
        return score, alike if width > 1 else 0, width

    return max(SEPARATORS, key=merit)


def _rows(text: str, separator: str, name: str) -> Iterator[Row]:
    if separator == " ":
        text = re.sub(r"(?m)^ +|(?<! ) +$", "", text)
    elif '" ' in text:
        text = re.sub(rf'(?m)" +(?={re.escape(separator)}|$)', '"', text)
    # Strict, because an unclosed quote would otherwise swallow the rows after it.
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True, strict=True)
    number = 0
    try:
        for number, row in enumerate(reader, 1):
            if len(row) > MAX_COLUMNS:
                raise DataError(
                    f"{name}, row {number}: more than {MAX_COLUMNS:,} cells. "
                    "Put each patient on a line of their own."
                )
            yield [unwrapped(cell_text(cell)) for cell in row]
    except csv.Error:
        raise DataError(
            f'{name}, row {number + 1}: a quotation mark (") opens a cell and does not close it '
            'properly. Remove the mark, or double it ("") inside a quoted cell.'
        ) from None


def unwrapped(cell: str) -> str:
    """Some exports write ="007" to keep a spreadsheet from changing the cell."""
    return cell[2:-1] if cell.startswith('="') and cell.endswith('"') else cell
