"""What the verdicts come to, in words."""

from collections.abc import Sequence

from aptrial.report import lookup, vocabulary
from aptrial.report.approach import scheme_of
from aptrial.report.plan import analyses
from aptrial.report.table import Cell
from aptrial.result.analysis import Result
from aptrial.result.verdict import Verdict
from aptrial.words import numbers
from aptrial.words.text import capital, listed, quoted, sentences

_NO_EVIDENCE = "This is not evidence of no effect."
_INFORMS = "This report informs the committee, and does not decide whether the trial goes on."
_WITHHELD = {
    "no-variation": "the outcomes do not vary",
    "against-outcomes": "the outcomes do not point the way that the statistic does",
    "unequal-sds": "it may come from the unequal SDs, and not from the means",
    "left-early": "the arm left the trial for another reason, and not for its own result",
}
_CONDITIONS = {
    "ended-early": "the decision to end early ignored the comparison",
    "size-assumed": "the trial’s size was fixed in advance",
    "end-assumed": "this is the final analysis",
}
_UNDOING = vocabulary.CHALLENGES | {"later-data": "the later data"}


def in_brief(verdict: Verdict) -> str:
    if verdict.withheld:
        return "no claim"
    worse = verdict.claims and verdict.direction == "worse"
    return vocabulary.DECISIONS[verdict.decision] + " (worse)" * worse


def decision_cell(result: Result, verdict: Verdict) -> Cell:
    if result.checks.failed:
        return Cell("None")
    return Cell(capital(in_brief(verdict)), tag="in doubt" * bool(verdict.doubts))


def verdict_cells(result: Result, verdict: Verdict, *, strong: bool) -> tuple[Cell, Cell]:
    """The p-value that decides, if the arm has one yet, and the decision."""
    p_value = Cell(numbers.MISSING)
    if verdict.p_value is not None:
        p_value = Cell(numbers.p_value(verdict.p_value, result.design.test.alpha), strong=strong)
    return p_value, decision_cell(result, verdict)


def headline(result: Result) -> str:
    """The conclusion in a sentence. A claim carries its doubts, since many read no further."""
    if result.checks.failed and result.checks.log:
        return "The log does not fit the assignments, so the test cannot be relied on."
    if result.checks.failed:
        return "The data do not fit the design, so the test cannot be relied on."
    if result.verdicts[0].decision == "nominal":
        return sentences("The trial is still running, so nothing is decided.", _harm(result))
    claims = [verdict for verdict in result.verdicts if verdict.claims]
    text = sentences(_claims(result, claims) if claims else _no_claim(result), _harm(result))
    if result.exploratory:
        return f"Under the assumed design, {text}"
    doubts = {doubt for verdict in claims for doubt in verdict.doubts}
    conditions = [words for doubt, words in _CONDITIONS.items() if doubt in doubts]
    return f"If {listed(conditions)}, {text}" if conditions else capital(text)


def decision(result: Result) -> str:
    test, verdicts = result.design.test, result.verdicts
    level = f"the {vocabulary.SIDES[test.sides]} {numbers.level(test.alpha)} level"
    decisions = {verdict.decision for verdict in verdicts}
    if result.checks.failed:
        return "No conclusion is drawn. Correct the design or the data, and analyse them again."
    if "nominal" in decisions:
        return (
            "The p-value is nominal: with no monitoring plan it makes no allowance for repeated "
            "looks, and it is no ground for stopping or for a claim."
        )
    withheld = [
        f"For {quoted(verdict.arm)} the p-value reaches {level}, but no claim is made: "
        f"{_WITHHELD[verdict.withheld]}."
        for verdict in verdicts
        if verdict.withheld
    ]
    if len(withheld) == len(verdicts):
        return sentences(*withheld)
    if decisions == {"cannot-reject"} and not withheld:
        return (
            f"The statistic is too discrete: even its most extreme value in this direction would "
            f"not reach {level}. {_NO_EVIDENCE}"
        )
    outcome = _at_interim if _goes_on(result) else _at_the_end
    return sentences(outcome(result, level), _short_of_threshold(result), *withheld)


def _claims(result: Result, claims: Sequence[Verdict]) -> str:
    shaky = [verdict for verdict in claims if set(verdict.doubts) & set(_UNDOING)]
    firm = [verdict for verdict in claims if verdict not in shaky]
    undoing = [words for doubt, words in _UNDOING.items() if any(doubt in x.doubts for x in shaky)]
    but = f", but that is undermined by {listed(undoing)}." if undoing else "."
    if lookup.is_interim(result) and not (
        lookup.has_many_arms(result) or result.design.test.margin
    ):
        return _crossing(result, claims[0]) + but
    if lookup.is_interim(result) and scheme_of(result.design).has_boundaries:
        shaky_arms = f" for {listed(quoted(x.arm) for x in shaky)}" * bool(firm)
        ending = f", but{shaky_arms} that is undermined by {listed(undoing)}." if undoing else "."
        return f"the boundary is crossed, with evidence that {_comparisons(result, claims)}{ending}"
    source = "the trial so far" if _goes_on(result) else "the trial"
    if not firm:
        return f"the primary test finds that {_comparisons(result, shaky)}{but}"
    return sentences(
        f"{source} gives evidence that {_comparisons(result, firm)}.",
        f"The test also finds that {_comparisons(result, shaky)}{but}" if shaky else "",
    )


def _harm(result: Result) -> str:
    """Names each arm whose interval shows harm, unless the test has already called it worse."""
    called_worse = {x.arm for x in result.verdicts if x.claims and x.direction == "worse"}
    arms = [x.arm for x in result.verdicts if x.points_to_harm and x.arm not in called_worse]
    worse = (
        "at higher doses"
        if lookup.is_dose_trend(result)
        else f"on {listed(map(quoted, arms), most=6)}"
    )
    return sentences(
        f"The data point to harm: outcomes are worse {worse} than on "
        f"{quoted(result.design.arms[0])}." * bool(arms),
        analyses.safety_signal(result),
    )


def _comparisons(result: Result, claims: Sequence[Verdict]) -> str:
    if lookup.is_dose_trend(result):
        if all("quadratic" in each.arm for each in claims):
            return f"some dose is {claims[0].direction} than {quoted(result.design.arms[0])}"
        return f"outcomes get {claims[0].direction} with the dose"
    parts = []
    for direction in ("better", "worse"):
        if arms := [quoted(verdict.arm) for verdict in claims if verdict.direction == direction]:
            verb = "is" if len(arms) == 1 else "are"
            worse = f"worse than {quoted(result.design.arms[0])}"
            relation = vocabulary.beats(result.design) if direction == "better" else worse
            parts.append(f"{listed(arms)} {verb} {relation}")
    return ", and that ".join(parts)


def _crossing(result: Result, verdict: Verdict) -> str:
    assert result.monitoring is not None
    favoured = quoted(result.design.arms[1 if verdict.direction == "better" else 0])
    favoured = (
        "higher doses"
        if lookup.is_dose_trend(result) and verdict.direction == "better"
        else favoured
    )
    if (number := result.monitoring.settled_at) == len(result.monitoring.looks):
        return f"at look {number}, the boundary is crossed in favour of {favoured}"
    return f"the boundary was crossed at look {number}, in favour of {favoured}"


def _no_claim(result: Result) -> str:
    verdicts, control = result.verdicts, quoted(result.design.arms[0])
    withheld = any(verdict.withheld for verdict in verdicts)
    if result.monitoring is not None and lookup.is_interim(result) and not withheld:
        look = result.monitoring.looks[-1]
        if not scheme_of(result.design).has_boundaries:
            beats = vocabulary.beats(result.design)
            return f"no rule has ended the trial, and no arm is yet shown to be {beats}."
        if not (look.upper or look.lower):
            return f"at look {look.number} there is no boundary, so nothing is tested."
        outcome = "neither boundary is" if look.upper and look.lower else "the boundary is not"
        return f"at look {look.number}, {outcome} crossed."
    if all(verdict.decision == "cannot-reject" for verdict in verdicts) and not withheld:
        return "the primary test cannot decide this trial."
    if lookup.is_dose_trend(result):
        return f"the trial does not {'yet ' * _goes_on(result)}show a response to the dose."
    arm = "any arm" if lookup.has_many_arms(result) else quoted(verdicts[0].arm)
    if blind := lookup.primary_row(result, verdicts[0].arm).unreachable:
        seen = "better" if blind == "worse" else "worse"
        return (
            f"the trial does not show that {arm} is {seen} than {control}. Its primary test "
            f"cannot tell whether {'one' if lookup.has_many_arms(result) else 'it'} is {blind}."
        )
    relation = (
        f"is {vocabulary.beats(result.design)}"
        if result.design.test.sides == 1
        else f"differs from {control}"
    )
    if winners := _superior(result):
        return (
            f"the stopping rules declare {listed(map(quoted, winners))} superior, but the trial "
            f"does not show that {arm} {relation}."
        )
    return f"the trial does not {'yet ' * _goes_on(result)}show that {arm} {relation}."


def _goes_on(result: Result) -> bool:
    """The trial has not ended, and its test allows for that."""
    return lookup.is_interim(result) or (lookup.e_value_decides(result) and result.trial.running)


def _superior(result: Result) -> list[str]:
    fates = result.monitoring.fates if result.monitoring else ()
    return [each.arm for each in fates if each.fate == "superior"]


def _short_of_threshold(result: Result) -> str:
    """The test can reject at the last look where the protocol's own rule for success is not met."""
    spec = scheme_of(result.design).rules
    if spec is None or spec.superiority is None or result.monitoring is None:
        return ""
    fated = {each.arm for each in result.monitoring.fates if each.fate in ("superior", "inferior")}
    short = [
        quoted(x.arm)
        for x in result.verdicts
        if x.claims and x.direction == "better" and x.arm not in fated
    ]
    if not short:
        return ""
    return f"The protocol’s own threshold for superiority is not met by {listed(short)}."


def _at_interim(result: Result, level: str) -> str:
    if any(verdict.claims for verdict in result.verdicts):
        allowed = "repeated looks" + " and several arms" * lookup.has_many_arms(result)
        return f"The crossing is significant at {level}, allowing for {allowed}. {_INFORMS}"
    return f"Not crossing at an interim look is not evidence of no effect. {_INFORMS}"


def _at_the_end(result: Result, level: str) -> str:
    rejected, arms = sum(verdict.claims for verdict in result.verdicts), len(result.verdicts)
    looked = result.monitoring if lookup.is_nominal(result) else None
    if allowance := scheme_of(result.design).tests_allow_for:
        level += f", allowing for {allowance}"
    if lookup.has_many_arms(result):
        kind = "experimental arms" if result.design.has_control else "arms"
        kind = "shapes" if lookup.is_dose_trend(result) else kind
        outcome = f"rejected for {rejected}" if rejected else "not rejected for any"
        return sentences(
            f"The null hypothesis is {outcome} of the {arms} {kind} at {level}, "
            f"{'and ' * bool(allowance)}adjusted for testing "
            f"several{' and for repeated looks' if looked else ''}.",
            "Not rejecting is not evidence of no effect." if rejected < arms else "",
        )
    if not rejected:
        how = ": no boundary was crossed by the final look" if looked and not looked.stopped else ""
        return f"The null hypothesis is not rejected at {level}{how}. {_not_shown(result)}"
    if looked is None:
        return f"The null hypothesis is rejected at {level}."
    return (
        f"The null hypothesis is rejected at {level}, allowing for repeated looks: the boundary "
        f"was crossed at look {looked.settled_at}."
    )


def _not_shown(result: Result) -> str:
    if not result.verdicts[0].points_to_harm:
        return _NO_EVIDENCE
    looks_for = (
        "The one-sided test does not look for harm, but" if result.design.test.sides == 1 else "But"
    )
    return f"{looks_for} the effect’s whole interval lies on the side of harm."


def error_control(result: Result) -> str:
    """Which family-wise error the adjustment for several arms holds."""
    weak = (
        "The adjustment limits the chance of any false positive, the family-wise error, when all "
        "arms are alike (weak control)."
    )
    if (found := result.multiplicity) is None:
        return weak
    error = numbers.percent(found.largest_family_error)
    if found.control == "weak":
        return f"{weak} Strong control fails: when some arms differ, the error reached {error}."
    return (
        f"{weak} That chance was at most {error} in the {len(found.partial_nulls)} cases tried "
        "where some arms differ: evidence of strong control, but no proof."
    )
