"""How many replicates a supporting simulation gets.

Work is counted and never timed, so that a result does not depend on the machine.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

from aptrial.analysis.preparation.null_sample import p_value_se
from aptrial.analysis.preparation.replayed import ReplayedTrial
from aptrial.design import Design
from aptrial.endpoints import endpoint_of
from aptrial.engine.runner import Job, Runner
from aptrial.engine.simulator import Measured
from aptrial.limits import DEFAULT_REPLICATES
from aptrial.result.skipped import Skipped
from aptrial.rules import rule_of

# Simulated patients of a two-arm trial, for each scenario.
_PATIENTS = 1_000_000
_FULL_PATIENTS = 12_500_000
# However costly a trial is to simulate, this share of the main analysis's replicates adds little.
_SHARE = 0.02
_FULL_SHARE = 0.1
# Some designs integrate or look ahead at every block.
_SLOW_DESIGN = 10
_FEWEST_REPLICATES = 1_000
_FEWEST_IN_TAIL = 20
# Of the replicates, for a first run. A quarter has twice the Monte Carlo error.
_QUARTER = 0.25
_FEWEST_AT_FIRST = 2_000
# In Monte Carlo errors of the first run.
_CLEAR = 4

IsClose = Callable[[Job, Measured], bool]


def run_until_clear(
    prepared: ReplayedTrial,
    runner: Runner,
    jobs: Iterable[Job],
    is_close: IsClose | None = None,
    share: float = _QUARTER,
) -> Iterator[Measured]:
    """Each job's measures: from a first run, or from all its replicates if that is a close call."""
    jobs, few = list(jobs), first_replicates(prepared, share)
    first_runs = runner.run_all(replace(job, replicates=few) for job in jobs)
    return settle_close_calls(prepared, runner, jobs, first_runs, is_close)


def settle_close_calls(
    prepared: ReplayedTrial,
    runner: Runner,
    jobs: Iterable[Job],
    first_runs: Iterable[Measured],
    is_close: IsClose | None = None,
) -> Iterator[Measured]:
    """Each first run, or its job run in full where the first was a close call.

    By default a call is close if a p-value of the primary statistic is near its level.
    """
    is_close = is_close or (lambda _, measured: primary_is_close(prepared, measured))
    for job, first in zip(jobs, first_runs, strict=True):
        is_short = first[prepared.primary.name].shape[-1] < job.replicates
        yield runner.run(job) if is_short and is_close(job, first) else first


def first_replicates(prepared: ReplayedTrial, share: float = _QUARTER) -> int:
    """The replicates of a first run: this share of all, but enough to resolve every level."""
    resolving = replicates_for_tail(prepared.design, min(prepared.levels, default=None))
    fewest = max(_FEWEST_AT_FIRST, resolving)
    return min(max(math.ceil(share * prepared.replicates), fewest), prepared.replicates)


def is_near_a_level(prepared: ReplayedTrial, p_value: float, replicates: int) -> bool:
    spec = prepared.design.test
    return any(
        abs(p_value - level) < _CLEAR * p_value_se(max(p_value, level), spec.sides, replicates)
        for level in (spec.alpha, *prepared.levels)
    )


def primary_is_close(prepared: ReplayedTrial, measured: Measured) -> bool:
    p_values = (prepared.deciding_p(test, measured) for test in prepared.primary_alone.tests())
    return any(is_near_a_level(prepared, p.value, p.replicates) for p in p_values)


def affordable_replicates(prepared: ReplayedTrial, full: bool, subject: str) -> int | Skipped:
    """The replicates for each scenario. Only a run with too few of its own goes without."""
    fewest = max(_FEWEST_REPLICATES, replicates_for_tail(prepared.design))
    budget = within_budget(prepared.design, len(prepared.trial), prepared.replicates, full)
    # After stopping, no plain estimate can stand in.
    if (
        prepared.replicates >= fewest
        or budget == prepared.replicates
        or prepared.primary.is_stage_wise
    ):
        resolving = replicates_for_tail(prepared.design, min(prepared.levels, default=None))
        return min(max(budget, fewest, resolving), prepared.replicates)
    reason = f"Simulating {subject} needs more replicates: raise --replicates to {fewest:,}."
    return Skipped(cause="unavailable", reason=reason)


def replicates_for_tail(design: Design, level: float | None = None) -> int:
    """The replicates that put enough null trials beyond a critical value at `level`, or alpha."""
    return math.ceil(_FEWEST_IN_TAIL * design.test.sides / (level or design.test.alpha))


def within_budget(design: Design, patients: int, replicates: int, full: bool) -> int:
    """The replicates that one scenario can afford, for the work that each of its trials takes."""
    budget, share = (_FULL_PATIENTS, _FULL_SHARE) if full else (_PATIENTS, _SHARE)
    generosity = max(1, replicates / DEFAULT_REPLICATES)
    cost = patients * (len(design.arms) - 1) ** 3
    if endpoint_of(design).estimates_sd or not rule_of(design).quick:
        cost *= _SLOW_DESIGN
    affordable = max(budget * generosity / cost, share * replicates)
    return min(replicates, int(affordable / 500) * 500)
