"""The sheets of an .xlsx workbook, through openpyxl."""

import io
import re
import zipfile
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from aptrial.errors import DataError
from aptrial.reading.formats.margins import Row
from aptrial.reading.formats.packed import check_size
from aptrial.reading.formats.sheets import Sheet, SheetLayout
from aptrial.reading.table import cell_text

STRICT = {
    b"purl.oclc.org/ooxml/spreadsheetml/": b"schemas.openxmlformats.org/spreadsheetml/2006/",
    b"purl.oclc.org/ooxml/officeDocument/": b"schemas.openxmlformats.org/officeDocument/2006/",
}
"""The namespaces of Strict Open XML, and the usual ones, which alone openpyxl knows."""
TRUE = ("1", "true")


def xlsx_sheets(content: bytes, name: str) -> list[Sheet]:
    from openpyxl import load_workbook  # Slow to import, and most tables are text.

    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        check_size(sum(member.file_size for member in archive.infolist()), name)
        parts = archive.namelist()
        if not (main := [part for part in parts if part.lower().endswith("workbook.xml")]):
            raise DataError(f"{name}: {_other_archive(parts)}.")
        index = archive.read(main[0])
        if any(namespace in index for namespace in STRICT):
            content = _transitional(archive)
    # Programs that cannot calculate ask Excel to do so on opening. Excel removes the request.
    requested = bool(re.search(rb"""fullCalcOnLoad=["'](1|true)""", index))
    calculated = not requested and any(part.endswith("calcChain.xml") for part in parts)
    book: Any = load_workbook(io.BytesIO(content), read_only=True, data_only=True)

    def sheet_of(sheet: Any) -> Sheet:
        sheet.reset_dimensions()  # Some writers record a wrong size, which would cut rows off.
        return Sheet(
            title=sheet.title,
            hidden=sheet.sheet_state != "visible",
            rows=lambda: _rows(sheet),
            layout=lambda: _layout(sheet, requested=requested, calculated=calculated),
        )

    return [sheet_of(sheet) for sheet in book.worksheets]


def _other_archive(parts: list[str]) -> str:
    if "xl/workbook.bin" in parts or "content.xml" in parts:
        return "this is an .xlsb or OpenDocument file. Save the table as .xlsx or as CSV"
    return "this is a zip archive, and no Excel workbook. Unpack it, and name the table inside"


def _transitional(archive: zipfile.ZipFile) -> bytes:
    with zipfile.ZipFile(saved := io.BytesIO(), "w") as copy:
        for member in archive.infolist():
            part = archive.read(member)
            for strict, usual in STRICT.items():
                part = part.replace(strict, usual)
            copy.writestr(member.filename, part)
    return saved.getvalue()


def _rows(sheet: Any) -> Iterator[Row]:
    for values in sheet.iter_rows(values_only=True):
        yield [cell_text(value) for value in values]


def _layout(sheet: Any, *, requested: bool, calculated: bool) -> SheetLayout:
    """From the sheet's XML: openpyxl gives these only if it holds every cell in memory."""
    from openpyxl.utils.cell import coordinate_to_tuple, range_boundaries
    from openpyxl.xml.functions import iterparse

    layout, row = SheetLayout(), 0
    results: dict[int, dict[int, str]] = defaultdict(dict)
    with sheet._get_source() as source:
        for _, element in iterparse(source):
            tag, hidden = element.tag.rpartition("}")[2], element.get("hidden") in TRUE
            if tag == "col" and hidden:
                layout.hidden_columns.append(
                    range(int(element.get("min")) - 1, int(element.get("max")))
                )
            elif tag == "mergeCell":
                left, top, right, bottom = (n or 1 for n in range_boundaries(element.get("ref")))
                layout.merged.append((range(top - 1, bottom), range(left - 1, right)))
            elif tag == "row":
                row, column = int(float(element.get("r", row + 1))), 0
                if hidden:
                    layout.hidden_rows.add(row - 1)
                for cell in element.iterfind("{*}c"):
                    column = coordinate_to_tuple(cell.get("r"))[1] if cell.get("r") else column + 1
                    if cell.find("{*}f") is None:
                        continue
                    result = results[column - 1][row - 1] = cell.findtext("{*}v") or ""
                    if not result and cell.get("t") != "str":
                        layout.uncalculated[column - 1].add(row - 1)
                element.clear()
    for column, by_row in results.items():
        # Such programs leave 0, or nothing, in the place of each result.
        if not calculated and set(by_row.values()) <= {"", "0", "0.0"}:
            (layout.uncalculated if requested else layout.doubtful)[column].update(by_row)
    return layout
