"""Opens the trial table, whatever holds it."""

import hashlib
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

from aptrial.design.model import ColumnsSpec, FileSpec
from aptrial.errors import DataError, UsageError
from aptrial.limits import MAX_FILE_BYTES
from aptrial.reading.feedback import Feedback
from aptrial.reading.formats.delimited import read_delimited
from aptrial.reading.formats.grid import row_limit, too_many_rows
from aptrial.reading.formats.transport import read_transport
from aptrial.reading.formats.workbook import read_workbook
from aptrial.reading.names import known_names
from aptrial.reading.table import Table, cell_text
from aptrial.reading.text import read_bytes
from aptrial.study import DataSource

if TYPE_CHECKING:
    import pandas as pd

Data: TypeAlias = "str | PathLike[str] | pd.DataFrame"

FRAME_NAME = "DataFrame"
UNREAD_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old (.xls) or password-protected Excel workbook",
    b"\x1f\x8b": "a compressed file or an R data file",
    b"%PDF": "a PDF",
    b"PAR1": "a Parquet file",
    b"$FL2": "an SPSS file",
    b"<stata_dta>": "a Stata file",
    b"**COMPRESSED**": "a SAS CPORT file",
    bytes(12) + b"\xc2\xea\x81\x60": "a SAS data set (.sas7bdat)",
}


def open_table(
    data: Data, spec: FileSpec, columns: ColumnsSpec, feedback: Feedback
) -> tuple[Table, DataSource]:
    if isinstance(data, str | PathLike):
        name = Path(data).name
        content = _content(data)
        table, applies = _from_file(content, name, spec, columns, feedback)
    else:
        table, applies = _from_frame(data, feedback), set()
        name, content = FRAME_NAME, _content(data)
    for key in sorted({"encoding", "separator", "sheet"} - applies):
        if getattr(spec, key) is not None:
            feedback.unused(f"file.{key}", f"{name} has no {key} to choose")
    if not table.rows:
        raise DataError(f"{table.name}: there are no patients. Add a row for each, under a header.")
    return table, DataSource(name=name, sha256=hashlib.sha256(content).hexdigest())


def fingerprint(data: Data) -> str:
    """The SHA-256 that a result of these data would hold."""
    return hashlib.sha256(_content(data)).hexdigest()


def _content(data: Data) -> bytes:
    if isinstance(data, str | PathLike):
        return read_bytes(Path(data), MAX_FILE_BYTES, DataError)
    return data.to_csv(lineterminator="\n").encode(errors="replace")


def _from_file(
    content: bytes, name: str, spec: FileSpec, columns: ColumnsSpec, feedback: Feedback
) -> tuple[Table, set[str]]:
    """Goes by content, as names mislead. Also gives the [file] keys that apply to the format."""
    for mark, kind in UNREAD_FORMATS.items():
        if content.startswith(mark):
            raise DataError(f"{name}: this is {kind}. Save the table as CSV, .xlsx or .xpt.")
    if content.startswith(b"PK\x03\x04"):
        return read_workbook(content, name, spec.sheet, known_names(columns), feedback), {"sheet"}
    if content.startswith(b"HEADER RECORD*******LIB"):
        return read_transport(content, name, spec.encoding, feedback), {"encoding"}
    table = read_delimited(content, name, spec, known_names(columns), feedback)
    return table, {"encoding", "separator"}


def _from_frame(frame: "pd.DataFrame", feedback: Feedback) -> Table:
    import pandas as pd  # Slow to import, and already loaded by whoever has a DataFrame.

    if not isinstance(frame, pd.DataFrame):
        raise UsageError(f"The data must be a path or a pandas DataFrame, not {type(frame)}.")
    if len(frame) > row_limit(map(str, frame.columns)):
        raise too_many_rows(FRAME_NAME)
    table = Table(FRAME_NAME, list(range(len(frame))), feedback, index=list(map(str, frame.index)))
    levels = [name for name in frame.index.names if name is not None and name not in frame.columns]
    columns = [(name, frame.index.get_level_values(str(name)).to_series()) for name in levels]
    for name, values in [*columns, *frame.items()]:
        pairs = zip(values.array, values.isna(), strict=True)
        table.add(cell_text(name), (None if absent else value for value, absent in pairs))
    return table
