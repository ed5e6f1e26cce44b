"""Reads a SAS transport (XPORT) file, version 5 or 8."""

import io
import warnings
from datetime import datetime, timedelta
from typing import Any

import numpy as np

from aptrial.errors import AptrialError, DataError
from aptrial.reading.feedback import Feedback
from aptrial.reading.formats.grid import row_limit, too_many_rows
from aptrial.reading.table import Table
from aptrial.reading.text import decode

SAS_EPOCH = datetime(1960, 1, 1)
CARD = 80
"""The file is padded with spaces to a multiple of this many bytes."""
HEADER = b"HEADER RECORD*******"
VERSION_8 = {
    b"LIBV8   ": b"LIBRARY ",
    b"MEMBV8  ": b"MEMBER  ",
    b"DSCPTV8 ": b"DSCRPTR ",
    b"NAMSTV8 ": b"NAMESTR ",
}
"""The titles of its header records, and those of version 5."""
DESCRIPTIONS_AT, DESCRIPTION, LONG_NAME = 8 * CARD, 140, slice(88, 120)
"""Where the descriptions of the variables start, their size, and the name within each."""
SMALLEST = 1e-78
"""pandas turns SAS's zero into 16⁻⁶⁵, which is just under this."""
DATETIME_FORMATS = ("DATETIME", "DATEAMPM", "E8601DT", "B8601DT", "IS8601DT")
DATE_FORMATS = ("DATE", "YYMMDD", "DDMMYY", "MMDDYY", "E8601DA", "B8601DA", "IS8601DA", "WORDDAT")


def read_transport(content: bytes, name: str, encoding: str | None, feedback: Feedback) -> Table:
    if content.count(HEADER + b"MEMB") > 1:
        raise DataError(f"{name}: it holds several data sets. Export the trial's alone.")
    try:
        fields, frame = _read(content, name)
    except AptrialError:
        raise
    except Exception as cause:  # pandas raises whatever a damaged header leads it to.
        raise DataError(f"{name}: this SAS transport file is damaged. Export it again.") from cause

    table = Table(name, list(range(1, len(frame) + 1)), feedback)
    for field, (title, values) in zip(fields, frame.items(), strict=True):
        if field["ntype"] == "char":
            texts = {raw: decode(raw, name, encoding) for raw in set(values)}
            table.encoding_assumed |= any(assumed for _, assumed in texts.values())
            table.add(title, (texts[raw][0] for raw in values))
        else:
            seconds = _seconds_per_unit(title.upper(), field["nform"].decode("latin-1").upper())
            numbers = np.where(np.abs(values) < SMALLEST, 0.0, values).tolist()
            table.add(title, (_moment(x, seconds) if seconds else x for x in numbers))
    return table


def _read(content: bytes, name: str) -> tuple[list[dict[str, Any]], Any]:
    import pandas as pd  # Slow to import, and most tables are text.

    content, long_names = _as_version_5(content)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        reader: Any = pd.read_sas(io.BytesIO(content), format="xport", encoding=None, iterator=True)
        reader.nobs = _count_rows(content[reader.record_start :], reader.record_length)
        names = long_names or reader.columns
        if reader.nobs > row_limit(names):
            raise too_many_rows(name)
        reader.columns = names
        return reader.fields, reader.read() if reader.nobs else pd.DataFrame(columns=names)


def _as_version_5(content: bytes) -> tuple[bytes, list[str]]:
    """pandas reads version 5. Version 8 differs only in its headers, which hold longer names."""
    if not content.startswith(HEADER + b"LIBV8"):
        return content, []
    count = int(content[DESCRIPTIONS_AT - CARD :][48:58])
    end = DESCRIPTIONS_AT + count * DESCRIPTION
    head = content[: end + -end % CARD]
    starts = range(DESCRIPTIONS_AT, min(end, len(head)), DESCRIPTION)
    names = [head[at : at + DESCRIPTION][LONG_NAME].decode("latin-1").strip(" \0") for at in starts]
    for new, old in VERSION_8.items():
        head = head.replace(HEADER + new, HEADER + old)
    rows = content[content.index(HEADER + b"OBSV8") + CARD :]
    return head + HEADER + b"OBS     HEADER RECORD!!!!!!!" + b"0" * 30 + b"  " + rows, names


def _count_rows(data: bytes, length: int) -> int:
    """pandas takes blank text near the end for padding, and can lose the last patient."""
    count = len(data) // length
    if len(data) % CARD or data[count * length :].strip(b" \x00"):
        raise ValueError("the file is cut short")
    while count and len(data) - (count - 1) * length < CARD:
        if data[(count - 1) * length :].strip(b" "):
            break
        count -= 1
    return count


def _seconds_per_unit(name: str, sas_format: str) -> int | None:
    """Dates are known by their format, or by ADaM's endings for names."""
    if sas_format.startswith(DATETIME_FORMATS) or (not sas_format and name.endswith("DTM")):
        return 1
    if sas_format.startswith(DATE_FORMATS) or (not sas_format and name.endswith("DT")):
        return 86_400
    return None


def _moment(number: float, seconds: int) -> datetime | float:
    try:
        return SAS_EPOCH + timedelta(seconds=round(number * seconds))
    except (OverflowError, ValueError):
        return number
