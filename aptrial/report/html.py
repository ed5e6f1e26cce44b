"""An analysis as HTML: the whole report, or a fragment for notebooks."""

from dataclasses import replace
from typing import Any

from aptrial.report import lookup, monte_carlo, paper
from aptrial.report.data import description, strata, survival
from aptrial.report.design import checks, settings
from aptrial.report.design.updates import updates_table
from aptrial.report.document import render_document, render_fragment
from aptrial.report.effect import estimates, posterior
from aptrial.report.effect.strata import effects_table
from aptrial.report.inference import calibrated, logged
from aptrial.report.monitoring.section import MonitoringSection, footer, monitoring_section
from aptrial.report.page_one import answer, notices
from aptrial.report.plan import analyses
from aptrial.report.plan.baseline import baseline_table
from aptrial.report.sensitivity import challenges, nulls
from aptrial.report.sensitivity.section import challenges_section
from aptrial.report.table import TextTable
from aptrial.result.analysis import Result


def render_html(result: Result) -> str:
    """One self-contained page."""
    # Matplotlib is slow to import, and the notebook fragment does without it.
    from aptrial.report.figures.catalogue import OF_ANALYSIS

    rule, looks = result.of_the_rule, result.monitoring.looks if result.monitoring else ()
    own = _of_one_test(rule)

    def context(part: Result) -> dict[str, Any]:
        return own if part.design is rule.design else _of_one_test(part)

    return render_document(
        "closed.html" if _is_ongoing(result) else "final.html",
        **own,
        **_shared(result),
        of_the_verdict=context(result.of_the_verdict),
        of_the_looks=context(lookup.monitored(result)),
        status=_status(result.of_the_verdict),
        checks=_checks(rule),
        dateline=description.dateline(result.trial, result.provenance.created),
        about=result.design.report,
        warned=notices.in_brief(notices.notices(result)),
        paper=_paper(result),
        settings=settings.design_table(result.design, result.assumed),
        plan=_plan(result),
        challenges=challenges_section(rule),
        scenarios=monte_carlo.table(rule),
        columns=description.columns_table(result.data),
        simulated=any(row.replicates for row in result.tests) or any(x.replicates for x in looks),
        figures={name: build(result) for name, build in OF_ANALYSIS.items()},
    )


def notebook_html(result: Result) -> str:
    """The answer and the p-values, with styles that touch nothing else in the notebook."""
    own = result.of_the_verdict
    return render_fragment(
        "notebook.html",
        **_shared(result),
        design=own.design,
        answer=answer.answer(own),
        monitoring=_monitoring(lookup.monitored(result)),
        p_values=analyses.results_table(result) or calibrated.p_value_table(result),
    )


def _is_ongoing(result: Result) -> bool:
    """Whether the trial has not ended, so that the report is for its committee."""
    if result.monitoring is not None:
        return not result.monitoring.ended
    return result.trial.running


def _paper(result: Result) -> dict[str, str]:
    if _is_ongoing(result) or result.checks.failed or result.exploratory:
        return {}
    return {"Methods": paper.methods(result), "Results": paper.results(result)}


def _shared(result: Result) -> dict[str, Any]:
    return {
        "title": lookup.title(result),
        "marking": lookup.marking(result),
        "size": description.size(result.design, result.trial),
        "exploratory": answer.EXPLORATORY if result.exploratory else None,
        "confidential": answer.CONFIDENTIAL,
        "notices": notices.notices(result),
    }


def _of_one_test(result: Result) -> dict[str, Any]:
    """The context that differs between a primary analysis and the test of the rule's outcome."""
    return {
        "result": result,
        "design": result.design,
        "nominal": lookup.nominal_prefix(result),
        "answer": answer.answer(result),
        "monitoring": _monitoring(result),
        "data": _data(result),
        "effect": _effect(result),
        "tests": _tests(result),
        "sensitivity": _sensitivity(result),
    }


def _monitoring(result: Result) -> MonitoringSection | None:
    return monitoring_section(result.design, result.monitoring) if result.monitoring else None


def _plan(result: Result) -> dict[str, object]:
    return {
        "primary": lookup.primary_plan(result),
        "results": analyses.results_table(result),
        "outcomes": analyses.outcomes_table([x for x in result.plan if x.role != "safety"]),
        "safety": analyses.safety_table(result),
        "estimands": analyses.estimands_table(result.plan),
        "baseline": baseline_table(result.baseline),
    }


def _status(result: Result) -> str:
    """The cautions at the foot of every page, which may be read without page one."""
    parts = ["Exploratory analysis"] * result.exploratory
    parts += ["Design check failed"] * result.checks.failed
    return " · ".join(filter(None, [*parts, footer(result)]))


def _data(result: Result) -> dict[str, object]:
    return {
        "progress": description.progress(result.design, result.trial),
        "observed": description.observed(result.design, result.trial, result.arms),
        "by_arm": description.by_arm(result),
        "allocation": description.allocation_caption(result),
        "arms": description.arms_table(result.design, result.trial, result.arms),
        "survival": survival.survival_table(result),
        "strata": strata.outcomes_table(result),
    }


def _checks(result: Result) -> dict[str, object]:
    return {
        "summary": checks.checks_in_brief(result.checks),
        "each": checks.design_checks(result.checks),
        "assignments": checks.assignments_table(result.checks),
        "updates": updates_table(result.updates),
    }


def _effect(result: Result) -> dict[str, object]:
    return {
        "caution": estimates.caution(result),
        "line": estimates.in_a_line(result),
        "finding": estimates.finding(result),
        "table": estimates.table(result),
        "median_unbiased": estimates.any_median_unbiased(result),
        "strata": effects_table(result),
        "bayesian": posterior.bayesian_reading(result),
    }


def _tests(result: Result) -> dict[str, object]:
    if lookup.is_primary_analysis(result):
        return {}  # They are in the table of analyses.
    return {
        "names": lookup.names_of_tests(result),
        "calibrations": {row.calibration for row in result.tests},
        "has_critical_values": lookup.has_critical_values(result),
        "table": _as_nominal(result, calibrated.featured_table(result)),
        "by_arm": {k: _as_nominal(result, x) for k, x in calibrated.tables_by_arm(result).items()},
        "allocation": result.logged and logged.allocation_table(result),
    }


def _as_nominal(result: Result, table: TextTable) -> TextTable:
    """The table with its adjusted p-values headed "nominal", if they ignore the looks.

    Page one's adjusted p-value allows for the looks, and these must not pass for it.
    """
    if not lookup.is_nominal(result):
        return table
    columns = [
        replace(x, heading="Nominal adjusted p") if x.heading.split() == ["Adjusted", "p"] else x
        for x in table.columns
    ]
    return replace(table, columns=columns)


def _sensitivity(result: Result) -> dict[str, object]:
    return {
        "summary": challenges.summary(result),
        "findings": challenges.findings(result),
        "challenges": challenges.table(result),
        "show_null": lookup.null_format(result),
        "extremes": nulls.summary_table(result),
        "grids": nulls.grid_tables(result),
        "other_sds": nulls.other_sds_table(result),
        "other_sds_grid": nulls.other_sds_grid(result),
    }
