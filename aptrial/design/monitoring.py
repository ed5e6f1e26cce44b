"""The [monitoring] table: when the committee looks, and by what rules arms and the trial stop."""

from datetime import date
from typing import Literal

from aptrial.design.values import Day, Flag, Number, Probability, Share, Size
from aptrial.record import Record

When = int | date
"""A look's place: after this many outcomes or patients, or on this day."""
Threshold = Share | tuple[Probability, ...]
"""One for all looks, or one for each. With a look at every update, two: interim and last."""


class MarginRule(Record):
    """A stopping rule that is met once a statement about a margin is probable enough."""

    margin: Number
    probability: Threshold


class Futility(MarginRule):
    """A rule that closes an arm once P(benefit < margin) is too high."""

    binding: Flag = True


class PredictiveFutility(Record):
    """A rule that closes an arm once its predictive chance of success at the end is too low."""

    predictive: Threshold
    binding: Flag = True

    @property
    def probability(self) -> float | tuple[float, ...]:
        """The same bound, on the predictive chance of failure."""
        if isinstance(self.predictive, tuple):
            return tuple(round(1 - each, 12) for each in self.predictive)
        return round(1 - self.predictive, 12)


class MonitoringSpec(Record):
    """The plan for repeated looks."""

    looks: tuple[Size, ...] | tuple[Day, ...] | Literal["every-update"]
    """Patients with an outcome, or dates, with the final analysis last; or "every-update"."""
    looks_count: Literal["outcomes", "patients"] = "outcomes"
    """What the numbers of `looks` and `held` count: known outcomes, or patients enrolled."""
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
    futility: Futility | PredictiveFutility | None = None
    """An arm closes once P(benefit < margin) is above the probability, or its predictive chance
    of success is below `predictive`. It may be non-binding."""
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

    @property
    def margins(self) -> dict[str, float]:
        """The margin of each rule that has one, by its key."""
        rules = {"equivalence": self.equivalence, "futility": self.futility}
        return {key: rule.margin for key, rule in rules.items() if isinstance(rule, MarginRule)}

    def place_in_lists(self, number: int, is_last: bool) -> int:
        """The index, in a list of thresholds, of the look with this number, counted from 1."""
        if is_last:
            return -1
        return number - 1 if self.places else 0

    def thresholds_at(self, number: int, *, is_last: bool = False) -> dict[str, float]:
        place = self.place_in_lists(number, is_last)
        return {
            key: value[place] if isinstance(value, tuple) else value
            for key, value in self.thresholds.items()
        }
