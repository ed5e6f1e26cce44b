"""What a simulation found, in sentences."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import accumulate

from aptrial.endpoints import endpoint_of
from aptrial.record import Notice
from aptrial.report import vocabulary
from aptrial.report.approach import scheme_of
from aptrial.result.simulation import (
    Enrolment,
    Performance,
    Primary,
    Rate,
    Scenario,
    SimulationResult,
    Threshold,
)
from aptrial.words import numbers
from aptrial.words.numbers import counted, percent, stated
from aptrial.words.text import capital, listed, quoted, sentences


@dataclass(frozen=True)
class PairedFigure:
    """A key figure of the design, beside that of equal randomisation."""

    label: str
    values: Sequence[str]
    """Under the design, and under equal randomisation."""
    note: str = ""


@dataclass(frozen=True)
class SimulationAnswer:
    """What page one says of a simulated design."""

    headline: str
    detail: str
    key_figures: list[PairedFigure]
    facts: dict[str, str]
    serious: list[Notice]
    routine: list[Notice]


def title(result: SimulationResult) -> str:
    if result.others:
        return f"Comparison of {listed(quoted(x.name or '') for x in (result, *result.others))}"
    return result.design.title or "Simulated design"


def stops_by(result: SimulationResult) -> str:
    """What ended simulated trials early. Empty if nothing did."""
    scheme = scheme_of(result.design)
    # Releases before 0.3 took a design with spending to its end.
    early = any(
        s.enrolment and chance_of_stopping_early(s.enrolment, s.size) for s in result.scenarios
    )
    return scheme.stops_by if scheme.rules or early else ""


def extent(result: SimulationResult) -> str:
    scenarios = counted(len(result.scenarios), "scenario")
    each = " each" if len(result.scenarios) > 1 else ""
    return f"{scenarios}, {numbers.count(result.replicates)} simulated trials{each}"


def main_scenario(result: SimulationResult) -> Scenario:
    """The scenario of page one: the first with an effect, at the planned size or the largest."""
    planned = result.design.planned_size
    return max(
        result.scenarios, key=lambda s: (bool(s.primary.effective), s.size == planned, s.size)
    )


def truth_text(truth: tuple[float, ...]) -> str:
    return ", ".join(stated(value).replace(",", "") for value in truth)


def best_arms(result: SimulationResult, scenario: Scenario) -> list[str]:
    """The arms with the best true value. Control may be one, and none is if all are alike."""
    pick = max if endpoint_of(result.design).better_parameter == "higher" else min
    pairs = zip(result.design.arms, scenario.truth, strict=True)
    best = [arm for arm, value in pairs if value == pick(scenario.truth)]
    return best if len(best) < len(scenario.truth) else []


def best_share(result: SimulationResult, scenario: Scenario, performance: Performance) -> float:
    return sum(performance.share[arm] for arm in best_arms(result, scenario))


def main_rate(performance: Performance) -> Rate:
    """The power for the largest effect; with no effect, the type I error over all arms."""
    power, error = power_and_error(performance.primary)
    rate = power or error
    assert rate is not None
    return rate


def power_and_error(rates: Primary | None) -> tuple[Rate | None, Rate | None]:
    """The power for the arm with the largest effect, and the error over arms that have none."""
    if rates is None:
        return None, None
    return rates.power[rates.effective[0]] if rates.effective else None, rates.family_error


def size_quantile(enrolment: Enrolment, level: float) -> int:
    ended = zip(enrolment.sizes, accumulate(enrolment.chances), strict=True)
    return next(size for size, share in ended if share >= level)


def chance_of_stopping_early(enrolment: Enrolment, planned: int) -> float:
    pairs = zip(enrolment.sizes, enrolment.chances, strict=True)
    return sum(chance for size, chance in pairs if size < planned)


def threshold_text(threshold: Threshold) -> str:
    """The thresholds that were found, as in a design file, to follow "superiority = "."""
    superiority, inferiority = (
        f"[{', '.join(map(repr, found))}]" if isinstance(found, tuple) else repr(found)
        for found in (threshold.superiority, threshold.inferiority)
    )
    return superiority + f" and inferiority = {inferiority}" * (threshold.inferiority is not None)


def patients_text(result: SimulationResult, size: int) -> str:
    return "at most " * bool(stops_by(result)) + counted(size, "patient")


def outcome_name(result: SimulationResult) -> str:
    return endpoint_of(result.design).mean_outcome_name


def outcome_format(result: SimulationResult) -> numbers.Format:
    if endpoint_of(result.design).has_successes:
        return percent
    means = [p.mean_outcome for s in result.scenarios for p in (s, s.equal_randomization)]
    largest = max(map(abs, means))
    if endpoint_of(result.design).timed:
        return numbers.scale([largest], unit=min(means))
    spread = max(max(s.truth) - min(s.truth) for s in result.scenarios)
    return numbers.scale([largest], unit=spread or largest)


def error_name(result: SimulationResult) -> str:
    return "family-wise " * vocabulary.has_many_arms(result.design) + "type\u00a0I error"


def simulation_answer(result: SimulationResult) -> SimulationAnswer:
    scenario = main_scenario(result)
    headline, detail = _findings(result, scenario)
    if found := result.threshold:
        target = f"a {error_name(result)} of {numbers.level(found.target_error)}"
        detail = sentences(headline, detail)
        headline = f"The rules have {target} with superiority = {threshold_text(found)}."
    routine = _of_supporting_tests(result)
    return SimulationAnswer(
        headline=headline,
        detail=detail,
        key_figures=[*_key_figures(result, scenario)],
        facts={label: text for label, text in _facts(result, scenario) if text},
        serious=[notice for notice in result.warnings if notice not in routine],
        routine=routine,
    )


def _of_supporting_tests(result: SimulationResult) -> list[Notice]:
    """Release 0.1.0 warned of each test that could not reject, and not only of the primary one."""
    name, release = result.design.test.primary, result.provenance.versions.get("aptrial")
    primary = (row for s in result.scenarios for row in s.tests if row.name == name)
    if release != "0.1.0" or not all(row.nominal or row.type_i_error for row in primary):
        return []
    return [notice for notice in result.warnings if notice.code == "cannot-reject"]


def _findings(result: SimulationResult, scenario: Scenario) -> tuple[str, str]:
    equal, patients = scenario.equal_randomization, patients_text(result, scenario.size)
    ours, theirs = percent(main_rate(scenario).value), percent(main_rate(equal).value)
    given = _truth_in_words(result, scenario)
    if not scenario.primary.effective:
        return (
            f"The {error_name(result)} is {ours} with {patients}.",
            f"Under equal randomisation it is {theirs}. {given} There is no effect to detect.",
        )
    arm = vocabulary.for_arm(result.design, scenario.primary.effective[0])
    power = f"Power{arm} is {ours} with {patients}, against {theirs} under equal randomisation."
    found = next((row for row in result.sample_sizes if row.truth == scenario.truth), None)
    if found is None:
        return power, given
    target = f"{numbers.level(found.target_power)} power{arm}"
    needs = f"needs {counted(found.size, 'patient')}" if found.size else "is out of reach"
    equal_size = found.equal_randomization_size
    rival = f"needs {numbers.count(equal_size)}" if equal_size else "does not reach it"
    return f"{target} {needs}; equal randomisation {rival}.", sentences(given, power)


def _truth_in_words(result: SimulationResult, scenario: Scenario) -> str:
    pairs = zip(scenario.truth, result.design.arms, strict=True)
    values = listed(f"{stated(value)} on {quoted(arm)}" for value, arm in pairs)
    halfway = ", halfway through the planned trial" * bool(result.drift)
    return f"The true {endpoint_of(result.design).parameter_with_unit} is {values}{halfway}."


def _like_for_like(result: SimulationResult, scenario: Scenario) -> str:
    """A conservative comparator would otherwise flatter the design."""
    arm = scenario.primary.effective[0]
    powers = [
        percent(test.adjusted_power)
        for p in (scenario, scenario.equal_randomization)
        for test in p.tests
        if (test.name, test.arm) == (p.primary.name, arm)
    ]
    if len(powers) != 2:
        return ""
    ours, theirs = powers
    return (
        f"With both tests adjusted to a size of {numbers.level(result.design.test.alpha)} at the "
        f"null {stated(scenario.null)}, power is {ours} against {theirs} for the comparator."
    )


def _key_figures(result: SimulationResult, scenario: Scenario) -> Iterator[PairedFigure]:
    both = scenario, scenario.equal_randomization
    rate = "Power" if scenario.primary.effective else "Type\u00a0I error"
    rate += f" with {numbers.count(scenario.size)}" * bool(result.sample_sizes)
    error = f"Monte Carlo error {points(main_rate(scenario).mc_se)}%"
    yield PairedFigure(rate, [percent(main_rate(p).value) for p in both], error)
    if stops_by(result):
        sizes = [numbers.count(round(p.enrolment.mean)) for p in both if p.enrolment]
        yield PairedFigure("Mean sample size", sizes)
    if best := best_arms(result, scenario):
        which = "better arm" if len(scenario.truth) == 2 else f"best arm{'s' * (len(best) > 1)}"
        shares = [percent(best_share(result, scenario, p)) for p in both]
        yield PairedFigure(f"On the {which}", shares)
    show = outcome_format(result)
    yield PairedFigure(capital(outcome_name(result)), [show(p.mean_outcome) for p in both])


def _facts(result: SimulationResult, scenario: Scenario) -> Iterator[tuple[str, str]]:
    design, equal = result.design, scenario.equal_randomization
    among_all = f"There is no control: an arm must be best. {endpoint_of(design).benefit}"
    yield "Comparison", vocabulary.comparison(design) if design.has_control else among_all
    if design.test.margin:
        yield "Margin", f"An arm has an effect if it is {vocabulary.beats(design)}."
    if result.primary_calibration == "pooled":
        how = "calibrated at each trial’s own pooled estimate, as in the analysis"
    else:
        how = (
            f"with its critical value fixed at the null {stated(scenario.null)}, whereas the "
            "analysis calibrates at the trial’s own pooled estimate"
        )
    level = f"{vocabulary.SIDES[design.test.sides]} at {numbers.level(design.test.alpha)}"
    scheme, test = scheme_of(design), f"The {vocabulary.test_name(design.test.primary)} test"
    if scheme.ordering:
        test += f" in {scheme.ordering} order"
    elif stops_by(result):
        test += " at each look"
    test += f", {level}{' family-wise' * vocabulary.has_many_arms(design)}"
    yield "Primary test", f"{test}, {how}."
    yield "Comparator", _comparator(result, equal)
    if scenario.primary.effective:
        ours, theirs = scenario.primary.type_i_error, equal.primary.type_i_error
        error = (
            f"{percent(ours.value)} {_at_null(result, scenario)} (Monte Carlo error "
            f"{points(ours.mc_se)}%); {percent(theirs.value)} for the comparator."
        )
        yield "Type I error", error
        yield "Like for like", _like_for_like(result, scenario)
    yield "By the rules", _by_rules(result, scenario)
    if stops_by(result) and (sizes := scenario.enrolment):
        early = percent(chance_of_stopping_early(sizes, scenario.size))
        median = numbers.count(size_quantile(sizes, 0.5))
        mean = numbers.fixed(sizes.mean, 1)
        yield "Sample size", f"The mean is {mean} and the median {median}; {early} stop early."
    if len(design.arms) > 2:
        shares = (f"{percent(share)} on {quoted(arm)}" for arm, share in scenario.share.items())
        yield "Patients", f"{listed(shares)}."
    yield "Timing", sentences(*_timing(result))
    if result.drift:
        way, scale = "rises" if result.drift > 0 else "falls", endpoint_of(design).family
        change = f"{scale.scale_in_words} {way} steadily, by {stated(abs(result.drift))}"
        yield "Drift", f"Every arm’s {change} over the planned trial. Calibration assumes none."
    if result.strata:
        strata = (
            f"{quoted(x.name)} has {numbers.level(x.share)} of the patients"
            + f" and a shift of {stated(x.shift)}" * bool(x.shift)
            for x in result.strata
        )
        yield (
            "Strata",
            f"{'; '.join(strata)}. Shifts are in {endpoint_of(design).family.scale_in_words}.",
        )
    if result.true_sd:
        order = ", control first" * (len(result.true_sd) > 1)
        yield "True SD", f"{truth_text(result.true_sd)}{order}."
    yield "Assumed", ", ".join(result.assumed)


def _at_null(result: SimulationResult, scenario: Scenario) -> str:
    if result.design.test.margin:
        return f"with control at {stated(scenario.null)} and every other arm at the margin"
    return f"with every arm at {stated(scenario.null)}"


def _comparator(result: SimulationResult, equal: Performance) -> str:
    test = f"{vocabulary.test_name(equal.primary.name)} test, calibrated in the same way"
    if any(x.nominal for x in equal.tests if x.name == equal.primary.name):
        correction = " and Bonferroni’s correction" * vocabulary.has_many_arms(result.design)
        test = f"textbook {vocabulary.test_name(equal.primary.name)} test{correction}"
    if size := result.equal_block_size:
        return f"Equal randomisation in permuted blocks of {size}, with the {test}."
    rules = f"the same {stops_by(result)} and " * bool(stops_by(result))
    if rules and not scheme_of(result.design).ordering:
        name = vocabulary.test_name(equal.primary.name)
        rules, test = "", f"{name} test at each look, against its own boundaries from the same plan"
    if result.design.allocation.by_stratum:
        return f"Equal chances for the open arms, with {rules}the stratified {test}."
    return f"Equal shares for the open arms in each of the design’s blocks, with {rules}the {test}."


def _by_rules(result: SimulationResult, scenario: Scenario) -> str:
    rules, equal = scenario.by_rules, scenario.equal_randomization.by_rules
    if rules is None or equal is None:
        return ""
    error, spec = rules.type_i_error, scheme_of(result.design).rules
    ignored = bool(spec and spec.futility and not spec.futility.binding)
    declared = f"is declared {result.design.declarations} in"
    some = (
        f"Some arm {declared} {percent(error.value)} of trials "
        f"{_at_null(result, scenario)}{' and futility ignored' * ignored} (Monte Carlo error "
        f"{points(error.mc_se)}%); {percent(equal.type_i_error.value)} for the comparator."
    )
    if not rules.effective:
        return some
    best = rules.effective[0]
    power = percent(rules.power[best].value)
    return f"{quoted(best)} {declared} {power} of trials. {some}"


def points(error: float) -> str:
    """A Monte Carlo error, in percentage points."""
    return numbers.fixed(100 * error, 2 if error < 0.00095 else 1)


def _timing(result: SimulationResult) -> Iterator[str]:
    design, recruitment = result.design, result.recruitment
    conduct, units = design.conduct, vocabulary.time_unit(design)
    unit = units.removesuffix("s")

    def span(length: float) -> str:
        return f"{stated(length)} {unit if length == 1 else units}"

    if recruitment.rate:
        yield f"Patients enrol evenly, {stated(recruitment.rate)} per {unit}."
    if conduct.delay is not None:
        yield f"Each outcome is known after {span(conduct.delay)}."
    elif conduct.delay_patients:
        yield f"Each outcome is known after {counted(conduct.delay_patients, 'more patient')}."
    elif conduct.delay_blocks:
        yield f"Outcomes are used {counted(conduct.delay_blocks, 'block')} late."
    elif recruitment.rate and endpoint_of(design).timed:
        yield "Events and time at risk count as they accrue."
    else:
        yield "Every outcome is known before the next block opens."
    if conduct.max_follow_up:
        yield f"Nobody is followed beyond {span(conduct.max_follow_up)}."
    if recruitment.minimum_follow_up is not None:
        yield f"Follow-up ends {span(recruitment.minimum_follow_up)} after the last enrolment."
    elif isinstance(conduct.cutoff, int | float):
        yield f"Follow-up ends {span(conduct.cutoff)} after the first enrolment."
    if recruitment.dropout_rate and not endpoint_of(design).timed:
        yield f"{numbers.level(recruitment.dropout_rate)} of outcomes are never known."
    elif recruitment.dropout_rate:
        yield f"The hazard of dropping out is {stated(recruitment.dropout_rate)} per {unit}."
