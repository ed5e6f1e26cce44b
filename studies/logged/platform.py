"""Simulated platform trials under a rule that no design file can state. None of it is aptrial's.

Before each block, a ridge regression of the known outcomes on arm, stratum and their interaction
gives each arm a chance of being best in each stratum. Arrays are trials × patients.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

FOLLOW_UP = 1.5
"""Of the last patient. Enrolment takes 1, and the hazard starts near 1."""


@dataclass(frozen=True)
class Platform:
    kind: str = "binary"
    size: int = 480
    block: int = 20
    burn_in: int = 40
    base: float = -0.6
    """Control's log-odds, mean or negative log-hazard, half-way and averaged over the strata."""
    effects: tuple[float, ...] = (0, 0)
    """Of each experimental arm, on the same scale."""
    strata: tuple[float, ...] = (-1, 0, 1)
    drift: float = 2
    """From the first patient to the last."""
    delay: tuple[int, int] = (10, 70)
    """Each outcome waits for this many more patients, at random."""
    tuning: float = 0.5
    floor: float = 0.1
    close_below: float = 0.05
    """An arm closes when its chance of beating control is below this, or above `close_above`."""
    close_above: float = 1
    last_joins: int = 120
    quota: bool = False

    @property
    def arms(self):
        return 1 + len(self.effects)


@dataclass
class Patients:
    stratum: np.ndarray
    known_after: np.ndarray
    """How many have enrolled when the outcome arrives."""
    potential: np.ndarray
    """The outcome on each arm: trials × patients × arms."""
    means: np.ndarray


@dataclass
class Trials:
    patients: Patients
    arm: np.ndarray
    outcome: np.ndarray
    """A time is not yet censored."""
    logged: np.ndarray
    posterior_z: np.ndarray
    """The rule's own final comparison of each arm with control."""


def draw_patients(plan, trials, rng):
    shape, order = (trials, plan.size), np.arange(plan.size)
    stratum = rng.integers(len(plan.strata), size=shape)
    level = plan.base + np.array(plan.strata)[stratum] + plan.drift * (order / plan.size - 0.5)
    means = level[..., None] + np.array([0, *plan.effects])
    if plan.kind == "binary":
        means = special.expit(means)
        potential = (rng.random((*shape, 1)) < means).astype(float)
    elif plan.kind == "normal":
        # Skewed, with SD 1.
        potential = means + (rng.gamma(4, size=(*shape, 1)) - 4) / 2
    else:
        # Weibull, with proportional hazards.
        potential = (rng.exponential(size=(*shape, 1)) * np.exp(means)) ** (1 / 1.5)
    known_after = order + 1 + rng.integers(plan.delay[0], plan.delay[1] + 1, size=shape)
    return Patients(stratum, known_after, potential, means)


def simulate_trials(plan, patients, rng):
    trials, arms, strata = len(patients.stratum), plan.arms, len(plan.strata)
    replicates = np.arange(trials)[:, None]
    arm, outcome = np.zeros((trials, plan.size), np.int8), np.zeros((trials, plan.size))
    logged, closed = np.zeros((trials, plan.size, arms)), np.zeros((trials, arms), bool)
    model = _Regression(plan, trials)
    for start in range(0, plan.size, plan.block):
        rows = slice(start, start + plan.block)
        model.learn(patients, arm, outcome, start)
        joined = np.arange(arms) < arms - (start < plan.last_joins)
        weights = np.ones((trials, strata, arms))
        if start >= plan.burn_in:
            z, overall = model.comparisons()
            beats = special.ndtr(overall)
            closing = joined[1:] & ((beats < plan.close_below) | (beats > plan.close_above))
            closed[:, 1:] |= closing
            rivals = (joined & ~closed)[:, None, None, :]
            weights = np.where(rivals, special.ndtr(z), 1).prod(axis=3) ** plan.tuning
        shares = _floored(weights, (joined & ~closed)[:, None], plan.floor)
        logged[:, rows] = block = shares[replicates, patients.stratum[:, rows]]
        draws = rng.random(block.shape[:2])
        if plan.quota:
            draws = (draws.argsort(axis=1) + rng.random((trials, 1))) / draws.shape[1]
        arm[:, rows] = (draws[..., None] >= block.cumsum(axis=2)[..., :-1]).sum(axis=2)
        drawn = np.take_along_axis(patients.potential[:, rows], arm[:, rows, None], axis=2)
        outcome[:, rows] = drawn[..., 0]
    model.learn(patients, arm, outcome, np.inf)
    return Trials(patients, arm, outcome, logged, model.comparisons()[1])


def _floored(weights, is_open, floor):
    """Every open arm gets the floor, and the rest goes by weight."""
    weights = np.maximum(weights, 1e-300) * is_open
    rest = 1 - floor * is_open.sum(axis=2, keepdims=True)
    return floor * is_open + rest * weights / weights.sum(axis=2, keepdims=True)


class _Regression:
    """Kept as totals for each cell, a cell being a stratum and an arm."""

    def __init__(self, plan, trials):
        self.plan, self.seen = plan, 0
        strata, arms = len(plan.strata), plan.arms
        same_stratum = np.kron(np.eye(strata), np.ones((arms, arms)))
        same_arm = np.kron(np.ones((strata, strata)), np.eye(arms))
        # The prior covariance of the cells' means, in units of the outcomes' variance.
        self.precision = np.linalg.inv(100 + same_stratum + same_arm + 0.02 * np.eye(strata * arms))
        self.totals = np.zeros((3, trials, strata * arms))

    def learn(self, patients, arm, outcome, enrolled):
        first = max(self.seen - self.plan.delay[1] - 1, 0)
        due = patients.known_after[:, first : int(min(enrolled, self.plan.size))]
        replicate, row = np.nonzero((due > self.seen) & (due <= enrolled))
        at, self.seen = (replicate, row + first), enrolled
        y = outcome[at] if self.plan.kind != "time" else outcome[at] > 0.5  # An early surrogate.
        cell = replicate * self.totals.shape[2] + patients.stratum[at] * self.plan.arms + arm[at]
        for power, total in enumerate(self.totals):
            total += np.bincount(cell, y**power, total.size).reshape(total.shape)

    def comparisons(self):
        """The z of each arm against each other in each stratum, and against control over all."""
        counts, sums, squares = self.totals
        shape = len(self.plan.strata), self.plan.arms
        covariance = np.linalg.inv(self.precision + counts[:, :, None] * np.eye(counts.shape[1]))
        mean = np.einsum("tij,tj->ti", covariance, sums)
        noise = (0.5 + squares.sum(axis=1) - (mean * sums).sum(axis=1)) / (2 + counts.sum(axis=1))
        covariance = (covariance * noise[:, None, None]).reshape(-1, *shape, *shape)
        mean = mean.reshape(-1, *shape)
        within = _pairwise_z(mean, np.einsum("tsasb->tsab", covariance))
        return within, _pairwise_z(mean.sum(axis=1), covariance.sum(axis=(1, 3)))[:, 1:, 0]


def _pairwise_z(mean, covariance):
    own = np.einsum("...aa->...a", covariance)
    variance = own[..., :, None] + own[..., None, :] - 2 * covariance
    return (mean[..., :, None] - mean[..., None, :]) / np.sqrt(np.maximum(variance, 1e-12))
