"""Reads the patients' identifiers, and refuses a table that holds someone twice."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import islice, pairwise

import numpy as np

from aptrial.arrays import Arms, Bools, Ints
from aptrial.design.keys import setting
from aptrial.reading.columns import Columns
from aptrial.reading.dates import split_date
from aptrial.reading.formats.grid import SUMMARIES
from aptrial.reading.names import name_words, person_name
from aptrial.reading.table import Column
from aptrial.words.messages import fold, quoted

NO_IDENTIFIER = f"If the column does not identify patients, set {setting('columns.patient', '')}."
OTHER_THINGS = re.compile(
    r"(site|cent(er|re)|hospital|clinic|ward|block|batch|pair|wave|stage|strat|cohort|visit|lot|dose"
    r"|day|week|month|year|time|date|age|score|count|total|prob|investigator|doctor|surgeon).*"
    r"|n|.*dt"
)
"""Words in the names of columns whose values may well repeat."""
OCCASIONS = re.compile(r"visit|event|time|week|day|month|period|wave|instance|param|occasion")
CODE = re.compile(r"(?=.*\d)[^\W_]+(?:[-_/ #][^\W_]+)*")
FEWEST_PEOPLE, MOST_ROWS_EACH = 6, 40
NEARLY_ALL = 0.8
STRAYS = 0.05
"""The share of people whose rows may differ in arm, by a slip."""
COINCIDENCE = 1e-4
"""Rows that share a value and an arm are one person, if chance would do that less often."""


def read_patients(columns: Columns, arm: Arms | None) -> tuple[str, ...] | None:
    """`arm` is None in blind work. Unless the design names the column, any other may be it."""
    if column := columns.filled("patient"):
        column.use("patient", "identifiers")
    repeated = column if column and _repeats(column) else None
    if repeated is None and columns.stated.patient is None:
        repeated = next(_repeating_people(columns, column, arm), None)
    if repeated:
        _refuse_repeats(repeated, column)
    if column is None:
        return None
    column.reject(_blank(column), "no identifier", f"Fill it in. {NO_IDENTIFIER}")
    summary = column.where_true(lambda cell: fold(cell).rstrip(":") in SUMMARIES)
    column.reject(summary, "a summary, not a patient", "Remove the row.")
    return tuple(map(str, column.cells))


def _blank(column: Column) -> Bools:
    return column.where_true(lambda cell: not cell)


def _identity(cell: str) -> str:
    """Leading zeros can tell patients apart, so only case and spacing are set aside."""
    return fold(f"#{cell}")


def _repeats(column: Column) -> list[list[int]]:
    """The rows of each value that stands more than once."""
    if column.role and len(set(map(_identity, column.cells))) == len(column.cells):
        return []
    rows = defaultdict(list)
    for i, cell in enumerate(column.cells):
        rows[cell].append(i)
    merged: dict[str, list[int]] = defaultdict(list)
    for cell, positions in rows.items():
        if cell and (column.role or fold(cell) not in column.table.missing):
            merged[_identity(cell)] += positions
    return [positions for positions in merged.values() if len(positions) > 1]


def _repeating_people(
    columns: Columns, unique: Column | None, arm: Arms | None
) -> Iterator[Column]:
    """Beside a `unique` identifier, which may only number the rows, it takes more to show."""
    if unique and fold(unique.name) == "usubjid":
        return
    for column in columns.table.columns:
        named = person_name(column.name)
        other = any(OTHER_THINGS.fullmatch(word) for word in name_words(column.name))
        if column is unique or column.reading != "not used" or (other and not named):
            continue
        if not ((named and unique is None) or _could_be_people(column, arm, unique)):
            continue
        repeats = _repeats(column)
        if repeats and ((named and unique is None) or _are_people(column, repeats, arm, unique)):
            yield column


def _are_people(
    column: Column, repeats: list[list[int]], arm: Arms | None, unique: Column | None
) -> bool:
    named = person_name(column.name)
    chance = 1.0 if arm is None else _chance_of_one_arm(repeats, arm)
    if arm is not None and chance is not None and chance < COINCIDENCE:
        return named or not _measures_the_arm(column, arm)
    if unique:
        # Numbers that start again at each site would be on different arms.
        return named and arm is not None and chance is not None
    return _looks_like_an_identifier(column, repeats, one_arm=chance is not None)


def _could_be_people(column: Column, arm: Arms | None, unique: Column | None) -> bool:
    """Asked of every column, so it looks at few cells, and does not fold the rest."""
    counts = Counter(column.cells)
    gaps = [cell for cell, _ in counts.most_common(5) if fold(cell) in column.table.missing]
    blank = sum(counts.pop(cell) for cell in gaps)
    if len(counts) < FEWEST_PEOPLE or blank > (1 - NEARLY_ALL) * len(column.cells):
        return False
    sample = list(islice(counts, 200))
    if max(counts.values()) > MOST_ROWS_EACH or any(map(_is_measure_or_date, sample)):
        return False
    if arm is not None and (unique or all(map(str.isdecimal, sample))):
        # Nothing but their arms could show that these are people.
        pairs = {pair for pair in zip(column.cells, arm.tolist(), strict=True) if pair[0] in counts}
        return len(pairs) - len(counts) <= STRAYS * sum(n > 1 for n in counts.values())
    return True


def _is_measure_or_date(cell: str) -> bool:
    if re.fullmatch(r"-?\d*[.,]\d+|-\d+", cell):
        return True
    written = None if cell.isdecimal() else split_date(cell)
    return bool(written and (written.under("day-first") or written.under("month-first")))


def _measures_the_arm(column: Column, arm: Arms) -> bool:
    """A dose or a drug's level is tied to the arm too, but is not spread as people are."""
    cells = np.array(column.cells, dtype=object)
    groups = [cells[arm == k].tolist() for k in np.unique(arm[arm >= 0])]
    rows_each = [len(group) / len(set(group)) for group in groups]
    if max(rows_each) > 2 * min(rows_each):
        return True
    if not all(cell.isdecimal() and len(cell) < 4 for cell in column.cells):
        return False
    spans = sorted((min(map(int, group)), max(map(int, group))) for group in groups)
    apart = all(first[1] < second[0] for first, second in pairwise(spans))
    return apart and _occasion(column) is None


def _chance_of_one_arm(repeats: list[list[int]], arm: Arms) -> float | None:
    """That rows with the same value would share their arm as they do. None if they do not."""
    known: list[Ints] = [arm[rows][arm[rows] >= 0].astype(np.int64) for rows in repeats]
    groups = [arms for arms in known if len(arms) > 1]
    alike = [arms for arms in groups if np.ptp(arms) == 0]
    if len(alike) < (1 - STRAYS) * len(groups):
        return None
    if np.count_nonzero(np.diff(arm)) < len(set(arm.tolist())):
        return 1.0  # Sorted by arm, so neighbours share it anyway.
    shares = np.bincount(arm[arm >= 0]) / max(int(np.sum(arm >= 0)), 1)
    return float(np.prod([np.sum(shares ** len(arms)) for arms in alike]))


def _looks_like_an_identifier(column: Column, repeats: list[list[int]], *, one_arm: bool) -> bool:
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
    size, often = Counter(map(len, repeats)).most_common(1)[0]
    return often * size >= NEARLY_ALL * rows and (size == 2 or _occasion(column) is not None)


def _refuse_repeats(column: Column, used: Column | None) -> None:
    repeated = np.zeros(len(column.cells), dtype=bool)
    repeated[[row for rows in _repeats(column) for row in rows]] = True
    remedy = "Keep one row for each patient, or correct the identifier."
    if occasion := _occasion(column):
        name, labels = occasion
        remedy = (
            f"If {quoted(name)} tells a patient's rows apart, choose those that hold the "
            f"endpoint, as in {setting('file.rows', {name: labels})}."
        )
    otherwise = NO_IDENTIFIER
    if used and used is not column:
        otherwise = f"If they are different people, set {setting('columns.patient', used.name)}."
    column.reject(repeated, "the same patient more than once", f"{remedy} {otherwise}")


def _occasion(people: Column) -> tuple[str, str | list[str]] | None:
    """The column, such as a visit, that best tells each patient's rows apart, and a value of it."""
    identities = [_identity(cell) for cell in people.cells]
    choices = []
    for column in people.table.columns:
        # REDCap gives each arm's events their own names.
        occasions = [re.sub(r"_arm_\d+$", "", cell) for cell in column.cells]
        counts = Counter(occasions)
        if column.role or len(counts) > MOST_ROWS_EACH or column is people:
            continue
        chosen, count = max(reversed(counts.items()), key=lambda pair: pair[1])
        pairs = set(zip(identities, occasions, strict=True))
        if len(pairs) == len(identities) and count >= NEARLY_ALL * len(set(identities)):
            labels = sorted(
                {c for c, o in zip(column.cells, occasions, strict=True) if o == chosen}
            )
            rank = not OCCASIONS.search(fold(column.name)), len(counts)
            choices.append((rank, column.name, labels))
    if not choices:
        return None
    _, name, labels = min(choices)
    return name, labels[0] if len(labels) == 1 else labels
