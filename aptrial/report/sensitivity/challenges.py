"""Each sensitivity analysis: whether the conclusion holds, is unconfirmed or is undermined."""

from collections import defaultdict

from aptrial.report import lookup
from aptrial.report.effect import estimates
from aptrial.report.table import Cell, TextTable, figures, row, unbroken, words
from aptrial.report.vocabulary import CHALLENGES
from aptrial.result.analysis import Result
from aptrial.result.stress import Challenge
from aptrial.words import numbers
from aptrial.words.text import capital, listed, quoted, sentences

_READINGS = {"holds": "Holds", "cannot-confirm": "Cannot\u00a0confirm", "undermines": "Undermines"}
_SIDES = {"survives": "Yes", "overturned": "No"}
_ON_A_CONCLUSION = {
    "undermines": "is undermined by {}",
    "cannot-confirm": "cannot be confirmed under {}, which is no evidence against it",
    "holds": "holds under {}",
}
_ON_A_P_VALUE = {
    "cannot-confirm": "changes sides of {level} under {}",
    "holds": "keeps its side of {level} under {}",
}
_HEADINGS = CHALLENGES | {
    "surrogate": "surrogate alone",
    "wrong-model": "wrong model",
    "departure": "departure",
}


def _concludes(result: Result) -> bool:
    """Whether the report draws a conclusion, and it is that of the test that is challenged."""
    decisions = {verdict.decision for verdict in result.verdicts}
    levels = {each.arm: each.level or result.design.test.alpha for each in result.challenges}
    same = all(
        verdict.claims
        == (lookup.primary_row(result, verdict.arm).deciding_p <= levels[verdict.arm])
        for verdict in result.verdicts
    )
    undecided = decisions <= {"cannot-reject", "nominal", "not-crossed"}
    return same and not (undecided or result.checks.failed)


def summary(result: Result, alpha: str = "α") -> str:
    return sentences(*findings(result, alpha).values())


def findings(result: Result, alpha: str = "α") -> dict[str, str]:
    """A sentence for each reading, the worst first. It names the arms for which it fails."""
    if not result.challenges:
        return {}
    many_arms, decided = lookup.has_many_arms(result), _concludes(result)
    found: dict[str | None, list[str]] = defaultdict(list)
    for name, of_arms in _applicable(result).items():
        readings = {_reading(each, decided) for each in of_arms if each.status != "not-applicable"}
        for failure in readings & {"undermines", "cannot-confirm"}:
            arms = listed(quoted(x.arm) for x in of_arms if _reading(x, decided) == failure)
            found[failure].append(CHALLENGES[name] + f" (for {arms})" * many_arms)
        if readings <= {"holds", None}:
            found[None if None in readings else "holds"].append(CHALLENGES[name])
    names = {reading: listed(each) for reading, each in found.items()}
    level, forms = _level(result, alpha), _ON_A_CONCLUSION if decided else _ON_A_P_VALUE
    subject = "conclusion" if decided else f"{lookup.nominal_prefix(result)}p-value"
    parts: dict[str, str] = {}
    for reading in (reading for reading in forms if reading in names):
        whose = "Each arm’s" if many_arms and reading == "holds" else "The"
        predicate = forms[reading].format(names[reading], level=level)
        parts[reading] = f"It {predicate}." if parts else f"{whose} {subject} {predicate}."
    return parts | ({"not-assessed": f"Not assessed: {names[None]}."} if None in names else {})


def table(result: Result, alpha: str = "α") -> TextTable | None:
    """The challenges in brief: with their evidence for one experimental arm, or else by arm."""
    if not result.challenges:
        return None
    return _by_arm(result) if lookup.has_many_arms(result) else _with_evidence(result, alpha)


def _with_evidence(result: Result, alpha: str) -> TextTable:
    """For one experimental arm."""
    shown = [each for (each,) in _applicable(result).values()]
    rows = [row(_heading(each.name), _answer(result, each), _evidence(each)) for each in shown]
    question = (
        "Finding" if _concludes(result) else f"Same\u00a0side of\u00a0{_level(result, alpha)}"
    )
    columns = words("Assumption", question, f"{lookup.nominal_prefix(result)}evidence".capitalize())
    return TextTable(columns, [rows], _notes(result))


def _by_arm(result: Result) -> TextTable:
    """Each experimental arm's effect, and its answer to each challenge."""
    arising = {
        name: of_arms
        for name, of_arms in _applicable(result).items()
        if any(each.reading for each in of_arms)
    }
    unknown = [CHALLENGES[name] for name in _applicable(result) if name not in arising]
    # With no control, the first arm is tested too, and has no effect of its own.
    effects = {each.arm: estimates.with_interval(each) for each in result.effects}
    rows = [
        row(
            each.arm,
            effects.get(each.arm, numbers.MISSING),
            *(_answer(result, of_arms[index]) for of_arms in arising.values()),
        )
        for index, each in enumerate(result.verdicts)
    ]
    headings = (capital(_HEADINGS[name]) for name in arising)
    note = sentences(
        "" if _concludes(result) else f"Yes: p keeps its side of {_level(result, 'α')}.",
        f"Not assessed: {listed(unknown)}." if unknown else "",
        *_notes(result),
    )
    return TextTable(words("Arm", estimates.heading(result), *headings), [rows], [note])


def p_values(result: Result) -> TextTable | None:
    """Each arm's p-value under each challenge. None with one experimental arm."""
    if not lookup.has_many_arms(result) or not result.challenges:
        return None
    alpha = result.design.test.alpha
    primary = (lookup.primary_row(result, verdict.arm).deciding_p for verdict in result.verdicts)
    rows = [row("Primary test", *(numbers.p_value(p, alpha) for p in primary), highlight=True)]
    for name, of_arms in _applicable(result).items():
        cells = (
            _answer(result, each)
            if each.p_value is None
            else Cell(
                numbers.p_value(each.p_value, each.level or alpha),
                strong=each.status == "overturned",
            )
            for each in of_arms
        )
        rows.append(row(_heading(name), *cells))
    return TextTable([*words("Assumption"), *figures(*(v.arm for v in result.verdicts))], [rows])


def _applicable(result: Result) -> dict[str, list[Challenge]]:
    """The challenges that apply to some arm, by name, with an entry for each arm."""
    grouped: dict[str, list[Challenge]] = {}
    for each in result.challenges:
        grouped.setdefault(each.name, []).append(each)
    return {
        name: of_arms
        for name, of_arms in grouped.items()
        if any(each.status != "not-applicable" for each in of_arms)
    }


def _heading(name: str) -> str:
    return unbroken(capital(_HEADINGS[name]))


def _level(result: Result, alpha: str) -> str:
    return "the boundary" if any(each.level for each in result.challenges) else alpha


def _reading(challenge: Challenge, decided: bool) -> str | None:
    """With no conclusion there is none to undermine, and only the p-value's side counts."""
    if decided or challenge.reading != "undermines":
        return challenge.reading
    return "cannot-confirm" if challenge.status == "overturned" else None


def _evidence(challenge: Challenge) -> str:
    return challenge.finding.replace(" = ", "\u00a0=\u00a0")


def _answer(result: Result, challenge: Challenge) -> Cell:
    if challenge.status == "not-applicable":
        return Cell(numbers.MISSING)
    decided = _concludes(result)
    text = _READINGS.get(challenge.reading or "") if decided else _SIDES.get(challenge.status)
    strong = challenge.reading == "undermines" if decided else challenge.status == "overturned"
    return Cell(text or "Not\u00a0assessed", tag="borderline" * challenge.borderline, strong=strong)


def _notes(result: Result) -> list[str]:
    names = dict.fromkeys(each.name for each in result.challenges)
    moot = [CHALLENGES[name] for name in names if name not in _applicable(result)]
    level = min((each.level for each in result.challenges if each.level), default=None)
    unconfirmed = any(each.reading == "cannot-confirm" for each in result.challenges)
    note = sentences(
        f"This look’s boundary is a nominal p-value of {numbers.significant(level, 2)}."
        if level
        else "",
        "Cannot confirm: that analysis disagrees, but the data give no reason to prefer it."
        * (unconfirmed and _concludes(result)),
        f"Not applicable: {listed(moot)}." if moot else "",
        "Borderline: within Monte Carlo error of the other answer."
        * any(each.borderline for each in result.challenges),
    )
    return [note] if note else []
