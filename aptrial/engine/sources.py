"""Where a simulated trial's outcomes come from."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from aptrial.arrays import Arms, Bits, Bools, Floats, Ints
from aptrial.caching import cached_property
from aptrial.endpoints.censoring import Censoring
from aptrial.endpoints.family import OutcomeSampler
from aptrial.numerics.draws import random_bits, uniform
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


class _Pool(NamedTuple):
    """The known outcomes, stratum by stratum, from which each patient draws in turn."""

    values: Floats
    """The distinct ones."""
    codes: np.ndarray
    """Each outcome's index in `values`, which takes less memory."""
    place: Ints
    """For each patient, where the outcomes of their stratum that are not yet drawn begin."""
    left: Ints
    """How many those are. It is 0 for a pending patient, who draws none."""


@dataclass(frozen=True, eq=False)
class Permutation(Source):
    """The observed outcomes, shuffled among the patients who have one."""

    trial: TrialData
    within: Ints | None = None
    """Each patient's stratum, if outcomes are to stay in theirs."""

    @property
    def bytes_per_replicate(self) -> int:
        return self._pool.codes.itemsize * len(self.trial)

    @cached_property
    def _pool(self) -> _Pool:
        known = np.flatnonzero(self.trial.known)
        strata = np.zeros_like(known) if self.within is None else self.within[known]
        known, strata = known[np.argsort(strata, kind="stable")], np.sort(strata)
        # By their bits, since a time of −0 is censored and one of 0 is not.
        bits = self.trial.signed_outcome[known].view(np.int64)
        values, codes = np.unique(bits, return_inverse=True)
        place, left = np.zeros(len(self.trial), np.int64), np.zeros(len(self.trial), np.int64)
        place[known] = np.arange(known.size)
        left[known] = np.searchsorted(strata, strata, side="right") - place[known]
        return _Pool(values.view(float), codes.astype(np.min_scalar_type(values.size)), place, left)

    def start(self, seed: np.random.SeedSequence, replicates: int) -> Draw:
        (values, codes, place, left), rng = self._pool, generator(seed, 1)
        shuffled = np.tile(codes, (replicates, 1))
        return lambda patients, arms: _without_replacement(
            shuffled, values, place[patients], left[patients], random_bits(rng, arms.shape)
        )


@kernel
def _without_replacement(
    shuffled: np.ndarray, values: Floats, place: Ints, left: Ints, bits: Bits
) -> Floats:
    """A step of the Fisher–Yates shuffle for each patient who has an outcome."""
    outcomes = np.zeros(bits.shape)
    for row in range(bits.shape[0]):
        if not left[row]:
            continue
        own = np.uint64(place[row])
        for replicate in range(bits.shape[1]):
            other = own + np.uint64(uniform(bits[row, replicate]) * left[row])
            drawn = shuffled[replicate, other]
            shuffled[replicate, other] = shuffled[replicate, own]
            outcomes[row, replicate] = values[drawn]
    return outcomes


@kernel
def _look_up(table: Floats, arms: Arms) -> Floats:
    values = np.empty(arms.shape)
    for row in range(arms.shape[0]):
        of_arm = table[row % table.shape[0]]
        for replicate in range(arms.shape[1]):
            values[row, replicate] = of_arm[np.uint8(arms[row, replicate])]
    return values
