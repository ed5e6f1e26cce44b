"""Finds the unit of the times, and brings durations and mixed units to it."""

import re
from collections.abc import Sequence

from aptrial.design.faults import Fault
from aptrial.design.keys import setting
from aptrial.reading.columns import Columns
from aptrial.reading.names import name_key, name_words
from aptrial.reading.numbers import parse_number, read_numbers
from aptrial.reading.table import DataColumn, cell_text
from aptrial.trial import DAYS_PER_UNIT
from aptrial.words.messages import fold, quoted
from aptrial.words.text import listed

UNIT = "conduct.time_unit"
SPELLINGS = {
    "seconds": "second sec s",
    "minutes": "minute min",
    "hours": "hour hr h",
    "days": "day d dy",
    "weeks": "week wk w",
    "months": "month mo mon mth mnth",
    "years": "year yr y",
}
UNITS = {
    spelling + plural: unit
    for unit, spellings in SPELLINGS.items()
    for spelling in spellings.split()
    for plural in (("", "s") if len(spelling) > 1 else ("",))
}
CLOCK = re.compile(r"(?:(\d{1,6}) days?,? )?(\d{1,6}):([0-5]\d):([0-5]\d(?:\.\d{1,9})?)")
AMOUNT = re.compile(r"([\d.]{1,30}) ?([a-z]+)")
Amount = tuple[float, str, float]
"""A number, its unit, and how far rounding may have moved it."""


def unit_named(word: str) -> str | None:
    return UNITS.get(re.sub(r"\(s\)|\.$", "", fold(word)).strip())


def unit_within(title: str) -> str | None:
    """The unit of time that a column's title names, if any.

    As in "Survival (months)", "Days to death" or "os_weeks", but not "Alive at 6 months".
    """
    text = fold(title).replace("(s)", "s")
    words = name_words(title.replace("(s)", "s"))
    found = re.findall(r"[(\[](?:in )?([a-z]+)[)\]]", text) or re.findall(r"\bin ([a-z]+)", text)
    if not any(unit_named(word) for word in found):
        found = [
            word
            for i, word in enumerate(words)
            if len(word) > 2
            and (word[-1] == "s" or i == len(words) - 1)
            and not _counted(words[:i])
        ]
    units = {unit_named(word) for word in found} - {None}
    return units.pop() if len(units) == 1 else None


def _counted(before: Sequence[str]) -> bool:
    return bool(before) and bool(
        re.fullmatch(r"\d+|two|three|four|five|six|ten|twelve", before[-1])
    )


def convert_durations(column: DataColumn, stated: str | None) -> str | None:
    """Turns cells such as 00:03:20 or "87 days" into numbers, and gives their unit."""
    amounts = {cell: _amount(cell) for cell in column.labels()}
    found = {cell: amount for cell, amount in amounts.items() if amount}
    # Among plain numbers, a lone "3 weeks" is a mistake to report.
    if not found or any(parse_number(cell) is not None for cell in amounts):
        return None
    units = {unit for _, unit, _ in found.values()}
    clock = any(":" in cell for cell in found)
    unit = stated or (units.pop() if len(units) == 1 and not clock else "days")
    _rewrite(column, [found.get(cell) or _amount(cell) for cell in column.cells], unit)
    column.table.feedback.decide(
        f"The durations in {quoted(column.name)} were converted to {unit}."
    )
    return unit


def _amount(cell: str) -> Amount | None:
    if clock := CLOCK.fullmatch(fold(cell)):
        days, hours, minutes, seconds = (float(part or 0) for part in clock.groups())
        total = ((days * 24 + hours) * 60 + minutes) * 60 + seconds
        step = next((step for step in (86_400, 60, 1) if total % step == 0), 0)
        return total, "seconds", step / 2
    found = AMOUNT.fullmatch(fold(cell))
    number = parse_number(found[1]) if found else None
    if found and number is not None and len(found[2]) > 1 and (unit := unit_named(found[2])):
        return float(number), unit, 0.5 * 10.0 ** int(number.as_tuple().exponent)
    return None


def _rewrite(column: DataColumn, amounts: Sequence[Amount | None], unit: str) -> None:
    """Trailing zeros are often dropped, so the finest cell of each unit speaks for the rest."""
    finest: dict[str, float] = {}
    for i, amount in enumerate(amounts):
        if amount:
            number, own, rounding = amount
            factor = DAYS_PER_UNIT[own] / DAYS_PER_UNIT[unit]
            column.cells[i] = cell_text(float(f"{number * factor:.15g}"))
            finest[own] = min(finest.get(own, rounding * factor), rounding * factor)
    column.rounding = max(finest.values(), default=0.0)


def unit_of_times(
    columns: Columns, time: DataColumn, stated: str | None, decimal: str | None
) -> str | None:
    """The unit that the table gives for its times, if any."""
    beside = columns.by_key if name_key(time.name) == "aval" else {}
    units, titles = (next(iter(beside.get(key, [])), None) for key in ("avalu", "param"))
    if units and units.calculated().labels():
        name = columns.stated.first_reported
        first_reports = columns.called(name) if name else []
        return _unit_of_rows([time, *first_reports], units, stated, decimal)
    sources = [(titles, title) for title in titles.labels()[:1]] if titles else []
    for source, title in (*sources, (time, time.name), (time, time.label)):
        if unit := unit_within(title):
            return _agreed(unit, stated, source)
    return None


def _unit_of_rows(
    times: Sequence[DataColumn], units: DataColumn, stated: str | None, decimal: str | None
) -> str | None:
    named = {label: unit_named(label) for label in units.labels()}
    found, feedback = set(named.values()), units.table.feedback
    if len(found) == 1 and (unit := next(iter(found))):
        return _agreed(unit, stated, units)
    shown = listed(map(quoted, named))
    if stated is None:
        cause = "are not known units of time" if None in found else "are mixed"
        example = next(filter(None, named.values()), "days")
        units.problem(
            f"the units, {shown}, {cause}. Say which unit the design's prior and durations use, "
            f"as in {setting(UNIT, example)}."
        )
    elif len(named) == 1:
        feedback.decide(f"{quoted(units.name)} says {shown}, which was taken to mean {stated}.")
    else:
        for time in times:
            _convert_by_row(time, units, stated, decimal)
        feedback.decide(f"{quoted(units.name)} mixes {shown}. Each time was converted to {stated}.")
    units.use("unit", listed(named))
    return None


def _convert_by_row(time: DataColumn, units: DataColumn, stated: str, decimal: str | None) -> None:
    own, numbers = [unit_named(cell) for cell in units.cells], read_numbers(time, decimal)
    known = numbers.values >= 0
    unknown = units.where_true(lambda cell: not unit_named(cell)) & known
    units.reject(unknown, "not a unit of time", f"Write one of {listed(DAYS_PER_UNIT, 'or')}.")
    amounts = [
        (float(number), unit, _last_place(number)) if unit and is_known else None
        for number, unit, is_known in zip(numbers.values, own, known, strict=True)
    ]
    _rewrite(time, amounts, stated)


def _last_place(number: float) -> float:
    return 0.5 * 10.0 ** -len(cell_text(number).partition(".")[2])


def _agreed(unit: str, stated: str | None, source: DataColumn) -> str:
    feedback = source.table.feedback
    if stated not in (None, unit):
        message = f"is {quoted(stated or '')}, but the column {quoted(source.name)} says {unit}."
        feedback.faults.append(Fault(UNIT, f"{message} Correct one of them."))
    feedback.decide(f"Times are in {unit}, as {quoted(source.name)} says.")
    if not source.role:
        source.use("unit", unit)
    return unit
