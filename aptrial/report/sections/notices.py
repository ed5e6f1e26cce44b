"""Sorts warnings by how much they matter to the conclusion."""

from dataclasses import dataclass

from aptrial.record import Notice
from aptrial.report.lookup import is_interim
from aptrial.result.analysis import Result

# If the design is not the one that was run, nothing else in the report can be trusted.
_GRAVEST = ("design-mismatch", "probability-mismatch")
# The answer itself says these.
_IN_THE_ANSWER = ("exploratory", "nominal", "weak-control")
# In characters: the room that page one has to spare, as usually set and when set tight.
_SPARE_ROOM = 600
_SPARE_ROOM_IF_TIGHT = 1300
# What starting a paragraph costs, and each further arm's rows in the tables.
_PARAGRAPH = 120
_ARM = 200


@dataclass(frozen=True)
class Notices:
    serious: list[Notice]
    routine: list[Notice]


def notices(result: Result) -> Notices:
    """A warning is serious unless it is known to concern supporting tests alone."""
    shown = [notice for notice in result.warnings if notice.code not in _IN_THE_ANSWER]
    routine = [notice for notice in shown if _is_routine(result, notice)]
    serious = [notice for notice in shown if notice not in routine]
    return Notices(sorted(serious, key=lambda notice: notice.code not in _GRAVEST), routine)


def crowds_first_page(result: Result) -> bool:
    """Whether warnings, arms and long names leave page one short of room."""
    return _load(result) > _SPARE_ROOM


def leaves_room_for_challenges(result: Result) -> bool:
    """Whether page one has their table, and not just a sentence."""
    return _load(result) <= _SPARE_ROOM_IF_TIGHT


def _load(result: Result) -> int:
    design = result.design
    warnings = sum(len(notice.message) + _PARAGRAPH for notice in notices(result).serious)
    names = (
        len(design.title or "") + len(design.endpoint.name or "") + 5 * len("".join(design.arms))
    )
    paragraphs = 3 * result.exploratory + 2 * bool(result.monitoring) + 3 * is_interim(result)
    return warnings + names + _PARAGRAPH * paragraphs + _ARM * (len(design.arms) - 2)


def _is_routine(result: Result, notice: Notice) -> bool:
    if notice.code != "cannot-reject":
        return notice.code == "permutation-unavailable"
    primary_is_stuck = any(
        row.primary and (row.deciding_smallest_p or row.unreachable) for row in result.tests
    )
    return not primary_is_stuck or notice.message.startswith("The supporting")
