"""The answer in plain words. Page one, the terminal and the notebook all use these sentences."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from aptrial.design import Design
from aptrial.endpoints import endpoint_of
from aptrial.report import lookup, milestones, vocabulary
from aptrial.report.sections import conclusion, logged, monitoring, sensitivity, stopping
from aptrial.report.table import Cell, Table, figures, row, words
from aptrial.result.analysis import Result
from aptrial.result.monitoring import Monitoring
from aptrial.result.tests import TestRow
from aptrial.result.verdict import Verdict
from aptrial.words import numbers
from aptrial.words.text import capital, quoted, sentences

EXPLORATORY = (
    "No design file was given, so the design was assumed. "
    "The p-values are right only if the trial was run that way."
)
CONFIDENTIAL = "This is a closed report: it compares the arms."


@dataclass(frozen=True)
class KeyFigure:
    label: str
    value: str
    gloss: str
    caution: bool = False


@dataclass(frozen=True)
class Finding:
    """The primary test of one experimental arm, on today's data taken as one look."""

    verdict: Verdict
    test: TestRow
    p_value: Cell
    """The one that decides: adjusted, where there are several arms."""
    across_nulls: sensitivity.AcrossNulls | None


@dataclass(frozen=True)
class Answer:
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
    caveat: str = ""
    """What limits the p-value's precision; usually empty."""
    facts: dict[str, str] = field(default_factory=dict)
    """What only some trials have to say, by label."""
    key_figures: Sequence[KeyFigure] = ()
    findings: Sequence[Finding] = ()
    table: Table | None = None
    """The findings side by side, for a trial with several experimental arms."""


def answer(result: Result) -> Answer:
    found = _at_face_value(result)
    if not (found.doubtful and found.key_figures):
        return found
    # The largest type on the page must not reassure.
    failed = KeyFigure("Design checks", "Failed", "The test is not valid", caution=True)
    evidence = replace(found.key_figures[0], gloss="Under a design that was not run")
    decision = KeyFigure("Decision", "None", "Until the design fits the data")
    return replace(found, key_figures=[failed, evidence, decision])


def _at_face_value(result: Result) -> Answer:
    design, from_log = result.design, lookup.is_from_log(result)
    shared = Answer(
        headline=conclusion.headline(result),
        decision=conclusion.decision(result),
        doubtful=result.checks.failed,
        hypothesis=logged.hypothesis(result) if from_log else _hypothesis(design),
        benefit=vocabulary.comparison(design),
        test=logged.primary_test(result) if from_log else _primary_test(result),
    )
    if from_log:
        return _from_log(shared, result)
    if result.monitoring is not None and design.stopping is not None:
        shared = replace(shared, facts=stopping.in_brief(design, result.monitoring))
        if design.is_stage_wise and lookup.is_interim(result):
            facts = shared.facts | {"Outlook": monitoring.outlook_in_brief(result.monitoring)}
            table = stopping.standings_table(result, result.monitoring)
            return replace(
                shared, facts={k: text for k, text in facts.items() if text}, table=table
            )
    if result.monitoring is not None and lookup.is_nominal(result):
        watched = _monitored(shared, result, result.monitoring)
        if not lookup.has_many_arms(result):
            return watched
        facts = {label: text for label, text in watched.facts.items() if label != "p-value"}
        facts["Error control"] = conclusion.error_control(result)
        return replace(shared, facts=facts, table=monitoring.arms_table(result, result.monitoring))
    findings = [_finding(result, verdict) for verdict in result.verdicts]
    if lookup.has_many_arms(result):
        facts = shared.facts | {"Error control": conclusion.error_control(result)}
        return replace(shared, facts=facts, findings=findings, table=_table(result, findings))
    return _of_one_arm(shared, result, findings[0])


def _from_log(shared: Answer, result: Result) -> Answer:
    if lookup.has_many_arms(result):
        facts = {"Error control": logged.ERROR_CONTROL}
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
    null, subject = f"Null: the {parameter} is the same on", "it"
    if design.test.is_model_free:
        null, subject = (
            "Null: the whole distribution of outcomes is the same on",
            f"the {parameter}",
        )
    if design.allocation.by_stratum:
        null = null.replace("Null:", "Null: within each stratum,")
    if design.columns.surrogates:
        null = null.replace("outcomes", "outcomes and surrogates")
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
    if result.monitoring is not None and not result.design.is_stage_wise:
        how = (
            "by re-randomisation" if result.design.test.is_model_free else "at the pooled estimate"
        )
        return f"{name} test, with boundaries simulated {how}."
    how = vocabulary.CALIBRATED_BY[test.calibration]
    size = f" ({numbers.counted(test.replicates, 'simulated trial')})" if test.replicates else ""
    return f"{name} test, calibrated {how}{size}."


def _finding(result: Result, verdict: Verdict) -> Finding:
    test = lookup.primary_row(result, verdict.arm)
    p_value = Cell(
        numbers.p_value(test.deciding_p, result.design.test.alpha),
        mark=lookup.AT_FLOOR * lookup.is_floor(result, test.deciding_p, test.replicates),
        strong=True,
    )
    nulls = (
        None
        if result.design.test.is_valid_at_every_null
        else sensitivity.across_nulls(result, test)
    )
    return Finding(verdict, test, p_value, nulls)


def _of_one_arm(shared: Answer, result: Result, finding: Finding) -> Answer:
    test, nulls, nominal = finding.test, finding.across_nulls, lookup.is_nominal(result)
    sides, shown = vocabulary.SIDES[result.design.test.sides], finding.p_value.text
    observed, critical = map(lookup.inline, lookup.statistic_cells(test))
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


def _monitored(shared: Answer, result: Result, watched: Monitoring) -> Answer:
    design, look = result.design, watched.looks[-1]
    # The figures shown are those that the conclusion rests on.
    settling = watched.looks[(watched.settled_at or look.number) - 1]
    statistic, boundary = monitoring.statistic_cells(settling)
    against = f"{'Boundaries' if settling.lower else 'Boundary'} {lookup.inline(boundary)}"
    standing = KeyFigure(
        f"Statistic at look {settling.number}",
        statistic.text,
        sentences(
            f"({statistic.gloss})" if statistic.gloss else "",
            against if settling.upper or settling.lower else "No boundary",
        ),
    )
    left = f"{monitoring.alpha(watched.alpha_left)} left, of {numbers.stated(design.test.alpha)}"
    spent = KeyFigure("Alpha spent", monitoring.alpha(watched.alpha_spent), left)
    facts = shared.facts | {
        "This look": monitoring.standing(design, watched),
        "Outlook": monitoring.outlook_in_brief(watched),
    }
    caveat = ""
    key_figures, p_value = [standing, _decision_figure(result, result.verdicts[0]), spent], ""
    if watched.p_value is not None:
        shown = numbers.p_value(watched.p_value, design.test.alpha)
        error = _error(watched.mc_se or 0, settling.replicates)
        sides = vocabulary.SIDES[design.test.sides]
        p_value = f"{shown} ({sides}, allowing for repeated looks; {error})."
        if lookup.is_floor(result, watched.p_value, settling.replicates):
            caveat = _floor(settling.replicates)
        if lookup.is_interim(result):
            facts = {"p-value": p_value} | facts
        else:
            gloss = f"Allows for looks; {error.replace('Monte Carlo', 'MC')}"
            key_figures = [KeyFigure(f"p-value, {sides}", shown, gloss), key_figures[1], standing]
    return replace(
        shared,
        statistic=monitoring.comparison(settling, look),
        p_value=p_value,
        caveat=caveat,
        facts={label: text for label, text in facts.items() if text},
        key_figures=key_figures,
    )


def _error(mc_se: float, replicates: int) -> str:
    if not replicates:
        return "exact, with no simulation"
    return f"Monte Carlo error {numbers.standard_error(mc_se) if mc_se else 0}"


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


def _table(result: Result, findings: list[Finding]) -> Table:
    nominal = lookup.is_nominal(result)
    columns = [
        *words("Arm", "Fate"),
        *figures("Raw p", "Adjusted p", "MC error"),
        *([] if nominal else words("Decision", "Across nulls")),
        *figures("Worst p"),
    ]
    rows = [
        row(
            each.verdict.arm,
            capital(milestones.fate(result, each.verdict.arm)) or numbers.MISSING,
            lookup.p_cell(result, each.test),
            each.p_value,
            numbers.standard_error(each.test.deciding_mc_se),
            *([] if nominal else [conclusion.decision_cell(result, each.verdict)]),
            *_over_all_nulls(result, each)[nominal:],
        )
        for each in findings
    ]
    notes = [
        "The worst p is the adjusted one, over nulls that also let other arms differ."
        if result.design.stopping
        else "The Monte Carlo (MC) error and worst p are of the adjusted p-value. The nulls let "
        "other arms differ from control."
    ]
    table = Table(columns, [rows], notes + lookup.floor_note(rows))
    return table.without("MC error") if result.design.stopping else table.without("Fate")


def _over_all_nulls(result: Result, finding: Finding) -> tuple[Cell | str, str]:
    """Whether the decision holds, and the worst p-value, over common and partial nulls."""
    test = finding.test
    common = lookup.robustness_of(result, test.name, test.arm)
    if finding.across_nulls is None or common is None:
        return numbers.MISSING, numbers.MISSING
    partial = lookup.under_partial_nulls(result, test.arm)
    worst = max(common.worst_p_value, partial.worst_p_value if partial else 0)
    holds = finding.across_nulls.holds and (partial is None or partial.holds)
    standing = Cell("Holds" if holds else "Does not hold", strong=not holds)
    return standing, numbers.p_value(worst, result.design.test.alpha)
