"""The [monitoring] table: when the committee looks, and how alpha is spent."""

import math
from collections.abc import Iterator
from datetime import date
from itertools import pairwise
from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from aptrial.limits import MAX_PATIENTS
from aptrial.record import Record

MAX_LOOKS = 20


def _not_a_number(value: object) -> object:
    """Pydantic would read a number as seconds since 1970."""
    if isinstance(value, int | float):
        raise ValueError("not a date")
    return value


_Count = Annotated[int, Field(strict=True, ge=1, le=MAX_PATIENTS)]
_Day = Annotated[date, BeforeValidator(_not_a_number)]
_Number = Annotated[float, Field(strict=True)]

When = int | date
"""A look's place: after this many patients with an outcome, or on this day."""


class MonitoringSpec(Record):
    """The plan for repeated looks at the primary statistic."""

    looks: tuple[_Count, ...] | tuple[_Day, ...]
    """Patients with an outcome, or dates. The last is the final analysis."""
    spending: Literal["obrien-fleming", "pocock"] | tuple[_Number, ...]
    """A list gives the alpha spent in all by each planned look."""
    planned_events: _Count | None = None
    """Times to an event: the events expected at the final analysis, which is full information."""
    alternative: tuple[_Number, ...] | None = None
    """Each arm's parameter under the effect that the trial was designed to find."""
    held: tuple[_Count, ...] | tuple[_Day, ...] | None = None
    """When the interim looks really took place, where that was not as planned."""

    @property
    def is_single_look(self) -> bool:
        return len(self.looks) == 1 and not self.held


def monitoring_faults(
    spec: MonitoringSpec,
    *,
    arms: int,
    planned_size: int,
    endpoint: str,
    alpha: float,
    calibration: str,
) -> Iterator[tuple[str, str]]:
    """Where the plan contradicts itself or the design: each key, with its cause and remedy."""
    yield from _look_faults(spec, planned_size)
    if isinstance(spec.spending, tuple):
        yield from _spending_faults(spec.spending, len(spec.looks), alpha)
    yield from _event_faults(spec.planned_events, planned_size, endpoint)
    if spec.alternative is not None:
        yield from _alternative_faults(spec.alternative, arms, endpoint)
    if calibration not in ("pooled", "rerandomization"):
        message = f'boundaries cannot come from "{calibration}".'
        remedy = 'Set it to "pooled" or "rerandomization", or remove [monitoring].'
        yield "test.calibration", f"{message} {remedy}"


def _look_faults(spec: MonitoringSpec, planned_size: int) -> Iterator[tuple[str, str]]:
    if not 1 <= len(spec.looks) <= MAX_LOOKS:
        yield "monitoring.looks", f"list 1 to {MAX_LOOKS} looks, with the final analysis last."
    elif isinstance(last := spec.looks[-1], int) and last != planned_size:
        message = f"the last look is the final analysis, but it is at {last:,} patients."
        yield "monitoring.looks", f"{message} End the list with planned_size, {planned_size:,}."
    schedules: dict[str, tuple[When, ...]] = {"looks": spec.looks, "held": spec.held or ()}
    for key, looks in schedules.items():
        places = [when if isinstance(when, int) else when.toordinal() for when in looks]
        if places != sorted(set(places)):
            yield (
                f"monitoring.{key}",
                "each look must come after the one before. Put them in order.",
            )


def _spending_faults(
    spending: tuple[float, ...], looks: int, alpha: float
) -> Iterator[tuple[str, str]]:
    key = "monitoring.spending"
    if len(spending) != looks or not spending:
        yield key, f"it lists {len(spending)} amounts for {looks} looks. Give one for each look."
    elif any(later < earlier for earlier, later in pairwise((0.0, *spending))):
        yield key, "give the alpha spent in all by each look, which starts at 0 and never falls."
    elif not math.isclose(spending[-1], alpha):
        message = f"it ends at {spending[-1]:g}, but test.alpha is {alpha:g}."
        yield key, f"{message} Give the alpha spent in all by each look, ending with test.alpha."


def _event_faults(
    events: int | None, planned_size: int, endpoint: str
) -> Iterator[tuple[str, str]]:
    key = "monitoring.planned_events"
    if endpoint != "exponential":
        if events is not None:
            yield key, f"a {endpoint} endpoint counts information in known outcomes. Remove it."
    elif events is None:
        message = "information about a time to an event is counted in events. Give the number"
        yield key, f"{message} expected at the final analysis: planned_size if nobody is censored."
    elif events > planned_size:
        yield key, f"{planned_size:,} patients cannot have {events:,} events. Lower it."


def _alternative_faults(
    alternative: tuple[float, ...], arms: int, endpoint: str
) -> Iterator[tuple[str, str]]:
    key = "monitoring.alternative"
    if len(alternative) != arms:
        yield key, f"give one value for each of the {arms} arms, control first."
    elif endpoint == "binary" and not all(0 <= value <= 1 for value in alternative):
        yield key, "give each arm's chance of an outcome of 1, from 0 to 1."
    elif endpoint == "exponential" and min(alternative) <= 0:
        yield key, "give each arm's hazard, in events per unit of time, above 0."
    elif len(set(alternative)) == 1:
        yield key, "equal values are the null. Give the effect that the trial was designed to find."
