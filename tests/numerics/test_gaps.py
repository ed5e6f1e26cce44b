import numpy as np
import pytest
from scipy import stats

from aptrial.numerics.distributions import Beta, Gamma, Gaussian, Student
from aptrial.numerics.gaps import gap_above, gap_between, range_below


def column(*values):
    return np.array(values, dtype=float)[:, None]


def random_betas(rng, count, prior):
    patients = np.floor(10 ** rng.uniform(0, 3.3, (2, count))) - 1
    rate = np.clip(
        rng.choice([0.01, 0.1, 0.5, 0.95], count) + rng.normal(0, 0.04, (2, count)), 0, 1
    )
    ones = rng.binomial(patients.astype(int), rate)
    return Beta(ones + prior, patients - ones + prior)


@pytest.mark.parametrize(("prior", "error"), [(1.0, 1e-6), (0.5, 1e-4), (0.1, 5e-3)])
def test_a_gap_between_betas_agrees_with_quadrature(prior, error):
    rng = np.random.default_rng(1)
    pair = random_betas(rng, 12, prior)
    for gap in (-0.1, 0.05):
        for replicate, found in enumerate(gap_above(pair, gap)):
            x, y = (stats.beta(pair.a[k, replicate], pair.b[k, replicate]) for k in (0, 1))
            levels = (np.arange(4000) + 0.5) / 4000
            smooth = np.sin(np.pi / 2 * levels) ** 2
            weights = np.pi / 2 * np.sin(np.pi * levels) / levels.size
            assert found == pytest.approx(weights @ y.sf(x.ppf(smooth) + gap), abs=error)


@pytest.mark.parametrize("prior", [1.0, 0.5])
def test_the_quick_bounds_hold(prior):
    pair = random_betas(np.random.default_rng(2), 20_000, prior)
    for gap in (-0.2, -0.02, 0.05):
        (low, high), exact = pair.gap_bounds(gap), gap_above(pair, gap)
        assert ((low - 1e-6 <= exact) & (exact <= high + 1e-6)).all()
    for low in (-np.inf, -0.1):
        quick, exact = (gap_between(pair, low, 0.1, threshold) for threshold in (0.85, None))
        assert ((quick > 0.85) == (exact > 0.85)).all()


LAWS = {
    "beta": Beta(column(31, 12, 200), column(70, 35, 410)),
    "beta near 1": Beta(column(60, 31, 99), column(1, 2, 3)),
    "gamma": Gamma(column(300, 420, 90), column(100, 150, 31)),
    "gaussian": Gaussian(column(0, 0.02, 0.05), column(0.01, 0.05, 0.03)),
    "student": Student(column(0, 0.02, 0.05), column(0.01, 0.05, 0.03), column(4, 30, 9)),
}


@pytest.mark.parametrize("name", LAWS)
def test_gaps_and_ranges_agree_with_draws(name):
    distribution = LAWS[name]
    draws = distribution.draw(np.random.default_rng(3), (3, 400_000))
    draws = np.log(draws) if name == "gamma" else draws
    assert range_below(distribution, 0.08) == pytest.approx(
        (np.ptp(draws, axis=0) < 0.08).mean(), abs=0.003
    )
    for gap in (-0.03, 0.04):
        assert gap_above(distribution[:2], gap) == pytest.approx(
            (draws[1] - draws[0] > gap).mean(), abs=0.003
        )
