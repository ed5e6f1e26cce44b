"""The size of the effect."""

from collections.abc import Sequence

from aptrial.design.model import E_VALUE
from aptrial.endpoints import ENDPOINTS, endpoint_of
from aptrial.endpoints.contrast import Contrast
from aptrial.report import lookup
from aptrial.report.table import Table, figures, row, words
from aptrial.result.analysis import Result
from aptrial.result.effect import Effect, Interval, WhyRegression
from aptrial.words import numbers
from aptrial.words.numbers import MISSING
from aptrial.words.text import capital, listed, quoted, sentences, uncapital

_WHY: dict[WhyRegression, str] = {
    "late-arm": "Only concurrent controls count.",
    "control-left": "The first arm left early, so one regression compares all arms within the "
    "periods that they shared.",
}


def in_a_line(result: Result, effect: Effect) -> str:
    if (shown := effect.quoted_interval) is None:
        assert effect.skipped is not None
        return f"Not estimated. {effect.skipped.reason}"
    show, calibrated = format_of(effect), None if effect.leading_regression else effect.calibrated
    interval = interval_text(effect, shown)
    # The adjustment is for a trial whose size was fixed.
    fixed_size = not (lookup.is_nominal(result) or "planned_size" in result.assumed)
    adjusted = calibrated.adjusted if calibrated and fixed_size else None
    stopped = is_overstated(result)
    return (
        f"{capital(label(effect))}{' within strata' * bool(result.strata)} "
        f"{quoted_estimate_text(effect)} ({interval_name(result, effect)} {interval})"
        + ("" if adjusted is None else f", or {show(adjusted)} adjusted for bias")
        + (", with no allowance for the adaptive design." if _is_naive(effect) else ".")
        + (" At a crossing, the estimate tends to overstate the effect." if stopped else "")
        + "".join(f" {text}" for text in (unbounded(result, [effect]), beside(result)) if text)
    )


def label(effect: Effect) -> str:
    """Of the estimate on page one."""
    contrast = contrast_of(effect)
    by_regression = effect.leading_regression or effect.weighted_interval
    return contrast.regression_label if by_regression else contrast.model_label


def beside(result: Result) -> str:
    """The regression's estimates, where they measure something else than those on page one."""
    others = [
        text + f" for {quoted(each.arm)}" * lookup.has_many_arms(result)
        for each in result.effects
        if label(each) != contrast_of(each).regression_label and (text := _by_regression(each))
    ]
    if not others:
        return ""
    return (
        "That ratio is of events per time at risk, and assumes constant hazards. The Cox hazard "
        f"ratio, which does not, is {listed(others)}."
    )


def unbounded(result: Result, effects: Sequence[Effect]) -> str:
    """Why an interval lacks an end."""
    lacking = [
        each
        for each in effects
        if (ends := each.quoted_interval)
        and (ends.high is None or ends.low is None or (contrast_of(each).is_ratio and not ends.low))
    ]
    if not lacking:
        return ""
    if not contrast_of(lacking[0]).is_ratio:
        return "The outcomes vary too little to give an interval."
    control = result.design.arms[0]
    spared = dict.fromkeys(quoted(control if x.quoted_estimate is None else x.arm) for x in lacking)
    return f"No event was seen on {listed(spared, most=6)}, so the interval has only one limit."


def why_regression(result: Result) -> str:
    """What the estimates that come from a regression allow for. Empty if there are none."""
    weighted = [x for x in result.effects if x.weighted_interval or x.leading_regression]
    if not weighted:
        return ""
    whose = "The estimates are" if len(result.effects) > 1 else "The estimate is"
    if len(weighted) < len(result.effects):
        whose = f"For {listed((quoted(x.arm) for x in weighted), most=6)}, the estimate is"
    reasons = {each.regression.leads_because for each in weighted if each.regression}
    return sentences(
        f"{whose} weighted by the allocation probabilities, so that adaptation and drift cancel.",
        *(words for why, words in _WHY.items() if why in reasons),
    )


def _by_regression(effect: Effect) -> str:
    if (found := effect.regression) is None:
        return ""
    return f"{_estimate(effect, found.estimate)} ({interval_text(effect, found.interval)})"


def heading(result: Result) -> str:
    first = result.effects[0]
    return f"{capital(label(first))} ({numbers.level(first.level)}\u00a0interval)"


def with_interval(effect: Effect) -> str:
    if (shown := effect.quoted_interval) is None:
        return MISSING
    kind = "naive: " * _is_naive(effect)
    text = f"{quoted_estimate_text(effect)} ({kind}{interval_text(effect, shown)})"
    return text.replace(" ", "\u00a0")


def quoted_estimate_text(effect: Effect) -> str:
    return _estimate(effect, effect.quoted_estimate)


def is_overstated(result: Result) -> bool:
    crossed = result.monitoring is not None and result.monitoring.direction is not None
    return crossed and lookup.is_nominal(result) and not result.design.is_stage_wise


def _is_naive(effect: Effect) -> bool:
    return bool(effect.naive_interval and not (effect.calibrated or effect.leading_regression))


def ignores_stopping(result: Result) -> bool:
    """The trial may have stopped on its results, and no interval allows for that."""
    return lookup.is_nominal(result) or any(x.primary and x.name == E_VALUE for x in result.tests)


def interval_name(result: Result, effect: Effect) -> str:
    by_rules = result.design.is_stage_wise and effect.leading_regression is not None
    kind = "nominal " * (ignores_stopping(result) or by_rules) + "naive " * _is_naive(effect)
    return f"{kind}{numbers.level(effect.level)} confidence interval"


def caveat(result: Result) -> str:
    by_rules = result.design.is_stage_wise
    ignored = ["several arms"] * lookup.has_many_arms(result)
    ignored += ["repeated looks or stopping early"] * (ignores_stopping(result) and not by_rules)
    naive = any(map(_is_naive, result.effects))
    medians = [
        x for x in result.effects if x.calibrated and x.calibrated.median_unbiased is not None
    ]
    nominal = [quoted(x.arm) for x in result.effects if x.leading_regression and by_rules]
    return sentences(
        f"The figures for {listed(nominal)} do not allow for the stopping rules." * bool(nominal),
        f"{'The other estimates' if nominal else 'Estimates'} are median-unbiased: like the "
        "intervals, they allow for the stopping rules." * bool(medians),
        f"The intervals do not allow for {', nor for '.join(ignored)}." if ignored else "",
        "A naive one also ignores the adaptive design." if ignored and naive else "",
    )


def finding(result: Result) -> str:
    if not result.effects:
        return ""
    first, many_arms = result.effects[0], lookup.has_many_arms(result)
    parameter, control = endpoint_of(result.design).parameter, quoted(result.design.arms[0])
    ratio = contrast_of(first).is_ratio
    operation = "divided by" if ratio else "minus"
    arm = "each arm" if many_arms else quoted(first.arm)
    side = "above" if first.benefit == "higher" else "below"
    asides: dict[str, list[str]] = {}
    for each in result.effects:
        if aside := _aside(result, each):
            asides.setdefault(aside, []).append(quoted(each.arm))
    return sentences(
        f"The effect is the {parameter} on {arm} {operation} that on {control}, "
        f"{'within strata, ' * bool(result.strata)}"
        f"so values {side} {int(ratio)} favour {'that arm' if many_arms else arm}.",
        *(
            text if len(arms) == len(result.effects) else f"For {listed(arms)}: {uncapital(text)}"
            for text, arms in asides.items()
        ),
        why_regression(result),
        caveat(result),
    )


def table(result: Result) -> Table | None:
    rows = []
    for each in result.effects:
        if each.naive_interval is None and each.regression is None:
            continue
        show, found, naive = format_of(each), each.calibrated, each.naive_interval
        rows.append(
            row(
                each.arm,
                estimate_text(each) if naive else MISSING,
                _bias(each),
                MISSING if not found or found.adjusted is None else show(found.adjusted),
                MISSING
                if not found or found.median_unbiased is None
                else show(found.median_unbiased),
                interval_text(each, found.interval) if found else MISSING,
                interval_text(each, naive) if naive else MISSING,
                _by_regression(each) or MISSING,
            )
        )
    if not rows:
        return None
    contrast = contrast_of(result.effects[0])
    headings = (
        capital(contrast.model_label),
        f"{'Bias of its log' if contrast.is_ratio else 'Bias'} (MC\u00a0error)",
        "Adjusted",
        "Median-unbiased",
        "Calibrated interval",
        "Naive interval",
        f"Weighted {contrast.regression_label}",
    )
    columns = [*words("Arm"), *figures(*headings)]
    empty = (
        x.heading for at, x in enumerate(columns) if {r.cells[at].text for r in rows} == {MISSING}
    )
    return Table(columns, [rows]).without(*empty)


def brief_table(result: Result) -> Table:
    shown = lookup.leading_arms(result)
    rows = [row(each.arm, with_interval(each)) for each in result.effects if each.arm in shown]
    return Table(words("Arm", heading(result)), [rows], [notes(result)])


def notes(result: Result) -> str:
    """All that a reader of several arms' effects must know."""
    lacking = unbounded(result, result.effects)
    return sentences(why_regression(result), lacking, beside(result), caveat(result))


def contrast_of(effect: Effect) -> Contrast:
    return next(x.contrast for x in ENDPOINTS.values() if x.contrast.measure == effect.measure)


def format_of(effect: Effect) -> numbers.Format:
    """Under which nothing but no effect looks like no effect."""
    if contrast_of(effect).is_ratio:
        return lambda value: (
            numbers.scale([value, 1], unit=value, digits=2 + (value >= 1))(value) if value else "0"
        )
    ends = effect.naive_interval or effect.quoted_interval
    assert ends is not None
    width = ends.high - ends.low if ends.high is not None and ends.low is not None else 1
    unit = width if contrast_of(effect).limits[1] is None else min(width, 0.5)
    return lambda value: numbers.scale([value, 0], unit=unit, digits=2)(value)


def estimate_text(effect: Effect) -> str:
    return _estimate(effect, effect.estimate)


def _estimate(effect: Effect, value: float | None) -> str:
    if value is None:
        # An earlier release stored a Cox ratio of 0 in the same way.
        return "unbounded" if effect.weighted_interval and not effect.regression else "infinite"
    return format_of(effect)(value)


def interval_text(effect: Effect, interval: Interval) -> str:
    show = format_of(effect)
    least = "0" if contrast_of(effect).is_ratio else "−infinity"
    low = least if interval.low is None else show(interval.low)
    return f"{low} to {'infinity' if interval.high is None else show(interval.high)}"


def _bias(effect: Effect) -> str:
    found = effect.calibrated
    if found is None or found.bias is None or not found.bias_mc_se:
        return MISSING
    show = numbers.scale([], unit=found.bias_mc_se, digits=1)
    return f"{show(found.bias)} ({show(found.bias_mc_se)})"


def _aside(result: Result, effect: Effect) -> str:
    """What a reader would otherwise wonder at."""
    found = effect.calibrated
    if effect.weighted_interval:
        return ""
    if found is None:
        assert effect.skipped is not None
        return effect.skipped.reason
    plan = result.design.monitoring
    why_no_bias = (
        "The estimate is at a limit, where its bias cannot be simulated."
        if plan is None or plan.is_single_look
        else "The estimate is not adjusted for bias, which depends on when the trial stops."
    )
    return sentences(
        why_no_bias * (found.bias is None and found.median_unbiased is None),
        "" if found.agrees or lookup.is_nominal(result) else found.relation,
    )
