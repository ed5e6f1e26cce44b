"""The four exact calibrations, and the exact sensitivity curve."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache, partial

import numpy as np

from aptrial.analysis.inference.exact.bernstein import NullRange, binomial
from aptrial.analysis.inference.exact.distribution import ExactNull, ExactTest
from aptrial.analysis.inference.exact.recursion import final_states
from aptrial.analysis.inference.exact.scope import is_of_final_state, obstacle
from aptrial.analysis.preparation.null_sample import one_tail_only
from aptrial.analysis.preparation.replayed import ReplayedTrial, Test
from aptrial.arrays import Floats
from aptrial.caching import cached_property
from aptrial.errors import DesignError
from aptrial.result.exact import Exact, ExactCurve
from aptrial.result.tests import TestRow

EXACT_CALIBRATIONS = ("exact-pooled", "exact-conditional", "exact-berger-boos", "exact-worst-case")
GAMMA = 0.001
_CURVE_STEPS = 200


def exact_inference(prepared: ReplayedTrial, full: bool) -> tuple[tuple[TestRow, ...], Exact]:
    """Rows to add to `tests`, and the rest of what was found.

    Raises:
        DesignError: The primary test is to be exact, and cannot be.
    """
    is_primary = prepared.design.test.calibration in EXACT_CALIBRATIONS
    if is_primary:
        _check_primary(prepared)
    elif skipped := obstacle(prepared, requested=full):
        return (), Exact(skipped=skipped)

    calibrator = Calibrator(prepared)
    grid = np.arange(_CURVE_STEPS + 1) / _CURVE_STEPS
    nulls = np.unique([*grid, *prepared.design.test.nulls, prepared.pooled])
    # Statistics that share a distribution share this work.
    exact_test, curve = cache(calibrator.test), cache(partial(_curve, calibrator, nulls))
    rows, curves = [], []
    for test, null in exact_nulls(prepared):
        rows += [_row(prepared, test, name, exact_test(null, name)) for name in EXACT_CALIBRATIONS]
        rank = null.rank_of(prepared.observed_score(test))
        curves.append(curve(null, rank)(name=test.statistic.name, arm=test.arm))
    rows.sort(key=lambda row: EXACT_CALIBRATIONS.index(row.calibration))
    return tuple(rows), Exact(
        nulls=nulls.tolist(),
        curves=curves,
        berger_boos_gamma=GAMMA,
        berger_boos_interval=calibrator.interval,
    )


def exact_nulls(prepared: ReplayedTrial) -> Iterator[tuple[Test, ExactNull]]:
    """For each test whose statistic depends on the final state alone. Equal ones share a null."""
    tests = [test for test in prepared.tests() if is_of_final_state(test.statistic)]
    measures = {test.statistic.name: test.statistic.measure for test in tests}
    states = final_states(prepared.simulator.keeping(measures))
    nulls: dict[str, ExactNull] = {}
    for name, scores in states.scores.items():
        same = (nulls[other] for other in nulls if np.array_equal(states.scores[other], scores))
        nulls[name] = next(same, None) or ExactNull(states, name)
    return ((test, nulls[test.statistic.name]) for test in tests)


@dataclass(frozen=True, eq=False)
class Calibrator:
    """Makes one trial's exact tests."""

    prepared: ReplayedTrial

    @cached_property
    def patients(self) -> int:
        return int(self.prepared.trial.known.sum())

    @cached_property
    def interval(self) -> tuple[float, float]:
        return self.prepared.endpoint.interval(self.prepared.outcomes, 1 - GAMMA)

    @cached_property
    def all_nulls(self) -> NullRange:
        return NullRange(self.patients)

    @cached_property
    def _plausible_nulls(self) -> NullRange:
        return NullRange(self.patients, *self.interval)

    def test(self, null: ExactNull, calibration: str) -> ExactTest:
        match calibration:
            case "exact-pooled":
                return self.at(null, self.prepared.pooled)
            case "exact-conditional":
                return self.given(null, self.prepared.outcomes.events or 0)
            case "exact-berger-boos":
                return self._test(null, lambda tail: self._plausible_nulls.peak(tail).value, GAMMA)
            case _:
                return self._test(null, lambda tail: self.all_nulls.peak(tail).value)

    def at(self, null: ExactNull, chance: float) -> ExactTest:
        """Calibrated where both arms have this chance of a 1."""
        totals = binomial(self.patients, chance)
        return self._test(null, lambda tail: float(totals @ tail))

    def given(self, null: ExactNull, total: int) -> ExactTest:
        """Conditional on this many ones."""
        return self._test(null, lambda tail: float(tail[total]))

    def pooled_rejection_chances(self, null: ExactNull) -> Floats:
        """Given each total, how often the test calibrated at that total's estimate rejects."""
        tests = (self.at(null, total / self.patients) for total in range(self.patients + 1))
        return np.array([test.rejection_chances()[total] for total, test in enumerate(tests)])

    def _test(
        self, null: ExactNull, combine: Callable[[Floats], float], penalty: float = 0.0
    ) -> ExactTest:
        spec = self.prepared.design.test
        return ExactTest(null, combine, spec.sides, spec.alpha, penalty)


def _check_primary(prepared: ReplayedTrial) -> None:
    spec = prepared.design.test
    remedy = f'Change test.calibration from "{spec.calibration}" to "pooled" or "rerandomization"'
    if skipped := obstacle(prepared, requested=True):
        raise DesignError(f"{skipped.reason} {remedy}.")
    if not any(s.name == spec.primary and is_of_final_state(s) for s in prepared.statistics):
        raise DesignError(
            f"Exact inference is not offered for the {spec.primary} statistic, which depends on "
            f'the whole trajectory. {remedy}, or set test.primary to "last-block".'
        )


def _row(prepared: ReplayedTrial, test: Test, calibration: str, exact: ExactTest) -> TestRow:
    spec, statistic, score = prepared.design.test, test.statistic, prepared.observed_score(test)
    rank, region = exact.null.rank_of(score), exact.region(score)
    p_value, extremes = exact.p_value(rank), exact.smallest_p_values
    smallest_p = min(p_value, *extremes)
    above, below = (p <= spec.alpha for p in extremes)
    in_log_odds = statistic.is_probability
    return TestRow(
        name=statistic.name,
        arm=test.arm,
        calibration=calibration,
        primary=(statistic.name, calibration) == (spec.primary, spec.calibration),
        statistic=statistic.value(score),
        direction="better" if exact.in_upper_tail(rank) else "worse",
        p_value=p_value,
        mc_se=0,
        replicates=0,
        reject=p_value <= spec.alpha,
        critical_value=statistic.value(region.upper),
        lower_critical_value=None if region.lower is None else statistic.value(region.lower),
        log_odds=score if in_log_odds else None,
        critical_log_odds=region.upper if in_log_odds else None,
        lower_critical_log_odds=region.lower if in_log_odds else None,
        smallest_p=smallest_p if smallest_p > spec.alpha else None,
        unreachable=one_tail_only(spec.sides, above, below),
    )


def _curve(
    calibrator: Calibrator, nulls: Floats, null: ExactNull, rank: int
) -> partial[ExactCurve]:
    """Of a test that observed this rank, all but its name and arm."""
    prepared, totals = calibrator.prepared, binomial(calibrator.patients, nulls)
    fixed = calibrator.at(null, prepared.pooled).rejection_chances()
    recalibrated = calibrator.pooled_rejection_chances(null)
    return partial(
        ExactCurve,
        p_values=[calibrator.at(null, chance).p_value(rank) for chance in nulls],
        type_i_errors=np.minimum(totals @ fixed, 1).round(11).tolist(),
        pooled_sizes=np.minimum(totals @ recalibrated, 1).round(11).tolist(),
        largest_type_i_error=calibrator.all_nulls.peak(fixed),
        largest_pooled_size=calibrator.all_nulls.peak(recalibrated),
    )
