"""Reads one sheet of an Excel workbook."""

import io
import warnings
import zipfile
from collections.abc import Collection, Iterator
from itertools import islice
from typing import Any

from aptrial.design.keys import setting
from aptrial.design.wording import did_you_mean, fold, listed, quoted
from aptrial.errors import AptrialError, DataError
from aptrial.limits import MAX_FILE_BYTES
from aptrial.reading.feedback import Feedback
from aptrial.reading.formats.grid import HEADER_WITHIN, Row, build_table, find_header
from aptrial.reading.table import Table, cell_text


def read_workbook(
    content: bytes, name: str, sheet: str | None, known: Collection[str], feedback: Feedback
) -> Table:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # About styles and extensions, which are not read.
            values, formulas = _open(content, name)
            title = _choose(values, name, sheet, known)
            label = f"{name}, sheet {quoted(title)}" if len(values) > 1 else name
            rows = _rows(values[title], formulas[title])
            return build_table(label, rows, known, feedback, separator=None)
    except AptrialError:
        raise
    except Exception as cause:  # openpyxl has no error class of its own for a damaged file.
        raise DataError(
            f"{name}: cannot be read as an Excel workbook ({type(cause).__name__}). "
            "Save it again as .xlsx or as CSV; unpack it first if it is an archive."
        ) from cause


def _open(content: bytes, name: str) -> tuple[dict[str, Any], dict[str, Any]]:
    """The sheets by title: once with the values last calculated, and once with formulas."""
    from openpyxl import load_workbook  # Slow to import, and most tables are text.

    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_FILE_BYTES:
            raise DataError(
                f"{name}: unpacked, it is larger than the limit of {MAX_FILE_BYTES // 1024**2} MB. "
                "Save the trial's sheet alone, as CSV."
            )

    def sheets(*, data_only: bool) -> dict[str, Any]:
        book: Any = load_workbook(io.BytesIO(content), read_only=True, data_only=data_only)
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # Some writers record a wrong size, which would cut rows off.
        return {sheet.title: sheet for sheet in book.worksheets}

    return sheets(data_only=True), sheets(data_only=False)


def _choose(sheets: dict[str, Any], name: str, stated: str | None, known: Collection[str]) -> str:
    titles = listed(map(quoted, sheets))
    if stated is not None:
        if found := [title for title in sheets if fold(title) == fold(stated)]:
            return found[0]
        raise DataError(
            f"{name}: no sheet is called {quoted(stated)} (file.sheet). "
            f"It has {titles}.{did_you_mean(stated, sheets)}"
        )
    scores = {}
    for title, sheet in sheets.items():
        top = islice(sheet.iter_rows(values_only=True), HEADER_WITHIN)
        rows = [[cell_text(value) for value in row] for row in top]
        scores[title] = find_header(rows, known)[1] if any(map(any, rows)) else -1
    likely = [title for title, score in scores.items() if score >= min(2, max(scores.values()))]
    if len(likely) > 1 and max(scores.values()) >= 0:
        raise DataError(
            f"{name}: the trial could be on sheet {listed(map(quoted, likely), 'or')}. "
            f"Choose one, as in {setting('file.sheet', likely[0])}."
        )
    return likely[0]


def _rows(values: Any, formulas: Any) -> Iterator[Row]:
    for cells, written in zip(values.iter_rows(), formulas.iter_rows(), strict=True):
        yield [_text(cell, source) for cell, source in zip(cells, written, strict=True)]


def _text(cell: Any, source: Any) -> str:
    """A formula that was never calculated stays a formula: it must not pass for a blank."""
    uncalculated = source.data_type == "f" and cell.value is None and cell.data_type == "n"
    return cell_text(source.value if uncalculated else cell.value)
