"""The Bayesian reading of the effect, beside the frequentist one."""

from dataclasses import dataclass

from aptrial.endpoints import endpoint_of
from aptrial.report import lookup
from aptrial.report.effect import estimates
from aptrial.report.table import Cell, Row, Table, figures, row, unbroken, words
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
    table: Table
    priors: str


def bayesian_reading(result: Result) -> BayesianReading | None:
    by_arm = {
        effect.arm: (effect, rows)
        for effect in result.effects
        if (rows := [each for each in result.posteriors if each.arm == effect.arm])
    }
    if not by_arm:
        return None
    first, many = result.effects[0], lookup.has_many_arms(result)
    label, level = capital(estimates.contrast_of(first).model_label), numbers.level(first.level)
    columns = [
        *words(*["Arm"] * many, "Reading"),
        *figures(label, f"{level} interval", "Probability of being better"),
    ]
    table = Table(columns, [_rows(result, *pair) for pair in by_arm.values()])
    findings = [_finding(result, *pair) for pair in by_arm.values()]
    return BayesianReading(
        sentences(*findings) if len(findings) < 4 else "", table, _priors(result)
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
    interval, show = effect.quoted_interval, estimates.format_of(effect)
    assert interval is not None
    kind = ["nominal"] * estimates.is_nominal(result, effect)
    kind += (
        ["weighted regression"]
        if effect.leading_regression
        else ["naive"] * (not effect.calibrated)
    )
    readings = [
        (
            f"Frequentist ({', '.join(kind)})" if kind else "Frequentist",
            estimates.quoted_estimate_text(effect),
            unbroken(estimates.interval_text(effect, interval)),
            MISSING,
        ),
        *(
            (
                PRIORS[each.stance],
                MISSING if each.median is None else show(each.median),
                unbroken(estimates.interval_text(effect, each.interval)),
                _chance(each),
            )
            for each in posteriors
        ),
    ]
    return [
        row(*[Cell("" if index else effect.arm)] * lookup.has_many_arms(result), *cells)
        for index, cells in enumerate(readings)
    ]


def _priors(result: Result) -> str:
    design, many = result.design, lookup.has_many_arms(result)
    sceptic = next(each for each in result.posteriors if each.stance == "sceptical")
    effect = next(each for each in result.effects if each.arm == sceptic.arm)
    imagined = numbers.stated(round(SCEPTICS_SHARE * design.planned_size / len(design.arms), 1))
    assert sceptic.prior_interval is not None
    return sentences(
        f"The flat prior makes every value of an arm’s {endpoint_of(design).parameter} equally "
        f"likely. The sceptical one adds to it an imagined trial, {numbers.level(SCEPTICS_SHARE)} "
        f"of the planned size ({imagined} patients an arm), in which the arm and control both had "
        "their pooled outcomes.",
        f"Before the data, it gives the effect{f' of {quoted(sceptic.arm)}' * many} a "
        f"{numbers.level(sceptic.level)} interval of "
        f"{estimates.interval_text(effect, sceptic.prior_interval)}.",
        "Neither was specified in the design.",
        "The design’s allocation rule uses no prior."
        * all(each.stance != "design" for each in result.posteriors),
    )
