"""From a trial's files to one table, with the rows that the design chooses."""

from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass

from aptrial.design.model import ColumnsSpec, FileSpec, ValuesSpec
from aptrial.errors import DataError, UsageError
from aptrial.inputs import DataSource, JoinedFile
from aptrial.reading.columns import Columns
from aptrial.reading.feedback import Feedback
from aptrial.reading.files import Data, TrialFiles, parts_of
from aptrial.reading.joining.identifiers import stated_identifier
from aptrial.reading.joining.join import join
from aptrial.reading.joining.randomisation_list import choose_list
from aptrial.reading.rows import choose_rows
from aptrial.reading.sources import FORMAT_KEYS, open_table
from aptrial.reading.table import DataTable
from aptrial.validation.defaults import is_replayable
from aptrial.validation.stated import Stated
from aptrial.words.messages import fold, quoted
from aptrial.words.text import listed


@dataclass
class OpenFile:
    table: DataTable
    source: DataSource


def open_trial(
    data: TrialFiles, stated: Stated, arms: Collection[str], feedback: Feedback, *, blind: bool
) -> tuple[DataTable, DataSource]:
    """The trial's one table, joined and narrowed to the chosen rows, and where it came from.

    `arms` are all the names that the user gave for arms.
    """
    the_list, *others = open_files(data, stated, feedback)
    names, table = stated.table(ColumnsSpec), the_list.table
    labels = stated.table(ValuesSpec)
    arms = [*arms, *labels.arm]
    if others:
        table = join(table, [each.table for each in others], stated, arms, blind=blind)
    else:
        if isinstance(names.patient, tuple):
            (table.identifier,) = stated_identifier([table], names)
        choose_rows(Columns(table, names), stated.table(FileSpec), arms, blind=blind)
    for each in (table, *table.parts):
        each.missing |= set(map(fold, (*labels.missing, *labels.withdrawn)))
    joined = tuple(JoinedFile(name=x.source.name, sha256=x.source.sha256) for x in others)
    return table, the_list.source.model_copy(update={"joined": joined})


def open_files(data: TrialFiles, stated: Stated, feedback: Feedback) -> list[OpenFile]:
    """Opens each file. The randomisation list comes first, and contents alone decide the order."""
    parts, spec = parts_of(data), stated.table(FileSpec)
    if len(parts) == 1:
        files = [_open(parts[0], spec, stated, feedback)]
    else:
        files = _open_several(parts, spec, stated)
        first = choose_list([each.table for each in files], stated.table(ColumnsSpec))
        files.sort(key=lambda each: each.table is not first)
        for each in files:
            own, each.table.feedback = each.table.feedback, feedback
            feedback.problems += own.problems
            feedback.notices += own.notices
            feedback.decisions += (f"{each.source.name}: {said}" for said in own.decisions)
    for key in FORMAT_KEYS:
        if getattr(spec, key) is not None and not any(key in x.table.settings for x in files):
            which = listed(each.source.name for each in files)
            has = "has" if len(files) == 1 else "have"
            feedback.unused(f"file.{key}", f"{which} {has} no {key} to choose")
    return files


def _open(data: Data, spec: FileSpec, stated: Stated, feedback: Feedback) -> OpenFile:
    names = stated.table(ColumnsSpec)
    return OpenFile(*open_table(data, spec, names, feedback, log=not is_replayable(stated)))


def _open_several(parts: Sequence[Data], spec: FileSpec, stated: Stated) -> list[OpenFile]:
    files, problems, sheet_problems = [], list[str](), list[str]()
    for part in parts:
        try:
            files.append(_open(part, spec, stated, Feedback()))
        except DataError as error:
            if spec.sheet is not None and (file := _open_plain_workbook(part, spec, stated)):
                files.append(file)
                sheet_problems += error.problems
            else:
                problems += error.problems
    if not (problems or any("sheet" in each.table.settings for each in files)):
        problems = sheet_problems
    if problems:
        raise DataError(problems)
    files.sort(key=lambda each: ([c.name for c in each.table.columns], each.source.sha256))
    for digest, count in Counter(each.source.sha256 for each in files).items():
        if count > 1:
            same = dict.fromkeys(x.source.name for x in files if x.source.sha256 == digest)
            raise UsageError(f"The same table is given twice ({listed(same)}). Give it once.")
    _tell_apart(files)
    return files


def _open_plain_workbook(data: Data, spec: FileSpec, stated: Stated) -> OpenFile | None:
    """`file.sheet` may be meant for another workbook, if this one leaves no choice of sheet."""
    try:
        file = _open(data, spec.model_copy(update={"sheet": None}), stated, Feedback())
    except DataError:
        return None
    file.table.settings = frozenset()
    return file


def _tell_apart(files: list[OpenFile]) -> None:
    """Tables of one name, as all DataFrames are, are known by a column that is theirs alone."""
    counts = Counter(each.source.name for each in files)
    holders = Counter(name for x in files for name in {c.name for c in x.table.columns})
    for number, each in enumerate(files, 1):
        if counts[name := each.source.name] > 1:
            own = next((c.name for c in each.table.columns if holders[c.name] == 1), None)
            fuller = f"{name} (with {quoted(own)})" if own else f"{name} ({number})"
            each.table.name = each.table.name.replace(name, fuller, 1)
            each.source = each.source.model_copy(update={"name": fuller})
