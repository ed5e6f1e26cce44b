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

from aptrial.audit.delays import delay_notices
from aptrial.audit.design import check_design
from aptrial.audit.log_alone import check_log, sound_log
from aptrial.challenges.conclusion import conclusions_of, levels_of
from aptrial.challenges.from_log import challenges_from_log
from aptrial.challenges.judgement import challenges_of
from aptrial.challenges.partial_nulls import multiplicity_notices, multiplicity_of, nulls_to_play
from aptrial.challenges.rerandomised import rerandomised_challenges
from aptrial.challenges.sensitivity import (
    null_grid,
    robustness_of,
    sensitivity_rows,
    start_sensitivity,
)
from aptrial.challenges.stress_tests import stress_tests
from aptrial.challenges.tipping import tipping_from_log
from aptrial.challenges.wrong_models import other_sds
from aptrial.conclusion.log_notices import log_notices, unused_adjustment_notices
from aptrial.conclusion.notices import (
    empty_arm_notices,
    null_notices,
)
from aptrial.conclusion.strata import strata_notices, strata_of
from aptrial.design import Design
from aptrial.design.model import E_VALUE, SCORE
from aptrial.engine.runner import Runner
from aptrial.engine.sources import Rerandomization
from aptrial.estimation.effects import effect_by_regression, effect_with_a_model
from aptrial.estimation.posteriors import posteriors_of
from aptrial.limits import MIN_REPLICATES
from aptrial.monitoring.looks import settling
from aptrial.monitoring.monitor import Monitor
from aptrial.monitoring.sequential import ScoreTest, SequentialTest, SimulatedTest
from aptrial.preparation.description import describe_trial
from aptrial.preparation.effort import affordable_replicates
from aptrial.preparation.null_sample import most_extreme_allowed
from aptrial.preparation.pairing import pairing_of
from aptrial.preparation.prepared import PreparedTrial
from aptrial.preparation.replayed import ReplayedTrial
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
from aptrial.testing.calibrations import (
    calibrate_tests,
    calibrations_with_a_model,
    start_calibrations,
)
from aptrial.testing.envelopes import MOST_REPLICATES, null_envelopes, pooled_envelopes
from aptrial.testing.exact import exact_inference
from aptrial.testing.from_log import LogTests, log_tests, why_e_value
from aptrial.testing.score import score_z
from aptrial.trial import Trial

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

    case: PreparedTrial
    why_no_model: ClassVar[Skipped]
    needs_fixed_size: ClassVar[bool] = True
    """Otherwise it turns to a test that needs none, if the design states no size."""

    @abstractmethod
    def __init__(
        self,
        design: Design,
        trial: Trial,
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

    def gains(self, primary: TestRow, effects: Sequence[Effect]) -> list[float]:
        """How far the arm's outcomes are ahead of each comparator's, by any signed measure.

        The arms' totals are no guide without a model: they mix early patients with late ones.
        """
        design, trial = self.case.design, replace(self.case.trial, logged=self.case.by_patient)
        return [score_z(pairing_of(design, trial, design.arms.index(primary.arm)))]

    def _without_a_model(self, missing: MissingOutcomes) -> tuple[list[Effect], dict[str, Any]]:
        skipped, arms = self.why_no_model, range(1, len(self.case.design.arms))
        stressed = StressTests(
            time_trends=TimeTrends(skipped=skipped),
            wrong_models=WrongModels(skipped=skipped),
            missing_outcomes=missing,
        )
        none = dict.fromkeys(
            ("sensitivity", "robustness", "other_sds", "envelopes", "distributions"), ()
        )
        effects = [effect_by_regression(self.case, arm, "no-model", skipped) for arm in arms]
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
        trial: Trial,
        replicates: int = 0,
        f: Callable[..., object] | None = None,
    ) -> None:
        self.case, self._replicates = PreparedTrial(design, trial), replicates

    def check(self) -> Checks:
        return Checks(
            logged=None, assignments=None, log=check_log(self.case.design, self.case.trial)
        )

    def describe(self) -> Progress:
        return describe_trial(self.case, None)

    def sequential_test(self, runner: Runner) -> SequentialTest:
        return ScoreTest(self.case, runner, self._replicates)

    def test(self, monitor: Monitor, *, full: bool, size_assumed: bool) -> Sequence[TestRow]:
        design, trial = self.case.design, self.case.trial
        # An arm that closed once it had crossed did as the plan allows.
        settled = {
            arm for row, arm in enumerate(design.tested_arms) if settling(monitor.earlier, row)
        }
        reason = partial(why_e_value, design, trial, size_assumed)
        self._found = log_tests(design, trial, lambda x: None if x.arm in settled else reason(x))
        return self._found.rows

    def examine(self, monitor: Monitor, looks: Sequence[Look], *, full: bool) -> Findings:
        case, found, seed = self.case, self._found, monitor.test.runner.seed
        conclusions = conclusions_of(case, found.rows, looks)
        missing = tipping_from_log(
            case, [x.primary for x in conclusions], found.rows, levels_of(conclusions)
        )
        challenges = [
            x for each in conclusions for x in challenges_from_log(each, found, missing, seed)
        ]
        effects, others = self._without_a_model(missing)
        assert found.summary is not None
        return Findings(
            challenges,
            effects,
            [*log_notices(case, found.summary)],
            others | {"logged": found.summary},
        )


class Rerandomisation(Method):
    """The rule is replayed on the real patients, with their outcomes left in place."""

    case: ReplayedTrial
    why_no_model = Skipped(
        cause="not-applicable",
        reason="A patient-level rule is only re-randomised, so nothing is simulated from a model.",
    )

    def __init__(
        self,
        design: Design,
        trial: Trial,
        replicates: int = 0,
        f: Callable[..., object] | None = None,
    ) -> None:
        self.case = ReplayedTrial(design, trial, replicates, f)

    def check(self) -> Checks:
        return check_design(self.case)

    def describe(self) -> Progress:
        return describe_trial(self.case, self.case.skeleton)

    def sequential_test(self, runner: Runner) -> SequentialTest:
        spec = self.case.design.test
        most_extreme_allowed(spec.alpha, spec.sides, self.case.replicates)
        return SimulatedTest(self.case, runner, self.case.replicates)

    def test(self, monitor: Monitor, *, full: bool, size_assumed: bool) -> Sequence[TestRow]:
        case, runner = self.case, monitor.test.runner
        runner.progress.expect(case.replicates)
        self._calibrated = calibrate_tests(
            case, start_calibrations(case, runner, ["rerandomization"])
        )
        # Its effects and its surrogates need the score test, whether or not anything was logged.
        self._from_log = self._beside_the_rule(replace(case.trial, logged=case.by_patient))
        self._rows = (*self._calibrated.rows, *self._from_log.rows)
        return self._rows

    def examine(self, monitor: Monitor, looks: Sequence[Look], *, full: bool) -> Findings:
        case, rows, scores = self.case, self._rows, self._from_log.rows
        conclusions = conclusions_of(case, rows, looks)
        missing = tipping_from_log(case, scores, rows, levels_of(conclusions))
        challenges = [
            x for each in conclusions for x in rerandomised_challenges(each, rows, missing)
        ]
        effects, others = self._without_a_model(missing)
        # Each trial is dear, and the bands only illustrate.
        few = max(min(case.replicates, MOST_REPLICATES) // 10, MIN_REPLICATES)
        others["envelopes"] = null_envelopes(
            case, monitor.test.runner, Rerandomization(case.trial), few
        )
        return self._with_what_a_replay_shows(Findings(challenges, effects, [], others))

    def _beside_the_rule(self, trial: Trial) -> LogTests:
        """One test from the log, as a check: the e-value if arms can stop."""
        design, log = self.case.design, sound_log(self.case.design, trial)
        if log is None or design.test.margin or not design.has_control:
            return LogTests()
        found = log_tests(design, replace(trial, logged=log))
        name = E_VALUE if self.case.experiment.stopping.criteria else SCORE
        rows = (row.model_copy(update={"primary": False}) for row in found.rows if row.name == name)
        return replace(found, rows=tuple(rows))

    def _with_what_a_replay_shows(self, found: Findings) -> Findings:
        case, summary = self.case, self._from_log.summary
        notices = [
            *empty_arm_notices(case),
            *(() if summary else unused_adjustment_notices(case.design)),
            *delay_notices(case),
            *found.notices,
        ]
        others = found.others | {"logged": summary, "distributions": self._calibrated.distributions}
        return found._replace(notices=notices, others=others)


class ModelBased(Rerandomisation):
    """The rule is also run on outcomes from the endpoint's model, and from its rivals."""

    @property
    def modelled(self) -> ReplayedTrial:
        return self.case

    def test(self, monitor: Monitor, *, full: bool, size_assumed: bool) -> Sequence[TestRow]:
        case, runner = self.case, monitor.test.runner
        runner.progress.expect(self._expected_trials(full))
        # Other cores begin on the nulls while this one does the exact sums.
        nulls = start_calibrations(case, runner, calibrations_with_a_model(case))
        other_nulls = start_sensitivity(case, runner)
        exact_rows, self._exact = exact_inference(case, full)
        self._calibrated = calibrate_tests(case, nulls)
        self._sensitivity = sensitivity_rows(case, other_nulls, self._calibrated)
        self._from_log = self._beside_the_rule(case.trial)
        self._rows = (*self._calibrated.rows, *exact_rows, *self._from_log.rows)
        return self._rows

    def examine(self, monitor: Monitor, looks: Sequence[Look], *, full: bool) -> Findings:
        case, runner, rows, sensitivity = (
            self.case,
            monitor.test.runner,
            self._rows,
            self._sensitivity,
        )
        regions, conclusions = self._calibrated.pooled_regions, conclusions_of(case, rows, looks)
        sds, multiplicity = (
            other_sds(case, runner, regions),
            multiplicity_of(case, runner, regions, rows),
        )
        stressed = stress_tests(case, runner, regions, rows, levels_of(conclusions), full)
        evidence = rows, sensitivity, sds, self._exact, stressed, multiplicity
        effects = [
            effect_with_a_model(case, runner, each.primary, monitor.stages(case, looks, row), full)
            for row, each in enumerate(conclusions)
            if each.primary.arm != case.design.arms[0]
        ]
        strata, robustness = (
            strata_of(case, runner, full),
            robustness_of(sensitivity, case.design.test.alpha),
        )
        notices = [
            *case.stress.notices(case.arms_within_strata),
            *strata_notices(case, strata, effects),
            *null_notices(case.design, rows, robustness, sds),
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
            "posteriors": posteriors_of(case, effects),
            "envelopes": pooled_envelopes(case, runner),
        }
        challenges = [x for each in conclusions for x in challenges_of(each, *evidence)]
        return self._with_what_a_replay_shows(Findings(challenges, effects, notices, others))

    def gains(self, primary: TestRow, effects: Sequence[Effect]) -> list[float]:
        """Beyond the margin, by the estimates on page one."""
        case, endpoint, design = self.case, self.case.endpoint, self.case.design
        rivals = (
            design.arms[:1] if design.has_control else [x for x in design.arms if x != primary.arm]
        )
        estimates = {each.arm: each.estimate for each in case.arms}
        by_regression = any(
            x.leading_regression and x.arm in (primary.arm, *rivals) for x in effects
        )
        # An arm can be ahead in every stratum and behind in all, as the arms' mixes differ.
        if by_regression or case.strata:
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

    def _expected_trials(self, full: bool) -> int:
        """For the progress bar. The pooled null is on the grid, beside two that need no model."""
        case, others = self.case, self.case.endpoint.arms - 1
        nulls = 2 + len(null_grid(case)) + len(case.stress.rival_sds(case.arms))
        nulls += len(nulls_to_play(case)) if others > 1 else 0
        scenarios, each = (
            (_FULL_STRESSES if full else _STRESSES) + _STEPS * others,
            affordable_replicates(case, full, ""),
        )
        return nulls * case.replicates + (scenarios * each if isinstance(each, int) else 0)


_METHODS: dict[Inference, type[Method]] = {
    "model": ModelBased,
    "rerandomisation": Rerandomisation,
    "martingale": Martingale,
}


def method_of(
    design: Design, trial: Trial, replicates: int = 0, f: Callable[..., object] | None = None
) -> Method:
    return _METHODS[rule_of(design).inference](design, trial, replicates, f)
