"""What `analyze` and `check` print on standard output."""

from collections.abc import Sequence

from aptrial.endpoints import endpoint_of
from aptrial.inputs import Inputs
from aptrial.report import lookup, plain, vocabulary
from aptrial.report.approach import route_of
from aptrial.report.data import description
from aptrial.report.design.checks import assignments_table, design_checks
from aptrial.report.effect import estimates, strata
from aptrial.report.inference.calibrated import p_value_table
from aptrial.report.monitoring.section import looks_table
from aptrial.report.page_one.answer import CONFIDENTIAL, EXPLORATORY, Answer, answer
from aptrial.report.plan import analyses
from aptrial.report.sensitivity import challenges
from aptrial.report.table import TextTable
from aptrial.result.analysis import Result
from aptrial.result.checks import Checks
from aptrial.result.data import ArmOutcomes, Progress
from aptrial.rules import rule_of
from aptrial.words.text import capital, listed, quoted, sentences


def summary(result: Result) -> str:
    """The answer, and the p-value of each test. Warnings are left to the caller."""
    own = result.of_the_verdict
    found, size = answer(own), description.size(result.design, result.trial)
    if lookup.is_primary_analysis(own):
        supporting = _supporting_table(lookup.monitored(result)) if result.monitoring else None
    else:
        supporting = _supporting_table(own)
    return plain.page(
        plain.paragraph(f"CONFIDENTIAL. {CONFIDENTIAL}") if own.confidential else [],
        plain.paragraph(f"{lookup.title(own)}: {size}"),
        plain.paragraph(f"EXPLORATORY. {EXPLORATORY}") if own.exploratory else [],
        plain.paragraph(found.headline),
        plain.facts(_facts(own, found)),
        plain.table(found.table or supporting),
        plain.table(strata.effects_table(own)),
        *_effects_and_challenges(own),
        plain.table(analyses.results_table(result), "Planned analyses:"),
        plain.table(analyses.safety_table(result), "Safety:"),
    )


def check_summary(
    inputs: Inputs, progress: Progress, arms: Sequence[ArmOutcomes], checks: Checks
) -> str:
    """How the table was read, the counts by arm, and whether the design fits the data."""
    design = inputs.design
    facts = {
        "Endpoint": f"{capital(endpoint_of(design).label)}. {endpoint_of(design).benefit}",
        "Control arm": quoted(design.arms[0]) if design.has_control else "None",
        "Allocation": f"{capital(rule_of(design).label)}{vocabulary.in_each_stratum(design)}.",
        "Progress": description.progress(design, progress),
        "Assumed": ", ".join(inputs.assumed),
    }
    verdicts = [
        line
        for check in design_checks(checks)
        for line in plain.paragraph(
            f"{check.name}: {check.status.upper() if check.failed else check.status.lower()}. "
            f"{check.detail}"
        )
    ]
    patients = "Patients:" if checks.log else "Patients after the burn-in:"
    return plain.page(
        plain.paragraph(f"{listed(inputs.source.names)}: {description.size(design, progress)}"),
        ["EXPLORATORY. No design file was given, so the design was assumed."] * inputs.exploratory,
        plain.table(description.columns_table(inputs.source)) if inputs.source.columns else [],
        plain.facts(facts),
        plain.table(description.arms_table(design, progress, arms)),
        verdicts,
        plain.table(assignments_table(checks), patients),
    )


def _facts(result: Result, found: Answer) -> dict[str, str]:
    facts = {
        "Comparison": found.benefit,
        "Hypothesis": found.hypothesis,
        "Primary test": sentences(found.test, found.statistic if result.monitoring else ""),
        "p-value": sentences(found.p_value, found.caveat),
        "Reading" if lookup.is_interim(result) else "Decision": found.decision,
        "AP statistics": route_of(result.design).ap_caveat
        * (not lookup.is_primary_analysis(result)),
    }
    if len(found.findings) == 1 and (nulls := found.findings[0].across_nulls):
        decides = not (lookup.is_nominal(result) or found.doubtful)
        holds = "Holds." if nulls.holds else "Does not hold."
        facts["Across nulls"] = sentences(holds if decides else "", nulls.detail)
    return facts | found.facts


def _supporting_table(result: Result) -> TextTable:
    if result.monitoring is None:
        return p_value_table(result)
    return looks_table(result.design, result.monitoring, brief=True)


def _effects_and_challenges(result: Result) -> tuple[list[str], ...]:
    if not result.challenges:
        return ()
    if line := estimates.in_a_line(result):
        return plain.labelled("Effect", line), plain.table(challenges.table(result, "alpha"))
    robustness = plain.labelled("Robustness", challenges.summary(result, "alpha"))
    return plain.table(estimates.brief_table(result)), robustness
