"""Each experimental arm, group or trend with its concurrent controls, as the log shows them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from aptrial.analysis.preparation.baseline import expected_scores
from aptrial.arrays import Bools, Floats, Ints
from aptrial.caching import cached_property
from aptrial.design import Design
from aptrial.endpoints import endpoint_of
from aptrial.numerics.apportion import as_dealt
from aptrial.trial import TrialData

SMALLEST_PROBABILITY = 1e-15
"""Keeps 1 − π and the weights finite where a log has a probability such as 1e-300."""
LOW_EFFICIENCY = 0.5
"""Below it, an estimate that assumes a steady population is offered too."""


@dataclass(frozen=True, eq=False)
class Pairing:
    """The patients of one comparison, who could have been on either side and have an outcome."""

    arm: str
    rows: Ints
    """Their places in the order of enrolment."""
    own: Floats
    """c: the number of each one's arm, from 0 for control to 1."""
    values: Floats
    """Those that c can take, in rising order."""
    chances: Floats
    """Of each value, given that the patient's arm took part: patients × values."""
    residuals: Floats
    """r: how much better each did than those before."""
    closed_after: int | None
    """The last patient who could have been on either side, counted from 1, if the trial went on."""

    @cached_property
    def on_arm(self) -> Bools:
        return self.own > 0

    @cached_property
    def chance(self) -> Floats:
        """The mean of c. For one arm that is π, its chance given that it was the arm or control."""
        return self.chances @ self.values

    @cached_property
    def spread(self) -> Floats:
        """The SD of each assignment."""
        return np.asarray(np.sqrt((self.chances * self.deviations**2).sum(axis=1)))

    @property
    def deviations(self) -> Floats:
        return self.values - self.chance[:, None]

    @cached_property
    def surprises(self) -> Floats:
        """Each assignment, standardised to mean 0 and variance 1."""
        return np.asarray((self.own - self.chance) / self.spread)

    @property
    def effective_size(self) -> float:
        """The patients that a 1:1 trial would need, to be as precise."""
        return float(4 * self.spread.sum() ** 2 / max(self.rows.size, 1))

    def reversed(self) -> "Pairing":
        """With worse outcomes counted as better."""
        return replace(self, residuals=-self.residuals)

    @property
    def efficiency(self) -> float:
        """The share of the precision that is left, of that which equal chances would give."""
        return float(self.spread.mean() ** 2 / self.values.var()) if self.rows.size else 0.0


class ComparedArms(NamedTuple):
    """The arms that take part in one comparison."""

    own: Ints
    """Each patient's place among them, or −1."""
    logged: Floats
    """Patients × those arms."""
    coefficients: Floats
    span: float = 1.0


def compared_arms(trial: TrialData, log: Floats, arm: int) -> ComparedArms:
    """The arms of one comparison: an arm and control, or those of a group or a trend."""
    source, taking_part = trial.assigned or trial, np.array([0, arm])
    coefficients, span = np.array([0.0, 1.0]), 1.0
    if trial.assigned is not None:
        every = np.array(trial.assigned.coefficients[arm - 1])
        taking_part, log = np.flatnonzero(~np.isnan(every)), trial.assigned.logged
        coefficients, span = every[taking_part], trial.assigned.spans[arm - 1]
    place = np.full(log.shape[1], -1)
    place[taking_part] = np.arange(taking_part.size)
    return ComparedArms(place[source.arm], log[:, taking_part], coefficients, span)


def pairing_of(design: Design, trial: TrialData, arm: int) -> Pairing:
    return next(pairings_of(design, trial, [arm]))


def pairings_of(design: Design, trial: TrialData, wanted: Sequence[int] = ()) -> Iterator[Pairing]:
    """The pairings of the `wanted` arms, by default of every experimental one.

    They come one at a time, as each may be very large.
    """
    assert trial.logged is not None
    log, endpoint = as_dealt(trial.logged, design.allocation.permuted_block), endpoint_of(design)
    known = np.flatnonzero(trial.known)
    scores = endpoint.scores_of(trial, known)
    expected = expected_scores(design, trial, scores)
    for k in wanted or range(1, len(design.arms)):
        compared = compared_arms(trial, log, k)
        values = np.unique(compared.coefficients)
        chances = compared.logged @ (compared.coefficients[:, None] == values)
        has_choice = (chances > 0).sum(axis=1) > 1
        chosen = np.flatnonzero((has_choice & (compared.own >= 0))[known])
        rows, chances = known[chosen], chances[known[chosen]]
        chances /= chances.sum(axis=1, keepdims=True)
        yield Pairing(
            arm=design.arms[k],
            rows=rows,
            own=compared.coefficients[compared.own[rows]],
            values=values,
            chances=np.clip(chances, SMALLEST_PROBABILITY, 1 - SMALLEST_PROBABILITY),
            residuals=endpoint.residuals(trial, rows, scores[chosen], expected[chosen]),
            closed_after=_closed_after(has_choice),
        )


def _closed_after(both_open: Bools) -> int | None:
    """An arm may be offered to some patients only, so the last gap must far outlast the others."""
    places = np.flatnonzero(both_open)
    if not places.size:
        return None
    last, longest_gap = int(places[-1]) + 1, np.diff(places).max(initial=1) - 1
    return last if both_open.size - last > min(2 * longest_gap, both_open.size / 20) else None
