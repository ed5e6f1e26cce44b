"""What an analysis is of: its estimand in words, its outcomes by arm, and its doses' effects."""

from collections.abc import Iterator, Sequence

import numpy as np

from aptrial.analysis.plan.comparisons import against_lowest, estimate_of
from aptrial.analysis.plan.views import curve, doses_of
from aptrial.analysis.preparation.baseline import covariate_columns
from aptrial.analysis.preparation.prepared import PreparedTrial
from aptrial.analysis.preparation.timeline import randomised_in_error
from aptrial.design import Design
from aptrial.design.analysis import AnalysisSpec
from aptrial.endpoints.regression import OUTCOMES_PER_TERM
from aptrial.record import Notice
from aptrial.result.plan import (
    AnalysisRow,
    DosePoint,
    DoseResponse,
    Estimand,
    GroupOutcomes,
    PlannedAnalysis,
)
from aptrial.words.numbers import counted, stated
from aptrial.words.text import capital, listed, quoted

_SUMMARIES = {
    "binary": "risk difference",
    "normal": "difference in means",
    "ordinal": "odds ratio of a higher level, by proportional odds",
    "count": "rate ratio, by Poisson regression",
    "time": "hazard ratio, by Cox’s model",
}
_POINTS_OF_A_CURVE = 41


def describe_analysis(
    design: Design, view: PreparedTrial, rows: Sequence[AnalysisRow] = (), *, pooled: bool = False
) -> PlannedAnalysis:
    """An analysis's estimand and outcomes. With `pooled`, no arm is read.

    `design` is the whole trial's, and not the view's.
    """
    (spec,), trial = view.design.analysis, view.trial
    assert spec.type
    members, arm = ~randomised_in_error(trial), (trial.assigned or trial).arm
    groups = {name: members & (arm == k) for k, name in enumerate(design.arms) if not pooled}
    arms = [
        GroupOutcomes(**dict(view.describe(patients)), arm=name)
        for name, patients in (*groups.items(), (None, members))
        if patients.any() or trial.assigned is None
    ]
    return PlannedAnalysis(
        name=spec.name,
        role=spec.role,
        type=spec.type,
        benefit="higher" if view.endpoint.benefit_sign > 0 else "lower",
        margin=view.design.test.margin,
        estimand=Estimand(
            population=population_of(spec.model_copy(update={"rows": {}}) if pooled else spec),
            outcome=_outcome(view),
            comparison="None" if pooled else _comparison(design, spec),
            summary=_summary(spec),
            blanks=_blanks(spec, arms[-1].pending),
        ),
        arms=tuple(arms),
        dose_response=_dose_response(design, view, rows) if spec.doses and rows else None,
    )


def population_of(spec: AnalysisSpec) -> str:
    kept = (f"{quoted(k)} is {listed(map(quoted, x), 'or')}" for k, x in spec.rows.items())
    return f"Patients in whom {listed(kept)}" if spec.rows else "All randomised patients"


def _outcome(view: PreparedTrial) -> str:
    (spec,), endpoint = view.design.analysis, view.design.endpoint
    name = quoted(endpoint.name) if endpoint.name else "The outcome that the allocation used"
    assert spec.type
    details = [{"time": "a time to an event", "count": "a count"}.get(spec.type, spec.type)]
    details += [f"over {quoted(spec.exposure)}"] if spec.exposure else []
    details += [f"in the order {', '.join(endpoint.levels)}"] if endpoint.levels else []
    for_times = "longer" if endpoint.better == "higher" else "shorter"
    better = for_times if view.endpoint.timed else endpoint.better
    return f"{name} ({', '.join(details)}); {better} is better"


def _comparison(design: Design, spec: AnalysisSpec) -> str:
    if spec.doses:
        return f"A trend over the doses {listed(map(stated, sorted(set(spec.doses.values()))))}"
    if not spec.groups:
        first, *others = map(quoted, design.arms)
        return f"{others[0] if len(others) == 1 else 'Each arm'} against {first}"
    first, *others = (
        quoted(name) + f" ({listed(arms)})" * (arms != (name,))
        for name, arms in spec.groups.items()
    )
    within = ", within sets of arms that are otherwise alike" * bool(spec.within)
    return f"{listed(others)} against {first}{within}"


def _summary(spec: AnalysisSpec) -> str:
    assert spec.type
    words = capital(_SUMMARIES[spec.type])
    if spec.adjust_for:
        words += f", adjusted for {listed(map(quoted, spec.adjust_for))}"
    return words + f", against a margin of {stated(spec.margin or 0)}" * bool(spec.margin)


def _blanks(spec: AnalysisSpec, blank: int) -> str:
    words = "No outcome is blank"
    if blank:
        words = f"{counted(blank, 'patient')} with a blank outcome left out, as if at random"
    return words + "; censoring is taken to be unrelated to the outcome" * (spec.type == "time")


def _dose_response(
    design: Design, view: PreparedTrial, rows: Sequence[AnalysisRow]
) -> DoseResponse | None:
    (spec,), assigned, contrast = view.design.analysis, view.trial.assigned, view.endpoint.contrast
    assert assigned is not None
    doses, best = doses_of(design, spec), int(np.argmin([row.p_value for row in rows]))
    if (effect := rows[best].effect) is None or not effect.estimate:
        return None
    points = [
        DosePoint(
            arm=design.arms[k], dose=doses[k], effect=estimate_of(contrast, against_lowest(view, k))
        )
        for k in np.argsort(doses).tolist()
        if doses[k] > np.nanmin(doses)
    ]
    grid = np.linspace(np.nanmin(doses), np.nanmax(doses), _POINTS_OF_A_CURVE)
    values = curve(spec.shapes_tried[best], doses, grid) * assigned.spans[best]
    fitted = (values - values[0]) * contrast.working(effect.estimate)
    return DoseResponse(
        points=tuple(points),
        shape=rows[best].arm,
        doses=tuple(grid.tolist()),
        fitted=tuple(map(contrast.reported, fitted.tolist())),
    )


def covariate_notices(view: PreparedTrial) -> Iterator[Notice]:
    """Warnings of covariates that give a sound answer, but perhaps not the one meant."""
    (spec,), trial = view.design.analysis, view.trial
    rows, remarks = np.flatnonzero(trial.known), []
    if not (rows.size and spec.adjust_for):
        return
    free = 0
    for name in spec.adjust_for:
        values = trial.before_randomisation(name)[rows]
        blank = np.isnan(values) if values.dtype.kind == "f" else values == ""
        free += 1 if values.dtype.kind == "f" else len(set(values)) - 1
        if len(set(values[~blank])) < 2:
            remarks.append(f"{quoted(name)} does not vary, and adjusts nothing")
        elif blank.any():
            taken = "the mean of earlier ones" if values.dtype.kind == "f" else "a label of its own"
            remarks.append(f"{quoted(name)} is blank for {blank.sum():,}, and is taken as {taken}")
    x = covariate_columns(view.design, trial, rows)
    x = x[:, np.ptp(x, axis=0) > 0]
    rank = np.linalg.matrix_rank((x - x.mean(axis=0)) / x.std(axis=0)) if x.size else 0
    if rank < free and not remarks:
        remarks.append("some covariates repeat others, and add nothing")
    if rows.size < OUTCOMES_PER_TERM * rank:
        remarks.append(
            f"{rank:,} terms are too many for {rows.size:,} outcomes to give an interval"
        )
    if remarks:
        message = f"In {quoted(spec.name)}, {'; '.join(remarks)}."
        yield Notice(code="covariate-doubtful", message=message)
