"""Warnings about tests that rest on the logged probabilities."""

from collections.abc import Iterator, Sequence

import numpy as np

from aptrial.analysis.preparation.prepared import PreparedTrial
from aptrial.design import Design
from aptrial.design.keys import mention
from aptrial.record import Notice
from aptrial.result.logged import Logged, LoggedComparison, Stopping
from aptrial.words.text import listed, quoted

_LOW_EFFECTIVE_SHARE = 0.3
"""An effective sample size below this share of the patients is worth a warning."""
_COARSE = 0.2
"""A rounding error of this share of the probability. The notice needs a tenth of the patients."""


def unused_adjustment_notices(design: Design) -> Iterator[Notice]:
    if design.test.adjust_for and all(spec.role != "primary" for spec in design.analysis):
        yield Notice(
            code="setting-unused",
            message="test.adjust_for reaches the effect, but no test uses it. For an adjusted "
            'test to decide, add an [[analysis]] with role = "primary".',
        )


def log_notices(prepared: PreparedTrial, logged: Logged) -> Iterator[Notice]:
    comparisons = logged.comparisons
    for reason in dict.fromkeys(each.why_e_value for each in comparisons):
        arms = _names([each for each in comparisons if each.why_e_value == reason])
        if reason and (message := _why_e_value(prepared, reason, arms)):
            yield Notice(code="e-value-decides", message=message)
    if apart := [each for each in comparisons if each.on_arm in (0, each.patients)]:
        yield Notice(
            code="no-comparison",
            message=f"For {_names(apart)}, the patients who could have had either the arm or "
            "control, and whose outcomes are known, do not include both. Nothing is compared.",
        )
    if rough := [x for x in comparisons if x.rough and not x.why_e_value and x not in apart]:
        yield Notice(
            code="rough-approximation",
            message=f"For {_names(rough)}, the sample is too small or the probabilities too "
            "extreme for the score test’s normal approximation: the effective sample size is "
            f"{listed((f'{each.effective_size:,.0f}' for each in rough), most=6)}. The p-value "
            "and the interval are rough. The e-value needs no approximation.",
        )
    yield from _power_notices(prepared, [each for each in comparisons if each not in apart])
    yield from _rounding_notices(prepared)


def _power_notices(
    prepared: PreparedTrial, comparisons: Sequence[LoggedComparison]
) -> Iterator[Notice]:
    weak = [
        each for each in comparisons if each.effective_size < _LOW_EFFECTIVE_SHARE * each.patients
    ]
    if weak and prepared.trial.assigned is None:
        yield Notice(
            code="low-power",
            message=f"For {_names(weak)}, the probabilities were so extreme that the score test "
            "and its interval have little power. A second estimate is given that is more precise, "
            "but is right only if outcomes did not drift.",
        )


def _names(comparisons: Sequence[LoggedComparison]) -> str:
    return listed((quoted(each.arm) for each in comparisons), most=6)


def _why_e_value(prepared: PreparedTrial, reason: Stopping, arms: str) -> str | None:
    """Why the e-value decides, as a warning. None where the design itself asked for it."""
    design, trial = prepared.design, prepared.trial
    so = "So the e-value decides, which is valid under any stopping but has less power."
    if reason == "size-assumed":
        return (
            f"Nothing shows that the trial’s size was fixed in advance. {so} If it was, state "
            f"{mention('planned_size')}."
        )
    if reason == "running" and trial.as_of is None:
        return (
            f"The trial has {len(trial):,} of its {design.planned_size:,} patients. {so} If it "
            "has ended for a reason other than its results, set conduct.stopped_on_results = "
            "false, and the score test decides. If it stopped on its results, set that to true."
        )
    if reason == "closed":
        return (
            f"The comparison of {arms} with control ended before the trial did, perhaps on its "
            f"results. {so} If the trial has ended, and results had no say, set "
            "conduct.stopped_on_results = false."
        )
    return None


def _rounding_notices(prepared: PreparedTrial) -> Iterator[Notice]:
    trial = prepared.trial
    if trial.logged is None or trial.logged_rounding is None:
        return
    coarse = np.zeros(len(trial), dtype=bool)
    for values, errors in zip(trial.logged.T, trial.logged_rounding.T, strict=True):
        coarse |= (values > 0) & (errors > _COARSE * values)
    if coarse.mean() > 0.1:
        yield Notice(
            code="coarse-log",
            message=f"For {coarse.mean():.0%} of the patients, a probability has so few digits "
            f"that rounding could have changed it by over {_COARSE:.0%}. The tests take it as "
            "exact. If it was rounded, export more digits.",
        )
