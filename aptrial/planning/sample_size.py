"""The sample size at which a test reaches a target power."""

import math
from bisect import bisect_left
from collections.abc import Callable, Sequence
from functools import cache

import numpy as np

from aptrial.engine.runner import Runner
from aptrial.planning.plan import Plan, Setup, Truth
from aptrial.planning.power import Study, primary_power
from aptrial.planning.rejections import fewer_replicates
from aptrial.result.simulation import Rate, SampleSize

_LARGEST_SIZE = 10_000


def largest_searched(plan: Plan) -> int:
    return min(_LARGEST_SIZE, plan.largest_size)


def find_sample_size(
    plan: Plan, truth: Truth, null: float, target: float, runner: Runner, replicates: int
) -> SampleSize:
    """The size at which the arm with the largest effect reaches the target power.

    A rough search with few trials gives the full one its start.
    """
    design, row = plan.design, int(np.argmax(plan.effects(truth)))
    pilot = fewer_replicates(replicates, 50, design.test)

    @cache
    def power(setup_of: Callable[[Plan], Setup], size: int, count: int) -> Rate:
        sized = plan.at_size(size)
        study = Study(sized, setup_of(sized).primary_only(), null, [truth])
        return primary_power(study, row, runner, count)

    def search(setup_of: Callable[[Plan], Setup], sizes: range) -> int | None:
        rough = _first(sizes, 0, lambda size: power(setup_of, size, pilot).value >= target)
        if rough is None:
            return None
        start = sizes.index(rough)
        return _first(sizes, start, lambda size: power(setup_of, size, replicates).value >= target)

    step, arms = design.allocation.block_size, len(design.arms)
    assert isinstance(step, int)
    smallest = design.allocation.burn_in + step * design.test.t_min
    smallest += step * max(math.ceil((plan.smallest_size - smallest) / step), 0)
    sizes = range(smallest, largest_searched(plan) + 1, step)
    equal_sizes = range(2 * arms, _LARGEST_SIZE + 1, arms) if plan.equal_block_size else sizes
    size = search(Plan.adaptive, sizes)
    reached = None if size is None else power(Plan.adaptive, size, replicates)
    return SampleSize(
        truth=truth,
        arm=design.tested_arms[row],
        target_power=target,
        size=size,
        power=reached and reached.value,
        mc_se=reached and reached.mc_se,
        equal_randomization_size=search(Plan.equal, equal_sizes),
    )


def _first(sizes: Sequence[int], start: int, enough: Callable[[int], bool]) -> int | None:
    """A size that is enough while the one before is not, searching outwards from `start`."""
    if not sizes:
        return None
    low, high, stride, last = start - 1, start, 1 + start // 40, len(sizes) - 1
    while not enough(sizes[high]):
        if high == last:
            return None
        low, high, stride = high, min(high + stride, last), 2 * stride
    while low >= 0 and enough(sizes[low]):
        low, high, stride = max(low - stride, -1), low, 2 * stride
    return sizes[bisect_left(sizes, True, low + 1, high, key=enough)]
