"""What `simulate` prints on standard output."""

from aptrial.report import plain
from aptrial.report.sections import simulation_answer as answer
from aptrial.report.sections import simulation_tables as tables
from aptrial.result.simulation import Scenario, SimulationResult
from aptrial.words import numbers
from aptrial.words.text import sentences

_MOST_ROWS = 30


def simulation_summary(result: SimulationResult) -> str:
    """The answer, every scenario in brief, and every test. Warnings are left to the caller."""
    found = answer.simulation_answer(result)
    each = len(tables.every_test_table(result, result.scenarios[0]).rows)
    in_full = result.scenarios
    if each * len(in_full) > _MOST_ROWS:
        in_full = (answer.lead(result),)
    sizes, families = tables.sample_size_table(result), tables.family_table(result)
    blocks = (
        plain.paragraph(f"{answer.title(result)}: {answer.extent(result)}"),
        plain.paragraph(sentences(found.headline, found.detail)),
        [line for label, text in found.facts.items() for line in plain.labelled(label, text)],
        plain.table(tables.overview_table(result)),
        plain.table(sizes) if sizes else [],
        ["How often the primary test rejects for:", *plain.table(families)] if families else [],
        *(_every_test(result, scenario) for scenario in in_full),
        ["The report has every test in every scenario."] * (len(in_full) < len(result.scenarios)),
    )
    return "\n\n".join("\n".join(block) for block in blocks if block)


def _every_test(result: SimulationResult, scenario: Scenario) -> list[str]:
    patients = numbers.counted(scenario.size, "patient")
    return [
        *plain.paragraph(f"Truth {answer.truth_text(scenario.truth)}, with {patients}:"),
        *plain.table(tables.every_test_table(result, scenario)),
    ]
