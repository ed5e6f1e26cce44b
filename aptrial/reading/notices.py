"""Notices about a trial that loaded, but may not be what the user meant."""

from aptrial.design.keys import mention, setting
from aptrial.endpoints import endpoint_of
from aptrial.reading.columns import Columns
from aptrial.reading.feedback import row_list
from aptrial.reading.outcomes import OutcomeColumn
from aptrial.reading.table import DataColumn, DataTable
from aptrial.reading.value_labels import labels_decision
from aptrial.trial import TrialData
from aptrial.validation.contradictions import idle_settings
from aptrial.validation.defaults import Completed
from aptrial.words.messages import quoted
from aptrial.words.numbers import counted
from aptrial.words.text import listed

SERIAL_DATES = (
    ("days", "the day numbers of a spreadsheet or of SAS", 10_958, 73_051),
    ("seconds", "dates counted in seconds", 6e8, 2e10),
)
"""Each with its unit, and the range that it has for dates from 1990 on."""


def add_notices(
    completed: Completed,
    trial: TrialData,
    outcomes: OutcomeColumn,
    columns: Columns,
    *,
    blind: bool,
) -> None:
    """Adds the warnings and decisions that can be given only once the whole trial is read."""
    _on_assumptions(completed, trial, outcomes)
    _on_settings(completed, trial, columns.table, blind)
    for table in columns.table.parts or [columns.table]:
        _on_file(table, outcomes)
        _on_sheet(table)
    _on_awaited(outcomes, blind)
    _on_serial_dates(completed, trial, outcomes)
    for column in columns.table.columns:
        if column.role and (decision := labels_decision(column)):
            columns.table.feedback.decide(decision)


def _on_assumptions(completed: Completed, trial: TrialData, outcomes: OutcomeColumn) -> None:
    endpoint, feedback = completed.design.endpoint, outcomes.column.table.feedback
    benefit = endpoint_of(completed.design).for_the_patient
    if "endpoint.better" in completed.assumed:
        other = "lower" if endpoint.better == "higher" else "higher"
        feedback.notice(
            "direction-assumed",
            f"Nobody stated the direction of benefit. It is assumed that {benefit}. If "
            f"not, the conclusion is the wrong way round: set {setting('endpoint.better', other)}.",
        )
    elif outcomes.named_good and endpoint.better == "lower":
        feedback.notice(
            "direction-doubtful",
            f"The outcomes are read as {outcomes.column.reading}, but {mention('endpoint.better')} "
            f"says that {benefit}. Check that this is meant.",
        )
    # Follow-up that really lasts days or more nearly always leaves somebody censored.
    timed = endpoint_of(completed.design).timed and not trial.censored.any()
    if timed and "conduct.time_unit" in completed.assumed:
        feedback.notice(
            "time-unit-assumed",
            f"The times in {quoted(outcomes.column.name)} are assumed to be in days. That decides "
            "which of them were known at each allocation. If not, set conduct.time_unit.",
        )


def _on_settings(completed: Completed, trial: TrialData, table: DataTable, blind: bool) -> None:
    design, feedback = completed.design, table.feedback
    for fault in idle_settings(design):
        feedback.notice("setting-unused", f"{mention(fault.key)} {fault.message}")
    ordered = design.file.date_order not in (None, "none")
    if ordered and not any("first" in c.reading for c in table.columns if c.role):
        feedback.unused("file.date_order", "no date in the table leaves the order open")
    if design.conduct.probability_tolerance and not blind and trial.logged is None:
        feedback.unused("conduct.probability_tolerance", "the table logs no probabilities")


def _on_serial_dates(completed: Completed, trial: TrialData, outcomes: OutcomeColumn) -> None:
    """Dates that have lost their format work as plain times, so long as the unit is theirs."""
    conduct, enrolled = completed.design.conduct, trial.enrolled
    if enrolled is None or trial.calendar:
        return
    compared = endpoint_of(completed.design).timed or conduct.delay is not None
    for own_unit, kind, first, last in SERIAL_DATES:
        unit = conduct.time_unit or ("days" if compared else own_unit)
        if unit != own_unit and first < enrolled.min() and enrolled.max() < last:
            taken = conduct.time_unit or "being in the unit of the other times"
            outcomes.column.table.feedback.notice(
                "time-unit-doubtful",
                f"The times of enrolment are taken as {taken}, but look like {kind}. If they are, "
                "format the column as dates and save the file again.",
            )


def _on_awaited(outcomes: OutcomeColumn, blind: bool) -> None:
    """An open report names nobody."""
    table = outcomes.column.table
    if awaited := [patient for i, patient in table.lacking.items() if outcomes.pending[i]]:
        named = "" if blind else f" ({listed(map(quoted, awaited), most=8)})"
        table.feedback.notice(
            "not-in-database",
            f"{table.name} has no row with the endpoint for {counted(len(awaited), 'patient')} of "
            f"the randomisation list{named}. Each is taken as pending. Check that the file is "
            "complete.",
        )


def _used(table: DataTable) -> list[DataColumn]:
    """Of joined files, each lists the columns of all."""
    return [column for column in table.columns if column.role and column.table is table]


def _on_sheet(table: DataTable) -> None:
    feedback = table.feedback
    if hidden := table.hidden.intersection(table.rows):
        feedback.notice(
            "rows-hidden",
            f"{table.name} has {counted(len(hidden), 'hidden row')} ({row_list(list(hidden))}). "
            "Hidden and filtered rows count like any other: delete those that should not.",
        )
    for column in _used(table):
        if column.hidden:
            feedback.decide(f"The column {quoted(column.name)} is hidden, and was read.")
        if rows := column.doubtful.intersection(table.rows):
            feedback.notice(
                "formulas-doubtful",
                f"In {table.name}, the formulas of {quoted(column.name)} in {row_list(list(rows))} "
                "give 0 or nothing, as they would if never calculated. If that is not their "
                "result, recalculate the workbook and save it.",
            )


def _on_file(table: DataTable, outcomes: OutcomeColumn) -> None:
    texts = (text for column in _used(table) for text in (column.name, *column.cells))
    if table.encoding_assumed and (sample := next((t for t in texts if not t.isascii()), None)):
        table.feedback.notice(
            "encoding-assumed",
            f"{table.name} is not UTF-8, and was read as Western European text. "
            f"If {quoted(sample)} looks wrong, set file.encoding.",
        )
    if outcomes.column.table is table and (absent := outcomes.column.absent):
        table.feedback.notice(
            "short-rows",
            f"In {table.name}, there is no {quoted(outcomes.column.name)} cell in "
            f"{table.rows_at(absent)}. It is taken as pending. Check that the file is complete.",
        )
