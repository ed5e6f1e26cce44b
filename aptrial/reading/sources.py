"""Opens the trial table, whatever holds it."""

import hashlib
import re
from contextlib import suppress
from functools import partial
from os import PathLike
from pathlib import Path

from aptrial.design.model import ColumnsSpec, FileSpec
from aptrial.errors import DataError
from aptrial.inputs import DataSource
from aptrial.limits import MAX_FILE_BYTES
from aptrial.reading.feedback import Feedback
from aptrial.reading.files import Data
from aptrial.reading.formats.dataset_json import read_dataset_json
from aptrial.reading.formats.delimited import read_delimited
from aptrial.reading.formats.frames import FRAME_NAME, read_frame, read_parquet
from aptrial.reading.formats.long_log import read_long_log
from aptrial.reading.formats.packed import unpacked
from aptrial.reading.formats.r_data import read_r_data
from aptrial.reading.formats.sheets import read_sheet
from aptrial.reading.formats.statistical import SAS, SPSS, STATA, TRANSPORT, read_statistical
from aptrial.reading.formats.variables import reading_as
from aptrial.reading.formats.xls import xls_sheets
from aptrial.reading.formats.xlsx import xlsx_sheets
from aptrial.reading.names import holds_probabilities, known_names
from aptrial.reading.table import DataTable
from aptrial.reading.text import read_bytes
from aptrial.words.messages import quoted

FORMAT_KEYS = ("encoding", "separator", "sheet")
"""The [file] keys that only some formats take."""

# Formats are known by how their content begins, as the names of files mislead.
WORKBOOKS = {rb"PK\x03\x04": xlsx_sheets, rb"\xd0\xcf\x11\xe0": xls_sheets}
PACKAGES = {
    rb"HEADER RECORD\*{7}LIB": TRANSPORT,
    rb"\x00{12}\xc2\xea\x81\x60": SAS,
    rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01": STATA,
    rb"\$FL[23]": SPSS,
}
SELF_DESCRIBING = {
    rb"(RD[AX][23]\n)?(X\n\x00{3}|A\r?\n[23]\r?\n)": read_r_data,
    rb'(\xef\xbb\xbf)?\s*(\[\s*)?\{\s*"': read_dataset_json,
}
PARQUET = rb"PAR1[\x00-\x1f]"
UNREAD = {
    rb"%PDF": "a PDF",
    rb"\*\*COMPRESSED\*\*": "a SAS CPORT file, which only SAS can open",
    rb"\x00{12}\xc2\xea\x81\x63": "a SAS catalog, which holds no data",
    rb"ARROW1|FEA1": "a Feather file",
    rb"SQLite format 3": "an SQLite database",
    rb"(?i)(\xef\xbb\xbf)?\s*<(\?xml|!doctype|html|table)": "a web page or XML, whatever its name",
}


def open_table(
    data: Data, spec: FileSpec, columns: ColumnsSpec, feedback: Feedback, *, log: bool = False
) -> tuple[DataTable, DataSource]:
    """One file's table, and its name and hash. With `log`, it may be a very long log."""
    if log and isinstance(data, str | PathLike):
        path, is_log = Path(data), partial(holds_probabilities, stated=columns)
        if table := read_long_log(path, spec, known_names(columns), is_log, feedback):
            table.settings = frozenset({"encoding", "separator"})
            return table, DataSource(name=path.name, sha256=fingerprint(path))
    if isinstance(data, str | PathLike):
        name, content = Path(data).name, _content(data)
        table, applies = _from_file(unpacked(content, name), Path(data), spec, columns, feedback)
    else:
        table, applies = read_frame(data, feedback), set()
        name, content = FRAME_NAME, _content(data)
    table.settings = frozenset(applies)
    if not table.rows:
        raise DataError(f"{table.name}: there are no patients. Add a row for each, under a header.")
    return table, DataSource(name=name, sha256=hashlib.sha256(content).hexdigest())


def fingerprint(data: Data) -> str:
    """The SHA-256 that a result of these data would hold."""
    if isinstance(data, str | PathLike) and Path(data).is_file():
        with suppress(OSError), Path(data).open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    return hashlib.sha256(_content(data)).hexdigest()


def _content(data: Data) -> bytes:
    if isinstance(data, str | PathLike):
        return read_bytes(Path(data), MAX_FILE_BYTES, DataError)
    return data.to_csv(lineterminator="\n").encode(errors="replace")


def _from_file(
    content: bytes, path: Path, spec: FileSpec, columns: ColumnsSpec, feedback: Feedback
) -> tuple[DataTable, set[str]]:
    """Also gives the [file] keys that apply to the format."""
    name, known = path.name, known_names(columns)
    for mark, kind in UNREAD.items():
        if re.match(mark, content):
            raise DataError(f"{name}: this is {kind}. Save the table as CSV, .xlsx or .xpt.")
    for mark, sheets_of in WORKBOOKS.items():
        if re.match(mark, content):
            with reading_as("an Excel workbook", name):
                sheets = sheets_of(content, name)
                return read_sheet(sheets, name, spec.sheet, known, feedback), {"sheet"}
    for mark, package in PACKAGES.items():
        if re.match(mark, content):
            catalog = _catalog(path, feedback) if package is SAS else None
            table = read_statistical(package, content, name, spec.encoding, feedback, catalog)
            return table, {"encoding"}
    for mark, read in SELF_DESCRIBING.items():
        if re.match(mark, content):
            return read(content, name, spec.encoding, feedback), {"encoding"}
    if re.match(PARQUET, content):
        return read_parquet(content, name, feedback), set()
    return read_delimited(content, name, spec, known, feedback), {"encoding", "separator"}


def _catalog(path: Path, feedback: Feedback) -> bytes | None:
    """SAS keeps value labels in a file beside the data."""
    for beside in (path.with_suffix(".sas7bcat"), path.with_name("formats.sas7bcat")):
        if beside != path and beside.is_file():
            feedback.decide(f"Value labels were taken from {quoted(beside.name)}.")
            return read_bytes(beside, MAX_FILE_BYTES, DataError)
    return None
