"""R's kinds of column, in files that are written here as R's serialize() writes them."""

import struct
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest

NA = -(2**31)
NIL, GLOBAL_ENVIRONMENT = 254, 253
LIST, FUNCTION, CHARS, LOGICAL, INTEGER, REAL, STRINGS, VECTOR = 2, 3, 9, 10, 13, 14, 16, 19
OBJECT, ATTRIBUTES, TAG = 1 << 8, 1 << 9, 1 << 10


def ints(*numbers):
    return struct.pack(f">{len(numbers)}i", *numbers)


def chars(text):
    return ints(CHARS | 64 << 12, len(text)) + text.encode()


def pairlist(items):
    return b"".join(ints(LIST | TAG, 1) + chars(k) + x for k, x in items.items()) + ints(NIL)


def vector(values, kind=None, **attributes):
    """Keywords are attributes, with class_ for class."""
    values = list(values)
    kind = kind or {int: INTEGER, float: REAL, str: STRINGS, bytes: VECTOR}[type(values[0])]
    pack = {REAL: struct.Struct(">d").pack, STRINGS: chars, VECTOR: bytes}.get(kind, ints)
    named = {k.strip("_").replace("_", "."): x for k, x in attributes.items()}
    named = {k: x if isinstance(x, bytes) else vector(x) for k, x in named.items()}
    head = ints(kind | ATTRIBUTES * bool(named) | OBJECT * ("class" in named), len(values))
    return head + b"".join(map(pack, values)) + (pairlist(named) if named else b"")


def frame(rows=4, **columns):
    return vector(columns.values(), names=columns, class_=["data.frame"], row_names=[NA, -rows])


def saved(item):
    return b"X\n" + ints(2, 0x40500, 0x20300) + item


def trial(**columns):
    usual = {"arm": vector(["control", "new"] * 2), "outcome": vector([0, 1, 1, 0])}
    return frame(**usual | columns)


OUTCOMES = [1, NA, 0, 1]
KINDS = {
    "named": vector(OUTCOMES, names="abab"),
    "named logical": vector(OUTCOMES, LOGICAL, names="abcd"),
    "named factor": vector([2, NA, 1, 2], names="abcd", levels=["no", "yes"], class_=["factor"]),
    "matrix": vector(OUTCOMES, dim=[4, 1]),
    "labelled matrix": vector(OUTCOMES, dim=[4, 1], dimnames=vector([ints(NIL), vector("y")])),
    "matrix of text": vector(["yes", "", "no", "yes"], dim=[4, 1]),
    "table": vector(OUTCOMES, dim=[4], dimnames=vector([vector("abcd")]), class_=["table"]),
    "list": vector([vector([1]), ints(NIL), vector([0]), vector([1])], class_=["AsIs"]),
}


@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_of_column_is_read(load, kind):
    np.testing.assert_equal(
        load(saved(trial(outcome=KINDS[kind]))).trial.outcome, [1, np.nan, 0, 1]
    )


def test_a_wide_column_is_split_and_none_goes_unnamed(load, refusal):
    titles = vector([ints(NIL), vector(["time", "status"])])
    surv = vector([5.0, 6, 7, 8, 1, 0, 0, 1], dim=[4, 2], dimnames=titles, class_=["Surv"])
    content = saved(
        trial(os=surv, lab=frame(hb=vector("abcd")), doses=vector([vector([1, 2])] * 4))
    )
    inputs = load(
        content, columns__time="os.time", columns__event="os.status", endpoint__better="higher"
    )
    assert inputs.trial.outcome.tolist() == [5, 6, 7, 8]
    assert inputs.trial.censored.tolist() == [False, True, True, False]
    assert [use.column for use in inputs.source.columns][-2:] == ["lab.hb", "doses"]
    assert "an R object" in refusal(content, columns__outcome="doses")


# Clocks went back at 06:00 UTC, so that these read 01:20, 01:45, 01:10 and 01:35.
INSTANTS = [datetime(2024, 11, 3, 5, 20, tzinfo=UTC) + timedelta(minutes=25 * i) for i in range(4)]
ZONE = "America/New_York"


def posixct(moments):
    return vector((x.timestamp() for x in moments), class_=["POSIXct", "POSIXt"], tzone=[ZONE])


def posixlt(moments):
    local = [moment.astimezone(ZoneInfo(ZONE)) for moment in moments]
    rows = [
        (x.minute, x.hour, x.day, x.month - 1, x.year - 1900, int(bool(x.dst()))) for x in local
    ]
    parts = [vector([0.0]), *map(vector, zip(*rows, strict=True)), vector([NA] * 4)]
    names = ["sec", "min", "hour", "mday", "mon", "year", "isdst", "gmtoff"]
    return vector(parts, names=names, class_=["POSIXlt", "POSIXt"], tzone=[ZONE, "EST", "EDT"])


@pytest.mark.parametrize("kind", [posixct, posixlt])
def test_times_are_instants_across_a_change_of_clocks(load, kind):
    read = load(saved(trial(patient=vector("dcba"), enrolled=kind(INSTANTS[::-1])))).trial
    assert read.patient == tuple("abcd")
    np.testing.assert_allclose(np.diff(read.enrolled) * 24 * 60, 25)


@pytest.mark.parametrize("kind", [posixct, posixlt])
def test_midnights_stay_dates_across_a_change_of_clocks(load, kind):
    days = [datetime(2024, month, 1, tzinfo=ZoneInfo(ZONE)) for month in (1, 2, 6, 7)]
    assert load(saved(trial(enrolled=kind(days)))).trial.enrolled.tolist() == [0, 31, 152, 182]


def test_a_workspace_may_hold_functions(load, refusal):
    function = ints(FUNCTION | TAG, GLOBAL_ENVIRONMENT, NIL) + vector([1.0])
    others = {"g": function, "fit": vector([function], names=["link"], class_=["glm"])}
    inputs = load(b"RDX2\n" + saved(pairlist(others | {"d": trial()})))
    assert inputs.source.decisions == ('The data frame "d" was read.',)
    assert len(load(saved(vector([function, trial()], names="gd"))).trial) == 4
    assert "no data frame" in refusal(b"RDX2\n" + saved(pairlist(others)))
