"""Decides which column plays which part."""

from collections.abc import Sequence

import numpy as np

from aptrial.design.keys import setting
from aptrial.design.model import ColumnsSpec
from aptrial.reading.names import (
    LAST_RESORT,
    STANDARD,
    SYNONYMS,
    distance,
    is_identifier_name,
    layout_of,
    name_key,
)
from aptrial.reading.table import DataColumn, DataTable
from aptrial.words.messages import did_you_mean, fold, nearest, quoted
from aptrial.words.text import listed


class Columns:
    """Finds columns by role: by the design's [columns], the layout, our name, or a synonym."""

    def __init__(self, table: DataTable, stated: ColumnsSpec) -> None:
        self.table, self.stated = table, stated
        self.by_key: dict[str, list[DataColumn]] = {}
        for column in table.columns:
            self.by_key.setdefault(name_key(column.name), []).append(column)
        self.layout = layout_of(self.by_key)
        self.failed: set[str] = set()
        """Roles whose trouble has been reported."""
        self._found: dict[str, DataColumn | None] = {}
        names = (name for _, name in stated if name and isinstance(name, str))
        self._claimed = [c for name in (*names, *stated.unused) for c in self.called(name)]

    def called(self, name: str) -> list[DataColumn]:
        """The columns of this name. An exact match leaves out those that are merely alike."""
        alike = self.by_key.get(name_key(name), [])
        least = min((distance(name, column.name) for column in alike), default=0)
        return [column for column in alike if distance(name, column.name) == least]

    def set_aside(self) -> None:
        """Marks the columns that `columns.unused` names."""
        for name in self.stated.unused:
            if not (found := self.called(name)):
                self.table.feedback.unused("columns.unused", f"no column is called {quoted(name)}")
            for column in found:
                if column.is_free:
                    column.use(None, "not used, as columns.unused says")

    def find(self, role: str) -> DataColumn | None:
        """The column that plays a role, if any. An ambiguity is reported, once."""
        if role not in self._found:
            self._found[role] = self._search(role)
        return self._found[role]

    def require(self, role: str, holding: str) -> DataColumn | None:
        """As `find`, and reports that there is none. `holding` says what the column should hold."""
        column = self.find(role)
        if column is None and role not in self.failed:
            names = [other.name for other in self.table.columns]
            containing = (name for name in names if role in name_key(name))
            example = nearest(role, names, 0.75) or next(containing, "NAME")
            self.fail(
                role,
                f"no column is called {quoted(role)}. It has {self._names()}. Name the one that "
                f"holds {holding}, as in {setting(f'columns.{role}', example)}.",
            )
        return column

    def filled(self, role: str) -> DataColumn | None:
        """An optional column, unless it is empty."""
        column = self.find(role)
        if column is None or any(fold(cell) not in column.missing_words for cell in column.cells):
            return column
        column.use(None, "empty, so not used")
        if role != "patient":
            message = f"The column {quoted(column.name)} is empty, and was not used."
            self.table.feedback.notice("column-unused", message)
        return None

    def candidates(self, *roles: str) -> list[DataColumn]:
        """The columns that could play these roles. Nothing is decided or reported."""
        found: list[DataColumn] = []
        for role in roles:
            name = getattr(self.stated, role)
            usual = (*self._best(role), *SYNONYMS[role])
            if name is None:
                found += (c for key in usual for c in self.called(key) if c not in self._claimed)
            elif name:
                found += self.called(name)
        return list(dict.fromkeys(found))

    def is_subgroup(self, column: DataColumn) -> bool:
        """Whether it is called "group", as the arm may be, while another column is the arm."""
        return fold(column.name) == "group" and column not in self.candidates("arm")[:1]

    def named(self, name: str, role: str, table: str = "columns") -> DataColumn | None:
        """The column that the design names for a role."""
        matches = self.called(name)
        if not matches:
            hint = did_you_mean(name, (column.name for column in self.table.columns))
            problem = f"no column is called {quoted(name)} ({f'{table}.{role}'.lstrip('.')})."
            self.fail(role, f"{problem} It has {self._names()}.{hint}")
            return None
        return self.only(matches, role)

    def only(self, matches: list[DataColumn], role: str) -> DataColumn | None:
        """The single match. Several are reported, and give None."""
        if len(matches) == 1:
            return matches[0].calculated()
        names = list(dict.fromkeys(column.name for column in matches))
        if len(names) == 1:
            self.fail(role, f"{len(matches)} columns are called {quoted(names[0])}. Keep one.")
        else:
            problem = f"the {role} column could be {listed(map(quoted, names), 'or')}."
            self.fail(role, f"{problem} Choose, as in {setting(f'columns.{role}', names[0])}.")
        return None

    def _best(self, role: str) -> tuple[str, ...]:
        return (*self.layout.columns.get(role, ()), role, *STANDARD.get(role, ()))

    def _search(self, role: str) -> DataColumn | None:
        name = getattr(self.stated, role)
        if role == "patient" and self.table.identifier:
            return self.table.identifier.calculated()
        if isinstance(name, str):
            if name and any(self._claimed.count(column) > 1 for column in self.called(name)):
                self.fail(role, f"columns.{role} names {quoted(name)}, as another key does too.")
                return None
            return self.named(name, role) if name else None
        best = self._best(role)
        last = (*self.layout.last_resort.get(role, ()), *LAST_RESORT.get(role, ()))
        if role == "patient":
            return self.first_of((*best, *SYNONYMS[role]), role) or self._other_identifier()
        # Any identifier will do, but two synonyms for another role are a real question.
        empty = None
        for search, keys in (
            (self.first_of, best),
            (self._one_of, SYNONYMS[role]),
            (self.first_of, last),
        ):
            column = search(keys, role)
            if role in self.failed or (column and (column.labels() or role not in STANDARD)):
                return column
            empty = empty or column
        return empty

    def first_of(self, keys: Sequence[str], role: str) -> DataColumn | None:
        """The column of the first of these names that the table has.

        ADaM's datetime gives way to its date, where that is more complete.
        """
        found = (column for key in keys if (column := self._one_of([key], role)))
        first = next(found, None)
        if first is None or role in self.failed:
            return None
        key = name_key(first.name)
        fuller = self._one_of([key[:-1]], role) if key.endswith("dtm") else None
        if fuller and np.any(first.missing() & ~fuller.missing()):
            reason = f"{quoted(first.name)} is not filled in for everyone"
            self.table.feedback.decide(f"{reason}, so {quoted(fuller.name)} was read.")
            return fuller
        if role in STANDARD and not first.labels():
            return next((column for column in found if column.labels()), first)
        return first

    def _one_of(self, keys: Sequence[str], role: str) -> DataColumn | None:
        matches = [c for key in keys for c in self.by_key.get(key, []) if c not in self._claimed]
        return self.only(matches, role) if matches else None

    def _other_identifier(self) -> DataColumn | None:
        """One that is complete and never repeats. Repeats are looked for in every column later."""
        for column, *_ in self.by_key.values():
            usable = column not in self._claimed and "patient" not in self.failed
            if (
                usable
                and is_identifier_name(column.name)
                and len({*column.cells, ""}) > len(self.table)
            ):
                self.table.feedback.decide(f"{quoted(column.name)} identifies the patients.")
                return column
        return None

    def fail(self, role: str, message: str) -> None:
        self.failed.add(role)
        self.table.feedback.problems.append(f"{self.table.name}: {message}")

    def _names(self) -> str:
        return listed((quoted(column.name) for column in self.table.columns), most=20) or "none"
