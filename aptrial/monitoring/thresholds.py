"""The real trial's looks under stopping thresholds, read off its replay."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from aptrial.arrays import Floats
from aptrial.design.monitoring import MonitoringSpec
from aptrial.engine.outputs import Declared
from aptrial.engine.play import replay
from aptrial.engine.runner import Job, Runner
from aptrial.engine.skeleton import DueLook, Step
from aptrial.engine.snapshots import Interim, Output
from aptrial.engine.stopping import contenders, thresholds_of
from aptrial.monitoring.forecasts import chance_of
from aptrial.monitoring.looks import by_test, look_of
from aptrial.monitoring.projection import Future
from aptrial.monitoring.schedule import events_of, information_of, is_final
from aptrial.preparation.prepared import PreparedTrial
from aptrial.preparation.replayed import ReplayedTrial, Stream
from aptrial.result.monitoring import ArmFate, Boundary, Estimate, Look, Standing
from aptrial.result.tests import TestRow
from aptrial.rules.roster import Fate

_Kept = dict[DueLook | None, tuple[list[Standing], Floats]]


@dataclass(frozen=True, eq=False)
class _Standings(Output):
    """Keeps each arm's standing and the pooled totals, by look; those of the present under None."""

    kept: _Kept = field(default_factory=dict)

    def look(self, record: list[Any], interim: Interim) -> None:
        if not interim.roster.running[0]:
            return
        assert interim.design.stopping is not None
        arms, stated = contenders(interim), interim.design.stopping.thresholds
        thresholds = thresholds_of(interim.design).items()
        chances = {name: each.statistic(interim, arms)[:, 0].tolist() for name, each in thresholds}
        standings = [
            Standing(
                statistic=chances["superiority"][k] if is_in else None,
                chances={name: chances[name][k] for name in stated if is_in},
            )
            for k, is_in in enumerate(arms[:, 0])
        ]
        self.kept[interim.look] = standings[interim.tested], interim.totals.sum(axis=(1, 2))

    def result(self, record: list[Any], end: Interim) -> Floats:
        self.look(record, end)
        return end.assigned


def standings_of(course: ReplayedTrial) -> _Kept:
    standings = _Standings()
    replay(course.experiment.keeping({"": standings}), course.trial)
    return standings.kept


def fates_of(course: PreparedTrial) -> tuple[ArmFate, ...]:
    roster = course.roster
    return tuple(
        ArmFate(arm=arm, fate=Fate(fate).name.lower(), look=look)
        for arm, fate, look in zip(
            course.design.arms, roster.fate[:, 0], roster.fate_at[:, 0], strict=True
        )
        if fate
    )


def first_claims(case: ReplayedTrial, runner: Runner) -> Floats | None:
    """In null trials of the whole plan, the first look to make a claim, as in `Declared`."""
    spec, experiment, cohort = case.design.monitoring, case.experiment, case.cohort
    if spec is None or spec.superiority is None or (case.endpoint.timed and not case.pooled):
        return None
    if not (case.trial.final and len(case.trial) == case.design.planned_size):
        future = Future(case, spec)
        experiment, cohort = future.experiment, future.cohort
    experiment, null = experiment.keeping({"looks": Declared()}), case.model(case.pooled, cohort)
    looks = runner.run(Job(experiment, null, case.replicates, (Stream.WHOLE_PLAN,)))["looks"]
    first = np.where(looks == 0, np.inf, np.abs(looks)).argmin(axis=0)
    return np.asarray(looks[first, np.arange(first.size)])


def error_of(claims: Floats | None) -> Estimate | None:
    return None if claims is None else chance_of(claims != 0)


def looks_by_rules(
    case: ReplayedTrial, seed: int, tests: Sequence[TestRow], claims: Floats | None
) -> tuple[Look, ...]:
    """Every look taken; then, if the trial goes on and is not at one, the present.

    An arm's standing at the look where it left has the p-value of its primary test, from `tests`.
    """
    design, skeleton, roster = case.design, case.skeleton, case.roster
    assert design.monitoring is not None
    by_look = standings_of(case)
    steps = {look: step for step in skeleton.steps for look in step.looks}
    if any(step.block.t == len(skeleton.blocks) for step in steps.values()):
        by_look.pop(None, None)
    looks: list[Look] = []
    for due, (standings, totals) in by_look.items():
        fields = _place(case, steps[due] if due else skeleton.steps[-1], totals)
        number = due.number if due else max((look.number for look in steps), default=0) + 1
        fields |= {"number": number, "seed": seed, "replicates": case.replicates}
        fields |= _bounds(design.monitoring, due, number, claims)
        leaving = (roster.left_at[design.has_control :, 0] == number).tolist()
        judged = [
            by_test(s, t) if left else s
            for s, t, left in zip(standings, tests, leaving, strict=True)
        ]
        if fields["final"] and not is_final(design, case.trial):
            fields["as_interim"] = look_of(design, fields | {"final": False}, standings)
        looks.append(look_of(design, fields, judged))
    return tuple(looks)


def _place(case: ReplayedTrial, step: Step, totals: Floats) -> dict[str, Any]:
    design, trial, patients = case.design, case.trial, step.block.enrolled
    seen, is_past = case.skeleton.known_at_step(step)[:patients], patients < len(trial)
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
        "pooled": case.pooled,
    }


def _bounds(
    spec: MonitoringSpec, due: DueLook | None, number: int, claims: Floats | None
) -> dict[str, Any]:
    """The thresholds, and what they spend: under thresholds, that is all that the plan allows."""
    thresholds = spec.thresholds_at(number) if due else {}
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
