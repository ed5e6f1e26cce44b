"""The verdict on each experimental arm. Every trial comes to it this way, with one look or many."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from aptrial.conclusion.ending import end_is_assumed, has_run_its_course
from aptrial.design.model import E_VALUE, LOGGED, SCORE
from aptrial.estimation.common_effect import comparison_of
from aptrial.monitoring.looks import settling
from aptrial.monitoring.monitor import strongest
from aptrial.monitoring.schedule import events_of
from aptrial.preparation.case import Case
from aptrial.preparation.pairing import pairing_of
from aptrial.record import Notice
from aptrial.result.checks import Checks
from aptrial.result.data import ArmOutcomes
from aptrial.result.effect import Effect
from aptrial.result.monitoring import Look, Monitoring
from aptrial.result.stress import Challenge
from aptrial.result.tests import TestRow
from aptrial.result.verdict import Decision, Doubt, Verdict, Withheld
from aptrial.rules.roster import Fate
from aptrial.testing.score import score_z
from aptrial.words.numbers import plain_p


@dataclass(frozen=True)
class Grounds:
    """All that the verdicts rest on."""

    case: Case
    looks: Sequence[Look]
    tests: Sequence[TestRow]
    arms: Sequence[ArmOutcomes]
    checks: Checks
    challenges: Sequence[Challenge]
    effects: Sequence[Effect]
    size_assumed: bool

    @property
    def ended(self) -> bool:
        return any(look.final for look in self.looks) or not self.case.course.roster.running[0]

    def row(self, arm: str, calibration: str, name: str | None = None) -> TestRow:
        """By default the arm's primary statistic, on today's data taken as a single look."""
        name = name or next(row.name for row in self.tests if row.primary and row.arm == arm)
        key = name, arm, calibration
        return next(row for row in self.tests if (row.name, row.arm, row.calibration) == key)


def verdicts_of(grounds: Grounds) -> tuple[Verdict, ...]:
    return tuple(_verdict(grounds, row) for row in range(len(grounds.case.design.tested_arms)))


def agreeing_with(verdicts: Sequence[Verdict], monitoring: Monitoring) -> Monitoring:
    """A crossing whose claim is withheld decides nothing, and gives way to one that stands."""
    claims = {each.arm: row for row, each in enumerate(verdicts) if each.claims}
    if monitoring.arm in claims:
        return monitoring
    if not claims:
        decision = "not-rejected" if monitoring.ended else "not-crossed"
        return monitoring.model_copy(update={"decision": decision})
    return monitoring.model_copy(update=strongest(claims, monitoring.looks, monitoring.ended))


def verdict_notices(grounds: Grounds, verdicts: Sequence[Verdict]) -> Iterator[Notice]:
    """The design check and a lack of variation have warnings of their own, claim or no claim."""
    design = grounds.case.design
    if verdicts[0].decision == "nominal":
        yield Notice(
            code="nominal",
            message="The trial is still running and has no monitoring plan. Its p-values are "
            "nominal: they do not allow for repeated looks, and decide nothing.",
        )
    if grounds.size_assumed:
        yield Notice(
            code="size-assumed",
            message=f"planned_size is not stated, so the trial is taken to have been planned for "
            f"exactly these {design.planned_size:,} patients. If its results had a say in when it "
            "stopped, the p-value is too small. State planned_size, and any [monitoring].",
        )
    for verdict in verdicts:
        primary = grounds.row(verdict.arm, design.test.calibration)
        if primary.decides and _against_outcomes(grounds, primary):
            yield Notice(
                code="against-outcomes",
                message=f"By the primary {primary.name} test, “{primary.arm}” is "
                f"{primary.direction} than control, but its outcomes do not point that way. The "
                "statistic reflects something else, such as the rule, the prior or the other arms.",
            )
        if _sds_differ_by_design(grounds.case):
            p = plain_p(grounds.row(verdict.arm, "pooled").deciding_p, design.test.alpha)
            yield Notice(
                code="unequal-sds",
                message="The stated SDs differ, and that alone can make the primary test reject: "
                f"its null is that the arms are alike in every way. For equal means on "
                f"“{verdict.arm}” and control, the pooled calibration gives p = {p}.",
            )


def _verdict(grounds: Grounds, row: int) -> Verdict:
    design = grounds.case.design
    primary = grounds.row(design.tested_arms[row], design.test.calibration)
    look, standing = settling(grounds.looks, row) or (None, None)
    verdict = Verdict(
        arm=primary.arm,
        decision=_without_claim(grounds, primary),
        p_value=primary.deciding_p if design.monitoring is None else standing and standing.p_value,
        direction=(standing and standing.crossed) or primary.direction,
        points_to_harm=_points_to_harm(grounds, primary.arm),
    )
    if look is None or standing is None or not standing.crossed:
        return verdict
    if withheld := _withheld(grounds, primary, look, row):
        return verdict.model_copy(update={"decision": "cannot-reject", "withheld": withheld})
    doubts = tuple(_doubts(grounds, primary, look, row))
    decision = "rejected" if grounds.ended else "crossed"
    return verdict.model_copy(update={"decision": decision, "doubts": doubts})


def _without_claim(grounds: Grounds, primary: TestRow) -> Decision:
    if not grounds.ended:
        unplanned = grounds.case.design.monitoring is None and primary.name != E_VALUE
        return "nominal" if unplanned else "not-crossed"
    return "not-rejected" if primary.can_reject else "cannot-reject"


def _withheld(grounds: Grounds, primary: TestRow, look: Look, row: int) -> Withheld | None:
    """Why a crossing is no evidence about the arm."""
    case = grounds.case
    if grounds.checks.failed:
        return "design-check"
    if not case.endpoint.varies(case.outcomes):
        return "no-variation"
    if _left_for_another_reason(case, primary, look):
        return "left-early"
    if look is not grounds.looks[-1] and not _still_shown(primary, look, row):
        return None  # The rest judge today's data, which no longer bear out the crossing.
    if _against_outcomes(grounds, primary):
        return "against-outcomes"
    if _sds_differ_by_design(case) and not grounds.row(primary.arm, "pooled").decides:
        return "unequal-sds"
    return None


def _doubts(grounds: Grounds, primary: TestRow, look: Look, row: int) -> Iterator[Doubt]:
    if _still_shown(primary, look, row):
        failed = (each for each in grounds.challenges if each.assessment == "undermines")
        yield from (each.name for each in failed if each.arm == primary.arm)
    else:
        yield "later-data"
    if _overrun_disagrees(grounds, primary):
        yield "later-data"
    undecided_as_planned = look.as_interim and not look.as_interim.standings[row].crossed
    if undecided_as_planned and not has_run_its_course(grounds.case.design, grounds.case.trial):
        yield "ended-early"
    if grounds.size_assumed:
        yield "size-assumed"
    if primary.name != E_VALUE and end_is_assumed(grounds.case.design, grounds.case.trial):
        yield "end-assumed"


def _points_to_harm(grounds: Grounds, arm: str) -> bool:
    """The interval on page one shows harm, and the estimate in which drift cancels agrees."""
    case, effect = grounds.case, next((x for x in grounds.effects if x.arm == arm), None)
    if effect is None or not case.design.has_control or grounds.checks.failed:
        return False
    if (interval := effect.quoted_interval) is None:
        return False
    sign, none = case.endpoint.benefit_sign, case.endpoint.contrast.reported(0)
    best_end = interval.high if sign > 0 else interval.low
    regressed = None if effect.regression is None else effect.regression.estimate
    agrees = regressed is None or sign * (regressed - none) < 0
    return best_end is not None and sign * (best_end - none) < 0 and agrees


def _still_shown(primary: TestRow, look: Look, row: int) -> bool:
    return primary.decides and primary.direction == look.standings[row].crossed


def _against_outcomes(grounds: Grounds, primary: TestRow) -> bool:
    """A statistic can be extreme for reasons other than benefit, under any rule."""
    if primary.calibration == LOGGED:
        # The arms' plain estimates are no guide here: they mix early patients with late ones.
        z = grounds.row(primary.arm, LOGGED, SCORE).statistic
        return not (z > 0 if primary.direction == "better" else z < 0)
    design, k = grounds.case.design, grounds.case.design.arms.index(primary.arm)
    if not grounds.case.course.modelled:
        # Nor are they where the rule gave the arms different kinds of patient.
        z = score_z(pairing_of(design, grounds.case.course.as_logged.trial, k))
        return not (z > 0 if primary.direction == "better" else z < 0)
    if gains := _gains_by_regression(grounds, primary.arm):
        return not any(gain > 0 if primary.direction == "better" else gain < 0 for gain in gains)
    if grounds.case.course.strata:
        # An arm can be ahead in every stratum and behind in all, as the arms' mixes differ.
        within = comparison_of(grounds.case, k).observed.estimates
        gain = grounds.case.endpoint.benefit_sign * (within[1] - within[0])
        return not (gain > 0 if primary.direction == "better" else gain < 0).any()
    rivals = grounds.arms[:1] if design.has_control else (*grounds.arms[:k], *grounds.arms[k + 1 :])
    estimates = [each.estimate for each in rivals if each.estimate is not None]
    if (own := grounds.arms[k].estimate) is None or not estimates:
        return True
    endpoint = grounds.case.endpoint
    at_margin = endpoint.contrast.shifted(
        np.array(estimates), endpoint.benefit_sign * design.test.margin
    )
    benefits = endpoint.benefit_sign * (own - at_margin)
    return not (benefits > 0 if primary.direction == "better" else benefits < 0).any()


def _gains_by_regression(grounds: Grounds, arm: str) -> list[float]:
    """The arm's benefit beyond the margin over each comparator, if page one is by regression."""
    design, endpoint = grounds.case.design, grounds.case.endpoint
    contrast, effects = endpoint.contrast, {each.arm: each for each in grounds.effects}
    rivals = design.arms[:1] if design.has_control else [x for x in design.arms if x != arm]
    if not any(effects[x].leading_regression for x in (arm, *rivals) if x in effects):
        return []
    estimates = {design.arms[0]: contrast.reported(0)} | {
        name: math.inf if each.regression.estimate is None else each.regression.estimate
        for name, each in effects.items()
        if each.regression
    }
    if arm not in estimates:
        return []
    against = np.array([estimates[name] for name in rivals if name in estimates])
    at_margin = contrast.shifted(against, endpoint.benefit_sign * design.test.margin)
    return [endpoint.benefit_sign * (estimates[arm] - each) for each in at_margin.tolist()]


def _left_for_another_reason(case: Case, primary: TestRow, look: Look) -> bool:
    """Where null trials seldom last, or seldom end, so long, that alone gives a small p-value.

    Under spending, a boundary can come down to the statistic with which a closed arm left.
    """
    roster, k = case.course.roster, case.design.arms.index(primary.arm)
    skeleton, left_at = case.course.skeleton, int(roster.left_at[k, 0])
    if left_at == roster.final_look:
        return False
    known_then = skeleton.known_by_step[skeleton.step_of_look.get(left_at, skeleton.last_step)]
    if not case.design.is_stage_wise and known_then >= look.known:
        return False
    if primary.direction == "better":
        return not roster.won[k, 0]
    return roster.fate[k, 0] not in (Fate.INFERIOR, Fate.FUTILE)


def _overrun_disagrees(grounds: Grounds, primary: TestRow) -> bool:
    """Outcomes came after the rules had ended the trial, and with them no textbook test rejects."""
    case, last = grounds.case, grounds.looks[-1]
    now = int(case.trial.known.sum()), events_of(case.design, case.trial)
    if not case.design.is_stage_wise or not grounds.ended or (last.known, last.events) == now:
        return False
    textbook = [x for x in grounds.tests if (x.arm, x.calibration) == (primary.arm, "nominal")]
    return bool(textbook) and not any(row.reject for row in textbook)


def _sds_differ_by_design(case: Case) -> bool:
    """If so, the null of a model-free test is false whatever the means are."""
    return case.design.test.is_model_free and len(set(case.design.known_sds)) > 1
