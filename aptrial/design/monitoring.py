"""The [monitoring] table: when the committee looks, and how alpha is spent."""

from datetime import date
from typing import Annotated, Literal

from pydantic import BeforeValidator

from aptrial.design.values import Number, Size
from aptrial.record import Record


def _not_a_number(value: object) -> object:
    """Pydantic would read a number as seconds since 1970."""
    if isinstance(value, int | float):
        raise ValueError("not a date")
    return value


_Day = Annotated[date, BeforeValidator(_not_a_number)]

When = int | date
"""A look's place: after this many patients with an outcome, or on this day."""


class MonitoringSpec(Record):
    """The plan for repeated looks at the primary statistic."""

    looks: tuple[Size, ...] | tuple[_Day, ...]
    """Patients with an outcome, or dates. The last is the final analysis."""
    spending: Literal["obrien-fleming", "pocock"] | tuple[Number, ...]
    """A list gives the alpha spent in all by each planned look."""
    planned_events: Size | None = None
    """Times to an event: the events expected at the final analysis, which is full information."""
    alternative: tuple[Number, ...] | None = None
    """Each arm's parameter under the effect that the trial was designed to find."""
    held: tuple[Size, ...] | tuple[_Day, ...] | None = None
    """When the interim looks really took place, where that was not as planned."""

    @property
    def is_single_look(self) -> bool:
        return len(self.looks) == 1 and not self.held
