"""Drafts a design for tables that cannot yet be read, and finds what it needs to be told."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from aptrial.design import Design
from aptrial.design.model import ColumnsSpec, ValuesSpec
from aptrial.endpoints import ENDPOINTS
from aptrial.errors import DataError
from aptrial.limits import MAX_ARMS
from aptrial.reading.columns import Columns
from aptrial.reading.contents import Contents, read_contents
from aptrial.reading.design_file import read_design
from aptrial.reading.feedback import Feedback
from aptrial.reading.files import TrialFiles
from aptrial.reading.joining.identifiers import UnknownIdentifierError
from aptrial.reading.names import ACTUAL_ARM, SYNONYMS, is_identifier_name, name_key
from aptrial.reading.numbers import parse_number
from aptrial.reading.opening import open_files, open_trial
from aptrial.reading.outcomes import YES_NO
from aptrial.reading.table import DataColumn
from aptrial.reading.value_labels import apply_value_labels
from aptrial.validation.defaults import complete
from aptrial.validation.write import Need
from aptrial.words.messages import fold, quoted
from aptrial.words.text import listed

HOLDS = {
    "arm": "each patient's arm, as randomised",
    "outcome": "the outcome. For a time to an event, give time and event in its place",
    "time": "the time to the event",
}
SUGGESTIVE = {"arm": r"arm|treat|trt|group|alloc|rx", "outcome": r"outc|resp|succ|aval|result"}
FOLLOW_FROM_OUTCOME = ("endpoint.prior", "endpoint.sd", "test.primary")


@dataclass(frozen=True)
class Sketch:
    """A design with stand-ins for the keys that are `needed` or `unsettled`."""

    design: Design
    assumed: tuple[str, ...]
    needed: dict[str, Need]
    unsettled: tuple[str, ...]
    """Keys that will follow from those needed."""


def sketch_design(
    data: TrialFiles, settings: Mapping[str, object], control: str | None
) -> Sketch | None:
    """A draft design for `aptrial init`, with the keys that the user must supply.

    None where the trouble is not about which column is which, or which arm is control.
    """
    stated, feedback, needed = read_design(None, settings), Feedback(), {}
    if stated.faults:
        return None
    names, arms = stated.table(ColumnsSpec), [*(stated.get("arms") or ()), *filter(None, [control])]
    try:
        table, _ = open_trial(data, stated, arms, feedback, blind=False)
        present = table.columns
    except UnknownIdentifierError as error:
        needed["columns.patient"] = Need("The patient's column in each file.", error.example)
        tables = [each.table for each in open_files(data, stated, feedback)]
        table, present = tables[0], [column for each in tables for column in each.columns]
    except DataError:
        return None
    columns = Columns(table, names)
    apply_value_labels(columns, stated.table(ValuesSpec), arms)
    contents = read_contents(columns, stated, control, blind=False)
    failed = [role for role in SYNONYMS if role in columns.failed]
    if any(_is_absent(present, getattr(names, role)) for role in failed if getattr(names, role)):
        return None  # A name that was typed is wrong.
    for role in failed:
        if getattr(names, role) is None:
            needed[f"columns.{role}"] = _column_needed(role, columns, present)
    needed |= _keys_needed(contents, columns, control)
    if not needed:
        return None
    if contents.outcomes is None or contents.form != "flag":
        contents.hints.unknown |= {"endpoint.better"} - stated.values.keys()
        if stated.get("endpoint.better") is None:
            needed["endpoint.better"] = Need("Which values are better: higher or lower.", "higher")
    contents.hints.unknown |= set(FOLLOW_FROM_OUTCOME) - stated.values.keys()
    if contents.form == "number" and stated.get("endpoint.sd") is None:
        needed["endpoint.sd"] = Need('The SD that the rule assumed, or "unknown".', "unknown")
    completed = complete(stated, contents.hints)
    if any(fault.key in stated.values for fault in completed.faults):
        return None
    unsettled = tuple(key for key in completed.doubtful if key not in stated.values)
    return Sketch(completed.design, completed.assumed, needed, unsettled)


def _is_absent(present: list[DataColumn], name: object) -> bool:
    return isinstance(name, str) and all(name_key(c.name) != name_key(name) for c in present)


def _column_needed(role: str, columns: Columns, present: list[DataColumn]) -> Need:
    likely = columns.candidates(role) or [c for c in present if c.is_free and _could_be(role, c)]
    pattern = SUGGESTIVE.get(role, role)
    likely.sort(
        key=lambda c: (not re.search(pattern, name_key(c.name)), _says_yes(c) == (role == "arm"))
    )
    shown = (f"{quoted(c.name)} ({listed(c.labels(), most=3)})" for c in likely)
    choices = f" It could be {listed(shown, 'or', most=8)}." if likely else ""
    # An example is offered only where the name speaks for it too, lest it be taken on trust.
    named = likely and (re.search(pattern, name_key(likely[0].name)) or len(likely) == 1)
    example = likely[0].name if named and name_key(likely[0].name) not in ACTUAL_ARM else "NAME"
    return Need(f"The column that holds {HOLDS.get(role, quoted(role))}.{choices}", example)


def _says_yes(column: DataColumn) -> bool:
    return len(YES_NO.keys() & set(map(fold, column.labels()))) == 2


def _could_be(role: str, column: DataColumn) -> bool:
    labels = column.labels()
    if is_identifier_name(column.name) or len(labels) < 2 or "prob" in name_key(column.name):
        return False
    if role == "arm":
        return len(labels) <= min(MAX_ARMS, len(column.cells) / 2) and all(column.cells)
    numbers = (any(parse_number(x, mark) is not None for mark in ".,") for x in labels[:50])
    return len(labels) <= 3 or all(numbers)


def _keys_needed(
    contents: Contents, columns: Columns, control: str | None
) -> Iterator[tuple[str, Need]]:
    arm = columns.find("arm")
    if "arms" in contents.hints.unknown and not (arm and control):
        labels = arm.labels() if arm else []
        if arm is None or 2 <= len(labels) <= MAX_ARMS:
            text = "The arms as the table spells them, with the control first."
            text += f" It has {listed(map(quoted, labels))}." if labels else ""
            yield "arms", Need(text, [control or "CONTROL", "OTHER"])
    if "endpoint.type" in contents.hints.unknown:
        yield "endpoint.type", Need(f"One of {listed(map(quoted, ENDPOINTS), 'or')}.", "TYPE")
