"""The [monitoring] table: when the committee looks, and by what rules arms and the trial stop."""

from datetime import date
from typing import Literal

from aptrial.design.values import Day, Flag, Number, Probability, Share, Size
from aptrial.record import Record

When = int | date
"""A look's place: after this many patients with an outcome, or on this day."""
Threshold = Share | tuple[Probability, ...]
"""One for all looks, or one for each."""


class MarginRule(Record):
    """It is met when the posterior probability of a statement about the margin passes its own."""

    margin: Number
    probability: Threshold


class Futility(MarginRule):
    """P(benefit < margin) is too high."""

    binding: Flag = True


class MonitoringSpec(Record):
    """The plan for repeated looks."""

    looks: tuple[Size, ...] | tuple[Day, ...] | Literal["every-update"]
    """Patients with an outcome, or dates, with the final analysis last; or "every-update"."""
    spending: Literal["obrien-fleming", "pocock"] | tuple[Number, ...] | None = None
    """A list gives the alpha spent in all by each planned look."""
    compare: Literal["control", "all"] = "control"
    """control, or all: there is no control, and the arms compete to be best."""
    superiority: Threshold | None = None
    """In place of spending: an arm wins once its chance of beating control, or all, is above."""
    after_superiority: Literal["stop", "graduate", "promote"] = "stop"
    """stop ends the trial, graduate closes that arm, and promote makes it the control."""
    inferiority: Threshold | None = None
    """An arm closes once that chance is below."""
    equivalence: MarginRule | None = None
    """An arm closes once P(|benefit| < margin) is above the probability."""
    futility: Futility | None = None
    """An arm closes once P(benefit < margin) is above the probability. It may be non-binding."""
    planned_events: Size | None = None
    """Times to an event: the events expected at the final analysis, which is full information."""
    alternative: tuple[Number, ...] | None = None
    """Each arm's parameter under the effect that the trial was designed to find."""
    held: tuple[Size, ...] | tuple[Day, ...] | None = None
    """When the interim looks really took place, where that was not as planned."""

    @property
    def places(self) -> tuple[When, ...]:
        """The planned looks; none where there is one at every update."""
        return () if isinstance(self.looks, str) else self.looks

    @property
    def is_single_look(self) -> bool:
        return len(self.places) == 1 and not self.held

    @property
    def thresholds(self) -> dict[str, float | tuple[float, ...]]:
        """The probability of each rule that is stated, by its key."""
        stated = {
            "inferiority": self.inferiority,
            "superiority": self.superiority,
            "equivalence": self.equivalence.probability if self.equivalence else None,
            "futility": self.futility.probability if self.futility else None,
        }
        return {key: value for key, value in stated.items() if value is not None}

    def thresholds_at(self, number: int) -> dict[str, float]:
        return {
            key: value[number - 1] if isinstance(value, tuple) else value
            for key, value in self.thresholds.items()
        }
