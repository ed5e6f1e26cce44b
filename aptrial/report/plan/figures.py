"""The effects in subgroups, and by dose."""

from functools import partial

from markupsafe import Markup

from aptrial.report.figures import panel
from aptrial.report.figures.forest import NO_EFFECT, EffectScale, ForestRow, forest
from aptrial.report.figures.panel import Figure, Mark, Panel
from aptrial.report.plan.analyses import MEASURES, is_ratio, overall_rows, with_interval
from aptrial.result.analysis import Result
from aptrial.result.effect import Interval
from aptrial.result.plan import AnalysisRow, PlannedAnalysis
from aptrial.words import numbers
from aptrial.words.text import capital, printable, quoted, shortened

_ESTIMATE = Mark(panel.BLUE, 0, marker="s")


def subgroups_figure(result: Result) -> Figure | None:
    panels: list[Panel] = []
    for plan in result.plan:
        for whole in overall_rows(result, plan):
            rows = [x for x in result.analyses if (x.name, x.arm) == (plan.name, whole.arm)]
            if len(rows) < 2 or whole.effect is None:
                continue
            measure = MEASURES[whole.effect.measure]
            scale = EffectScale(measure, is_ratio(whole.effect), plan.benefit, "Patients")
            lines = [_line(each) for each in (*rows[1:], whole)]
            draw = partial(forest, scale, lines, key=f"subgroups-{len(panels)}", rows=len(lines))
            p_value = whole.interaction_p_value
            test = "No test of interaction: too few patients."
            if p_value is not None:
                test = f"Interaction p = {numbers.p_value(p_value, result.design.test.alpha)}."
            about = f"{plan.estimand.population}. {test}"
            title = f"{plan.name}: {quoted(whole.arm)}"
            panels.append(Panel(title, draw("full"), about, narrow_svg=draw("half")))
    return Figure("full", panels, []) if panels else None


def _line(row: AnalysisRow) -> ForestRow:
    effect = row.effect
    return ForestRow(
        "All" if row.subgroup is None else shortened(printable(row.subgroup), 22),
        effect.estimate if effect else None,
        Interval(low=effect.low, high=effect.high) if effect else None,
        with_interval(effect),
        numbers.count(row.patients),
    )


def doses_figure(result: Result) -> Figure | None:
    panels = [
        Panel(plan.name, _doses(plan, number), f"Fitted shape: {plan.dose_response.shape}")
        for number, plan in enumerate(result.plan)
        if plan.dose_response and any(each.effect for each in plan.dose_response.points)
    ]
    legend = [(_ESTIMATE, "Each dose against the lowest"), (panel.THRESHOLD, "Fitted curve")]
    return Figure("half", panels, legend) if panels else None


def _doses(plan: PlannedAnalysis, number: int) -> Markup:
    assert plan.dose_response is not None
    found = plan.dose_response
    points = [(each.dose, each.effect) for each in found.points if each.effect]
    ends = [x for _, effect in points for x in (effect.low, effect.high) if x is not None]
    first = points[0][1]
    with panel.new_axes("half", 150) as axes:
        low, high = panel.padded([*ends, *found.fitted], 0.06)
        axes.axhline(int(is_ratio(first)), **NO_EFFECT.line)
        axes.plot(found.doses, found.fitted, **panel.THRESHOLD.line)
        for dose, effect in points:
            span = (
                low if effect.low is None else effect.low,
                high if effect.high is None else effect.high,
            )
            axes.vlines(dose, *span, color=_ESTIMATE.colour, linewidth=1)
            if effect.estimate is not None:
                axes.plot(dose, effect.estimate, **_ESTIMATE.line)
        label = f"Dose. {capital(MEASURES[first.measure])}: {plan.benefit} is better"
        axes.set(xlim=panel.padded(found.doses), ylim=(low, high), xlabel=label)
        told = "; ".join(f"dose {numbers.stated(x)}, {with_interval(y)}" for x, y in points)
        return panel.finish(axes, f"doses-{number}", f"The effect by dose: {told}.")
