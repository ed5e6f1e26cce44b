"""Reads a data frame saved by R, through rdata."""

from collections.abc import Mapping
from datetime import UTC, datetime, timedelta
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from aptrial.errors import DataError
from aptrial.reading.feedback import Feedback
from aptrial.reading.formats import epochs
from aptrial.reading.formats.variables import Variable, check_shape, reading_as, table_of
from aptrial.reading.table import Table
from aptrial.reading.text import FALLBACK, check_encoding
from aptrial.words.messages import quoted
from aptrial.words.text import listed

Attributes = Mapping[str, Any]
EPOCH = datetime(1970, 1, 1)
SECONDS = {"secs": 1, "mins": 60, "hours": 3_600, "days": epochs.DAY, "weeks": 7 * epochs.DAY}


class Frame(list[Variable]):
    """A data frame's columns."""


def read_r_data(content: bytes, name: str, encoding: str | None, feedback: Feedback) -> Table:
    import rdata  # Slow to import, and most tables are text.

    with reading_as("an R data file", name):
        parsed = rdata.parser.parse_data(
            content, extension=".rda" if content.startswith(b"RD") else ".rds"
        )
        saved = rdata.conversion.convert(
            parsed, CONSTRUCTORS, default_encoding=check_encoding(encoding or "utf-8")
        )
        frame = _only_frame(saved, name, feedback)
        check_shape(max((len(variable.values) for variable in frame), default=0), len(frame), name)
        raw = [v for v in frame if any(isinstance(value, bytes) for value in v.values)]
        for variable in raw:
            variable.values = [
                x.decode(FALLBACK, "replace") if isinstance(x, bytes) else x
                for x in variable.values
            ]
        table = table_of(name, frame, feedback)
    table.encoding_assumed = bool(raw)
    return table


def _only_frame(saved: object, name: str, feedback: Feedback) -> Frame:
    if isinstance(saved, Frame):
        return saved
    objects = saved if isinstance(saved, dict) else {}
    frames = {str(title): item for title, item in objects.items() if isinstance(item, Frame)}
    if len(frames) != 1:
        found = f"the data frames {listed(map(quoted, frames))}" if frames else "no data frame"
        raise DataError(f"{name}: it holds {found}. Save the trial's alone, with saveRDS.")
    ((title, frame),) = frames.items()
    feedback.decide(f"The data frame {quoted(title)} was read.")
    return frame


def _plain(vector: Any) -> list[Any]:
    """NA is None, or NaN."""
    return list(vector.tolist() if isinstance(vector, np.ndarray) else np.ravel(vector).tolist())


def _first(attributes: Attributes, key: str) -> str:
    return str(next(iter(_plain(attributes.get(key, []))), None) or "")


def _frame(columns: Mapping[str, Any], attributes: Attributes) -> Frame:
    frame = Frame()
    # The mapping has lost any column whose name repeats.
    for title in map(str, _plain(attributes["names"])):
        column = columns[title]
        if isinstance(column, np.ndarray) and column.ndim == 1:
            column = Variable("", _plain(column))
        if isinstance(column, Variable):  # Lists and matrices within a frame are left out.
            column.name = title
            frame.append(column)
    return frame


def _factor(codes: Any, attributes: Attributes) -> Variable:
    levels = _plain(attributes["levels"])
    return Variable("", [levels[k - 1] if k and k > 0 else None for k in _plain(codes)])


def _dates(days: Any, attributes: Attributes) -> Variable:
    return Variable("", epochs.converted(_plain(days), lambda n: (EPOCH + timedelta(n)).date()))


def _moments(seconds: Any, attributes: Attributes) -> Variable:
    """With no zone saved, R would show them in the reader's own. UTC is the same everywhere."""
    name = _first(attributes, "tzone")
    zone = UTC if name in ("", "UTC", "GMT") else ZoneInfo(name)

    def local(count: float) -> datetime:
        moment = (EPOCH + timedelta(seconds=count)).replace(tzinfo=UTC)
        return moment.astimezone(zone).replace(tzinfo=None)

    return Variable("", epochs.converted(_plain(seconds), local))


def _durations(counts: Any, attributes: Attributes) -> Variable:
    unit = SECONDS[_first(attributes, "units")]
    return Variable("", epochs.converted(_plain(counts), lambda n: timedelta(seconds=n * unit)))


def _labelled(codes: Any, attributes: Attributes) -> Variable:
    """As the haven package brings them from SAS, Stata and SPSS."""
    variable = Variable("", _plain(codes), _first(attributes, "label"))
    labels = attributes.get("labels", ())
    if hasattr(labels, "coords"):
        (names,) = labels.coords.values()
        variable.value_labels = dict(zip(_plain(labels), _plain(names), strict=True))
    variable.missing = [(code, code) for code in _plain(attributes.get("na_values", []))]
    if "na_range" in attributes:
        variable.missing.append(tuple(_plain(attributes["na_range"])))
    return variable


def _long_integers(bits: Any, attributes: Attributes) -> Variable:
    """The bit64 package keeps them in the bytes of doubles."""
    numbers = np.asarray(bits, dtype=np.float64).view(np.int64).tolist()
    return Variable("", [None if n == -(2**63) else n for n in numbers])


CONSTRUCTORS: dict[Any, Any] = {
    "data.frame": _frame,
    "factor": _factor,
    "Date": _dates,
    "POSIXct": _moments,
    "difftime": _durations,
    "haven_labelled": _labelled,
    "integer64": _long_integers,
}
