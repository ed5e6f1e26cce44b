"""The patients of a simulated trial, and the model of their outcomes.

Analysis simulates the observed patients, a forecast extends them, and planning makes them up. All
three give the engine a `Cohort`, and take their outcomes from it.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from aptrial.arrays import Arms, Bools, Floats, Ints
from aptrial.design import Design
from aptrial.endpoints import Endpoint
from aptrial.endpoints.censoring import Censoring
from aptrial.engine.sources import OutcomeModel
from aptrial.trial import TrialData


@dataclass(frozen=True, eq=False)
class Cohort:
    """Patients apart from their arms and outcomes: their entry, strata and follow-up."""

    patients: TrialData
    """Only its shape counts: the times, the strata, the burn-in's totals and who has an outcome."""
    censoring: Censoring | None = None
    stratum_shifts: Floats | None = None
    """How far each stratum's parameter is from the whole trial's, on the scale of the link."""

    def model(self, endpoint: Endpoint, parameters: Floats, drift: float = 0.0) -> OutcomeModel:
        """From each arm's parameter, or patients × arms of them.

        `drift` is the change from the first patient to the last, on the scale of the link.
        """
        shifts = drift * np.linspace(-0.5, 0.5, len(self.patients))
        if self.stratum_shifts is not None:
            shifts = shifts + self.stratum_shifts[self.patients.stratum]
        if shifts.any():
            parameters = shifted(endpoint, parameters, shifts[:, None])
        return OutcomeModel(endpoint, parameters, self.censoring)


def shifted(endpoint: Endpoint, parameters: Floats, shifts: Floats) -> Floats:
    """The parameters, moved on the scale of the link."""
    with np.errstate(invalid="ignore"):
        linear = endpoint.link.linear(parameters) + shifts
    # Only infinities can cancel, at the ends of the parameter's range.
    return np.where(np.isnan(linear), parameters, endpoint.link.mean(linear))


def follow_up_until(design: Design, origins: Floats, cutoff: float | None) -> Floats:
    """The longest that each patient can be followed; infinite if nothing limits it."""
    elapsed = (np.inf if cutoff is None else cutoff) - origins
    return np.clip(elapsed, 0, design.conduct.max_follow_up or np.inf)


def censoring_by(limits: Floats, dropout_rate: float) -> Censoring | None:
    return Censoring(limits, dropout_rate) if dropout_rate or np.isfinite(limits).any() else None


def stand_ins(
    design: Design, known: Bools, stratum: Ints | None = None, **fields: Any
) -> TrialData:
    """Made-up patients, one for each entry of `known`. `fields` are others of `TrialData`.

    The burn-in is as balanced as it can be, in each stratum too.
    """
    arms = in_turn(np.array(design.starting_shares), known.size)
    if design.allocation.by_stratum and stratum is not None:
        order = np.argsort(stratum[: design.allocation.burn_in], kind="stable")
        arms[order] = arms[: order.size].copy()
    blank: dict[str, Any] = {
        "arm": arms,
        "outcome": np.where(known, 0.0, np.nan),
        "censored": np.zeros_like(known),
    }
    return TrialData(stratum=stratum, **blank | fields)


def in_turn(shares: Floats, patients: int) -> Arms:
    """A group for each patient, dealt so that every start of the list is nearest the shares."""
    groups = np.flatnonzero(shares)
    turns = (np.arange(patients)[:, None] + 0.5) / shares[groups]
    order = np.argsort(turns, axis=None, kind="stable")[:patients]
    return groups[order % groups.size].astype(np.int8)
