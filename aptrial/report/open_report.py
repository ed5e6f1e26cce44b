"""The open report as HTML. It is made from a `Pooled` result, which holds nothing by arm."""

from aptrial.report import lookup
from aptrial.report.document import render_document
from aptrial.report.figures.catalogue import OF_OPEN_REPORT
from aptrial.report.sections import critical_values, data, design
from aptrial.result.pooled import Pooled


def render_pooled_html(result: Pooled) -> str:
    """One self-contained page."""
    return render_document(
        "open_report.html",
        result=result,
        design=result.design,
        title=lookup.title(result),
        size=data.size(result.design, result.trial),
        many_arms=lookup.has_many_arms(result),
        headline=critical_values.headline(result),
        pooled_only=critical_values.POOLED_ONLY,
        figures_in_brief=critical_values.key_figures(result),
        facts=critical_values.facts(result),
        notices=[notice for notice in result.warnings if notice.code != "exploratory"],
        primary=critical_values.primary(result),
        tables={
            "critical": critical_values.critical_table(result),
            "grids": critical_values.grid_tables(result),
            "design": design.design_table(result.design, result.assumed),
            "columns": data.columns_table(result.data),
        },
        figures={name: build(result) for name, build in OF_OPEN_REPORT.items()},
    )
