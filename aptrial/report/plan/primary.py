"""What page one says of a primary analysis."""

from aptrial.design.model import E_VALUE, INTERVAL, RESIDUAL, SCORE
from aptrial.report import lookup, vocabulary
from aptrial.report.monitoring.spending import boundary_source
from aptrial.result.analysis import Result
from aptrial.words.text import quoted, sentences

_TESTS = {
    SCORE: "Score test, from each patient’s allocation probabilities",
    E_VALUE: "An e-value, which is valid whenever the trial or an arm stops",
    INTERVAL: "The effect’s confidence interval against the margin",
    RESIDUAL: "Re-randomisation test",
}


def facts(result: Result) -> dict[str, str]:
    plan = lookup.primary_plan(result)
    assert plan is not None
    estimand = plan.estimand
    parts = estimand.outcome, estimand.population, estimand.comparison, estimand.summary
    return {"Analysis": sentences(f"{quoted(plan.name)}.", *(f"{each}." for each in parts))}


def hypothesis(result: Result) -> str:
    design = result.design
    if design.test.margin:
        return f"Alternative: the arm is {vocabulary.beats(design)}. Null: it is at that margin."
    change = "better" if design.test.sides == 1 else "better or worse"
    where = "at higher doses" if design.analysis[0].doses else f"than on {quoted(design.arms[0])}"
    return (
        "Null: no patient’s outcome would differ between the arms that are compared. "
        f"Alternative: outcomes are {change} {where}."
    )


def test(result: Result) -> str:
    names = dict.fromkeys(row.name for row in result.tests if row.primary)
    several = " Its p-values allow for the several comparisons." * lookup.has_many_arms(result)
    words = ". For arms that closed early: ".join(_TESTS[name] for name in sorted(names)[::-1])
    if result.monitoring:
        words += f", with {boundary_source(result.design, result.monitoring)}"
    return f"{words}.{several}"
