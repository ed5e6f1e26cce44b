"""What `simulate` prints on standard output."""

from aptrial.report import plain
from aptrial.report.simulation import answer, stopping, tables
from aptrial.report.simulation.comparison import comparison_table
from aptrial.result.simulation import Scenario, SimulationResult
from aptrial.words.text import quoted, sentences

_MOST_ROWS = 30


def simulation_summary(result: SimulationResult) -> str:
    """The answer, every scenario in brief, and every test. Warnings are left to the caller."""
    heading = plain.paragraph(f"{answer.title(result)}: {answer.extent(result)}")
    if comparison := comparison_table(result):
        more = f"The report has more on {quoted(result.name or '')}, and result.json has all."
        return plain.page(heading, plain.table(comparison), plain.paragraph(more))
    found = answer.simulation_answer(result)
    each = len(tables.every_test_table(result, result.scenarios[0]).rows)
    in_full = result.scenarios
    if each * len(in_full) > _MOST_ROWS:
        in_full = (answer.main_scenario(result),)
    return plain.page(
        heading,
        plain.paragraph(sentences(found.headline, found.detail)),
        plain.facts(found.facts),
        plain.table(tables.overview_table(result)),
        plain.table(tables.sample_size_table(result)),
        plain.table(tables.family_table(result), "How often the primary test rejects for:"),
        plain.table(
            stopping.claims_table(result),
            f"Declared {result.design.declarations} by the rules, and by the test:",
        ),
        plain.table(stopping.fates_table(result), "Each arm's mean patients, and how it ends:"),
        plain.table(stopping.enrolment_table(result), "The sample size:"),
        *(_every_test(result, scenario) for scenario in in_full),
        ["The report has every test in every scenario."] * (len(in_full) < len(result.scenarios)),
    )


def _every_test(result: SimulationResult, scenario: Scenario) -> list[str]:
    patients = answer.patients_text(result, scenario.size)
    heading = f"Truth {answer.truth_text(scenario.truth)}, with {patients}:"
    return plain.table(tables.every_test_table(result, scenario), heading)
