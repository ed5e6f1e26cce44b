import mpmath
import numpy as np
import pytest

from aptrial.numerics.beta_pair import BetaPair, beta_log_odds
from tests.reference import beta_exceeds


def precise_log_odds(a, b, c, d, digits=80):
    """The textbook finite sum for a whole `a`. The digits must reach down to the smaller tail."""
    with mpmath.workdps(digits):
        b, c, d = map(mpmath.mpf, (b, c, d))
        term = total = mpmath.beta(c, b + d) / mpmath.beta(c, d)
        for i in range(1, int(a)):
            term *= (c + i - 1) * (b + i - 1) / ((b + c + d + i - 1) * i)
            total += term
        return float(mpmath.log(total / (1 - total)))


def start(a, b, c, d):
    alpha, beta = np.array([[c], [a]], dtype=float), np.array([[d], [b]], dtype=float)
    return BetaPair(alpha, beta), alpha, beta


def feed(prob_best, arms, outcomes):
    prob_best.add(np.array(arms, np.int8)[:, None], np.array(outcomes, float)[:, None])


def odds_of(prob_best):
    logs = prob_best.log_largest()
    return logs[1, 0] - logs[0, 0]


@pytest.mark.parametrize("rates", [(0.5, 0.5), (0.02, 0.025), (0.7, 0.72)])
def test_stays_accurate_over_twenty_thousand_patients(rates):
    rng = np.random.default_rng(1)
    prob_best, alpha, beta = start(1, 0.5, 2.5, 0.3)
    for size in (10, 90, 1900, 18000):
        arms = rng.integers(2, size=size)
        feed(prob_best, arms, rng.random(size) < np.take(rates, arms))
        odds = precise_log_odds(alpha[1, 0], beta[1, 0], alpha[0, 0], beta[0, 0])
        assert prob_best.largest()[1, 0] == pytest.approx(1 / (1 + np.exp(-odds)), abs=1e-11)


def test_tails_keep_their_digits_at_every_step():
    prob_best, alpha, beta = start(1, 1, 1, 1)
    for _ in range(60):
        feed(prob_best, [1, 0], [1, 0])
        expected = precise_log_odds(alpha[1, 0], beta[1, 0], alpha[0, 0], beta[0, 0])
        assert odds_of(prob_best) == pytest.approx(expected, rel=1e-10)
    assert prob_best.largest()[0, 0] < 1e-30


@pytest.mark.parametrize("at_once", [False, True])
def test_comes_back_from_beyond_underflow(at_once):
    prob_best, *_ = start(1, 1, 1, 1)
    arms, there, back = [1, 0] * 800, [1, 0] * 800, [0, 1] * 800
    if at_once:
        feed(prob_best, arms * 2, there + back)
    else:
        feed(prob_best, arms, there)
        assert odds_of(prob_best) == pytest.approx(precise_log_odds(801, 1, 1, 801, 600), rel=1e-12)
        for arm, outcome in zip(arms, back, strict=True):
            feed(prob_best, [arm], [outcome])
    assert prob_best.largest()[1, 0] == pytest.approx(0.5, abs=1e-11)


def test_any_parameters_agree_with_quadrature():
    parameters = np.exp(np.random.default_rng(2).uniform(np.log(0.3), np.log(60), (4, 12)))
    found = 1 / (1 + np.exp(-beta_log_odds(*parameters)))
    assert found == pytest.approx([beta_exceeds(*column) for column in parameters.T], abs=1e-10)


@pytest.mark.parametrize(
    "parameters", [(1, 0.001, 0.001, 0.001), (3, 1e-6, 1e-6, 5), (1, 1, 9e3, 1)]
)
def test_extreme_priors(parameters):
    prob_best, *_ = start(*parameters)
    assert odds_of(prob_best) == pytest.approx(precise_log_odds(*parameters), rel=1e-9)


def test_arrest_trial_published_probability():
    """Yannopoulos et al. (2020): 6 of 14 against 1 of 15, reported as 0.9861."""
    prob_best, *_ = start(1, 1, 1, 1)
    feed(prob_best, [1] * 14 + [0] * 15, [1] * 6 + [0] * 8 + [1] + [0] * 14)
    assert prob_best.largest()[1, 0] == pytest.approx(0.986133, abs=5e-7)
