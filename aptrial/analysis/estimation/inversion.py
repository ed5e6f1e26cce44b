"""Confidence intervals from inverting the likelihood-ratio test.

The observed signed root r falls as the supposed effect rises. So an effect can be named by its r,
a scale on which the calibrated tail probability, as a normal deviate, is almost a straight line.
"""

import math
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import special

from aptrial.analysis.preparation.null_sample import NullSample
from aptrial.analysis.preparation.replayed import ReplayedTrial, Stream
from aptrial.arrays import Floats
from aptrial.caching import cached_property
from aptrial.endpoints.contrast import Contrast, Pair
from aptrial.engine.measures import FromState
from aptrial.engine.outputs import AtPairLeaving, PairTier, in_order
from aptrial.engine.runner import Job, Runner
from aptrial.engine.simulator import Measured, Simulator, Stages, replay
from aptrial.engine.sources import OutcomeModel
from aptrial.numerics.roots import root_between
from aptrial.result.effect import Interval
from aptrial.rules import TrialState

LEVEL = 0.95
_Z = float(special.ndtri((1 + LEVEL) / 2))
_FIRST_ROOTS = (1.7, 2.5)
_FURTHER_ROOTS = (3.3, 4.2, 6.0, 9.0)
_SIDES = (1, -1)
"""The sign of r at the lower end, and at the upper."""
_NEAR = 0.1


def _sums(state: TrialState) -> Floats:
    return state.sufficient.pairs()


_SUMS = FromState(_sums)


@dataclass(frozen=True, eq=False)
class Comparison:
    """One experimental arm and control."""

    prepared: ReplayedTrial
    arm: int
    control: int = 0
    """Another arm can stand in for it in what was observed, though not in a simulation."""
    stages: Stages | None = None
    """If given, trials are ranked stage-wise, by what was known when the first of the two left."""

    @property
    def contrast(self) -> Contrast:
        return self.prepared.endpoint.contrast

    @cached_property
    def simulator(self) -> Simulator:
        if self.stages is None:
            return self.prepared.simulator.keeping({"sums": _SUMS})
        tier = PairTier(self.arm, self.stages.looks)
        return self.stages.simulator.keeping({"sums": AtPairLeaving(_SUMS, self.arm), "tier": tier})

    @cached_property
    def observed(self) -> Pair:
        """The real trial as one replicate, or as none if nothing is known of one arm."""
        return self.pair(self._ranked["sums"]).informative()

    def pair(self, sums: Floats) -> Pair:
        """The two arms' sums in every replicate, informative or not."""
        return Pair(*sums[:, [self.control, self.arm]])

    def scores(self, measured: Measured, effect: float) -> Floats:
        """How far each trial speaks for more than this effect: by its stopping, then its root."""
        pair = self.pair(measured["sums"])
        roots = self.contrast.signed_root(pair.informative(), effect)
        if self.stages is None:
            return roots
        return in_order(
            self.prepared.endpoint.benefit_sign * measured["tier"][pair.is_informative], roots
        )

    def observed_score(self, effect: float) -> float:
        scores = self.scores(self._ranked, effect)
        return scores.item() if scores.size else 0.0

    def root(self, effect: float) -> float:
        return self.contrast.signed_root(self.observed, effect).item()

    def effect_at(self, root: float) -> float | None:
        """The effect with this observed root, if there is one."""
        low, high = self.contrast.search_range(self.observed)
        if not self.root(low) > root > self.root(high):
            return None
        tolerance = 1e-12 * (high - low)
        return root_between(lambda effect: self.root(effect) - root, low, high, tolerance)

    def interval(self, roots: Iterable[float]) -> Interval:
        """The interval whose ends have these observed roots."""
        low, high = (
            limit if effect is None else self.contrast.reported(effect)
            for effect, limit in zip(map(self.effect_at, roots), self.contrast.limits, strict=True)
        )
        return Interval(low=low, high=high)

    def naive_interval(self) -> Interval:
        """The textbook interval, as if allocation had been fixed."""
        root = self.contrast.naive_root(self.observed, LEVEL)
        return self.interval(side * root for side in _SIDES)

    def model(self, effect: float) -> OutcomeModel:
        """Every arm at its likeliest parameter, given the effect."""
        totals, exposures, variances = self._observed_sums
        truth = np.full(totals.size, self.prepared.pooled)
        np.divide(totals, exposures, out=truth, where=exposures > 0)
        truth[[0, self.arm]] = self.contrast.constrained(self.observed, effect)[:, 0]
        model = self.prepared.model(truth)
        if self.prepared.endpoint.estimates_sd:
            # The SD of all outcomes together, which the nulls use, would include the effect.
            sd = np.where(variances > 0, np.sqrt(variances), self.prepared.outcomes.sd or 0)
            return replace(model, distribution=self.prepared.endpoint.with_sd(sd))
        return model

    @cached_property
    def _observed_sums(self) -> Floats:
        """The sums of all the data, whenever the arms left."""
        return replay(self.prepared.simulator.keeping({"sums": _SUMS}), self.prepared.trial)["sums"]

    @cached_property
    def _ranked(self) -> Measured:
        return {
            name: x[..., None] for name, x in replay(self.simulator, self.prepared.trial).items()
        }


class Bias(NamedTuple):
    """The estimate's bias on the working scale, if the truth is as estimated."""

    value: float
    mc_se: float
    adjusted: float
    """The estimate without it, as reported."""


class Inversion:
    """Simulates the design at supposed effects, all from the same random numbers."""

    def __init__(self, comparison: Comparison, runner: Runner, replicates: int) -> None:
        self._comparison, self._runner, self._replicates = comparison, runner, replicates
        # For each end, by |r|: the tail probability as a deviate. The estimate is never rejected.
        self._deviates = {side: {0.0: 0.0} for side in _SIDES}
        self.effects_tried: list[float] = []

    def simulate(self, effects: Collection[float]) -> Iterator[Measured]:
        comparison = self._comparison
        models = map(comparison.model, effects)
        self.effects_tried += effects
        jobs = (
            Job(comparison.simulator, model, self._replicates, (Stream.ESTIMATION,))
            for model in models
        )
        return self._runner.run_all(jobs)

    def p_value(self, effect: float, simulated: Measured, side: int) -> float:
        """How often a trial lies as far to this side as the observed one."""
        sample = NullSample(side * self._comparison.scores(simulated, effect), sides=1)
        return sample.p_value(side * self._comparison.observed_score(effect)).value

    def bias(self) -> Bias | None:
        """The simulated bias. None if the estimate is infinite, or every trial repeats it."""
        contrast = self._comparison.contrast
        estimate = contrast.estimate(self._comparison.observed).item()
        if not math.isfinite(estimate):
            return None
        (simulated,) = self.simulate([estimate])
        pair = self._comparison.pair(simulated["sums"]).informative()
        errors = contrast.finite_estimate(pair) - estimate
        if errors.size < 2 or not np.ptp(errors):
            return None
        mc_se = errors.std(ddof=1) / math.sqrt(errors.size)
        return Bias(errors.mean(), mc_se, contrast.reported(estimate - errors.mean()))

    def interval(self) -> Interval:
        """Step outwards until an effect is rejected, then close in on each end."""
        self._try((side, root) for side in _SIDES for root in _FIRST_ROOTS)
        if self._comparison.stages:
            self._try((side, 0.0) for side in _SIDES)  # Stopping moves the centre.
        for root in _FURTHER_ROOTS:
            self._try((side, root) for side in _SIDES if self._end(side) == math.inf)
        self._try((side, self._end(side)) for side in _SIDES)
        return self._comparison.interval(side * self._end(side) for side in _SIDES)

    def median(self) -> float | None:
        """The effect under which the real trial is the median one. Call it after `interval`."""

        def crossing() -> float:
            curve = {s * r: s * z for s in _SIDES for r, z in self._deviates[s].items()}
            curve[0.0] = (self._deviates[1][0.0] - self._deviates[-1][0.0]) / 2
            roots = sorted(curve)
            return float(np.interp(0, np.maximum.accumulate([curve[r] for r in roots]), roots))

        if abs(root := crossing()) > _NEAR:
            self._try([(1 if root > 0 else -1, abs(root))])
        effect = self._comparison.effect_at(crossing())
        return None if effect is None else self._comparison.contrast.reported(effect)

    def _try(self, points: Iterable[tuple[int, float]]) -> None:
        effects = {
            (side, root): effect
            for side, root in points
            if (effect := self._comparison.effect_at(side * root)) is not None
        }
        results = self.simulate(effects.values())
        for ((side, root), effect), simulated in zip(effects.items(), results, strict=True):
            p = min(self.p_value(effect, simulated, side), 1 - 1e-6)
            self._deviates[side][root] = -float(special.ndtri(p))

    def _end(self, side: int) -> float:
        """|r| just beyond the outermost effect that is not rejected; infinite if none is beyond."""
        deviates = self._deviates[side]
        inside = max((root for root, deviate in deviates.items() if deviate < _Z), default=0.0)
        outside = min((root for root in deviates if root > inside), default=None)
        if outside is None:
            return math.inf
        return float(np.interp(_Z, [deviates[inside], deviates[outside]], [inside, outside]))
