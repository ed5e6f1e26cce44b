"""What `simulate` prints on standard output."""

from aptrial.report import plain
from aptrial.report.sections import simulation_answer as answer
from aptrial.report.sections import simulation_stopping as stopping
from aptrial.report.sections import simulation_tables as tables
from aptrial.report.sections.simulation_comparison import comparison_table
from aptrial.report.table import Table
from aptrial.result.simulation import Scenario, SimulationResult
from aptrial.words.text import quoted, sentences

_MOST_ROWS = 30


def simulation_summary(result: SimulationResult) -> str:
    """The answer, every scenario in brief, and every test. Warnings are left to the caller."""
    heading = plain.paragraph(f"{answer.title(result)}: {answer.extent(result)}")
    if comparison := comparison_table(result):
        more = f"The report has more on {quoted(result.name or '')}, and result.json has all."
        return _joined(heading, plain.table(comparison), plain.paragraph(more))
    found = answer.simulation_answer(result)
    each = len(tables.every_test_table(result, result.scenarios[0]).rows)
    in_full = result.scenarios
    if each * len(in_full) > _MOST_ROWS:
        in_full = (answer.lead(result),)
    sizes, families = tables.sample_size_table(result), tables.family_table(result)
    return _joined(
        heading,
        plain.paragraph(sentences(found.headline, found.detail)),
        [line for label, text in found.facts.items() for line in plain.labelled(label, text)],
        plain.table(tables.overview_table(result)),
        plain.table(sizes) if sizes else [],
        _headed("How often the primary test rejects for:", families),
        _headed("Declared superior by the rules, and by the test:", stopping.claims_table(result)),
        _headed("Each arm's mean patients, and its fate:", stopping.fates_table(result)),
        _headed("The sample size:", stopping.enrolment_table(result)),
        *(_every_test(result, scenario) for scenario in in_full),
        ["The report has every test in every scenario."] * (len(in_full) < len(result.scenarios)),
    )


def _joined(*blocks: list[str]) -> str:
    return "\n\n".join("\n".join(block) for block in blocks if block)


def _headed(heading: str, table: Table | None) -> list[str]:
    return [heading, *plain.table(table)] if table else []


def _every_test(result: SimulationResult, scenario: Scenario) -> list[str]:
    patients = answer.patients_text(result, scenario.size)
    return [
        *plain.paragraph(f"Truth {answer.truth_text(scenario.truth)}, with {patients}:"),
        *plain.table(tables.every_test_table(result, scenario)),
    ]
