"""Narrows a table with several rows a patient, as `file.rows` and `file.paramcd` ask."""

import re
from collections.abc import Collection
from itertools import compress

import numpy as np

from aptrial.arrays import Bools
from aptrial.design.keys import setting
from aptrial.design.model import FileSpec
from aptrial.errors import DataError
from aptrial.reading.baseline_rows import carry_randomisation, is_blank
from aptrial.reading.columns import Columns
from aptrial.reading.feedback import Feedback
from aptrial.reading.names import is_identifier_name, name_key, not_arms, reveals_arms
from aptrial.reading.table import DataColumn
from aptrial.words.messages import fold, quoted, toml
from aptrial.words.numbers import counted
from aptrial.words.text import listed

_POPULATION = re.compile(
    r"(?:is|in)?(?:pp|pps|pprot|perprotocol|saf|safety|compl|completer|mitt|fas|eval|evaluable)"
    r"(?:pop(?:ulation)?|set)?(?:fl|fn|flag|yn)?"
)
"""The names of flags for populations that are chosen after randomisation."""


def choose_rows(
    columns: Columns, spec: FileSpec, arms: Collection[str], *, blind: bool, is_list: bool = True
) -> None:
    """Narrows the table to the rows that `file.rows` and `file.paramcd` choose.

    `arms` are all the names that the user gave for arms. A patient who loses every row of a file
    that is not the list stays in the trial.
    """
    table, stated = columns.table, columns.stated.patient
    identifiers = (column for column in table.columns if is_identifier_name(column.name))
    named = columns.called(stated) if stated and isinstance(stated, str) else identifiers
    people = table.identifier or next(iter(named), None)
    arm = next((column for column in columns.candidates("arm") if any(column.cells)), None)
    if people and arm:
        carry_randomisation(columns, people, arm)
    randomised = _randomised(people, arm)
    for name, labels in (spec.rows or {}).items():
        if (column := columns.named(name, "rows", table="file")) is None:
            raise DataError(table.feedback.problems)
        if is_list and _POPULATION.fullmatch(name_key(column.name)):
            _refuse_a_population(column, labels, people, arm)
        if blind:
            _keep_blind(column, labels, arm, by_arm=_holds_arms(column, columns, arms))
        else:
            _keep(column, labels, "rows")
    if parameter := next(iter(columns.by_key.get("paramcd", [])), None):
        _keep(parameter, (spec.paramcd or _only_parameter(parameter),), "paramcd")
    elif spec.paramcd is not None:
        table.feedback.unused("file.paramcd", "the table has no PARAMCD column")
    if people and is_list:
        _warn_of_lost(randomised - set(people.cells), table.feedback)


def _refuse_a_population(
    column: DataColumn, labels: tuple[str, ...], people: DataColumn | None, arm: DataColumn | None
) -> None:
    kept = rows_with(column, labels, "file.rows")
    names = people.cells if people else [str(row) for row in range(kept.size)]
    randomised = compress(names, arm.where_true(_arms(arm).__contains__)) if arm else names
    if lost := set(randomised) - set(compress(names, kept)):
        rows = toml({column.name: labels[0] if len(labels) == 1 else labels})
        raise DataError(
            f"{column.where}: file.rows would take {counted(len(lost), 'randomised patient')} out "
            "of the allocation's history. Remove it there, and name the population in the design: "
            f"under a line [[analysis]], give it a name and rows = {rows}."
        )


def _arms(column: DataColumn) -> set[str]:
    """The cells that name an arm, by their code or their label."""
    labels = {c: column.value_labels.get(c, c) for c in set(column.cells) if not is_blank(c)}
    false = not_arms(set(labels.values()))
    return {cell for cell, label in labels.items() if label not in false}


def arms_among(column: DataColumn, rows: Bools) -> set[str]:
    return set(map(fold, _arms(column).intersection(compress(column.cells, rows))))


def _randomised(people: DataColumn | None, arm: DataColumn | None) -> set[str]:
    cells = people.cells if people else []
    return set(compress(cells, arm.where_true(_arms(arm).__contains__)) if arm else cells) - {""}


def _holds_arms(column: DataColumn, columns: Columns, arms: Collection[str]) -> bool:
    """Blind work need not be told which column has the arms, so their names count too."""
    if reveals_arms(column.name, columns.stated) and not columns.is_subgroup(column):
        return True
    names = {label for label in map(fold, arms) if not label.isdecimal()}
    return len(names.intersection(map(fold, set(column.cells)))) >= 2


def _keep_blind(
    column: DataColumn, labels: tuple[str, ...], arm: DataColumn | None, by_arm: bool
) -> None:
    """Refuses a choice that drops an arm by name, or that leaves one arm by another column."""
    watched, table = column if by_arm else arm, column.table
    before = set(map(fold, _arms(watched))) if watched else set()
    spellings, wanted = _spellings(column), set(map(fold, labels))
    if by_arm:  # Quietly, as any message would quote the arms.
        table.keep([i for i, cell in enumerate(column.cells) if spellings[cell] & wanted])
    else:
        _keep(column, labels, "rows")
    after = before.intersection(map(fold, set(watched.cells if watched else ())))
    if len(after) < (len(before) if by_arm else min(len(before), 2)):
        raise arms_left_out(column)


def arms_left_out(column: DataColumn) -> DataError:
    """The refusal of a choice of rows that would let an open report show one arm."""
    return DataError(
        f"{column.table.name}: by choosing on {quoted(column.name)}, file.rows leaves out whole "
        "arms. An open report must pool them all. Take that column out of file.rows."
    )


def _only_parameter(column: DataColumn) -> str:
    if len({fold(cell) for cell in column.cells}) > 1:
        raise DataError(
            f"{column.where}: there are several parameters, {_present(column)}. "
            f"Choose one, as in {setting('file.paramcd', column.labels()[0])}."
        )
    return column.cells[0]


def _present(column: DataColumn) -> str:
    return listed(map(quoted, {fold(cell): cell for cell in column.cells}.values()))


def _spellings(column: DataColumn) -> dict[str, set[str]]:
    """A coded cell answers to its code and to its label."""
    return {c: {fold(c), fold(column.value_labels.get(c, c))} for c in set(column.cells)}


def rows_with(column: DataColumn, labels: tuple[str, ...], key: str) -> Bools:
    """Which rows have one of these labels. `key` names the setting, for a label that none has."""
    spellings, kept = _spellings(column), np.zeros(len(column.cells), dtype=bool)
    for label in labels:
        found = np.array([fold(label) in spellings[cell] for cell in column.calculated().cells])
        if not found.any():
            raise DataError(
                f"{column.where}: no row has {quoted(label)} ({key}). It holds {_present(column)}."
            )
        kept |= found
    return kept


def _keep(column: DataColumn, labels: tuple[str, ...], key: str) -> None:
    kept, rows = rows_with(column, labels, f"file.{key}"), len(column.table)
    column.table.keep(np.flatnonzero(kept).tolist())
    count = f"{len(column.table):,} of the {rows:,} rows"
    column.use(key, f"{listed(dict.fromkeys(column.cells), 'or', most=4)}: {count}")
    if key == "rows":
        shown = listed(map(quoted, labels), "or")
        column.table.feedback.decide(
            f"Rows with {shown} in {quoted(column.name)} were kept: {count}."
        )


def _warn_of_lost(patients: set[str], feedback: Feedback) -> None:
    if patients:
        feedback.notice(
            "patients-left-out",
            f"The choice of rows leaves out {counted(len(patients), 'patient')} altogether "
            f"({listed(map(quoted, sorted(patients)), most=4)}). Each who was randomised needs a "
            "row, even with no outcome: the blocks are counted from the rows. To analyse a "
            "population, give its rows to an [[analysis]].",
        )
