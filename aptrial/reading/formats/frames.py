"""Reads a pandas DataFrame, and Parquet by way of one."""

import io
from collections.abc import Iterator
from typing import TYPE_CHECKING

from aptrial.errors import DataError, UsageError
from aptrial.reading.feedback import Feedback
from aptrial.reading.formats.packed import check_size
from aptrial.reading.formats.variables import Variable, check_shape, reading_as, table_of
from aptrial.reading.table import DataTable, cell_text

if TYPE_CHECKING:
    import pandas as pd

FRAME_NAME = "DataFrame"


def read_frame(frame: "pd.DataFrame", feedback: Feedback) -> DataTable:
    import pandas as pd  # Slow to import, and already loaded by whoever has a DataFrame.

    if not isinstance(frame, pd.DataFrame):
        raise UsageError(f"The data must be a path or a pandas DataFrame, not {type(frame)}.")
    check_shape(len(frame), 0, FRAME_NAME)
    table = table_of(FRAME_NAME, _variables(frame), feedback)
    table.index = list(map(str, frame.index))
    return table


def read_parquet(content: bytes, name: str, feedback: Feedback) -> DataTable:
    try:
        from pyarrow import parquet
    except ImportError:
        raise DataError(
            f"{name}: this is a Parquet file, and reading one needs pyarrow. "
            "Install it with: python -m pip install pyarrow"
        ) from None
    with reading_as("a Parquet file", name):
        file = parquet.ParquetFile(io.BytesIO(content))
        meta = file.metadata
        check_shape(meta.num_rows, meta.num_columns, name)
        check_size(sum(meta.row_group(i).total_byte_size for i in range(meta.num_row_groups)), name)
        frame = file.read(use_threads=False).to_pandas(use_threads=False)
        return table_of(name, _variables(frame), feedback)


def _variables(frame: "pd.DataFrame") -> Iterator[Variable]:
    levels = [name for name in frame.index.names if name is not None and name not in frame.columns]
    columns = [(name, frame.index.get_level_values(str(name)).to_series()) for name in levels]
    if frame.index.names == [None] and frame.index.dtype.kind not in "iu":
        columns = [("(index)", frame.index.to_series())]
    for name, values in [*columns, *frame.items()]:
        pairs = zip(values.array, values.isna(), strict=True)
        yield Variable(cell_text(name), [None if absent else value for value, absent in pairs])
