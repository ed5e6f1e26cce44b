"""Does someone stand in more than one row, by the identifier or by any other column?"""

import re
from collections import Counter
from collections.abc import Iterator
from itertools import compress, islice
from math import exp, log

import numpy as np

from aptrial.arrays import Arms, Bools, Ints
from aptrial.design.keys import setting
from aptrial.reading.dates import split_date
from aptrial.reading.names import is_identifier_name, name_words
from aptrial.reading.patients import NO_IDENTIFIER
from aptrial.reading.table import DataColumn
from aptrial.reading.unused.doubt import Doubt, Reading, coded
from aptrial.words.messages import fold, quoted

OTHER_THINGS = re.compile(
    r"(site|cent(er|re)|hospital|clinic|ward|block|batch|pair|wave|stage|strat|cohort|visit(?!or)"
    r"|lot|dose|day|week|month|year|time|date|age|score|count|total|prob|investigator|doctor"
    r"|surgeon|practice|zip|post|entered).*|n|by|.*dt"
)
"""Words in the names of columns whose values may well repeat."""
OCCASIONS = re.compile(r"visit|event|time|week|day|month|period|wave|instance|param|occasion")
CODE = re.compile(r"(?=.*\d)[^\W_]+(?:[-_/ #][^\W_]+)*")
OPAQUE = re.compile(r"[\w+/=-]{8,}|\S+@\S+")
"""Hashes, UUIDs and addresses."""
SOMEONE = {
    "user",
    "userid",
    "uid",
    "visitor",
    "customer",
    "client",
    "member",
    "respondent",
    "student",
}
"""Words for people outside clinical trials. In a trial's database, a user enters the data."""
FEWEST_PEOPLE, MOST_ROWS_EACH = 6, 40
NEARLY_ALL = 0.8
STRAYS = 0.05
"""The share of rows that may differ in arm from their person's others, by mistake."""
COINCIDENCE = 1e-4
"""Rows that share a value and an arm are one person, if chance would do that less often."""


def repeated_people(reading: Reading) -> Iterator[Doubt]:
    """Doubts a column that shows someone in several rows.

    Beside an identifier that never repeats, another column needs stronger evidence.
    """
    unique = next(iter(reading.used_as("patient")), None)
    if unique and (repeated := _repeated(_people(unique))).any():
        yield _refusal(reading, unique, repeated, NO_IDENTIFIER)
        return
    if reading.columns.stated.patient is not None or (unique and fold(unique.name) == "usubjid"):
        return
    otherwise = NO_IDENTIFIER
    if unique:
        otherwise = f"If they are different people, set {setting('columns.patient', unique.name)}."
    suspects = []
    for column in reading.unused:
        certain = is_identifier_name(column.name) and unique is None
        if not (certain or _could_be_people(column)):
            continue
        people = _people(column)
        if not (repeated := _repeated(people)).any():
            continue
        if certain or _are_people(column, people, reading.contents.arm, bool(unique)):
            yield _refusal(reading, column, repeated, otherwise)
            return
        if (unique is None or fold(unique.name) == "id") and _may_be_people(column):
            suspects.append(column)
    for column in suspects[:1]:
        finding = "it looks like an identifier, and repeats. Each row was taken as another patient"
        yield Doubt(column, finding, f"Keep one row for each patient. {otherwise}")


def _people(column: DataColumn) -> Ints:
    """A number for each value, and −1 for none. Leading zeros can tell patients apart."""
    identities = {cell: fold(f"#{cell}") for cell in set(column.cells)}
    blank = column.where_true(lambda cell: not cell) if column.role else column.missing()
    return np.where(blank, -1, coded([identities[cell] for cell in column.cells]))


def _repeated(people: Ints) -> Bools:
    return np.asarray((np.bincount(people + 1)[people + 1] > 1) & (people >= 0))


def _could_be_people(column: DataColumn) -> bool:
    """Asked of every column, so it looks at few cells, and does not fold the rest."""
    if not is_identifier_name(column.name) and any(
        map(OTHER_THINGS.fullmatch, name_words(column.name))
    ):
        return False
    counts, rows = Counter(column.cells), len(column.cells)
    gaps = [cell for cell, _ in counts.most_common(5) if fold(cell) in column.table.missing]
    blank = sum(counts.pop(cell) for cell in gaps)
    if len(counts) < max(FEWEST_PEOPLE, rows / MOST_ROWS_EACH):
        return False
    return blank <= (1 - NEARLY_ALL) * rows and not any(
        map(_is_measure_or_date, islice(counts, 200))
    )


def _is_measure_or_date(cell: str) -> bool:
    if re.fullmatch(r"-?\d*[.,]\d+|-\d+", cell):
        return True
    written = None if cell.isdecimal() else split_date(cell)
    return bool(written and (written.under("day-first") or written.under("month-first")))


def _are_people(column: DataColumn, people: Ints, arm: Arms | None, beside_another: bool) -> bool:
    named = is_identifier_name(column.name)
    agreement, chance = (1.0, 1.0) if arm is None else _arms_shared(people, arm)
    one_arm = agreement >= 1 - STRAYS
    if arm is not None and chance < COINCIDENCE:
        return named or not _measures_the_arm(column, people, arm, one_arm=one_arm)
    if beside_another:
        # Numbers that start again at each site would be on different arms.
        return named and arm is not None and one_arm
    return _looks_like_an_identifier(column, people, one_arm=one_arm)


def _arms_shared(people: Ints, arm: Arms) -> tuple[float, float]:
    """How often a person's next row has the same arm, and a bound on the chance of that much.

    Adaptation and sorting make neighbours share an arm anyway, so the rate to beat is theirs.
    """
    known = (people >= 0) & (arm >= 0)
    people, arm = people[known], arm[known]
    order = np.argsort(people, kind="stable")
    alike = (np.diff(arm[order]) == 0)[np.diff(people[order]) == 0]
    neighbours = (np.diff(arm) == 0)[np.diff(people) != 0]
    if not alike.size or not neighbours.size:
        return 1.0, 1.0
    usual = max(float(np.sum((np.bincount(arm) / len(arm)) ** 2)), float(neighbours.mean()))
    rate = float(alike.mean())
    if rate <= usual + (1 - usual) / 3:
        return rate, 1.0
    # Chernoff's bound on the binomial tail. A batch of many rows agrees in part too, and its few
    # neighbours show the usual rate only roughly.
    pairs = alike.size if rate >= 1 - STRAYS else min(alike.size, neighbours.size)
    divergence = sum(p * log(p / q) for p, q in ((rate, usual), (1 - rate, 1 - usual)) if p)
    return rate, exp(-pairs * divergence)


def _measures_the_arm(column: DataColumn, people: Ints, arm: Arms, *, one_arm: bool) -> bool:
    """A dose or a drug's level is tied to the arm too, but is not spread as people are."""
    groups = [(arm == k) & (people >= 0) for k in np.unique(arm[(arm >= 0) & (people >= 0)])]
    rows_each = [rows.sum() / len(np.unique(people[rows])) for rows in groups]
    if max(rows_each) > (2 if one_arm else 4) * min(rows_each):
        return True
    cells = set(compress(column.cells, people >= 0))
    if not all(cell.isdecimal() and len(cell) < (4 if one_arm else 7) for cell in cells):
        return False
    values = np.array([int(cell) if cell in cells else 0 for cell in column.cells])
    within = sum(rows.sum() * values[rows].var() for rows in groups)
    differs = within < 0.75 * np.sum(people >= 0) * values[people >= 0].var()
    numbered = np.all(np.diff([int(x) for x in dict.fromkeys(column.cells) if x in cells]) > 0)
    return bool(differs and not numbered and occasion(column, people) is None)


def _looks_like_an_identifier(column: DataColumn, people: Ints, *, one_arm: bool) -> bool:
    """Codes or serial numbers, nearly all different or all there equally often."""
    labels, rows = column.labels(), len(column.cells)
    if len(labels) < 2 * FEWEST_PEOPLE or not all(map(CODE.fullmatch, labels)):
        return False
    numbers = sorted(int(re.sub(r"\D", "", label)[-18:]) for label in labels)
    serial = bool(np.mean(np.diff(numbers) == 1) >= NEARLY_ALL)
    if all(map(str.isdecimal, labels)):
        likely = one_arm and (serial or min(map(len, labels)) > 5)
    else:
        likely = serial or (one_arm and len(set(map(len, labels))) == 1)
    if not likely or len(labels) >= NEARLY_ALL * rows:
        return likely
    sizes = np.bincount(people[people >= 0])
    size, often = Counter(sizes[sizes > 1].tolist()).most_common(1)[0]
    return often * size >= NEARLY_ALL * rows and (size == 2 or bool(occasion(column, people)))


def _may_be_people(column: DataColumn) -> bool:
    """People who are randomised afresh at each visit show only by the look of the column."""
    labels = column.labels()
    if len(labels) < 2 * FEWEST_PEOPLE:
        return False
    mixed = sum(bool(re.search(r"\d[a-zA-Z]|@", label)) for label in labels) > len(labels) / 2
    return bool(SOMEONE.intersection(name_words(column.name))) or (
        mixed and all(map(OPAQUE.fullmatch, labels))
    )


def _refusal(reading: Reading, column: DataColumn, repeated: Bools, otherwise: str) -> Doubt:
    remedy = "Keep one row for each patient, or correct the identifier."
    outcomes = reading.contents.outcomes
    if found := occasion(column, _people(column), ~outcomes.pending if outcomes else None):
        remedy = (
            f"If {quoted(found[0].name)} tells a patient's rows apart, choose those that hold the "
            f"endpoint, as in {reading.choosing(*found)}."
        )
    finding = "the same patient more than once"
    return Doubt(column, finding, f"{remedy} {otherwise}", certain=True, rows=repeated)


def occasion(
    identifier: DataColumn, people: Ints, known: Bools | None = None
) -> tuple[DataColumn, list[str]] | None:
    """The column, such as a visit, that best tells each patient's rows apart, and a value of it.

    That is the commonest of those with a `known` outcome, and among equals the last.
    """
    choices = []
    for column in identifier.table.columns:
        if column.role or column is identifier or not column.cells:
            continue
        # REDCap gives each arm's events their own names.
        plain = {cell: re.sub(r"_arm_\d+$", "", cell) for cell in set(column.cells)}
        occasions = [plain[cell] for cell in column.cells]
        counts = Counter(occasions)
        if len(counts) > MOST_ROWS_EACH or max(counts.values()) < NEARLY_ALL * (people.max() + 1):
            continue
        if len(set(zip(people.tolist(), occasions, strict=True))) == len(people):
            measured = set(occasions if known is None else compress(occasions, known))
            chosen = max(reversed(counts), key=lambda each: (each in measured, counts[each]))
            rank = not OCCASIONS.search(fold(column.name)), len(counts)
            choices.append((rank, column, sorted(c for c in plain if plain[c] == chosen)))
    return min(choices, key=lambda choice: choice[0])[1:] if choices else None
