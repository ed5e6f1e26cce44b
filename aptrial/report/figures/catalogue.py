"""Every figure of each report, by name. A builder gives None where its figure does not apply."""

from collections.abc import Callable

from aptrial.report import lookup
from aptrial.report.data import course_figures as course
from aptrial.report.data.allocation_figures import strata_figure, trajectory_figure
from aptrial.report.data.enrolment_figure import enrolment_figure
from aptrial.report.data.flow_figure import flow_figure
from aptrial.report.data.survival_figure import survival_figure
from aptrial.report.effect import figures as effects
from aptrial.report.figures.panel import Figure
from aptrial.report.inference.figures import distributions_figure
from aptrial.report.lookup import MOST_ARMS_SHOWN
from aptrial.report.monitoring.figures import boundaries_figure
from aptrial.report.plan.figures import doses_figure, subgroups_figure
from aptrial.report.sensitivity.challenge_figures import drift_figure, exact_figure
from aptrial.report.sensitivity.null_figures import calibration_figure, sensitivity_figure
from aptrial.report.simulation import figures as power
from aptrial.result.analysis import Result
from aptrial.result.pooled import Pooled
from aptrial.result.simulation import SimulationResult


def _summary(result: Result) -> Figure | None:
    result = result.of_the_verdict
    if lookup.has_many_arms(result):
        return effects.forest_figure(result)
    return survival_figure(result, fitted=False) or effects.comparison_figure(result)


def _if_arms_fit(build: Callable[[Result], Figure | None]) -> Callable[[Result], Figure | None]:
    """A line or a row for each of dozens of arms would show nothing."""
    return lambda result: build(result) if len(result.design.arms) <= MOST_ARMS_SHOWN else None


def _of_the_rule(build: Callable[[Result], Figure | None]) -> Callable[[Result], Figure | None]:
    return lambda result: build(result.of_the_rule)


_OF_THE_WHOLE: dict[str, Callable[[Result], Figure | None]] = {
    "summary": _summary,
    "boundaries": lambda result: boundaries_figure(lookup.monitored(result)),
    "subgroups": subgroups_figure,
    "doses": doses_figure,
}
_OF_THE_RULE: dict[str, Callable[[Result], Figure | None]] = {
    "flow": _if_arms_fit(flow_figure),
    "recruitment": _if_arms_fit(course.recruitment_figure),
    "trajectory": trajectory_figure,
    "strata": strata_figure,
    "outcomes": _if_arms_fit(course.outcomes_figure),
    "survival": _if_arms_fit(lambda result: survival_figure(result, fitted=True)),
    "posterior": effects.posterior_figure,
    "distributions": distributions_figure,
    "sensitivity": sensitivity_figure,
    "exact": exact_figure,
    "drift": drift_figure,
}
OF_ANALYSIS = _OF_THE_WHOLE | {name: _of_the_rule(build) for name, build in _OF_THE_RULE.items()}
OF_OPEN_REPORT: dict[str, Callable[[Pooled], Figure | None]] = {
    "recruitment": enrolment_figure,
    "calibration": calibration_figure,
}


def of_simulation(
    result: SimulationResult,
) -> dict[str, Callable[[SimulationResult], Figure | None]]:
    """A simulation's builders, with a figure against the size for each truth tried at several."""

    def by_size(index: int) -> Callable[[SimulationResult], Figure]:
        return lambda source: power.size_figures(source)[index][-1]

    sizes = {f"size-{n + 1}": by_size(n) for n in range(len(power.size_figures(result)))}
    last = {"enrolment": power.enrolment_figure, "trade": power.trade_figure}
    return {"effect": power.effect_figure, **sizes, **last}
