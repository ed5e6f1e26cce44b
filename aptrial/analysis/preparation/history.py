"""How the real trial went, arm by arm."""

import math
from dataclasses import replace

import numpy as np

from aptrial.analysis.preparation.prepared import PreparedTrial
from aptrial.analysis.preparation.timeline import (
    dropped_out,
    randomised_in_error,
    withdrawn_without_outcome,
)
from aptrial.arrays import Floats
from aptrial.endpoints import Endpoint
from aptrial.endpoints.exponential.hazards import KaplanMeier
from aptrial.errors import DataError
from aptrial.result.course import Accrual, Flow, Period, SurvivalCurve
from aptrial.result.data import Outcomes
from aptrial.trial import TrialData

_MOST_POINTS = 120
_MOST_STEPS = 400
_MOST_PERIODS = 6
_PER_ARM_AND_PERIOD = 12
_MOST_TIMES_AT_RISK = 8
_ROUNDING = 1e-12


def flow_of(prepared: PreparedTrial) -> tuple[Flow, ...]:
    trial = prepared.trial
    left = dropped_out(prepared.design, trial) if prepared.endpoint.timed else None
    return tuple(
        Flow(
            arm=arm.arm,
            assigned=arm.patients,
            pending=arm.pending,
            withdrawn=None if left is None else int(left[trial.arm == k].sum()),
            analysed=arm.patients - arm.pending,
            withdrawn_without_outcome=int(withdrawn_without_outcome(trial)[trial.arm == k].sum()),
            in_error=int(randomised_in_error(trial)[trial.arm == k].sum()),
        )
        for k, arm in enumerate(prepared.arms)
    )


def accrual_of(prepared: PreparedTrial) -> tuple[Accrual, ...]:
    trial, arms = prepared.trial, prepared.design.arms
    rows = _thinned(len(trial), _MOST_POINTS)
    runs = np.split(trial.arm, np.add(rows[:-1], 1).astype(int))
    totals = np.cumsum([np.bincount(run, minlength=len(arms)) for run in runs], axis=0)
    # Within a block, the rows need not be in order of time.
    times = None if trial.enrolled is None else np.maximum.accumulate(trial.enrolled)
    return tuple(
        Accrual(
            patients=row + 1,
            enrolled=None if times is None else trial.spell(times[row]),
            assigned=dict(zip(arms, so_far.tolist(), strict=True)),
        )
        for row, so_far in zip(rows, totals, strict=True)
    )


def periods_of(prepared: PreparedTrial) -> tuple[Period, ...]:
    """Each arm's outcomes in equal runs of patients. A trial too small for two runs has none."""
    trial, arms = prepared.trial, prepared.design.arms
    count = min(len(trial) // (_PER_ARM_AND_PERIOD * len(arms)), _MOST_PERIODS)
    periods = []
    for rows in np.array_split(np.arange(len(trial)), count) if count > 1 else ():
        for k, arm in enumerate(arms):
            on_arm = rows[trial.arm[rows] == k]
            found = prepared.endpoint.summary(trial, on_arm)
            place = {"arm": arm, "first": int(rows[0]) + 1, "last": int(rows[-1]) + 1}
            periods.append(
                Period(**dict(found) | place, interval=_interval(prepared.endpoint, found))
            )
    return tuple(periods)


def survival_of(prepared: PreparedTrial) -> tuple[SurvivalCurve, ...]:
    trial = prepared.trial
    if not prepared.endpoint.timed or not (trial.outcome > 0).any():
        return ()
    ticks = _round_times(float(np.nanmax(trial.outcome)))
    return tuple(
        _curve(arm, replace(trial, outcome=np.where(trial.arm == k, trial.outcome, np.nan)), ticks)
        for k, arm in enumerate(prepared.design.arms)
    )


def _curve(arm: str, trial: TrialData, ticks: Floats) -> SurvivalCurve:
    """An arm's Kaplan–Meier curve. Only the arm's own outcomes are known in `trial`."""
    estimate, followed = KaplanMeier.of(trial), np.sort(trial.outcome[trial.known])
    times = np.unique(followed)
    times = times[_thinned(times.size, _MOST_STEPS)]
    survival = np.append(1.0, estimate.survival)[np.searchsorted(estimate.steps, times, "right")]
    halved = estimate.steps[estimate.survival <= 0.5 + _ROUNDING]
    return SurvivalCurve(
        arm=arm,
        times=times.tolist(),
        survival=survival.tolist(),
        censored=np.isin(times, trial.outcome[trial.censored]).tolist(),
        median=float(halved[0]) if halved.size else None,
        at_risk_times=tuple(ticks.tolist()),
        at_risk=tuple((followed.size - np.searchsorted(followed, ticks)).tolist()),
    )


def _round_times(longest: float) -> Floats:
    power = math.floor(math.log10(longest / _MOST_TIMES_AT_RISK))
    step = next(m for m in (1, 2, 5, 10, 20) if m * 10.0**power * _MOST_TIMES_AT_RISK > longest)
    # Parsed, so that 0.3 is the table's 0.3 and not three times 0.1.
    times = np.array([float(f"{step * n}e{power}") for n in range(_MOST_TIMES_AT_RISK)])
    return times[times <= longest]


def _interval(endpoint: Endpoint, outcomes: Outcomes) -> tuple[float, float] | None:
    if outcomes.estimate is None:
        return None
    try:
        return endpoint.interval(outcomes, 0.95)
    except DataError:  # An SD that must be estimated, and cannot be.
        return None


def _thinned(count: int, most: int) -> list[int]:
    """Evenly spread places, with the first and the last."""
    places: list[int] = np.linspace(0, count - 1, min(count, most)).round().astype(int).tolist()
    return places
