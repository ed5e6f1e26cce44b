"""What `calibrate` and the open report print on standard output."""

from aptrial.report import lookup, plain
from aptrial.report.data import description
from aptrial.report.open_report import content
from aptrial.report.plan.analyses import outcomes_table
from aptrial.result.pooled import Pooled
from aptrial.words.text import sentences


def pooled_summary(result: Pooled) -> str:
    """The pooled facts and the critical values. Warnings are left to the caller."""
    result = content.as_shown(result)
    assumed = "EXPLORATORY: the design was assumed." * result.exploratory
    return plain.page(
        plain.paragraph(f"{lookup.title(result)}: {description.size(result.design, result.trial)}"),
        plain.paragraph(sentences(content.POOLED_ONLY, assumed)),
        plain.facts(content.facts(result)),
        plain.table(outcomes_table(result.safety), "Safety:"),
        plain.table(content.critical_table(result)),
    )
