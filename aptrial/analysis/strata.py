"""Each stratum's own trajectory, test and effect, which support the combined ones."""

from collections.abc import Iterator, Sequence

import numpy as np

from aptrial.analysis.estimation.effects import effect_with_a_model
from aptrial.analysis.inference.calibrations import supporting_rows
from aptrial.analysis.inference.envelopes import pooled_envelopes
from aptrial.analysis.preparation.replayed import ReplayedTrial
from aptrial.engine.runner import Runner
from aptrial.numerics.pooling import stratum_weights
from aptrial.record import Notice
from aptrial.result.effect import Effect
from aptrial.result.strata import StratumResult
from aptrial.words.text import listed, quoted


def strata_of(prepared: ReplayedTrial, runner: Runner, full: bool) -> tuple[StratumResult, ...]:
    strata, arms = prepared.strata, prepared.design.arms
    sizes = np.array([each.outcomes.patients - each.outcomes.pending for each in strata], float)
    return tuple(
        StratumResult(
            **dict(stratum.outcomes),
            stratum=stratum.trial.strata[position],
            weight=stratum_weights(sizes)[position],
            arms=stratum.arms,
            trajectory=dict(zip(arms, stratum.trajectory.T.tolist(), strict=True)),
        ).model_copy(update=_inference(stratum.primary_alone, runner, full))
        for position, stratum in enumerate(strata)
        if stratum.outcomes.patients
    )


def strata_notices(
    prepared: ReplayedTrial, strata: Sequence[StratumResult], effects: Sequence[Effect]
) -> Iterator[Notice]:
    """Warnings that the arms' totals reverse the effect within strata, or that strata disagree."""
    if len(strata) < 2:
        return
    contrast, control = prepared.endpoint.contrast, prepared.arms[0].estimate
    crude, none = {each.arm: each.estimate for each in prepared.arms}, contrast.reported(0)
    for effect in effects:
        own, common = crude[effect.arm], effect.quoted_estimate
        if own is None or control is None or common is None:
            continue
        if (own - control) * (common - none) < 0:
            yield Notice(
                code="strata-reverse",
                message=f"Over all patients, {quoted(effect.arm)} and control rank the other way "
                "round than within strata, as the rule gave them different mixes of strata. The "
                "test and the effect compare within strata: do not compare the arms’ totals.",
            )
        sides = _sides_shown(strata, effect.arm, none)
        if all(sides):
            above, below = (listed(map(quoted, side), most=6) for side in sides)
            yield Notice(
                code="strata-disagree",
                message=f"The interval of the {contrast.label} of {quoted(effect.arm)} lies above "
                f"{none:g} in {above}, and below it in {below}. The combined test and the common "
                "effect average over that: read the effects by stratum.",
            )


def _inference(prepared: ReplayedTrial, runner: Runner, full: bool) -> dict[str, object]:
    """A stratum's tests, effects and envelopes, whatever the whole trial's rules decided."""
    if prepared.outcomes.estimate is None:
        return {}
    tests = supporting_rows(prepared, runner)
    compared = (row for row in tests if row.arm != prepared.design.arms[0])
    return {
        "tests": tuple(tests),
        "effects": tuple(
            effect_with_a_model(prepared, runner, row, None, full) for row in compared
        ),
        "envelopes": pooled_envelopes(prepared, runner),
    }


def _sides_shown(
    strata: Sequence[StratumResult], arm: str, none: float
) -> tuple[list[str], list[str]]:
    """The strata whose intervals lie wholly above no effect, and those wholly below."""
    intervals = {
        each.stratum: effect.quoted_interval
        for each in strata
        for effect in each.effects
        if effect.arm == arm
    }
    return (
        [name for name, x in intervals.items() if x and x.low is not None and x.low > none],
        [name for name, x in intervals.items() if x and x.high is not None and x.high < none],
    )
