"""The answer in plain words. Page one, the terminal and the notebook all use these sentences."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from aptrial.design import Design
from aptrial.design.model import LOGGED
from aptrial.endpoints import endpoint_of
from aptrial.report import lookup, vocabulary
from aptrial.report.approach import scheme_of
from aptrial.report.data import milestones
from aptrial.report.effect import estimates
from aptrial.report.inference import logged
from aptrial.report.monitoring import effect_scale, outlook, spending, thresholds
from aptrial.report.page_one import conclusion
from aptrial.report.plan import analyses, primary
from aptrial.report.sensitivity.nulls import AcrossNulls, across_nulls
from aptrial.report.table import Cell, KeyFigure, TextTable, figures, row, words
from aptrial.result.analysis import Result
from aptrial.result.monitoring import Monitoring
from aptrial.result.tests import TestRow
from aptrial.result.verdict import Verdict
from aptrial.words import numbers
from aptrial.words.text import capital, quoted

EXPLORATORY = (
    "No design file was given, so the design was assumed. "
    "The p-values are right only if the trial was run that way."
)
CONFIDENTIAL = "This is a closed report: it compares the arms."


@dataclass(frozen=True)
class Finding:
    """The primary test of one experimental arm, on today's data taken as one look."""

    verdict: Verdict
    test: TestRow
    p_value: Cell
    """The one that decides: adjusted, where there are several arms."""
    across_nulls: AcrossNulls | None


@dataclass(frozen=True)
class Answer:
    """The conclusion and the test behind it, in sentences."""

    headline: str
    decision: str
    doubtful: bool
    """A design check failed, and the headline says so in place of a conclusion."""
    hypothesis: str
    benefit: str
    test: str
    statistic: str = ""
    """Against its critical value or boundary. Empty with several experimental arms."""
    p_value: str = ""
    """With its kind and precision. Empty with several arms, or while monitoring has none."""
    p_value_apart: bool = False
    """The key figures leave it out, so page one gives it a line of its own."""
    caveat: str = ""
    """What limits the p-value's precision; usually empty."""
    facts: dict[str, str] = field(default_factory=dict)
    """What only some trials have to say, by label."""
    key_figures: Sequence[KeyFigure] = ()
    findings: Sequence[Finding] = ()
    table: TextTable | None = None
    """The findings side by side, for a trial with several experimental arms."""


def answer(result: Result) -> Answer:
    found = _at_face_value(result)
    figures = found.key_figures
    if found.doubtful and figures:
        # The largest type on the page must not reassure.
        figures = [
            KeyFigure("Design checks", "Failed", "The test is not valid", caution=True),
            replace(figures[0], gloss="Under a design that was not run"),
            KeyFigure("Decision", "None", "Until the design fits the data"),
        ]
    elif figures and (effect := estimates.key_figure(result)):
        figures = [effect, *figures[:2], *(each for each in figures[2:] if each.caution)]
    facts = {
        "Safety": analyses.safety_summary(result),
        "Secondary": analyses.secondary_summary(result),
    }
    if lookup.is_primary_analysis(result):
        found = replace(found, hypothesis=primary.hypothesis(result), test=primary.test(result))
        facts = primary.facts(result) | facts
    facts = {label: text for label, text in facts.items() if text} | found.facts
    return replace(found, key_figures=figures, facts=facts)


def _at_face_value(result: Result) -> Answer:
    """The answer before a failed design check, the effect or the analysis plan alters it."""
    design, monitoring, scheme = result.design, result.monitoring, scheme_of(result.design)
    from_log = lookup.primary_row(result, result.verdicts[0].arm).calibration == LOGGED
    from_log |= lookup.is_primary_analysis(result)
    shared = Answer(
        headline=conclusion.headline(result),
        decision=conclusion.decision(result),
        doubtful=result.checks.failed,
        hypothesis=logged.hypothesis(result) if from_log else _hypothesis(design),
        benefit=vocabulary.comparison(design),
        test=logged.primary_test(result) if from_log else _primary_test(result),
    )
    if monitoring and scheme.rules:
        shared = _with_facts(shared, {"Stopping": thresholds.summary(design, monitoring)})
    if monitoring and lookup.is_nominal(result):
        if scheme.has_boundaries:
            return _by_boundaries(shared, result, monitoring)
        shared = _with_facts(shared, {"Outlook": outlook.summary(monitoring)})
        return replace(shared, table=thresholds.arms_table(result, monitoring))
    if from_log:
        return _from_log(shared, result)
    findings = [_finding(result, verdict) for verdict in result.verdicts]
    if lookup.has_many_arms(result):
        shared = _with_facts(shared, {"Error control": conclusion.error_control(result)})
        return replace(shared, findings=findings, table=_table(result, findings))
    return _of_one_arm(shared, result, findings[0])


def _with_facts(shared: Answer, facts: dict[str, str]) -> Answer:
    stated = {label: text for label, text in facts.items() if text}
    return replace(shared, facts=shared.facts | stated)


def _from_log(shared: Answer, result: Result) -> Answer:
    if lookup.has_many_arms(result):
        facts = (
            {} if lookup.is_primary_analysis(result) else {"Error control": logged.ERROR_CONTROL}
        )
        return replace(shared, facts=facts, table=logged.verdict_table(result))
    (verdict,) = result.verdicts
    test, sides = lookup.primary_row(result, verdict.arm), result.design.test.sides
    shown, basis = lookup.p_cell(result, test).text, logged.basis(test)
    p_value = KeyFigure(f"p-value, {vocabulary.SIDES[sides]}", shown, capital(basis))
    return replace(
        shared,
        statistic=logged.statistic(result, test),
        p_value=f"{shown} ({vocabulary.SIDES[sides]}; {basis}).",
        key_figures=[p_value, _decision_figure(result, verdict)],
    )


def _hypothesis(design: Design) -> str:
    control, arm, *others = map(quoted, design.arms)
    parameter = endpoint_of(design).parameter
    same, subject = f"the {parameter}", "it"
    if design.test.is_model_free:
        outcomes = "outcomes" + " and surrogates" * bool(design.columns.surrogates)
        same, subject = f"the whole distribution of {outcomes}", f"the {parameter}"
    null = f"Null: {'within each stratum, ' * design.allocation.by_stratum}{same} is the same on"
    change = endpoint_of(design).better_parameter if design.test.sides == 1 else "higher or lower"
    if not design.has_control:
        return f"{null} every arm. Alternative, for each: it is the best."
    if design.test.margin:
        subject = "each arm" if others else arm
        return f"Alternative: {subject} is {vocabulary.beats(design)}. Null: it is at that margin."
    if others:
        return f"{null} every arm. Alternative, for each: {subject} is {change} than on {control}."
    return f"{null} both arms. Alternative: {subject} is {change} on {arm}."


def _primary_test(result: Result) -> str:
    test = lookup.primary_row(result, result.verdicts[0].arm)
    name = vocabulary.test_name(test.name)
    name = f"Stratified {name}" if result.strata else capital(name)
    if result.monitoring and scheme_of(result.design).has_boundaries:
        return f"{name} test, with {spending.boundary_source(result.design, result.monitoring)}."
    how = vocabulary.CALIBRATED_BY[test.calibration]
    size = f" ({numbers.counted(test.replicates, 'simulated trial')})" if test.replicates else ""
    return f"{name} test, calibrated {how}{size}."


def _finding(result: Result, verdict: Verdict) -> Finding:
    test = lookup.primary_row(result, verdict.arm)
    p_value = lookup.p_value_cell(result, test.deciding_p, test.replicates, strong=True)
    nulls = None if result.design.test.is_valid_at_every_null else across_nulls(result, test)
    return Finding(verdict, test, p_value, nulls)


def _of_one_arm(shared: Answer, result: Result, finding: Finding) -> Answer:
    test, nulls, nominal = finding.test, finding.across_nulls, lookup.is_nominal(result)
    sides, shown = vocabulary.SIDES[result.design.test.sides], finding.p_value.text
    observed, critical = map(lookup.in_a_sentence, lookup.statistic_cells(test))
    against = "a critical value" if test.lower_critical_value is None else "critical values"
    error = _error(test.mc_se, test.replicates)
    key_figures = [
        KeyFigure(
            f"{'Nominal p-value' if nominal else 'p-value'}, {sides}",
            shown,
            "The simulation’s floor" if finding.p_value.mark else capital(error),
        ),
        _decision_figure(result, finding.verdict),
    ]
    facts = dict(shared.facts)
    if result.design.test.is_valid_at_every_null:
        parameter = endpoint_of(result.design).parameter
        facts["Across nulls"] = f"The test holds its level whatever the common {parameter} is."
        key_figures.append(KeyFigure("Valid at every null", "Yes", "Holds its level exactly"))
    elif nulls and nominal:
        worst = KeyFigure("Worst case across nulls", nulls.worst_p_value, "Nominal p-value")
        key_figures.append(worst)
    elif nulls:
        # What would undo a non-rejection is a smaller p-value.
        gloss = (
            f"Worst-case p-value {nulls.worst_p_value}"
            if test.reject
            else f"Smallest p-value {nulls.smallest_p_value}"
        )
        if not test.calibration.endswith("pooled"):
            gloss += ", by the model"
        same = KeyFigure("Same decision across nulls", nulls.verdict, gloss, not nulls.holds)
        key_figures.append(same)
    return replace(
        shared,
        statistic=f"The statistic is {observed}"
        + f", against {against} of {critical}" * (test.critical_value is not None)
        + ".",
        p_value=f"{shown} ({sides}{', nominal' * nominal}; {error}).",
        caveat=_caveat(result, test),
        facts=facts,
        key_figures=key_figures,
        findings=[finding],
    )


def _by_boundaries(shared: Answer, result: Result, monitoring: Monitoring) -> Answer:
    design, look = result.design, monitoring.looks[-1]
    facts = {"This look": spending.present_look(design, monitoring)}
    shared = _with_facts(shared, facts | {"Outlook": outlook.summary(monitoring)})
    if lookup.has_many_arms(result):
        shared = _with_facts(shared, {"Error control": conclusion.error_control(result)})
        return replace(shared, table=spending.arms_table(result, monitoring))
    # The figures shown are those that the conclusion rests on.
    settling = monitoring.looks[(monitoring.settled_at or look.number) - 1]
    spent = spending.alpha_figure(design, monitoring)
    decision = _decision_figure(result, result.verdicts[0])
    shared = replace(
        shared,
        statistic=spending.comparison(settling, look),
        key_figures=[decision, effect_scale.key_figure(result) or spent],
    )
    if monitoring.p_value is None:
        return shared
    shown = lookup.p_value_cell(result, monitoring.p_value, settling.replicates)
    sides = vocabulary.SIDES[design.test.sides]
    if spending.by_normal_theory(monitoring):
        error = in_short = logged.NORMAL
    else:
        error = _error(monitoring.mc_se or 0, settling.replicates)
        in_short = _error(monitoring.mc_se or 0, settling.replicates, "MC")
    shared = replace(
        shared,
        p_value=f"{shown.text} ({sides}, allowing for repeated looks; {error}).",
        caveat=_floor(settling.replicates) if shown.mark else "",
    )
    if lookup.is_interim(result):
        return replace(shared, p_value_apart=True)
    p_value = KeyFigure(f"p-value, {sides}", shown.text, f"Allows for looks; {in_short}")
    return replace(shared, key_figures=[p_value, decision])


def _error(mc_se: float, replicates: int, name: str = "Monte Carlo") -> str:
    if not replicates:
        return "exact, with no simulation"
    return f"{name} error {numbers.standard_error(mc_se) if mc_se else 0}"


def _decision_figure(result: Result, verdict: Verdict) -> KeyFigure:
    outcome = capital(conclusion.in_brief(verdict))
    if verdict.withheld:
        return KeyFigure("Decision", outcome, "See the warning", caution=True)
    if result.monitoring is not None and lookup.is_interim(result):
        look = result.monitoring.looks[-1]
        reached = f"Now at {numbers.percent(look.information)} of the information"
        return KeyFigure("Boundary", outcome, reached, caution=bool(verdict.doubts))
    if verdict.decision == "nominal":
        return KeyFigure("Decision", outcome, "No monitoring plan")
    label = "Decision" if verdict.decision == "cannot-reject" else "Null hypothesis"
    label = "Threshold" if verdict.decision in ("crossed", "not-crossed") else label
    level = f"at α = {numbers.stated(result.design.test.alpha)}"
    return KeyFigure(
        label, outcome, level + ", but in doubt" * bool(verdict.doubts), bool(verdict.doubts)
    )


def _caveat(result: Result, test: TestRow) -> str:
    alpha = result.design.test.alpha
    if test.smallest_p is not None:
        return f"The smallest p-value it can give is {numbers.p_value(test.smallest_p, alpha)}."
    if lookup.at_floor(result, test):
        return _floor(test.replicates)
    if test.borderline:
        return f"The p-value is within Monte Carlo error of {numbers.stated(alpha)}."
    return ""


def _floor(replicates: int) -> str:
    return (
        "No simulated trial was as extreme, so the p-value is the smallest that "
        f"{numbers.count(replicates)} of them can give."
    )


def _table(result: Result, findings: list[Finding]) -> TextTable:
    nominal, has_rules = lookup.is_nominal(result), bool(scheme_of(result.design).rules)
    columns = [
        *words("Arm", "Status"),
        *figures("Raw p", "Adjusted p", "MC error"),
        *([] if nominal else words("Null hypothesis", "Across nulls")),
        *figures("Worst p"),
    ]
    rows = []
    for each in findings:
        holds, worst_p = _over_all_nulls(result, each)
        rows.append(
            row(
                each.verdict.arm,
                capital(milestones.fate(result, each.verdict.arm)) or numbers.MISSING,
                lookup.p_cell(result, each.test),
                each.p_value,
                numbers.standard_error(each.test.deciding_mc_se),
                *([] if nominal else [conclusion.decision_cell(result, each.verdict), holds]),
                worst_p,
            )
        )
    notes = [
        "The worst p is the adjusted one, over nulls that also let other arms differ."
        if has_rules
        else "The Monte Carlo (MC) error and worst p are of the adjusted p-value. The nulls let "
        f"other arms differ{' from control' * result.design.has_control}."
    ]
    table = TextTable(columns, [rows], notes + lookup.floor_note(rows))
    return table.without("MC error") if has_rules else table.without("Status")


def _over_all_nulls(result: Result, finding: Finding) -> tuple[Cell | str, str]:
    """Whether the decision holds, and the worst p-value, over common and partial nulls."""
    test = finding.test
    common = lookup.robustness_of(result, test.name, test.arm)
    if finding.across_nulls is None or common is None:
        return numbers.MISSING, numbers.MISSING
    partial = lookup.under_partial_nulls(result, test.arm)
    worst = max(common.worst_p_value, partial.worst_p_value if partial else 0)
    holds = finding.across_nulls.holds and (partial is None or partial.holds)
    stability = Cell("Holds" if holds else "Does not hold", strong=not holds)
    return stability, numbers.p_value(worst, result.design.test.alpha)
