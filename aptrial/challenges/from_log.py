"""The usual challenges, for a test that rests on the log alone. Most are met by its nature."""

from collections.abc import Iterator

from aptrial.challenges.judgement import Conclusion
from aptrial.design.model import E_VALUE
from aptrial.preparation.course import Course
from aptrial.result.logged import LoggedComparison
from aptrial.result.stress import Challenge
from aptrial.testing.from_log import LogTests


def challenges_from_log(course: Course, found: LogTests) -> Iterator[Challenge]:
    assert found.summary is not None
    primaries = {row.arm: row for row in found.rows if row.primary}
    for arm, comparison in zip(course.arms[1:], found.summary.comparisons, strict=True):
        conclusion = Conclusion(course.design, primaries[comparison.arm])
        yield conclusion.state("other-nulls", "not-applicable", "The test estimates no null.")
        if len(course.arms) > 2:
            finding = "Holm’s adjustment holds whatever the other arms do."
            yield conclusion.state("partial-nulls", "survives", finding)
        yield _exact_inference(conclusion, comparison, found)
        yield conclusion.state("time-trends", "survives", "The test is valid under any trend.")
        yield _wrong_model(conclusion, found)
        if arm.pending or course.arms[0].pending:
            finding = "The test takes it that being blank is unrelated to the arm."
            yield conclusion.state("missing-outcomes", "not-assessed", finding)
        else:
            finding = "No outcome is blank on this arm or on control."
            yield conclusion.state("missing-outcomes", "not-applicable", finding)


def _exact_inference(
    conclusion: Conclusion, comparison: LoggedComparison, found: LogTests
) -> Challenge:
    """Where the normal approximation is rough, a rejection must also stand without it."""
    if conclusion.primary.name == E_VALUE:
        finding = "The e-value needs no approximation."
        return conclusion.state("exact-inference", "not-applicable", finding)
    if not comparison.rough:
        finding = "The sample is large enough for the normal approximation."
        return conclusion.state("exact-inference", "not-applicable", finding)
    (p,) = (x.deciding_p for x in found.rows if (x.name, x.arm) == (E_VALUE, comparison.arm))
    finding = f"The e-value, which needs no approximation, gives p = {conclusion.p(p)}."
    return conclusion.judge("exact-inference", p, 0, finding)


def _wrong_model(conclusion: Conclusion, found: LogTests) -> Challenge:
    """The null is that no outcome changes, so arms that differ in spread alone can reject it."""
    primary = conclusion.primary
    if not (found.with_own_spreads and primary.decides):
        return conclusion.state("wrong-model", "survives", "The test assumes no distribution.")
    (p,) = (row.deciding_p for row in found.with_own_spreads if row.arm == primary.arm)
    finding = f"With each arm’s own SD, the score test gives p = {conclusion.p(p)}."
    return conclusion.judge("wrong-model", p, 0, finding)
