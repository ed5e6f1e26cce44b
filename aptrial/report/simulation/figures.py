"""Power against the effect and the sample size, its trade with patient benefit, and stopping."""

from collections.abc import Callable, Sequence

import numpy as np

from aptrial.endpoints import endpoint_of
from aptrial.report import vocabulary
from aptrial.report.figures import panel
from aptrial.report.figures.panel import Figure, Mark, Panel
from aptrial.report.simulation import answer
from aptrial.report.simulation.tables import by_truth, is_sweep
from aptrial.result.simulation import Performance, Scenario, SimulationResult
from aptrial.words import numbers
from aptrial.words.text import capital

_EQUAL = Mark(panel.MUTED, 1, (4, 2), "o", hollow=True)
_TARGET = Mark(panel.RUST, 1.1, (1, 1.6))


def effect_figure(result: SimulationResult) -> Figure | None:
    if (curve := result.curve) is None:
        return None
    column = result.design.arms.index(curve.arm)
    xs = [scenario.truth[column] for scenario in curve.scenarios]
    label = f"True {endpoint_of(result.design).parameter_with_unit} of the arm"
    return _curves(result, curve.scenarios, curve.arm, xs, label, "effect")


def size_figures(result: SimulationResult) -> list[tuple[Scenario, str, Figure]]:
    """For each truth of a sweep: a scenario of it, the arm shown, and the figure."""
    found = []
    for index, group in enumerate(by_truth(result) if is_sweep(result) else ()):
        arm = (*group[0].primary.effective, result.design.tested_arms[0])[0]
        sizes = [scenario.size for scenario in group]
        found.append((group[0], arm, _curves(result, group, arm, sizes, "Patients", f"n{index}")))
    return found


def trade_figure(result: SimulationResult) -> Figure | None:
    groups = [group for group in by_truth(result) if group[0].primary.effective]
    if not groups:
        return None
    which = "better" if len(result.design.arms) == 2 else "best"
    scale = 100 if endpoint_of(result.design).has_successes else 1
    outcome = capital(answer.outcome_name(result))
    panels = [
        _trade(
            groups,
            lambda s, p: 100 * answer.best_share(result, s, p),
            f"Power and the share on the {which} arm",
            f"Patients on the {which} arm (%)",
            "trade-share",
        ),
        _trade(
            groups,
            lambda _, p: scale * p.mean_outcome,
            f"Power and the {answer.outcome_name(result)}",
            f"{outcome}{' (%)' * (scale > 1)}; {result.design.endpoint.better} is better",
            "trade-outcome",
        ),
    ]
    legend = [
        (Mark(panel.INK, marker="o"), "Filled: this design"),
        (Mark(panel.INK, marker="o", hollow=True), "Hollow: equal randomisation"),
        *(
            (panel.series_mark(index), f"Truth {answer.truth_text(group[0].truth)}")
            for index, group in enumerate(groups)
        ),
    ]
    return Figure("half", panels, legend)


def enrolment_figure(result: SimulationResult) -> Figure | None:
    """The distribution of the sample size."""
    if not answer.stops_by(result):
        return None
    size, legend = answer.main_scenario(result).size, []
    with panel.new_axes("full") as axes:
        for index, scenario in enumerate(s for s in result.scenarios if s.size == size):
            found, mark = scenario.enrolment, panel.arm_mark(index + 1)
            assert found is not None
            ended = np.cumsum([0, *found.chances])
            axes.step([0, *found.sizes], ended, where="post", clip_on=False, **mark.line)
            legend.append((mark, f"Truth {answer.truth_text(scenario.truth)}"))
        axes.set(xlim=(0, 1.02 * size), ylim=(0, 1), xlabel="Patients enrolled")
        description = "The share of trials that have ended, against the patients enrolled."
        svg = panel.finish(axes, "enrolment", description, percent=True, whole_x=True)
    return Figure("full", [Panel("", svg)], legend)


def _curves(
    result: SimulationResult,
    scenarios: Sequence[Scenario],
    arm: str,
    xs: Sequence[float],
    label: str,
    key: str,
) -> Figure:
    primary, equals = result.design.test.primary, [s.equal_randomization for s in scenarios]
    names = dict.fromkeys([primary, *(test.name for test in scenarios[0].tests)])
    marks = {name: panel.series_mark(index) for index, name in enumerate(names)}
    as_run = [(_EQUAL, _as_run(equals, arm)), (marks[primary], _as_run(scenarios, arm))]
    adjusted = [
        (_EQUAL, _adjusted(equals, equals[0].primary.name, arm)),
        *((marks[name], _adjusted(scenarios, name, arm)) for name in reversed(names)),
    ]
    truths = {scenario.truth for scenario in scenarios}
    targets = [row.target_power for row in result.sample_sizes if {row.truth} == truths]
    null = not any(scenario.primary.effective for scenario in scenarios)
    rules = [(panel.REFERENCE, result.design.test.alpha), *((_TARGET, y) for y in targets)]
    legend = [
        *((mark, capital(vocabulary.test_name(name))) for name, mark in marks.items()),
        (_EQUAL, f"Equal randomisation, {vocabulary.test_name(equals[0].primary.name)}"),
        (panel.REFERENCE, f"α = {numbers.stated(result.design.test.alpha)}"),
        *((_TARGET, "Target power") for _ in targets),
    ]
    top = max(
        rate + panel.Z_95 * error for _, points in as_run + adjusted for rate, error in points
    )
    top = 1.2 * max(top, result.design.test.alpha) if null else 1
    panels = []
    for index, (title, curves) in enumerate(
        (("The primary test, as it will be run", as_run), ("Every test, size-adjusted", adjusted))
    ):
        with panel.new_axes("half") as axes:
            for mark, y in rules:
                axes.axhline(y, **mark.line)
            for curve in curves:
                panel.plot_estimates(axes, xs, curve)
            axes.set(xlim=panel.padded(xs), ylim=(0, top), xlabel=label)
            first, *_, last = (numbers.percent(rate) for rate, _ in curves[-1][1])
            description = f"{title}. The primary test goes from {first} to {last}."
            svg = panel.finish(
                axes, f"power-{key}-{index}", description, percent=True, whole_x=len(truths) == 1
            )
            panels.append(Panel(title, svg))
    return Figure("half", panels, legend)


def _as_run(performances: Sequence[Performance], arm: str) -> list[tuple[float, float]]:
    return [(p.primary.power[arm].value, p.primary.power[arm].mc_se) for p in performances]


def _adjusted(
    performances: Sequence[Performance], name: str, arm: str
) -> list[tuple[float, float]]:
    tests = (t for p in performances for t in p.tests if (t.name, t.arm) == (name, arm))
    return [(test.adjusted_power, test.adjusted_mc_se) for test in tests]


def _trade(
    groups: Sequence[Sequence[Scenario]],
    benefit: Callable[[Scenario, Performance], float],
    title: str,
    label: str,
    key: str,
) -> Panel:
    every_x: list[float] = []
    with panel.new_axes("half") as axes:
        for index, group in enumerate(groups):
            mark = panel.series_mark(index)
            for scenario in group:
                both = scenario.equal_randomization, scenario
                xs = [benefit(scenario, performance) for performance in both]
                ys = [answer.main_rate(performance).value for performance in both]
                axes.plot(xs, ys, **Mark(mark.colour, 0.7).line)
                for x, y, hollow in zip(xs, ys, (True, False), strict=True):
                    point = Mark(mark.colour, marker=mark.marker, hollow=hollow).line
                    point["markersize"] = 5
                    axes.plot(x, y, clip_on=False, zorder=3, **point)
                every_x += xs
        axes.set(xlim=panel.padded(every_x, 0.12), ylim=(0, 1), xlabel=label)
        description = f"{title}, for this design and for equal randomisation."
        return Panel(title, panel.finish(axes, key, description, percent=True))
