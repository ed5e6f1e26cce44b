"""Where thresholds and margins contradict each other, or can never be met."""

import math
from collections.abc import Iterator

from aptrial.design import Design
from aptrial.design.faults import Fault
from aptrial.design.keys import setting
from aptrial.design.monitoring import MonitoringSpec, PredictiveFutility
from aptrial.endpoints import endpoint_of
from aptrial.rules import rule_of
from aptrial.words.numbers import counted

_INVOLVES = ("arms", "monitoring.looks", "monitoring.compare", "monitoring.spending")


def stopping_faults(design: Design) -> Iterator[Fault]:
    if not design.has_control and design.test.sides == 2:
        message = "with no control, there is none for an arm to be worse than. Set it to 1."
        yield Fault("test.sides", message, ("monitoring.compare", "test.primary"))
    if (spec := design.monitoring) is None:
        return
    found = [*_lists_of_thresholds(spec)] or [*_thresholds(design, spec)]
    for key, message in (*found, *_combinations(design, spec)):
        yield Fault(f"monitoring.{key}", message, (*_INVOLVES, "monitoring.superiority"))


def margin_faults(design: Design) -> Iterator[Fault]:
    spec, test = design.monitoring, design.test
    margins = {"test.margin": test.margin}
    margins |= {f"monitoring.{key}": size for key, size in spec.margins.items()} if spec else {}
    for key, margin in margins.items():
        if endpoint_of(design).has_successes and abs(margin) >= 1:
            message = f"a margin of {margin:g} is no difference of two probabilities."
            yield Fault(key, f"{message} Give a fraction, such as 0.05.", ("endpoint.type",))
    if margins.get("monitoring.equivalence", 1) <= 0:
        yield Fault("monitoring.equivalence", "can never be met. Give a margin above 0.")
    if not test.margin:
        return
    if test.sides == 2:
        remedy = f"Set test.sides = 1 and {setting('test.alpha', test.alpha / 2)}."
        yield Fault("test.margin", f"lies on one side, so it is for a one-sided test. {remedy}")
    if test.calibration != "pooled" and rule_of(design).inference == "model":
        message = f'"{test.calibration}" tests for no difference, and not test.margin.'
        yield Fault("test.calibration", f'{message} Use "pooled".')
    if not design.has_control:
        yield Fault("test.margin", "needs a control, and this trial has none. Remove it.")
    if spec and spec.after_superiority == "promote" and test.margin < 0:
        message = '"promote" would make a worse arm the control, as test.margin is below 0.'
        yield Fault("monitoring.after_superiority", f'{message} Use "stop" or "graduate".')


def _lists_of_thresholds(spec: MonitoringSpec) -> Iterator[tuple[str, str]]:
    for key, value in spec.thresholds.items():
        if not isinstance(value, tuple):
            continue
        if not spec.places and len(value) != 2:
            message = "give one threshold, or two: for the interim looks, and for the last."
            yield key, f'with looks = "every-update", {message}'
        elif spec.places and len(value) != len(spec.places):
            given, looks = counted(len(value), "threshold"), counted(len(spec.places), "look")
            yield key, f"it lists {given} for {looks}. Give one for each look, or one for all."
        elif set(value) == {0 if key == "inferiority" else 1}:
            yield key, f"no probability can pass {value[0]:g}, so it is never met. Remove it."


def _thresholds(design: Design, spec: MonitoringSpec) -> Iterator[tuple[str, str]]:
    at_looks = [spec.thresholds_at(number + 1) for number in range(len(spec.places) or 1)]
    at_looks.append(spec.thresholds_at(0, is_last=True))
    alike = 0.5 if design.has_control else 1 / len(design.arms)
    if any(limits.get("superiority", 1) < 0.5 for limits in at_looks):
        yield (
            "superiority",
            "an arm that is more likely not the better would win. Give 0.5 or more.",
        )
    if any(limits.get("inferiority", 0) >= alike for limits in at_looks):
        message = f"would close arms that are as good as any other. Give less than {alike:.3g}."
        yield "inferiority", f"{message} It is a bound on the chance of being better."
    if spec.margins.get("futility", math.inf) <= design.test.margin:
        message = "can never be met, as monitoring.inferiority closes the arm first. Remove one."
        if all(1 - x["futility"] <= x.get("inferiority", 0) for x in at_looks):
            yield "futility", message
    for key in spec.margins:
        if any(limits[key] < 0.5 for limits in at_looks):
            yield key, "the arm closes when the chance is above probability. Give 0.5 or more."
    if isinstance(spec.futility, PredictiveFutility):
        if any(limits["futility"] < 0.5 for limits in at_looks):
            yield (
                "futility",
                "the arm closes when its chance is below predictive. Give 0.5 or less.",
            )
        if endpoint_of(design).timed and not spec.planned_events:
            yield "futility", "predicts from the events to come. Give monitoring.planned_events."


def _combinations(design: Design, spec: MonitoringSpec) -> Iterator[tuple[str, str]]:
    if spec.spending is not None:
        if spec.superiority is not None:
            yield "superiority", "monitoring.spending sets the boundary for benefit too. Keep one."
        if spec.looks == "every-update":
            yield "looks", "monitoring.spending needs a list of looks. List them."
    if spec.after_superiority != "stop":
        if spec.superiority is None:
            yield "after_superiority", "there is no monitoring.superiority. Add it, or remove this."
        elif spec.compare == "all":
            yield "after_superiority", "with no control, the best arm ends the trial. Remove it."
    if spec.compare == "all" and spec.futility:
        yield (
            "futility",
            "needs a control, and this trial has none. Use inferiority or equivalence.",
        )
    if design.test.sides == 2 and spec.after_superiority == "promote":
        message = "leaves no fixed control for an arm to be worse than. Set test.sides = 1."
        yield "after_superiority", message
    non_binding = spec.futility and not spec.futility.binding
    if non_binding and design.test.sides == 2 and design.is_stage_wise:
        message = "is not binding, so no p-value for harm would hold."
        yield "futility", f"{message} Set test.sides = 1 and halve alpha, or make it binding."
    if spec.held and design.stopping and len(spec.held) >= len(spec.places):
        yield "held", "thresholds belong to the planned looks. List no more than the interim ones."
