"""P(largest) from windows of nodes, against adaptive quadrature and a series."""

import math
from copy import deepcopy

import numpy as np
import pytest
from scipy import integrate, special, stats

from aptrial.numerics import beta_table, prob_best
from aptrial.numerics.beta_arms import TabledBetaArms
from aptrial.numerics.beta_pair import beta_log_odds
from aptrial.numerics.beta_table import SMALLEST
from aptrial.numerics.beta_windows import BetaWindows
from aptrial.numerics.log_densities import beta_densities


def by_quad(a, b):
    """Over the angle whose squared sine is x, so that halves leave no pole."""
    centres, sds = np.arcsin(np.sqrt(a / (a + b))), 0.5 / np.sqrt(a + b)
    points = (centres + np.array([[-6], [-2], [2], [6]]) * sds).ravel()
    points = np.unique([*points, *np.linspace(centres.min(), centres.max(), 9)])
    points = points[(points > 0) & (points < math.pi / 2)]

    def integrand(angle, k):
        sine, cosine = math.sin(angle), math.cos(angle)
        log_density = (2 * a[k] - 1) * math.log(sine) + (2 * b[k] - 1) * math.log(cosine)
        below = special.betainc(a, b, sine**2)
        below[k] = 2 * math.exp(log_density - special.betaln(a[k], b[k]))
        return below.prod()

    settings = {"points": points, "epsabs": 1e-160, "epsrel": 1e-10, "limit": 500}
    return np.array(
        [integrate.quad(integrand, 0, math.pi / 2, (k,), **settings)[0] for k in range(len(a))]
    )


def nodes_for(alpha, beta, outcomes):
    return beta_table.start_of(alpha[:, 0], beta[:, 0]).nodes(outcomes)


def add(rng, alpha, beta, shares, rates, count):
    sizes = rng.multinomial(count, shares.T).T
    ones = rng.binomial(sizes, rates)
    alpha += ones
    beta += sizes - ones


@pytest.mark.parametrize(
    ("arms", "patients", "prior"),
    [(8, 2000, (1, 1)), (3, 14_000, (1, 1)), (4, 3000, (0.5, 0.5)), (12, 800, (7, 0.5))],
)
def test_windows_keep_their_digits_as_outcomes_arrive_and_arms_close(arms, patients, prior):
    rng = np.random.default_rng(patients)
    rates = np.array([0.4, 0.4, 0, 1, 0.003, 0.997, 0.5, 0.5]) * np.ones((arms, 1))
    rates[:, 6:] = np.linspace([0.3, 0.8], [0.5, 1], arms)
    shares = rng.dirichlet([0.4] * arms, 8).T
    shares[:, 0] = 1 / arms
    alpha, beta = (np.full(rates.shape, float(each)) for each in prior)
    nodes, among = nodes_for(alpha, beta, patients), np.ones(rates.shape, dtype=bool)
    plain, relative = BetaWindows(1.0), BetaWindows(SMALLEST)
    for part in range(2):
        among[-1, ::2] = not part
        for _ in range(patients // 20):
            add(rng, alpha, beta, shares, rates, 10)
            chances, small = (each.largest(nodes, alpha, beta, among) for each in (plain, relative))
        assert not chances[~among].any()
        for replicate, chosen in enumerate(among.T):
            expected = by_quad(alpha[chosen, replicate], beta[chosen, replicate])
            assert chances[chosen, replicate] == pytest.approx(expected, abs=1e-10)
            assert small[chosen, replicate] == pytest.approx(expected, rel=1e-8, abs=SMALLEST)


@pytest.mark.parametrize("prior", [1.0, 0.5])
def test_windows_follow_rates_that_swap(prior):
    """An arm falls so far behind that its density underflows, and then takes the lead."""
    rng, (alpha, beta) = np.random.default_rng(3), np.full((2, 2, 40), prior)
    nodes, both = nodes_for(alpha, beta, 6000), np.ones(alpha.shape, dtype=bool)
    rates, shares = rng.beta(0.3, 0.3, alpha.shape), rng.dirichlet([2, 2], 40).T
    plain, relative = BetaWindows(1.0), BetaWindows(SMALLEST)
    for step in range(1000):
        add(rng, alpha, beta, shares, rates if step < 300 else rates[::-1], 6)
        odds = beta_log_odds(alpha[1], beta[1], alpha[0], beta[0])
        expected = special.expit([-odds, odds])
        np.testing.assert_allclose(plain.largest(nodes, alpha, beta, both), expected, 0, 1e-10)
        small = relative.largest(nodes, alpha, beta, both)
        np.testing.assert_allclose(small, expected, 1e-8, SMALLEST)


def test_a_replicate_s_result_does_not_depend_on_the_others():
    rng, (alpha, beta) = np.random.default_rng(4), np.ones((2, 5, 30))
    nodes, among = nodes_for(alpha, beta, 1000), np.ones(alpha.shape, dtype=bool)
    shares, rates = rng.dirichlet([1] * 5, 30).T, rng.uniform(0.2, 0.6, alpha.shape)
    together, alone = BetaWindows(SMALLEST), BetaWindows(SMALLEST)
    for _ in range(200):
        add(rng, alpha, beta, shares, rates, 5)
        own = alone.largest(nodes, *(each[:, 7:8].copy() for each in (alpha, beta, among)))
        assert np.array_equal(together.largest(nodes, alpha, beta, among)[:, 7:8], own)


def test_equal_arms_get_equal_results_by_any_path():
    (alpha, beta), windows = np.ones((2, 3, 1)), BetaWindows(1.0)
    nodes, among = nodes_for(alpha, beta, 2700), np.ones(alpha.shape, dtype=bool)
    for _ in range(9):
        for arm, parameter in [(0, alpha), (1, beta), (2, alpha), (0, beta), (1, alpha), (2, beta)]:
            parameter[arm] += 50
            chances = windows.largest(nodes, alpha, beta, among)
    assert chances == pytest.approx(1 / 3, abs=1e-12)


def test_windows_answer_for_no_arm_for_one_and_for_outcomes_taken_back():
    alpha, beta = np.full((2, 2, 3), 100.0)
    nodes, windows = nodes_for(alpha, beta, 20), BetaWindows(SMALLEST)
    among = np.array([[False, True, True], [False, False, True]])
    windows.largest(nodes, alpha, beta, among)
    alpha[1] -= 9
    second = special.expit(beta_log_odds(alpha[1], beta[1], alpha[0], beta[0])[2])
    expected = np.array([[0, 1, 1 - second], [0, 0, second]])
    assert windows.largest(nodes, alpha, beta, among) == pytest.approx(expected, abs=1e-11)


def test_a_field_that_is_asked_often_keeps_its_digits_past_every_table():
    rng, (alpha, beta) = np.random.default_rng(5), np.ones((2, 8, 6))
    field = TabledBetaArms(alpha, beta, 3000)
    for step in range(1, 401):
        which = rng.integers(8, size=(8, 6), dtype=np.int8)
        field.add(which, stats.bernoulli.rvs(0.3 + 0.01 * which, random_state=rng) * 1.0)
        chances, logs = field.largest(), deepcopy(field).log_largest()
        if step % 20 == 0:
            expected = prob_best.largest(beta_densities(alpha, beta), mesh=prob_best.FINEST)
            assert chances == pytest.approx(expected, abs=1e-10)
            assert np.exp(logs) == pytest.approx(expected, abs=1e-10)
