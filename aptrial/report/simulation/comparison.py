"""Several designs side by side, under the same truths."""

from collections.abc import Iterable, Iterator

from aptrial.record import Notice
from aptrial.report.simulation import answer
from aptrial.report.table import Row, TextTable, figures, row, words
from aptrial.result.simulation import Scenario, SimulationResult
from aptrial.words.numbers import MISSING, count, fixed, percent
from aptrial.words.text import capital, listed, quoted


def comparison_table(result: SimulationResult) -> TextTable | None:
    if not result.others:
        return None
    designs, show = (result, *result.others), answer.outcome_format(result)
    simulated = [(each, s) for each in designs for s in each.scenarios]
    has_rules = any(s.by_rules for _, s in simulated)

    def line(each: SimulationResult, s: Scenario, first: bool) -> Row:
        assert s.enrolment is not None
        kinds = (s.primary, s.by_rules)[: 1 + has_rules]
        rates = (rate for kind in kinds for rate in answer.power_and_error(kind))
        return row(
            answer.truth_text(s.truth) * first,
            each.name or "",
            *(MISSING if rate is None else percent(rate.value) for rate in rates),
            count(s.size) if s.enrolment.sizes == (s.size,) else fixed(s.enrolment.mean, 1),
            percent(answer.best_share(each, s, s)) if answer.best_arms(each, s) else MISSING,
            show(s.mean_outcome),
        )

    groups = [
        [line(*pair, not n) for n, pair in enumerate(p for p in simulated if p[1].truth == truth)]
        for truth in dict.fromkeys(s.truth for s in result.scenarios)
    ]
    rates = [
        r for _, s in simulated for k in (s.primary, s.by_rules) for r in answer.power_and_error(k)
    ]
    error = answer.points(max(rate.mc_se for rate in rates if rate))
    headings = ["Power", "Error", *["Rules’ power", "Rules’ error"] * has_rules, "Mean size"]
    note = (
        "Power is that of each design’s primary test, for the arm with the largest effect. Error "
        "is its chance of rejecting for any arm that has none. "
        + "The rules’ are the same for a claim by the thresholds. " * has_rules
        + f"Monte Carlo errors are at most {error} points."
    )
    columns = figures(*headings, "On best arm", capital(answer.outcome_name(result)))
    return TextTable([*words("Truth", "Design"), *columns], groups, [note, *_findings(result)])


def every_warning(result: SimulationResult) -> list[Notice]:
    return [_named(each, notice) for each in (result, *result.others) for notice in each.warnings]


def serious_warnings(designs: Iterable[SimulationResult]) -> list[Notice]:
    return [_named(each, x) for each in designs for x in answer.simulation_answer(each).serious]


def _named(result: SimulationResult, notice: Notice) -> Notice:
    label = f"{result.name}: " if result.name else ""
    return notice.model_copy(update={"message": label + notice.message})


def _findings(result: SimulationResult) -> Iterator[str]:
    """What was searched for in each design."""
    designs = [(quoted(each.name or ""), each) for each in (result, *result.others)]
    if found := [
        f"{answer.threshold_text(x.threshold)} for {n}" for n, x in designs if x.threshold
    ]:
        yield f"The superiority thresholds found, and used here, are {listed(found)}."
    for truth in dict.fromkeys(s.truth for _, each in designs for s in each.sample_sizes):
        sizes = (
            f"{count(found.size) if found.size else 'out of reach'} for {name}"
            for name, each in designs
            for found in each.sample_sizes
            if found.truth == truth
        )
        yield f"Patients for the target power under {answer.truth_text(truth)}: {listed(sizes)}."
