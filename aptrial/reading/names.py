"""The names by which columns are known: ours, usual synonyms, and those of other systems."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

from aptrial.design.model import ColumnsSpec
from aptrial.trial import DAYS_PER_UNIT
from aptrial.words.messages import fold


def name_key(name: str) -> str:
    """A column's name without case, spacing or the marks that programs put for spaces."""
    return re.sub(r"[\s_.\-()\[\]'\"]", "", fold(name))


def distance(name: str, other: str) -> int:
    """0 for equal names, and 1 more for each cleaning that it takes to make them so."""
    cleanings = (str, lambda text: fold(text.replace("_", " ")), name_words, name_key)
    return next((i for i, clean in enumerate(cleanings) if clean(name) == clean(other)), 4)


def name_words(name: str) -> list[str]:
    """The words of "PatientNo", "pt_id2" or "Time (days)"."""
    return re.findall(r"[^\W\d_]+|\d+", fold(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)))


def is_identifier_name(name: str) -> bool:
    """Whether the name is one that systems give to a patient's identifier."""
    return bool(PERSON.fullmatch(name_key(name).replace("#", "no")))


def _dates_of(*events: str) -> tuple[str, ...]:
    forms = ("{}date", "date{}", "dateof{}", "{}on", "{}at")
    return tuple(form.format(event) for event in events for form in forms)


_SOMEONE = r"patient(?:en)?|paciente|participant|subject|subj|person|individual|proband|volunteer"
_ABBREVIATED = r"pt|pat|sub|ppt|record|case|child|infant|screen(?:ing)?|rand(?:omi[sz]ation)?"
_NUMBER = r"id|no|nr|num|number|nummer|code|key|ref|identifier"
PERSON = re.compile(
    rf"(?:study|trial|unique|u)?(?:{_SOMEONE})(?:study)?(?:{_NUMBER})?|id(?:{_SOMEONE})"
    rf"|(?:{_ABBREVIATED})(?:id|no|nr|num|number)|id(?:no|num|number)?|pid|ssid|mrn|nhs(?:no|number)"
)
NOT_RANDOMISED = re.compile(
    r"scr(?:ee)?n(?:ing)?fail(?:ed|ures?)?|failedscreening|(?:not|non|never|un)randomi[sz]ed"
)
NO_ARM = re.compile(
    rf"{NOT_RANDOMISED.pattern}|notassgn|(?:not|non|un|in)(?:assigned|allocated|enrolled|eligible)"
)
PLANNED_ARM = ("trtp", "trt01p", "arm", "trtpn", "trt01pn", "armcd")
ACTUAL_ARM = ("trta", "trt01a", "actarm", "trtan", "trt01an", "actarmcd")
TIME_WITH_UNIT = {f"time{word}{unit}": unit for unit in DAYS_PER_UNIT for word in ("", "in")}
ASSIGNED_PROBABILITY = tuple(
    form.format(probability, assigned)
    for probability in ("probability", "prob")
    for assigned in ("assigned", "received", "assignedarm", "armreceived")
    for form in ("{0}{1}", "{0}of{1}", "{1}{0}")
)
AS_RANDOMISED = tuple(
    f"{how}{what}"
    for how in ("randomised", "randomized", "assigned", "allocated", "planned")
    for what in ("arm", "group", "treatment")
)

STANDARD = {"arm": (*PLANNED_ARM, *AS_RANDOMISED), "enrolled": ("randdtm", "randdt")}
"""Names with one meaning, best first. They come before the synonyms, which leave more open."""
SYNONYMS: dict[str, tuple[str, ...]] = {
    "patient": ("patientid", "usubjid", "subjid", "subjectid", "participantid", "subject", "id"),
    "arm": ("treatment", "treatmentarm", "treatmentgroup", "trt", "group", "allocation"),
    "outcome": ("response",),
    "time": ("timetoevent", *TIME_WITH_UNIT),
    "event": (),
    "censored": ("cnsr",),
    "block": (),
    "enrolled": (
        *_dates_of("enrolled", "enrolment", "enrollment"),
        *_dates_of("randomisation", "randomization", "randomised", "randomized", "entry"),
        *("enrolment", "enrollment", "randdate"),
    ),
    "observed": (*_dates_of("observed"), "outcomedate"),
    "probability": ("allocationprobability", *ASSIGNED_PROBABILITY),
}
"""Tried where the table has no column by our own name."""
LAST_RESORT = {"outcome": ("success", "responder")}


@dataclass(frozen=True)
class Layout:
    """The names that another system gives its columns, best first."""

    columns: Mapping[str, tuple[str, ...]]
    last_resort: Mapping[str, tuple[str, ...]] = field(default_factory=dict)


PLAIN = Layout({})
ADTTE = Layout(
    {
        "patient": ("usubjid",),
        "arm": PLANNED_ARM,
        "time": ("aval",),
        "censored": ("cnsr",),
        "observed": ("adtm", "adt"),
    },
    last_resort={"enrolled": ("startdtm", "startdt")},
)
RARCHITECT = Layout(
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
    for group in (STANDARD, LAST_RESORT, ADTTE.columns, ADTTE.last_resort, RARCHITECT.columns):
        names.update(name for others in group.values() for name in others)
    names.update(ACTUAL_ARM)
    names.update(name_key(name) for _, name in stated if isinstance(name, str))
    names.update(map(name_key, stated.patient if isinstance(stated.patient, tuple) else ()))
    return frozenset(names - {""})


def not_arms(labels: Collection[str]) -> set[str]:
    """Those labels of the arm that say there is none, as CDISC's "Screen Failure" does.

    Beside a single other, as with "assigned" and "not assigned", such a label is an arm.
    """
    found = {label for label in labels if NO_ARM.fullmatch(name_key(label))}
    return found if len({fold(label) for label in labels if label not in found}) >= 2 else set()


def is_probability(key: str) -> bool:
    return key.startswith(("probability", "aparm")) or key in SYNONYMS["probability"]


def holds_probabilities(name: str, stated: ColumnsSpec) -> bool:
    logged, key = stated.probability, name_key(name)
    if logged is not None:
        return key in map(name_key, logged.values() if isinstance(logged, dict) else [logged])
    others = [*stated.covariates, *(n for _, n in stated if isinstance(n, str))]
    return is_probability(key) and key not in map(name_key, others)


def reveals_arms(name: str, stated: ColumnsSpec) -> bool:
    """Whether blind work must not look at the column."""
    logged = stated.probability
    given = [stated.arm, *(logged.values() if isinstance(logged, dict) else [logged])]
    arms = {"arm", *SYNONYMS["arm"], *STANDARD["arm"], *ACTUAL_ARM}
    arms |= {name_key(name) for name in given if name}
    named = (n for role, n in stated if role not in ("arm", "probability") and isinstance(n, str))
    others = set(map(name_key, named))
    key = name_key(name)
    return key not in others and (key in arms or is_probability(key))
