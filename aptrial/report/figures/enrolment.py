"""The distribution of a simulated design's sample size."""

import numpy as np

from aptrial.report.figures import panel
from aptrial.report.figures.panel import Figure, Panel
from aptrial.report.sections import simulation_answer as answer
from aptrial.result.simulation import SimulationResult


def enrolment_figure(result: SimulationResult) -> Figure | None:
    if result.design.stopping is None:
        return None
    size, legend = answer.lead(result).size, []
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
