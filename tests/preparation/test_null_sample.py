import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from aptrial.analysis.preparation.null_sample import NullSample, PValue, most_extreme_allowed
from aptrial.errors import UsageError


@settings(derandomize=True, max_examples=200, deadline=None)
@given(
    seed=st.integers(0, 1000),
    size=st.sampled_from([199, 200, 999, 1000]),
    levels=st.sampled_from([2, 7, 50, 10**6]),
    sides=st.sampled_from([1, 2]),
    alpha=st.sampled_from([0.01, 0.025, 0.05, 0.1, 0.29]),
)
def test_p_value_and_critical_value_never_disagree(seed, size, levels, sides, alpha):
    rng = np.random.default_rng(seed)
    scores = rng.integers(levels, size=size) / 7 * (1 + rng.normal(0, 1e-15, size))
    sample, ordered = NullSample(scores, sides), np.sort(scores)
    near = int(alpha / sides * size)
    for score in [*ordered[: near + 3][-6:], *ordered[-near - 3 :][:6], -1.0, ordered[-1] + 1]:
        region = sample.region(alpha, score)
        beyond = score > region.upper or (sides == 2 and score < region.lower)
        assert (sample.p_value(score).value <= alpha) == beyond
        assert beyond == sample.region(alpha).rejects(np.array(score))


def test_ties_count_against_rejection():
    sample = NullSample(np.array([0.1 + 0.2, 0.3, 0.3 - 1e-16, 0.2]), sides=1)
    assert sample.p_value(0.3).value == 4 / 5
    assert sample.p_value(0.4).value == 1 / 5


def test_two_sided_doubles_the_smaller_tail():
    p = NullSample(np.arange(99.0), sides=2).p_value(3)
    assert (p.value, p.upper_tail) == (0.1, False)


def test_a_borderline_p_value_says_what_would_settle_it():
    p = PValue(extreme=5050, replicates=100_000, sides=1)
    assert p.straddles(0.05)
    needed = p.replicates_to_settle(0.05)
    assert needed == 1_700_000
    assert not PValue(int(p.value * needed), needed, 1).straddles(0.05)
    assert not PValue(5200, 100_000, 1).straddles(0.05)
    assert PValue(4999, 99_999, 1).replicates_to_settle(0.05) is None


def test_too_few_replicates_for_alpha():
    assert most_extreme_allowed(0.001, 1, 999) == 0
    with pytest.raises(UsageError, match="at least 2,000"):
        most_extreme_allowed(0.001, 2, 999)
