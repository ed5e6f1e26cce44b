"""The tables of a simulated design that can close arms and end trials early."""

from collections.abc import Iterator
from dataclasses import replace

from aptrial.design import Design
from aptrial.report.approach import scheme_of
from aptrial.report.monitoring.plan import plan_text
from aptrial.report.monitoring.thresholds import rules_table
from aptrial.report.simulation import answer
from aptrial.report.simulation.tables import (
    MC_ERROR_NOTE,
    allocations,
    by_allocation,
    by_scenario,
    rate_text,
)
from aptrial.report.table import Cell, TextTable, figures, words
from aptrial.result.simulation import Performance, Scenario, SimulationResult
from aptrial.words.numbers import count, fixed, percent
from aptrial.words.text import capital

_FATE_OF_RULE = {
    "superiority": "superior",
    "inferiority": "inferior",
    "equivalence": "equivalent",
    "futility": "futile",
}


def stated_rules(design: Design) -> TextTable | None:
    spec, table = scheme_of(design).rules, rules_table(design)
    if spec is None or table is None:
        return None
    return replace(table, notes=[plan_text(design)])


def claims_table(result: SimulationResult) -> TextTable | None:
    if result.scenarios[0].by_rules is None:
        return None

    def cells(p: Performance) -> list[Cell]:
        pairs = zip(*map(answer.power_and_error, (p.by_rules, p.primary)), strict=True)
        return [Cell(rate_text(rate)) for pair in pairs for rate in pair]

    headings = "Power by rules", "Power by test", "Error by rules", "Error by test"
    note = (
        "Power is for the arm with the largest effect. Error is the chance of a claim for any arm "
        f"that has none. {MC_ERROR_NOTE}"
    )
    return by_allocation(result, figures(*headings), cells, [note])


def fates_table(result: SimulationResult) -> TextTable | None:
    """Each arm's chance of each fate: those that the rules can give, and any other that it met."""
    if not answer.stops_by(result):
        return None
    spec = scheme_of(result.design).rules
    rules = set(spec.thresholds) if spec else set()
    if spec and spec.after_superiority == "promote":
        rules.add("inferiority")  # Of a control that is displaced.
    arms = [found for scenario in result.scenarios for found in scenario.arms.values()]
    fates = [
        fate
        for rule, fate in _FATE_OF_RULE.items()
        if rule in rules or any(getattr(found, fate) for found in arms)
    ]

    def lines(scenario: Scenario) -> list[list[str]]:
        return [
            [arm, fixed(found.patients, 1), *(percent(getattr(found, fate)) for fate in fates)]
            for arm, found in scenario.arms.items()
        ]

    return by_scenario(result, [*words("Arm"), *figures("Patients", *map(capital, fates))], lines)


def enrolment_table(result: SimulationResult) -> TextTable | None:
    if not answer.stops_by(result):
        return None

    def lines(scenario: Scenario) -> Iterator[list[str]]:
        for allocation, performance in allocations(scenario).items():
            if found := performance.enrolment:
                sizes = (count(answer.size_quantile(found, level)) for level in (0.25, 0.5, 0.75))
                early = percent(answer.chance_of_stopping_early(found, scenario.size))
                yield [allocation, fixed(found.mean, 1), fixed(found.sd, 1), *sizes, early]

    headings = "Mean", "SD", "25%", "Median", "75%", "Stops early"
    return by_scenario(result, [*words("Allocation"), *figures(*headings)], lines)
