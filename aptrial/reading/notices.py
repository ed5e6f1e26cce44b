"""Notices about a study that loaded, but may not be what the user meant."""

from aptrial.design.keys import mention, setting
from aptrial.drafting.contradictions import idle_settings
from aptrial.drafting.defaults import Completed
from aptrial.endpoints import endpoint_of
from aptrial.reading.columns import Columns
from aptrial.reading.outcomes import Outcomes
from aptrial.reading.table import Table
from aptrial.trial import Trial
from aptrial.words.messages import quoted

SERIAL_DATES = (25_569, 73_051)
"""1970 and 2100, as spreadsheets number days."""


def add_notices(
    completed: Completed, trial: Trial, outcomes: Outcomes, columns: Columns, *, blind: bool
) -> None:
    _on_assumptions(completed, trial, outcomes)
    _on_settings(completed, trial, columns.table, blind)
    _on_file(columns.table, outcomes)
    _on_serial_dates(completed, trial, columns.table)
    roles = ["enrolled", "observed", "block"]
    seen = any(column.role == "probability" for column in columns.table.columns)
    columns.point_out_lookalikes(roles if blind or seen else [*roles, "probability"])


def _on_assumptions(completed: Completed, trial: Trial, outcomes: Outcomes) -> None:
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


def _on_settings(completed: Completed, trial: Trial, table: Table, blind: bool) -> None:
    design, feedback = completed.design, table.feedback
    for fault in idle_settings(design):
        feedback.notice("setting-unused", f"{mention(fault.key)} {fault.message}")
    if design.file.date_order and not any("first" in c.reading for c in table.columns if c.role):
        feedback.unused("file.date_order", "no date in the table leaves the order open")
    if design.conduct.probability_tolerance and not blind and trial.logged is None:
        feedback.unused("conduct.probability_tolerance", "the table logs no probabilities")


def _on_serial_dates(completed: Completed, trial: Trial, table: Table) -> None:
    """A spreadsheet's day numbers work as plain times, so long as the unit is days."""
    unit, enrolled = completed.design.conduct.time_unit, trial.enrolled
    if enrolled is None or trial.calendar or unit in (None, "days"):
        return
    if SERIAL_DATES[0] < enrolled.min() and enrolled.max() < SERIAL_DATES[1]:
        table.feedback.notice(
            "time-unit-doubtful",
            f"The times of enrolment are taken as {unit}, but look like a spreadsheet's day "
            "numbers. If they are, format the column as dates and save the file again.",
        )


def _on_file(table: Table, outcomes: Outcomes) -> None:
    used = [column for column in table.columns if column.role]
    texts = (text for column in used for text in (column.name, *column.cells))
    if table.encoding_assumed and (sample := next((t for t in texts if not t.isascii()), None)):
        table.feedback.notice(
            "encoding-assumed",
            f"{table.name} is not UTF-8, and was read as Western European text. "
            f"If {quoted(sample)} looks wrong, set file.encoding.",
        )
    if absent := outcomes.column.absent:
        table.feedback.notice(
            "short-rows",
            f"In {table.name}, there is no {quoted(outcomes.column.name)} cell in "
            f"{table.rows_at(absent)}. It is taken as pending. Check that the file is complete.",
        )
