"""The tables of a simulated design whose rules close arms and end trials."""

from dataclasses import replace

from aptrial.design import Design
from aptrial.limits import MAX_LOOKS
from aptrial.report.sections import simulation_answer as answer
from aptrial.report.sections.simulation_tables import ERRORS, by_allocation, by_truth, rate_text
from aptrial.report.sections.stopping import rules_table
from aptrial.report.table import Cell, Table, figures, row, words
from aptrial.result.simulation import Performance, SimulationResult
from aptrial.words.numbers import count, fixed, percent
from aptrial.words.text import capital, listed

_FATE_OF_RULE = {
    "superiority": "superior",
    "inferiority": "inferior",
    "equivalence": "equivalent",
    "futility": "futile",
}


def stated_rules(design: Design) -> Table | None:
    if (spec := design.stopping) is None:
        return None
    looks = f"when {listed(map(str, spec.places), most=MAX_LOOKS)} outcomes are known"
    when = f"A look is due {looks if spec.places else 'at every update'}."
    return replace(rules_table(design), notes=[when])


def claims_table(result: SimulationResult) -> Table | None:
    if result.scenarios[0].by_rules is None:
        return None

    def cells(p: Performance) -> list[Cell]:
        pairs = zip(*map(answer.power_and_error, (p.by_rules, p.primary)), strict=True)
        return [Cell(rate_text(rate)) for pair in pairs for rate in pair]

    headings = "Power by rules", "Power by test", "Error by rules", "Error by test"
    note = (
        "Power is for the arm with the largest effect. Error is the chance of a claim for any arm "
        f"that has none. {ERRORS}"
    )
    return by_allocation(result, figures(*headings), cells, [note])


def fates_table(result: SimulationResult) -> Table | None:
    """Only the fates that the rules can give. A displaced control is inferior."""
    if (spec := result.design.stopping) is None:
        return None
    rules = {*spec.thresholds, *["inferiority"] * (spec.after_superiority == "promote")}
    fates = [fate for rule, fate in _FATE_OF_RULE.items() if rule in rules]
    sweep = len(result.scenarios) > len(by_truth(result))
    groups = [
        [
            row(
                *(
                    name * (not k)
                    for name in [answer.truth_text(s.truth), *[count(s.size)] * sweep]
                ),
                arm,
                fixed(found.patients, 1),
                *(percent(getattr(found, fate)) for fate in fates),
            )
            for k, (arm, found) in enumerate(s.arms.items())
        ]
        for s in by_truth(result, split=False)[0]
    ]
    lead = [*words("Truth"), *figures(*["Planned"] * sweep), *words("Arm")]
    return Table([*lead, *figures("Patients", *map(capital, fates))], groups)


def enrolment_table(result: SimulationResult) -> Table | None:
    if result.design.stopping is None:
        return None
    planned = {id(p): s.size for s in result.scenarios for p in (s, s.equal_randomization)}

    def cells(p: Performance) -> list[Cell]:
        found = p.enrolment
        assert found is not None
        sizes = (count(answer.size_quantile(found, level)) for level in (0.25, 0.5, 0.75))
        early = percent(answer.stops_short(found, planned[id(p)]))
        return [*map(Cell, (fixed(found.mean, 1), fixed(found.sd, 1), *sizes, early))]

    headings = "Mean", "SD", "25%", "Median", "75%", "Stops early"
    return by_allocation(result, figures(*headings), cells)
