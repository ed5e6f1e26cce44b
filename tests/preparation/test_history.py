import numpy as np
import pytest
from scipy import stats

from aptrial.analysis.preparation.history import accrual_of, flow_of, periods_of, survival_of
from aptrial.analysis.preparation.replayed import ReplayedTrial
from tests.builders import make_design, make_trial, random_trial


@pytest.mark.parametrize(("seed", "size", "digits"), [(1, 12, 1), (2, 90, 1), (3, 2000, 6)])
def test_kaplan_meier_is_scipys_with_ties_censoring_and_thinning(seed, size, digits):
    rng = np.random.default_rng(seed)
    times = np.round(0.1 + rng.exponential(size=size), digits)
    times[-2:] = np.nan
    trial = make_trial(np.arange(size) % 2, times, (rng.random(size) < 0.3) & ~np.isnan(times))
    for k, curve in enumerate(survival_of(ReplayedTrial(make_design(size, "exponential"), trial))):
        rows = trial.known & (trial.arm == k)
        followed, censored = times[rows], trial.censored[rows]
        expected = stats.ecdf(stats.CensoredData.right_censored(followed, censored)).sf
        assert curve.survival == pytest.approx(expected.evaluate(curve.times))
        assert curve.times[-1] == followed.max()
        assert curve.censored == tuple(time in followed[censored] for time in curve.times)
        assert curve.at_risk == tuple((followed >= time).sum() for time in curve.at_risk_times)
        halved = expected.quantiles[expected.probabilities.round(12) <= 0.5]
        assert curve.median == (halved[0] if halved.size else None)


def test_the_flow_tells_withdrawal_from_the_end_of_follow_up():
    design = make_design(6, "exponential", conduct={"max_follow_up": 10})
    trial = make_trial([0, 1] * 3, [3, 4, 10, 2, np.nan, 10], censored=[0, 1, 1, 1, 0, 1])
    found = [
        (x.assigned, x.pending, x.withdrawn, x.analysed)
        for x in flow_of(ReplayedTrial(design, trial))
    ]
    assert found == [(3, 1, 0, 2), (3, 0, 2, 3)]


@pytest.mark.parametrize("kind", ["binary", "exponential", "normal"])
@pytest.mark.parametrize("size", [75, 401])
def test_accrual_and_periods_count_every_patient_once(kind, size):
    trial = random_trial(np.random.default_rng(size), size, kind, arms=3)
    course = ReplayedTrial(make_design(size, kind, arms=3), trial)
    assert accrual_of(course)[-1].patients == size
    for point in accrual_of(course):
        counts = np.bincount(trial.arm[: point.patients], minlength=3)
        assert list(point.assigned.values()) == counts.tolist()
    assert sum(period.patients for period in periods_of(course)) == size
    for period in periods_of(course):
        rows = slice(period.first - 1, period.last)
        mean = trial.outcome[rows][trial.arm[rows] == course.design.arms.index(period.arm)].mean()
        assert period.estimate == pytest.approx(1 / mean if kind == "exponential" else mean)
        assert period.interval[0] <= period.estimate <= period.interval[1]
