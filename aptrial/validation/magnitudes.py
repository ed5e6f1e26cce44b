"""Numbers that are valid on paper, but beyond what floating point can work with."""

from collections.abc import Iterable, Iterator

import numpy as np

from aptrial.arrays import Floats
from aptrial.design.faults import Fault
from aptrial.design.model import Design
from aptrial.limits import MAX_PRIOR_WEIGHT, MAX_SCALE, MIN_SD_OVER_OUTCOME

_WEIGHTS = ("a", "b", "shape", "mean_weight", "sd_weight")
_REMEDY = "Check the value, or record the outcomes in other units."


def magnitude_faults(design: Design) -> Iterator[Fault]:
    for prior in dict.fromkeys(design.priors):
        for name, value in prior:
            if name in _WEIGHTS and value > MAX_PRIOR_WEIGHT:
                message = f"{name} = {value:g} is worth more than {MAX_PRIOR_WEIGHT:,} patients."
                yield Fault("endpoint.prior", f"{message} Give a weaker prior.")
            elif name in ("mean", "sd"):
                yield from _out_of_range("endpoint.prior", [value], is_sd=name == "sd")
    yield from _out_of_range("endpoint.sd", design.known_sds, is_sd=True)
    yield from _out_of_range("test.nulls", design.test.nulls, is_sd=False)


def sd_too_fine(design: Design, outcomes: Floats) -> Iterator[Fault]:
    sds, largest = design.known_sds, np.nanmax(np.abs(outcomes), initial=0)
    if sds and 1 / MAX_SCALE <= min(sds) < MIN_SD_OVER_OUTCOME * largest:
        yield Fault(
            "endpoint.sd",
            f"{min(sds):g} is too small beside outcomes as large as {largest:g}. "
            "Give the SD in the units of the outcomes.",
        )


def _out_of_range(key: str, values: Iterable[float], *, is_sd: bool) -> Iterator[Fault]:
    for value in dict.fromkeys(values):
        if abs(value) > MAX_SCALE:
            yield Fault(key, f"{value:g} is too large to compute with. {_REMEDY}")
        elif is_sd and value < 1 / MAX_SCALE:
            yield Fault(key, f"{value:g} is too small to compute with. {_REMEDY}")
