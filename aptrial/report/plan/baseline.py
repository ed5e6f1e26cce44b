"""The table of baseline characteristics."""

from collections.abc import Sequence

from aptrial.report.table import Cell, Row, TextTable, figures, row, unbroken, words
from aptrial.result.plan import BaselineRow
from aptrial.words import numbers
from aptrial.words.numbers import MISSING, count

_THIRDS = {1: "First third", 2: "Middle third", 3: "Last third"}
_MOST_ARMS = 6
_CLEAR_DRIFT = 0.01


def baseline_table(rows: Sequence[BaselineRow]) -> TextTable | None:
    """The characteristics by arm and by period. With no arms, or many, all are taken together."""
    if not rows:
        return None
    arms = list(dict.fromkeys(each.arm for each in rows if each.arm))
    columns: list[tuple[str, tuple[str | None, int | None]]] = [("All", (None, None))]
    if 0 < len(arms) <= _MOST_ARMS:
        columns = [(arm, (arm, None)) for arm in arms]
    columns += [(name, (None, k)) for k, name in _THIRDS.items()]
    found = {(x.column, x.level, x.arm, x.period): x for x in rows}
    groups: dict[str, list[Row]] = {}
    for first in (each for each in rows if each.arm is None and each.period is None):
        level = "mean (SD)" if first.level is None else first.level or "blank"
        cells = (_cell(found[first.column, first.level, *place], first) for _, place in columns)
        p_value = _drift_cell(first.drift_p_value)
        groups.setdefault(first.column, []).append(row(f"{first.column}: {level}", *cells, p_value))
    note = (
        "The thirds are by order of enrolment. A small p for drift says that the patients changed "
        "as the trial went on."
    )
    headings = figures(*(name for name, _ in columns), "p\u00a0for drift")
    return TextTable([*words("Characteristic"), *headings], [*groups.values()], [note])


def _drift_cell(p_value: float | None) -> Cell:
    if p_value is None:
        return Cell("")
    return Cell(numbers.p_value(p_value, _CLEAR_DRIFT), strong=p_value < _CLEAR_DRIFT)


def _cell(each: BaselineRow, overall: BaselineRow) -> str:
    if each.mean is None:
        return MISSING
    if each.level is not None:
        return unbroken(f"{count(each.patients)} ({numbers.percent(each.mean, 0)})")
    show = numbers.scale([], unit=overall.sd or each.mean, digits=2)
    return unbroken(show(each.mean) + ("" if each.sd is None else f" ({show(each.sd)})"))
