"""A simulation as HTML: the whole report, or a fragment for notebooks."""

from typing import Any

from aptrial.report.design.settings import design_table
from aptrial.report.document import render_document, render_fragment
from aptrial.report.monitoring.plan import plan_text
from aptrial.report.simulation import answer, comparison, stopping, tables
from aptrial.result.simulation import SimulationResult

# In rows of the table of scenarios. A warning takes about two.
_ROOM_ON_PAGE_ONE = 12


def render_simulation_html(result: SimulationResult) -> str:
    # Matplotlib is slow to import, and the notebook fragment does without it.
    from aptrial.report.simulation import figures

    stops_by = answer.stops_by(result)
    rows = len(result.scenarios) + 2 * len(result.warnings) + 4 * bool(stops_by)
    return render_document(
        "simulation.html",
        **_shared(result),
        stops_by=stops_by,
        plan=plan_text(result.design),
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
        enrolment_figure=figures.enrolment_figure(result),
        shares=tables.shares_table(result),
        families=tables.family_table(result),
        others=[
            (scenario, tables.every_test_table(result, scenario))
            for group in tables.by_truth(result)
            for scenario in group
            if scenario is not answer.main_scenario(result)
        ],
        effect_figure=figures.effect_figure(result),
        size_figures=figures.size_figures(result),
        trade_figure=figures.trade_figure(result),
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
        "lead": answer.main_scenario(result),
        "overview": tables.overview_table(result),
        "lead_tests": tables.every_test_table(result, answer.main_scenario(result)),
        "fates": stopping.fates_table(result),
        "comparison": comparison.comparison_table(result),
        "other_warnings": comparison.serious_warnings(result.others),
        "sample_sizes": tables.sample_size_table(result),
    }
