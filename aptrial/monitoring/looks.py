"""Taking one look: its boundaries, and whether each arm crosses them."""

from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import numpy as np

from aptrial.arrays import Floats
from aptrial.design import Design
from aptrial.engine.runner import Runner
from aptrial.monitoring.boundaries import SequentialNull, above, below, spent
from aptrial.monitoring.schedule import events_of, information_of, is_final, moment_of
from aptrial.monitoring.spending import alpha_allowed
from aptrial.monitoring.stages import Player, present_stage, stage_of
from aptrial.preparation.case import case_of
from aptrial.preparation.course import Course
from aptrial.result.monitoring import Boundary, Look, Standing
from aptrial.result.tests import TestRow
from aptrial.trial import Trial


def take_look(
    player: Player, earlier: Sequence[Look], tests: Sequence[TestRow] = (), *, final: bool = False
) -> Look:
    """The next look, at the player's trial. The earlier boundaries stay as they were.

    A trial with no plan has one look, with all of alpha. That look is its primary `tests`, under
    whatever calibration, so nothing is simulated twice.
    """
    case, design = player.case, player.case.design
    fields = _unbounded(design, case.trial, earlier, final)
    fields |= {"pooled": case.pooled, "seed": player.runner.seed, "replicates": case.replicates}
    if not case.replayable:
        # Before the end the primary tests are e-values, which decide at any look.
        judged = [by_test(Standing(statistic=test.statistic), test) for test in tests]
        return look_of(design, fields, judged)
    statistic = player.statistic
    scores = case.observed[statistic.name]
    standings = [
        Standing(
            statistic=statistic.value(score), log_odds=score if statistic.is_probability else None
        )
        for score in scores.tolist()
    ]
    if fields["final"] and not is_final(design, case.trial):
        fields["as_interim"] = take_look(player, earlier)
    if fields["final"] and design.monitoring is None:
        return look_of(design, fields, [*map(by_test, standings, tests)])
    if any(look.final for look in earlier) or not fields["alpha_allowed"]:
        return look_of(design, fields, standings)
    return _stage_wise(player, earlier, fields, standings)


def look_at(
    design: Design,
    trial: Trial,
    earlier: Sequence[Look],
    runner: Runner,
    replicates: int,
    f: Callable[..., object] | None = None,
) -> Look:
    """Like `take_look`, but a trial with nothing to test yet just spends nothing."""
    course = Course(design, trial)
    estimate = course.outcomes.estimate
    if estimate is not None and len(course.skeleton.blocks) >= design.test.t_min:
        return take_look(Player(case_of(design, trial, replicates, f), runner, f), earlier)
    fields = _unbounded(design, trial, earlier, False)
    fields |= {"pooled": estimate, "seed": runner.seed, "replicates": replicates}
    return look_of(design, fields, [Standing(statistic=None)] * (len(design.arms) - 1))


def settling(looks: Sequence[Look], row: int) -> tuple[Look, Standing] | None:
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


def _unbounded(
    design: Design, trial: Trial, earlier: Sequence[Look], final: bool
) -> dict[str, Any]:
    """The fields of a look that has, so far, no boundary."""
    known, events = int(trial.known.sum()), events_of(design, trial)
    information, moment = information_of(design, known, events), moment_of(design, trial)
    over = any(look.final for look in earlier)
    final = final or over or is_final(design, trial)
    return spent(earlier[-1].cumulative_alpha if earlier else 0.0) | {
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


def by_test(standing: Standing, test: TestRow) -> Standing:
    found = {
        "crossed": test.direction if test.decides else None,
        "borderline": test.borderline,
        "p_value": test.deciding_p,
        "mc_se": test.deciding_mc_se,
    }
    return standing.model_copy(update=found)


def _stage_wise(
    player: Player, earlier: Sequence[Look], fields: dict[str, Any], standings: Sequence[Standing]
) -> Look:
    case, spec = player.case, player.case.design.test
    bounded = [look for look in earlier if look.alpha]
    stages = [*(stage_of(case, look) for look in bounded), present_stage(case)]

    @cache
    def null(calibration: str) -> SequentialNull:
        return SequentialNull(bounded, player.null_scores(stages, calibration), spec.sides)

    # While all outcomes are alike, only the luck of the assignments could cross a boundary.
    allowed = fields["alpha_allowed"] * (fields["final"] or case.endpoint.varies(case.outcomes))
    scores = case.observed[player.statistic.name]
    fields = fields | null(spec.calibration).boundaries(player.statistic, allowed, scores)
    judged = []
    for row, standing in enumerate(standings):
        found = _against(fields["upper"], fields["lower"], standing, scores[row])
        if (found["crossed"] or fields["final"]) and not settling(earlier, row):
            p = null(spec.calibration).p_value(scores[row])
            found |= {"p_value": p.value, "mc_se": p.mc_se}
            if found["crossed"] and not spec.margin:
                found["rerandomization_p_value"] = (
                    null("rerandomization").p_value(scores[row]).value
                )
        judged.append(standing.model_copy(update=found))
    return look_of(case.design, fields, judged)


def _against(
    upper: Boundary | None, lower: Boundary | None, standing: Standing, score: Floats
) -> dict[str, Any]:
    assert standing.statistic is not None
    intervals = (boundary.interval for boundary in (upper, lower) if boundary)
    return {
        "crossed": "better" if above(upper, score) else "worse" if below(lower, score) else None,
        "borderline": any(
            low < high and low <= standing.statistic <= high for low, high in intervals
        ),
    }


def look_of(design: Design, fields: dict[str, Any], standings: Sequence[Standing]) -> Look:
    def extremity(standing: Standing) -> tuple[bool, float]:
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
    if is_only_look or boundary is None or boundary.nominal_level is None:
        return design.test.alpha
    return boundary.nominal_level
