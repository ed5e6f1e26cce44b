"""A result as single values, each under a path that does not depend on the order of rows."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

# The keys that say which row of a table this is. Those of the first set hold aptrial's own words.
_TERMS = ("code", "name", "kind")
_IDENTITY = (
    *_TERMS,
    *("arm", "calibration", "shape", "assumption", "null_arms", "others", "column", "number"),
    *("stance", "subgroup", "period"),
)


@dataclass(frozen=True)
class Place:
    """Where a value stands in a result."""

    path: str = ""
    """Such as tests[last-block, ECMO, pooled].p_value."""
    keys: tuple[str, ...] = ()
    """Such as ("tests", "p_value")."""
    terms: frozenset[str] = frozenset()
    """The warning, statistic, challenge or scenario of each row on the way."""

    def under(self, pattern: str) -> bool:
        """Whether it lies at or below dotted keys; with ":term", only in the rows of that term."""
        dotted, _, term = pattern.partition(":")
        keys = tuple(dotted.split("."))
        return self.keys[: len(keys)] == keys and (not term or term in self.terms)

    def key(self, key: str) -> "Place":
        return Place(f"{self.path}.{key}" if self.path else key, (*self.keys, key), self.terms)


def rows(place: Place, items: list[Any]) -> dict[Place, Any]:
    """A list's items by identity where they have one, and otherwise by position."""
    return dict(zip(_places(place, items), items, strict=True))


def _places(place: Place, items: list[Any]) -> Iterator[Place]:
    seen: Counter[str] = Counter()
    for index, item in enumerate(items):
        row = item if isinstance(item, dict) else {}
        name = ", ".join(str(row[key]) for key in _IDENTITY if row.get(key) is not None)
        if place.keys == ("assumed",):
            name = item
        seen[name] += 1
        label = f"{name} #{seen[name]}" if seen[name] > 1 else name
        terms = place.terms | {row[key] for key in _TERMS if key in row}
        yield replace(place, path=f"{place.path}[{label if name else index}]", terms=terms)


class Absent:
    """Stands for a key or a row that one result lacks, and the other has."""


Records = tuple[dict[str, Any], dict[str, Any]]
"""A record as stored, and as recomputed."""


@dataclass(frozen=True)
class ValuePair:
    """One value as stored and as recomputed; or a whole part that only one of them has."""

    place: Place
    stored: Any
    recomputed: Any
    is_row: bool = False
    within: tuple[Records, ...] = ()
    """The records that hold it, from the nearest out to the whole result."""

    def holder(self, key: str) -> Records:
        """The nearest of those that has this key, as recomputed; or an empty one."""
        return next((each for each in self.within if key in each[1]), ({}, {}))

    def beside(self, key: str) -> Any:
        """The recomputed value of the nearest such key, which no edit can have reached."""
        return self.holder(key)[1].get(key)


def pairs(
    stored: Any, again: Any, place: Place, is_row: bool = False, within: tuple[Records, ...] = ()
) -> Iterator[ValuePair]:
    """Walks two results as JSON, and gives each value of one beside that of the other."""
    if isinstance(stored, dict) and isinstance(again, dict):
        within = (stored, again), *within
        for key in stored | again:
            old, new = stored.get(key, Absent), again.get(key, Absent)
            yield from pairs(old, new, place.key(key), False, within)
    elif isinstance(stored, list) and isinstance(again, list):
        then, now = rows(place, stored), rows(place, again)
        for row in then | now:
            yield from pairs(then.get(row, Absent), now.get(row, Absent), row, True, within)
    else:
        yield ValuePair(place, stored, again, is_row, within)
