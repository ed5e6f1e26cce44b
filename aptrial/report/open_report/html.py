"""The open report as HTML."""

from aptrial.report import lookup
from aptrial.report.data import description
from aptrial.report.design.settings import design_table
from aptrial.report.document import render_document
from aptrial.report.figures.catalogue import OF_OPEN_REPORT
from aptrial.report.open_report import content
from aptrial.report.page_one.notices import in_brief
from aptrial.report.plan.analyses import outcomes_table
from aptrial.report.plan.baseline import baseline_table
from aptrial.result.pooled import Pooled

_NOT_ON_PAGE_ONE = "exploratory", "single-look", "other-calibration", "nominal"


def render_pooled_html(result: Pooled) -> str:
    """One self-contained page."""
    result = content.as_shown(result)
    return render_document(
        "open_report.html",
        result=result,
        design=result.design,
        title=lookup.title(result),
        size=description.size(result.design, result.trial),
        dateline=description.dateline(result.trial, result.provenance.created),
        about=result.design.report,
        decides=content.decides(result),
        warned=in_brief(
            [notice for notice in result.warnings if notice.code not in _NOT_ON_PAGE_ONE]
        ),
        headline=content.headline(result),
        pooled_only=content.POOLED_ONLY,
        figures_in_brief=content.key_figures(result),
        facts=content.facts(result),
        notices=[notice for notice in result.warnings if notice.code != "exploratory"],
        primary=content.primary(result),
        critical=content.critical_table(result),
        grids=content.grid_tables(result),
        plan={"baseline": baseline_table(result.baseline), "safety": outcomes_table(result.safety)},
        settings=design_table(result.design, result.assumed),
        columns=description.columns_table(result.data),
        simulated=bool(result.critical_values),
        figures={name: build(result) for name, build in OF_OPEN_REPORT.items()},
    )
