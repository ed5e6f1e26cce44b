"""Simulated trials of a cell."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from aptrial.engine.example_trials import example_trials
from aptrial.engine.simulator import simulator_of
from aptrial.engine.sources import OutcomeModel, Source, generator
from aptrial.trial import TrialData
from studies.page_one.cells import TIMES, Cell


def enrolment(cell: Cell) -> np.ndarray:
    """In years. Follow-up goes on for one after the last patient."""
    return 2.4 * np.arange(cell.patients) / cell.patients


@dataclass(frozen=True)
class Times(Source):
    cell: Cell

    def start(self, seed, replicates):
        rng, enrolled = generator(seed, 1), enrolment(self.cell)

        def draw(patients, arms):
            cumulative = rng.exponential(size=arms.shape) / np.take(self.cell.truth, arms)
            times = TIMES[self.cell.times](cumulative)
            followed = enrolled[-1] + 1 - enrolled[patients, None]
            return np.where(times <= followed, times, -followed)

        return draw


def trials_of(cell: Cell, count: int, seed: np.random.SeedSequence) -> Iterator[TrialData]:
    """Each batch has blanks of its own, as the rule never sees a missing outcome."""
    size = 10 if cell.missing else count
    for batch in seed.spawn(-(-count // size)):
        yield from _batch(cell, size, batch)


def _batch(cell: Cell, count: int, seed: np.random.SeedSequence) -> list[TrialData]:
    size, design = cell.patients, cell.design
    first = len(cell.truth) - len(design.allocation.joins)
    blank = TrialData(
        arm=(np.arange(size) % first).astype(np.int8),
        outcome=np.where(generator(seed, 9).random(size) < cell.missing, np.nan, 1.0),
        censored=np.zeros(size, bool),
        enrolled=enrolment(cell) if cell.times else None,
        final=bool(cell.rules),
    )
    simulator = simulator_of(design, blank)
    simulator = replace(simulator, stopping=replace(simulator.stopping, heeds_advice=True))
    if cell.times:
        return example_trials(simulator, blank, Times(cell), seed, count)
    places = np.linspace(-0.5, 0.5, size)[:, None]
    drift = cell.drift * (np.sign(places) / 2 if cell.step else places)
    chances = special.expit(special.logit(cell.truth) + drift)
    return example_trials(simulator, blank, OutcomeModel(simulator.endpoint, chances), seed, count)
