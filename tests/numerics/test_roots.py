"""The root finder, against SciPy's."""

import math

import numpy as np
import pytest
from scipy import optimize, special

from aptrial.numerics.roots import root_between

SHAPES = {
    "line": lambda x: x,
    "cube": lambda x: x**3,
    "steep": lambda x: math.expm1(20 * x),
    "flat tails": lambda x: 0.5 - special.ndtr(50 * x),
    "step": lambda x: math.copysign(1, x),
    "infinite ends": lambda x: x if abs(x) < 0.5 else math.copysign(math.inf, x),
}


@pytest.mark.parametrize("shape", SHAPES.values(), ids=SHAPES)
def test_it_finds_the_root_in_about_as_few_steps_as_brent(shape):
    rng, ours, theirs = np.random.default_rng(1), [], []
    for root, below, above in rng.uniform([-9, 0, 0], [9, 3, 3], (100, 3)):
        ends = root - below, root + above
        found = root_between(lambda x, root=root: ours.append(x) or shape(x - root), *ends)
        optimize.brentq(
            lambda x, root=root: theirs.append(x) or shape(x - root), *ends, maxiter=999
        )
        assert found == pytest.approx(root, abs=3e-12)
    assert len(ours) - 100 < 1.3 * len(theirs)  # Its first step always bisects.


def test_a_root_at_an_end_is_found_and_none_is_made_up():
    assert root_between(lambda x: x - 2, 2, 5) == root_between(lambda x: x - 2, 0, 2) == 2
    for function in (lambda x: x * x + 1, lambda _: math.nan):
        with pytest.raises(ValueError, match="sign"):
            root_between(function, -1, 1)
    with pytest.raises(ValueError, match="not a number"):
        root_between(lambda x: math.nan if 0.3 < x < 0.7 else x - 0.4, 0, 1)
