"""The monitoring section, whichever the scheme."""

from dataclasses import dataclass

from aptrial.design import Design
from aptrial.report import lookup
from aptrial.report.approach import scheme_of
from aptrial.report.monitoring import outlook, spending, thresholds
from aptrial.report.monitoring.plan import plan_text
from aptrial.report.table import TextTable, row, words
from aptrial.result.analysis import Result
from aptrial.result.monitoring import Change, Monitoring
from aptrial.words import numbers

_MOST_CHANGES = 50
_FIELDS = {
    "row": "Row",
    "order": "Place in the order of enrolment",
    "arm": "Arm",
    "outcome": "Outcome",
    "enrolled": "Time of enrolment",
    "observed": "Time of the outcome",
    "stratum": "Stratum",
}


@dataclass(frozen=True)
class MonitoringSection:
    """The words and tables of the section. What is empty or None is left out."""

    plan: str
    rules: TextTable | None
    fates: str
    """What the rules did, and their type I error."""
    looks: TextTable
    by_normal_theory: bool
    precision: str
    margins: TextTable | None
    forecasts: TextTable | None
    changes: TextTable | None


def monitoring_section(design: Design, monitoring: Monitoring) -> MonitoringSection:
    rules, coming = thresholds.rules_table(design), monitoring.outlook
    forecasts = outlook.forecasts_table(design, coming) if coming and coming.forecasts else None
    return MonitoringSection(
        plan=plan_text(design),
        rules=rules,
        fates=thresholds.summary(design, monitoring) if rules else "",
        looks=looks_table(design, monitoring),
        by_normal_theory=spending.by_normal_theory(monitoring),
        precision=spending.precision(monitoring.looks[-1]),
        margins=thresholds.margins_table(design, monitoring),
        forecasts=forecasts,
        changes=_changes_table(monitoring.changes) if monitoring.changes else None,
    )


def looks_table(design: Design, monitoring: Monitoring, *, brief: bool = False) -> TextTable:
    """The looks, whichever the scheme. `brief` leaves out what would not fit a terminal."""
    if scheme_of(design).has_boundaries:
        return spending.looks_table(monitoring, brief=brief)
    return thresholds.looks_table(design, monitoring)


def footer(result: Result) -> str:
    """What the foot of every page must say of a trial that is running, or was looked at before."""
    if not lookup.is_nominal(result):
        return ""
    if result.monitoring is None:
        return "Running trial: nominal p-values"
    if scheme_of(result.design).has_boundaries:
        number = result.monitoring.looks[-1].number
        return f"Look {number}: nominal figures ignore the repeated looks"
    return "Running trial"


def _changes_table(changes: tuple[Change, ...]) -> TextTable:
    rows = [
        row(each.patient, _FIELDS[each.field], each.before, each.after)
        for each in changes[:_MOST_CHANGES]
    ]
    rest = len(changes) - len(rows)
    notes = [f"result.json has {numbers.counted(rest, 'more change')}."] if rest else []
    # Each row is a group, so that a long list can break across pages.
    return TextTable(words("Patient", "What changed", "Before", "Now"), [[x] for x in rows], notes)
