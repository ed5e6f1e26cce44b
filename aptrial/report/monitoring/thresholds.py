"""Stopping rules, and each arm's probabilities against them, in words and tables."""

from collections.abc import Iterator, Sequence

from aptrial.design import Design
from aptrial.design.monitoring import MonitoringSpec
from aptrial.report import vocabulary
from aptrial.report.approach import scheme_of
from aptrial.report.data import milestones
from aptrial.report.monitoring.plan import alpha_text
from aptrial.report.page_one import conclusion
from aptrial.report.table import Cell, TextTable, figures, row, words
from aptrial.result.analysis import Result
from aptrial.result.monitoring import ArmAtLook, Look, Monitoring
from aptrial.words import numbers
from aptrial.words.numbers import MISSING, count, stated
from aptrial.words.text import capital, listed, quoted, sentences

_MOST_LOOKS = 20
_AFTER = {
    "stop": "The trial ends",
    "graduate": "The arm closes",
    "promote": "The arm becomes the control",
}


def rules_table(design: Design) -> TextTable | None:
    if (spec := scheme_of(design).rules) is None:
        return None
    return TextTable(
        words("Status", "When", "Then"), [[row(*each) for each in _rules(design, spec)]]
    )


def summary(design: Design, monitoring: Monitoring) -> str:
    """What the rules did, and their type I error."""
    return sentences(_fates(design, monitoring), _error(design, monitoring))


def arms_table(result: Result, monitoring: Monitoring) -> TextTable:
    """Each arm against each rule, at the latest look or in the present."""
    design, look = result.design, monitoring.looks[-1]
    spec = scheme_of(design).rules
    assert spec is not None
    limits = spec.thresholds_at(min(look.number, design.most_looks), is_last=look.final)
    rows = [
        row(
            verdict.arm,
            *(_chance(at_look.chances.get(rule), rule, limit) for rule, limit in limits.items()),
            capital(
                milestones.fate(result, verdict.arm) or ("open" if at_look.chances else "not open")
            ),
            *conclusion.verdict_cells(result, verdict, strong=verdict.claims),
        )
        for verdict, at_look in zip(result.verdicts, look.standings, strict=True)
    ]
    headings = (f"{capital(rule)} {_side(rule)}\u00a0{stated(x)}" for rule, x in limits.items())
    columns = [
        *words("Arm"),
        *figures(*headings),
        *words("Status"),
        *figures("Adjusted p"),
        *words("Decision"),
    ]
    when = f"at look {look.number}" if look.thresholds else "today, which is between looks"
    note = f"Each rule’s posterior probability {when}. An arm gets its p-value when it leaves."
    table = TextTable(columns, [rows], [note])
    any_settled = any(verdict.p_value is not None for verdict in result.verdicts)
    return table if any_settled else table.without("Adjusted p", "Decision")


def looks_table(design: Design, monitoring: Monitoring) -> TextTable:
    """Each arm's chance of beating control, or of being best, at each look."""
    fates = {(each.arm, each.look): each.fate for each in monitoring.fates}
    rows = [
        row(
            str(look.number) if look.thresholds else "Now",
            count(look.known),
            *(
                Cell(_shown(at_look.statistic, look), tag=fates.get((arm, look.number), ""))
                for arm, at_look in zip(design.tested_arms, look.standings, strict=True)
            ),
            alpha_text(look.cumulative_alpha) if look.upper else MISSING,
        )
        for look in _thinned(monitoring)
    ]
    columns = [*words("Look"), *figures("Outcomes", *design.tested_arms, "Null chance so far")]
    notes = ["Only some of the looks are shown."] * (len(rows) < len(monitoring.looks))
    table = TextTable(columns, [rows], notes)
    return table if monitoring.type_i_error else table.without("Null chance so far")


def margins_table(design: Design, monitoring: Monitoring) -> TextTable | None:
    """The probability that each rule with a margin reads, at each look."""
    spec, looks = scheme_of(design).rules, _thinned(monitoring)
    rules = [rule for rule in ("equivalence", "futility") if spec and rule in spec.thresholds]
    groups = [
        [
            row(
                capital(rule) * (look is looks[0]),
                str(look.number) if look.thresholds else "Now",
                *(_against(at_look, rule, look) for at_look in look.standings),
            )
            for look in looks
        ]
        for rule in rules
    ]
    columns = [*words("Rule", "Look"), *figures(*design.tested_arms)]
    return TextTable(columns, groups) if groups else None


def _thinned(monitoring: Monitoring) -> Sequence[Look]:
    looks, eventful = monitoring.looks, {each.look for each in monitoring.fates}
    step = -(-len(looks) // _MOST_LOOKS)
    return [
        x for at, x in enumerate(looks) if not at % step or x.number in eventful or x is looks[-1]
    ]


def _rules(design: Design, spec: MonitoringSpec) -> Iterator[tuple[str, str, str]]:
    control = "the control of the day" if spec.after_superiority == "promote" else ""
    beats = f"it is {vocabulary.beats(design, control)}"
    closes = "The arm closes"
    statements = {
        "inferiority": ("Inferior", beats, closes),
        "superiority": ("Superior", beats, _AFTER[spec.after_superiority]),
    }
    if rule := spec.equivalence:
        within = f"within {vocabulary.margin(design, rule.margin)} of"
        statements["equivalence"] = (
            ("Equivalent", f"it is {within} control", closes)
            if design.has_control
            else ("Equivalent", f"all open arms are {within} each other", _AFTER["stop"])
        )
    if futility := spec.futility:
        statement = "it will not succeed at the last look"
        if (margin := spec.margins.get("futility")) is not None:
            less = (
                "its benefit is less than"
                if margin >= 0
                else "it is worse than control by more than"
            )
            statement = f"{less} {vocabulary.margin(design, margin)}"
        statements["futility"] = (
            "Futile",
            statement,
            closes if futility.binding else "The arm may close",
        )
    for key, threshold in spec.thresholds.items():
        fate, statement, then = statements[key]
        if not isinstance(threshold, tuple):
            limit = stated(threshold)
        elif spec.places:
            limit = f"{listed(map(stated, threshold), most=_MOST_LOOKS)}, by look"
        else:
            limit = f"{stated(threshold[0])}, or {stated(threshold[1])} at the last look"
        yield fate, f"The probability that {statement} is {_side(key)} {limit}", then


def _side(rule: str) -> str:
    return "below" if rule == "inferiority" else "above"


def _fates(design: Design, monitoring: Monitoring) -> str:
    met = listed(
        f"{quoted(x.arm)} {x.fate} at look {x.look}"
        for x in sorted(monitoring.fates, key=lambda x: x.look)
    )
    last, spec = monitoring.looks[-1], scheme_of(design).rules
    # Beside boundaries the rules only close arms, so a crossing is none of theirs.
    closing = listed(spec.thresholds, "or") if spec and spec.spending else ""
    none = f"No arm is closed for {closing}." if closing else "No arm has met a rule."
    promotes = bool(met and spec and spec.after_superiority == "promote")
    return sentences(
        f"The rules found {met}." if met else none,
        "A control that is displaced counts as inferior." * promotes,
        f"They ended the trial early, with {count(last.patients)} patients." * monitoring.stopped,
    )


def _error(design: Design, monitoring: Monitoring) -> str:
    if (error := monitoring.type_i_error) is None:
        return ""
    return (
        f"Their type\u00a0I error is {numbers.percent(error.value)}: that is how often the whole "
        f"design declares {'an' if len(design.tested_arms) > 1 else 'the'} arm "
        f"{design.declarations} under the pooled null (Monte Carlo error "
        f"{numbers.percent(error.mc_se, 2)})."
    )


def _against(at_look: ArmAtLook, rule: str, look: Look) -> Cell:
    return _chance(at_look.chances.get(rule), rule, look.thresholds.get(rule, 1))


def _chance(chance: float | None, rule: str, limit: float) -> Cell:
    """In bold where the rule is met, and with the digits to show it."""
    if chance is None:
        return Cell(MISSING)
    met = chance < limit if rule == "inferiority" else chance > limit
    return Cell(_apart(chance, [limit]), strong=met)


def _shown(chance: float | None, look: Look) -> str:
    return MISSING if chance is None else _apart(chance, [*look.thresholds.values()])


def _apart(chance: float, limits: Sequence[float]) -> str:
    decimals = next((d for d in range(3, 9) if round(chance, d) not in limits), 3)
    return numbers.probability(chance, decimals)
