"""Where a monitoring plan contradicts itself or the design."""

import math
from collections.abc import Iterator
from itertools import chain, pairwise

from aptrial.design import Design
from aptrial.design.faults import Fault
from aptrial.design.model import LOGGED
from aptrial.design.monitoring import MonitoringSpec, When
from aptrial.endpoints import Endpoint, endpoint_of
from aptrial.limits import MAX_LOOKS


def monitoring_faults(design: Design) -> Iterator[Fault]:
    if (spec := design.monitoring) is None:
        return
    endpoint, involves = endpoint_of(design), ("monitoring.looks", "arms", "planned_size")
    found = chain(
        _look_faults(spec, design.planned_size),
        _spending_faults(spec.spending, len(spec.places), design.test.alpha),
        _event_faults(spec.planned_events, endpoint)
        if spec.spending or spec.planned_events
        else (),
        _alternative_faults(spec.alternative, endpoint),
    )
    if spec.looks_count == "patients" and not any(isinstance(x, int) for x in spec.places):
        message = "is for looks that are listed as numbers. Remove it."
        yield Fault("monitoring.looks_count", message, involves)
    for key, message in found:
        yield Fault(key, message, (*involves, "test.alpha", "endpoint.type"))
    if design.test.calibration not in ("pooled", "rerandomization", LOGGED):
        message = f'boundaries cannot come from "{design.test.calibration}", which is for one look.'
        remedy = 'Set it to "pooled" or "rerandomization", or remove [monitoring].'
        yield Fault("test.calibration", f"{message} {remedy}", involves)
    if design.conduct.delay_blocks:
        message = "does not say what is known at a look. With [monitoring], give an observed column"
        yield Fault("conduct.delay_blocks", f"{message}, conduct.delay or conduct.delay_patients.")


def _look_faults(spec: MonitoringSpec, planned_size: int) -> Iterator[tuple[str, str]]:
    if isinstance(spec.looks, str):
        return
    if not 1 <= len(spec.places) <= MAX_LOOKS:
        yield "monitoring.looks", f"list 1 to {MAX_LOOKS} looks, with the final analysis last."
    elif isinstance(last := spec.places[-1], int) and last != planned_size:
        message = f"the last look is the final analysis, but it is at {last:,} patients."
        yield "monitoring.looks", f"{message} End the list with planned_size, {planned_size:,}."
    schedules: dict[str, tuple[When, ...]] = {"looks": spec.places, "held": spec.held or ()}
    for key, looks in schedules.items():
        places = [when if isinstance(when, int) else when.toordinal() for when in looks]
        if places != sorted(set(places)):
            yield (
                f"monitoring.{key}",
                "each look must come after the one before. Put them in order.",
            )


def _spending_faults(
    spending: str | tuple[float, ...] | None, looks: int, alpha: float
) -> Iterator[tuple[str, str]]:
    key = "monitoring.spending"
    if not isinstance(spending, tuple):
        return
    if len(spending) != looks or not spending:
        yield key, f"it lists {len(spending)} amounts for {looks} looks. Give one for each look."
    elif any(later < earlier for earlier, later in pairwise((0.0, *spending))):
        yield key, "give the alpha spent in all by each look, which starts at 0 and never falls."
    elif not math.isclose(spending[-1], alpha):
        message = f"it ends at {spending[-1]:g}, but test.alpha is {alpha:g}."
        yield key, f"{message} Give the alpha spent in all by each look, ending with test.alpha."


def _event_faults(events: int | None, endpoint: Endpoint) -> Iterator[tuple[str, str]]:
    key = "monitoring.planned_events"
    size = endpoint.design.planned_size
    kind = endpoint.design.endpoint.type
    if not endpoint.timed:
        if events is not None:
            yield key, f"a {kind} endpoint counts information in known outcomes. Remove it."
    elif events is None:
        message = "information about a time to an event is counted in events. Give the number"
        yield key, f"{message} expected at the final analysis: planned_size if nobody is censored."
    elif events > size:
        yield key, f"{size:,} patients cannot have {events:,} events. Lower it."


def _alternative_faults(
    alternative: tuple[float, ...] | None, endpoint: Endpoint
) -> Iterator[tuple[str, str]]:
    key = "monitoring.alternative"
    if alternative is None:
        return
    if len(alternative) != endpoint.arms:
        yield key, f"give one value for each of the {endpoint.arms} arms, control first."
    elif not all(map(endpoint.admits, alternative)):
        yield key, f"give each arm's {endpoint.parameter_with_unit}: {endpoint.parameter_range}."
    elif len(set(alternative)) == 1:
        yield key, "equal values are the null. Give the effect that the trial was designed to find."
