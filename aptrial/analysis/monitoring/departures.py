"""Where the real trial did not do what its stopping rules say, and what follows for the p-value."""

import math
from collections.abc import Iterator, Sequence
from datetime import date

import numpy as np

from aptrial.analysis.monitoring.previous import Previous
from aptrial.analysis.monitoring.thresholds import fates_of, standings_of
from aptrial.analysis.preparation.prepared import PreparedTrial
from aptrial.analysis.preparation.replayed import ReplayedTrial
from aptrial.design.keys import setting
from aptrial.record import Notice
from aptrial.result.monitoring import Estimate, Look
from aptrial.words.numbers import counted, percent
from aptrial.words.text import listed, quoted

# In Monte Carlo errors.
_CLEARLY = 3
_NOT_BINDING = " If the protocol lets futility be overruled, add binding = false to that rule."


def departure_notices(prepared: PreparedTrial) -> Iterator[Notice]:
    """Warnings that the trial departed from its stopping rules. They need no simulation."""
    if not (isinstance(prepared, ReplayedTrial) and prepared.simulator.stopping.criteria):
        return
    yield from _late_patients(prepared)
    yield from _overrun(prepared)
    yield from _futility_advice(prepared)
    yield from _moved_looks(prepared)
    yield from _doubtful_settings(prepared)


def rule_notices(
    prepared: ReplayedTrial, looks: Sequence[Look], error: Estimate | None
) -> Iterator[Notice]:
    """Warnings that the thresholds spend more than alpha, or that the last look is in doubt."""
    design, look = prepared.design, looks[-1]
    if error and error.value > design.alpha_of_thresholds + _CLEARLY * error.mc_se:
        yield Notice(
            code="thresholds-exceed-alpha",
            message=f"Under the pooled null the thresholds declare an arm {design.declarations} in "
            f"{percent(error.value)} of trials, more than alpha allows. So an arm can be superior "
            "by the rules and yet not significant. The p-value allows for this.",
        )
    if look.as_interim is not None:
        yield Notice(
            code="ended-early",
            message=f"The trial was declared over at {percent(look.information)} of the planned "
            "information, though no rule had ended it. The p-value holds only if that decision "
            "ignored the comparison of the arms.",
        )
    elif look.patients >= design.planned_size and prepared.arm_status.running[0]:
        yield Notice(
            code="not-final",
            message="Enrolment is complete, but outcomes are still to come, so the last look is "
            "not taken. If this is the final analysis, pass --final.",
        )


def changed_fate_notices(prepared: PreparedTrial, previous: Previous) -> Iterator[Notice]:
    """Warnings about arms whose fate is no longer what the previous result had.

    Every look is taken afresh, so corrections or a later block can undo what one found.
    """
    assert previous.monitoring is not None
    now = {each.arm: (each.fate, each.look) for each in fates_of(prepared)}
    for then in previous.monitoring.fates:
        k = previous.design.arms.index(then.arm)
        arm, arm_status = prepared.design.arms[k], prepared.arm_status
        displaced = (
            then.fate == "superior"
            and arm_status.won[k, 0]
            and arm_status.left_at[k, 0] == then.look
        )
        if now.get(arm) != (then.fate, then.look) and not displaced:
            yield Notice(
                code="fate-changed",
                message=f"In --previous, {quoted(arm)} was {then.fate} at look {then.look}, and on "
                "today's data it was not. Rows have changed, or that look is now taken as a later "
                "block opens. Check that the replay is of the trial as it was run.",
            )


def _late_patients(prepared: ReplayedTrial) -> Iterator[Notice]:
    schedule, design = prepared.schedule, prepared.design
    by_the_rules = slice(prepared.patients_by_the_rules)
    for each in fates_of(prepared):
        step = schedule.step_of(each.look)
        assert step is not None
        k, since = design.arms.index(each.arm), np.arange(schedule.patients) >= step.block.enrolled
        late = int(((prepared.trial.arm == k) & since)[by_the_rules].sum())
        if late and prepared.arm_status.closed[k, 0]:
            hint = _NOT_BINDING if each.fate == "futile" else ""
            yield Notice(
                code="rule-departure",
                message=f"The rules closed {quoted(each.arm)} as {each.fate} at look {each.look}, "
                f"but it was given {counted(late, 'more patient')}. Null trials follow the rules, "
                f"so the p-values are for a design that was not run, and nothing is claimed.{hint}",
            )


def _overrun(prepared: ReplayedTrial) -> Iterator[Notice]:
    if extra := len(prepared.trial) - prepared.patients_by_the_rules:
        look = int(prepared.arm_status.ended_at[0])
        futile = any((each.fate, each.look) == ("futile", look) for each in fates_of(prepared))
        hint = _NOT_BINDING if futile else ""
        yield Notice(
            code="overrun",
            message=f"The rules ended the trial at look {look}, but it enrolled "
            f"{counted(extra, 'more patient')}. The p-values rest on the data up to that look, and "
            f"nothing later can change them. The plain estimates use all the data.{hint}",
        )


def _futility_advice(prepared: ReplayedTrial) -> Iterator[Notice]:
    """A warning of the latest look at which each arm met a non-binding rule for futility."""
    spec = prepared.design.monitoring
    fated_at = {each.arm: each.look for each in fates_of(prepared)}
    if not (spec and spec.futility) or spec.futility.binding:
        return
    latest = {
        arm: look.number
        for look, (standings, _) in standings_of(prepared).items()
        for arm, standing in zip(prepared.design.tested_arms, standings, strict=True)
        if look and look.number < fated_at.get(arm, math.inf)
        if standing.chances.get("futility", 0)
        > spec.thresholds_at(look.number, is_last=look.is_last)["futility"]
    }
    hint = " If the trial has stopped, pass --final." if prepared.arm_status.running[0] else ""
    for arm, number in latest.items():
        yield Notice(
            code="futility-advised",
            message=f"At look {number}, {quoted(arm)} met the rule for futility, which is not "
            f"binding. The p-value holds whether the arm closes or goes on.{hint}",
        )


def _moved_looks(prepared: ReplayedTrial) -> Iterator[Notice]:
    """A warning of the first look that was not taken at exactly its planned size.

    Where looks count outcomes that are delayed, nobody expects that, and none is given.
    """
    schedule, spec, trial = prepared.schedule, prepared.design.monitoring, prepared.trial
    assert spec is not None
    by_patients = spec.looks_count == "patients"
    waits = schedule.holds_outcomes_back or schedule.delay is not None or schedule.accruing
    if waits and not by_patients:
        return
    noun = "patient" if by_patients else "outcome"
    held, ended_at = spec.held or (), prepared.arm_status.ended_at[0] or math.inf
    for number, size in enumerate((*held, *spec.places[len(held) : -1]), start=1):
        if isinstance(size, date) or size > len(trial) or number > ended_at:
            return
        step = schedule.step_of(number)
        at = step or schedule.steps[-1]
        found = at.block.enrolled if by_patients else schedule.known_by_step[at.index]
        if found != size:
            by_enrolment = at.block.enrolled == size and not by_patients
            remedy = (
                "If looks count patients enrolled, set "
                f"{setting('monitoring.looks_count', 'patients')}."
                if by_enrolment
                else "If it was held at another time, correct the blocks or state monitoring.held."
            )
            yield Notice(
                code="look-moved",
                message=f"Look {number} is planned at {counted(size, noun)}, but "
                f"{'is taken on' if step else 'is not taken on the present'} {found:,}. A look "
                f"waits for the first block that opens with enough {noun}s. {remedy}",
            )
            return


def _doubtful_settings(prepared: ReplayedTrial) -> Iterator[Notice]:
    schedule, spec = prepared.schedule, prepared.design.monitoring
    assert spec is not None
    by_size = spec.places and not isinstance(spec.places[0], date)
    shared = [x.looks for x in schedule.steps if len(x.looks) > 1 and not x.looks[-1].is_last]
    if shared and by_size:
        yield Notice(
            code="looks-coincide",
            message=f"Looks {listed(str(look.number) for look in shared[0])} fall due as the same "
            "block opens, so they read the same data. Check monitoring.looks against the blocks.",
        )
    margins = spec.margins.values()
    if (
        schedule.looks
        and prepared.endpoint.contrast.is_ratio
        and (wide := max(margins, default=0)) > math.log(2)
    ):
        yield Notice(
            code="margin-doubtful",
            message=f"A margin is the logarithm of a hazard ratio, so {wide:g} stands for a ratio "
            f"of {math.exp(wide):.3g}. For a ratio of {wide:g}, give {abs(math.log(wide)):.3g}.",
        )
