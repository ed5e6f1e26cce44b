"""Each effect's posterior, under the design's prior, a sceptical one and a flat one."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from aptrial.analysis.preparation.replayed import ReplayedTrial
from aptrial.arrays import Floats
from aptrial.caching import cached_property
from aptrial.endpoints import Endpoint, SufficientStatistics, endpoint_of
from aptrial.endpoints.contrast import Contrast
from aptrial.numerics.distributions import Distribution
from aptrial.numerics.gaps import gap_above
from aptrial.numerics.roots import root_between
from aptrial.result.data import Outcomes
from aptrial.result.effect import Effect, Interval
from aptrial.result.posterior import SCEPTICS_SHARE, Posterior, Stance
from aptrial.rules import rule_of

_DRAWN_TAIL = 0.002
_POINTS = 60
_WIDEST_LOG_RATIO = 30.0


def posteriors_of(prepared: ReplayedTrial, effects: Sequence[Effect]) -> tuple[Posterior, ...]:
    """Each effect's posterior under each prior.

    An effect is left out where only a prior would speak: an arm has no outcomes, or the two arms'
    are all alike.
    """
    if len(prepared.strata) > 1:
        return ()  # One posterior for each arm would take the gaps between strata for an effect.
    trial, rows = prepared.trial, []
    arms, outcomes = trial.arm[trial.known, None], trial.signed_outcome[trial.known, None]
    for effect in effects:
        # With a third arm in it, the sceptic's guess could make a poor arm look better.
        paired = np.isin(trial.arm, (0, prepared.design.arms.index(effect.arm)))
        pooled = prepared.endpoint.describe(trial.outcome[paired], trial.censored[paired])
        # Only a want of concurrent controls, and not a doubt of the model, leaves the totals unfit.
        why = effect.regression and effect.regression.leads_because
        if not (effect.naive_interval or why == "no-distribution"):
            continue
        if not prepared.endpoint.varies(pooled):
            continue
        for stance, endpoint in _stances(prepared, pooled):
            after = endpoint.no_outcomes(1)
            after.absorb(arms, outcomes)
            rows.append(_posterior(endpoint, after, stance, effect))
    return tuple(rows)


def _stances(prepared: ReplayedTrial, pooled: Outcomes) -> Iterator[tuple[Stance, Endpoint]]:
    design, endpoint = prepared.design, prepared.endpoint

    def imagining(patients: float) -> Endpoint:
        spec = design.endpoint.model_copy(update={"prior": endpoint.prior_from(pooled, patients)})
        return endpoint_of(design.model_copy(update={"endpoint": spec}))

    if rule_of(design).uses_prior or design.test.primary == "posterior":
        yield "design", endpoint
    yield "sceptical", imagining(SCEPTICS_SHARE * design.planned_size / len(design.arms))
    yield "flat", imagining(0)


def _posterior(
    endpoint: Endpoint, after: SufficientStatistics, stance: Stance, effect: Effect
) -> Posterior:
    design, contrast = endpoint.design, endpoint.contrast
    k = design.arms.index(effect.arm)
    distribution = _EffectDistribution(after.posterior()[[0, k]], contrast)
    prior = _EffectDistribution(endpoint.no_outcomes(1).posterior()[[0, k]], contrast)
    effects, density = distribution.curve()
    return Posterior(
        arm=effect.arm,
        stance=stance,
        priors=(design.priors[0], design.priors[k]),
        prior_interval=prior.interval(effect.level) if stance == "sceptical" else None,
        level=effect.level,
        median=distribution.quantile(0.5),
        interval=distribution.interval(effect.level),
        probability_better=float(special.expit(after.beats_control()[k - 1, 0])),
        effects=effects,
        density=density,
    )


@dataclass(frozen=True)
class _EffectDistribution:
    pair: Distribution
    """Of control's parameter, then the arm's."""
    contrast: Contrast

    def quantile(self, level: float) -> float | None:
        found = self._working_quantile(level)
        return None if found is None else self.contrast.reported(found)

    def interval(self, level: float) -> Interval:
        return Interval(low=self.quantile((1 - level) / 2), high=self.quantile((1 + level) / 2))

    def curve(self) -> tuple[tuple[float, ...], tuple[float, ...]]:
        low, high = map(self._working_quantile, (_DRAWN_TAIL, 1 - _DRAWN_TAIL))
        if low is None or high is None or low >= high:
            return (), ()
        edges, width = np.linspace(low, high, _POINTS + 1, retstep=True)
        middles = (edges[:-1] + width / 2).tolist()
        density = np.maximum(np.diff(self._cdf(edges)), 0) / width
        return tuple(map(self.contrast.reported, middles)), tuple(density.tolist())

    def _cdf(self, effects: Floats) -> Floats:
        return 1 - gap_above(self.pair[:, np.zeros(effects.size, int)], effects)

    @cached_property
    def _outline(self) -> tuple[Floats, Floats]:
        """Effects across the whole reach, and the probability below each, to start searches."""
        lows, highs = self.pair.reach()
        low, high = (lows[1] - highs[0]).item(), (highs[1] - lows[0]).item()
        if self.contrast.is_ratio:
            low, high = max(low, -_WIDEST_LOG_RATIO), min(high, _WIDEST_LOG_RATIO)
        effects = np.linspace(low, high, 2 * _POINTS)
        return effects, self._cdf(effects)

    def _working_quantile(self, level: float) -> float | None:
        effects, below = self._outline
        if not below[0] < level < below[-1]:
            return None
        above = int(np.argmax(below >= level))
        ends = {effects[k]: below[k] for k in (above - 1, above)}

        def excess(effect: float) -> float:
            return float(ends.get(effect) or 1 - gap_above(self.pair, effect).item()) - level

        low, high = ends
        return root_between(excess, low, high, tolerance=1e-12 * (effects[-1] - effects[0]))
