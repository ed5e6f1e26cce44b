"""Beside times that have no flag, could a column say which of them were censored?"""

import re
from collections.abc import Iterator

import numpy as np

from aptrial.arrays import Floats
from aptrial.design.keys import setting
from aptrial.reading.names import name_key, name_words
from aptrial.reading.numbers import parse_number
from aptrial.reading.outcomes import POSSIBLE_FLAG
from aptrial.reading.table import Column
from aptrial.reading.unused.doubt import Doubt, Reading, coded
from aptrial.words.messages import fold, quoted

EVENTS = re.compile(
    r"stat$|^ev(?:n?t)$|event|dth|death|dead|died|deceas|alive|mortal|relaps|progress|recur|fail|cens"
)
"""In the name or the labels of a column with two values, these leave little doubt."""
BASELINE = re.compile(
    r"(?:fe)?male|(?:wo)?m[ae]n|sexe?|gender|race|ethnic(?:ity)?|age|site|cent(?:er|re)|hospital"
    r"|country|region|strat(?:um|a)?|cohort|baseline|prior|previous|history|smok(?:er|ing)"
    r"|(?:itt|saf|fas|pprot|rand|enrl|eff)fl|itt|randomi[sz]ed"
)
"""Words for what is known before follow-up begins."""
FEWEST_AT_THE_END = 5
"""So many patients with the longest time, and all with one value, were censored there."""


def event_flags(reading: Reading) -> Iterator[Doubt]:
    outcomes = reading.contents.outcomes
    if outcomes is None or reading.contents.form != "time":
        return
    if not reading.lacks("event", "censored"):
        return
    possible = [column for column in reading.unused if _could_be_a_flag(column, reading)]
    likely = [column for column in possible if _is_likely(column, outcomes.values)]
    for column in (likely or possible)[:1]:
        finding = "cannot tell whether this flag marks events or censored times"
        if not likely:
            others = "".join(f", as has {quoted(other.name)}" for other in possible[1:2])
            others += f" and {len(possible) - 2:,} more" * (len(possible) > 2)
            finding = f"it has two values{others}, and no column says which times were censored"
        yield Doubt(
            column,
            finding,
            f"Set {setting('columns.event', column.name)} if 1 is an event, or "
            "columns.censored if 1 is censored. For other labels add values.event. "
            f"If every time ended in an event, set {setting('columns.event', '')}.",
            certain=bool(likely),
        )


def _could_be_a_flag(column: Column, reading: Reading) -> bool:
    labels = column.labels()
    if labels and POSSIBLE_FLAG.search(name_key(column.name)):
        return len(labels) <= 3 or all(parse_number(label) in range(10) for label in labels)
    # A mark for each event, and nothing for the rest, makes two values too.
    if not (len(labels) == 2 or (len(labels) == 1 and column.missing().any())):
        return False
    words = {*name_words(column.name), *map(fold, labels)}
    if any(map(BASELINE.fullmatch, words)) or set(map(fold, labels)) == {"m", "f"}:
        return False
    arm = reading.contents.arm
    follows_arm = arm is not None and len({*zip(arm.tolist(), column.cells, strict=True)}) == len(
        set(arm.tolist())
    )
    return not follows_arm


def _is_likely(column: Column, times: Floats) -> bool:
    key = name_key(column.name)
    if POSSIBLE_FLAG.search(key) or any(map(EVENTS.search, [key, *map(fold, column.labels())])):
        return True
    values, last = coded(column.cells), times == np.fmax.reduce(times)
    shares = np.bincount(values) / len(values)
    alike = last.sum() >= FEWEST_AT_THE_END and np.ptp(values[last]) == 0
    return bool(alike and shares[values[last][0]] ** last.sum() < 0.01)
