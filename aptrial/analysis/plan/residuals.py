"""The re-randomisation test of a planned analysis: its residuals stay, and the arms change."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from aptrial.analysis.inference.calibrations import null_job
from aptrial.analysis.preparation.baseline import covariate_columns
from aptrial.analysis.preparation.prepared import PreparedTrial
from aptrial.analysis.preparation.replayed import ReplayedTrial
from aptrial.arrays import Arms, Floats
from aptrial.engine.outputs import AtEnd, earliness, in_order
from aptrial.engine.runner import Runner, chunk_size_for
from aptrial.engine.schedule import Schedule
from aptrial.engine.simulator import Simulator, Stages, replay
from aptrial.engine.snapshots import Interim, Measure, Snapshot


class Rerandomised(NamedTuple):
    """An analysis's statistics and their null. Each array has a row for each comparison."""

    statistics: Floats
    scores: Floats
    """The statistics, in stage-wise order if the trial could stop."""
    null: Floats
    """Those of the re-randomised trials."""


def is_offered(history: ReplayedTrial, view: PreparedTrial) -> bool:
    """Whether the analysis can be tested by re-randomisation.

    That holds fixed what the rule saw, so the analysis's outcome must be the same or determine it.
    """
    (spec,), seen, trial = view.design.analysis, history.trial, view.trial
    if spec.rows or spec.margin or history.design.columns.surrogates or not trial.known.any():
        return False
    both = seen.known & trial.known
    if not spec.has_own_outcome or (
        both.any() and np.array_equal(seen.signed_outcome[both], trial.signed_outcome[both])
    ):
        return True
    zeros, ones = (trial.outcome[both & (seen.outcome == each)] for each in (0, 1))
    if not (history.endpoint.has_successes and zeros.size and ones.size):
        return False
    return bool(zeros.max() < ones.min() or ones.max() < zeros.min())


def coefficients_of(view: PreparedTrial) -> Floats:
    """Each comparison's contrast: comparisons × the real arms. NaN where an arm takes no part."""
    if (assigned := view.trial.assigned) is not None:
        return np.array(assigned.coefficients)
    arms = np.eye(len(view.design.arms))
    return np.where(arms[1:] + arms[0], arms[1:], np.nan)


def takes_all_arms(view: PreparedTrial) -> bool:
    return not (view.design.analysis[0].within or np.isnan(coefficients_of(view)).any())


def residuals_of(view: PreparedTrial, patients: int) -> Floats:
    """The scores' least-squares residuals on the covariates. NaN where there is no outcome."""
    trial, rows = view.trial, np.flatnonzero(view.trial.known)
    residuals = np.full(patients, np.nan)
    if rows.size:
        y = view.endpoint.fixed_scores(trial.outcome[rows], trial.censored[rows])
        x, y = covariate_columns(view.design, trial, rows), y - y.mean()
        x = (x - x.mean(axis=0)) / np.maximum(x.std(axis=0), 1e-300) * (np.ptp(x, axis=0) > 0)
        residuals[rows] = y - x @ np.linalg.lstsq(x, y, rcond=1e-10)[0]
    return residuals


@dataclass(frozen=True, eq=False)
class ResidualSums(Measure):
    """Σ (c − c̄) e over √Σ (c − c̄)², for each comparison of several analyses."""

    terms: Floats
    """2 × analyses × patients: the residuals, and whether each is known."""
    coefficients: Floats
    analysis_of: tuple[int, ...]
    """For each comparison."""

    def blank_notes(self, schedule: Schedule, arms: int, replicates: int) -> Floats:
        return np.zeros((arms, 2 * self.terms.shape[1], replicates))

    def enrol(self, notes: Floats, patients: slice, arms: Arms, outcomes: Floats) -> None:
        terms = self.terms[..., patients].reshape(notes.shape[1], -1)
        notes[0] += terms.sum(axis=1, keepdims=True)
        for k in range(1, len(notes)):
            notes[k] += terms @ (arms == k).astype(float)

    def finish(self, snapshot: Snapshot, notes: Floats) -> Floats:
        by_arm = np.concatenate([[notes[0] - notes[1:].sum(axis=0)], notes[1:]])
        sums, counts = np.split(by_arm, 2, axis=1)
        found = []
        for c, analysis in zip(self.coefficients, self.analysis_of, strict=True):
            part = ~np.isnan(c)
            e, n = sums[part, analysis], counts[part, analysis]
            centred = c[part, None] - c[part] @ n / np.maximum(n.sum(axis=0), 1)
            squares = (n * centred**2).sum(axis=0)
            found.append((centred * e).sum(axis=0) / np.sqrt(np.maximum(squares, 1e-9)))
        return np.array(found)

    def combine(self, results: Floats, sizes: Floats) -> Floats:
        """Every stratum has taken note of every patient."""
        return np.asarray(results[0])


@dataclass(frozen=True, eq=False)
class StageWise(AtEnd):
    """The statistics as the trial ended, and the same ranked by how their arms left."""

    favoured: Floats
    """Comparisons × arms: 1 for those above control, and otherwise NaN."""
    looks: int

    def result(self, record: list[Any], end: Interim) -> Floats:
        statistics, status = super().result(record, end), end.arm_status
        tiers = np.where(status.won, 1, -1) * earliness(status, self.looks)
        best = np.nanmax(self.favoured[:, :, None] * tiers, axis=1)
        return np.array([statistics, in_order(best, statistics)])


def _keeping_sums(
    history: ReplayedTrial, views: Sequence[PreparedTrial], stages: Stages | None
) -> Simulator:
    residuals = np.array([residuals_of(view, len(history.trial)) for view in views])
    coefficients = [coefficients_of(view) for view in views]
    analysis_of = tuple(k for k, each in enumerate(coefficients) for _ in each)
    terms = np.array([np.nan_to_num(residuals), ~np.isnan(residuals)])
    every = np.vstack(coefficients)
    simulator, looks = stages or (history.simulator, 0)
    favoured = np.where(every == np.nanmax(every, axis=1, keepdims=True), 1, np.nan)
    favoured[every > np.nanmin(every, axis=1, keepdims=True)] = 1
    return simulator.keeping(
        {"": StageWise(ResidualSums(terms, every, analysis_of), favoured, looks)}
    )


def observed_sums(history: ReplayedTrial, view: PreparedTrial) -> Floats:
    return np.asarray(replay(_keeping_sums(history, [view], None), history.trial)[""][0])


def rerandomise(
    history: ReplayedTrial, views: Sequence[PreparedTrial], stages: Stages | None, runner: Runner
) -> list[Rerandomised]:
    """Each analysis's statistics and null, from the trials that re-randomise the AP tests."""
    if not views:
        return []
    simulator, job = _keeping_sums(history, views, stages), null_job(history, "rerandomization")
    chunk_size = chunk_size_for(job)
    null = runner.run(replace(job, simulator=simulator, chunk_size=chunk_size))[""]
    observed, ranked = replay(simulator, history.trial)[""], int(stages is not None)
    ends = np.cumsum([0, *(len(view.design.tested_arms) for view in views)])
    rows = (slice(*each) for each in pairwise(ends))
    return [Rerandomised(observed[0, x], observed[ranked, x], null[ranked, x]) for x in rows]
