"""What page one adds to the answer: the effect, and the caution that matters most."""

from dataclasses import dataclass

from aptrial.report import lookup
from aptrial.report.review import challenges, effect
from aptrial.report.sections.answer import Answer, KeyFigure
from aptrial.result.analysis import Result
from aptrial.words import numbers
from aptrial.words.text import capital, sentences


@dataclass(frozen=True)
class FirstPage:
    key_figures: list[KeyFigure]
    effect_caution: str
    robustness: str
    is_challenged: bool
    """Some challenge undermines a claim."""


def first_page(result: Result, answer: Answer) -> FirstPage:
    return FirstPage(
        key_figures=_key_figures(result, answer),
        effect_caution=_effect_caution(result),
        robustness=challenges.summary(result) if result.challenges and not answer.doubtful else "",
        is_challenged=any(each.reading == "undermines" for each in result.challenges),
    )


def _key_figures(result: Result, answer: Answer) -> list[KeyFigure]:
    """The effect leads, unless the design that its interval rests on has failed its checks."""
    figures = list(answer.key_figures)
    if answer.doubtful or len(result.effects) != 1:
        return figures
    (found,) = result.effects
    if (interval := found.quoted_interval) is None:
        return figures
    name = capital(effect.interval_name(result, found)).replace(" confidence", "")
    size = KeyFigure(
        capital(effect.label(found)) + " within strata" * bool(result.strata),
        effect.quoted_estimate_text(found),
        f"{name} {effect.interval_text(found, interval).replace(' ', chr(0xA0))}",
    )
    return [size, *figures[:2], *(each for each in figures[2:] if each.caution)]


def _effect_caution(result: Result) -> str:
    """Why the estimate or its interval should not be taken as it stands."""
    estimated = [each for each in result.effects if each.quoted_interval]
    if not estimated:
        return ""
    if result.checks.failed:
        return "The estimates and intervals take the design as stated, and cannot be relied on."
    by_regression = any(each.weighted_interval or each.leading_regression for each in estimated)
    many = lookup.has_many_arms(result)
    if by_regression or many or lookup.is_nominal(result) or result.design.is_stage_wise:
        overstated = "At a crossing, the estimate tends to overstate the effect."
        return sentences(effect.notes(result), overstated * effect.is_overstated(result))
    (found,) = estimated
    if found.calibrated is None:
        naive = "The interval makes no allowance for the adaptive design."
        return sentences(naive, effect.notes(result))
    adjusted, bias = found.calibrated.adjusted, ""
    if adjusted is not None and "planned_size" not in result.assumed:
        shown = effect.format_of(found)(adjusted)
        if shown != effect.estimate_text(found):
            bias = f"Adaptive allocation biases the estimate: adjusted for that, it is {shown}."
    level = numbers.level(found.level)
    return sentences(
        bias,
        f"The {level} interval allows for the adaptive design, but not for drift over time.",
        "" if found.calibrated.agrees else found.calibrated.relation,
        effect.notes(result),
    )
