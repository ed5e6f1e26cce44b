"""The tests and the effect of each comparison of one analysis."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import special

from aptrial.analysis.estimation.inversion import LEVEL
from aptrial.analysis.estimation.regression import effect_of, reported, sample_of, z_by_interval
from aptrial.analysis.inference.e_value import e_value, e_value_of_z
from aptrial.analysis.inference.from_log import holm
from aptrial.analysis.inference.score import is_rough, max_z_p_values, redrawn_p, score_z
from aptrial.analysis.plan.residuals import Rerandomised, takes_all_arms
from aptrial.analysis.preparation.null_sample import NullSample, PValue
from aptrial.analysis.preparation.pairing import LOW_EFFICIENCY, Pairing, pairings_of
from aptrial.analysis.preparation.prepared import PreparedTrial
from aptrial.analysis.preparation.replayed import Stream
from aptrial.arrays import Floats
from aptrial.design.analysis import name_of
from aptrial.endpoints.contrast import Contrast
from aptrial.endpoints.regression import EffectEstimate
from aptrial.endpoints.sufficient import normal_p
from aptrial.result.plan import AnalysisRow, AnalysisTest, PlannedEffect

_RARE = 50
"""Events, below which the score test's normal tails are not to be trusted."""


def comparison_rows(
    view: PreparedTrial,
    needs_e_value: Callable[[Pairing], object],
    seed: int,
    rerandomised: Rerandomised | None = None,
    subgroup: str | None = None,
) -> list[AnalysisRow]:
    """A row for each comparison, with its p-value raw and adjusted for the others.

    Nothing is decided yet.
    """
    design, (spec,) = view.design, view.design.analysis
    pairings, sides = list(pairings_of(design, view.trial)), design.test.sides
    found = [
        _tests(view, k, each, bool(needs_e_value(each)), seed) for k, each in enumerate(pairings, 1)
    ]
    joint = None
    if rerandomised is not None:
        for row, statistic, score, null in zip(found, *rerandomised, strict=True):
            p = NullSample(null, sides).p_value(score)
            row["rerandomization"] = _simulated(statistic, p)
            if takes_all_arms(view):
                row |= {"test": "rerandomization", "p_value": p.value, "better": p.upper_tail}
        if takes_all_arms(view) and len(found) > 1:
            joint = _most_extreme_shape(rerandomised, sides)
    if spec.doses and joint is None and {row["test"] for row in found} == {"score"}:
        joint = max_z_p_values(pairings, sides, np.random.default_rng([seed, Stream.MODEL]))
    over_arms = holm(np.array([row["p_value"] for row in found])) if joint is None else joint
    rows = []
    for k, (pairing, row, p_value) in enumerate(zip(pairings, found, over_arms, strict=True), 1):
        is_better = row.pop("better") or sides == 1
        rows.append(
            AnalysisRow(
                name=spec.name,
                role=spec.role,
                arm=pairing.arm,
                subgroup=subgroup,
                patients=pairing.rows.size,
                p_value_over_arms=max(p_value, row["p_value"]),
                direction="better" if is_better else "worse",
                efficiency=pairing.efficiency,
                **row,
                **_effects(view, k, pairing, 1 if is_better else -1),
            )
        )
    return rows


def _tests(
    view: PreparedTrial, arm: int, pairing: Pairing, has_stopped: bool, seed: int
) -> dict[str, Any]:
    """One comparison's tests that need no replay, and which of them decides."""
    design, z = view.design, score_z(pairing)
    sides, is_better = design.test.sides, z >= 0
    found: dict[str, Any] = {"score": AnalysisTest(statistic=z, p_value=_normal(z, sides))}

    def redrawn(pairing: Pairing, sides: int) -> PValue:
        return redrawn_p(pairing, sides, np.random.default_rng([seed, Stream.RERANDOMIZATION]))

    # Boundaries rest on the normal approximation, which a challenge then puts to the test.
    is_rare = _needs_redrawing(view, pairing) and design.monitoring is None
    if is_rare:
        found["redrawn"] = _simulated(z, redrawn(pairing, sides))
    if design.analysis[0].role == "safety" and pairing.rows.size:
        harm = redrawn(pairing.reversed(), 1).value if is_rare else _normal(-z, 1)
        found |= {"harm_p_value": harm, "points_to_harm": harm <= design.test.alpha}
    test = "redrawn" if is_rare else "score"
    if design.test.margin:
        z, test, is_better = z_by_interval(view, arm), "interval", True
        found[test] = AnalysisTest(statistic=z, p_value=min(sides * _normal(z, 1), 1))
    if not has_stopped:
        return found | {"test": test, "p_value": found[test].p_value, "better": is_better}
    if design.test.margin:
        value = e_value_of_z(z, len(view.trial) / design.planned_size) / sides
    else:
        value, is_better = e_value(pairing, sides)
    found["e_value"] = AnalysisTest(statistic=value, p_value=1 / max(value, 1))
    return found | {"test": "e-value", "p_value": 1 / max(value, 1), "better": is_better}


def _needs_redrawing(view: PreparedTrial, pairing: Pairing) -> bool:
    if not pairing.residuals.any():
        return False
    test, found = view.design.test, view.endpoint.summary(view.trial, pairing.rows)
    events = math.inf if found.events is None else found.events
    if view.endpoint.has_successes:
        events = min(events, found.patients - events)
    return events < _RARE or is_rough(pairing, test.alpha / test.sides, 2)


def _normal(z: float, sides: int) -> float:
    return max(float(normal_p(np.array(z), sides)), float(np.finfo(float).tiny))


def _simulated(statistic: float, p: PValue) -> AnalysisTest:
    return AnalysisTest(
        statistic=statistic, p_value=p.value, mc_se=p.mc_se, replicates=p.replicates
    )


def _most_extreme_shape(rerandomised: Rerandomised, sides: int) -> Floats:
    family = NullSample(rerandomised.null, sides)
    return np.array([family.p_value(score).value for score in rerandomised.scores])


def _effects(view: PreparedTrial, arm: int, pairing: Pairing, direction: int) -> dict[str, Any]:
    endpoint, test = view.endpoint, view.design.test
    if (sample := sample_of(view, arm)) is None:
        return {"effect": None, "effect_agrees": False}
    effect = effect_of(view, arm, sample)
    found: dict[str, Any] = {"effect": estimate_of(endpoint.contrast, effect)}
    if endpoint.beside is not None:
        other = effect_of(view, arm, sample, contrast=endpoint.beside)
        found["beside"] = estimate_of(endpoint.beside, other)
    if pairing.efficiency < LOW_EFFICIENCY and (steady := sample_of(view, arm, steady=True)):
        found["if_steady"] = estimate_of(endpoint.contrast, effect_of(view, arm, steady))
    shown: tuple[float, ...] | None = effect and effect[:1]
    if view.trial.assigned is not None:
        # The test's null is that all its arms are alike, which effects of both signs also break.
        shown = effect_of(view, arm, sample, 1 - 2 * test.alpha / test.sides)
    if shown and (spec := view.design.analysis[0]).doses:
        # A trend can come from harm at other doses, most of all if its curve turns down.
        assert view.trial.assigned is not None
        best = int(np.nanargmax(view.trial.assigned.coefficients[arm - 1]))
        pair = against_lowest(view, best, 1 - 2 * test.alpha / test.sides) or (0.0,)
        shown += pair if "quadratic" in name_of(spec.shapes_tried[arm - 1]) else pair[:1]
    gains = [direction * (endpoint.benefit_sign * x - test.margin) for x in shown or ()]
    return found | {"effect_agrees": min(gains, default=0) > 0}


def against_lowest(view: PreparedTrial, arm: int, level: float = LEVEL) -> EffectEstimate | None:
    """In an analysis of doses: the effect of one real arm, whatever the shapes."""
    trial, assigned = view.trial, view.trial.assigned
    assert assigned is not None
    pair = np.full(assigned.logged.shape[1], np.nan)
    pair[assigned.arm[(trial.arm == 0) & trial.known]], pair[arm] = 0, 1
    one = replace(assigned, coefficients=(tuple(pair.tolist()),), spans=(1.0,))
    alone = replace(view, trial=replace(trial, assigned=one))
    sample = sample_of(alone, 1) if np.nanmin(pair) == 0 else None
    return effect_of(alone, 1, sample, level) if sample else None


def estimate_of(contrast: Contrast, effect: EffectEstimate | None) -> PlannedEffect | None:
    if effect is None:
        return None
    estimate, low, high = (reported(contrast, each) for each in effect)
    return PlannedEffect(measure=contrast.measure, estimate=estimate, low=low, high=high)


def interaction_p(contrast: Contrast, effects: Sequence[PlannedEffect | None]) -> float | None:
    """Cochran's test that the subgroups' effects are equal, among those with a whole interval."""
    ends = [(x.estimate, x.low, x.high) for x in effects if x]
    working = np.array(
        [[contrast.working(x or 0) for x in each] for each in ends if None not in each]
    )
    usable = [row for row in working if np.isfinite(row).all() and row[2] > row[1]]
    if len(usable) < 2:
        return None
    values, lows, highs = np.transpose(usable)
    weights = (2 * special.ndtri((1 + LEVEL) / 2) / (highs - lows)) ** 2
    spread = weights @ (values - np.average(values, weights=weights)) ** 2
    return float(special.chdtrc(len(usable) - 1, spread))
