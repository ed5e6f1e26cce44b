"""P(largest) among several variables, against adaptive quadrature and exact arithmetic."""

import math
from fractions import Fraction

import numpy as np
import pytest
from scipy import integrate, special, stats

from aptrial.numerics import prob_best
from aptrial.numerics.beta_arms import BetaArms, RunningBetaArms, TabledBetaArms
from aptrial.numerics.beta_pair import beta_log_odds
from aptrial.numerics.log_densities import (
    beta_densities,
    gamma_densities,
    normal_densities,
    student_densities,
)


def column(values):
    return np.array(values, dtype=float)[:, None]


def by_scipy(cdf, ppf, arms, sign):
    """Integrates over each variable's own quantiles, between those of all the others."""
    levels = np.array([1e-9, 1e-4, 0.02, 0.5, 0.98, 1 - 1e-4, 1 - 1e-9])
    marks = np.concatenate([ppf(level) for level in levels])
    chances = []
    for k in range(arms):

        def beats_all(u, k=k):
            below = np.delete(cdf(ppf(u)[k]), k)
            return np.prod(below if sign > 0 else 1 - below)

        points = np.unique([cdf(mark)[k] for mark in marks])
        points = points[(points > 1e-10) & (points < 1 - 1e-10)]
        chances.append(integrate.quad(beats_all, 0, 1, points=points, limit=500, epsabs=1e-9)[0])
    return chances


def random_field(family, arms, rng):
    """From barely informed arms to thousands of patients, side by side."""
    n = np.exp(rng.uniform(0, 8, arms))
    noise = rng.normal(size=arms) / np.sqrt(n)
    if family == "beta":
        chance = special.expit(rng.normal() + noise)
        a, b = 0.5 + n * chance, 0.5 + n * (1 - chance)
        return (
            beta_densities(column(a), column(b)),
            lambda x: special.betainc(a, b, x),
            lambda u: special.betaincinv(a, b, u),
        )
    if family == "gamma":
        shape, rate = n - 0.7, n * np.exp(noise) * 500
        return (
            gamma_densities(column(shape), column(rate)),
            lambda x: special.gammainc(shape, x * rate),
            lambda u: special.gammaincinv(shape, u) / rate,
        )
    centre, scale = 100 + noise, 1 / np.sqrt(n)
    if family == "normal":
        return (
            normal_densities(column(centre), column(scale)),
            lambda x: special.ndtr((x - centre) / scale),
            lambda u: centre + scale * special.ndtri(u),
        )
    return (
        student_densities(column(centre), column(scale), column(n)),
        lambda x: special.stdtr(n, (x - centre) / scale),
        lambda u: centre + scale * special.stdtrit(n, u),
    )


@pytest.mark.parametrize("family", ["beta", "gamma", "normal", "student"])
@pytest.mark.parametrize(("arms", "sign"), [(2, 1), (3, -1), (5, 1), (8, -1)])
def test_agrees_with_adaptive_quadrature(family, arms, sign):
    densities, cdf, ppf = random_field(family, arms, np.random.default_rng(arms))
    expected = by_scipy(cdf, ppf, arms, sign)
    assert prob_best.largest(densities, sign)[:, 0] == pytest.approx(expected, abs=1e-7)


def log_exact(a, b, k):
    """For whole parameters every F is a polynomial, and the integral is a fraction."""
    degree, product = 0, np.array([1], dtype=object)
    for j in set(range(len(a))) - {k}:
        n = a[j] + b[j] - 1
        terms = [math.comb(n, i) * (i >= a[j]) for i in range(n + 1)]
        degree, product = degree + n, np.convolve(product, np.array(terms, dtype=object))

    def beta(p, q):
        return Fraction(1, (p + q - 1) * math.comb(p + q - 2, p - 1))

    total = sum(c * beta(a[k] + i, b[k] + degree - i) for i, c in enumerate(product))
    total /= beta(a[k], b[k])
    return math.log(total.numerator) - math.log(total.denominator)


@pytest.mark.parametrize(
    ("a", "b"),
    [
        ([1, 1, 1], [1, 1, 1]),
        ([3, 40, 20], [30, 5, 20]),
        ([1, 150, 2], [150, 1, 3]),
        ([20, 200, 190, 1, 60], [180, 30, 35, 1, 60]),
        ([1] * 11 + [30], [2] * 11 + [1]),
    ],
)
def test_tails_are_right_in_relative_terms(a, b):
    expected = [log_exact(a, b, k) for k in range(len(a))]
    found = prob_best.log_largest(beta_densities(column(a), column(b)))[:, 0]
    assert found == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("gap", [4, 10, 30])
def test_tails_of_two_variables_match_closed_forms(gap):
    normal = prob_best.log_largest(normal_densities(column([0, 5 * gap]), column([3, 4])))
    # The last of these is 1e-198, and is ranked by its logarithm.
    assert normal[0, 0] == pytest.approx(stats.norm.logsf(gap), abs=1e-5, rel=1e-7)
    gamma = prob_best.log_largest(gamma_densities(column([40, 25]), column([gap, 1 / gap])))
    expected = stats.beta.logsf(gap / (gap + 1 / gap), 40, 25)
    assert gamma[0, 0] == pytest.approx(expected, abs=1e-5)
    cauchy = prob_best.log_largest(
        student_densities(column([0, gap**6]), column([1, 2]), column([1, 1]))
    )
    assert cauchy[0, 0] == pytest.approx(math.log(math.atan(3 / gap**6) / math.pi), abs=1e-5)


@pytest.mark.parametrize("arms", [3, 6])
def test_running_field_keeps_up_with_fresh_quadrature(arms):
    rng, replicates = np.random.default_rng(1), 40
    start = np.tile(column(rng.uniform(0.3, 2, arms)), replicates), np.ones((arms, replicates))
    running, fresh = (kind(*(x.copy() for x in start)) for kind in (RunningBetaArms, BetaArms))
    truth = rng.uniform(0.05, 0.95, (arms, replicates))
    for patients in (1, 20, 200, 2000):
        which = rng.integers(arms, size=(patients, replicates), dtype=np.int8)
        ones = 1.0 * (rng.random(which.shape) < truth[which, np.arange(replicates)])
        running.add(which, ones)
        fresh.add(which, ones)
        assert running.largest() == pytest.approx(fresh.largest(), abs=1e-7)
        assert running.log_largest() == pytest.approx(fresh.log_largest(), abs=1e-4)


@pytest.mark.parametrize(
    ("arms", "patients", "prior"),
    [(3, 5, (1, 1)), (12, 150, (1, 1)), (4, 90, (0.5, 0.5)), (3, 60, (7, 2.5)), (5, 700, (1, 3))],
)
def test_tabled_field_keeps_its_digits_to_the_table_s_end_and_past_it(arms, patients, prior):
    rng, replicates = np.random.default_rng(patients), 30
    alpha, beta = (np.full((arms, replicates), float(each)) for each in prior)
    alpha[1] += 2
    field = TabledBetaArms(alpha, beta, patients)
    truth, favour = rng.beta(0.5, 0.5, (arms, replicates)), rng.dirichlet([0.5] * arms, replicates)
    truth[:, :2], favour[:2] = [0, 1], np.eye(arms)[1]
    for count, digits in (
        (0, 1e-10),
        (patients // 2, 1e-10),
        (-(-patients // 2), 1e-10),
        (9, 1e-4),
    ):
        which = np.array([rng.choice(arms, count, p=p) for p in favour], dtype=np.int8).T.copy()
        field.add(which, 1.0 * (rng.random(which.shape) < truth[which, np.arange(replicates)]))
        densities = beta_densities(alpha, beta)
        assert field.largest() == pytest.approx(
            prob_best.largest(densities, mesh=prob_best.FINEST), abs=digits
        )
        assert field.log_largest() == pytest.approx(prob_best.log_largest(densities), abs=1e-4)
        by_series = [beta_log_odds(alpha[k], beta[k], alpha[0], beta[0]) for k in range(1, arms)]
        assert field.beat_first() == pytest.approx(np.array(by_series), abs=1e-10)


def test_tabled_field_leaves_out_the_variables_that_do_not_compete():
    rng, replicates = np.random.default_rng(2), 20
    alpha, beta = np.ones((2, 5, replicates))
    field = TabledBetaArms(alpha, beta, 80)
    field.add(
        rng.integers(5, size=(80, replicates), dtype=np.int8), rng.random((80, replicates)).round()
    )
    among = rng.random((5, replicates)) < 0.5
    among[2] = True
    logs = field.log_largest_among(among)
    for replicate, chosen in enumerate(among.T):
        densities = beta_densities(alpha[chosen, replicate, None], beta[chosen, replicate, None])
        expected = prob_best.largest(densities, mesh=prob_best.FINEST)[:, 0]
        assert np.exp(logs[chosen, replicate]) == pytest.approx(expected, abs=1e-11)
