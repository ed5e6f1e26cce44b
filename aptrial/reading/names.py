"""The names by which columns are known: ours, usual synonyms, and those of other systems."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass

from aptrial.design.model import ColumnsSpec
from aptrial.trial import DAYS_PER_UNIT
from aptrial.words.messages import fold


def name_key(name: str) -> str:
    """A column's name without case, spacing or the marks that programs put for spaces."""
    return re.sub(r"[\s_.\-()\[\]'\"]", "", fold(name))


def _dates_of(*events: str) -> tuple[str, ...]:
    forms = ("{}date", "date{}", "dateof{}", "{}on", "{}at")
    return tuple(form.format(event) for event in events for form in forms)


TIME_WITH_UNIT = {f"time{word}{unit}": unit for unit in DAYS_PER_UNIT for word in ("", "in")}

SYNONYMS: dict[str, tuple[str, ...]] = {
    "patient": ("patientid", "usubjid", "subjid", "subjectid", "participantid", "subject", "id"),
    "arm": ("treatment", "treatmentarm", "treatmentgroup", "trt", "trtp", "group", "allocation"),
    "outcome": ("response",),
    "time": ("timetoevent", *TIME_WITH_UNIT),
    "event": (),
    "censored": ("cnsr",),
    "block": (),
    "enrolled": (
        *_dates_of("enrolled", "enrolment", "enrollment"),
        *_dates_of("randomisation", "randomization", "randomised", "randomized", "entry"),
        *("enrolment", "enrollment", "randdt"),
    ),
    "observed": (*_dates_of("observed"), "outcomedate"),
    "probability": ("allocationprobability",),
}
"""Tried where the table has no column by our own name."""


@dataclass(frozen=True)
class Layout:
    """The names that another system gives its columns, best first."""

    name: str
    columns: Mapping[str, tuple[str, ...]]


PLAIN = Layout("plain", {})
ADTTE = Layout(
    "ADaM ADTTE",
    {
        "patient": ("usubjid",),
        "arm": ("trtp", "trt01p", "arm", "trta", "trt01a"),
        "time": ("aval",),
        "censored": ("cnsr",),
        "enrolled": ("startdtm", "startdt"),
        "observed": ("adtm", "adt"),
    },
)
RARCHITECT = Layout(
    "RARchitect",
    {"block": ("batch",), "enrolled": ("recruitmenttime",), "observed": ("outcometime",)},
)


def layout_of(keys: Collection[str]) -> Layout:
    if "aval" in keys and "cnsr" in keys:
        return ADTTE
    if "batch" in keys and ("recruitmenttime" in keys or "aparm1" in keys):
        return RARCHITECT
    return PLAIN


def known_names(stated: ColumnsSpec) -> frozenset[str]:
    """Every name whose presence marks a row as the header."""
    names = {name for role, others in SYNONYMS.items() for name in (role, *others)}
    for layout in (ADTTE, RARCHITECT):
        names.update(name for others in layout.columns.values() for name in others)
    names.update(name_key(name) for _, name in stated if isinstance(name, str))
    return frozenset(names - {""})


def is_probability(key: str) -> bool:
    return key.startswith(("probability", "aparm")) or key in SYNONYMS["probability"]


def reveals_arms(name: str, stated: ColumnsSpec) -> bool:
    """Whether blind work must not look at the column."""
    logged = stated.probability
    given = [stated.arm, *(logged.values() if isinstance(logged, dict) else [logged])]
    arms = {"arm", *SYNONYMS["arm"], *ADTTE.columns["arm"], *(name_key(n) for n in given if n)}
    named = (n for role, n in stated if role not in ("arm", "probability") and isinstance(n, str))
    others = set(map(name_key, named))
    key = name_key(name)
    return key not in others and (key in arms or is_probability(key))
