"""Reads the files of SAS, Stata and SPSS, through pyreadstat."""

import io
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from aptrial.design.keys import setting
from aptrial.errors import DataError
from aptrial.reading.feedback import Feedback
from aptrial.reading.formats import epochs
from aptrial.reading.formats.grid import MAX_ROWS
from aptrial.reading.formats.packed import check_size
from aptrial.reading.formats.variables import Variable, check_shape, reading_as, table_of
from aptrial.reading.table import DataTable
from aptrial.reading.text import FALLBACK, check_encoding
from aptrial.words.messages import quoted

CARD = 80
"""A transport file is padded with spaces to a multiple of this many bytes."""
HEADER = b"HEADER RECORD*******"


@dataclass(frozen=True)
class Package:
    """One program's file format: its name in messages, pyreadstat's reader, and its dates."""

    kind: str
    reader: str
    formats: epochs.Formats


TRANSPORT = Package("a SAS transport file", "read_xport", epochs.SAS)
SAS = Package("a SAS data set", "read_sas7bdat", epochs.SAS)
STATA = Package("a Stata file", "read_dta", epochs.STATA)
SPSS = Package("an SPSS file", "read_sav", epochs.SPSS)


def read_statistical(
    package: Package,
    content: bytes,
    name: str,
    encoding: str | None,
    feedback: Feedback,
    catalog: bytes | None = None,
) -> DataTable:
    """The table in such a file. `catalog` is the file in which SAS keeps value labels."""
    if package is TRANSPORT and content.count(HEADER + b"MEMB") > 1:
        raise DataError(f"{name}: it holds several data sets. Export the trial's alone.")
    with reading_as(package.kind, name):
        try:
            data, meta = _read(package, content, name, encoding and check_encoding(encoding))
            assumed = False
        except UnicodeError:
            (data, meta), assumed = _read(package, content, name, FALLBACK), True
        except Exception as cause:
            if "character set" not in str(cause) and "encoding" not in str(cause):
                raise
            raise DataError(
                f"{name}: its text is not in {quoted(encoding or 'the encoding that it declares')}."
                f" Name the right one, as in {setting('file.encoding', 'latin1')}."
            ) from cause
        if package is TRANSPORT:
            _check_complete(content, sum(meta.variable_storage_width.values()))
        labels = meta.variable_value_labels
        if catalog is not None:
            with reading_as("a SAS catalog", f"The catalog beside {name}"):
                labels = _catalog_labels(catalog, meta.original_variable_types)
        variables = [_variable(package, title, data[title], meta, labels) for title in data]
        table = table_of(name, variables, feedback)
    table.encoding_assumed, table.from_sas = assumed, package.formats is epochs.SAS
    return table


def _read(package: Package, content: bytes, name: str, encoding: str | None) -> tuple[Any, Any]:
    import pyreadstat  # Slow to import, and most tables are text.

    def read(**options: object) -> Any:
        return getattr(pyreadstat, package.reader)(
            io.BytesIO(content),
            encoding=encoding,
            output_format="dict",
            disable_datetime_conversion=True,
            **options,
        )

    _, meta = read(metadataonly=True)
    widths = meta.variable_storage_width.values()
    # A transport file does not say how many rows it has, but is never compressed.
    rows = len(content) // sum(widths) if package is TRANSPORT else meta.number_rows or 0
    check_shape(rows, len(widths), name)
    check_size(rows * sum(widths), name)
    options = {"user_missing": True} if package is SPSS else {}
    data, meta = read(**options, row_limit=0 if rows else MAX_ROWS + 1)
    return data, meta


def _check_complete(content: bytes, row_length: int) -> None:
    """The library reads a transport file that was cut short as far as it goes."""
    start = content.index(HEADER + b"OBS") + CARD
    spare = (len(content) - start) % row_length
    if len(content) % CARD or content[len(content) - spare :].strip(b" \x00"):
        raise EOFError


def _catalog_labels(catalog: bytes, displays: dict[str, str | None]) -> dict[str, Any]:
    import pyreadstat

    _, meta = pyreadstat.read_sas7bcat(io.BytesIO(catalog), output_format="dict")
    sets = {_format_name(name): labels for name, labels in meta.value_labels.items()}
    return {title: sets.get(_format_name(display), {}) for title, display in displays.items()}


def _format_name(display: str | None) -> str:
    """Without its width."""
    return (display or "").upper().rstrip("0123456789.")


def _variable(
    package: Package, title: str, stored: Sequence[Any], meta: Any, labels: dict[str, Any]
) -> Variable:
    values: Sequence[Any] = stored.tolist() if isinstance(stored, np.ndarray) else stored
    variable = Variable(title, values, meta.column_names_to_labels.get(title) or "")
    variable.value_labels = labels.get(title, {})
    variable.missing = [(span["lo"], span["hi"]) for span in meta.missing_ranges.get(title, ())]
    kind, width = meta.readstat_variable_types[title], meta.variable_storage_width[title]
    if meaning := epochs.meaning_of(meta.original_variable_types[title], package.formats):
        ranges = variable.missing
        values = [None if x and any(a <= x <= b for a, b in ranges) else x for x in values]
        variable.values, variable.missing = epochs.converted(values, meaning), ()
    elif kind == "float":
        variable.values = [None if x is None else np.float32(x) for x in values]
    elif kind == "double" and package.formats is epochs.SAS and width < 8:
        fractions = {x for x in values if x is not None and math.isfinite(x) and x % 1}
        whole = {x: _before_truncation(x, width) for x in fractions}
        variable.values = [whole.get(x, x) for x in values]
        variable.rounding = max((_lost(x, width) for x in fractions), default=0.0)
    return variable


def _lost(number: float, width: int) -> float:
    """The most that SAS cuts from a number to keep it in `width` bytes, in either file format."""
    return math.ldexp(1, math.frexp(number)[1] - (8 * width - 11))


def _before_truncation(number: float, width: int) -> float:
    """The shortest decimal that would be stored so: 0.7, and not 0.6999998."""
    size, lost = abs(number), _lost(number, width)
    candidates = (float(f"{size + lost / 2:.{digits}g}") for digits in range(1, 18))
    return math.copysign(next((x for x in candidates if size <= x < size + lost), size), number)
