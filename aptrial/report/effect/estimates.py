"""The estimates of the effect and their intervals: on page one, in a line, and in full."""

from aptrial.endpoints import ENDPOINTS, endpoint_of
from aptrial.endpoints.contrast import Contrast
from aptrial.report import lookup, vocabulary
from aptrial.report.approach import scheme_of
from aptrial.report.table import KeyFigure, TextTable, figures, row, unbroken, words
from aptrial.result.analysis import Result
from aptrial.result.effect import Effect, Interval, WhyRegression
from aptrial.words import numbers
from aptrial.words.numbers import MISSING
from aptrial.words.text import capital, listed, quoted, sentences, uncapital

_WHY: dict[WhyRegression, str] = {
    "late-arm": "Only concurrent controls count.",
    "dropped-arm": "An arm that closed is compared with the controls of its own time.",
    "control-left": "The first arm left early, so one regression compares all arms within the "
    "periods that they shared.",
}


def key_figure(result: Result) -> KeyFigure | None:
    """The effect in large type for page one. None with several experimental arms."""
    if len(result.effects) != 1 or (shown := result.effects[0].quoted_interval) is None:
        return None
    (effect,) = result.effects
    name = capital(interval_name(result, effect, "interval"))
    gloss = f"{name} {unbroken(interval_text(effect, shown))}"
    return KeyFigure(_name(result, effect), quoted_estimate_text(effect), gloss)


def caution(result: Result) -> str:
    """For page one: why an estimate or its interval should not be taken as it stands."""
    estimated = [each for each in result.effects if each.quoted_interval]
    if not estimated:
        return ""
    if result.checks.failed:
        return "The estimates and intervals take the design as stated, and cannot be relied on."
    found, calibrated = estimated[0], estimated[0].calibrated
    sequential = lookup.is_nominal(result) or scheme_of(result.design).tests_allow_for
    if sequential or lookup.has_many_arms(result) or _is_weighted(found):
        return sentences(notes(result), _overstatement(result))
    if calibrated is None:
        return sentences("The interval makes no allowance for the adaptive design.", notes(result))
    adjusted = _adjusted_for_bias(result, found)
    is_biased = abs(calibrated.bias or 0) > 2 * (calibrated.bias_mc_se or 0)
    return sentences(
        f"Adaptive allocation biases the estimate: corrected for that, it is {adjusted}."
        * (is_biased and adjusted not in ("", _estimate(found, found.estimate))),
        f"The {numbers.level(found.level)} interval allows for the adaptive design, but not for "
        "drift over time.",
        "" if calibrated.agrees else calibrated.relation,
        notes(result),
    )


def in_a_line(result: Result) -> str:
    """The effect and its interval in words. Empty with several arms, which have a table."""
    if len(result.effects) != 1 or lookup.has_many_arms(result):
        return ""
    (effect,) = result.effects
    if (shown := effect.quoted_interval) is None:
        assert effect.skipped is not None
        return f"Not estimated. {effect.skipped.reason}"
    adjusted = _adjusted_for_bias(result, effect)
    return sentences(
        f"{_name(result, effect)} {quoted_estimate_text(effect)} "
        f"({interval_name(result, effect)} {interval_text(effect, shown)})"
        + f", or {adjusted} corrected for bias" * bool(adjusted)
        + (", with no allowance for the adaptive design." if _is_naive(effect) else "."),
        _overstatement(result),
        _unbounded_note(result),
        _cox_ratio_note(result),
        _no_drift_note(result),
    )


def _no_drift_note(result: Result) -> str:
    found = [
        f"{_estimate(each, x.estimate)} ({interval_text(each, x.interval)})"
        + vocabulary.for_arm(result.design, each.arm)
        for each in result.effects
        if (x := each.if_steady)
    ]
    return f"If outcomes did not drift, it is {listed(found, most=4)}." * bool(found)


def _name(result: Result, effect: Effect) -> str:
    unit = " per unit of dose" * (lookup.is_dose_trend(result) and effect.arm == "linear")
    return capital(label(effect)) + unit + " within strata" * bool(result.strata)


def _adjusted_for_bias(result: Result, effect: Effect) -> str:
    """The bias-corrected estimate. Empty unless the size was fixed, as the correction assumes."""
    found = None if effect.leading_regression else effect.calibrated
    fixed_size = not (lookup.is_nominal(result) or "planned_size" in result.assumed)
    if found is None or found.adjusted is None or not fixed_size:
        return ""
    return format_of(effect)(found.adjusted)


def _is_weighted(effect: Effect) -> bool:
    return bool(effect.leading_regression or effect.weighted_interval)


def label(effect: Effect) -> str:
    """The name of the measure that page one quotes."""
    contrast = contrast_of(effect)
    return contrast.regression_label if _is_weighted(effect) else contrast.model_label


def _cox_ratio_note(result: Result) -> str:
    """The regression's estimates, where they measure something else than those on page one."""
    others = [
        text + vocabulary.for_arm(result.design, each.arm)
        for each in result.effects
        if label(each) != contrast_of(each).regression_label and (text := _by_regression(each))
    ]
    if not others:
        return ""
    return (
        "The event-rate ratio is of events per time at risk, and assumes constant hazards. The Cox "
        f"hazard ratio, which does not, is {listed(others)}."
    )


def _unbounded_note(result: Result) -> str:
    """Why an interval lacks an end."""
    lacking = [
        each
        for each in result.effects
        if (ends := each.quoted_interval)
        and (ends.high is None or ends.low is None or (contrast_of(each).is_ratio and not ends.low))
    ]
    if not lacking:
        return ""
    if not contrast_of(lacking[0]).is_ratio:
        return "The outcomes vary too little to give an interval."
    control = result.design.arms[0]
    spared = dict.fromkeys(control if x.quoted_estimate is None else x.arm for x in lacking)
    names = listed(map(quoted, spared), most=6)
    if any(each.events for each in result.arms if each.arm in spared):
        names += " while the other arm had concurrent patients at risk"
    return f"No event was seen on {names}, so the interval has only one limit."


def _why_regression(result: Result) -> str:
    """What the estimates that come from a regression allow for. Empty if there are none."""
    weighted = [x for x in result.effects if _is_weighted(x)]
    if not weighted:
        return ""
    whose = "The estimates are" if len(result.effects) > 1 else "The estimate is"
    if len(weighted) < len(result.effects):
        whose = f"For {listed((quoted(x.arm) for x in weighted), most=6)}, the estimate is"
    covariates = () if lookup.is_primary_analysis(result) else result.design.test.adjust_for
    reasons = {each.regression.leads_because for each in weighted if each.regression}
    return sentences(
        f"{whose} weighted by the allocation probabilities, so that adaptation and drift cancel.",
        f"The model adjusts for {listed(map(quoted, covariates), most=6)}." * bool(covariates),
        *(words for why, words in _WHY.items() if why in reasons),
    )


def _by_regression(effect: Effect) -> str:
    if (found := effect.regression) is None:
        return ""
    return f"{_estimate(effect, found.estimate)} ({interval_text(effect, found.interval)})"


def heading(result: Result) -> str:
    level = numbers.level(result.effects[0].level)
    return f"{capital(shared_label(result))} ({level}\u00a0interval)"


def shared_label(result: Result) -> str:
    """The name of all arms' measure. Where they are of two kinds, one that covers both."""
    first, *others = dict.fromkeys(map(label, result.effects))
    return contrast_of(result.effects[0]).label if others else first


def with_interval(effect: Effect) -> str:
    if (shown := effect.quoted_interval) is None:
        return MISSING
    kind = "naive: " * _is_naive(effect)
    return unbroken(f"{quoted_estimate_text(effect)} ({kind}{interval_text(effect, shown)})")


def quoted_estimate_text(effect: Effect) -> str:
    return _estimate(effect, effect.quoted_estimate)


def _overstatement(result: Result) -> str:
    """A trial that stops at a boundary stops on a high, unless the estimate allows for that."""
    crossed = result.monitoring is not None and result.monitoring.direction is not None
    by_boundary = scheme_of(result.design).has_boundaries and lookup.is_nominal(result)
    arms = {each.arm for each in result.verdicts if each.claims}
    allowed_for = all(_allows_for_looks(each) for each in result.effects if each.arm in arms)
    if crossed and by_boundary and not allowed_for:
        return "At a crossing, the estimate tends to overstate the effect."
    return ""


def any_median_unbiased(result: Result) -> bool:
    return any(map(_allows_for_looks, result.effects))


def _allows_for_looks(effect: Effect) -> bool:
    """The quoted estimate is median-unbiased, and its interval is of the same ordering."""
    found = None if effect.leading_regression else effect.calibrated
    return found is not None and found.median_unbiased is not None


def _is_naive(effect: Effect) -> bool:
    return bool(effect.naive_interval and not (effect.calibrated or effect.leading_regression))


def is_nominal(result: Result, effect: Effect) -> bool:
    """Whether the quoted interval ignores that the trial may have stopped on its results."""
    by_rules = scheme_of(result.design).tests_allow_for and effect.leading_regression
    sequential = by_rules or lookup.is_nominal(result) or lookup.e_value_decides(result)
    settled = any(x.arm == effect.arm and x.p_value is not None for x in result.verdicts)
    return bool(sequential) and not (settled and _allows_for_looks(effect))


def interval_name(result: Result, effect: Effect, noun: str = "confidence interval") -> str:
    kind = "nominal " * is_nominal(result, effect) + "naive " * _is_naive(effect)
    return f"{kind}{numbers.level(effect.level)} {noun}"


def _caveat(result: Result) -> str:
    """What the intervals allow for, and what they do not."""
    scheme, effects = scheme_of(result.design), result.effects
    unbiased = any_median_unbiased(result)
    nominal = [each for each in effects if is_nominal(result, each)]
    # Arms are named where others allow for the stopping, or the tests do.
    if scheme.tests_allow_for:
        named = [quoted(each.arm) for each in nominal if each.leading_regression]
    else:
        named = [quoted(each.arm) for each in nominal if unbiased]
    ignored = ["several arms"] * lookup.has_many_arms(result)
    if nominal and not (unbiased or scheme.tests_allow_for):
        ignored.append("repeated looks or stopping early")
    return sentences(
        f"The figures for {listed(named)} do not allow for the {scheme.stops_by}." * bool(named),
        f"{'The other estimates' if named else 'Estimates'} are median-unbiased: like the "
        f"intervals, they allow for the {scheme.stops_by}." * unbiased,
        f"The intervals do not allow for {', nor for '.join(ignored)}." if ignored else "",
        "A naive one also ignores the adaptive design."
        * bool(ignored and any(map(_is_naive, effects))),
    )


def finding(result: Result) -> str:
    """The paragraph that says what the effect measures, and what its estimates allow for."""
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
        _why_regression(result),
        _caveat(result),
    )


def table(result: Result) -> TextTable | None:
    rows = []
    for each in result.effects:
        if each.naive_interval is None and each.regression is None:
            continue
        show, found, naive = format_of(each), each.calibrated, each.naive_interval
        rows.append(
            row(
                each.arm,
                _estimate(each, each.estimate) if naive else MISSING,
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
        "Bias-corrected",
        "Median-unbiased",
        "Calibrated interval",
        "Naive interval",
        f"Weighted {contrast.regression_label}",
    )
    columns = [*words("Arm"), *figures(*headings)]
    empty = (
        x.heading for at, x in enumerate(columns) if {r.cells[at].text for r in rows} == {MISSING}
    )
    return TextTable(columns, [rows]).without(*empty)


def brief_table(result: Result) -> TextTable:
    shown = lookup.leading_arms(result)
    rows = [row(each.arm, with_interval(each)) for each in result.effects if each.arm in shown]
    return TextTable(words("Arm", heading(result)), [rows], [notes(result)])


def notes(result: Result) -> str:
    """All that a reader of several arms' effects must know."""
    parts = _why_regression, _unbounded_note, _cox_ratio_note, _no_drift_note, _caveat
    return sentences(*(part(result) for part in parts))


def contrast_of(effect: Effect) -> Contrast:
    return next(x.contrast for x in ENDPOINTS.values() if x.contrast.measure == effect.measure)


def ratio_text(value: float) -> str:
    """A ratio, with the digits that tell it from 1."""
    digits = 3 if value >= 1 else 2
    return numbers.scale([value, 1], unit=value, digits=digits)(value) if value else "0"


def format_of(effect: Effect) -> numbers.Format:
    """The format of an effect's values, under which only no effect looks like no effect."""
    if contrast_of(effect).is_ratio:
        return ratio_text
    ends = effect.naive_interval or effect.quoted_interval
    assert ends is not None
    width = ends.high - ends.low if ends.high is not None and ends.low is not None else 1
    unit = width if contrast_of(effect).limits[1] is None else min(width, 0.5)
    return lambda value: numbers.scale([value, 0], unit=unit, digits=2)(value)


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
        else "The estimate is not corrected for bias, which depends on when the trial stops."
    )
    return sentences(
        why_no_bias * (found.bias is None and found.median_unbiased is None),
        "" if found.agrees or lookup.is_nominal(result) else found.relation,
    )
