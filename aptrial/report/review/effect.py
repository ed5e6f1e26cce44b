"""The size of the effect."""

from aptrial.design.model import E_VALUE
from aptrial.endpoints import ENDPOINTS, endpoint_of
from aptrial.endpoints.contrast import Contrast
from aptrial.report import lookup
from aptrial.report.table import Table, figures, row, words
from aptrial.result.analysis import Result
from aptrial.result.effect import Effect, Interval
from aptrial.words import numbers
from aptrial.words.numbers import MISSING
from aptrial.words.text import capital, listed, quoted, sentences, uncapital


def in_a_line(result: Result, effect: Effect) -> str:
    if (shown := shown_interval(effect)) is None:
        assert effect.skipped is not None
        return f"Not estimated. {effect.skipped.reason}"
    show, calibrated = format_of(effect), effect.calibrated
    interval = interval_text(effect, shown)
    # The adjustment is for a trial whose size was fixed.
    fixed_size = not (lookup.is_nominal(result) or "planned_size" in result.assumed)
    adjusted = calibrated.adjusted if calibrated and fixed_size else None
    stopped = is_overstated(result)
    return (
        f"{capital(contrast_of(effect).label)}{' within strata' * bool(result.strata)} "
        f"{shown_estimate_text(effect)} ({interval_name(result, effect)} {interval})"
        + ("" if adjusted is None else f", or {show(adjusted)} adjusted for bias")
        + (", with no allowance for the adaptive design." if _is_naive(effect) else ".")
        + (" At a crossing, the estimate tends to overstate the effect." if stopped else "")
    )


def heading(result: Result) -> str:
    first = result.effects[0]
    return f"{capital(contrast_of(first).label)} ({numbers.level(first.level)}\u00a0interval)"


def with_interval(effect: Effect) -> str:
    if (shown := shown_interval(effect)) is None:
        return MISSING
    kind = "naive: " * _is_naive(effect)
    text = f"{shown_estimate_text(effect)} ({kind}{interval_text(effect, shown)})"
    return text.replace(" ", "\u00a0")


def shown_estimate(effect: Effect) -> float | None:
    """The one that allows for stopping, where there is one."""
    median = effect.calibrated.median_unbiased if effect.calibrated else None
    return effect.estimate if median is None else median


def shown_estimate_text(effect: Effect) -> str:
    return estimate_text(effect.model_copy(update={"estimate": shown_estimate(effect)}))


def is_overstated(result: Result) -> bool:
    crossed = result.monitoring is not None and result.monitoring.direction is not None
    return crossed and lookup.is_nominal(result) and not result.design.is_stage_wise


def shown_interval(effect: Effect) -> Interval | None:
    """The one that allows for the design, where there is one."""
    if effect.calibrated:
        return effect.calibrated.interval
    return effect.weighted_interval or effect.naive_interval


def _is_naive(effect: Effect) -> bool:
    return effect.naive_interval is not None and effect.calibrated is None


def ignores_stopping(result: Result) -> bool:
    """The trial may have stopped on its results, and no interval allows for that."""
    return lookup.is_nominal(result) or any(x.primary and x.name == E_VALUE for x in result.tests)


def interval_name(result: Result, effect: Effect) -> str:
    kind = "nominal " * ignores_stopping(result) + "naive " * _is_naive(effect)
    return f"{kind}{numbers.level(effect.level)} confidence interval"


def caveat(result: Result) -> str:
    by_rules = result.design.is_stage_wise
    ignored = ["several arms"] * lookup.has_many_arms(result)
    ignored += ["repeated looks or stopping early"] * (ignores_stopping(result) and not by_rules)
    naive = any(map(_is_naive, result.effects))
    return sentences(
        "Estimates are median-unbiased: like the intervals, they allow for the stopping rules."
        * any(
            each.calibrated and each.calibrated.median_unbiased is not None
            for each in result.effects
        ),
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
        caveat(result),
    )


def table(result: Result) -> Table | None:
    rows = []
    for each in result.effects:
        if each.naive_interval is None:
            continue
        show, found = format_of(each), each.calibrated
        rows.append(
            row(
                each.arm,
                estimate_text(each),
                _bias(each),
                MISSING if not found or found.adjusted is None else show(found.adjusted),
                MISSING
                if not found or found.median_unbiased is None
                else show(found.median_unbiased),
                interval_text(each, found.interval) if found else MISSING,
                interval_text(each, each.naive_interval),
            )
        )
    if not rows:
        return None
    bias = "Bias of its log" if contrast_of(result.effects[0]).is_ratio else "Bias"
    headings = (
        f"{bias} (MC\u00a0error)",
        "Adjusted",
        "Median-unbiased",
        "Calibrated interval",
        "Naive interval",
    )
    columns = [*words("Arm"), *figures(capital(contrast_of(result.effects[0]).label), *headings)]
    empty = (
        x.heading for at, x in enumerate(columns) if {r.cells[at].text for r in rows} == {MISSING}
    )
    return Table(columns, [rows]).without(*empty)


def brief_table(result: Result) -> Table:
    shown = lookup.leading_arms(result)
    rows = [row(each.arm, with_interval(each)) for each in result.effects if each.arm in shown]
    return Table(words("Arm", heading(result)), [rows], [caveat(result)])


def contrast_of(effect: Effect) -> Contrast:
    return next(x.contrast for x in ENDPOINTS.values() if x.contrast.measure == effect.measure)


def format_of(effect: Effect) -> numbers.Format:
    """Under which nothing but no effect looks like no effect."""
    if contrast_of(effect).is_ratio:
        return lambda value: (
            numbers.scale([value, 1], unit=value, digits=2 + (value >= 1))(value) if value else "0"
        )
    ends = effect.naive_interval or effect.weighted_interval
    assert ends is not None
    width = ends.high - ends.low if ends.high is not None and ends.low is not None else 1
    unit = width if contrast_of(effect).limits[1] is None else min(width, 0.5)
    return lambda value: numbers.scale([value, 0], unit=unit, digits=2)(value)


def estimate_text(effect: Effect) -> str:
    if effect.estimate is None and effect.weighted_interval:
        return "unbounded"
    return "infinite" if effect.estimate is None else format_of(effect)(effect.estimate)


def interval_text(effect: Effect, interval: Interval) -> str:
    show = format_of(effect)
    least = "0" if effect.weighted_interval and contrast_of(effect).is_ratio else "−infinity"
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
        return (
            "Each patient is weighted by the allocation probabilities, as in the score test, so "
            "that drift and the arms’ different mixes of patients cancel."
        )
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
