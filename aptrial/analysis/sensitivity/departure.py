"""The challenge of a minor departure: null trials assigned as the log says the real one was."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from aptrial.analysis.inference.calibrations import null_job
from aptrial.analysis.preparation.replayed import ReplayedTrial
from aptrial.analysis.sensitivity.conclusion import Conclusion
from aptrial.engine.runner import Runner
from aptrial.result.checks import Checks
from aptrial.result.stress import Challenge

# Corrections alone move the power either way, and with it the p-value by about this factor.
_BY_CHANCE = 1.1


def departure_challenges(
    conclusions: Sequence[Conclusion[ReplayedTrial]], checks: Checks, runner: Runner
) -> Iterator[Challenge]:
    if checks.failed or checks.logged is None or (power := checks.logged.sharpening) is None:
        return
    prepared = conclusions[0].prepared.primary_alone
    calibration = prepared.design.test.calibration
    job = null_job(prepared, "pooled" if calibration.startswith("exact") else calibration)
    schedule = replace(job.simulator.schedule, sharpening=power)
    measured = runner.run(replace(job, simulator=replace(job.simulator, schedule=schedule)))
    for conclusion, test in zip(conclusions, prepared.tests(), strict=True):
        p = prepared.deciding_p(test, measured)
        finding = (
            f"With the design’s probabilities raised to the power {power:g}, as the log has them, "
            f"p = {conclusion.p(p.value)}."
        )
        sign = "The design as stated was not quite the one that was run."
        matters = p.value > _BY_CHANCE * conclusion.level
        yield conclusion.judge("departure", p.value, p.mc_se, finding, sign * matters)
