"""Turns R's classes of column into variables. rdata calls these as it converts a data frame."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import UTC, datetime, time, timedelta, timezone, tzinfo
from itertools import cycle, islice
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from aptrial.reading.formats import epochs
from aptrial.reading.formats.variables import Variable

Attributes = Mapping[str, Any]
EPOCH = datetime(1970, 1, 1)
SECONDS = {"secs": 1, "mins": 60, "hours": 3_600, "days": epochs.DAY, "weeks": 7 * epochs.DAY}
CALENDAR_PARTS = ("year", "mon", "mday", "hour", "min", "sec", "isdst", "gmtoff")
NO_VALUE = "(an R object)"
"""Stands for a cell that holds more than one value. It is refused if the column is used."""


class Frame(list[Variable]):
    """A data frame's columns."""


def _plain(vector: Any) -> list[Any]:
    """NA is None, or NaN. A vector with names comes as an xarray, and a matrix column by column."""
    return list(np.asanyarray(vector).ravel(order="F").tolist())


def _first(attributes: Attributes, key: str) -> str:
    return str(next(iter(_plain(attributes.get(key, []))), None) or "")


def _frame(columns: Mapping[str, Any], attributes: Attributes) -> Frame:
    labels = _plain(attributes["row.names"])
    # Rows that are merely numbered are saved as NA and their count.
    rows = abs(labels[1]) if len(labels) == 2 and labels[0] is None else len(labels)
    # The mapping has lost any column whose name repeats.
    titles = map(str, _plain(attributes["names"]))
    return Frame(each for title in titles for each in _variables(title, columns[title], rows))


def _variables(title: str, column: Any, rows: int) -> Iterator[Variable]:
    """A matrix or a frame within the frame gives one for each column, named as R prints them."""
    if isinstance(column, Frame):
        yield from (replace(part, name=f"{title}.{part.name}") for part in column)
        return
    if isinstance(column, Variable):
        whole = column
    elif isinstance(column, list | dict):
        items = column.values() if isinstance(column, dict) else column
        whole = Variable("", list(map(_single, items)) if len(items) == rows else [NO_VALUE] * rows)
    else:
        whole = Variable("", _plain(column) if hasattr(column, "ndim") else [NO_VALUE] * rows)
    width = len(whole.values) // rows if rows else 1
    across = column.coords.get(column.dims[-1]) if hasattr(column, "dims") else None
    for k in range(width):
        part = _plain(across)[k] if across is not None and across.size == width else k + 1
        name = title if width == 1 else f"{title}.{part}"
        yield replace(whole, name=name, values=whole.values[k * rows : (k + 1) * rows])


def _single(item: Any) -> object:
    """A cell of a list column."""
    if isinstance(item, Variable):
        values = item.values
    elif hasattr(item, "ndim"):
        values = _plain(item)
    else:
        return None if item is None else NO_VALUE
    return next(iter(values), None) if len(values) < 2 else NO_VALUE


def _factor(codes: Any, attributes: Attributes) -> Variable:
    levels = _plain(attributes["levels"])
    return Variable("", [levels[int(k) - 1] if k and k > 0 else None for k in _plain(codes)])


def _dates(days: Any, attributes: Attributes) -> Variable:
    return Variable("", epochs.converted(_plain(days), lambda n: (EPOCH + timedelta(n)).date()))


def _zone(attributes: Attributes) -> tzinfo | None:
    name = _first(attributes, "tzone")
    return UTC if name in ("UTC", "GMT") else ZoneInfo(name) if name else None


def _instants(seconds: Any, attributes: Attributes) -> Variable:
    """With no zone saved, R would show them in the reader's own. UTC is the same everywhere."""
    zone, start = _zone(attributes) or UTC, EPOCH.replace(tzinfo=UTC)
    moments = epochs.converted(
        _plain(seconds), lambda n: (start + timedelta(0, n)).astimezone(zone)
    )
    return _times(moments)


def _calendar_times(parts: Mapping[str, Any], attributes: Attributes) -> Variable:
    """POSIXlt, as strptime makes it: a vector for each part, of which short ones are recycled."""
    vectors = [_plain(parts.get(part, [None])) for part in CALENDAR_PARTS]
    rows = islice(zip(*map(cycle, vectors), strict=False), max(map(len, vectors)))
    zone = _zone(attributes)
    return _times([_calendar_time(row, zone) for row in rows])


def _calendar_time(parts: tuple[Any, ...], zone: tzinfo | None) -> datetime | None:
    *fields, summer, offset = (None if x is None or np.isnan(x) else x for x in parts)
    if None in fields:
        return None
    year, month, day, hour, minute, second = map(float, fields)  # type: ignore[arg-type]
    # Arithmetic on a part may have left it out of range, as a 35th day of the month.
    start = datetime(1900 + int(year + month // 12), int(month % 12) + 1, 1)
    moment = start + timedelta(days=day - 1, hours=hour, minutes=minute, seconds=second)
    if zone is None and offset:
        zone = timezone(timedelta(seconds=offset))
    return moment.replace(tzinfo=zone, fold=int(summer == 0))


def _times(moments: Sequence[Any]) -> Variable:
    """Times that are all at midnight stand for dates, which have no zone."""
    if all(x.time() == time() for x in moments if isinstance(x, datetime)):
        moments = [x.date() if isinstance(x, datetime) else x for x in moments]
    return Variable("", moments)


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
    "POSIXct": _instants,
    "POSIXlt": _calendar_times,
    "difftime": _durations,
    "haven_labelled": _labelled,
    "integer64": _long_integers,
}
