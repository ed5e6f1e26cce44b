"""Reads the outcomes: yes or no, measurements, or times with their censoring."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from aptrial.arrays import Bools, Floats
from aptrial.design.keys import mention, setting
from aptrial.design.model import ValuesSpec
from aptrial.endpoints import ENDPOINTS, usual_endpoint
from aptrial.reading.columns import Columns
from aptrial.reading.discrete import read_counts, read_levels
from aptrial.reading.names import name_key
from aptrial.reading.numbers import read_numbers
from aptrial.reading.table import DataColumn
from aptrial.words.messages import fold, quoted, shortened
from aptrial.words.text import listed


def _words(ones: str, zeros: str) -> dict[str, float]:
    return dict.fromkeys(ones.split("|"), 1.0) | dict.fromkeys(zeros.split("|"), 0.0)


YES_NO = _words("yes|y|true|t|1_yes|ja|oui|wahr|vrai", "no|n|false|f|0_no|nein|non|falsch|faux")
GOOD_BAD = _words(
    "success|responder|response", "failure|fail|non-responder|nonresponder|no response"
)
EVENT_WORDS = _words("event", "censored|censor|no event")
POSSIBLE_FLAG = re.compile(r"status|cens|cnsr|^event|event$|^(?:outcome|delta|dead|death|died)$")
MOSTLY = 0.8
"""A column with this share of zeros and ones is binary, and the rest are mistakes."""
PENDING = "Leave the cell empty if the outcome is not yet known"


@dataclass(frozen=True)
class OutcomeColumn:
    """The outcomes in the order of the file, with the column that they were read from."""

    column: DataColumn
    values: Floats
    """NaN where pending, or where a fault has been reported."""
    censored: Bools
    pending: Bools
    rounding: float = 0.0
    named_good: bool = False
    """The labels themselves, such as "success", say that 1 is the good outcome."""
    exposure: Floats | None = None


def infer_endpoint(columns: Columns, values: ValuesSpec, decimal: str | None) -> str | None:
    """The type of endpoint that the table suggests. If it leaves that open, the user is asked."""
    stated = columns.stated
    if stated.time or stated.event or stated.censored:
        return usual_endpoint("time")
    time = None if stated.outcome else columns.find("time")
    if time and not columns.find("outcome"):
        return usual_endpoint("time")
    column = columns.require("outcome", "the outcome (columns.time for a time to an event)")
    if column is None:
        return None
    ask = f"Set {mention('endpoint.type')} to {listed(map(quoted, ENDPOINTS), 'or')}."
    if time:
        column.problem(f"the endpoint could be this column or {quoted(time.name)}. {ask}")
        return None
    # Only a first look: whatever it finds wrong is found again when the column is read.
    reported = list(column.table.feedback.problems)
    numbers = read_numbers(column, decimal, labels=YES_NO | GOOD_BAD | folded(values.outcome))
    column.table.feedback.problems[:] = reported
    known = numbers.values[~np.isnan(numbers.values)]
    if known.size == 0 and not numbers.unreadable.any():
        column.problem(f"no outcome is known yet, so its type cannot be told. {ask}")
        return None
    mostly_words = numbers.unreadable.sum() >= known.size
    if mostly_words or np.isin(known, (0, 1)).mean() >= MOSTLY or len(set(known)) <= 2:
        return usual_endpoint("flag")
    if flag := columns.find("event") or columns.find("censored"):
        column.problem(f"with {quoted(flag.name)} beside it, this could be a time. {ask}")
        return None
    return usual_endpoint("number")


def read_outcomes(
    columns: Columns, kind: str, values: ValuesSpec, decimal: str | None, levels: Sequence[str] = ()
) -> OutcomeColumn | None:
    labels = folded(values.outcome)
    if ENDPOINTS[kind].recorded_as == "time":
        return _read_times(columns, labels, values, decimal)
    column = columns.require("outcome", "the outcome")
    if column is None:
        return None
    if ENDPOINTS[kind].recorded_as == "flag":
        return _read_binary(column, labels, decimal)
    if not ENDPOINTS[kind].has_model:
        return _read_discrete(columns, column, kind, levels, labels, decimal)
    numbers = read_numbers(column, decimal, labels=labels)
    column.reject(numbers.unreadable, "not a number", f"Write the number alone. {PENDING}.")
    column.use("outcome", numbers.reading)
    pending = np.isnan(numbers.values) & ~numbers.unreadable
    return OutcomeColumn(column, numbers.values, np.zeros_like(pending), pending)


def _read_discrete(
    columns: Columns,
    column: DataColumn,
    kind: str,
    levels: Sequence[str],
    labels: dict[str, float],
    decimal: str | None,
) -> OutcomeColumn:
    if "columns.exposure" in ENDPOINTS[kind].own_keys:
        name = columns.stated.exposure
        over = columns.named(name, "exposure") if name else None
        values, exposure = read_counts(column, over, decimal, labels)
    else:
        values, exposure = read_levels(column, levels, decimal, labels), None
        if levels and labels:
            column.table.feedback.unused("values.outcome", "endpoint.levels orders the labels")
    column.use("outcome", f"{' < '.join(levels)}, as 1 to {len(levels)}" if levels else "numbers")
    pending = np.isnan(values)
    return OutcomeColumn(column, values, np.zeros_like(pending), pending, exposure=exposure)


def folded(mapping: Mapping[str, float]) -> dict[str, float]:
    return {fold(label): float(value) for label, value in mapping.items()}


def read_flags(
    column: DataColumn, labels: Mapping[str, float], decimal: str | None
) -> tuple[Floats, Bools]:
    """Zeros and ones, and where a cell is neither that nor missing."""
    numbers = read_numbers(column, decimal or _mark_of_flags(column), labels=labels)
    wrong = numbers.unreadable | ~(np.isin(numbers.values, (0, 1)) | np.isnan(numbers.values))
    return np.where(wrong, np.nan, numbers.values), wrong


def _mark_of_flags(column: DataColumn) -> str:
    """A flag is never a thousand, so the mark in 1,000 is a decimal one."""
    return "," if any("," in cell for cell in set(column.cells)) else "."


def _legend(column: DataColumn, values: Floats, meanings: Mapping[float, str]) -> str:
    """Such as "yes = 1, no = 0"."""
    pairs = dict.fromkeys(zip(column.cells, values.tolist(), strict=True))
    return ", ".join(
        f"{'/'.join(cells)} = {meaning}"
        for value, meaning in meanings.items()
        if (cells := sorted({shortened(fold(cell)) for cell, x in pairs if x == value}))
    )


def _read_binary(
    column: DataColumn, stated: dict[str, float], decimal: str | None
) -> OutcomeColumn:
    values, wrong = read_flags(column, YES_NO | GOOD_BAD | stated, decimal)
    labels = column.labels()
    if wrong.any() and len(labels) == 2 and (wrong.sum() > 2 or np.isnan(values).all()):
        example = setting("values.outcome", dict(zip(labels, (1, 0), strict=True)))
        column.problem(
            f"cannot tell which of {listed(map(quoted, labels))} is the good outcome. Say which "
            f"counts as 1, as in {example}, and with {mention('endpoint.better')} "
            'whether 1 is good ("higher") or bad ("lower").'
        )
    else:
        column.reject(
            wrong,
            "not a binary outcome",
            f"Write 1 or 0, or say what the label means under values.outcome. {PENDING}. "
            f"If the endpoint is not binary, set {mention('endpoint.type')}.",
        )
    legend = _legend(column, values, {1: "1", 0: "0"})
    column.use("outcome", "0 or 1" if set(map(fold, labels)) <= {"0", "1"} else legend)
    pending = np.isnan(values) & ~wrong
    named_good = any(fold(label) in GOOD_BAD.keys() - stated.keys() for label in labels)
    return OutcomeColumn(column, values, np.zeros_like(pending), pending, named_good=named_good)


def _read_times(
    columns: Columns, labels: dict[str, float], values: ValuesSpec, decimal: str | None
) -> OutcomeColumn | None:
    column = None if columns.stated.outcome else columns.find("time")
    if column is None and "time" not in columns.failed:
        column = columns.find("outcome")
        if column is None and "outcome" not in columns.failed:
            columns.require("time", "the time to the event")
    if column is None:
        return None
    numbers = read_numbers(column, decimal, labels=labels)
    column.reject(numbers.unreadable, "not a number", f"Write the time alone. {PENDING}.")
    column.reject(numbers.values < 0, "a negative time", f"Correct it. {PENDING}.")
    column.use("time", numbers.reading)
    pending = np.isnan(numbers.values) & ~numbers.unreadable
    censored = _read_censoring(columns, column, pending, folded(values.event), decimal)
    times = np.where(numbers.values < 0, np.nan, numbers.values)
    return OutcomeColumn(column, times, censored & ~pending, pending, numbers.rounding)


def _read_censoring(
    columns: Columns,
    time: DataColumn,
    pending: Bools,
    labels: dict[str, float],
    decimal: str | None,
) -> Bools:
    stated = columns.stated
    event = None if stated.censored else columns.find("event")
    censored = None if stated.event else columns.find("censored")
    if not (event or censored or columns.failed & {"event", "censored"}) and stated.event is None:
        event = _unnamed_flag(columns, labels)
    flags = [(c, role) for c, role in ((event, "event"), (censored, "censored")) if c]
    if not flags:
        time.reading += "; every time ended in an event"
        if labels:
            time.table.feedback.unused("values.event", "the table has no event column")
        return np.zeros_like(pending)
    events, *others = [read_events(c, role, pending, labels, decimal) for c, role in flags]
    for other in others:
        clash = f"disagrees with {quoted(flags[0][0].name)}"
        flags[1][0].reject(np.abs(events - other) == 1, clash, "Correct one of them.")
    time.reject(pending & (events == 1), "an event with no time", "Fill in the time.")
    return np.asarray(events == 0)


def read_events(
    column: DataColumn, role: str, pending: Bools, stated: dict[str, float], decimal: str | None
) -> Floats:
    """1 for an event and 0 for a censored time, whichever way round the column has it."""
    if role == "event":
        events, wrong = read_flags(column, YES_NO | EVENT_WORDS | stated, decimal)
    else:
        labels = YES_NO | {word: 1 - value for word, value in EVENT_WORDS.items()}
        if name_key(column.name) == "cnsr":  # ADaM numbers the reasons for censoring from 1.
            codes = filter(str.isdecimal, map(fold, column.labels()))
            labels |= {code: float(code != "0") for code in codes}
        labels |= {word: 1 - value for word, value in stated.items()}
        flags, wrong = read_flags(column, labels, decimal)
        events = 1 - flags
    meaning = "1 for an event and 0 for" if role == "event" else "0 for an event and 1 for"
    remedy = f"Write {meaning} a censored time"
    column.reject(
        wrong,
        "neither an event nor censored",
        f"{remedy}, or say what each label means under values.event (1 is an event).",
    )
    column.reject(np.isnan(events) & ~wrong & ~pending, "a time with no flag", f"{remedy}.")
    column.use(role, _legend(column, events, {1: "event", 0: "censored"}) or "empty")
    return events


def _unnamed_flag(columns: Columns, stated: dict[str, float]) -> DataColumn | None:
    """A column such as `status`, whose labels say what it means though its name does not."""
    for column in columns.table.columns:
        if column.is_free and POSSIBLE_FLAG.search(name_key(column.name)):
            labels = column.calculated().labels()
            if labels and all(fold(label) in EVENT_WORDS | stated for label in labels):
                return column
    return None
