"""Each effect's posterior, under the design's prior, a sceptical one and a flat one."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import special

from aptrial.endpoints import Endpoint, Evidence, endpoint_of
from aptrial.endpoints.contrast import Contrast
from aptrial.numerics.gap import Gap
from aptrial.preparation.course import Course
from aptrial.result.data import Outcomes
from aptrial.result.effect import Effect, Interval
from aptrial.result.posterior import SCEPTICS_SHARE, Posterior, Stance
from aptrial.rules import rule_of

_DRAWN_TAIL = 0.002
_POINTS = 60


def posteriors_of(course: Course, effects: Sequence[Effect]) -> tuple[Posterior, ...]:
    """None where only a prior would speak: an arm has no outcomes, or the two arms' are alike."""
    trial, rows = course.trial, []
    arms, outcomes = trial.arm[trial.known, None], trial.signed_outcome[trial.known, None]
    for effect in effects:
        # With a third arm in it, the sceptic's guess could make a poor arm look better.
        paired = np.isin(trial.arm, (0, course.design.arms.index(effect.arm)))
        pooled = course.endpoint.describe(trial.outcome[paired], trial.censored[paired])
        if effect.naive_interval is None or not course.endpoint.varies(pooled):
            continue
        for stance, endpoint in _stances(course, pooled):
            after = endpoint.no_evidence(1)
            after.absorb(arms, outcomes)
            rows.append(_posterior(endpoint, after, stance, effect))
    return tuple(rows)


def _stances(course: Course, pooled: Outcomes) -> Iterator[tuple[Stance, Endpoint]]:
    design, endpoint = course.design, course.endpoint

    def imagining(patients: float) -> Endpoint:
        spec = design.endpoint.model_copy(update={"prior": endpoint.prior_from(pooled, patients)})
        return endpoint_of(design.model_copy(update={"endpoint": spec}))

    if rule_of(design).bayesian:
        yield "design", endpoint
    yield "sceptical", imagining(SCEPTICS_SHARE * design.planned_size / len(design.arms))
    yield "flat", imagining(0)


def _posterior(endpoint: Endpoint, after: Evidence, stance: Stance, effect: Effect) -> Posterior:
    design, contrast = endpoint.design, endpoint.contrast
    k = design.arms.index(effect.arm)
    gap = _gap(after, k, contrast)
    before = _gap(endpoint.no_evidence(1), k, contrast) if stance == "sceptical" else None
    effects, density = _curve(gap, contrast)
    return Posterior(
        arm=effect.arm,
        stance=stance,
        priors=(design.priors[0], design.priors[k]),
        prior_interval=_interval(before, contrast, effect.level) if before else None,
        level=effect.level,
        median=_quantile(gap, contrast, 0.5),
        interval=_interval(gap, contrast, effect.level),
        probability_better=float(special.expit(after.beats_control()[k - 1, 0])),
        effects=effects,
        density=density,
    )


def _gap(evidence: Evidence, k: int, contrast: Contrast) -> Gap:
    law = evidence.posterior()
    pair = {name: values[[0, k]] for name, values in vars(law).items()}
    return Gap(type(law)(**pair), contrast.is_ratio)


def _quantile(gap: Gap, contrast: Contrast, level: float) -> float | None:
    found = gap.quantile(level)
    return None if found is None else contrast.reported(found)


def _interval(gap: Gap, contrast: Contrast, level: float) -> Interval:
    low, high = (_quantile(gap, contrast, (1 + side * level) / 2) for side in (-1, 1))
    return Interval(low=low, high=high)


def _curve(gap: Gap, contrast: Contrast) -> tuple[tuple[float, ...], tuple[float, ...]]:
    low, high = gap.quantile(_DRAWN_TAIL), gap.quantile(1 - _DRAWN_TAIL)
    if low is None or high is None or low >= high:
        return (), ()
    edges, width = np.linspace(low, high, _POINTS + 1, retstep=True)
    middles = (edges[:-1] + width / 2).tolist()
    density = np.maximum(np.diff(gap.cdf(edges)), 0) / width
    return tuple(map(contrast.reported, middles)), tuple(density.tolist())
