"""Reads which arm each patient joined, and which arm is control."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from functools import cache

import numpy as np

from aptrial.arrays import Arms
from aptrial.limits import MAX_LOGGED_ARMS
from aptrial.reading.table import DataColumn
from aptrial.words.messages import did_you_mean, fold, nearest, quoted
from aptrial.words.text import listed

CONTROL_NAMES = re.compile(
    r"(?:\d+[\W_]+)?(?:arm[\W_]+)?"
    r"(?:controls?|ctrl|ctl|pbo|soc|standard|conventional|comparator|reference|untreated|none|tau"
    r"|(?:standard|usual|routine|conventional)[\W_]*(?:of[\W_]*)?(?:care|therapy|treatment)"
    r"|treatment as usual|no[\W_]treatment)"
    r"(?:[\W_]+(?:arm|group))?"
    r"|.*(?<![a-z])(?:placebo|sham)(?![a-z]).*"
)
"""Whole labels only, since "tight control" may well be the new treatment."""
CONTROL_CODES = re.compile(r"0|0_.*|false|no")
RARE = 0.05
"""A label this rare, and much like another, is more probably a misspelling than an arm."""


def infer_arms(
    column: DataColumn, mapping: Mapping[str, str], control: str | None, *, numbered: bool
) -> tuple[str, ...] | None:
    """The arms that the column holds, control first. None where that cannot be told."""
    names = _names(column, mapping)
    spellings: dict[str, str] = {}
    for name, _ in Counter(names).most_common():
        spellings.setdefault(fold(name), fold(name) if fold(name).isdecimal() else name)
    counts = Counter(map(cache(fold), names))
    for label in column.table.missing - {"none"}:
        counts.pop(label, None)
    labels = sorted(counts, key=_natural)
    shown = listed(quoted(spellings[label]) for label in labels)
    if not 2 <= len(labels) <= MAX_LOGGED_ARMS:
        remedy = "List them as arms in the design" if len(labels) < 2 else "Check columns.arm"
        found = f"{len(labels):,} ({shown})" if labels else "none"
        column.problem(f"a trial has 2 to {MAX_LOGGED_ARMS} arms, and this has {found}. {remedy}.")
        return None
    if _report_misspellings(column, counts, spellings):
        return None
    first = _control(labels, control, mapping, numbered)
    if first not in labels:
        cause = "cannot tell which arm is control"
        if control is not None:
            cause = f"the control, {quoted(control)}, is not among the arms"
        column.problem(
            f"{cause}. They are {shown}. Name it with --control, or list the arms in the design "
            "file, control first."
        )
        return None
    return tuple(spellings[label] for label in sorted(labels, key=lambda label: label != first))


def read_arms(
    column: DataColumn, arms: Sequence[str], mapping: Mapping[str, str], *, numbered: bool
) -> Arms:
    """Each patient's position in `arms`. A `numbered` table may count the arms from 1."""
    position = {fold(arm): k for k, arm in enumerate(arms)}
    labels = list(map(cache(fold), _names(column, mapping)))
    if numbered and not position.keys() & set(labels):
        position = {str(k + 1): k for k in range(len(arms))}
    codes = np.array([position.get(label, -1) for label in labels], dtype=np.int8)

    blank = (codes < 0) & column.missing()
    remedy = "Fill it in, or remove the row if nobody was randomised."
    if any(other.role == "rows" for other in column.table.columns):
        remedy += (
            " To take it from another of the patient's rows, set columns.patient, and make sure "
            "that nobody has two arms."
        )
    column.reject(blank, "no arm", remedy)
    # A mapping that leads to no arm is reported as a fault of the design.
    mapped = set(map(fold, mapping))
    unknown = (codes < 0) & ~blank & ~column.where_true(lambda cell: fold(cell) in mapped)
    if unknown.any():
        example = column.cells[int(np.argmax(unknown))]
        column.reject(
            unknown,
            "not one of the arms",
            f"They are {listed(map(quoted, arms))}.{did_you_mean(example, arms)} "
            "Correct the cell or arms in the design, or say what the label means under values.arm.",
        )
    cells = dict(zip(codes.tolist(), column.cells, strict=True))
    described = [
        arm if fold(cells.get(k, arm)) == fold(arm) else f"{cells[k]} = {arm}"
        for k, arm in enumerate(arms)
    ]
    column.use("arm", ", ".join([f"{described[0]} (the control)", *described[1:]]))
    return codes


def _names(column: DataColumn, mapping: Mapping[str, str]) -> list[str]:
    meanings = {fold(label): arm for label, arm in mapping.items()}
    names = {cell: meanings.get(fold(cell), " ".join(cell.split())) for cell in set(column.cells)}
    return [names[cell] for cell in column.cells]


def _natural(label: str) -> list[str]:
    """Sorts "dose 2" before "dose 10"."""
    return [part.zfill(20) if part.isdecimal() else part for part in re.split(r"(\d+)", label)]


def _control(
    labels: list[str], stated: str | None, mapping: Mapping[str, str], numbered: bool
) -> str | None:
    if stated is not None:
        meanings = {fold(label): fold(arm) for label, arm in mapping.items()}
        return fold(stated) if fold(stated) in labels else meanings.get(fold(stated))
    if numbered and "1" in labels:
        return "1"
    for pattern in (CONTROL_NAMES, CONTROL_CODES):
        if found := [label for label in labels if pattern.fullmatch(label)]:
            return found[0] if len(found) == 1 else None
    return None


def _report_misspellings(
    column: DataColumn, counts: Counter[str], spellings: dict[str, str]
) -> bool:
    """A mistyped label must not become an arm of its own."""
    doubts = {label: doubt for label in counts if (doubt := _doubt(label, counts, spellings))}
    for label, doubt in doubts.items():
        faulty = np.array([fold(cell) == label for cell in column.cells])
        remedy = "Correct it. If it is an arm of its own, list the arms in the design."
        column.reject(faulty, doubt, remedy)
    return any(fold(cell) in doubts for cell in set(column.cells))


def _doubt(label: str, counts: Counter[str], spellings: dict[str, str]) -> str | None:
    common = [other for other, n in counts.items() if counts[label] <= max(1, RARE * n) < n]
    overlapping = (other for other in common if other in label or label in other)
    meant = nearest(label, common, 0.75) or next(overlapping, None)
    if meant and re.sub(r"\d", "", label) != re.sub(r"\d", "", meant):
        return f"this looks like a slip for {quoted(spellings[meant])}"
    if len(counts) > 2 and counts[label] == 1 and RARE * counts.total() >= 1:
        return "no other patient is on this arm"
    return None
