"""The usual challenges, for a rule that is only re-randomised. Most are met by its nature."""

from collections.abc import Iterator, Sequence

from aptrial.challenges.judgement import Conclusion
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
        if case.outcomes.pending or dropped_out(case.design, case.trial).any():
            finding = "The test takes it that being missing is unrelated to the arm."
            yield state("missing-outcomes", "not-assessed", finding)
        else:
            yield state("missing-outcomes", "not-applicable", "No outcome is missing.")
