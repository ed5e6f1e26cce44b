"""The strata of a trial whose rule was run separately in each."""

from aptrial.report.data.description import estimate_format
from aptrial.report.table import TextTable, figures, row, words
from aptrial.result.analysis import Result
from aptrial.result.data import ArmOutcomes
from aptrial.words import numbers
from aptrial.words.numbers import MISSING


def outcomes_table(result: Result) -> TextTable | None:
    """Each arm's estimate in each stratum, and how many outcomes it rests on."""
    if not result.strata:
        return None
    arms = [arm for each in result.strata for arm in each.arms]
    show = estimate_format(result.design, result.trial, arms)[1]

    def cell(arm: ArmOutcomes) -> str:
        estimate = MISSING if arm.estimate is None else show(arm.estimate)
        return f"{estimate}\u00a0({numbers.count(arm.patients - arm.pending)})"

    rows = [
        row(x.stratum, numbers.count(x.patients), numbers.percent(x.weight), *map(cell, x.arms))
        for x in result.strata
    ]
    return TextTable(
        [*words("Stratum"), *figures("Patients", "Weight", *result.design.arms)], [rows]
    )
