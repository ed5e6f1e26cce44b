"""Each experimental arm with its concurrent controls, as the log shows them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from aptrial.analysis.preparation.baseline import expected_scores
from aptrial.arrays import Bools, Floats, Ints
from aptrial.design import Design
from aptrial.endpoints import endpoint_of
from aptrial.numerics.apportion import as_dealt
from aptrial.numerics.prefixes import less_earlier_mean
from aptrial.trial import TrialData

SMALLEST_PROBABILITY = 1e-15
"""Keeps 1 − π and the weights finite where a log has a probability such as 1e-300."""


@dataclass(frozen=True, eq=False)
class Pairing:
    """The patients who were on one of the two, could have had either, and have a known outcome."""

    arm: str
    rows: Ints
    """Their places in the order of enrolment."""
    on_arm: Bools
    chance: Floats
    """π: of the arm, given that it was the arm or control."""
    scores: Floats
    """Their outcomes, signed so that more is better."""
    expected: Floats
    """What the stratum and covariates add to each score."""
    closed_after: int | None
    """The last patient who could have had either, counted from 1, if the trial went on."""

    @cached_property
    def residuals(self) -> Floats:
        return less_earlier_mean(self.scores - self.expected)

    @cached_property
    def spread(self) -> Floats:
        """The SD of each assignment."""
        return np.sqrt(self.chance * (1 - self.chance))

    @cached_property
    def surprises(self) -> Floats:
        """Each assignment, standardised to mean 0 and variance 1."""
        return np.asarray((self.on_arm - self.chance) / self.spread)

    @property
    def effective_size(self) -> float:
        """The patients that a 1:1 trial would need, to be as precise."""
        return float(4 * self.spread.sum() ** 2 / max(self.rows.size, 1))


def pairing_of(design: Design, trial: TrialData, arm: int) -> Pairing:
    return next(pairings_of(design, trial, [arm]))


def pairings_of(design: Design, trial: TrialData, wanted: Sequence[int] = ()) -> Iterator[Pairing]:
    """By default of every experimental arm. One at a time, as each may be very large."""
    assert trial.logged is not None
    log, known = (
        as_dealt(trial.logged, design.allocation.permuted_block),
        np.flatnonzero(trial.known),
    )
    scores = endpoint_of(design).scores(trial.outcome[known], trial.censored[known])
    expected, arms = expected_scores(design, trial, scores), trial.arm[known]
    for k in wanted or range(1, len(design.arms)):
        both_open = (log[:, 0] > 0) & (log[:, k] > 0)
        chosen = np.flatnonzero(both_open[known] & ((arms == 0) | (arms == k)))
        rows = known[chosen]
        chance = log[rows, k] / (log[rows, k] + log[rows, 0])
        chance = np.clip(chance, SMALLEST_PROBABILITY, 1 - SMALLEST_PROBABILITY)
        yield Pairing(
            design.arms[k],
            rows,
            arms[chosen] == k,
            chance,
            scores[chosen],
            expected[chosen],
            _closed_after(both_open),
        )


def _closed_after(both_open: Bools) -> int | None:
    """An arm may be offered to some patients only, so the last gap must far outlast the others."""
    places = np.flatnonzero(both_open)
    if not places.size:
        return None
    last, longest_gap = int(places[-1]) + 1, np.diff(places).max(initial=1) - 1
    return last if both_open.size - last > min(2 * longest_gap, both_open.size / 20) else None
