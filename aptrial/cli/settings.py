"""Reads the value of a design key as it is typed on the command line."""

import re
import tomllib
from contextlib import suppress
from types import NoneType, UnionType
from typing import Annotated, Any, Union, get_args, get_origin

from aptrial.design.keys import FIELDS


def parse_setting(key: str, text: str) -> object:
    r"""A value as in a design file, except that quotes and a list's brackets may be left off.

    `\u0024` stands for that character anywhere, since shells cannot agree on how to quote some.
    """
    return _unescaped(_parsed(_types_of(key), text))


def _parsed(types: set[Any], text: str) -> object:
    # A name stays a name, though it be empty or look like a number, a date or a list.
    if str in types and types <= {str, dict[str, str]} and not text.startswith(tuple("\"'{")):
        return text
    if types == {str, tuple[str, ...]} and not text.startswith(tuple("\"'[")):
        return text
    names = tuple[str, ...] in types and types <= {str, tuple[str, ...]}
    if not names or text.startswith(tuple("\"'{[")):
        for spelling in (text, f"[{text}]"):
            with suppress(tomllib.TOMLDecodeError):
                return tomllib.loads(f"value = {spelling}")["value"]
    bracketed = text.startswith("[") and text.endswith("]")
    items = [item.strip() for item in (text[1:-1] if bracketed else text).split(",")]
    if names:
        return [item.strip("\"'") if bracketed else item for item in items if item]
    with suppress(ValueError):
        numbers = [float(item) for item in items]
        return numbers if bracketed or len(numbers) > 1 else numbers[0]
    return text


def _types_of(key: str) -> set[Any]:
    """What the key accepts. It may reach inside a table of labels, as `file.rows.visit` does."""
    outer = ".".join(key.split(".")[:2])
    types = _alternatives(FIELDS[outer].annotation) if outer in FIELDS else set()
    if key == outer:
        return types
    entries = (get_args(each)[1] for each in types if get_origin(each) is dict)
    return set().union(*map(_alternatives, entries))


def _alternatives(annotation: Any) -> set[Any]:
    if get_origin(annotation) is Annotated:
        return _alternatives(get_args(annotation)[0])
    if get_origin(annotation) in (Union, UnionType):
        return set().union(*map(_alternatives, get_args(annotation)))
    return {annotation} - {NoneType}


def _unescaped(value: Any) -> Any:
    match value:
        case str():
            return re.sub(
                r"\\u(?![dD][89a-fA-F])([\da-fA-F]{4})", lambda x: chr(int(x[1], 16)), value
            )
        case list():
            return list(map(_unescaped, value))
        case dict():
            return {_unescaped(key): _unescaped(item) for key, item in value.items()}
    return value
