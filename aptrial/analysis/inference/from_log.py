"""The tests that need only the logged probabilities, for every arm, with Holm's adjustment."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from aptrial.analysis.inference.e_value import EValue, e_value
from aptrial.analysis.inference.score import is_rough, score_z, z_with_own_spreads
from aptrial.analysis.preparation.pairing import Pairing, pairings_of
from aptrial.analysis.preparation.prepared import patients_per_point
from aptrial.analysis.preparation.timeline import is_running
from aptrial.arrays import Floats
from aptrial.design import Design
from aptrial.design.model import E_VALUE, LOGGED, RESIDUAL, SCORE
from aptrial.endpoints import endpoint_of
from aptrial.endpoints.sufficient import normal_p
from aptrial.result.logged import Logged, LoggedComparison, Stopping
from aptrial.result.tests import TestRow
from aptrial.trial import TrialData

# An equal share that was rounded up, as 1/6 is to 0.17, is not above it.
_ABOVE = 1.025


@dataclass(frozen=True)
class LogTests:
    """The results of the tests from logged probabilities. Empty where none can be run."""

    rows: tuple[TestRow, ...] = ()
    summary: Logged | None = None
    with_own_spreads: tuple[TestRow, ...] = ()
    """The score test of equal means, where arms can differ in spread alone."""

    def without_replay(self, test: TestRow) -> TestRow:
        """The row here for `test`; for a test by re-randomisation, the same arm's score test."""
        name = SCORE if test.name == RESIDUAL else test.name
        return next(row for row in self.rows if (row.name, row.arm) == (name, test.arm))


def log_tests(
    design: Design, trial: TrialData, reason: Callable[[Pairing], Stopping | None] = lambda _: None
) -> LogTests:
    """Both tests of every arm. The score test is marked as primary, unless there is a `reason`."""
    spec = design.test
    assert trial.logged is not None
    tail = spec.alpha / spec.sides / (len(design.arms) - 1)
    equal_share = 1 / np.maximum(np.count_nonzero(trial.logged, axis=1), 1)
    comparisons, z, own_z, bets = [], [], [], []
    for pairing, column in zip(pairings_of(design, trial), trial.logged.T[1:], strict=True):
        z.append(score_z(pairing))
        own_z.append(z_with_own_spreads(pairing))
        bets.append(e_value(pairing, spec.sides))
        rarer = np.minimum(pairing.chance, 1 - pairing.chance)
        comparisons.append(
            LoggedComparison(
                arm=pairing.arm,
                patients=pairing.rows.size,
                on_arm=int(pairing.on_arm.sum()),
                effective_size=pairing.effective_size,
                smallest_probability=rarer.min() if rarer.size else None,
                rough=is_rough(pairing, tail, spec.sides),
                closed_after=pairing.closed_after,
                why_e_value=reason(pairing),
                mean_probability=column.mean(),
                last_probability=column[-1],
                above_equal_share=np.mean(column > equal_share * _ABOVE),
            )
        )
    deciding = {each.arm: E_VALUE if each.why_e_value else SCORE for each in comparisons}
    rows = tuple(
        row.model_copy(update={"primary": row.name == deciding[row.arm]})
        for pair in zip(_score_rows(design, z), _e_value_rows(design, bets), strict=True)
        for row in pair
    )
    summary = Logged(comparisons=comparisons, patients_per_point=patients_per_point(trial))
    return LogTests(rows, summary, _score_rows(design, own_z) if endpoint_of(design).has_sd else ())


def holm(p_values: Floats) -> Floats:
    order = np.argsort(p_values, kind="stable")
    adjusted = np.empty_like(p_values)
    adjusted[order] = np.maximum.accumulate(p_values[order] * np.arange(order.size, 0, -1))
    return np.minimum(adjusted, 1)


def holm_p_with(test: TestRow, rows: Sequence[TestRow], p_value: float) -> float:
    """The Holm-adjusted p-value of `test`, had its raw one been this. `rows` has the other arms."""
    others = [row.p_value for row in rows if row.name == test.name and row.arm != test.arm]
    return float(holm(np.array([p_value, *others]))[0])


def p_value_of(name: str, pairing: Pairing, sides: int) -> float:
    """The unadjusted p-value of the score test or of the e-value, by `name`."""
    if name == E_VALUE:
        return 1 / max(e_value(pairing, sides).value, 1)
    return max(float(normal_p(np.array(score_z(pairing)), sides)), float(np.finfo(float).tiny))


def why_e_value(
    design: Design, trial: TrialData, size_assumed: bool, pairing: Pairing
) -> Stopping | None:
    """Why the e-value must decide this comparison, or None if the score test can.

    The score test needs a size that was fixed without regard to the results, or a plan.
    """
    on_results = design.conduct.stopped_on_results
    reasons: dict[Stopping, bool] = {
        "running": is_running(design, trial) and design.monitoring is None,
        "stopped-on-results": bool(on_results),
        "stated": design.test.primary == E_VALUE,
        "size-assumed": size_assumed,
        "closed": pairing.closed_after is not None and on_results is None,
    }
    return next((reason for reason, holds in reasons.items() if holds), None)


def _score_rows(design: Design, z: Sequence[float]) -> tuple[TestRow, ...]:
    spec = design.test
    critical = float(-special.ndtri(spec.alpha / spec.sides))
    p_values = np.maximum(normal_p(np.array(z), spec.sides), np.finfo(float).tiny)
    lower = -critical if spec.sides == 2 else None
    return _rows(design, SCORE, z, p_values, [each >= 0 for each in z], critical, lower)


def _e_value_rows(design: Design, bets: Sequence[EValue]) -> tuple[TestRow, ...]:
    values, better = zip(*bets, strict=True)
    return _rows(design, E_VALUE, values, 1 / np.maximum(values, 1), better, 1 / design.test.alpha)


def _rows(
    design: Design,
    name: str,
    statistics: Sequence[float],
    p_values: Floats,
    favour_arm: Sequence[bool],
    critical: float,
    lower_critical: float | None = None,
) -> tuple[TestRow, ...]:
    spec, several = design.test, len(statistics) > 1
    each_arm = zip(design.arms[1:], statistics, p_values, holm(p_values), favour_arm, strict=True)
    return tuple(
        TestRow(
            name=name,
            arm=arm,
            calibration=LOGGED,
            primary=False,
            statistic=statistic,
            direction="better" if better or spec.sides == 1 else "worse",
            p_value=p,
            mc_se=0,
            critical_value=critical,
            lower_critical_value=lower_critical,
            reject=bool(p <= spec.alpha),
            replicates=0,
            adjusted_p_value=adjusted if several else None,
            adjusted_mc_se=0 if several else None,
            adjusted_reject=bool(adjusted <= spec.alpha) if several else None,
        )
        for arm, statistic, p, adjusted, better in each_arm
    )
