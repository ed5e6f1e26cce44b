"""What page one says of each simulated trial.

Each is looked at as a committee would look at it, and stops at the first crossing of the kind that
is being counted. Only those trials need the whole analysis.
"""

from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future
from contextlib import contextmanager
from dataclasses import replace
from itertools import islice
from unittest.mock import patch

import numpy as np

from aptrial.analysis.estimation.effects import effect_with_a_model
from aptrial.analysis.estimation.inversion import Comparison
from aptrial.analysis.inference.calibrations import supporting_rows
from aptrial.analysis.inference.exact import exact_inference
from aptrial.analysis.inference.from_log import log_tests
from aptrial.analysis.methods import method_of
from aptrial.analysis.monitoring.looks import take_look
from aptrial.analysis.monitoring.monitor import monitor_of
from aptrial.analysis.monitoring.sequential import SimulatedTest
from aptrial.analysis.monitoring.timing import trial_at
from aptrial.analysis.pipeline import Request, analyse
from aptrial.analysis.preparation.replayed import ReplayedTrial, Stream
from aptrial.analysis.sensitivity.drift import time_trends
from aptrial.analysis.sensitivity.nulls import null_grid
from aptrial.analysis.sensitivity.signs import few_events
from aptrial.design import Design
from aptrial.engine.runner import Runner
from aptrial.engine.sources import Rerandomization
from aptrial.inputs import DataSource, Inputs
from aptrial.result.analysis import Result
from aptrial.result.exact import Exact
from aptrial.result.skipped import Skipped
from aptrial.result.stress import TimeTrends
from aptrial.trial import TrialData
from studies.page_one.cells import Cell
from studies.page_one.trials import trials_of

Counts = Callable[[int, str | None], bool]
"""Whether a claim about the arm in this row, in this direction, is of the kind being counted."""


class Inline(Executor):
    """Jobs this small take less time than handing them to a thread."""

    def submit(self, fn, /, *args, **kwargs):
        done = Future()
        done.set_result(fn(*args, **kwargs))
        return done


def false_claims(cell: Cell, count: int, replicates: int, seed: int) -> tuple[float, float]:
    """The share of trials with any false claim, and with a firm one."""
    found = [claims for _, claims in _claims(cell, cell.errs, count, replicates, seed)]
    return len(found) / count, sum(any(not x.doubts for x in each) for each in found) / count


def true_claims(cell: Cell, count: int, replicates: int, seed: int) -> tuple[float, float, float]:
    """The power; and of the true claims, the shares that are doubted and that fail a challenge.

    The last counts only the challenges that were run, so it is a lower bound.
    """

    def is_true(row: int, direction: str | None) -> bool:
        return direction is not None and not cell.errs(row, direction)

    found = [
        (result, claims[0]) for result, claims in _claims(cell, is_true, count, replicates, seed)
    ]
    failing = [
        any((each.arm, each.status) == (claim.arm, "overturned") for each in result.challenges)
        for result, claim in found
    ]
    return len(found) / count, np.mean([bool(claim.doubts) for _, claim in found]), np.mean(failing)


def coverage(cell: Cell, count: int, replicates: int, seed: int) -> tuple[float, float]:
    """Of the last arm's effect: by page one's interval, and by the textbook one from the totals."""
    control, arm = cell.truth[0], cell.truth[-1]
    truth, covered = arm / control if cell.times else arm - control, []
    for trial, runner in _trials(cell, count, seed):
        if crossing := cell.looks > 1 and not cell.rules:
            crossing = _first_crossing(cell, lambda _, way: bool(way), trial, runner, replicates)
        prepared = with_primary_alone(cell, crossing[1] if crossing else trial, replicates)
        rows = [x.model_copy(update={"primary": True}) for x in supporting_rows(prepared, runner)]
        monitor = monitor_of(SimulatedTest(prepared, runner, replicates))
        looks = monitor.looks(rows) if cell.looks > 1 and not cell.rules else ()
        stages = monitor.stages(prepared, looks, len(rows) - 1)
        effect = effect_with_a_model(prepared, runner, rows[-1], stages, full=False)
        intervals = (
            effect.quoted_interval,
            Comparison(prepared, len(cell.truth) - 1).naive_interval(),
        )
        covered.append(
            [
                bool(x and x.low <= truth <= (np.inf if x.high is None else x.high))
                for x in intervals
            ]
        )
    return tuple(np.mean(covered, axis=0))


def _trials(cell: Cell, count: int, seed: int) -> Iterator[tuple[TrialData, Runner]]:
    stream = np.random.SeedSequence([seed, cell.looks, *cell.name.encode()])
    for index, trial in enumerate(islice(trials_of(cell, count, stream), count)):
        yield trial, Runner(int(stream.generate_state(1)[0]) + index, Inline(), workers=1)


def _claims(
    cell: Cell, counts: Counts, count: int, replicates: int, seed: int
) -> Iterator[tuple[Result, list]]:
    for trial, runner in _trials(cell, count, seed):
        if crossing := _first_crossing(cell, counts, trial, runner, replicates):
            inputs = Inputs(*crossing, DataSource(name="simulated", sha256=""))
            final = cell.looks > 1 and len(crossing[1]) == len(trial) and crossing[1].as_of is None
            final &= not cell.rules or len(trial) == cell.patients
            with _only_what_bears_on_the_verdict():
                result = analyse(inputs, runner, Request(replicates, final=final))
            verdicts = enumerate(result.verdicts)
            if claims := [x for row, x in verdicts if x.claims and counts(row, x.direction)]:
                yield result, claims


@contextmanager
def _only_what_bears_on_the_verdict() -> Iterator[None]:
    """Leaves out the parts of an analysis that cannot change a claim or its doubts."""
    skipped = Skipped(cause="unavailable", reason="Left out of the study.")

    def exact(prepared, full):
        return (
            exact_inference(prepared, full)
            if few_events(prepared)
            else ((), Exact(skipped=skipped))
        )

    def trends(prepared, *rest):
        return (
            time_trends(prepared, *rest)
            if prepared.design.test.margin
            else TimeTrends(skipped=skipped)
        )

    def nulls(prepared):
        return null_grid(prepared) if few_events(prepared) else {prepared.pooled: "pooled"}

    with (
        patch("aptrial.analysis.sensitivity.nulls.null_grid", nulls),
        patch("aptrial.analysis.methods.exact_inference", exact),
        patch("aptrial.analysis.sensitivity.stress_tests.time_trends", trends),
        patch("aptrial.analysis.methods.pooled_envelopes", lambda *_: ()),
        patch("aptrial.analysis.methods.posteriors_of", lambda *_: ()),
        patch("aptrial.analysis.estimation.effects.affordable_replicates", lambda *_: skipped),
        patch("aptrial.analysis.monitoring.monitor.Monitor._outlook", lambda *_: None),
        patch("aptrial.analysis.monitoring.monitor.ThresholdMonitor._outlook", lambda *_: None),
    ):
        yield


def _first_crossing(
    cell: Cell, counts: Counts, trial: TrialData, runner: Runner, replicates: int
) -> tuple[Design, TrialData] | None:
    design, looks = cell.design, []
    if cell.logged:
        design, trial = _as_logged(design, trial)
    if cell.logged and cell.looks == 1:
        rows = log_tests(design, trial).rows
        return (design, trial) if any(row.primary and row.decides for row in rows) else None
    if cell.rules or cell.looks == 1:
        prepared = with_primary_alone(cell, trial, replicates)
        return (design, trial) if _rejects(prepared, counts, runner) else None
    for when in design.monitoring.looks:
        then = trial if when == cell.patients else trial_at(design, trial, when)
        test = method_of(design, then, replicates).sequential_test(runner)
        looks.append(take_look(test, looks, final=when == cell.patients))
        if any(counts(row, arm.crossed) for row, arm in enumerate(looks[-1].standings)):
            return design, then
    return None


def _as_logged(design: Design, trial: TrialData) -> tuple[Design, TrialData]:
    keys = {"allocation": {"rule": "logged", "burn_in": 0}}
    keys["test"] = {"primary": "score", "calibration": "logged", "sides": design.test.sides}
    return Design(**dict(design) | keys), replace(
        trial, logged=np.nan_to_num(trial.logged, nan=0.5)
    )


def with_primary_alone(cell: Cell, trial: TrialData, replicates: int) -> ReplayedTrial:
    final = bool(cell.rules) and len(trial) == cell.patients
    return ReplayedTrial(cell.design, replace(trial, final=final), replicates).primary_alone


def _rejects(prepared: ReplayedTrial, counts: Counts, runner: Runner) -> bool:
    job = prepared.job(prepared.model(prepared.pooled))
    if prepared.design.test.calibration == "rerandomization":
        job = prepared.job(Rerandomization(prepared.trial), Stream.RERANDOMIZATION)
    null = runner.run(job)
    for test in prepared.tests():
        sample = prepared.family_sample(test, null) or prepared.null_sample(test, null)
        p = sample.p_value(prepared.observed_score(test))
        if p.value <= 0.05 and counts(test.row, "better" if p.upper_tail else "worse"):
            return True
    return False
