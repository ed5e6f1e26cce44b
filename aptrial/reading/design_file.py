"""Finds and reads the design that the user stated."""

import re
import tomllib
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from aptrial.design import Design
from aptrial.errors import DataError, DesignError, UsageError
from aptrial.reading.files import TrialFiles, paths_of
from aptrial.reading.text import decode, read_bytes
from aptrial.record import Notice
from aptrial.validation.stated import Stated, state
from aptrial.words.messages import quoted, shortened, toml
from aptrial.words.text import listed

DesignSource = str | PathLike[str] | Mapping[str, Any] | Design
MAX_DESIGN_BYTES = 4 * 1024**2


def design_path(data: TrialFiles | None, design: DesignSource | None) -> Path | None:
    """The design file that `load_inputs` would read for these arguments, if any."""
    if isinstance(design, str | PathLike):
        return Path(design)
    paths = paths_of(data) if design is None and data is not None else []
    beside = (path.with_suffix(".toml") for path in paths if path.name and path.suffix != ".toml")
    found = {path.resolve(): path for path in beside if path.exists()}
    if len(found) > 1:
        names = listed(sorted(map(str, found.values())), "or")
        raise UsageError(f"The design could be {names}. Choose one with --design.")
    return next(iter(found.values()), None)


def read_design(design: DesignSource | None, settings: Mapping[str, object]) -> Stated:
    """What a file, a mapping or a `Design` states, with `settings` laid over it."""
    if isinstance(design, str | PathLike):
        name = Path(design).name
        tables, assumed = _parse(Path(design))
        stated = state(tables, settings, name)
        texts = toml(tables).split('"') if assumed else ()
        if sample := next((text for text in texts if not text.isascii()), None):
            stated.notices.append(_encoding_notice(name, sample))
        return stated
    if isinstance(design, Design):
        return state(design.model_dump(), settings)
    if design is None or isinstance(design, Mapping):
        return state(design or {}, settings)
    raise UsageError(f"The design must be a path, a mapping or a Design, not {type(design)}.")


def _encoding_notice(name: str, sample: str) -> Notice:
    message = (
        f"{name} is not UTF-8, and was read as Western European text. If {quoted(sample)} looks "
        "wrong, save the file again as UTF-8."
    )
    return Notice(code="encoding-assumed", message=message)


def _parse(path: Path) -> tuple[dict[str, Any], bool]:
    """The design, and whether its encoding had to be assumed."""
    try:
        text, assumed = decode(read_bytes(path, MAX_DESIGN_BYTES, DesignError), path.name)
    except DataError as error:
        raise DesignError(error.problems) from None
    try:
        return tomllib.loads(text), assumed
    except tomllib.TOMLDecodeError as error:
        raise DesignError(_syntax_problem(path.name, text, str(error))) from None
    except (RecursionError, ValueError):
        raise DesignError(f"{path.name}: this is not a design file in TOML.") from None


def _syntax_problem(name: str, text: str, complaint: str) -> str:
    place = re.search(r" \(at line (\d+), column \d+\)", complaint)
    if place is None:
        return f"{name}: not valid TOML: {complaint}. Look for an unclosed quote or bracket."
    line = text.split("\n")[int(place[1]) - 1].strip()
    if re.search("[“”‘’]", line):
        remedy = 'Use straight quotes (") in place of curly ones.'
    elif "overwrite" in complaint or "twice" in complaint:
        remedy = "Give each key and each [table] once."
    else:
        remedy = 'Write key = value, with words in "quotes" and numbers such as 0.5.'
    cause = complaint[: place.start()]
    return f"{name}, line {place[1]}: not valid TOML ({cause}): {shortened(line)}. {remedy}"
