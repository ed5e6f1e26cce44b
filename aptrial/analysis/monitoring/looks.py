"""Taking one look: its boundaries, and whether each arm crosses them."""

import math
from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np
from scipy import special

from aptrial.analysis.estimation.inversion import LEVEL
from aptrial.analysis.estimation.regression import effect_of, sample_of
from aptrial.analysis.monitoring.boundaries import SequentialNull, Spent, above, below
from aptrial.analysis.monitoring.sequential import SequentialTest
from aptrial.analysis.monitoring.spending import alpha_allowed
from aptrial.analysis.monitoring.timing import events_of, information_of, is_final, moment_of
from aptrial.analysis.preparation.prepared import PreparedTrial
from aptrial.arrays import Floats
from aptrial.design import Design
from aptrial.design.model import E_VALUE, LOGGED
from aptrial.result.monitoring import ArmAtLook, Boundary, Look
from aptrial.result.tests import TestRow
from aptrial.trial import TrialData


def take_look(
    test: SequentialTest,
    earlier: Sequence[Look],
    rows: Sequence[TestRow] = (),
    *,
    final: bool = False,
) -> Look:
    """The next look, at the test's trial. The earlier boundaries stay as they were.

    A trial with no plan has one look, with all of alpha. That look is its primary tests' `rows`,
    under whatever calibration, so nothing is simulated twice. An e-value decides at any look.
    """
    prepared, design = test.prepared, test.prepared.design
    fields = _look_fields(design, prepared.trial, earlier, final)
    fields |= {
        "pooled": prepared.outcomes.estimate,
        "seed": test.runner.seed,
        "replicates": test.replicates,
    }
    if not test.is_testable:
        return look_of(design, fields, [ArmAtLook(statistic=None)] * len(design.tested_arms))
    statistic, scores, planned = test.statistic, test.scores, design.monitoring is not None
    standings = [
        ArmAtLook(statistic=None)
        if math.isnan(score)
        else ArmAtLook(statistic=statistic.value(score), log_odds=statistic.log_odds(score))
        for score in scores.tolist()
    ]
    if planned and design.has_control:
        standings = [_with_effect(prepared, k, each) for k, each in enumerate(standings, 1)]
    if fields["final"] and not is_final(design, prepared.trial):
        fields["as_interim"] = take_look(test, earlier, rows)
    if planned and fields["alpha_allowed"] and not any(look.final for look in earlier):
        spent, standings = _against_boundaries(test, scores, earlier, fields, standings)
        fields |= spent._asdict()
    for arm, row in enumerate(rows):
        is_anytime = row.name == E_VALUE
        if (is_anytime or not planned) and (fields["final"] or (is_anytime and row.decides)):
            standings[arm] = judged_by_test(standings[arm], row)
    return look_of(design, fields, standings)


def _with_effect(prepared: PreparedTrial, arm: int, standing: ArmAtLook) -> ArmAtLook:
    """The standing with the arm's effect, by which a report puts boundaries on that scale."""
    found = effect_of(prepared, arm, sample) if (sample := sample_of(prepared, arm)) else None
    if found is None or not np.isfinite(found).all():
        return standing
    error = (found.high - found.low) / 2 / float(special.ndtri((1 + LEVEL) / 2))
    return standing.model_copy(update={"effect": float(found.value), "effect_se": float(error)})


def settling(looks: Sequence[Look], row: int) -> tuple[Look, ArmAtLook] | None:
    """Where an experimental arm's test was settled: at its first crossing, else the final look."""
    pairs = ((look, look.standings[row]) for look in looks)
    return next(
        (
            (look, arm)
            for look, arm in pairs
            if arm.p_value is not None or arm.crossed or look.final
        ),
        None,
    )


def _look_fields(
    design: Design, trial: TrialData, earlier: Sequence[Look], final: bool
) -> dict[str, Any]:
    """The fields of a look that has, so far, no boundary."""
    known, events = int(trial.known.sum()), events_of(design, trial)
    information, moment = information_of(design, known, events), moment_of(design, trial)
    over = any(look.final for look in earlier)
    final = final or over or is_final(design, trial)
    return Spent(0.0, earlier[-1].cumulative_alpha if earlier else 0.0)._asdict() | {
        "number": len(earlier) + 1,
        "alpha_allowed": alpha_allowed(design, trial, information, final=final),
        "origin": "present",
        "final": final and not over,
        "as_of": None if moment is None else trial.spell(moment),
        "patients": len(trial),
        "known": known,
        "events": events,
        "information": information,
        "pending_rows": (np.flatnonzero(~trial.known) + 1).tolist(),
    }


def judged_by_test(standing: ArmAtLook, test: TestRow) -> ArmAtLook:
    """The standing with the decision and the p-value of a single-look test."""
    found = {
        "crossed": test.direction if test.decides else None,
        "borderline": test.borderline,
        "p_value": test.deciding_p,
        "mc_se": test.deciding_mc_se,
    }
    return standing.model_copy(update=found)


def _against_boundaries(
    test: SequentialTest,
    scores: Floats,
    earlier: Sequence[Look],
    fields: dict[str, Any],
    standings: Sequence[ArmAtLook],
) -> tuple[Spent, list[ArmAtLook]]:
    prepared, spec = test.prepared, test.prepared.design.test
    bounded = [look for look in earlier if look.alpha]

    @cache
    def null(calibration: str) -> SequentialNull:
        return SequentialNull(bounded, test.null_scores(bounded, calibration), spec.sides)

    # While all outcomes are alike, only the luck of the assignments could cross a boundary.
    may_spend = fields["final"] or prepared.endpoint.varies(prepared.outcomes)
    allowed = fields["alpha_allowed"] if may_spend else 0.0
    spent = null(spec.calibration).boundaries(test.statistic, allowed, scores)
    judged = list(standings)
    for row in np.flatnonzero(~np.isnan(scores)).tolist():
        found = _against(spent.upper, spent.lower, standings[row], scores[row])
        if (found["crossed"] or fields["final"]) and not settling(earlier, row):
            p = null(spec.calibration).p_value(scores[row])
            found |= {"p_value": p.value, "mc_se": p.mc_se}
            if found["crossed"] and not spec.margin and spec.calibration != LOGGED:
                found["rerandomization_p_value"] = (
                    null("rerandomization").p_value(scores[row]).value
                )
        judged[row] = standings[row].model_copy(update=found)
    return spent, judged


def _against(
    upper: Boundary | None, lower: Boundary | None, standing: ArmAtLook, score: Floats
) -> dict[str, Any]:
    assert standing.statistic is not None
    intervals = (boundary.interval for boundary in (upper, lower) if boundary)
    return {
        "crossed": "better" if above(upper, score) else "worse" if below(lower, score) else None,
        "borderline": any(
            low < high and low <= standing.statistic <= high for low, high in intervals
        ),
    }


def look_of(design: Design, fields: dict[str, Any], standings: Sequence[ArmAtLook]) -> Look:
    """The `Look` with these fields and standings. Its own statistic is the leading arm's."""

    def extremity(standing: ArmAtLook) -> tuple[bool, float]:
        score = standing.log_odds if standing.log_odds is not None else standing.statistic or 0
        return bool(standing.crossed), abs(score) if design.test.sides == 2 else score

    leading = max(standings, key=extremity)
    return Look(**fields, **dict(leading), arms=tuple(standings) if len(standings) > 1 else ())


def level_to_reach(design: Design, looks: Sequence[Look], row: int, test: TestRow) -> float:
    """What the p-value of today's data, taken as one look, must reach to bear out the decision.

    Under spending that is the nominal level of today's boundary. A crossing that today's data no
    longer repeat was settled on other data, so these are only asked to reach alpha.
    """
    now = looks[-1]
    boundary = now.upper if test.direction == "better" else now.lower
    if settling(looks[:-1], row) and not now.standings[row].crossed:
        boundary = None
    is_only_look = now.final and len(looks) == 1
    if is_only_look or test.name == E_VALUE or boundary is None or boundary.nominal_level is None:
        return design.test.alpha
    return boundary.nominal_level
