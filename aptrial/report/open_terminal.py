"""What `calibrate` and the open report print on standard output."""

from aptrial.report import lookup, plain
from aptrial.report.sections import critical_values, data
from aptrial.result.pooled import Pooled
from aptrial.words.text import sentences


def pooled_summary(result: Pooled) -> str:
    """The pooled facts and the critical values. Warnings are left to the caller."""
    assumed = "EXPLORATORY: the design was assumed." * result.exploratory
    facts = critical_values.facts(result)
    blocks = (
        plain.paragraph(f"{lookup.title(result)}: {data.size(result.design, result.trial)}"),
        plain.paragraph(sentences(critical_values.POOLED_ONLY, assumed)),
        [line for label, text in facts.items() for line in plain.labelled(label, text)],
        plain.table(critical_values.critical_table(result)),
    )
    return "\n\n".join("\n".join(block) for block in blocks)
