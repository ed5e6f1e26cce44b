"""The tables of a simulation. Monte Carlo errors stand in brackets, in percentage points."""

from collections.abc import Callable, Iterable, Iterator, Sequence

from aptrial.report import lookup, vocabulary
from aptrial.report.simulation import answer
from aptrial.report.table import Cell, Row, TextColumn, TextTable, figures, row, words
from aptrial.result.simulation import Performance, Power, Rate, Scenario, SimulationResult
from aptrial.words import numbers
from aptrial.words.numbers import MISSING, count, percent
from aptrial.words.text import capital

MC_ERROR_NOTE = "Monte Carlo errors are in brackets, in percentage points."


def overview_table(result: SimulationResult) -> TextTable:
    """A line for each scenario: the design, then equal randomisation."""
    show = answer.outcome_format(result)

    def line(s: Scenario) -> Row:
        pair, mark = (s, s.equal_randomization), "" if s.primary.effective else "†"
        shares = (
            percent(answer.best_share(result, s, p)) if answer.best_arms(result, s) else MISSING
            for p in pair
        )
        return row(
            answer.truth_text(s.truth),
            count(s.size),
            *(Cell(percent(answer.main_rate(p).value), mark=mark) for p in pair),
            *shares,
            *(show(p.mean_outcome) for p in pair),
            highlight=s is answer.main_scenario(result),
        )

    many, outcome = vocabulary.has_many_arms(result.design), capital(answer.outcome_name(result))
    share = f"On {'best' if len(result.design.arms) > 2 else 'better'} arm"
    error = max(
        answer.main_rate(p).mc_se for s in result.scenarios for p in allocations(s).values()
    )
    notes = [
        "Truths list control first. " * result.design.has_control
        + "Each “Equal” is the column before it under equal randomisation. "
        + "Power is for the arm with the largest effect. " * many
        + f"Monte Carlo errors of power are at most {answer.points(error)} points."
    ]
    if not all(s.primary.effective for s in result.scenarios):
        notes.append(f"†\u00a0No effect to detect: this is the {answer.error_name(result)}.")
    size = _size_heading(result)
    return TextTable(
        [*words("Truth"), *figures(size, "Power", "Equal", share, "Equal", outcome, "Equal")],
        [[line(s) for s in group] for group in by_truth(result, split=is_sweep(result))],
        notes,
    )


def every_test_table(result: SimulationResult, scenario: Scenario) -> TextTable:
    """A group of rows for each tested arm, with a row for each test."""
    arms, effective = result.design.tested_arms, scenario.primary.effective
    heading = "Rejects" if len(arms) > 1 else "Power" if effective else "Type I error"
    groups = [
        [
            row("" if index else arm, *line.cells, highlight=line.highlight)
            for index, line in enumerate(_test_rows(result, scenario, arm))
        ]
        for arm in arms
    ]
    rates = figures(heading, "Size-adjusted", f"Size at {numbers.stated(scenario.null)}")
    table = TextTable([*words("Arm", "Test", "Calibration"), *rates], groups, [MC_ERROR_NOTE])
    return lookup.without_sole_arm(result.design, table)


def shares_table(result: SimulationResult) -> TextTable:
    show, arms = answer.outcome_format(result), result.design.arms

    def share(p: Performance, arm: str) -> Cell:
        mean, sd = percent(p.share[arm]), f"({numbers.fixed(100 * p.share_sd[arm], 1)})"
        return Cell(f"{mean}\u00a0{sd}") if len(arms) <= 3 else Cell(mean, gloss=sd)

    def cells(p: Performance) -> list[Cell]:
        return [*(share(p, arm) for arm in arms), Cell(show(p.mean_outcome))]

    return by_allocation(result, figures(*arms, capital(answer.outcome_name(result))), cells)


def family_table(result: SimulationResult) -> TextTable | None:
    if not vocabulary.has_many_arms(result.design):
        return None

    def cells(p: Performance) -> list[Cell]:
        rates = p.primary.any_effective, p.primary.family_error, p.primary.type_i_error
        return [Cell(rate_text(rate)) for rate in rates]

    at_null = "at the margin" if result.design.test.margin else "if all equal"
    headings = "Any effective arm", "Any other arm", f"Any arm, {at_null}"
    return by_allocation(result, figures(*headings), cells, [MC_ERROR_NOTE])


def sample_size_table(result: SimulationResult) -> TextTable | None:
    if not result.sample_sizes:
        return None
    rows = [
        row(
            answer.truth_text(found.truth),
            found.arm,
            Cell(count(found.size), strong=True) if found.size else "out of reach",
            MISSING if found.power is None else _with_error(found.power, found.mc_se or 0),
            count(size) if (size := found.equal_randomization_size) else "out of reach",
        )
        for found in result.sample_sizes
    ]
    headings = "Patients needed", "Power reached", "Equal randomisation needs"
    table = TextTable([*words("Truth", "Arm"), *figures(*headings)], [rows])
    return lookup.without_sole_arm(result.design, table)


def is_sweep(result: SimulationResult) -> bool:
    """Whether more than one sample size was simulated."""
    return len({scenario.size for scenario in result.scenarios}) > 1


def by_truth(result: SimulationResult, *, split: bool = True) -> list[list[Scenario]]:
    """The scenarios in a group for each truth, or in that order in one group."""
    truths = dict.fromkeys(scenario.truth for scenario in result.scenarios)
    groups = [[s for s in result.scenarios if s.truth == truth] for truth in truths]
    return groups if split else [[scenario for group in groups for scenario in group]]


def allocations(scenario: Scenario) -> dict[str, Performance]:
    return {"Adaptive": scenario, "Equal": scenario.equal_randomization}


def by_scenario(
    result: SimulationResult,
    columns: Sequence[TextColumn],
    lines: Callable[[Scenario], Iterable[Sequence[Cell | str]]],
    notes: Sequence[str] = (),
) -> TextTable:
    """A group of rows for each scenario, headed by its truth and, if sizes differ, its size."""
    sweep, groups = is_sweep(result), []
    for s in (scenario for group in by_truth(result) for scenario in group):
        names = [answer.truth_text(s.truth), *[count(s.size)] * sweep]
        groups.append(
            [row(*(name * (not k) for name in names), *x) for k, x in enumerate(lines(s))]
        )
    lead = [*words("Truth"), *figures(*[_size_heading(result)] * sweep)]
    return TextTable([*lead, *columns], groups, notes)


def by_allocation(
    result: SimulationResult,
    columns: Sequence[TextColumn],
    cells: Callable[[Performance], list[Cell]],
    notes: Sequence[str] = (),
) -> TextTable:
    """For each scenario: the design, then equal randomisation."""

    def lines(scenario: Scenario) -> list[list[Cell]]:
        return [[Cell(name), *cells(p)] for name, p in allocations(scenario).items()]

    return by_scenario(result, [*words("Allocation"), *columns], lines, notes)


def _size_heading(result: SimulationResult) -> str:
    return "Planned" if answer.stops_by(result) else "Patients"


def _test_rows(result: SimulationResult, scenario: Scenario, arm: str) -> Iterator[Row]:
    primary, pooled = scenario.primary, result.primary_calibration == "pooled"
    fixed = f"at {numbers.stated(scenario.null)}"
    tests = [test for test in scenario.tests if test.arm == arm]
    same = [test for test in tests if test.name == primary.name and not (pooled or test.nominal)]
    yield row(
        Cell(capital(vocabulary.test_name(primary.name)), tag="primary"),
        "pooled" if pooled else fixed,
        Cell(rate_text(primary.power[arm]), strong=True),
        _with_error(same[0].adjusted_power, same[0].adjusted_mc_se) if same else MISSING,
        percent(primary.type_i_error.value),
        highlight=True,
    )
    for test in (test for test in tests if test not in same):
        name = capital(vocabulary.test_name(test.name))
        yield row(name, "textbook" if test.nominal else fixed, *_powers(test))
    for test in (test for test in scenario.equal_randomization.tests if test.arm == arm):
        name = f"Equal: {vocabulary.test_name(test.name)}"
        yield row(name, "textbook" if test.nominal else fixed, *_powers(test))


def _powers(test: Power) -> tuple[str, str, str]:
    adjusted = _with_error(test.adjusted_power, test.adjusted_mc_se)
    return _with_error(test.power, test.mc_se), adjusted, percent(test.type_i_error)


def rate_text(rate: Rate | None) -> str:
    return MISSING if rate is None else _with_error(rate.value, rate.mc_se)


def _with_error(value: float, error: float) -> str:
    return f"{percent(value)}\u00a0({numbers.fixed(100 * error, 2)})"
