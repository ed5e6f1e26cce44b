"""Every scenario that was simulated for a result, with its replicates and Monte Carlo error."""

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from aptrial.analysis.preparation.null_sample import p_value_se, proportion_se
from aptrial.report import lookup, vocabulary
from aptrial.report.approach import route_of, scheme_of
from aptrial.report.sensitivity import misspecification
from aptrial.report.sensitivity.misspecification import Tested
from aptrial.report.table import TextTable, figures, row, words
from aptrial.result.analysis import Result
from aptrial.result.tests import StressRow
from aptrial.words import numbers
from aptrial.words.text import capital, listed, quoted, uncapital


class Simulated(NamedTuple):
    """One scenario that was simulated."""

    purpose: str
    replicates: int
    quantity: str
    """What `mc_se` is the error of."""
    scenario: str
    mc_se: float


def table(result: Result) -> TextTable:
    """The table of simulations. Scenarios that differ only in name and error share a row."""
    grouped: dict[tuple[str, int, str], list[Simulated]] = {}
    for each in simulated(result):
        grouped.setdefault((each.purpose, each.replicates, each.quantity), []).append(each)
    groups = [
        [row(purpose, numbers.count(replicates), quantity, _listing(scenarios))]
        for (purpose, replicates, quantity), scenarios in grouped.items()
    ]
    columns = [
        *words("Purpose"),
        *figures("Trials each"),
        *words("Error of", "Scenarios (Monte Carlo error)"),
    ]
    return TextTable(columns, groups)


def simulated(result: Result) -> Iterator[Simulated]:
    stressed, show_null = result.stress_tests, lookup.null_format(result)
    tests, name_of = (test for test in result.tests if test.replicates), vocabulary.calibration_name
    yield from _tests(result, "Calibrations", tests, lambda t: name_of(t.calibration))
    yield from _strata(result)
    others = (row for row in result.sensitivity if row.origin != "pooled")
    yield from _tests(result, "Other nulls", others, lambda r: show_null(r.null))
    yield from _tests(result, "Other SDs", result.other_sds, _label)
    yield from _partial_nulls(result)
    for envelope in result.envelopes[:1]:
        null = route_of(result.design).null_bands
        yield _tail("Null\u00a0bands", envelope.replicates, envelope.levels[0], null)
    trends = stressed.time_trends
    yield from _tests(
        result, "Time trends", trends.rows, lambda r: misspecification.drift_name(result, r)
    )
    yield from _tests(result, "Wrong model", stressed.wrong_models.rows, _label)
    yield from _tipping(result)
    yield from _effects(result)
    yield from _planned_analyses(result)
    yield from _monitoring(result)


def _listing(scenarios: list[Simulated]) -> str:
    errors = [numbers.standard_error(each.mc_se) if each.mc_se else "0" for each in scenarios]
    if len(scenarios) > 1 and len(set(errors)) == 1:
        return capital(f"{'; '.join(each.scenario for each in scenarios)} (each\u00a0{errors[0]})")
    pairs = zip(scenarios, errors, strict=True)
    return capital("; ".join(f"{each.scenario}\u00a0({error})" for each, error in pairs))


def _tests(
    result: Result, purpose: str, rows: Iterable[Tested], name: Callable[[Tested], str]
) -> Iterator[Simulated]:
    for of_arms in misspecification.of_each_scenario(result, rows):
        error = max(each.deciding_mc_se for each in of_arms)
        yield Simulated(purpose, of_arms[0].replicates, "p-value", name(of_arms[0]), error)


def _strata(result: Result) -> Iterator[Simulated]:
    for stratum in result.strata:
        if tests := [test for test in stratum.tests if test.replicates]:
            error = max(test.mc_se for test in tests)
            name = quoted(stratum.stratum)
            yield Simulated("Tests within strata", tests[0].replicates, "p-value", name, error)


def _tail(purpose: str, replicates: int, share: float, scenario: str) -> Simulated:
    quantity = f"{numbers.level(share)}\u00a0tail"
    return Simulated(purpose, replicates, quantity, scenario, proportion_se(share, replicates))


def _label(scenario: StressRow) -> str:
    """As in mid-sentence. "SD" and "Weibull" keep their capitals."""
    return scenario.label if scenario.kind in ("sd", "weibull") else uncapital(scenario.label)


def _partial_nulls(result: Result) -> Iterator[Simulated]:
    for null in result.multiplicity.partial_nulls if result.multiplicity else ():
        yield Simulated(
            f"Partial\u00a0nulls, {listed(map(quoted, null.null_arms))}",
            null.replicates,
            "Error\u00a0rate",
            f"others {null.others.replace('-', ' ')}",
            null.family_error_mc_se,
        )


def _tipping(result: Result) -> Iterator[Simulated]:
    spec = result.design.test
    for point in result.stress_tests.missing_outcomes.arms:
        purpose = "Tipping point" + vocabulary.for_arm(result.design, point.arm, ", ")
        show = numbers.scale(point.nulls)
        for null in point.nulls:
            error = p_value_se(spec.alpha, spec.sides, point.replicates)
            yield Simulated(purpose, point.replicates, "p\u00a0near\u00a0α", show(null), error)


def _effects(result: Result) -> Iterator[Simulated]:
    within = (
        (f"Effect within {quoted(stratum.stratum)}", each)
        for stratum in result.strata
        for each in stratum.effects
    )
    for name, each in (*(("Effect", each) for each in result.effects), *within):
        if found := each.calibrated:
            purpose = name + vocabulary.for_arm(result.design, each.arm, ", ")
            show = numbers.scale(found.effects_tried)
            for tried in found.effects_tried:
                yield _tail(purpose, found.replicates, (1 - each.level) / 2, show(tried))


def _planned_analyses(result: Result) -> Iterator[Simulated]:
    for name in dict.fromkeys(each.name for each in result.analyses):
        rows = (each for each in result.analyses if each.name == name)
        if tests := [x for each in rows for x in (each.redrawn, each.rerandomization) if x]:
            least_sure = max(tests, key=lambda test: test.mc_se)
            yield Simulated(
                "Planned analyses", least_sure.replicates, "p-value", quoted(name), least_sure.mc_se
            )


def _monitoring(result: Result) -> Iterator[Simulated]:
    if result.monitoring is None:
        return
    show, outlook = lookup.null_format(result), result.monitoring.outlook
    if error_rate := result.monitoring.type_i_error:
        yield Simulated(
            "Thresholds",
            result.monitoring.type_i_error_replicates or result.replicates,
            "Type I error",
            f"at {show(result.pooled)}",
            error_rate.mc_se,
        )
    for look in result.monitoring.looks if scheme_of(result.design).has_boundaries else ():
        if look.replicates and look.pooled is not None and look.statistic is not None:
            scenario = f"look {look.number}, at {show(look.pooled)}"
            error = proportion_se(look.alpha, look.replicates)
            yield Simulated("Boundaries", look.replicates, "α spent", scenario, error)
        if look.final:
            break
    if outlook is None:
        return
    for stop in outlook.looks:
        scenario = f"look {stop.number}, at {show(result.pooled)}"
        error = proportion_se(stop.alpha, result.replicates)
        yield Simulated("Projected boundaries", result.replicates, "α spent", scenario, error)
    for each in outlook.forecasts:
        scenario = f"under {vocabulary.ASSUMPTIONS[each.assumption]}"
        yield Simulated("Forecasts", each.replicates, "Power", scenario, each.success.mc_se)
