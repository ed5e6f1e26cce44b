import numpy as np
import pytest

from aptrial.numerics import prob_best
from aptrial.numerics.log_densities import student_densities
from aptrial.numerics.student_pair import is_tabulated, larger


@pytest.mark.parametrize("total", [8, 12, 40, 121, 5000])
@pytest.mark.parametrize("prior", [(1, 1), (1.3, 7.5)])
def test_agrees_with_quadrature_over_the_means(total, prior):
    rng = np.random.default_rng(total)
    known = rng.multinomial(total, rng.dirichlet([0.4, 0.4], 400)).T.astype(float, order="C")
    freedom = known + np.array(prior)[:, None]
    scale = np.exp(rng.normal(0, 2, known.shape))
    centre = scale * rng.normal(0, 3, known.shape)
    assert is_tabulated(known, freedom)
    expected = prob_best.largest(student_densities(centre, scale, freedom), mesh=prob_best.FINEST)
    found = larger(known, centre, scale, freedom)
    assert found == pytest.approx(expected, abs=1e-8)
    kept = expected > 1e-5
    assert found[kept] == pytest.approx(expected[kept], rel=1e-5, abs=0)


def test_what_the_table_cannot_serve():
    known = np.array([[6.0, 12], [6, 0]])
    assert not is_tabulated(known, known + 0.1)
    assert not is_tabulated(known / 2, known / 2 + 1)
    assert not is_tabulated(known + np.eye(2)[0], known + 2)
