"""What each secondary analysis may claim, once alpha is shared among them."""

from collections.abc import Sequence

import numpy as np

from aptrial.analysis.inference.from_log import holm
from aptrial.design import Design
from aptrial.result.plan import AnalysisRow
from aptrial.result.verdict import Verdict


def with_secondary_decisions(
    design: Design, rows: Sequence[AnalysisRow], *, is_sound: bool
) -> list[AnalysisRow]:
    """The rows, with each secondary analysis's adjusted p-value and decision.

    `is_sound` says that the design check passed.
    """
    family = [x for x in rows if x.role == "secondary" and x.subgroup is None]
    adjusted = dict(zip(map(id, family), _adjusted(design, family), strict=True))

    def judged(row: AnalysisRow, p_value: float) -> AnalysisRow:
        claim = "rejected" if is_sound and row.effect_agrees else "withheld"
        decision = claim if p_value <= design.test.alpha else "not-rejected"
        return row.model_copy(update={"adjusted_p_value": p_value, "decision": decision})

    return [judged(row, adjusted[id(row)]) if id(row) in adjusted else row for row in rows]


def with_verdict(row: AnalysisRow, verdict: Verdict) -> AnalysisRow:
    """A row of the primary analysis, which decides as the trial does."""
    decision = "rejected" if verdict.claims else "withheld" if verdict.withheld else "not-rejected"
    if verdict.decision in ("nominal", "not-crossed"):
        decision = "descriptive"
    return row.model_copy(update={"adjusted_p_value": verdict.p_value, "decision": decision})


def _adjusted(design: Design, family: Sequence[AnalysisRow]) -> list[float]:
    """The family's p-values, adjusted by Holm's method, in a fixed sequence, or not at all.

    An analysis's dose-response shapes are one hypothesis, and its arms or groups are one each.
    """
    trends = {spec.name for spec in design.analysis if spec.doses}
    if design.test.multiplicity == "none":
        return [row.p_value_over_arms for row in family]
    hypotheses: dict[tuple[str, str], list[AnalysisRow]] = {}
    for row in family:
        hypotheses.setdefault((row.name, "" if row.name in trends else row.arm), []).append(row)
    if design.test.multiplicity == "holm":
        own = [
            min(x.p_value_over_arms if x.name in trends else x.p_value for x in rows)
            for rows in hypotheses.values()
        ]
        shared = holm(np.array(own)).tolist()
        return [
            min(max(adjusted, x.p_value_over_arms * (adjusted / raw) * (x.name in trends)), 1)
            for rows, raw, adjusted in zip(hypotheses.values(), own, shared, strict=True)
            for x in rows
        ]
    found, gate = [], 0.0
    for name in dict.fromkeys(row.name for row in family):
        of_analysis = [rows for (each, _), rows in hypotheses.items() if each == name]
        found += [max(gate, x.p_value_over_arms) for rows in of_analysis for x in rows]
        # A claim that its effect does not bear out is no claim, and closes the sequence.
        passed = (
            min(x.p_value_over_arms if x.effect_agrees else 1 for x in r) for r in of_analysis
        )
        gate = max(gate, *passed)
    return found
