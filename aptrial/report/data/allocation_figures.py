"""Each arm's allocation probability, block by block, over its null envelope."""

from collections.abc import Callable
from functools import partial

import numpy as np
from markupsafe import Markup

from aptrial.report import lookup, vocabulary
from aptrial.report.approach import route_of
from aptrial.report.data import course_figures as course
from aptrial.report.data.milestones import block_starts, milestones
from aptrial.report.figures import panel
from aptrial.report.figures.panel import Figure, Mark, Panel, Size
from aptrial.report.figures.postponed import postponable
from aptrial.result.analysis import Result
from aptrial.result.tests import Envelope
from aptrial.words import numbers
from aptrial.words.text import quoted

_NEXT_BLOCK = Mark(panel.BLUE, marker="o", hollow=True)
_MEDIAN = Mark(panel.MUTED, 0.7, (4, 2))
_MOST_POINTS_MARKED = 40


def trajectory_figure(result: Result) -> Figure:
    """The allocation probabilities: by block where the rule is replayed, or else as logged."""
    if route_of(result.design).has_blocks:
        return _by_arm(result, _draw, "Probability of allocation to", _legend(result))
    return _by_arm(result, _draw_logged, "Logged probability of", [])


def strata_figure(result: Result) -> Figure | None:
    if not result.strata:
        return None
    arms = result.design.tested_arms
    size = panel.size_for(len(arms) * len(result.strata))
    panels = []
    for number, each in enumerate(result.strata):
        own = result.model_copy(update={"trajectory": each.trajectory, "envelopes": each.envelopes})
        panels += [
            Panel(each.stratum + f": {arm}" * (len(arms) > 1), _draw(own, arm, size, f"-{number}"))
            for arm in arms
        ]
    return Figure(size, panels, _legend(result))


def _legend(result: Result) -> list[tuple[Mark, str]]:
    legend = [(panel.OBSERVED, "This trial"), (_NEXT_BLOCK, "Hypothetical block")]
    if result.envelopes:
        envelope = result.envelopes[0]
        for fill, (low, high) in zip(panel.FILLS, _bands(envelope), strict=False):
            share = numbers.level(envelope.levels[high] - envelope.levels[low])
            legend.append((Mark(fill), f"{share} of null trials"))
        if 0.5 in envelope.levels:
            legend.append((_MEDIAN, "Null median"))
    legend.append((panel.REFERENCE, "Equal share"))
    legend += course.marks_legend(result)
    return legend


def _by_arm(
    result: Result,
    draw: Callable[[Result, str, Size], Markup],
    title: str,
    legend: list[tuple[Mark, str]],
) -> Figure:
    """Control's panel would only mirror that of a single experimental arm."""
    design = result.design
    if not lookup.has_many_arms(result):
        arm = design.arms[1]
        drawing = panel.wide_and_narrow(f"{title} {quoted(arm)}", partial(draw, result, arm))
        return Figure("full", [drawing], legend)
    arms = dict.fromkeys([design.arms[0], *lookup.leading_arms(result)])
    size = panel.size_for(len(arms))
    panels = [Panel(x, draw(result, x, size), tag=vocabulary.arm_tag(design, x)) for x in arms]
    return Figure(size, panels, legend)


@postponable
def _draw_logged(result: Result, arm: str, size: Size) -> Markup:
    assert result.logged is not None
    path, patients = result.trajectory[arm], result.trial.patients
    edges = np.minimum(np.arange(len(path) + 1) * result.logged.patients_per_point, patients)
    highest = max(map(max, result.trajectory.values()))
    top = 1.0 if highest > 0.5 else 1.1 * highest
    with panel.new_axes(size, 140 if size == "full" else None) as axes:
        axes.plot(np.repeat(edges, 2)[1:-1], np.repeat(path, 2), **Mark(panel.BLUE, 1).line)
        axes.set(xlim=(0, patients), ylim=(-0.02 * top, 1.02 * top), xlabel="Patients")
        description = (
            f"Logged probability of {quoted(arm)}, from {numbers.probability(path[0], 3)} to "
            f"{numbers.probability(path[-1], 3)}."
        )
        key = f"trajectory-{result.design.arms.index(arm)}-{size}"
        return panel.finish(axes, key, description, whole_x=True)


def _bands(envelope: Envelope) -> list[tuple[int, int]]:
    """The positions of each band's two quantiles, widest band first."""
    count = len(envelope.levels)
    return [(index, count - 1 - index) for index in range(count // 2)]


@postponable
def _draw(result: Result, arm: str, size: Size, suffix: str = "") -> Markup:
    path = result.trajectory[arm]
    blocks = range(1, len(path) + 1)
    with panel.new_axes(size, 140 if size == "full" else None) as axes:
        for envelope in (each for each in result.envelopes if each.arm == arm):
            at, quantiles = envelope.blocks, envelope.quantiles
            # A single block has no width to fill.
            xs = at if len(at) > 1 else (at[0] - 0.2, at[0] + 0.2)
            paths = [each if len(at) > 1 else each * 2 for each in quantiles]
            for fill, (low, high) in zip(panel.FILLS, _bands(envelope), strict=False):
                axes.fill_between(xs, paths[low], paths[high], color=fill, linewidth=0)
            if 0.5 in envelope.levels:
                axes.plot(xs, paths[envelope.levels.index(0.5)], **_MEDIAN.line)
        axes.axhline(1 / len(result.design.arms), **panel.REFERENCE.line)
        marker = "o" if len(path) <= _MOST_POINTS_MARKED else ""
        weight = 1.5 if len(path) <= 500 else 0.9
        axes.plot(blocks, path, **Mark(panel.BLUE, weight, marker=marker).line)
        axes.plot(blocks[-1], path[-1], clip_on=False, zorder=4, **_NEXT_BLOCK.line)
        starts = block_starts(result)
        course.mark_looks(axes, np.interp(course.looks_at(result), starts, blocks).tolist())
        for each in (each for each in milestones(result) if each.arm == arm):
            t = min(int(np.searchsorted(starts, each.patients)), len(path) - 1)
            axes.plot(
                t + 1, path[t], zorder=5, clip_on=False, **course.MILESTONES[each.kind][0].line
            )
        axes.set(xlim=panel.padded(blocks, 0.015), ylim=(-0.02, 1.02), xlabel="Adaptive block")
        description = (
            f"Probability of allocation to {quoted(arm)} by block, from "
            f"{numbers.probability(path[0], 3)} to {numbers.probability(path[-1], 3)}."
        )
        key = f"trajectory-{result.design.arms.index(arm)}-{size}{suffix}"
        return panel.finish(axes, key, description, whole_x=True)
