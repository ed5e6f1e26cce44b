"""A planned analysis as a trial of its own: its outcome, under the history's probabilities.

Whatever works on a logged trial then works on it. A patient outside the population has no outcome.
"""

from dataclasses import replace

import numpy as np

from aptrial.analysis.preparation.prepared import PreparedTrial
from aptrial.analysis.preparation.timeline import (
    hide_later_outcomes,
    randomised_in_error,
    with_pending,
)
from aptrial.arrays import Bools, Floats
from aptrial.design import Design
from aptrial.design.analysis import AnalysisSpec, Emax, Quadratic, Shape, name_of
from aptrial.design.model import LOGGED, SCORE, AllocationSpec, ConductSpec, EndpointSpec, TestSpec
from aptrial.endpoints import ENDPOINTS, endpoint_for
from aptrial.engine.schedule import is_accruing
from aptrial.rules import rule_of
from aptrial.trial import DAYS_PER_UNIT, AnalysisData, AssignedArms, TrialData
from aptrial.validation.plan import takes_the_margin, type_of
from aptrial.words.messages import fold

# Where a shape does not state its own, as shares of the range of the doses.
_HALF_EFFECT_AT, _PEAK_AT = 0.2, 0.75


def plan_of(design: Design, trial: TrialData) -> list[tuple[AnalysisSpec, AnalysisData]]:
    """The stated analyses. A margin that no model can test is a primary analysis too."""
    plan = list(zip(design.analysis, trial.analyses, strict=bool(trial.analyses)))
    if has_margin_without_model(design) and all(spec.role != "primary" for spec, _ in plan):
        everyone = AnalysisData(np.ones(len(trial), dtype=bool))
        plan.insert(0, (AnalysisSpec(name="Primary analysis", role="primary"), everyone))
    return [(_with_defaults(design, spec), data) for spec, data in plan]


def has_margin_without_model(design: Design) -> bool:
    return bool(design.test.margin) and rule_of(design).inference != "model"


def _with_defaults(design: Design, spec: AnalysisSpec) -> AnalysisSpec:
    found: dict[str, object] = {"type": type_of(design, spec)}
    found["better"] = spec.better or design.endpoint.better
    if spec.margin is None:
        found["margin"] = design.test.margin if takes_the_margin(design, spec) else 0.0
    if spec.role == "primary":
        found["adjust_for"] = spec.adjust_for or design.test.adjust_for
    return spec.model_copy(update=found)


def view_of(
    design: Design,
    trial: TrialData,
    spec: AnalysisSpec,
    data: AnalysisData,
    among: Bools | None = None,
) -> PreparedTrial:
    """One analysis as a logged trial. `among` narrows its population.

    `trial.logged` must have each patient's probabilities as they were dealt.
    """
    own = _design_of(design, spec)
    if data.outcome is not None:
        trial = _with_outcome(own, trial, spec, data)
    members = data.population & (True if among is None else among)
    if spec.role != "safety" and trial.in_error is not None:
        members &= ~(randomised_in_error(trial) if data.outcome is None else trial.in_error)
    if spec.groups or spec.doses:
        names, trial, taking_part = (_grouped if spec.groups else _by_dose)(design, trial, spec)
        own, members = own.model_copy(update={"arms": names}), members & taking_part
    trial = replace(with_pending(trial, ~members), in_error=~members, analyses=())
    return PreparedTrial(own, trial)


def _design_of(design: Design, spec: AnalysisSpec) -> Design:
    assert spec.type
    assert spec.better
    kind, conduct, test = endpoint_for(spec.type), design.conduct, design.test
    model = ENDPOINTS[kind].variant("unknown")
    if spec.has_own_outcome:
        shared = {"delay": conduct.delay, "delay_patients": conduct.delay_patients}
        timing = {} if spec.type == "time" else shared
        conduct = ConductSpec(
            time_unit=conduct.time_unit,
            update_lag=conduct.update_lag,
            stopped_on_results=conduct.stopped_on_results,
        ).model_copy(update=timing if spec.delay is None else {"delay": spec.delay})
    return Design(
        title=design.title,
        arms=design.arms,
        planned_size=design.planned_size,
        endpoint=EndpointSpec(
            type=kind,
            better=spec.better,
            prior=model.plain_prior,
            sd="unknown" if "endpoint.sd" in model.own_keys else None,
            name=(spec.paramcd or spec.outcome) or design.endpoint.name,
            levels=spec.levels or None if spec.has_own_outcome else design.endpoint.levels,
        ),
        allocation=AllocationSpec(rule=LOGGED, burn_in=0),
        test=TestSpec(
            primary=SCORE,
            calibration="logged",
            alpha=test.alpha,
            sides=test.sides,
            margin=spec.margin or 0.0,
            adjust_for=spec.adjust_for,
        ),
        conduct=conduct,
        analysis=(spec,),
    )


def _with_outcome(
    design: Design, trial: TrialData, spec: AnalysisSpec, data: AnalysisData
) -> TrialData:
    """The trial with the analysis's own outcome.

    Unless that has a timing of its own, it is taken to be known when the rule's outcome is.
    """
    assert data.outcome is not None
    assert data.censored is not None
    is_timed = spec.type == "time" or spec.delay is not None
    other = replace(
        trial,
        outcome=data.outcome * _units_in_one(design, spec),
        censored=data.censored,
        exposure=data.exposure,
        observed=None if is_timed else trial.observed,
        started=None,
        outcome_rounding=0.0,
        corrected=None,
        first_reported=None,
        first_censored=None,
    )
    is_dated = is_accruing(design, other) or spec.delay is not None
    if trial.as_of is not None and trial.enrolled is not None and is_dated:
        return hide_later_outcomes(design, other, trial.as_of, enrolling=True)
    return other if trial.hidden is None else with_pending(other, trial.hidden)


def _units_in_one(design: Design, spec: AnalysisSpec) -> float:
    """How many of the trial's units of time make one of the outcome's."""
    if spec.time_unit is None or design.conduct.time_unit is None:
        return 1.0
    return DAYS_PER_UNIT[spec.time_unit] / DAYS_PER_UNIT[design.conduct.time_unit]


def _positions(design: Design, arms: tuple[str, ...]) -> Bools:
    return np.isin([fold(arm) for arm in design.arms], [fold(arm) for arm in arms])


def _grouped(
    design: Design, trial: TrialData, spec: AnalysisSpec
) -> tuple[tuple[str, ...], TrialData, Bools]:
    """The groups' names, the trial with each group as an arm, and who takes part."""
    assert trial.logged is not None
    groups, log = np.array([_positions(design, x) for x in spec.groups.values()]), trial.logged
    for arms in spec.within:
        own_set = _positions(design, arms)
        log = np.where(own_set[trial.arm, None] & ~own_set, 0, log)
    coefficients = np.where(groups[1:] | groups[0], groups[1:], np.nan)
    spans = (1.0,) * len(coefficients)
    pooled = replace(
        trial,
        arm=groups.argmax(axis=0).astype(np.int8)[trial.arm],
        logged=_rescaled(log @ groups.T),
        assigned=AssignedArms(trial.arm, log, tuple(map(tuple, coefficients.tolist())), spans),
    )
    return tuple(spec.groups), pooled, groups[:, trial.arm].sum(axis=0) > 0


def _by_dose(
    design: Design, trial: TrialData, spec: AnalysisSpec
) -> tuple[tuple[str, ...], TrialData, Bools]:
    """Each shape stands as an arm, and the patients above the lowest dose are on the first."""
    assert trial.logged is not None
    doses, shapes = doses_of(design, spec), spec.shapes_tried
    lowest, higher = doses == np.nanmin(doses), doses > np.nanmin(doses)
    coefficients = tuple(tuple(curve(shape, doses, doses).tolist()) for shape in shapes)
    width = float(np.nanmax(doses) - np.nanmin(doses))
    spans = tuple(width if shape == "linear" else 1.0 for shape in shapes)
    log = _rescaled(trial.logged @ np.column_stack([lowest, higher]))
    pooled = replace(
        trial,
        arm=higher.astype(np.int8)[trial.arm],
        logged=log[:, [0, *[1] * len(shapes)]],
        assigned=AssignedArms(trial.arm, trial.logged, coefficients, spans),
    )
    names = design.arms[int(lowest.argmax())], *map(name_of, shapes)
    return names, pooled, (lowest | higher)[trial.arm]


def doses_of(design: Design, spec: AnalysisSpec) -> Floats:
    """Each arm's dose, or NaN if it has none."""
    stated = {fold(arm): dose for arm, dose in spec.doses.items()}
    return np.array([stated.get(fold(arm), np.nan) for arm in design.arms])


def curve(shape: Shape, doses: Floats, at: Floats) -> Floats:
    """The shape's value, scaled to run from 0 to 1 over the trial's `doses`."""
    lowest, width = np.nanmin(doses), np.nanmax(doses) - np.nanmin(doses)

    def value(dose: Floats) -> Floats:
        above = dose - lowest
        if shape == "emax" or isinstance(shape, Emax):
            half = shape.emax if isinstance(shape, Emax) else _HALF_EFFECT_AT * width
            return np.asarray(above / (half + above))
        if shape == "quadratic" or isinstance(shape, Quadratic):
            peak = shape.quadratic if isinstance(shape, Quadratic) else _PEAK_AT * width
            return np.asarray(above - above**2 / (2 * peak))
        return np.asarray(above)

    low, high = np.nanmin(value(doses)), np.nanmax(value(doses))
    return np.asarray((value(at) - low) / max(high - low, 1e-300))


def _rescaled(chances: Floats) -> Floats:
    return np.asarray(chances / np.maximum(chances.sum(axis=1, keepdims=True), 1e-300))
