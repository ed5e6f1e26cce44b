"""Where a simulated trial's outcomes come from."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from aptrial.arrays import Arms, Bools, Floats, Ints
from aptrial.caching import cached_property
from aptrial.endpoints.censoring import Censoring
from aptrial.endpoints.family import OutcomeSampler
from aptrial.numerics.kernel import kernel
from aptrial.trial import TrialData

Draw = Callable[[slice, Arms], Floats]
"""Gives the outcomes of the next patients, patients × replicates, from their arms."""


def generator(seed: np.random.SeedSequence, stream: int) -> np.random.Generator:
    """One of a seed's independent streams. Unlike `spawn`, this leaves the seed unchanged."""
    child = np.random.SeedSequence(seed.entropy, spawn_key=(*seed.spawn_key, stream))
    return np.random.Generator(np.random.SFC64(child))


class Source(ABC):
    """Stream 0 of the seed assigns patients; a source takes the others."""

    keeps_reports: ClassVar[bool] = False
    """The patients have their real outcomes, so the rule sees those as they were first reported.
    Any other outcomes are reported rightly."""

    @abstractmethod
    def start(self, seed: np.random.SeedSequence, replicates: int) -> Draw: ...

    @property
    def given_arms(self) -> Arms:
        """The arms of the first patients, where those are not to be drawn."""
        return np.empty(0, np.int8)

    def gone(self, enrolled: int, arms: int) -> Bools | None:
        """The arms that a real trial went on without, after so many patients."""
        if not self.given_arms.size:
            return None
        later = np.bincount(self.given_arms[enrolled:], minlength=arms)[:, None]
        return np.asarray((later == 0) & later.any())

    @property
    def bytes_per_replicate(self) -> int:
        return 0


@dataclass(frozen=True, eq=False)
class OutcomeModel(Source):
    """Outcomes drawn from the endpoint's model, or from a rival to it."""

    distribution: OutcomeSampler
    truth: Floats
    """The parameter of each arm; or patients × arms, if it changes as the trial goes on."""
    censoring: Censoring | None = None

    def start(self, seed: np.random.SeedSequence, replicates: int) -> Draw:
        outcome_rng, dropout_rng = generator(seed, 1), generator(seed, 2)
        truth = np.atleast_2d(self.truth)
        arms_agree = bool((truth == truth[:, :1]).all())

        def draw(patients: slice, arms: Arms) -> Floats:
            table = truth if len(truth) == 1 else truth[patients]
            parameter = table[:, :1] if arms_agree else _look_up(table, arms)
            outcomes = self.distribution.draw(outcome_rng, parameter, arms)
            if self.censoring is None:
                return outcomes
            return self.censoring.apply(outcomes, patients, dropout_rng)

        return draw


@dataclass(frozen=True, eq=False)
class Rerandomization(Source):
    """Every patient keeps the observed outcome, whichever arm they are given."""

    trial: TrialData
    keeps_reports = True

    def start(self, seed: np.random.SeedSequence, replicates: int) -> Draw:
        outcomes = self.trial.signed_outcome[:, None]
        return lambda patients, _: outcomes[patients].repeat(replicates, axis=1)


class Replay(Rerandomization):
    """The trial as it happened."""

    @property
    def given_arms(self) -> Arms:
        return self.trial.arm

    def gone(self, enrolled: int, arms: int) -> Bools | None:
        used = np.bincount(self.trial.arm[enrolled:], minlength=arms) > 0
        if self.trial.logged is not None:
            used |= (self.trial.logged[enrolled:] > 0).any(axis=0)
        return np.asarray(~used & (used.any() or self.trial.final))[:, None]


@dataclass(frozen=True, eq=False)
class Permutation(Source):
    """The observed outcomes, shuffled among the patients who have one."""

    trial: TrialData
    within: Ints | None = None
    """Each patient's stratum, if outcomes are to stay in theirs."""

    @property
    def bytes_per_replicate(self) -> int:
        return self._outcomes[1].itemsize * len(self.trial)

    @cached_property
    def _outcomes(self) -> tuple[Floats, np.ndarray]:
        """The distinct ones, and each known outcome's place among them, which takes less memory."""
        # By their bits, since a time of −0 is censored and one of 0 is not.
        bits = self.trial.signed_outcome[self.trial.known].view(np.int64)
        values, places = np.unique(bits, return_inverse=True)
        return values.view(float), places.astype(np.min_scalar_type(values.size))

    def start(self, seed: np.random.SeedSequence, replicates: int) -> Draw:
        known, (values, places) = self.trial.known, self._outcomes
        shuffled = np.tile(places, (replicates, 1))
        rng = generator(seed, 1)
        if self.within is None:
            rng.permuted(shuffled, axis=1, out=shuffled)
        else:
            for members in self.within[known] == np.unique(self.within)[:, None]:
                shuffled[:, members] = rng.permuted(shuffled[:, members], axis=1)
        # A pending patient borrows a neighbour's outcome, which is never released.
        column = np.maximum(np.cumsum(known) - 1, 0)
        return lambda patients, _: values.take(shuffled[:, column[patients]].T)


@kernel
def _look_up(table: Floats, arms: Arms) -> Floats:
    values = np.empty(arms.shape)
    for row in range(arms.shape[0]):
        of_arm = table[row % table.shape[0]]
        for replicate in range(arms.shape[1]):
            values[row, replicate] = of_arm[np.uint8(arms[row, replicate])]
    return values
