"""What `analyze` and `check` print on standard output."""

from collections.abc import Sequence

from aptrial.endpoints import endpoint_of
from aptrial.report import lookup, plain, vocabulary
from aptrial.report.review import review_lines
from aptrial.report.sections import data, stopping
from aptrial.report.sections.answer import CONFIDENTIAL, EXPLORATORY, Answer, answer
from aptrial.report.sections.checks import assignments_table, design_checks
from aptrial.report.sections.logged import DESCRIPTIVE
from aptrial.report.sections.monitoring import looks_table
from aptrial.report.sections.strata import effects_table
from aptrial.report.sections.tests import p_value_table
from aptrial.report.table import Table
from aptrial.result.analysis import Result
from aptrial.result.checks import Checks
from aptrial.result.data import ArmOutcomes, Progress
from aptrial.rules import rule_of
from aptrial.study import Study
from aptrial.words.text import capital, quoted, sentences


def summary(result: Result) -> str:
    """The answer, and the p-value of each test. Warnings are left to the caller."""
    found = answer(result)
    return _join(
        plain.paragraph(f"CONFIDENTIAL. {CONFIDENTIAL}") if result.confidential else [],
        plain.paragraph(f"{lookup.title(result)}: {data.size(result.design, result.trial)}"),
        plain.paragraph(f"EXPLORATORY. {EXPLORATORY}") if result.exploratory else [],
        plain.paragraph(found.headline),
        [
            line
            for label, text in _facts(result, found).items()
            if text
            for line in plain.labelled(label, text)
        ],
        plain.table(found.table or _supporting_table(result)),
        plain.table(strata) if (strata := effects_table(result)) else [],
        review_lines(result),
    )


def check_summary(
    study: Study, progress: Progress, arms: Sequence[ArmOutcomes], checks: Checks
) -> str:
    """How the table was read, the counts by arm, and whether the design fits the data."""
    design = study.design
    facts = {
        "Endpoint": f"{capital(endpoint_of(design).label)}. {endpoint_of(design).benefit}",
        "Control arm": quoted(design.arms[0]) if design.has_control else "None",
        "Allocation": f"{capital(rule_of(design).label)}{vocabulary.in_each_stratum(design)}.",
        "Progress": data.progress(design, progress),
        "Assumed": ", ".join(study.assumed),
    }
    verdicts = [
        line
        for check in design_checks(checks)
        for line in plain.paragraph(
            f"{check.name}: {check.status.upper() if check.failed else check.status.lower()}. "
            f"{check.detail}"
        )
    ]
    assigned = assignments_table(checks)
    return _join(
        plain.paragraph(f"{study.source.name}: {data.size(design, progress)}"),
        ["EXPLORATORY. No design file was given, so the design was assumed."] * study.exploratory,
        plain.table(data.columns_table(study.source)) if study.source.columns else [],
        [line for label, text in facts.items() if text for line in plain.labelled(label, text)],
        plain.table(data.arms_table(design, progress, arms)),
        verdicts,
        ["Patients:" if checks.log else "Patients after the burn-in:", *plain.table(assigned)]
        if assigned
        else [],
    )


def _facts(result: Result, found: Answer) -> dict[str, str]:
    facts = {
        "Comparison": found.benefit,
        "Hypothesis": found.hypothesis,
        "Primary test": sentences(found.test, found.statistic if result.monitoring else ""),
        "p-value": sentences(found.p_value, found.caveat),
        "Reading" if lookup.is_interim(result) else "Decision": found.decision,
    }
    if lookup.is_from_log(result):
        facts["AP statistics"] = DESCRIPTIVE
    if len(found.findings) == 1 and (nulls := found.findings[0].across_nulls):
        decides = not (lookup.is_nominal(result) or found.doubtful)
        holds = "Holds." if nulls.holds else "Does not hold."
        facts["Across nulls"] = sentences(holds if decides else "", nulls.detail)
    # Where both have a p-value, the one here also has its caveat.
    return facts | {label: text for label, text in found.facts.items() if label not in facts}


def _supporting_table(result: Result) -> Table:
    if result.monitoring is None:
        return p_value_table(result)
    if result.design.is_stage_wise:
        return stopping.looks_table(result.design, result.monitoring)
    return looks_table(result.monitoring, brief=True)


def _join(*blocks: Sequence[str]) -> str:
    return "\n\n".join("\n".join(block) for block in blocks if block)
