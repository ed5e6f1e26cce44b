"""Joins tables on the patient. The list says who is in the trial, and in which order."""

import re
from collections.abc import Collection, Sequence
from dataclasses import replace

from aptrial.design.keys import setting
from aptrial.design.model import ColumnsSpec, FileSpec, ValuesSpec
from aptrial.errors import DataError
from aptrial.reading.columns import Columns
from aptrial.reading.joining.agreement import unite
from aptrial.reading.joining.identifiers import (
    IdentifierPair,
    find_link,
    identity,
    match,
    stated_identifier,
)
from aptrial.reading.joining.matching import (
    check_all_listed,
    check_once_each,
    describe_match,
    warn_of_row_numbers,
)
from aptrial.reading.joining.randomisation_list import found_in
from aptrial.reading.names import name_key, reveals_arms
from aptrial.reading.rows import arms_among, arms_left_out, choose_rows
from aptrial.reading.table import DataColumn, DataTable
from aptrial.validation.stated import Stated
from aptrial.words.messages import fold, quoted
from aptrial.words.text import listed

MOST_NAMED = 8


def join(
    the_list: DataTable,
    others: Sequence[DataTable],
    stated: Stated,
    arms: Collection[str],
    *,
    blind: bool,
) -> DataTable:
    """A table with the list's rows. Each column still knows its own file, and its rows there."""
    names, spec, feedback = stated.table(ColumnsSpec), stated.table(FileSpec), the_list.feedback
    tables = [the_list, *others]
    for table, column in zip(tables, stated_identifier(tables, names), strict=True):
        table.identifier = column
    links = [find_link(the_list, other, names) for other in others]
    for link in links:
        warn_of_row_numbers(link, names)
    for column in (links[0].listed, *(link.other for link in links)):
        column.table.identifier = column.calculated()
    # Whomever file.rows takes off the list is left out of the other files too.
    matches = [match(link.listed, link.other) for link in links]
    labels = [set(map(fold, link.listed.cells)) for link in links]
    before = [set(link.other.cells) for link in links]
    arm = found_in(the_list, names, "arm")
    _choose_rows(tables, names, spec, arms, blind)
    for column in dict.fromkeys(link.listed for link in links):
        check_once_each(column, list(map(identity, column.cells)), names, spec)
    for link, matched, known, earlier in zip(links, matches, labels, before, strict=True):
        people = [matched.get(cell, identity(cell)) for cell in link.other.cells]
        check_once_each(link.other, people, names, spec)
        # With no arm anywhere there is no list, and the reader asks for the arm.
        if arm or blind:
            check_all_listed(link, matched, {c for c in link.other.cells if fold(c) not in known})
        if blind and arm:
            _check_pooled(link, matched, earlier, arm)
    if feedback.problems:
        raise DataError(feedback.problems)

    feedback.decide(f"{the_list.name} is the randomisation list.")
    for link, matched in zip(links, matches, strict=True):
        _align(link, matched, links[0].listed)
    name = listed(table.name for table in tables)
    joined = DataTable(name, the_list.rows, feedback, parts=tables, identifier=the_list.identifier)
    joined.columns = list(the_list.columns)
    for link in links:
        _add_columns(joined, link, stated, blind)
    if arm:
        _keep_to_listed_arm(joined, arm, stated, blind)
    if feedback.problems:
        raise DataError(feedback.problems)
    for table in tables:
        table.columns = joined.columns
    return joined


def _choose_rows(
    tables: list[DataTable], names: ColumnsSpec, spec: FileSpec, arms: Collection[str], blind: bool
) -> None:
    """Each choice applies to the files that have its column."""
    each, wanted = [Columns(table, names) for table in tables], spec.rows or {}
    everything = [column for table in tables for column in table.columns]
    whole = Columns(
        replace(tables[0], name=listed(x.name for x in tables), columns=everything), names
    )
    for name in wanted:
        if not whole.called(name):
            whole.named(name, "rows", table="file")
            raise DataError(whole.table.feedback.problems)
    if spec.paramcd is not None and "paramcd" not in whole.by_key:
        whole.table.feedback.unused("file.paramcd", "no file has a PARAMCD column")
    for columns in each:
        own = {
            "rows": {name: labels for name, labels in wanted.items() if columns.called(name)},
            "paramcd": spec.paramcd if "paramcd" in columns.by_key else None,
        }
        is_list = columns is each[0]
        choose_rows(columns, spec.model_copy(update=own), arms, blind=blind, is_list=is_list)


def _check_pooled(
    link: IdentifierPair, matched: dict[str, str], earlier: set[str], arm: DataColumn
) -> None:
    """A choice of rows in another file must not leave the outcomes of one arm alone."""

    def arms_of(cells: Collection[str]) -> set[str]:
        people = {matched[cell] for cell in cells if cell in matched}
        return arms_among(arm, link.listed.where_true(lambda cell: identity(cell) in people))

    chooser = next((c for c in link.other.table.columns if c.role in ("rows", "paramcd")), None)
    if chooser and len(arms_of(link.other.cells)) < min(len(arms_of(earlier)), 2):
        raise arms_left_out(chooser)


def _align(link: IdentifierPair, matched: dict[str, str], patients: DataColumn) -> None:
    """Gives the other table the list's rows, with empty ones for the patients that it lacks."""
    table = link.other.table
    at = {matched[cell]: i for i, cell in enumerate(link.other.cells) if cell in matched}
    positions = [at.get(identity(cell)) for cell in link.listed.cells]
    describe_match(link, matched, sum(i is not None for i in positions))
    table.lacking = {row: patients.cells[row] for row, i in enumerate(positions) if i is None}
    if table.lacking:
        table.add_empty_row()
    table.keep([len(table) - 1 if i is None else i for i in positions])


def _add_columns(joined: DataTable, link: IdentifierPair, stated: Stated, blind: bool) -> None:
    earlier = Columns(replace(joined, columns=list(joined.columns)), stated.table(ColumnsSpec))
    own = Columns(link.other.table, earlier.stated)
    for column in link.other.table.columns:
        twins = earlier.called(column.name)
        if column is link.other:
            column.use("join", f"matched with {quoted(link.listed.name)}")
            joined.columns += [] if link.same_name else [column]
        elif twins and own.called(twins[0].name) == [column] and not _is_of_the_file(column):
            if twins[0] in joined.columns:
                _unite(joined, twins[0], column, stated, blind)
        else:
            joined.columns.append(column)


def _is_of_the_file(column: DataColumn) -> bool:
    """Nameless columns, and the row numbers of pandas and Dataset-JSON, are each file's own."""
    return bool(
        re.fullmatch(r"\(index\)|\(column \d+\)|Unnamed: \d+|ITEMGROUPDATASEQ", column.name)
    )


def _keep_to_listed_arm(joined: DataTable, arm: DataColumn, stated: Stated, blind: bool) -> None:
    """ADaM repeats ADSL's TRT01P as TRTP, which would be preferred, though it may lack patients."""
    names = stated.table(ColumnsSpec)
    other = found_in(joined, names, "arm")
    if other and other.table is not arm.table and name_key(other.name) != name_key(arm.name):
        joined.columns.remove(other)
        if arm in joined.columns:
            _unite(joined, arm, other, stated, blind)


def _unite(
    joined: DataTable, first: DataColumn, second: DataColumn, stated: Stated, blind: bool
) -> None:
    """Leaves one of the two in the place of the first."""
    names = stated.table(ColumnsSpec)
    is_arm = reveals_arms(first.name, names)
    if (blind and is_arm) or name_key(first.name) in map(name_key, names.unused):
        return
    kept, wrong = unite(first, second, stated.table(FileSpec), stated.table(ValuesSpec))
    if first is not joined.identifier:
        joined.columns[joined.columns.index(first)] = kept
    if not wrong:
        return
    assert joined.identifier is not None
    patients, at = joined.identifier.cells, wrong[0]
    # Any cell might tell the arm, so blind work quotes none.
    cells = (
        f"{'' if blind else quoted(x.cells[at]) + ' in '}{x.place([at])}" for x in (first, second)
    )
    remedy = "Correct one of them, or take the column out of the file that is out of date."
    if name_key(first.name) != name_key(second.name):
        remedy = f"Correct one of them, or choose, as in {setting('columns.arm', first.name)}."
    elif not is_arm:
        unused = setting("columns.unused", [*names.unused, first.name])
        remedy += f" If it plays no part, set {unused}."
    called = listed(dict.fromkeys(quoted(x.name) for x in (first, second)))
    joined.feedback.problems.append(
        f"The files disagree on {called} for "
        f"{listed((quoted(patients[i]) for i in wrong), most=MOST_NAMED)}. For "
        f"{quoted(patients[at])}, compare {' with '.join(cells)}. {remedy}"
    )
