"""Beside times that have no flag, could a column say which of them were censored?"""

import re
from collections.abc import Iterator

import numpy as np

from aptrial.arrays import Floats
from aptrial.design.keys import setting
from aptrial.reading.names import name_key, name_words
from aptrial.reading.numbers import parse_number
from aptrial.reading.outcomes import POSSIBLE_FLAG
from aptrial.reading.table import DataColumn
from aptrial.reading.unused.doubt import Doubt, Reading, coded
from aptrial.words.messages import fold, quoted
from aptrial.words.text import listed

EVENTS = re.compile(
    r"(?:f|fu|v|d|os|[dpre]fs)?stat|evn?t|events?|dth.*|deaths?|dead|died|deceased|alive|mortality"
    r"|fail(?:ed)?|(?:relaps|progress|recurr|cens).*"
)
"""As a word of a column's name or labels, these leave little doubt."""
BASELINE = re.compile(
    r"(?:fe)?male|(?:wo)?m[ae]n|sexe?|gender|race|ethnic(?:ity)?|age|strat(?:um|a)?|baseline|prior"
    r"|previous|history|smok(?:er|ing)|(?:itt|saf|fas|pprot|rand|enrl|eff)fl|itt|randomi[sz]ed"
)
"""Words for what is known before follow-up begins."""
PLACE = re.compile(
    r"(?:study)?(?:site|cent(?:er|re)|hospital|country|region|cohort)(?:id|no|code)?"
)
"""Whole names only, since a discharge from hospital is an event."""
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
            names = listed((quoted(other.name) for other in possible[1:]), "or", most=5)
            finding = f"it{f', or {names},' * bool(names)} could say which times were censored"
        yield Doubt(
            column,
            finding,
            f"Set {setting('columns.event', column.name)} if 1 is an event, or "
            "columns.censored if 1 is censored. For other labels add values.event. "
            f"If every time ended in an event, set {setting('columns.event', '')}.",
            certain=bool(likely),
        )


def _says(pattern: re.Pattern[str], column: DataColumn) -> bool:
    texts = (column.name, *column.labels()[:3])
    return any(pattern.fullmatch(word) for text in texts for word in name_words(text))


def _could_be_a_flag(column: DataColumn, reading: Reading) -> bool:
    labels = column.labels()
    if labels and (POSSIBLE_FLAG.search(name_key(column.name)) or _says(EVENTS, column)):
        return len(labels) <= 3 or all(parse_number(label) in range(10) for label in labels)
    # A mark for each event, and nothing for the rest, makes two values too.
    if not (len(labels) == 2 or (len(labels) == 1 and column.missing().any())):
        return False
    is_sex = set(map(fold, labels)) == {"m", "f"}
    if is_sex or _says(BASELINE, column) or PLACE.fullmatch(name_key(column.name)):
        return False
    if (arm := reading.contents.arm) is None:
        return True
    return len(set(zip(arm.tolist(), column.cells, strict=True))) > len(np.unique(arm))


def _is_likely(column: DataColumn, times: Floats) -> bool:
    if POSSIBLE_FLAG.search(name_key(column.name)):
        return True
    if _says(EVENTS, column):
        return not _says(BASELINE, column)
    values, last = coded(column.cells), times == np.fmax.reduce(times)
    shares = np.bincount(values) / len(values)
    alike = last.sum() >= FEWEST_AT_THE_END and np.ptp(values[last]) == 0
    return bool(alike and shares[values[last][0]] ** last.sum() < 0.01)
