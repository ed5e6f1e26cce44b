"""The methods of inference. One is chosen for a trial, and is asked for all that depends on it.

| The allocation | Method | The null comes from |
|---|---|---|
| Only a log | `Martingale` | The logged probabilities |
| A rule that reads patients | `Rerandomisation` | The real outcomes, left in place |
| A rule that reads the arms' totals | `ModelBased` | The endpoint's model too |
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, ClassVar, NamedTuple

import numpy as np

from aptrial.analysis.diagnostics.delays import delay_notices
from aptrial.analysis.diagnostics.design import check_design
from aptrial.analysis.diagnostics.log import as_assigned
from aptrial.analysis.diagnostics.log_alone import check_log, sound_log
from aptrial.analysis.diagnostics.updates import updates_of
from aptrial.analysis.estimation.effects import effect_by_regression, effect_with_a_model
from aptrial.analysis.estimation.posteriors import posteriors_of
from aptrial.analysis.inference.calibrations import (
    BESIDE_THE_PRIMARY,
    calibrate_tests,
    calibrations_with_a_model,
    start_calibrations,
)
from aptrial.analysis.inference.envelopes import MOST_REPLICATES, null_envelopes, pooled_envelopes
from aptrial.analysis.inference.exact import exact_inference
from aptrial.analysis.inference.from_log import LogTests, log_tests, why_e_value
from aptrial.analysis.inference.score import score_z
from aptrial.analysis.log_notices import log_notices, unused_adjustment_notices
from aptrial.analysis.monitoring.looks import settling
from aptrial.analysis.monitoring.monitor import Monitor
from aptrial.analysis.monitoring.sequential import ScoreTest, SequentialTest, SimulatedTest
from aptrial.analysis.notices import empty_arm_notices, null_notices
from aptrial.analysis.preparation.description import describe_trial
from aptrial.analysis.preparation.effort import affordable_replicates, first_replicates
from aptrial.analysis.preparation.null_sample import most_extreme_allowed
from aptrial.analysis.preparation.pairing import pairing_of
from aptrial.analysis.preparation.prepared import PreparedTrial
from aptrial.analysis.preparation.replayed import ReplayedTrial
from aptrial.analysis.sensitivity.conclusion import Conclusion, conclusions_of, levels_of
from aptrial.analysis.sensitivity.departure import departure_challenges
from aptrial.analysis.sensitivity.from_log import challenges_from_log
from aptrial.analysis.sensitivity.judgement import challenges_of
from aptrial.analysis.sensitivity.nulls import (
    mixture_of,
    robustness_of,
    sensitivity_rows,
)
from aptrial.analysis.sensitivity.partial_nulls import (
    multiplicity_notices,
    multiplicity_of,
    nulls_to_simulate,
)
from aptrial.analysis.sensitivity.rerandomised import rerandomised_challenges
from aptrial.analysis.sensitivity.stress_tests import stress_tests
from aptrial.analysis.sensitivity.tipping import tipping_from_log
from aptrial.analysis.sensitivity.wrong_models import other_sds
from aptrial.analysis.strata import strata_notices, strata_of
from aptrial.arrays import Floats
from aptrial.caching import cached_property
from aptrial.design import Design
from aptrial.design.model import E_VALUE, SCORE
from aptrial.engine.runner import Runner
from aptrial.engine.sources import Rerandomization
from aptrial.limits import MIN_REPLICATES
from aptrial.record import Notice
from aptrial.result.checks import Checks
from aptrial.result.data import Progress
from aptrial.result.effect import Effect
from aptrial.result.exact import Exact
from aptrial.result.monitoring import Look
from aptrial.result.skipped import Skipped
from aptrial.result.stress import Challenge, MissingOutcomes, StressTests, TimeTrends, WrongModels
from aptrial.result.tests import TestRow
from aptrial.rules import rule_of
from aptrial.rules.allocation import Inference
from aptrial.trial import TrialData

# About how many scenarios are simulated for drifts and other distributions, and for an interval.
_STRESSES, _FULL_STRESSES, _STEPS = 14, 32, 8


class Findings(NamedTuple):
    """What a method finds beyond its tests."""

    challenges: Sequence[Challenge]
    effects: Sequence[Effect]
    notices: Sequence[Notice]
    others: dict[str, Any]
    """Further fields of `Result`."""


class Method(ABC):
    """A method of inference for one trial. Call `test` before `examine`."""

    prepared: PreparedTrial
    why_no_model: ClassVar[Skipped]
    needs_fixed_size: bool = True
    """Whether its test needs a size fixed beforehand. If not, it turns to one that needs none."""

    @abstractmethod
    def __init__(
        self,
        design: Design,
        trial: TrialData,
        replicates: int = 0,
        f: Callable[..., object] | None = None,
    ) -> None: ...

    @abstractmethod
    def check(self) -> Checks:
        """Whether the trial was run as the design says. It simulates nothing."""

    @abstractmethod
    def describe(self) -> Progress: ...

    @abstractmethod
    def sequential_test(self, runner: Runner) -> SequentialTest: ...

    @abstractmethod
    def test(self, monitor: Monitor, *, full: bool, size_assumed: bool) -> Sequence[TestRow]:
        """Every test of today's data, taken as one look."""

    @abstractmethod
    def examine(self, monitor: Monitor, looks: Sequence[Look], *, full: bool) -> Findings:
        """The challenges to the conclusion, and the effects."""

    @property
    def modelled(self) -> ReplayedTrial | None:
        """The trial, if others like it can be simulated from the endpoint's model."""
        return None

    @property
    def replayed(self) -> ReplayedTrial | None:
        """The trial, if it can be re-randomised."""
        return None

    @property
    def as_dealt(self) -> Floats:
        """Each patient's probabilities: from the log where it is sound, or else recomputed."""
        return self.prepared.by_patient

    def gains(self, primary: TestRow, effects: Sequence[Effect]) -> list[float]:
        """How far the arm's outcomes are ahead of each comparator's, by any signed measure.

        The arms' totals are no guide without a model: they mix early patients with late ones.
        """
        design = self.prepared.design
        trial = replace(self.prepared.trial, logged=self.prepared.by_patient)
        return [score_z(pairing_of(design, trial, design.arms.index(primary.arm)))]

    def _without_a_model(self, missing: MissingOutcomes) -> tuple[list[Effect], dict[str, Any]]:
        skipped, arms = self.why_no_model, range(1, len(self.prepared.design.arms))
        stressed = StressTests(
            time_trends=TimeTrends(skipped=skipped),
            wrong_models=WrongModels(skipped=skipped),
            missing_outcomes=missing,
        )
        none = dict.fromkeys(
            ("sensitivity", "robustness", "other_sds", "envelopes", "distributions"), ()
        )
        effects = [effect_by_regression(self.prepared, arm, "no-model", skipped) for arm in arms]
        return effects, none | {"exact": Exact(skipped=skipped), "stress_tests": stressed}


class Martingale(Method):
    """The score test and the e-value, which need only each patient's probabilities."""

    why_no_model = Skipped(
        cause="not-applicable", reason="The rule is not known, so it is not replayed."
    )
    needs_fixed_size = False

    def __init__(
        self,
        design: Design,
        trial: TrialData,
        replicates: int = 0,
        f: Callable[..., object] | None = None,
    ) -> None:
        self.prepared, self._replicates = PreparedTrial(design, trial), replicates

    def check(self) -> Checks:
        return Checks(
            logged=None, assignments=None, log=check_log(self.prepared.design, self.prepared.trial)
        )

    def describe(self) -> Progress:
        return describe_trial(self.prepared, None)

    def sequential_test(self, runner: Runner) -> SequentialTest:
        return ScoreTest(self.prepared, runner, self._replicates)

    def test(self, monitor: Monitor, *, full: bool, size_assumed: bool) -> Sequence[TestRow]:
        design, trial = self.prepared.design, self.prepared.trial
        # An arm that closed once it had crossed did as the plan allows.
        settled = {
            arm for row, arm in enumerate(design.tested_arms) if settling(monitor.earlier, row)
        }
        reason = partial(why_e_value, design, trial, size_assumed)
        self._found = log_tests(design, trial, lambda x: None if x.arm in settled else reason(x))
        return self._found.rows

    def examine(self, monitor: Monitor, looks: Sequence[Look], *, full: bool) -> Findings:
        prepared, found, seed = self.prepared, self._found, monitor.test.runner.seed
        conclusions = conclusions_of(prepared, found.rows, looks)
        tipped = [found.without_replay(each.primary) for each in conclusions]
        missing = tipping_from_log(prepared, tipped, found.rows, levels_of(conclusions))
        challenges = [
            x for each in conclusions for x in challenges_from_log(each, found, missing, seed)
        ]
        effects, others = self._without_a_model(missing)
        assert found.summary is not None
        return Findings(
            challenges,
            effects,
            [*log_notices(prepared, found.summary)],
            others | {"logged": found.summary},
        )


class Rerandomisation(Method):
    """The rule is replayed on the real patients, with their outcomes left in place."""

    prepared: ReplayedTrial
    why_no_model = Skipped(
        cause="not-applicable",
        reason="A patient-level rule is only re-randomised, so nothing is simulated from a model.",
    )

    def __init__(
        self,
        design: Design,
        trial: TrialData,
        replicates: int = 0,
        f: Callable[..., object] | None = None,
    ) -> None:
        self.prepared = ReplayedTrial(design, trial, replicates, f)

    def check(self) -> Checks:
        return self._checks

    @property
    def replayed(self) -> ReplayedTrial:
        return self.prepared

    @property
    def as_dealt(self) -> Floats:
        prepared, check = self.prepared, self._checks.logged
        if check and (check.blocks_departing or prepared.design.allocation.list_block):
            return as_assigned(prepared)
        log = sound_log(prepared.design, prepared.trial)
        if log is None:
            return prepared.by_patient
        # A log may round a probability to 0, or give 1 for a place in the burn-in's list.
        return np.where((log > 0).all(axis=1, keepdims=True), log, prepared.by_patient)

    @cached_property
    def _checks(self) -> Checks:
        return check_design(self.prepared)

    def describe(self) -> Progress:
        return describe_trial(self.prepared, self.prepared.schedule)

    def sequential_test(self, runner: Runner) -> SequentialTest:
        spec = self.prepared.design.test
        most_extreme_allowed(spec.alpha, spec.sides, self.prepared.replicates)
        return SimulatedTest(self.prepared, runner, self.prepared.replicates)

    def test(self, monitor: Monitor, *, full: bool, size_assumed: bool) -> Sequence[TestRow]:
        prepared, runner = self.prepared, monitor.test.runner
        runner.progress.expect(prepared.replicates)
        self._calibrated = calibrate_tests(
            prepared, start_calibrations(prepared, runner, ["rerandomization"])
        )
        # Its effects and its surrogates need the score test, whether or not anything was logged.
        self._from_log = self._supporting_log_tests(
            replace(prepared.trial, logged=prepared.by_patient)
        )
        self._rows = (*self._calibrated.rows, *self._from_log.rows)
        return self._rows

    def examine(self, monitor: Monitor, looks: Sequence[Look], *, full: bool) -> Findings:
        prepared, rows, scores = self.prepared, self._rows, self._from_log.rows
        conclusions = conclusions_of(prepared, rows, looks)
        missing = tipping_from_log(prepared, scores, rows, levels_of(conclusions))
        challenges = [
            x for each in conclusions for x in rerandomised_challenges(each, rows, missing)
        ]
        effects, others = self._without_a_model(missing)
        # Each trial is dear, and the bands only illustrate.
        few = max(min(prepared.replicates, MOST_REPLICATES) // 10, MIN_REPLICATES)
        others["envelopes"] = null_envelopes(
            prepared, monitor.test.runner, Rerandomization(prepared.trial), few
        )
        return self._with_replay_findings(
            Findings(challenges, effects, [], others), conclusions, monitor.test.runner
        )

    def _supporting_log_tests(self, trial: TrialData) -> LogTests:
        """One test from the log, as a check: the e-value if arms can stop."""
        design = self.prepared.design
        if design.allocation.list_block and trial.logged is not None:
            # A log with few digits may not show which way the lists rounded.
            dealt = as_assigned(self.prepared) if self._checks.logged else self.prepared.by_patient
            trial = replace(trial, logged=dealt, logged_rounding=None)
        log = sound_log(design, trial)
        if log is None or design.test.margin or not design.has_control:
            return LogTests()
        found = log_tests(design, replace(trial, logged=log))
        name = E_VALUE if self.prepared.simulator.stopping.criteria else SCORE
        rows = (row.model_copy(update={"primary": False}) for row in found.rows if row.name == name)
        return replace(found, rows=tuple(rows))

    def _with_replay_findings(
        self, found: Findings, conclusions: Sequence[Conclusion[ReplayedTrial]], runner: Runner
    ) -> Findings:
        prepared, summary = self.prepared, self._from_log.summary
        notices = [
            *empty_arm_notices(prepared),
            *(() if summary else unused_adjustment_notices(prepared.design)),
            *delay_notices(prepared),
            *found.notices,
        ]
        others = found.others | {"logged": summary, "distributions": self._calibrated.distributions}
        others["updates"] = tuple(updates_of(prepared))
        challenges = [*found.challenges, *departure_challenges(conclusions, self._checks, runner)]
        return Findings(challenges, found.effects, notices, others)


class ModelBased(Rerandomisation):
    """The rule is also run on outcomes from the endpoint's model, and from its rivals."""

    @property
    def modelled(self) -> ReplayedTrial:
        return self.prepared

    def test(self, monitor: Monitor, *, full: bool, size_assumed: bool) -> Sequence[TestRow]:
        prepared, runner = self.prepared, monitor.test.runner
        runner.progress.expect(self._expected_trials(full))
        # Other cores begin on the nulls while this one does the exact sums.
        calibrations, kept = calibrations_with_a_model(prepared), mixture_of(prepared).outputs
        nulls = start_calibrations(prepared, runner, calibrations, kept)
        exact_rows, self._exact = exact_inference(prepared, full)
        self._calibrated = calibrate_tests(prepared, nulls)
        self._from_log = self._supporting_log_tests(prepared.trial)
        self._rows = (*self._calibrated.rows, *exact_rows, *self._from_log.rows)
        return self._rows

    def examine(self, monitor: Monitor, looks: Sequence[Look], *, full: bool) -> Findings:
        runner, rows, regions = monitor.test.runner, self._rows, self._calibrated.pooled_regions
        conclusions = conclusions_of(self.prepared, rows, looks)
        levels = levels_of(conclusions)
        prepared = self.prepared.varied(levels=tuple(levels.values()))
        with runner.side_by_side() as steps:
            of_nulls = steps.submit(sensitivity_rows, prepared, runner, self._calibrated)
            of_effects = steps.submit(self._effects, conclusions, monitor, looks, full)
            of_stresses = steps.submit(stress_tests, prepared, runner, regions, rows, levels, full)
            of_envelopes = steps.submit(pooled_envelopes, prepared, runner)
            of_arms = steps.submit(multiplicity_of, prepared, runner, regions, rows)
            of_sds = steps.submit(other_sds, prepared, runner, regions)
            of_strata = steps.submit(strata_of, self.prepared, runner, full)
            sensitivity, sds, stressed = of_nulls.result(), of_sds.result(), of_stresses.result()
            multiplicity, effects = of_arms.result(), of_effects.result()
            strata, envelopes = of_strata.result(), of_envelopes.result()
        findings = rows, sensitivity, sds, self._exact, stressed, multiplicity
        robustness = robustness_of(sensitivity, prepared.design.test)
        notices = [
            *prepared.family.notices(prepared.arms_within_strata),
            *strata_notices(prepared, strata, effects),
            *null_notices(prepared.design, rows, robustness, sds),
            *multiplicity_notices(multiplicity),
        ]
        others = {
            "sensitivity": sensitivity,
            "robustness": robustness,
            "other_sds": sds,
            "multiplicity": multiplicity,
            "exact": self._exact,
            "stress_tests": stressed,
            "strata": strata,
            "posteriors": posteriors_of(prepared, effects),
            "envelopes": envelopes,
        }
        challenges = [x for each in conclusions for x in challenges_of(each, *findings)]
        return self._with_replay_findings(
            Findings(challenges, effects, notices, others), conclusions, runner
        )

    def gains(self, primary: TestRow, effects: Sequence[Effect]) -> list[float]:
        """The arm's lead over each comparator, beyond the margin, by the estimates on page one."""
        prepared, endpoint, design = self.prepared, self.prepared.endpoint, self.prepared.design
        rivals = (
            design.arms[:1] if design.has_control else [x for x in design.arms if x != primary.arm]
        )
        estimates = {each.arm: each.estimate for each in prepared.arms}
        by_regression = any(
            x.leading_regression and x.arm in (primary.arm, *rivals) for x in effects
        )
        # An arm can be ahead in every stratum and behind in all, as the arms' mixes differ.
        if by_regression or prepared.strata:
            estimates = {design.arms[0]: endpoint.contrast.reported(0)}
            for each in effects:
                found = each.regression if by_regression else each
                if found and each.quoted_interval:
                    estimates[each.arm] = math.inf if found.estimate is None else found.estimate
        own, others = estimates.get(primary.arm), [estimates.get(name) for name in rivals]
        against = np.array([each for each in others if each is not None])
        at_margin = endpoint.contrast.shifted(against, endpoint.benefit_sign * design.test.margin)
        return [
            endpoint.benefit_sign * (own - each) for each in at_margin.tolist() if own is not None
        ]

    def _effects(
        self,
        conclusions: Sequence[Conclusion[ReplayedTrial]],
        monitor: Monitor,
        looks: Sequence[Look],
        full: bool,
    ) -> list[Effect]:
        prepared, runner = self.prepared, monitor.test.runner
        return [
            effect_with_a_model(
                prepared, runner, each.primary, monitor.stages(prepared, looks, row), full
            )
            for row, each in enumerate(conclusions)
            if each.primary.arm != prepared.design.arms[0]
        ]

    def _expected_trials(self, full: bool) -> int:
        """For the progress bar. Two calibrations need no model."""
        prepared, others = self.prepared, self.prepared.endpoint.arms - 1
        nulls = len(prepared.family.rival_sds(prepared.arms))
        nulls += len(nulls_to_simulate(prepared)) if others > 1 else 0
        trials = 2 * first_replicates(prepared, BESIDE_THE_PRIMARY) + mixture_of(prepared).trials
        trials += nulls * first_replicates(prepared)
        if isinstance(each := affordable_replicates(prepared, full, ""), int):
            stresses = _FULL_STRESSES if full else _STRESSES
            trials += stresses * first_replicates(prepared.varied(replicates=each))
            trials += _STEPS * others * each
        return trials


_METHODS: dict[Inference, type[Method]] = {
    "model": ModelBased,
    "rerandomisation": Rerandomisation,
    "martingale": Martingale,
}


def method_of(
    design: Design, trial: TrialData, replicates: int = 0, f: Callable[..., object] | None = None
) -> Method:
    return _METHODS[rule_of(design).inference](design, trial, replicates, f)
