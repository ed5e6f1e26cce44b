"""The words and tables of the section on challenges."""

from dataclasses import dataclass

from aptrial.report.sensitivity import challenges, exact, missing, misspecification
from aptrial.report.table import TextTable
from aptrial.result.analysis import Result


@dataclass(frozen=True)
class ChallengesSection:
    """Each challenge's finding, and the table behind it. What is empty or None is left out."""

    p_values: TextTable | None
    exact: str
    exact_test: str
    """The name of the test whose exact curves are drawn."""
    exact_table: TextTable | None
    trends: str
    drift_in_data: str
    drift_table: TextTable | None
    models: str
    models_table: TextTable | None
    missing: str
    tipping_tables: dict[str, TextTable]
    """By arm."""


def challenges_section(result: Result) -> ChallengesSection:
    curve = exact.featured_curve(result)
    return ChallengesSection(
        p_values=challenges.p_values(result),
        exact=exact.finding(result),
        exact_test=curve.name if curve else "",
        exact_table=exact.p_values(result),
        trends=misspecification.trend_finding(result),
        drift_in_data=misspecification.drift_in_data(result),
        drift_table=misspecification.drift_table(result),
        models=misspecification.model_finding(result),
        models_table=misspecification.model_table(result),
        missing=missing.finding(result),
        tipping_tables=missing.tables(result),
    )
