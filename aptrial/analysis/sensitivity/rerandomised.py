"""The challenges to a rule that is only re-randomised. Most are met by its nature."""

from collections.abc import Iterator, Sequence

from aptrial.analysis.preparation.replayed import ReplayedTrial
from aptrial.analysis.sensitivity import signs
from aptrial.analysis.sensitivity.conclusion import Conclusion
from aptrial.analysis.sensitivity.missing import missing_outcomes_challenge
from aptrial.design.model import AP_STATISTICS, SCORE
from aptrial.result.stress import Challenge, MissingOutcomes
from aptrial.result.tests import TestRow


def rerandomised_challenges(
    conclusion: Conclusion[ReplayedTrial], tests: Sequence[TestRow], missing: MissingOutcomes
) -> Iterator[Challenge]:
    prepared, primary, state = conclusion.prepared, conclusion.primary, conclusion.state
    score = next((row for row in tests if (row.name, row.arm) == (SCORE, primary.arm)), None)
    yield state("other-nulls", "not-applicable", "The test estimates no null.")
    if prepared.endpoint.arms > 2:
        follows_others = conclusion.rejects and primary.name in AP_STATISTICS
        sign = signs.worse_arm(prepared, primary) if follows_others else ""
        finding = "Re-randomisation supposes that all arms are alike."
        yield state("partial-nulls", "not-assessed", finding, sign)
    else:
        yield state("exact-inference", "survives", "The primary test holds its level exactly.")
    yield state("time-trends", "survives", "Re-randomisation is valid under any trend.")
    yield state("wrong-model", "survives", "The primary test assumes no distribution.")
    if prepared.design.columns.surrogates:
        yield _surrogate(conclusion, score)
    yield missing_outcomes_challenge(conclusion, score, missing)


def _surrogate(conclusion: Conclusion[ReplayedTrial], score: TestRow | None) -> Challenge:
    """An arm that improves only the surrogate gets more patients too, which can reject the null."""
    if not conclusion.rejects:
        return conclusion.state("surrogate", "not-applicable", "There is no rejection to explain.")
    if score is None:
        finding = "The assignments do not fit the rule, so there is no test of the outcome alone."
        return conclusion.state("surrogate", "not-assessed", finding)
    finding = f"The score test, of the outcome alone, gives p = {conclusion.p(score.deciding_p)}."
    sign = "The allocation followed the surrogate."
    return conclusion.judge("surrogate", score.deciding_p, 0, finding, sign)
