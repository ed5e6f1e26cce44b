"""A simulation as HTML: the whole report, or a fragment for notebooks."""

from typing import Any

from aptrial.report.document import render_document, render_fragment
from aptrial.report.sections import simulation_answer as answer
from aptrial.report.sections import simulation_comparison as comparison
from aptrial.report.sections import simulation_stopping as stopping
from aptrial.report.sections import simulation_tables as tables
from aptrial.report.sections.design import design_table
from aptrial.result.simulation import SimulationResult

# In rows of the table of scenarios. A warning takes about two.
_ROOM_ON_PAGE_ONE = 12


def render_simulation_html(result: SimulationResult) -> str:
    # Matplotlib is slow to import, and the notebook fragment does without it.
    from aptrial.report.figures import enrolment, power

    rows = len(result.scenarios) + 2 * len(result.warnings) + 4 * bool(result.design.stopping)
    return render_document(
        "simulation.html",
        marking=None,
        **_shared(result),
        many_arms=answer.tests_many(result),
        overview_first=rows <= _ROOM_ON_PAGE_ONE and not result.others,
        truth_text=answer.truth_text,
        design_table=design_table(result.design, result.assumed),
        other_designs=[
            (x.name, design_table(x.design, x.assumed), stopping.stated_rules(x.design))
            for x in result.others
        ],
        own_warnings=comparison.serious_warnings([result]),
        rules=stopping.stated_rules(result.design),
        claims=stopping.claims_table(result),
        enrolment=stopping.enrolment_table(result),
        enrolment_figure=enrolment.enrolment_figure(result),
        shares=tables.shares_table(result),
        families=tables.family_table(result),
        others=[
            (scenario, tables.every_test_table(result, scenario))
            for group in tables.by_truth(result)
            for scenario in group
            if scenario is not answer.lead(result)
        ],
        effect_figure=power.effect_figure(result),
        size_figures=power.size_figures(result),
        trade_figure=power.trade_figure(result),
    )


def simulation_notebook_html(result: SimulationResult) -> str:
    return render_fragment("simulation/notebook.html", **_shared(result))


def _shared(result: SimulationResult) -> dict[str, Any]:
    return {
        "result": result,
        "design": result.design,
        "title": answer.title(result),
        "extent": answer.extent(result),
        "answer": answer.simulation_answer(result),
        "lead": answer.lead(result),
        "overview": tables.overview_table(result),
        "lead_tests": tables.every_test_table(result, answer.lead(result)),
        "fates": stopping.fates_table(result),
        "comparison": comparison.comparison_table(result),
        "other_warnings": comparison.serious_warnings(result.others),
        "sample_sizes": tables.sample_size_table(result),
    }
