"""A reviewer's questions: exact answers, stress tests and the size of the effect."""

from dataclasses import dataclass

from aptrial.report import lookup, plain
from aptrial.report.review import challenges, effect, exact, missing, scenarios, stress
from aptrial.report.table import Table
from aptrial.result.analysis import Result


@dataclass(frozen=True)
class Brief:
    """For the opening pages."""

    effect: str
    """Empty with several experimental arms, whose effects are in the table."""
    table: Table
    summary: str
    """The table in a sentence or two."""


@dataclass(frozen=True)
class Review:
    """For the section and the appendix. Empty text and None are left out."""

    text: dict[str, str]
    tables: dict[str, Table | None]
    tipping: dict[str, Table]
    """By arm."""


def review_in_brief(result: Result) -> Brief | None:
    if not result.challenges:
        return None
    many_arms = lookup.has_many_arms(result)
    return Brief(
        effect="" if many_arms else effect.in_a_line(result, result.effects[0]),
        table=challenges.by_arm(result) if many_arms else challenges.with_evidence(result),
        summary=challenges.summary(result),
    )


def review_in_full(result: Result) -> Review | None:
    if lookup.is_from_log(result):
        return None
    return Review(
        text={
            "exact": exact.finding(result),
            "exact_test": curve.name if (curve := exact.featured_curve(result)) else "",
            "trends": stress.trend_finding(result),
            "drift": stress.drift_in_data(result),
            "models": stress.model_finding(result),
            "missing": missing.finding(result),
            "effect": effect.finding(result),
        },
        tables={
            "challenges": challenges.p_values(result),
            "exact": exact.p_values(result),
            "drift": stress.drift_table(result),
            "models": stress.model_table(result),
            "effect": effect.table(result),
            "scenarios": scenarios.table(result),
        },
        tipping=missing.tables(result),
    )


def review_lines(result: Result) -> list[str]:
    if not result.challenges:
        return []
    if lookup.has_many_arms(result):
        effects = plain.table(effect.brief_table(result))
        return [*effects, "", *plain.labelled("Challenges", challenges.summary(result, "alpha"))]
    line = plain.labelled("Effect", effect.in_a_line(result, result.effects[0]))
    return [*line, "", *plain.table(challenges.with_evidence(result, "alpha"))]
