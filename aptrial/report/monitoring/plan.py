"""The monitoring plan in words."""

from aptrial.design import Design
from aptrial.design.monitoring import MonitoringSpec, When
from aptrial.report.approach import scheme_of
from aptrial.words import numbers
from aptrial.words.numbers import count
from aptrial.words.text import listed, sentences

_SPENDING = {"obrien-fleming": "an O’Brien–Fleming-type", "pocock": "a Pocock-type"}


def plan_text(design: Design) -> str:
    """When the looks are due, and how alpha is spent. Empty where the design has no plan."""
    if (spec := design.monitoring) is None:
        return ""
    looks = "a look at every update"
    if spec.places:
        looks = f"{numbers.counted(len(spec.places), 'look')}, {_places(spec, spec.places)}"
    full = (
        f"{count(spec.planned_events)} events"
        if spec.planned_events
        else f"{count(design.planned_size)} outcomes"
    )
    spending = scheme_of(design).spending
    return sentences(
        f"The plan has {looks}.",
        f"Interim looks were held {_places(spec, spec.held)}." if spec.held else "",
        f"{_spending(spending)}; full information is {full}." if spending else "",
    )


def alpha_text(alpha: float) -> str:
    """An amount of alpha, spent or left."""
    return numbers.fixed(alpha, 4) if alpha >= 0.001 else numbers.significant(alpha, 2)


def _spending(spending: str | tuple[float, ...]) -> str:
    if isinstance(spending, str):
        return f"Alpha is spent by {_SPENDING[spending]} function of the information"
    return f"The alpha spent in all by these looks is {listed(map(numbers.stated, spending))}"


def _places(spec: MonitoringSpec, looks: tuple[When, ...]) -> str:
    if isinstance(looks[0], int):
        which = "enrolled" if spec.looks_count == "patients" else "with an outcome"
        sizes = [f"{when:,}" for when in looks]
        shown = (
            listed(sizes)
            if len(sizes) <= 12
            else f"{', '.join(sizes[:3])} and so on to {sizes[-1]}"
        )
        return f"at {shown} patients {which}"
    return f"on {listed(map(str, looks))}"
