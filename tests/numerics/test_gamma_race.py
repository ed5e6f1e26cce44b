import mpmath
import numpy as np
import pytest

from aptrial.numerics.gamma_pair import GammaPair
from tests.reference import gamma_exceeds


def precise_log_tail(a, b, rate_a, rate_b):
    """log I_x(a, b) from its hypergeometric series, in which every term is positive."""
    with mpmath.workdps(40):
        a, b = mpmath.mpf(a), mpmath.mpf(b)
        x = mpmath.mpf(rate_a) / (mpmath.mpf(rate_a) + mpmath.mpf(rate_b))
        term = total = mpmath.mpf(1)
        n = 0
        while term > total * 1e-25:
            term *= (a + b + n) * x / (a + 1 + n)
            total, n = total + term, n + 1
        return float(mpmath.log(total * x**a * (1 - x) ** b / (a * mpmath.beta(a, b))))


@pytest.mark.parametrize("shapes", [(1, 1), (0.001, 0.001), (2.5, 0.3)])
@pytest.mark.parametrize("most", [3, 120, 20_000])
def test_agrees_with_scipy(shapes, most):
    rng = np.random.default_rng(most)
    counts = rng.multinomial(most, rng.dirichlet([0.5, 0.5], 300)).T.astype(float, order="C")
    rates = rng.gamma(counts + 0.5) + 0.001
    found = GammaPair(shapes, most).largest(counts, rates)
    expected = gamma_exceeds(shapes[1] + counts[1], rates[1], shapes[0] + counts[0], rates[0])
    assert found[1] == pytest.approx(expected, abs=1e-11)
    assert found.sum(axis=0) == pytest.approx(1, abs=1e-15)


@pytest.mark.parametrize(
    ("counts", "rates"),
    [
        ((10_000, 10_000), (9_950.0, 10_020.0)),
        ((10_000, 10_000), (3_000.0, 10_000.0)),
        ((30, 19_970), (10.0, 20_000.0)),
        ((60, 0), (1e-3, 1e6)),
    ],
)
def test_small_tails_agree_with_high_precision(counts, rates):
    prob_best = GammaPair((1.0, 0.5), 20_000)
    found = prob_best.log_largest(np.array(counts, float)[:, None], np.array(rates)[:, None])[1, 0]
    assert found == pytest.approx(
        precise_log_tail(1 + counts[0], 0.5 + counts[1], *rates), rel=1e-11
    )
