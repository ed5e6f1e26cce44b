"""Every analysis of the plan, on the one history."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from aptrial.analysis.plan.comparisons import comparison_rows, interaction_p
from aptrial.analysis.plan.description import covariate_notices, describe_analysis
from aptrial.analysis.plan.residuals import Rerandomised, is_offered, rerandomise
from aptrial.analysis.plan.views import plan_of, view_of
from aptrial.analysis.preparation.pairing import Pairing
from aptrial.analysis.preparation.prepared import PreparedTrial
from aptrial.analysis.preparation.replayed import ReplayedTrial
from aptrial.caching import cached_property
from aptrial.design import Design
from aptrial.design.analysis import AnalysisSpec
from aptrial.engine.runner import Runner
from aptrial.engine.simulator import Stages
from aptrial.record import Notice
from aptrial.result.plan import AnalysisRow, PlannedAnalysis
from aptrial.trial import AnalysisData, TrialData
from aptrial.words.text import listed, quoted


@dataclass(frozen=True, eq=False)
class History:
    """How the patients were allocated. No analysis changes it."""

    design: Design
    trial: TrialData
    """Its `logged` has each patient's probabilities as they were dealt."""
    replayed: ReplayedTrial | None
    """None where trials like it cannot be re-randomised."""
    stages: Stages | None
    """The stopping rules that those trials follow."""
    runner: Runner

    @cached_property
    def plan(self) -> list[tuple[AnalysisSpec, AnalysisData]]:
        return plan_of(self.design, self.trial)

    def view(self, spec: AnalysisSpec, data: AnalysisData) -> PreparedTrial:
        return view_of(self.design, self.trial, spec, data)

    def rerandomised(self, views: Sequence[PreparedTrial]) -> list[Rerandomised | None]:
        """Each analysis re-randomised, or None where not offered. One simulation serves all."""
        if self.replayed is None:
            return [None] * len(views)
        offered = [view for view in views if is_offered(self.replayed, view)]
        found = rerandomise(self.replayed, offered, self.stages, self.runner)
        return [dict(zip(offered, found, strict=True)).get(view) for view in views]


def analyse_plan(
    history: History, needs_e_value: Callable[[Pairing], object], primary: Sequence[AnalysisRow]
) -> tuple[list[PlannedAnalysis], list[AnalysisRow], list[Notice]]:
    """Describe and test every analysis, in its whole population and in each subgroup.

    `primary` has the primary analysis's rows for its whole population, which are found apart.
    """
    views = [history.view(*each) for each in history.plan]
    others = [view for view in views if view.design.analysis[0].role != "primary"]
    rerandomised = dict(zip(others, history.rerandomised(others), strict=True))
    seed, plan, rows = history.runner.seed, [], []
    for (spec, data), view in zip(history.plan, views, strict=True):
        whole = primary
        if spec.role != "primary":
            whole = comparison_rows(view, needs_e_value, seed, rerandomised[view])
        labels = () if data.subgroup is None else np.unique(data.subgroup[data.population])
        subgroups = [
            comparison_rows(
                view_of(history.design, history.trial, spec, data, data.subgroup == label),
                needs_e_value,
                seed,
                subgroup=label,
            )
            for label in filter(None, labels)
        ]
        for row, *parts in zip(whole, *subgroups, strict=True):
            p_value = interaction_p(view.endpoint.contrast, [each.effect for each in parts])
            rows += [row.model_copy(update={"interaction_p_value": p_value}), *parts]
        plan.append(describe_analysis(history.design, view, whole))
    notices = [each for view in views for each in covariate_notices(view)]
    return plan, rows, [*notices, *_notices(history)]


def _notices(history: History) -> Iterator[Notice]:
    specs, hidden = [spec for spec, _ in history.plan], history.trial.hidden
    if any(spec.rows and spec.role == "primary" for spec in specs):
        yield Notice(
            code="population-chosen",
            message="The primary analysis leaves out some randomised patients. If treatment could "
            "affect who is in its population, randomisation does not protect the comparison.",
        )
    if hidden is None or not hidden.any():
        return
    undated = [
        quoted(x.name) for x in specs if x.has_own_outcome and x.delay is None and x.type != "time"
    ]
    no_unit = [quoted(x.name) for x in specs if x.type == "time" and x.outcome and not x.time_unit]
    if no_unit:
        yield Notice(
            code="outcome-undated",
            message=f"To cut them back to an earlier day, the times of {listed(no_unit)} are taken "
            f"to be in {history.design.conduct.time_unit or 'the unit of enrolment'}. State that "
            "as the analysis’s time_unit.",
        )
    if undated:
        yield Notice(
            code="outcome-undated",
            message="The data were taken as they stood on an earlier day. The outcomes of "
            f"{listed(undated)} have no dates, so each is taken as known once the allocation’s own "
            "outcome was. If that is wrong, give the analysis its delay.",
        )
