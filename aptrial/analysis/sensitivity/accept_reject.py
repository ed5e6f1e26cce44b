"""Trials under many nulls, picked from those simulated under a few.

The design cancels from the ratio of two nulls' likelihoods, which needs only each arm's totals. So
a trial from a mixture of nulls can be accepted for another null, with a chance in proportion to
that ratio. The accepted trials are a sample from that null, like any other.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from aptrial.analysis.preparation.effort import first_replicates
from aptrial.analysis.preparation.replayed import ReplayedTrial, Stream
from aptrial.arrays import Floats, Ints
from aptrial.endpoints import Endpoint
from aptrial.engine.runner import Job, Runner, join_chunks
from aptrial.engine.simulator import Measured
from aptrial.engine.snapshots import Measure, Output, Snapshot
from aptrial.engine.sources import OutcomeModel

_LIKELIHOODS = "log-likelihoods"
# The ratios add up to 1, unless the mixture misses some trials of the null. It then serves none.
_COVERED = 0.95


@dataclass(frozen=True, eq=False)
class LogLikelihoods(Measure):
    """The log-likelihood of a trial's known outcomes under each model: models × replicates."""

    endpoint: Endpoint
    models: Sequence[OutcomeModel]

    def finish(self, snapshot: Snapshot, notes: None) -> Floats:
        members, sums = snapshot.schedule.members, snapshot.state.sufficient.sums()
        patient = 0 if members is None else int(members.argmax())
        truths = (np.atleast_2d(model.truth) for model in self.models)
        own = (truth[patient % len(truth), :, None] for truth in truths)
        return np.array([self.endpoint.log_likelihood(x, *sums).sum(axis=0) for x in own])

    def combine(self, results: Floats, sizes: Floats) -> Floats:
        return np.asarray(results.sum(axis=0))


@dataclass(frozen=True, eq=False)
class Mixture:
    """A grid of nulls, of which a few are simulated and the rest picked from their trials."""

    prepared: ReplayedTrial
    nulls: Sequence[float]
    """The pooled one is among them, and is simulated."""
    replicates: Mapping[float, int]
    """Of those simulated. Each other null lies between two, which bounds its likelihood ratio."""

    @property
    def outputs(self) -> dict[str, Output]:
        """What must be kept of the pooled null's trials, beside the statistics."""
        prepared = self.prepared
        if first_replicates(prepared) == prepared.replicates:
            return {}
        models = [prepared.model(null) for null in self.nulls]
        return {_LIKELIHOODS: LogLikelihoods(prepared.fitted, models)}

    @property
    def trials(self) -> int:
        """About how many are simulated, the pooled null's included."""
        if not self.outputs:
            return len(self.nulls) * self.prepared.replicates
        return sum(self.replicates.values())

    def first_runs(self, runner: Runner, pooled: Measured) -> Iterator[Measured]:
        """For each null but the pooled one, at least the replicates of a first run."""
        prepared, few = self.prepared, first_replicates(self.prepared)
        others = [null for null in self.nulls if null != prepared.pooled]
        if few == prepared.replicates:
            return runner.run_all(prepared.job(prepared.model(null)) for null in others)
        # The mixture's parts must be independent, so each has a stream of its own.
        own = [null for null in others if null in self.replicates]
        jobs = (self._job(x, self.replicates[x], stream) for stream, x in enumerate(own, start=1))
        simulated = dict(zip(own, runner.run_all(jobs), strict=True))
        trials = join_chunks([*simulated.values(), pooled], sum(self.replicates.values()))
        accepted = dict(self._accepted(trials.pop(_LIKELIHOODS), runner.seed))
        short = {null: few - x.size for null, x in accepted.items() if x.size < few}
        jobs = (self._job(null, count, stream=0) for null, count in short.items())
        further = dict(zip(short, runner.run_all(jobs), strict=True))

        def sample(null: float) -> Measured:
            if null in simulated:
                return simulated[null]
            picked = {name: values.take(accepted[null], axis=-1) for name, values in trials.items()}
            if null not in further:
                return picked
            return join_chunks([picked, {name: further[null][name] for name in picked}], few)

        return map(sample, others)

    def _accepted(self, logs: Floats, seed: int) -> Iterator[tuple[float, Ints]]:
        """Which of the mixture's trials each other null accepts."""
        of_null, sizes = dict(zip(self.nulls, logs, strict=True)), self.replicates
        mixture = np.logaddexp.reduce([of_null[x] + np.log(size) for x, size in sizes.items()])
        chances = np.random.default_rng([seed, Stream.OTHER_NULLS]).random(mixture.size)
        for null in (each for each in self.nulls if each not in sizes):
            ratio = np.exp(of_null[null] - mixture)
            if ratio.sum() > _COVERED:
                yield null, np.flatnonzero(chances * ratio.max() < ratio)
            else:
                yield null, np.empty(0, np.int64)

    def _job(self, null: float, replicates: int, stream: int) -> Job:
        testing = self.prepared.testing
        simulator = testing.keeping({**testing.outputs, **self.outputs})
        return Job(simulator, self.prepared.model(null), replicates, (Stream.OTHER_NULLS, stream))
