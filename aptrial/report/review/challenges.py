"""Each challenge, and whether the conclusion survives it."""

from aptrial.report import lookup
from aptrial.report.review import effect
from aptrial.report.table import Cell, Table, figures, row, words
from aptrial.report.vocabulary import CHALLENGES
from aptrial.result.analysis import Result
from aptrial.result.stress import Challenge
from aptrial.words import numbers
from aptrial.words.text import capital, listed, quoted, sentences

_ANSWERS = {
    "survives": "Yes",
    "overturned": "No",
    "not-assessed": "Not\u00a0assessed",
    "not-applicable": numbers.MISSING,
}


def concludes(result: Result) -> bool:
    """Whether the report draws a conclusion, and it is that of the test that is challenged."""
    decisions = {verdict.decision for verdict in result.verdicts}
    same = all(v.claims == lookup.primary_row(result, v.arm).decides for v in result.verdicts)
    undecided = decisions <= {"cannot-reject", "nominal", "not-crossed"}
    return same and not (undecided or result.checks.failed)


def summary(result: Result, alpha: str = "α") -> str:
    """What fails comes first. With several arms, those for which it fails are named."""
    many_arms = lookup.has_many_arms(result)
    failed, unknown, passed = [], [], []
    for name, of_arms in _arising(result).items():
        if arms := [quoted(each.arm) for each in of_arms if each.status == "overturned"]:
            failed.append(
                f"{CHALLENGES[name]} (for {listed(arms)})" if many_arms else CHALLENGES[name]
            )
        elif any(each.status == "not-assessed" for each in of_arms):
            unknown.append(CHALLENGES[name])
        else:
            passed.append(CHALLENGES[name])
    if concludes(result):
        subject, fails, holds = "conclusion", "does not survive", "survives"
    else:
        subject = "nominal p-value" if lookup.is_nominal(result) else "p-value"
        fails, holds = f"changes sides of {alpha} under", f"keeps its side of {alpha} under"
    every = f"{'Each arm’s' if many_arms else 'The'} {subject}"
    return sentences(
        f"The {subject} {fails} {listed(failed, 'or')}." if failed else "",
        f"{'It' if failed and not many_arms else every} {holds} {listed(passed)}."
        if passed
        else "",
        f"Not assessed: {listed(unknown)}." if unknown else "",
    )


def with_evidence(result: Result, alpha: str = "α") -> Table:
    """For one experimental arm."""
    shown = [each for (each,) in _arising(result).values()]
    rows = [row(_heading(each.name), _answer(each), _evidence(each)) for each in shown]
    columns = words(
        "Challenge", _question(result, alpha), f"{_nominal(result)}evidence".capitalize()
    )
    return Table(columns, [rows], _notes(result))


def by_arm(result: Result) -> Table:
    """Each experimental arm's effect, and its answer to each challenge."""
    arising = {
        name: of_arms
        for name, of_arms in _arising(result).items()
        if any(each.status in ("survives", "overturned") for each in of_arms)
    }
    unknown = [CHALLENGES[name] for name in _arising(result) if name not in arising]
    # With no control, the first arm is tested too, and has no effect of its own.
    effects = {each.arm: effect.with_interval(each) for each in result.effects}
    rows = [
        row(
            each.arm,
            effects.get(each.arm, numbers.MISSING),
            *(_answer(of_arms[index]) for of_arms in arising.values()),
        )
        for index, each in enumerate(result.verdicts)
    ]
    headings = (capital(_bare(name)) for name in arising)
    meaning = "the conclusion survives" if concludes(result) else "p keeps its side of α"
    note = sentences(
        f"Yes: {meaning}.",
        f"Not assessed: {listed(unknown)}." if unknown else "",
        *_notes(result),
        effect.caveat(result),
    )
    return Table(words("Arm", effect.heading(result), *headings), [rows], [note])


def p_values(result: Result) -> Table | None:
    """With several experimental arms, the evidence for which page one has no room."""
    if not lookup.has_many_arms(result) or not result.challenges:
        return None
    alpha = result.design.test.alpha
    primary = (lookup.primary_row(result, verdict.arm).deciding_p for verdict in result.verdicts)
    rows = [row("Primary test", *(numbers.p_value(p, alpha) for p in primary), highlight=True)]
    for name, of_arms in _arising(result).items():
        cells = (
            _answer(each)
            if each.p_value is None
            else Cell(numbers.p_value(each.p_value, alpha), strong=each.status == "overturned")
            for each in of_arms
        )
        rows.append(row(_heading(name), *cells))
    return Table([*words("Challenge"), *figures(*(v.arm for v in result.verdicts))], [rows])


def _arising(result: Result) -> dict[str, list[Challenge]]:
    """By name, with an entry for each arm; without those that apply to none."""
    grouped: dict[str, list[Challenge]] = {}
    for each in result.challenges:
        grouped.setdefault(each.name, []).append(each)
    return {
        name: of_arms
        for name, of_arms in grouped.items()
        if any(each.status != "not-applicable" for each in of_arms)
    }


def _heading(name: str) -> str:
    return capital(_bare(name)).replace(" ", "\u00a0")


def _bare(name: str) -> str:
    return "surrogate alone" if name == "surrogate" else CHALLENGES[name].removeprefix("a ")


def _question(result: Result, alpha: str) -> str:
    return "Survives" if concludes(result) else f"Same\u00a0side of\u00a0{alpha}"


def _nominal(result: Result) -> str:
    return "nominal " if lookup.is_nominal(result) else ""


def _evidence(challenge: Challenge) -> str:
    return challenge.finding.replace(" = ", "\u00a0=\u00a0")


def _answer(challenge: Challenge) -> Cell:
    tag = "borderline" if challenge.borderline else ""
    return Cell(_ANSWERS[challenge.status], tag=tag, strong=challenge.status == "overturned")


def _notes(result: Result) -> list[str]:
    names = dict.fromkeys(each.name for each in result.challenges)
    moot = [CHALLENGES[name] for name in names if name not in _arising(result)]
    note = sentences(
        f"Not applicable: {listed(moot)}." if moot else "",
        "Borderline: within Monte Carlo error of the other answer."
        * any(each.borderline for each in result.challenges),
    )
    return [note] if note else []
