"""The real trial's looks under stopping thresholds, read off its replay."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from aptrial.arrays import Floats
from aptrial.engine.leaving import Declared
from aptrial.engine.measures import Ending, Measure
from aptrial.engine.play import replay
from aptrial.engine.runner import Job, Runner
from aptrial.monitoring.forecasts import chance_of
from aptrial.monitoring.looks import by_test, look_of
from aptrial.monitoring.projection import Future
from aptrial.monitoring.schedule import events_of, information_of, is_final
from aptrial.monitoring.stages import present_stage
from aptrial.preparation.case import Case, Stream
from aptrial.preparation.course import Course
from aptrial.result.monitoring import ArmFate, Boundary, Estimate, Look, Standing
from aptrial.result.tests import TestRow
from aptrial.rules.roster import Fate
from aptrial.rules.stopping import DueLook, Stopping

_Kept = dict[DueLook | None, tuple[list[Standing], Floats]]


@dataclass(frozen=True, eq=False)
class _Minutes(Measure):
    """Keeps each arm's standing and the pooled totals, by look; those of the present under None."""

    stopping: Stopping
    kept: _Kept = field(default_factory=dict)

    def look(self, notes: None, ending: Ending, look: DueLook | None) -> None:
        state, stopping = ending.state, self.stopping
        if not state.roster.running[0]:
            return
        arms, rules = stopping.contenders(state), ("superiority", *stopping.spec.thresholds)
        chances = {rule: stopping.chance(rule, state, arms)[:, 0].tolist() for rule in rules}
        standings = [
            Standing(
                statistic=chances["superiority"][k] if is_in else None,
                chances={rule: chances[rule][k] for rule in rules[1:] if is_in},
            )
            for k, is_in in enumerate(arms[:, 0])
        ]
        self.kept[look] = standings[ending.tested], np.sum(state.evidence.sums(), axis=(1, 2))

    def finish(self, ending: Ending, notes: None) -> Floats:
        self.look(notes, ending, None)
        return ending.state.assigned


def minutes_of(course: Course) -> _Kept:
    assert course.experiment.stopping is not None
    minutes = _Minutes(course.experiment.stopping)
    replay(course.experiment.measuring({"minutes": minutes}), course.trial)
    return minutes.kept


def fates_of(course: Course) -> tuple[ArmFate, ...]:
    roster = course.roster
    return tuple(
        ArmFate(arm=arm, fate=Fate(fate).name.lower(), look=look)
        for arm, fate, look in zip(
            course.design.arms, roster.fate[:, 0], roster.fate_at[:, 0], strict=True
        )
        if fate
    )


def first_claims(case: Case, runner: Runner) -> Floats | None:
    """In null trials of the whole plan, the first look to make a claim, as in `Declared`."""
    spec = case.design.stopping
    if spec is None or spec.superiority is None or (case.endpoint.timed and not case.pooled):
        return None
    whole = case.trial.final and len(case.trial) == case.design.planned_size
    stage = present_stage(case) if whole else Future(case, spec).final().stage
    experiment = replace(case.experiment, skeleton=stage.skeleton, measures={"looks": Declared()})
    null = replace(case.model(case.pooled), censoring=stage.censoring)
    looks = runner.run(Job(experiment, null, case.replicates, (Stream.WHOLE_PLAN,)))["looks"]
    first = np.where(looks == 0, np.inf, np.abs(looks)).argmin(axis=0)
    return np.asarray(looks[first, np.arange(first.size)])


def error_of(claims: Floats | None) -> Estimate | None:
    return None if claims is None else chance_of(claims != 0)


def looks_by_rules(
    case: Case, seed: int, tests: Sequence[TestRow], claims: Floats | None
) -> tuple[Look, ...]:
    """Every look taken; then, if the trial goes on and is not at one, the present.

    An arm's standing at the look where it left has the p-value of its primary test, from `tests`.
    """
    design, skeleton, roster = case.design, case.experiment.skeleton, case.course.roster
    assert case.experiment.stopping is not None
    minutes = minutes_of(case.course)
    steps = {look: step for step, due in skeleton.looks.items() for look in due}
    if max(steps.values(), default=0) >= len(skeleton.blocks):
        minutes.pop(None, None)
    looks: list[Look] = []
    for due, (standings, totals) in minutes.items():
        fields = _place(case, steps[due] if due else skeleton.last_step, totals)
        number = due.number if due else max((look.number for look in steps), default=0) + 1
        fields |= {"number": number, "seed": seed, "replicates": case.replicates}
        fields |= _bounds(case.experiment.stopping, due, number, claims)
        leaving = (roster.left_at[design.has_control :, 0] == number).tolist()
        judged = [
            by_test(s, t) if left else s
            for s, t, left in zip(standings, tests, leaving, strict=True)
        ]
        if fields["final"] and not is_final(design, case.trial):
            fields["as_interim"] = look_of(design, fields | {"final": False}, standings)
        looks.append(look_of(design, fields, judged))
    return tuple(looks)


def _place(case: Case, step: int, totals: Floats) -> dict[str, Any]:
    design, trial, skeleton = case.design, case.trial, case.experiment.skeleton
    patients = skeleton.blocks[min(step, len(skeleton.blocks)) - 1].enrolled
    seen = (skeleton.known & (skeleton.known_from <= step))[:patients]
    known, events = int(seen.sum()), None if events_of(design, trial) is None else totals[0]
    moment = trial.as_of
    if trial.enrolled is not None and step < len(skeleton.blocks):
        moment = skeleton.opening_times[step - 1] + trial.enrolled.min()
    return {
        "origin": "recomputed" if step < len(skeleton.blocks) else "present",
        "as_of": None if moment is None else trial.spell(moment),
        "patients": patients,
        "known": known,
        "events": events,
        "information": information_of(design, known, events),
        "pending_rows": (np.flatnonzero(~seen) + 1).tolist(),
        "pooled": case.pooled,
    }


def _bounds(
    stopping: Stopping, due: DueLook | None, number: int, claims: Floats | None
) -> dict[str, Any]:
    """The thresholds, and what they spend: under thresholds, that is all that the plan allows."""
    thresholds = stopping.spec.thresholds_at(number) if due else {}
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
