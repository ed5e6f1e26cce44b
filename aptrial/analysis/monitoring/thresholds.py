"""The real trial's looks under stopping thresholds, read off its replay."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from aptrial.analysis.monitoring.forecasts import chance_of
from aptrial.analysis.monitoring.looks import judged_by_test, look_of
from aptrial.analysis.monitoring.projection import Future
from aptrial.analysis.monitoring.timing import events_of, information_of, is_final
from aptrial.analysis.preparation.effort import first_replicates
from aptrial.analysis.preparation.prepared import PreparedTrial
from aptrial.analysis.preparation.replayed import ReplayedTrial, Stream
from aptrial.arrays import Floats
from aptrial.design.monitoring import MonitoringSpec
from aptrial.engine.outputs import Declared
from aptrial.engine.runner import Job, Runner
from aptrial.engine.schedule import DueLook, Step
from aptrial.engine.simulator import replay
from aptrial.engine.snapshots import Interim, Output
from aptrial.engine.stopping import contenders, thresholds_of
from aptrial.result.monitoring import ArmAtLook, ArmFate, Boundary, Estimate, Look
from aptrial.result.tests import TestRow
from aptrial.rules.arm_status import Decision

_Kept = dict[DueLook | None, tuple[list[ArmAtLook], Floats]]


@dataclass(frozen=True, eq=False)
class _Standings(Output):
    """Keeps each arm's standing and the pooled totals, by look; those of the present under None."""

    kept: _Kept = field(default_factory=dict)

    def look(self, record: list[Any], interim: Interim) -> None:
        if not interim.arm_status.running[0]:
            return
        assert interim.design.stopping is not None
        arms, stated = contenders(interim), interim.design.stopping.thresholds
        thresholds = thresholds_of(interim.design).items()
        chances = {name: each.statistic(interim, arms)[:, 0].tolist() for name, each in thresholds}
        standings = [
            ArmAtLook(
                statistic=chances["superiority"][k] if is_in else None,
                chances={name: chances[name][k] for name in stated if is_in},
            )
            for k, is_in in enumerate(arms[:, 0])
        ]
        self.kept[interim.look] = standings[interim.tested], interim.totals.sum(axis=(1, 2))

    def result(self, record: list[Any], end: Interim) -> Floats:
        self.look(record, end)
        return end.assigned


def standings_of(prepared: ReplayedTrial) -> _Kept:
    """Each arm's standing and the pooled totals at every look, by replaying the trial."""
    standings = _Standings()
    replay(prepared.simulator.keeping({"": standings}), prepared.trial)
    return standings.kept


def fates_of(prepared: PreparedTrial) -> tuple[ArmFate, ...]:
    """The arms on which the rules have decided, each with the decision and its look."""
    arm_status = prepared.arm_status
    return tuple(
        ArmFate(arm=arm, fate=Decision(fate).name.lower(), look=look)
        for arm, fate, look in zip(
            prepared.design.arms,
            arm_status.decision[:, 0],
            arm_status.decided_at[:, 0],
            strict=True,
        )
        if fate
    )


def first_claims(prepared: ReplayedTrial, runner: Runner) -> Floats | None:
    """In null trials of the whole plan, the first look to make a claim, as in `Declared`."""
    spec, simulator, cohort = prepared.design.monitoring, prepared.simulator, prepared.cohort
    if (
        spec is None
        or spec.superiority is None
        or (prepared.endpoint.timed and not prepared.pooled)
    ):
        return None
    if not (prepared.trial.final and len(prepared.trial) == prepared.design.planned_size):
        future = Future(prepared, spec)
        simulator, cohort = future.simulator, future.cohort
    simulator = simulator.keeping({"looks": Declared()})
    null = prepared.model(prepared.pooled, cohort)
    job = Job(simulator, null, first_replicates(prepared), (Stream.WHOLE_PLAN,))
    looks = runner.run(job)["looks"]
    first = np.where(looks == 0, np.inf, np.abs(looks)).argmin(axis=0)
    return np.asarray(looks[first, np.arange(first.size)])


def type_i_error_of(claims: Floats | None) -> Estimate | None:
    return None if claims is None else chance_of(claims != 0)


def looks_by_rules(
    prepared: ReplayedTrial, seed: int, tests: Sequence[TestRow], claims: Floats | None
) -> tuple[Look, ...]:
    """Every look taken; then, if the trial goes on and is not at one, the present.

    An arm's standing at the look where it left has the p-value of its primary test, from `tests`.
    """
    design, schedule, arm_status = prepared.design, prepared.schedule, prepared.arm_status
    assert design.monitoring is not None
    by_look = standings_of(prepared)
    steps = {look: step for step in schedule.steps for look in step.looks}
    if any(step.block.t == len(schedule.blocks) for step in steps.values()):
        by_look.pop(None, None)
    looks: list[Look] = []
    for due, (standings, totals) in by_look.items():
        fields = _place(prepared, steps[due] if due else schedule.steps[-1], totals)
        number = due.number if due else max((look.number for look in steps), default=0) + 1
        fields |= {"number": number, "seed": seed, "replicates": prepared.replicates}
        fields |= _bounds(design.monitoring, due, number, claims)
        leaving = (arm_status.left_at[design.has_control :, 0] == number).tolist()
        judged = [
            judged_by_test(s, t) if left else s
            for s, t, left in zip(standings, tests, leaving, strict=True)
        ]
        if fields["final"] and not is_final(design, prepared.trial):
            fields["as_interim"] = look_of(design, fields | {"final": False}, standings)
        looks.append(look_of(design, fields, judged))
    return tuple(looks)


def _place(prepared: ReplayedTrial, step: Step, totals: Floats) -> dict[str, Any]:
    design, trial, patients = prepared.design, prepared.trial, step.block.enrolled
    seen, is_past = prepared.schedule.known_at_step(step)[:patients], patients < len(trial)
    known, events = int(seen.sum()), None if events_of(design, trial) is None else totals[0]
    moment = (
        step.time + trial.enrolled.min() if is_past and trial.enrolled is not None else trial.as_of
    )
    return {
        "origin": "recomputed" if is_past else "present",
        "as_of": None if moment is None else trial.spell(moment),
        "patients": patients,
        "known": known,
        "events": events,
        "information": information_of(design, known, events),
        "pending_rows": (np.flatnonzero(~seen) + 1).tolist(),
        "pooled": prepared.pooled,
    }


def _bounds(
    spec: MonitoringSpec, due: DueLook | None, number: int, claims: Floats | None
) -> dict[str, Any]:
    """The thresholds, and what they spend: under thresholds, that is all that the plan allows."""
    thresholds = spec.thresholds_at(number, is_last=due.is_last) if due else {}
    first = np.zeros(1) if claims is None else claims
    alpha = float((np.abs(first) == number).mean()) if due else 0.0
    spent = float(((first != 0) & (np.abs(first) < number)).mean()) + alpha
    upper = None
    if (value := thresholds.get("superiority")) is not None:
        upper = Boundary(value=value, interval=(value, value), alpha=(first == number).mean())
    return {
        "final": bool(due and due.is_last),
        "thresholds": thresholds,
        "upper": upper,
        "lower": None,
        "alpha": alpha,
        "cumulative_alpha": spent,
        "alpha_allowed": spent,
    }
