"""The usual challenges, for a rule that is only re-randomised. Most are met by its nature."""

from collections.abc import Iterator, Sequence

from aptrial.challenges.judgement import Conclusion
from aptrial.design.model import SCORE
from aptrial.preparation.case import Case
from aptrial.preparation.timeline import dropped_out
from aptrial.result.stress import Challenge
from aptrial.result.tests import TestRow


def rerandomised_challenges(case: Case, tests: Sequence[TestRow]) -> Iterator[Challenge]:
    for primary in (row for row in tests if row.primary):
        state = Conclusion(case.design, primary).state
        yield state("other-nulls", "not-applicable", "The test estimates no null.")
        if case.endpoint.arms > 2:
            finding = "Re-randomisation supposes that all arms are alike."
            yield state("partial-nulls", "not-assessed", finding)
        else:
            yield state("exact-inference", "survives", "The primary test holds its level exactly.")
        yield state("time-trends", "survives", "Re-randomisation is valid under any trend.")
        yield state("wrong-model", "survives", "The primary test assumes no distribution.")
        if case.design.columns.surrogates:
            yield _surrogate(Conclusion(case.design, primary), tests)
        if case.outcomes.pending or dropped_out(case.design, case.trial).any():
            finding = "The test takes it that being missing is unrelated to the arm."
            yield state("missing-outcomes", "not-assessed", finding)
        else:
            yield state("missing-outcomes", "not-applicable", "No outcome is missing.")


def _surrogate(conclusion: Conclusion, tests: Sequence[TestRow]) -> Challenge:
    """An arm that improves only the surrogate gets more patients too, which can reject the null."""
    primary = conclusion.primary
    if not primary.decides:
        return conclusion.state("surrogate", "not-applicable", "There is no rejection to explain.")
    score = next((row for row in tests if (row.name, row.arm) == (SCORE, primary.arm)), None)
    if score is None:
        finding = "The assignments do not fit the rule, so there is no test of the outcome alone."
        return conclusion.state("surrogate", "not-assessed", finding)
    finding = f"The score test, of the outcome alone, gives p = {conclusion.p(score.deciding_p)}."
    return conclusion.judge("surrogate", score.deciding_p, 0, finding)
