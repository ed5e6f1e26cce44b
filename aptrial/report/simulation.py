"""A simulation as HTML: the whole report, or a fragment for notebooks."""

from typing import Any

from aptrial.report.document import render_document, render_fragment
from aptrial.report.sections import simulation_answer as answer
from aptrial.report.sections import simulation_tables as tables
from aptrial.report.sections.design import design_table
from aptrial.result.simulation import SimulationResult

# In rows of the table of scenarios. A warning takes about two.
_ROOM_ON_PAGE_ONE = 12


def render_simulation_html(result: SimulationResult) -> str:
    # Matplotlib is slow to import, and the notebook fragment does without it.
    from aptrial.report.figures import power

    return render_document(
        "simulation.html",
        marking=None,
        **_shared(result),
        many_arms=len(result.design.arms) > 2,
        overview_first=len(result.scenarios) + 2 * len(result.warnings) <= _ROOM_ON_PAGE_ONE,
        truth_text=answer.truth_text,
        design_table=design_table(result.design, result.assumed),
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
        "sample_sizes": tables.sample_size_table(result),
    }
