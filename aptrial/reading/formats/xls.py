"""The sheets of an .xls workbook, through xlrd."""

import io
from collections.abc import Iterator
from datetime import timedelta
from typing import Any

from aptrial.errors import DataError
from aptrial.reading.formats.margins import Row
from aptrial.reading.formats.sheets import Sheet, SheetLayout
from aptrial.reading.table import cell_text


def xls_sheets(content: bytes, name: str) -> list[Sheet]:
    import xlrd  # Most tables are text.

    try:
        book = xlrd.open_workbook(
            file_contents=content, formatting_info=True, ragged_rows=True, logfile=io.StringIO()
        )
    except xlrd.XLRDError as cause:
        if "encrypted" in str(cause) or "EncryptedPackage".encode("utf-16-le") in content:
            raise DataError(
                f"{name}: this workbook is protected by a password. Save a copy without one."
            ) from cause
        raise

    def sheet_of(sheet: Any) -> Sheet:
        return Sheet(
            sheet.name, bool(sheet.visibility), lambda: _rows(sheet), lambda: _layout(sheet)
        )

    return [sheet_of(sheet) for sheet in book.sheets()]


def _rows(sheet: Any) -> Iterator[Row]:
    for row in sheet.get_rows():
        yield [cell_text(_value(cell, sheet.book)) for cell in row]


def _value(cell: Any, book: Any) -> object:
    import xlrd

    if cell.ctype == xlrd.XL_CELL_BOOLEAN:
        return bool(cell.value)
    if cell.ctype == xlrd.XL_CELL_ERROR:
        return xlrd.error_text_from_code[cell.value]
    if cell.ctype != xlrd.XL_CELL_DATE:
        return cell.value
    display = book.format_map[book.xf_list[cell.xf_index].format_key].format_str.lower()
    try:
        if cell.value < 1 or display.startswith(("[h", "[m", "[s")):
            return timedelta(milliseconds=round(cell.value * 86_400_000))
        return xlrd.xldate_as_datetime(cell.value, book.datemode)
    except OverflowError:
        return cell.value


def _layout(sheet: Any) -> SheetLayout:
    import xlrd

    layout = SheetLayout(
        hidden_rows={i for i, row in sheet.rowinfo_map.items() if row.hidden},
        hidden_columns=[range(j, j + 1) for j, each in sheet.colinfo_map.items() if each.hidden],
        merged=[(range(*span[:2]), range(*span[2:])) for span in sheet.merged_cells],
    )
    # xlrd does not show formulas. Empty text is what one holds until it is calculated.
    for i, row in enumerate(sheet.get_rows()):
        for j, cell in enumerate(row):
            if cell.ctype == xlrd.XL_CELL_TEXT and not cell.value:
                layout.doubtful[j].add(i)
    return layout
