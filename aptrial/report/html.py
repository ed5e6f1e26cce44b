"""An analysis as HTML: the whole report, or a fragment for notebooks."""

from typing import Any

from aptrial.report import lookup
from aptrial.report.document import render_document, render_fragment
from aptrial.report.review import review_in_brief, review_in_full
from aptrial.report.sections import (
    answer,
    checks,
    data,
    design,
    logged,
    notices,
    sensitivity,
    tests,
)
from aptrial.report.sections.first_page import first_page
from aptrial.report.sections.monitoring import monitoring_section
from aptrial.report.sections.posterior import bayesian_reading
from aptrial.report.sections.stopping import stopping_section
from aptrial.report.sections.strata import effects_table, outcomes_table
from aptrial.report.sections.survival import survival_table
from aptrial.result.analysis import Result


def render_html(result: Result) -> str:
    """One self-contained page."""
    # Matplotlib is slow to import, and the notebook fragment does without it.
    from aptrial.report.figures.catalogue import OF_ANALYSIS

    shared, many_arms = _shared(result), lookup.has_many_arms(result)
    from_log = lookup.is_from_log(result)
    arms_in_full = [verdict.arm for verdict in result.verdicts] if many_arms else []
    arms_in_full *= len(lookup.names_of_tests(result)) > 1 and not from_log
    return render_document(
        "analysis.html",
        **shared,
        descriptive=logged.DESCRIPTIVE,
        status=_status(result),
        progress=data.progress(result.design, result.trial),
        observed=data.observed(result.design, result.trial, result.arms),
        first_page=first_page(result, shared["answer"]),
        bayesian=bayesian_reading(result),
        checks=checks.design_checks(result.checks),
        checks_in_brief=checks.checks_in_brief(result.checks),
        show_null=lookup.null_format(result),
        test_names=lookup.names_of_tests(result),
        calibrations={row.calibration for row in result.tests},
        review=review_in_full(result),
        tables={
            "design": design.design_table(result.design, result.assumed),
            "arms": data.arms_table(result.design, result.trial, result.arms),
            "survival": survival_table(result),
            "strata": outcomes_table(result),
            "strata_effects": effects_table(result),
            "assignments": checks.assignments_table(result.checks),
            "tests": tests.featured_table(result),
            "allocation": logged.allocation_table(result) if from_log else None,
            "tests_by_arm": {arm: tests.arm_table(result, arm) for arm in arms_in_full},
            "sensitivity": sensitivity.summary_table(result),
            "grids": sensitivity.grid_tables(result),
            "stress": sensitivity.stress_table(result),
            "stress_grid": sensitivity.stress_grid(result),
            "columns": data.columns_table(result.data),
        },
        figures={name: build(result) for name, build in OF_ANALYSIS.items()},
    )


def notebook_html(result: Result) -> str:
    """The answer and the p-values, with styles that touch nothing else in the notebook."""
    return render_fragment("notebook.html", **_shared(result))


def _status(result: Result) -> str:
    """For the foot of every page, which may be read without page one."""
    parts = ["Exploratory analysis"] * result.exploratory
    parts += ["Design check failed"] * result.checks.failed
    if result.design.is_stage_wise:
        parts += ["Running trial"] * lookup.is_interim(result)
    elif result.monitoring is not None and lookup.is_nominal(result):
        look = result.monitoring.looks[-1]
        parts.append(f"Look {look.number}: only the boundaries allow for repeated looks")
    elif lookup.is_nominal(result):
        parts.append("Running trial: nominal p-values")
    return " · ".join(parts)


def _shared(result: Result) -> dict[str, Any]:
    return {
        "result": result,
        "design": result.design,
        "title": lookup.title(result),
        "marking": lookup.marking(result),
        "size": data.size(result.design, result.trial),
        "many_arms": lookup.has_many_arms(result),
        "nominal": lookup.is_nominal(result),
        "exploratory": answer.EXPLORATORY if result.exploratory else None,
        "confidential": answer.CONFIDENTIAL,
        "answer": answer.answer(result),
        "monitoring": result.monitoring and monitoring_section(result.design, result.monitoring),
        "stopping": result.monitoring and stopping_section(result.design, result.monitoring),
        "notices": notices.notices(result),
        "review_in_brief": review_in_brief(result),
        "p_values": tests.p_value_table(result),
    }
