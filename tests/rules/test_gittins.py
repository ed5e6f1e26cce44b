"""Gittins indices, and the forward-looking rule's block probabilities."""

from functools import cache

import numpy as np
import pytest
from scipy import optimize

from aptrial.analysis.preparation.replayed import ReplayedTrial
from aptrial.numerics.gittins_index import gittins_indices
from tests.builders import make_design, make_trial


@cache
def table(discount, a=1.0, b=1.0):
    return gittins_indices(a, b, discount, 40, a + b + 40)


@pytest.mark.parametrize(
    ("discount", "wins", "losses", "published"),
    [
        (0.9, 0, 0, 0.7029),
        (0.9, 1, 1, 0.6346),
        (0.9, 2, 2, 0.6010),
        (0.9, 9, 1, 0.8695),
        (0.99, 0, 0, 0.8699),
    ],
)
def test_published_indices(discount, wins, losses, published):
    """As quoted in Christian and Griffiths, Algorithms to Live By, for a uniform prior."""
    assert round(table(discount)[wins + losses, wins], 4) == published


def index_by_root_finding(a, b, discount, horizon=400):
    def gain(reward):
        value = np.zeros(horizon + 1)
        for n in range(horizon - 1, -1, -1):
            mean = (a + np.arange(n + 1)) / (a + b + n)
            simulate_trials = (
                mean - reward + discount * (mean * value[1:] + (1 - mean) * value[:-1])
            )
            value = np.maximum(simulate_trials, 0)
        return simulate_trials[0]

    return optimize.brentq(gain, 0, 1, xtol=1e-9)


@pytest.mark.parametrize(("a", "b", "discount"), [(1, 1, 0.95), (0.5, 2.5, 0.7), (1, 1, 0)])
def test_indices_agree_with_root_finding(a, b, discount):
    for n, s in [(0, 0), (5, 2), (20, 0), (20, 20), (39, 17)]:
        expected = index_by_root_finding(a + s, b + n - s, discount)
        assert table(discount, a, b)[n, s] == pytest.approx(expected, abs=1e-6)


def expected_patients(counts, left):
    """Follows every course that the rest of the block could take."""
    patients = np.zeros(len(counts))
    if left:
        indices = np.array([table(0.9)[won + lost, won] for won, lost in counts])
        leaders = np.flatnonzero(indices == indices.max())
        for k in leaders:
            won, lost = counts[k]
            chance = (won + 1) / (won + lost + 2)
            patients[k] += 1 / len(leaders)
            for after, weight in (((won + 1, lost), chance), ((won, lost + 1), 1 - chance)):
                rest = expected_patients([*counts[:k], after, *counts[k + 1 :]], left - 1)
                patients += weight * rest / len(leaders)
    return patients


@pytest.mark.parametrize("size", [1, 2, 7])
@pytest.mark.parametrize(
    "counts", [[(1, 1), (1, 1)], [(1, 0), (0, 1)], [(5, 4), (2, 2)], [(1, 1), (2, 2), (1, 1)]]
)
def test_block_probabilities_agree_with_enumeration(counts, size):
    arms = [k for k, pair in enumerate(counts) for _ in range(sum(pair))]
    trial = make_trial(arms, [y for won, lost in counts for y in [1] * won + [0] * lost])
    settings = {"rule": "gittins", "discount": 0.9, "burn_in": len(arms), "block_size": size}
    design = make_design(len(arms) + size, arms=len(counts), **settings)
    expected = expected_patients(counts, size) / size
    assert ReplayedTrial(design, trial).trajectory[-1] == pytest.approx(expected, abs=1e-12)
