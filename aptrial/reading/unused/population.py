"""Does the table hold people who were never randomised, as a population flag may show?"""

import re
from collections.abc import Iterator
from itertools import compress

from aptrial.arrays import Bools
from aptrial.reading.names import NOT_RANDOMISED, name_key, not_arms
from aptrial.reading.outcomes import YES_NO
from aptrial.reading.table import DataColumn
from aptrial.reading.unused.doubt import Doubt, Reading
from aptrial.words.messages import fold
from aptrial.words.numbers import counted

RANDOMISED = re.compile(
    r"(?:is|was|in)?(?:itt|rand|randomi[sz]ed|intent(?:ion)?totreat)(?:pop(?:ulation)?|set)?"
    r"(?:fl|fn|flag|yn)?"
)
"""Flags of the other populations, such as SAFFL, leave out patients who were randomised."""
FLAG_VALUES = YES_NO | {"1": 1.0, "0": 0.0, "": 0.0}


def people_not_randomised(reading: Reading) -> Iterator[Doubt]:
    arm = None if reading.blind else reading.columns.find("arm")
    flags = [column for column in reading.unused if 2 <= len(set(column.cells)) <= 6]
    flags.sort(key=lambda column: not RANDOMISED.fullmatch(name_key(column.name)))
    if arm and (armless := arm.where_true(not_arms(arm.labels()).__contains__)).any():
        marking = (c for c in flags if _marks(c, armless) or _marks(c, armless | arm.missing()))
        yield _refusal(reading, next(marking, arm), armless | arm.missing())
        return
    for column in flags:
        if arm and (apart := _without_an_arm(column, arm, reading)) is not None:
            yield _refusal(reading, column, apart, dismissible=True)
            return
        if (no := _not_randomised(column) & ~column.lacking()).any() and not no.all():
            yield Doubt(
                column,
                f"it says that {counted(int(no.sum()), 'row')} may be of people who were never "
                "randomised. They were counted as patients",
                f"To leave them out, set {reading.choosing(column, _labels(column, ~no))}. If they "
                f"were randomised, set {reading.dismissing(column)}.",
            )
            return


def _not_randomised(column: DataColumn) -> Bools:
    """The rows of which the column says so, by a label, or as a flag that is named for it."""
    values = {FLAG_VALUES.get(fold(cell)) for cell in set(column.cells)}
    if values == {0, 1} and RANDOMISED.fullmatch(name_key(column.name)):
        return column.where_true(lambda cell: FLAG_VALUES[fold(cell)] == 0)
    return column.where_true(lambda cell: bool(NOT_RANDOMISED.fullmatch(name_key(cell))))


def _labels(column: DataColumn, rows: Bools) -> list[str]:
    return sorted(set(compress(column.cells, rows)))


def _marks(column: DataColumn, rows: Bools) -> bool:
    """Whether the other rows all have one value, which these never have."""
    others = _labels(column, ~rows)
    return len(others) == 1 and others[0] not in _labels(column, rows)


def _without_an_arm(column: DataColumn, arm: DataColumn, reading: Reading) -> Bools | None:
    """The rows that the column sets apart, if they have no outcome and none of the others' arms."""
    outcomes = reading.contents.outcomes
    if outcomes is None or outcomes.pending.all():
        return None
    kept, *several = _labels(column, ~outcomes.pending)
    if several or not (rows := column.where_true(kept.__ne__)).any():
        return None
    arms, others = (set(map(fold, _labels(arm, which))) for which in (~rows, rows))
    return rows if len(arms) >= 2 and not arms & others else None


def _refusal(reading: Reading, column: DataColumn, rows: Bools, dismissible: bool = False) -> Doubt:
    remedy = (
        f"Leave them out with {reading.choosing(column, _labels(column, ~rows))}, and do not count "
        "them in arms or planned_size."
    )
    if dismissible:
        remedy += f" If they were randomised, set {reading.dismissing(column)}."
    finding = "people who seem never to have been randomised"
    return Doubt(column, finding, remedy, certain=True, rows=rows)
