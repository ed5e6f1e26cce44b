"""The tipping-point analysis of missing outcomes."""

from collections.abc import Sequence

from aptrial.design.model import LOGGED
from aptrial.report import lookup
from aptrial.report.table import Cell, TextTable, figures, row, words
from aptrial.result.analysis import Result
from aptrial.result.stress import TippingPoint
from aptrial.words import numbers
from aptrial.words.text import capital, listed, quoted, sentences, uncapital

_MOST_SHOWN = 5


def finding(result: Result) -> str:
    missing = result.stress_tests.missing_outcomes
    if missing.skipped:
        return "" if missing.skipped.cause == "not-applicable" else missing.skipped.reason
    findings = {c.arm: c.finding for c in result.challenges if c.name == "missing-outcomes"}
    counts = {result.design.arms[0]: missing.arms[0].missing_control}
    counts |= {point.arm: point.missing_experimental for point in missing.arms}
    where = listed(f"{numbers.count(count)} on {quoted(arm)}" for arm, count in counts.items())
    lead = f"Outcomes not known: {where}."
    if any(point.dropouts for point in missing.arms):
        lead += " That counts dropouts, whose time after leaving is missing."
    if not lookup.has_many_arms(result):
        return sentences(lead, *findings.values())
    tipped = [point.arm for point in missing.arms if point.tipping]
    return sentences(
        lead,
        *(f"For {quoted(arm)}: {uncapital(findings[arm])}" for arm in tipped),
        f"No supposition tried changes {'another' if tipped else 'an'} arm’s decision."
        * (len(tipped) < len(missing.arms)),
    )


def tables(result: Result) -> dict[str, TextTable]:
    """Each arm's table of p-values, by what is supposed of the missing outcomes."""
    return {point.arm: _table(result, point) for point in result.stress_tests.missing_outcomes.arms}


def _table(result: Result, point: TippingPoint) -> TextTable:
    kept = point.tipping or point.completions[0]
    p_values = {(each.control, each.experimental): each.p_value for each in point.completions}
    controls = _thinned([control for control, _ in p_values], kept.control)
    others = _thinned([other for _, other in p_values], kept.experimental)
    values = [value for value in (*controls, *others) if value is not None]
    spread = numbers.scale([], unit=max(values) - min(values), digits=3)

    def show(value: float | None) -> str:
        if value is None:
            return "None missing"
        if point.quantity == "mean":
            return spread(value)
        return numbers.count(int(value)) if point.quantity == "ones" else numbers.significant(value)

    levels = (x.level for x in result.challenges if x.arm == point.arm and x.level)
    level = next(levels, result.design.test.alpha)
    tests = lookup.rows_by_calibration(result, point.name, point.arm)
    rejects = (tests.get("pooled") or tests[LOGGED]).deciding_p <= level

    def cell(p: float) -> Cell:
        flips = (p <= level) != rejects
        return lookup.p_value_cell(result, p, point.replicates, strong=flips, level=level)

    rows = [row(show(c), *(cell(p_values[c, other]) for other in others)) for c in controls]
    quantity = result.design.endpoint.ones if point.quantity == "ones" else point.quantity
    corner = f"{capital(quantity)} on control"
    return TextTable(
        [*words(corner), *figures(*map(show, others))], [rows], lookup.floor_note(rows)
    )


def _thinned(values: Sequence[float | None], kept: float | None) -> list[float | None]:
    """A few, evenly spread from the first to the last, and the tipping point's own."""
    distinct = list(dict.fromkeys(values))
    places = {round(step * (len(distinct) - 1) / (_MOST_SHOWN - 1)) for step in range(_MOST_SHOWN)}
    return [value for place, value in enumerate(distinct) if place in places or value == kept]
