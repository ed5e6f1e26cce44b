"""Each arm's effect: a forest plot of the intervals, and the posteriors."""

from collections.abc import Sequence

from markupsafe import Markup

from aptrial.endpoints import endpoint_of
from aptrial.report import lookup
from aptrial.report.data import description, milestones
from aptrial.report.effect import estimates, posterior
from aptrial.report.figures import panel
from aptrial.report.figures.forest import (
    AXIS,
    NO_EFFECT,
    STACKED_ROW,
    EffectScale,
    ForestRow,
    effect_axis,
    forest,
    write,
)
from aptrial.report.figures.panel import Figure, Mark, Panel, Size
from aptrial.report.figures.postponed import postponable
from aptrial.result.analysis import Result
from aptrial.result.effect import Effect
from aptrial.result.posterior import Posterior
from aptrial.result.verdict import Verdict
from aptrial.words import numbers
from aptrial.words.text import capital, quoted

_STANCES = {
    "design": Mark(panel.BLUE, 1.6),
    "sceptical": Mark(panel.RUST, 1.1, (4, 2)),
    "flat": Mark(panel.INK, 0.6),
}
_MOST_STRATA = 8
"""More would not fit on page one."""


def forest_figure(result: Result) -> Figure | None:
    if not any(each.quoted_interval for each in result.effects):
        return None
    every = len(lookup.leading_arms(result)) == len(result.verdicts)
    title = f"{'Each arm' if every else 'The leading arms'} against {quoted(result.design.arms[0])}"
    drawing = panel.wide_and_narrow(title, lambda size: _of_arms(result, size))
    return Figure("full", [drawing], [])


def comparison_figure(result: Result) -> Figure | None:
    """Page one's figure for two arms: the outcome on each, and the effect."""
    if not any(each.quoted_interval for each in result.effects):
        return None
    (effect,) = result.effects
    if result.strata:
        # Bars of the arms' totals would mix strata.
        drawing = panel.wide_and_narrow("By stratum", lambda size: _of_strata(result, size))
        return Figure("full", [drawing], [])
    label = capital(estimates.interval_name(result, effect))
    shown = effect.quoted_interval
    assert shown is not None
    line = ForestRow(label, effect.quoted_estimate, shown, estimates.interval_text(effect, shown))
    title = f"{capital(estimates.label(effect))}: {estimates.quoted_estimate_text(effect)}"
    name = capital(endpoint_of(result.design).parameter_with_unit)
    plot = _forest(result, [line], "half", "effect", rows=2)
    name += ", unweighted," * bool(effect.weighted_interval or effect.leading_regression)
    return Figure("half", [Panel(f"{name} on each arm", _arms(result)), Panel(title, plot)], [])


def posterior_figure(result: Result) -> Figure | None:
    drawn = [each for each in result.posteriors if each.effects]
    if not drawn:
        return None
    stances = {each.stance for each in drawn}
    legend = [(_STANCES[x], name) for x, name in posterior.PRIORS.items() if x in stances]
    legend.append((NO_EFFECT, "No effect"))
    if not lookup.has_many_arms(result):
        title = f"Posterior of the {estimates.contrast_of(result.effects[0]).model_label}"
        drawing = panel.wide_and_narrow(title, lambda x: _densities(result, drawn, drawn[0].arm, x))
        return Figure("full", [drawing], legend)
    arms = list(dict.fromkeys(each.arm for each in drawn))
    size = panel.size_for(len(arms))
    return Figure(size, [Panel(x, _densities(result, drawn, x, size)) for x in arms], legend)


def _of_arms(result: Result, size: Size) -> Markup:
    names = panel.arm_labels(result.design.arms, 22)
    lines, shown = [], lookup.leading_arms(result)
    for effect in (each for each in result.effects if each.arm in shown):
        verdict = next(each for each in result.verdicts if each.arm == effect.arm)
        fate = milestones.fate(result, effect.arm) or _claim(result, verdict, effect)
        interval, text = effect.quoted_interval, estimates.with_interval(effect)
        lines.append(
            ForestRow(names[effect.arm], effect.quoted_estimate, interval, text, capital(fate))
        )
    return _forest(result, lines, size, "forest", rows=len(lines))


def _of_strata(result: Result, size: Size) -> Markup:
    shown = result.strata if len(result.strata) <= _MOST_STRATA else ()
    names = panel.arm_labels([each.stratum for each in shown], 22)
    rows = [(names[each.stratum], effect) for each in shown for effect in each.effects]
    rows.append(("All strata", result.effects[0]))
    lines = [
        ForestRow(label, x.quoted_estimate, x.quoted_interval, estimates.with_interval(x))
        for label, x in rows
    ]
    return _forest(result, lines, size, "strata", rows=len(lines))


def _claim(result: Result, verdict: Verdict, effect: Effect) -> str:
    """Not "rejected", which beside an arm's name would seem to be said of the arm."""
    if verdict.claims and not result.checks.failed:
        return verdict.direction + ", undermined" * bool(verdict.doubts)
    if verdict.points_to_harm:
        return "points to harm"
    if _excludes_benefit(effect):
        return "may be worse"
    return "still open" if verdict.decision in ("nominal", "not-crossed") else "no claim"


def _excludes_benefit(effect: Effect) -> bool:
    interval, no_effect = effect.quoted_interval, int(estimates.contrast_of(effect).is_ratio)
    if interval is None:
        return False
    if effect.benefit == "higher":
        return interval.high is not None and interval.high < no_effect
    return interval.low is not None and interval.low > no_effect


def _forest(result: Result, lines: Sequence[ForestRow], size: Size, key: str, rows: int) -> Markup:
    return forest(_scale(result.effects[0], estimates.shared_label(result)), lines, size, key, rows)


def _scale(effect: Effect, label: str) -> EffectScale:
    return EffectScale(label, estimates.contrast_of(effect).is_ratio, effect.benefit, "Status")


def _arms(result: Result) -> Markup:
    names = panel.arm_labels(result.design.arms, 26)
    show = description.estimate_format(result.design, result.trial, result.arms)[1]
    arms = result.arms[::-1]
    values = [arm.estimate or 0 for arm in arms]
    with panel.new_axes("half", 2 * STACKED_ROW + AXIS + 2) as axes:
        axes.barh([0, 1], values, 0.3, color=[panel.BLUE, panel.FILLS[2]])
        for y, (arm, estimate) in enumerate(zip(arms, values, strict=True)):
            known = numbers.counted(arm.patients - arm.pending, "patient")
            write(axes, names[arm.arm], (0, y), (0, 11))
            write(axes, f"{show(estimate)} ({known})", (1, y), (0, 11), "right")
        endpoint = endpoint_of(result.design)
        limits = (0, 1) if endpoint.has_successes else panel.padded([0, *values], 0)
        label = f"{capital(endpoint.parameter_with_unit)} ({endpoint.better_parameter} is better)"
        axes.set(xlim=limits, ylim=(1.5, -0.7), yticks=[], xlabel=label)
        panel.label_ticks(axes.xaxis, 5)
        told = description.observed(result.design, result.trial, result.arms)
        return panel.drawn(axes, "arms", told, (8, 8, AXIS, 2))


@postponable
def _densities(result: Result, every: Sequence[Posterior], arm: str, size: Size) -> Markup:
    """All arms' panels share one axis."""
    effect = next(each for each in result.effects if each.arm == arm)
    posteriors = [each for each in every if each.arm == arm]
    with panel.new_axes(size, 120 if size == "full" else 100) as axes:
        ends = [end for each in every for end in (each.effects[0], each.effects[-1])]
        for each in posteriors:
            axes.plot(each.effects, each.density, **_STANCES[each.stance].line)
        effect_axis(
            axes,
            _scale(effect, estimates.contrast_of(effect).model_label),
            ends,
            {"full": 8, "half": 5, "third": 3}[size],
        )
        axes.set_ylim(0, 1.06 * max(max(each.density) for each in posteriors))
        told = "; ".join(
            f"{posterior.PRIORS[each.stance]}, {estimates.interval_text(effect, each.interval)}"
            for each in posteriors
        )
        key = f"posterior-{result.design.arms.index(arm)}-{size}"
        alt_text = f"Posterior densities for {quoted(arm)}. Credible intervals: {told}."
        return panel.drawn(axes, key, alt_text, (10, 10, AXIS, 4))
