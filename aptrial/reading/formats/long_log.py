"""Reads a long CSV file whose cells are mostly logged probabilities.

As text, 100 million cells would not fit in memory. So the file is streamed, the probabilities go
straight into arrays, and only the other columns become cells. That needs a plain file: UTF-8, the
header on the first line, and whole rows. Any other is left to the usual reader.
"""

import csv
from collections.abc import Callable, Collection, Iterator
from pathlib import Path

import numpy as np

from aptrial.arrays import Floats
from aptrial.design.model import FileSpec
from aptrial.errors import DataError
from aptrial.limits import MAX_FILE_BYTES, MAX_LOG_BYTES
from aptrial.reading.feedback import Feedback
from aptrial.reading.formats.delimited import SAMPLE, separator_of, unwrapped
from aptrial.reading.formats.grid import MAX_ROWS, build_table, too_many_rows
from aptrial.reading.formats.margins import Row
from aptrial.reading.names import name_key
from aptrial.reading.table import DataColumn, DataTable, cell_text

LONG = 2 * 1024**2
"""Bytes from which a file is worth streaming."""
_CELLS_AT_ONCE = 2**21
_BLANKS = ["", "NA", "NaN", "nan", "."]


def read_long_log(
    path: Path,
    spec: FileSpec,
    known: Collection[str],
    is_log: Callable[[str], bool],
    feedback: Feedback,
) -> DataTable | None:
    """The table, with its probabilities as arrays; None to leave it to the usual reader."""
    size = path.stat().st_size if path.is_file() else 0
    if not LONG <= size <= MAX_LOG_BYTES:
        return None
    try:
        return _streamed(path, spec, known, is_log, feedback)
    except (ValueError, csv.Error, OSError) as cause:
        if isinstance(cause, DataError):
            raise
        if size <= MAX_FILE_BYTES:
            return None
        raise DataError(
            f"{path.name}: a log above {MAX_FILE_BYTES // 1024**2} MB must be a plain CSV file: "
            "UTF-8, the header on the first line, whole rows, and probabilities as bare numbers. "
            f"This one is not ({' '.join(str(cause).split())[:120]})."
        ) from None


def _streamed(
    path: Path,
    spec: FileSpec,
    known: Collection[str],
    is_log: Callable[[str], bool],
    feedback: Feedback,
) -> DataTable:
    import pandas as pd  # Slow to import.

    with path.open(encoding="utf-8-sig") as file:
        sample = "".join(file.readlines(SAMPLE))
    separator = separator_of(sample, spec, known)
    titles, *opening = csv.reader(sample.splitlines(), delimiter=separator)
    header = list(map(cell_text, titles))
    logs = [i for i, title in enumerate(header) if is_log(title)]
    others = [i for i in range(len(header)) if i not in logs]
    if spec.encoding or not logs or not any(name_key(header[i]) in known for i in others):
        raise ValueError("its first line names no probabilities, or file.encoding is set")
    if any(len(row) != len(header) for row in opening):
        raise ValueError("its rows are not as long as its header")
    count = _count_rows(path, separator, len(header))
    commas = any("," in row[i] for row in opening for i in logs)
    numbers: dict[int, Floats] = {i: np.empty(count) for i in logs}

    def rows() -> Iterator[Row]:
        yield [header[i] for i in others]
        with pd.read_csv(
            path,
            sep=separator,
            decimal=spec.decimal or ("," if commas else "."),
            header=0,
            names=range(len(header)),
            dtype={i: float if i in numbers else object for i in range(len(header))},
            keep_default_na=False,
            na_values=dict.fromkeys(logs, _BLANKS),  # type: ignore[arg-type]
            skip_blank_lines=False,
            chunksize=max(_CELLS_AT_ONCE // len(header), 1),
        ) as chunks:
            for chunk in chunks:
                for i, values in numbers.items():
                    values[chunk.index[0] : chunk.index[-1] + 1] = chunk[i]
                yield from map(list, zip(*(_cells(chunk[i].tolist()) for i in others), strict=True))

    own = Feedback()
    table = build_table(path.name, rows(), known, own, separator)
    if own.notices or table.rows != list(range(2, count + 2)):
        raise ValueError("it has blank rows, notes or line breaks within cells")
    table.feedback = feedback
    for column in table.columns:
        column.position = others[column.position]
    table.columns += [DataColumn(header[i], [], table, position=i, bulk=numbers[i]) for i in logs]
    table.columns.sort(key=lambda column: column.position)
    return table


def _cells(written: list[str]) -> list[str]:
    """Equal cells share one string."""
    cells = {text: unwrapped(cell_text(text)) for text in set(written)}
    return [cells[text] for text in written]


def _count_rows(path: Path, separator: str, width: int) -> int:
    """Also makes sure that no row is short, as pandas would fill it up without a word."""
    lines = separators = 0
    last = b""
    with path.open("rb") as file:
        while part := file.read(2**22):
            lines += part.count(b"\n")
            separators += part.count(separator.encode())
            last = part[-1:]
    lines += last != b"\n"
    if lines > MAX_ROWS:
        raise too_many_rows(path.name)
    if separators < lines * (width - 1):
        raise ValueError("some of its rows are short or blank")
    return lines - 1
