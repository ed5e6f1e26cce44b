"""The planned analyses in words and tables."""

from collections.abc import Sequence

from aptrial.report.effect.estimates import ratio_text
from aptrial.report.table import Cell, Row, TextTable, figures, row, unbroken, words
from aptrial.result.analysis import Result
from aptrial.result.plan import AnalysisRow, GroupOutcomes, PlannedAnalysis, PlannedEffect
from aptrial.words import numbers
from aptrial.words.numbers import MISSING, count, counted
from aptrial.words.text import capital, listed, quoted, sentences

MEASURES = {
    "risk-difference": "risk difference",
    "mean-difference": "mean difference",
    "odds-ratio": "odds ratio",
    "win-odds": "win odds",
    "rate-ratio": "rate ratio",
    "hazard-ratio": "hazard ratio",
}
_TESTS = {
    "score": "score",
    "redrawn": "redrawn score",
    "rerandomization": "re-randomisation",
    "e-value": "e-value",
    "interval": "margin",
}
MULTIPLICITY = {
    "holm": "by Holm’s method",
    "fixed-sequence": "in a fixed sequence",
    "none": "only for the arms within each",
}
_WEAK = "‡"
_MOST_ON_PAGE_ONE = 4


def is_ratio(effect: PlannedEffect) -> bool:
    return not effect.measure.endswith("difference")


def with_interval(effect: PlannedEffect | None) -> str:
    if effect is None:
        return "Not estimable"
    known = [x for x in (effect.estimate, effect.low, effect.high) if x is not None]
    width = max(known, default=1) - min(known, default=0)

    def show(value: float | None, otherwise: str = "infinite") -> str:
        if value is None:
            return otherwise
        if is_ratio(effect):
            return ratio_text(value)
        unit = min(width, 0.5) if effect.measure == "risk-difference" else width
        return numbers.scale([value, 0], unit=unit, digits=2)(value)

    low = show(effect.low, "0" if is_ratio(effect) else "−infinity")
    return unbroken(f"{show(effect.estimate)} ({low} to {show(effect.high, 'infinity')})")


def observed(plan: PlannedAnalysis, group: GroupOutcomes) -> str:
    """A group's outcomes in words, such as "15 of 80 (19%)"."""
    known = group.patients - group.pending
    if not known or group.estimate is None:
        return "No outcomes"
    if plan.type == "binary":
        share = numbers.percent(group.estimate, 0)
        return f"{count(group.events or 0)} of {count(known)} ({share})"
    if group.events is not None:
        rate = numbers.significant(group.estimate, 2)
        return f"{counted(group.events, 'event')} in {count(known)} (rate {rate})"
    show = numbers.scale([], unit=plan.arms[-1].sd or group.estimate, digits=2)
    spread = "" if group.sd is None else f" (SD {show(group.sd)})"
    return f"mean {show(group.estimate)}{spread} in {count(known)}"


def overall_rows(result: Result, plan: PlannedAnalysis) -> list[AnalysisRow]:
    """An analysis's comparisons in its whole population, without those of subgroups."""
    return [x for x in result.analyses if x.name == plan.name and x.subgroup is None]


def _heading(result: Result, plan: PlannedAnalysis, *, with_role: bool = True) -> Cell:
    """A population is named wherever its results stand."""
    narrowed = any(spec.rows for spec in result.design.analysis if spec.name == plan.name)
    gloss = [capital(plan.role)] * with_role + [plan.estimand.population] * narrowed
    gloss += [f"Margin {numbers.stated(plan.margin)}"] * bool(plan.margin)
    return Cell(plan.name, ". ".join(gloss))


def _effect(plan: PlannedAnalysis, each: AnalysisRow) -> Cell:
    gloss = ""
    if each.effect:
        per_dose = " per unit of dose" * bool(each.arm == "linear" and plan.dose_response)
        gloss = f"{MEASURES[each.effect.measure]}{per_dose}, {plan.benefit} is better"
    if each.beside:
        gloss += f"; {MEASURES[each.beside.measure]} {with_interval(each.beside)}"
    return Cell(with_interval(each.effect), capital(gloss), mark=_WEAK * bool(each.if_steady))


def _finding(result: Result, each: AnalysisRow) -> Cell:
    if each.decision != "rejected":
        return Cell(
            {"not-rejected": "Not shown", "withheld": "No claim"}.get(each.decision, MISSING)
        )
    margin = next(plan.margin for plan in result.plan if plan.name == each.name)
    return Cell("Non-inferior" if margin < 0 else capital(each.direction), strong=True)


def results_table(result: Result) -> TextTable | None:
    """The results of every analysis but those of safety, in its whole population."""
    alpha, groups = result.design.test.alpha, []
    for plan in (each for each in result.plan if each.role != "safety"):
        groups.append(
            [
                row(
                    "" if index else _heading(result, plan),
                    each.arm,
                    _effect(plan, each),
                    Cell(numbers.p_value(each.p_value, alpha), _TESTS[each.test]),
                    numbers.p_value(x, alpha) if (x := each.adjusted_p_value) else MISSING,
                    _finding(result, each),
                    highlight=plan.role == "primary",
                )
                for index, each in enumerate(overall_rows(result, plan))
            ]
        )
    if not groups:
        return None
    columns = [
        *words("Analysis", "Compared", "Effect (95%\u00a0interval)"),
        *figures("Raw\u00a0p", "Adjusted\u00a0p"),
        *words("Finding"),
    ]
    table = TextTable(columns, groups, _notes(result))
    undecided = all(each.decision == "descriptive" for each in result.analyses)
    table = table.without("Adjusted\u00a0p", "Finding") if undecided else table
    return table.without("Compared") if len({x.arm for x in result.analyses}) == 1 else table


def _notes(result: Result) -> list[str]:
    rows = [x for x in result.analyses if x.subgroup is None and x.role != "safety"]
    secondary = [each for each in rows if each.role == "secondary"]
    decided = any(each.decision != "descriptive" for each in secondary)
    steady = [
        f"{with_interval(x.if_steady)} for {quoted(x.arm)} in {quoted(x.name)}"
        for x in rows
        if x.if_steady
    ]
    notes = [
        sentences(
            f"Secondary analyses are adjusted {MULTIPLICITY[result.design.test.multiplicity]}."
            if decided
            else "Secondary analyses decide nothing until the trial ends." * bool(secondary),
            "Sensitivity analyses make no claim." * any(x.role == "sensitivity" for x in rows),
            "Intervals allow for adaptive allocation and drift, but not for several comparisons"
            f"{' or looks' * bool(result.monitoring or result.trial.running)}.",
            "No claim: the test rejects, but the design check failed or the effect does not bear "
            "it out." * any(each.decision == "withheld" for each in rows),
            "Randomisation does not protect a population that was chosen after it, such as per "
            "protocol." * any(spec.rows for spec in result.design.analysis),
        )
    ]
    weak = (
        f"{_WEAK}\u00a0The probabilities were too extreme for the score test to have much power. "
        f"If outcomes did not drift, the effect is {listed(steady)}."
    )
    return notes + [weak] * bool(steady)


def outcomes_table(plans: Sequence[PlannedAnalysis]) -> TextTable | None:
    """Each analysis's outcomes by arm. Many arms stand in rows."""
    if not plans:
        return None
    arms = list(dict.fromkeys(group.arm for plan in plans for group in plan.arms if group.arm))
    if len(arms) > _MOST_ON_PAGE_ONE:
        groups = [
            [
                row("" if k else plan.name, group.arm or "All arms", observed(plan, group))
                for k, group in enumerate(plan.arms)
            ]
            for plan in plans
        ]
        return TextTable(words("Analysis", "Arm", "Outcomes"), groups)

    def line(plan: PlannedAnalysis) -> Row:
        found = {group.arm: observed(plan, group) for group in plan.arms}
        return row(plan.name, *([found.get(arm, MISSING) for arm in arms] or [found[None]]))

    return TextTable(words("Analysis", *(arms or ["All patients"])), [[*map(line, plans)]])


def safety_table(result: Result) -> TextTable | None:
    groups = []
    for plan in (each for each in result.plan if each.role == "safety"):
        found = {each.arm: each for each in overall_rows(result, plan)}
        counts = {group.arm: observed(plan, group) for group in plan.arms if group.arm}
        groups.append(
            [
                row(
                    "" if index else _heading(result, plan, with_role=False),
                    arm,
                    counts.get(arm, ""),
                    *(_harm_cells(result, plan, found[arm]) if arm in found else ("", "")),
                )
                for index, arm in enumerate(counts | found)
            ]
        )
    columns = [*words("Outcome", "Arm", "Observed", "Effect (95%\u00a0interval)")]
    note = (
        "The p-value for harm is one-sided. It allows neither for looks nor for other comparisons, "
        "so that it errs on the side of warning."
    )
    return TextTable([*columns, *figures("p\u00a0for harm")], groups, [note]) if groups else None


def _harm_cells(result: Result, plan: PlannedAnalysis, each: AnalysisRow) -> tuple[Cell, Cell]:
    p_value = numbers.p_value(x, result.design.test.alpha) if (x := each.harm_p_value) else MISSING
    return _effect(plan, each), Cell(p_value, strong=each.points_to_harm)


def estimands_table(plans: Sequence[PlannedAnalysis]) -> TextTable:
    def line(plan: PlannedAnalysis) -> list[Row]:
        return [row(Cell(plan.name, capital(plan.role)), *(text for _, text in plan.estimand))]

    headings = "Analysis", "Population", "Outcome", "Comparison", "Summary", "Blanks"
    return TextTable(words(*headings), [*map(line, plans)])


def safety_signal(result: Result) -> str:
    """For the headline: each safety outcome that is worse on some arm."""
    flagged = [x for x in result.analyses if x.points_to_harm and x.subgroup is None]
    names = dict.fromkeys(quoted(each.name) for each in flagged)
    trends = {spec.name for spec in result.design.analysis if spec.doses}
    arms = dict.fromkeys("higher doses" if x.name in trends else quoted(x.arm) for x in flagged)
    if not flagged or result.checks.failed:
        return ""
    return f"There is a safety signal on {listed(arms, most=4)}: {listed(names, most=4)}."


def safety_summary(result: Result) -> str:
    """For page one: the counts of the outcomes that point to harm, and a word on the others."""
    plans = [each for each in result.plan if each.role == "safety"]
    flagged = [x for x in plans if any(each.points_to_harm for each in overall_rows(result, x))]
    shown = flagged or plans[: 2 * (len(result.design.arms) <= _MOST_ON_PAGE_ONE)]
    parts = []
    for plan in shown[:_MOST_ON_PAGE_ONE]:
        named = {
            result.design.arms[0],
            *(x.arm for x in overall_rows(result, plan) if x.points_to_harm),
        }
        few = len(plan.arms) <= _MOST_ON_PAGE_ONE + 1
        arms = [x for x in plan.arms if x.arm and (few or x.arm in named)]
        counts = (f"{observed(plan, x)} on {quoted(x.arm or '')}" for x in [*arms[1:], *arms[:1]])
        parts.append(f"{plan.name}: {listed(counts)}.")
    blank = [x for x in plans if all(each.harm_p_value is None for each in overall_rows(result, x))]
    quiet = len(plans) - len(flagged) - len(blank)
    noun = "other " * bool(flagged) + "safety outcome"
    return sentences(
        *parts,
        f"No clear sign of harm in {counted(quiet, noun)}." * bool(quiet),
        f"Not assessed, for lack of data: {listed(quoted(x.name) for x in blank)}." * bool(blank),
    )


def secondary_summary(result: Result) -> str:
    """For page one: what the secondary analyses found."""
    rows = [x for x in result.analyses if x.role == "secondary" and x.decision != "descriptive"]
    names = dict.fromkeys(x.name for x in rows)
    found = [x for x in rows if x.decision == "rejected"]
    if not rows:
        return ""
    several = len({each.arm for each in rows}) > 1
    claims = [
        f"{quoted(x.name)}{f' for {quoted(x.arm)}' * several} ({_finding(result, x).text.lower()})"
        for x in found
    ]
    if not claims:
        return f"No effect is established in {listed(map(quoted, names), 'or', most=4)}."
    is_adjusted = result.design.test.multiplicity != "none" or len(names) == 1
    rest = len(set(names) - {each.name for each in found})
    return sentences(
        f"{'Allowing' if is_adjusted else 'With no allowance'} for multiplicity, an effect is "
        f"shown in {listed(claims, most=5)}{f', and not in {rest} more' * bool(rest)}.",
        "The primary test did not reject, so read that with caution."
        * (not any(each.claims for each in result.verdicts)),
    )
