"""Finds the columns that name the same patients in two tables, and matches their spellings."""

import re
from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from itertools import combinations, product

from aptrial.design.keys import setting
from aptrial.design.model import ColumnsSpec
from aptrial.errors import DataError
from aptrial.reading.columns import Columns
from aptrial.reading.dates import split_date
from aptrial.reading.names import SYNONYMS, is_identifier_name, name_key, reveals_arms
from aptrial.reading.table import DataColumn, DataTable
from aptrial.words.messages import did_you_mean, fold, quoted
from aptrial.words.text import listed

MOSTLY = 0.8
FEWEST_UNNAMED = 5
"""Fewer values in common show nothing of a column whose name does not."""
_USUAL = ("patient", *SYNONYMS["patient"])


class UnknownIdentifierError(DataError):
    """The tables leave open which columns name the patient."""

    def __init__(self, problem: str, example: Sequence[str]) -> None:
        self.example = list(dict.fromkeys(example))
        remedy = setting("columns.patient", self.example)
        super().__init__(f"{problem} Name the patient's column in each file, as in {remedy}.")


@dataclass(frozen=True)
class IdentifierPair:
    """A column of the list, and one of another table that may name the same patients."""

    listed: DataColumn
    other: DataColumn
    rows: dict[int, int]
    """For each position in the other table that has one, the patient's first in the list."""

    @property
    def same_name(self) -> bool:
        return name_key(self.listed.name) == name_key(self.other.name)

    def contradicts(self, link: "IdentifierPair") -> bool:
        return any(link.rows.get(i, row) != row for i, row in self.rows.items())


def identity(cell: str) -> str:
    """An identifier without case or spacing. Leading zeros stay: they can tell patients apart."""
    return re.sub(r"^(#\d+)[.,]0$", r"\1", fold(f"#{cell}"))


def stated_identifier(tables: Sequence[DataTable], names: ColumnsSpec) -> list[DataColumn | None]:
    """In each table, the first column that `columns.patient` names."""
    if names.patient is None:
        return [None] * len(tables)
    wanted = (names.patient,) if isinstance(names.patient, str) else names.patient
    if not any(wanted):
        raise DataError(
            "columns.patient says that no column identifies the patients, but several files can "
            "only be joined on one. Remove the key, or name the column."
        )
    each = [Columns(table, names) for table in tables]
    absent = [name for name in wanted if not any(columns.called(name) for columns in each)]
    # A design for several files also serves for one that was merged from them.
    if absent and (len(tables) > 1 or len(absent) == len(wanted)):
        present = [column.name for table in tables for column in table.columns]
        raise DataError(
            f"{listed(table.name for table in tables)}: no column is called "
            f"{listed(map(quoted, absent), 'or')} (columns.patient)."
            + (did_you_mean(absent[0], present) or " Correct the name.")
        )
    return [next((c for name in wanted for c in columns.called(name)), None) for columns in each]


def find_link(the_list: DataTable, other: DataTable, names: ColumnsSpec) -> IdentifierPair:
    """The columns on which to join two tables: by name if that serves, or else by contents.

    A table's `identifier` is the column that the design stated.
    """
    ours, theirs = _candidates(the_list, names), _candidates(other, names)
    # A number that starts again at each site is no identifier beside one that does not.
    most = max((len(set(c.cells)) for c in ours if _is_named(c)), default=0)
    ours = [column for column in ours if len(set(column.cells)) >= MOSTLY * most]
    labels = {column: set(map(fold, set(column.cells))) - {""} for column in (*ours, *theirs)}
    pairs = [pair for pair in product(ours, theirs) if _overlap(*pair, labels)]
    if not pairs:
        raise _no_link(the_list, other, ours, theirs)
    named = max(_is_named(a) + _is_named(b) for a, b in pairs)
    links = [_linked(a, b) for a, b in pairs if _is_named(a) + _is_named(b) == named]
    links.sort(key=lambda link: (not link.same_name, _rank(link.listed), -len(link.rows)))
    if links[0].same_name and name_key(links[0].listed.name) == "usubjid":
        return links[0]  # CDISC defines it as the one that is unique.
    for first, second in combinations(links, 2):
        if first.contradicts(second):
            ways = (f"{quoted(x.listed.name)} with {quoted(x.other.name)}" for x in (first, second))
            raise UnknownIdentifierError(
                f"{the_list.name} and {other.name} could be joined by matching "
                f"{listed(ways, 'or')}, which pair the rows differently.",
                [first.listed.name, first.other.name],
            )
    return links[0]


def match(listed_column: DataColumn, other: DataColumn) -> dict[str, str]:
    """For each of the other's identifiers that the list has, the list's `identity` of it.

    007 is 7, unless the list has both. It then takes the very spelling, in a file that keeps it.
    """
    spellings: dict[str, set[str]] = defaultdict(set)
    for cell in set(listed_column.cells) - {""}:
        spellings[fold(cell)].add(identity(cell))
    cells = set(other.cells)
    keeps_zeros = any(re.match(r"0\d", cell) for cell in cells)
    found = {}
    for cell in cells:
        alike = spellings.get(fold(cell), set())
        if len(alike) == 1:
            (found[cell],) = alike
        elif keeps_zeros and identity(cell) in alike:
            found[cell] = identity(cell)
    return found


def counts_rows(column: DataColumn) -> bool:
    """Whether it runs 1, 2, 3 down the file, as a mere row number would."""
    first, labels = fold(column.cells[0]), list(map(fold, column.cells))
    return first in ("0", "1") and labels == [str(int(first) + i) for i in range(len(labels))]


def _linked(ours: DataColumn, theirs: DataColumn) -> IdentifierPair:
    first = {fold(cell): i for i, cell in reversed(list(enumerate(ours.cells))) if cell}
    rows = {i: first[label] for i, label in enumerate(map(fold, theirs.cells)) if label in first}
    return IdentifierPair(ours, theirs, rows)


def _is_named(column: DataColumn) -> bool:
    return column is column.table.identifier or is_identifier_name(column.name)


def _rank(column: DataColumn) -> int:
    key = name_key(column.name)
    return _USUAL.index(key) if key in _USUAL else len(_USUAL)


def _candidates(table: DataTable, names: ColumnsSpec) -> list[DataColumn]:
    if table.identifier:
        return [table.identifier]
    others = [*names.unused, *names.covariates, *(n for _, n in names if isinstance(n, str))]
    taken = {*map(name_key, others), *(role for role in SYNONYMS if role != "patient")}
    return [
        column
        for column in table.columns
        if column.cells and name_key(column.name) not in taken
        if not reveals_arms(column.name, names) and (_is_named(column) or _could_identify(column))
    ]


def _could_identify(column: DataColumn) -> bool:
    """Codes, or whole numbers that never repeat and do not merely count the rows."""
    cells = [cell for cell in dict.fromkeys(column.cells) if cell]
    if len(cells) < FEWEST_UNNAMED:
        return False
    sample = cells[:200]
    if all(fold(cell).isdecimal() for cell in sample):
        return len(cells) == len(column.cells) and not counts_rows(column)
    dates = (written for cell in sample if (written := split_date(cell)))
    dated = sum(bool(x.under("day-first") or x.under("month-first")) for x in dates)
    coded = sum(
        bool(re.search(r"\d", c)) and not re.fullmatch(r"[-+]?[\d., ]+%?", c) for c in sample
    )
    return 2 * dated < len(sample) and coded >= MOSTLY * len(sample)


def _overlap(ours: DataColumn, theirs: DataColumn, labels: dict[DataColumn, set[str]]) -> bool:
    shared = len(labels[ours] & labels[theirs])
    if _is_named(ours) and _is_named(theirs):
        stated = ours is ours.table.identifier and theirs is theirs.table.identifier
        fewer = min(len(labels[ours]), len(labels[theirs]))
        return shared > 0 and (stated or 2 * shared >= fewer)
    # Sites are codes too, and two files may share them all.
    distinct = _is_named(ours) or len(labels[ours]) >= MOSTLY * len(ours.cells)
    return distinct and shared >= max(FEWEST_UNNAMED, MOSTLY * len(labels[theirs]))


def _no_link(
    the_list: DataTable,
    other: DataTable,
    ours: Collection[DataColumn],
    theirs: Collection[DataColumn],
) -> UnknownIdentifierError:
    likely = [
        min(columns, key=lambda c: (not _is_named(c), _rank(c)), default=None)
        for columns in (ours, theirs)
    ]
    shown = [
        f"{column.where} begins {listed(map(quoted, column.labels()[:3]))}"
        for column in likely
        if column and _is_named(column)
    ]
    problem = f"No column of {other.name} was found to name the patients of {the_list.name}."
    if shown:
        problem += f" {'; '.join(shown)}."
    if len(shown) == 2:
        problem += " If these are the same people, write them in one way."
    return UnknownIdentifierError(problem, [c.name if c else "NAME" for c in likely])
