"""Chooses between a column's codes and the labels that the file gives them."""

from collections.abc import Collection, Mapping

from aptrial.design.model import ValuesSpec
from aptrial.reading.columns import Columns
from aptrial.reading.names import name_key, reveals_arms
from aptrial.reading.outcomes import EVENT_WORDS, GOOD_BAD, YES_NO
from aptrial.reading.table import DataColumn
from aptrial.words.messages import fold, quoted
from aptrial.words.text import listed


def apply_value_labels(columns: Columns, values: ValuesSpec, arms: Collection[str]) -> None:
    """Replaces codes by their labels, in each column where the labels are what is meant.

    `arms` are all the names that the user gave for arms.
    """
    censoring = {"censored", "cnsr", name_key(columns.stated.censored or "censored")}
    stated = {fold(label) for label in (*values.outcome, *values.event)}
    for column in columns.table.columns:
        if not column.value_labels:
            continue
        gone = {c for c, label in column.value_labels.items() if _means_missing(label, column)}
        if reveals_arms(column.name, columns.stated):
            wanted = _names_arms(column, {fold(arm) for arm in (*arms, *values.arm)})
        else:
            flip = name_key(column.name) in censoring
            events = {word: 1 - value if flip else value for word, value in EVENT_WORDS.items()}
            wanted = _names_outcomes(column, gone, YES_NO | GOOD_BAD | events, stated)
        if wanted:
            column.cells = [_label(column, cell) for cell in column.cells]
        else:
            column.cells = [_label(column, c) if c in gone else c for c in column.cells]


def labels_decision(column: DataColumn) -> str | None:
    """What the file's labels say, for a column that was used."""
    present = set(column.cells)
    pairs = [
        f"{code} = {quoted(label)}"
        for code, label in column.value_labels.items()
        if present & {code, label}
    ]
    return f"The file labels {quoted(column.name)}: {listed(pairs)}." if pairs else None


def _label(column: DataColumn, cell: str) -> str:
    """A code that the design calls missing must still be known for one."""
    return cell if fold(cell) in column.table.missing else column.value_labels.get(cell) or cell


def _means_missing(label: str, column: DataColumn) -> bool:
    """On a scale, "none" is a value."""
    return fold(label) in column.table.missing - {"none", "", "-"}


def _names_arms(column: DataColumn, given: set[str]) -> bool:
    codes = set(column.cells)
    by_label = sum(fold(_label(column, code)) in given for code in codes)
    return by_label >= sum(fold(code) in given for code in codes)


def _names_outcomes(
    column: DataColumn, gone: set[str], meanings: Mapping[str, float], stated: set[str]
) -> bool:
    """Labels win wherever the codes alone would be misread, or could not be read."""
    codes = [code for code in column.labels() if code not in gone]
    labels = {code: fold(_label(column, code)) for code in codes}
    if stated & set(labels.values()) or stated & set(map(fold, codes)):
        return bool(stated & set(labels.values()) - set(map(fold, codes)))
    if not all(code in column.value_labels for code in codes):
        return False
    known = {code: meanings[label] for code, label in labels.items() if label in meanings}
    if len(known) == len(codes) or any(fold(c) != f"{x:g}" for c, x in known.items()):
        return True
    return len(codes) == 2 and set(map(fold, codes)) != {"0", "1"}
