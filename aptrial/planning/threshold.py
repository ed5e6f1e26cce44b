"""The superiority threshold at which the rules alone have a stated type I error.

Until an arm wins, a trial runs the same whatever the threshold. So null trials are simulated once
with superiority switched off, and each notes how near it came to winning. In a two-sided design the
same goes for inferiority, and both thresholds keep the ratio of their distances from 1 and from 0.
"""

from collections.abc import Sequence
from copy import copy, deepcopy
from dataclasses import dataclass, replace
from decimal import ROUND_FLOOR, Context, Decimal
from typing import Any

import numpy as np

from aptrial.analysis.preparation.null_sample import proportion_se
from aptrial.analysis.preparation.replayed import Stream
from aptrial.arrays import Floats
from aptrial.engine.runner import Job, Runner
from aptrial.engine.snapshots import Interim, Output
from aptrial.engine.stopping import StoppingRule, contenders, thresholds_of
from aptrial.errors import UsageError
from aptrial.planning.plan import Plan
from aptrial.planning.rejections import null_replicates
from aptrial.result.simulation import Threshold
from aptrial.rules.arm_status import Decision
from aptrial.words.numbers import percent

_LOWEST = 0.5
# The engine does not resolve a chance that is nearer to 1.
_SMALLEST_GAP = 1e-8
_THREE_DIGITS = Context(prec=3, rounding=ROUND_FLOOR)


@dataclass(frozen=True, eq=False)
class _NearestWin(Output):
    """The least, over looks and arms, of 1 − the chance, as a multiple of that look's gap."""

    dropping: StoppingRule
    """The rule that comes before superiority at a look: it can raise the others' P(best)."""
    gaps: Floats
    """1 − the stated threshold, for all looks or for each."""
    gaps_below: Floats
    """In a two-sided design, the stated thresholds for inferiority. Otherwise 0."""

    def look(self, record: list[Any], interim: Interim) -> None:
        assert interim.look is not None
        assert interim.design.monitoring is not None
        place = interim.design.monitoring.place_in_lists(interim.look.number, interim.look.is_last)
        gap, below = (x[place if x.size > 1 else 0] for x in (self.gaps, self.gaps_below))
        arms, after = contenders(interim), _with_own_arm_status(interim)
        ended_at = interim.arm_status.ended_at
        self.dropping.take(after)
        arms &= after.arm_status.open
        # Where the drop has ended a trial, the engine no longer works out its chances.
        after.arm_status.ended_at[:] = ended_at
        chance = thresholds_of(interim.design)["superiority"].statistic(after, arms)
        for short, unit in ((1 - chance, gap), (chance, below)):
            if unit:
                nearest = np.where(arms, short, np.inf).min(axis=0) / unit
                record[:] = [np.min([*record, nearest], axis=0)]

    def result(self, record: list[Any], end: Interim) -> Floats:
        return np.asarray(record[0])


def _with_own_arm_status(interim: Interim) -> Interim:
    """A copy on which a look can be tried."""
    whole, *statuses = deepcopy(
        [interim.arm_status, *(each.state.arm_status for each in interim.strata)]
    )
    strata = [replace(each, state=copy(each.state)) for each in interim.strata]
    for stratum, arm_status, original in zip(strata, statuses, interim.strata, strict=True):
        stratum.state.arm_status, stratum.state.posteriors = arm_status, original.state.posteriors
    return replace(interim, strata=strata, arm_status=whole)


def find_threshold(
    plan: Plan, nulls: Sequence[float], target: float, runner: Runner, replicates: int
) -> Threshold:
    """The threshold that holds the error at `target` under every null.

    Where one is stated for each look, they keep the ratios of their distances from 1.
    """
    simulator, replicates = plan.simulator(), null_replicates(replicates)
    assert plan.design.monitoring is not None
    stated = plan.design.monitoring.superiority
    lower = plan.design.monitoring.inferiority if plan.design.errs_both_ways else None
    below = np.atleast_1d(lower or 0.0)
    unstated = below if lower else np.array([1 - _LOWEST])
    gaps = 1 - np.atleast_1d(stated) if stated else unstated
    claims = [Decision.SUPERIOR, Decision.INFERIOR] if lower else [Decision.SUPERIOR]
    never = simulator.stopping.without(*claims)
    nearest = _NearestWin(never.without(Decision.EQUIVALENT, Decision.FUTILE), gaps, below)
    simulator = replace(simulator, stopping=never, outputs={"nearest": nearest})
    jobs = (
        Job(simulator, plan.model(plan.null_truth(null)), replicates, (Stream.WHOLE_PLAN,))
        for null in nulls
    )
    samples = [np.sort(measured["nearest"]) for measured in runner.run_all(jobs)]
    strictest = int(np.argmin([sample[int(target * replicates)] for sample in samples]))
    sample = samples[strictest]
    multiple = sample[int(target * replicates)]
    _check_reach(sample, multiple, np.append(gaps, below), target)
    upper, under = ([_THREE_DIGITS.plus(Decimal(multiple * x)) for x in xs] for xs in (gaps, below))
    return Threshold(
        target_error=target,
        superiority=_one_or_each([1 - gap for gap in upper], stated or lower),
        inferiority=_one_or_each(under, lower) if lower else None,
        stated=stated,
        null=nulls[strictest],
        mc_se=proportion_se(target, replicates),
    )


def _one_or_each(found: Sequence[Decimal], stated: object) -> float | tuple[float, ...]:
    return tuple(map(float, found)) if isinstance(stated, tuple) else float(found[0])


def _check_reach(sample: Floats, multiple: float, gaps: Floats, target: float) -> None:
    least, most = _SMALLEST_GAP / gaps[gaps > 0].min(), (1 - _LOWEST) / gaps.max()
    if multiple < least:
        raise UsageError(
            f"No superiority threshold gives a type I error as low as {target:g}: an arm wins in "
            f"{percent(np.mean(sample < least))} of null trials however high it is, as when all "
            "the others have been dropped. Lower monitoring.inferiority, or raise --target-error."
        )
    if multiple > most:
        raise UsageError(
            f"No superiority threshold gives a type I error as high as {target:g}: at {_LOWEST} "
            f"it is {percent(np.mean(sample < most))}. Lower --target-error."
        )
