"""The design's dotted keys: which exist, and how messages name them."""

from collections.abc import Iterator
from typing import Any, get_args

from pydantic.fields import FieldInfo

from aptrial.design.model import Design
from aptrial.record import Record
from aptrial.words.messages import nearest, shell_word, toml, typed

TABLES: dict[str, type[Record]] = {
    name: kind
    for name, field in Design.model_fields.items()
    for kind in (field.annotation, *get_args(field.annotation))
    if isinstance(kind, type) and issubclass(kind, Record) and name != "analysis"
}


def _fields() -> Iterator[tuple[str, FieldInfo]]:
    for name, field in Design.model_fields.items():
        if name in TABLES:
            yield from ((f"{name}.{key}", f) for key, f in TABLES[name].model_fields.items())
        else:
            yield name, field


FIELDS = dict(_fields())
"""Every key, in the order of the design file."""

SIZES = ("planned_size", "allocation.burn_in", "allocation.block_size")
"""The keys that together fix the blocks."""

FLAGS = {
    "planned_size": "--planned-size",
    "endpoint.type": "--endpoint",
    "endpoint.better": "--better",
    "endpoint.sd": "--sd",
    "allocation.rule": "--rule",
    "allocation.burn_in": "--burn-in",
    "allocation.block_size": "--block-size",
    "allocation.tuning": "--tuning",
    "allocation.clip": "--clip",
    "test.primary": "--primary",
    "test.calibration": "--calibration",
    "test.alpha": "--alpha",
    "test.sides": "--two-sided",
    "test.t_min": "--t-min",
    "test.nulls": "--null",
}

OTHER_WORDS = {
    "control": "arms",
    "analyses": "analysis",
    "n": "planned_size",
    "sample_size": "planned_size",
    "direction": "endpoint.better",
    "sigma": "endpoint.sd",
    "floor": "allocation.clip",
    "cap": "allocation.clip",
    "two_sided": "test.sides",
    "delimiter": "file.separator",
    "filter": "file.rows",
    "where": "file.rows",
}
"""What people write for a key, where spelling alone would not find it."""


def mention(key: str) -> str:
    """The key, with its flag where it has one."""
    return f"{key} ({FLAGS[key]})" if key in FLAGS else key


def setting(key: str, value: object) -> str:
    """How to give a key this value, in a design file and on the command line."""
    words = (FLAGS[key], typed(value)) if key in FLAGS else ("--set", f"{key}={typed(value)}")
    return f"{key} = {toml(value)} ({' '.join(map(shell_word, words))})"


def nearest_key(key: str) -> str | None:
    """The known key that was most probably meant, in this table or another."""
    table, _, name = key.lower().replace("-", "_").rpartition(".")
    table = nearest(table, TABLES) or ""
    anywhere = {known.rpartition(".")[2]: known for known in reversed(FIELDS)} | OTHER_WORDS
    here = {k.rpartition(".")[2]: k for k in FIELDS if k.rpartition(".")[0] == table}
    for cutoff in (1.0, 0.8, 0.6):
        for names in (here, anywhere):
            if close := nearest(name, names, cutoff):
                return names[close]
    return None


def value_of(design: Design, key: str) -> Any:
    """The design's value for a dotted key; None if its whole table is left out."""
    table, _, name = key.rpartition(".")
    holder = getattr(design, table) if table else design
    return None if holder is None else getattr(holder, name)
