"""`aptrial.simulate`."""

import operator
from collections.abc import Callable, Iterable, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from pydantic import PrivateAttr

from aptrial.analysis.loading.sources import DesignSource, Settings
from aptrial.analysis.preparation.null_sample import most_extreme_allowed
from aptrial.api.designs import comparability_problems, named_designs
from aptrial.api.document import Document
from aptrial.api.overrides import Overrides, Transform, Weights
from aptrial.engine.running import check_run_options, running
from aptrial.errors import UsageError
from aptrial.limits import DEFAULT_REPLICATES, DEFAULT_SEED
from aptrial.planning.plan import Plan
from aptrial.planning.requests import SimulationRequest
from aptrial.planning.simulation import simulate_design
from aptrial.result.simulation import PlannedStratum, Recruitment, SimulationResult
from aptrial.rules.custom import RuleFunction

if TYPE_CHECKING:
    import pandas as pd  # Slow to import, and no other command needs it.
    from matplotlib.figure import Figure


class Simulation(SimulationResult, Document):
    """A design's operating characteristics. Its attributes are the keys of result.json."""

    _f: Callable[..., object] | None = PrivateAttr(default=None)

    def __str__(self) -> str:
        from aptrial.report.simulation.terminal import simulation_summary

        return simulation_summary(self)

    def to_html(self) -> str:
        from aptrial.report.simulation.html import render_simulation_html

        return render_simulation_html(self)

    def figures(self) -> dict[str, "Figure"]:
        """The report's figures as Matplotlib figures, by name."""
        from aptrial.report.figures.canvas import canvases
        from aptrial.report.figures.catalogue import of_simulation

        return canvases(of_simulation(self), self)

    def _repr_html_(self) -> str:
        from aptrial.report.simulation.html import simulation_notebook_html

        return simulation_notebook_html(self)

    def example_trial(self, *, observed: bool = False) -> "pd.DataFrame":
        """One simulated trial under the first truth, to rehearse with. It stops as planned.

        Args:
            observed: Show the delay as a column, for a design that does not state conduct.delay.
        """
        from aptrial.planning.example_trial import example_table

        plan = Plan(
            self.design,
            self.recruitment,
            self.true_sd,
            drift=self.drift,
            f=self._f,
            strata=self.strata,
        )
        with running(self.seed, 1, False) as runner:
            return example_table(
                plan, self.scenarios[0].truth, runner, self.replicates, observed=observed
            )

    def _tables(self) -> dict[str, "pd.DataFrame"]:
        from aptrial.report.output.simulation_tables import simulation_tables

        return simulation_tables(self) | super()._tables()


def simulate(
    design: DesignSource | Sequence[DesignSource],
    truths: Iterable[Sequence[float]],
    *,
    null: float | None = None,
    sizes: Iterable[int] = (),
    target_power: float | None = None,
    target_error: float | None = None,
    recruitment_rate: float | None = None,
    minimum_follow_up: float | None = None,
    dropout_rate: float = 0.0,
    drift: float = 0.0,
    strata: Mapping[str, float | Sequence[float]] | None = None,
    true_sd: float | Sequence[float] | None = None,
    settings: Settings | None = None,
    f: Transform | None = None,
    w: Weights | None = None,
    rule: RuleFunction | None = None,
    replicates: int = DEFAULT_REPLICATES,
    seed: int = DEFAULT_SEED,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: bool | None = None,
) -> Simulation:
    """Find a design's type I error, power and patient benefit, beside equal randomisation.

    Args:
        design: A design file, or a mapping with its keys. Given a list, the result is that of
            the first, with the rest as `others`, and it opens with a table that compares them.
        truths: Scenarios, each with every arm's true parameter, control first.
        null: The common parameter at which every critical value is fixed. By default that is
            control's truth, and the primary test is also run as `analyze` runs it.
        sizes: Sample sizes to run in place of the planned one.
        target_power: Also find the sample size that gives the primary test this power.
        target_error: First find the superiority threshold that gives this type I error, and use it.
        recruitment_rate: Patients per unit of time. Without it, outcomes are known at once.
        minimum_follow_up: Times to event: from the last enrolment to the data cut-off.
        dropout_rate: For times to event, the hazard of leaving the trial. For other outcomes, the
            share that is never known.
        drift: The change on every arm over the planned trial, in log-odds, log hazard or mean.
        strata: Each stratum's share of the patients, by name; or that and its shift from the
            truths, on the scale of `drift`.
        true_sd: Normal endpoint: the SD of simulated outcomes, if not the design's.
        scheduler: The address of a Dask scheduler to run on. The numbers are the same.

    The other arguments are those of `analyze`.
    """
    check_run_options(replicates, seed, jobs)
    sources = design if isinstance(design, Sequence) and not isinstance(design, str) else [design]
    recruitment = _recruitment(recruitment_rate, minimum_follow_up, dropout_rate)
    sds = None if true_sd is None else _sds(true_sd)
    planned_strata = _strata(strata or {})
    asked = _truths(truths), null, _sizes(sizes), target_power, target_error
    designs = named_designs(sources, Overrides(settings, f=f, w=w, rule=rule))
    requests, problems = [], list(comparability_problems(designs))
    for each in designs:
        plan = Plan(
            each.design,
            recruitment,
            sds,
            null is not None,
            drift,
            each.f,
            each.weigh,
            planned_strata,
        )
        requests.append(SimulationRequest(plan.at_size(each.design.planned_size), *asked))
        problems += map(each.labelled, requests[-1].problems())
    if problems:
        raise UsageError(problems)
    for each in designs:
        most_extreme_allowed(each.design.test.alpha, each.design.test.sides, replicates)
    with running(seed, jobs, progress, scheduler) as runner:
        first, *others = (
            each.fields(simulate_design(request, each.assumed, runner, replicates))
            for request, each in zip(requests, designs, strict=True)
        )
    simulation = Simulation(**first | {"others": [Simulation(**other) for other in others]})
    simulation._inputs = tuple(Path(s).resolve() for s in sources if isinstance(s, str | PathLike))
    simulation._f = designs[0].f
    return simulation


def _truths(truths: Iterable[Sequence[float]]) -> tuple[tuple[float, ...], ...]:
    try:
        return tuple(dict.fromkeys(tuple(map(float, truth)) for truth in truths))
    except (TypeError, ValueError) as error:
        raise UsageError("truths is a list of scenarios, such as [(0.7, 0.9)].") from error


def _sds(sds: float | Sequence[float]) -> tuple[float, ...]:
    try:
        return tuple(map(float, np.ravel(sds)))
    except (TypeError, ValueError) as error:
        raise UsageError("true_sd is a number, or a list with one for each arm.") from error


def _strata(strata: Mapping[str, float | Sequence[float]]) -> tuple[PlannedStratum, ...]:
    try:
        given = {str(name): np.ravel(values).tolist() for name, values in strata.items()}
        planned = []
        for name, numbers in sorted(given.items()):
            share, shift = numbers if len(numbers) > 1 else (*numbers, 0)
            planned.append(PlannedStratum(name=name, share=share, shift=shift))
        return tuple(planned)
    except (AttributeError, TypeError, ValueError) as error:
        message = "Give each stratum its share, or its share and its shift, as in south=0.4,-0.5."
        raise UsageError(message) from error


def _sizes(sizes: Iterable[int]) -> tuple[int, ...]:
    try:
        return tuple(sorted(set(map(operator.index, sizes))))
    except TypeError as error:
        raise UsageError("sizes is a list of whole numbers, such as [60, 120].") from error


def _recruitment(rate: float | None, follow_up: float | None, dropout_rate: float) -> Recruitment:
    checks = {
        "--recruitment-rate must be above 0.": rate is None or 0 < rate < float("inf"),
        "--minimum-follow-up must be 0 or more.": 0 <= (follow_up or 0) < float("inf"),
        "--dropout-rate must be 0 or more.": 0 <= dropout_rate < float("inf"),
    }
    if problems := [problem for problem, holds in checks.items() if not holds]:
        raise UsageError(problems)
    return Recruitment(rate=rate, minimum_follow_up=follow_up, dropout_rate=dropout_rate)
