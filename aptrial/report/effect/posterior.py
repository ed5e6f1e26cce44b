"""The Bayesian reading of the effect, beside the frequentist one."""

from dataclasses import dataclass

from aptrial.endpoints import endpoint_of
from aptrial.report import lookup, vocabulary
from aptrial.report.effect import estimates
from aptrial.report.table import Row, TextTable, figures, row, unbroken, words
from aptrial.result.analysis import Result
from aptrial.result.effect import Effect
from aptrial.result.posterior import SCEPTICS_SHARE, Posterior
from aptrial.words import numbers
from aptrial.words.numbers import MISSING
from aptrial.words.text import capital, listed, quoted, sentences

PRIORS = {"design": "Design’s prior", "sceptical": "Sceptical prior", "flat": "Flat prior"}


@dataclass(frozen=True)
class BayesianReading:
    """The words and table of the section on the posterior."""

    finding: str
    table: TextTable
    priors: str


def bayesian_reading(result: Result) -> BayesianReading | None:
    by_arm = [
        (effect, rows)
        for effect in result.effects
        if (rows := [each for each in result.posteriors if each.arm == effect.arm])
    ]
    if not by_arm:
        return None
    first = result.effects[0]
    label, level = estimates.contrast_of(first).model_label, numbers.level(first.level)
    columns = [
        *words("Arm", "Reading"),
        *figures(capital(label), f"{level} interval", "Probability of being better"),
    ]
    others = {estimates.label(effect) for effect, _ in by_arm} - {label}
    notes = [f"Page one gives the {x}, which is another quantity than the {label}." for x in others]
    table = TextTable(columns, [_rows(result, *pair) for pair in by_arm], notes)
    findings = [_finding(result, *pair) for pair in by_arm] if len(by_arm) < 4 else []
    read = {effect.arm for effect, _ in by_arm}
    if unread := [quoted(effect.arm) for effect in result.effects if effect.arm not in read]:
        findings.append(f"No posterior is given for {listed(unread)}.")
    return BayesianReading(
        sentences(*findings), lookup.without_sole_arm(result.design, table), _priors(result)
    )


def _chance(posterior: Posterior) -> str:
    """Never rounded to a certainty."""
    chance = posterior.probability_better
    if min(chance, 1 - chance) < 0.001:
        return ">\u00a00.999" if chance > 0.5 else "<\u00a00.001"
    return numbers.fixed(chance, 3)


def _finding(result: Result, effect: Effect, posteriors: list[Posterior]) -> str:
    chances = listed(f"{_chance(x)} under the {PRIORS[x.stance].lower()}" for x in posteriors)
    arm, control = quoted(effect.arm), quoted(result.design.arms[0])
    return f"The probability that {arm} is better than {control} is {chances}."


def _rows(result: Result, effect: Effect, posteriors: list[Posterior]) -> list[Row]:
    show, readings = estimates.format_of(effect), _frequentist(result, effect)
    readings += [
        (
            PRIORS[each.stance],
            MISSING if each.median is None else show(each.median),
            unbroken(estimates.interval_text(effect, each.interval)),
            _chance(each),
        )
        for each in posteriors
    ]
    return [row("" if index else effect.arm, *cells) for index, cells in enumerate(readings)]


def _frequentist(result: Result, effect: Effect) -> list[tuple[str, ...]]:
    """The estimate of the quantity that the posterior is about, if there is one."""
    if estimates.label(effect) != estimates.contrast_of(effect).model_label:
        if effect.naive_interval is None:
            return []
        effect = effect.model_copy(update={"regression": None, "weighted_interval": None})
    assert effect.quoted_interval is not None
    kind = ["nominal"] * estimates.is_nominal(result, effect)
    if effect.leading_regression or not effect.calibrated:
        kind.append("weighted regression" if effect.leading_regression else "naive")
    name = f"Frequentist ({', '.join(kind)})" if kind else "Frequentist"
    interval = unbroken(estimates.interval_text(effect, effect.quoted_interval))
    return [(name, estimates.quoted_estimate_text(effect), interval, MISSING)]


def _priors(result: Result) -> str:
    design = result.design
    sceptic = next(each for each in result.posteriors if each.stance == "sceptical")
    effect = next(each for each in result.effects if each.arm == sceptic.arm)
    imagined = numbers.stated(round(SCEPTICS_SHARE * design.planned_size / len(design.arms), 1))
    assert sceptic.prior_interval is not None
    return sentences(
        f"The flat prior makes every value of an arm’s {endpoint_of(design).parameter} equally "
        f"likely. The sceptical one adds to it an imagined trial, {numbers.level(SCEPTICS_SHARE)} "
        f"of the planned size ({imagined} patients an arm), in which the arm and control both had "
        "their pooled outcomes.",
        f"Before the data, it gives the effect{vocabulary.for_arm(design, sceptic.arm, ' of ')} a "
        f"{numbers.level(sceptic.level)} interval of "
        f"{estimates.interval_text(effect, sceptic.prior_interval)}.",
        "Neither was specified in the design.",
        "The design’s allocation rule uses no prior."
        * all(each.stance != "design" for each in result.posteriors),
    )
