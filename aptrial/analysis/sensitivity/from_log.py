"""Sensitivity analyses of a test from logged probabilities. Most are met by its nature."""

from collections.abc import Iterator

import numpy as np

from aptrial.analysis.inference.from_log import LogTests, holm_p_with
from aptrial.analysis.inference.score import redrawn_p
from aptrial.analysis.preparation.pairing import pairing_of
from aptrial.analysis.preparation.prepared import PreparedTrial
from aptrial.analysis.preparation.replayed import Stream
from aptrial.analysis.sensitivity import signs
from aptrial.analysis.sensitivity.conclusion import Conclusion
from aptrial.analysis.sensitivity.missing import missing_outcomes_challenge
from aptrial.design.model import E_VALUE
from aptrial.endpoints.family import AS_OBSERVED
from aptrial.result.stress import Challenge, MissingOutcomes


def challenges_from_log(
    conclusion: Conclusion[PreparedTrial], found: LogTests, missing: MissingOutcomes, seed: int
) -> Iterator[Challenge]:
    yield conclusion.state("other-nulls", "not-applicable", "The test estimates no null.")
    if len(conclusion.design.arms) > 2 and not any(x.doses for x in conclusion.design.analysis):
        finding = "Holm’s adjustment holds whatever the other arms do."
        yield conclusion.state("partial-nulls", "survives", finding)
    yield _exact_inference(conclusion, found, seed)
    yield conclusion.state("time-trends", "survives", "The test is valid under any trend.")
    yield _wrong_model(conclusion, found)
    yield missing_outcomes_challenge(conclusion, found.without_replay(conclusion.primary), missing)


def _exact_inference(
    conclusion: Conclusion[PreparedTrial], found: LogTests, seed: int
) -> Challenge:
    """Where the normal approximation is rough, a rejection must also stand without it.

    The e-value needs none, but has far less power. Redrawing the assignments shows whether the
    approximation is at fault.
    """
    assert found.summary is not None
    prepared, primary = conclusion.prepared, conclusion.primary
    if primary.name == E_VALUE:
        finding = "The e-value needs no approximation."
        return conclusion.state("exact-inference", "not-applicable", finding)
    if primary.replicates:
        return conclusion.state("exact-inference", "survives", "The test needs no approximation.")
    if prepared.design.test.margin:
        finding = "The test of the margin rests on a large-sample interval."
        return conclusion.state("exact-inference", "not-assessed", finding)
    if not next(each.rough for each in found.summary.comparisons if each.arm == primary.arm):
        finding = "The sample is large enough for the normal approximation."
        return conclusion.state("exact-inference", "not-applicable", finding)
    (p,) = (x.deciding_p for x in found.rows if (x.name, x.arm) == (E_VALUE, primary.arm))
    finding, sign = f"The e-value, which needs no approximation, gives p = {conclusion.p(p)}.", ""
    if conclusion.rejects and not conclusion.agrees(p):
        pairing = pairing_of(
            prepared.design, prepared.trial, prepared.design.arms.index(primary.arm)
        )
        rng = np.random.default_rng([seed, Stream.RERANDOMIZATION])
        redrawn = holm_p_with(
            primary, found.rows, redrawn_p(pairing, prepared.design.test.sides, rng).value
        )
        if not conclusion.agrees(redrawn):
            sign = f"Redrawing each assignment gives p = {conclusion.p(redrawn)}."
    return conclusion.judge("exact-inference", p, 0, finding, sign)


def _wrong_model(conclusion: Conclusion[PreparedTrial], found: LogTests) -> Challenge:
    """The null is that no outcome changes, so arms that differ in spread alone can reject it."""
    if not (found.with_own_spreads and conclusion.rejects):
        return conclusion.state("wrong-model", "survives", "The test assumes no distribution.")
    (p,) = (row.deciding_p for row in found.with_own_spreads if row.arm == conclusion.primary.arm)
    finding = f"With each arm’s own SD, the score test gives p = {conclusion.p(p)}."
    misfits = signs.misfits(conclusion.prepared).items()
    sign = next((words for label, words in misfits if label.startswith(AS_OBSERVED)), "")
    return conclusion.judge("wrong-model", p, 0, finding, sign)
