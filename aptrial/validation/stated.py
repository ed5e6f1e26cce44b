"""What the user stated of a design, checked key by key. It may be far from complete."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from aptrial.design import keys
from aptrial.design.faults import Fault
from aptrial.record import Notice, Record
from aptrial.validation.choices import adapter, choices, expected
from aptrial.validation.plan import key_problems
from aptrial.words.messages import did_you_mean, nearest, shortened, toml
from aptrial.words.text import listed

Spec = TypeVar("Spec", bound=Record)

# A single value stands for a list of one.
_LISTS = (
    *("test.nulls", "test.adjust_for", "columns.covariates", "columns.unused"),
    *("allocation.list_by", "conduct.update_cutoffs", "conduct.missed_updates"),
)


@dataclass
class Stated:
    """The keys that the user gave, in a file or by flag, and the faults of each by itself."""

    file: str | None = None
    """The name of the design file."""
    values: dict[str, Any] = field(default_factory=dict)
    """The valid values, by dotted key."""
    overridden: set[str] = field(default_factory=set)
    """Keys given by flag or keyword."""
    faults: list[Fault] = field(default_factory=list)
    doubtful: set[str] = field(default_factory=set)
    """Keys that the user tried to state, and got wrong."""
    notices: list[Notice] = field(default_factory=list)

    def get(self, key: str) -> Any:
        return self.values.get(key)

    def table(self, spec: type[Spec]) -> Spec:
        """One table whose keys are all optional, such as [columns]."""
        name = next(name for name, known in keys.TABLES.items() if known is spec)
        return spec.model_validate(nested(self.values).get(name, {}))

    def sentence(self, fault: Fault) -> str:
        """The fault as the user reads it, with the key and the file that stated it."""
        in_file = self.file and fault.key not in self.overridden
        return f"{f'{self.file}, ' if in_file else ''}{keys.mention(fault.key)}: {fault.message}"


def nested(values: Mapping[str, Any]) -> dict[str, Any]:
    """From dotted keys back to tables."""
    tables: dict[str, Any] = {}
    for key, value in values.items():
        table, _, name = key.rpartition(".")
        (tables.setdefault(table, {}) if table else tables)[name] = value
    return tables


def state(
    design: Mapping[str, Any], settings: Mapping[str, object], file: str | None = None
) -> Stated:
    """Lays `settings` over the design, and checks every key by itself."""
    stated = Stated(file)
    raw = dict(_dotted(_plain(design)))
    for key, value in _dotted(_plain(settings)):
        stated.overridden.add(_override(raw, key, value))
    for key, value in raw.items():
        if key not in keys.FIELDS:
            _refuse_key(stated, key, value)
            continue
        try:
            stated.values[key] = _validated(key, value)
        except (ValidationError, TypeError):
            problems = key_problems(value) if key == "analysis" else [_wrong_value(key, value)]
            stated.faults += (Fault(key, problem) for problem in problems)
            stated.doubtful.add(key)
    return stated


def _plain(value: Any) -> Any:
    """Models, tuples and NumPy values as the dicts, lists and numbers that TOML would give."""
    if isinstance(value, BaseModel):
        value = value.model_dump()
    elif hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items() if item is not None}
    return [_plain(item) for item in value] if isinstance(value, list | tuple) else value


def _dotted(design: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    for name, value in design.items():
        if name in keys.TABLES and isinstance(value, dict):
            yield from ((f"{name}.{key}", item) for key, item in value.items())
        else:
            yield name, value


def _override(raw: dict[str, Any], key: str, value: Any) -> str:
    """Applies one setting, which may reach inside a key, as "endpoint.prior.a" does."""
    parts = key.split(".", 2)
    if len(parts) == 3 and (outer := ".".join(parts[:2])) in keys.FIELDS:
        earlier = raw.get(outer)
        key, value = outer, (earlier if isinstance(earlier, dict) else {}) | {parts[2]: value}
    elif key == "test.nulls":
        earlier = _as_list(raw.get(key, []))
        value = earlier + [null for null in _as_list(value) if null not in earlier]
    raw[key] = value
    return key


def _as_list(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _as_text(value: Any) -> Any:
    return toml(value) if isinstance(value, int | float | date) else value


def _validated(key: str, value: Any) -> Any:
    if key == "arms" and isinstance(value, list):
        value = [str(arm) if type(arm) is int else arm for arm in value]
    elif key in ("values.missing", "values.withdrawn"):
        value = [toml(word) if type(word) in (int, float) else word for word in _as_list(value)]
    elif key == "values.arm" and isinstance(value, dict):
        value = {label: str(arm) if type(arm) is int else arm for label, arm in value.items()}
    elif key in ("file.sheet", "file.paramcd", "title", "report.protocol") and type(value) is int:
        value = str(value)
    elif key == "file.rows" and isinstance(value, dict):
        value = {name: list(map(_as_text, _as_list(labels))) for name, labels in value.items()}
    elif key in _LISTS:
        value = _as_list(value)
    checked = adapter(key).validate_python(value)
    if isinstance(value, bool) and not isinstance(checked, bool):
        raise TypeError(key)
    return checked


def _wrong_value(key: str, value: Any) -> str:
    hint = ""
    if isinstance(value, str):
        hint = did_you_mean(value, choices(key))
        with suppress(ValueError):
            float(value)
            hint = " Write a number without quotes."
    return f"{shortened(toml(value))} is not allowed. Give {expected(key)}.{hint}"


def _refuse_key(stated: Stated, key: str, value: Any) -> None:
    table = nearest(key, keys.TABLES) if "." not in key else None
    inside = [known for known in keys.FIELDS if known.startswith(f"{table}.")]
    if key in keys.TABLES:
        names = listed(known.partition(".")[2] for known in inside)
        message = f"this must be a table. Write [{key}] on a line, and under it any of {names}."
        stated.doubtful.update(inside)
    elif table and isinstance(value, dict):
        message = f"unknown table. Did you mean [{table}]?"
        stated.doubtful.update(inside)
    elif meant := keys.nearest_key(key):
        message = f"unknown key. {_pointer(key, meant)}"
        stated.doubtful.add(meant)
    else:
        here = key.rpartition(".")[0]
        known = [k.rpartition(".")[2] for k in keys.FIELDS if k.rpartition(".")[0] == here]
        known += [] if here in keys.TABLES else [f"[{name}]" for name in keys.TABLES]
        message = f"unknown key. Remove it, or use one of {listed(known, 'or')}."
    stated.faults.append(Fault(shortened(key), message))
    if key in stated.overridden:
        stated.overridden.add(shortened(key))


def _pointer(key: str, meant: str) -> str:
    table = meant.rpartition(".")[0]
    if table == key.rpartition(".")[0]:
        return f"Did you mean {meant}?"
    place = f"under [{table}]" if table else "at the top of the file, before any [table]"
    return f"Did you mean {meant}? It belongs {place}."
