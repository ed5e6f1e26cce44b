"""Posteriors of several arms, and of unknown SDs, from patients' outcomes."""

import numpy as np
import pytest
from scipy import integrate, special, stats

from aptrial.endpoints import endpoint_of
from aptrial.errors import DataError
from tests.builders import make_design, make_trial, row_of, run_analysis

PRIOR = {"mean": 1, "mean_weight": 0.5, "sd": 2, "sd_weight": 3}
UNKNOWN = {"sd": "unknown", "prior": PRIOR}
ARMS = np.repeat([0, 1, 2], [5, 9, 14])
VALUES = np.random.default_rng(3).exponential(1.0 + ARMS)


def evidence_of(kind, outcomes, **endpoint):
    sufficient = endpoint_of(make_design(28, kind, arms=3, endpoint=endpoint)).no_outcomes(1)
    sufficient.absorb(ARMS.astype(np.int8)[:, None], outcomes[:, None])
    return sufficient


def posterior(model, y):
    """Of a quantity that grows with the recorded value."""
    if model == "binary":
        return stats.beta(1 + y.sum(), 1 + (1 - y).sum())
    if model == "exponential":
        return stats.invgamma(1 + y.size, scale=0.001 + y.sum())
    if model == "normal":
        return stats.norm(y.sum() / (y.size + 1e-4), (y.size + 1e-4) ** -0.5)
    weight, freedom = 0.5 + y.size, 3 + y.size
    centre = (0.5 * 1 + y.sum()) / weight
    squares = 3 * 2**2 + 0.5 * 1**2 + (y**2).sum() - weight * centre**2
    return stats.t(freedom, centre, np.sqrt(squares / freedom / weight))


def chance_of_best(own, others, better):
    def density(x):
        beaten = [other.cdf(x) if better == "higher" else other.sf(x) for other in others]
        return own.pdf(x) * np.prod(beaten, axis=0)

    return integrate.tanhsinh(density, *own.ppf([1e-10, 1 - 1e-10]), minlevel=7).integral


@pytest.mark.parametrize("better", ["higher", "lower"])
@pytest.mark.parametrize("model", ["binary", "exponential", "normal", "unknown-sd"])
def test_best_and_better_than_control(model, better):
    outcomes = 1.0 * (VALUES > 1) if model == "binary" else VALUES
    kind, extra = ("normal", UNKNOWN) if model == "unknown-sd" else (model, {})
    sufficient = evidence_of(kind, outcomes, better=better, **extra)
    arms = [posterior(model, outcomes[k == ARMS]) for k in range(3)]
    best = [chance_of_best(arm, set(arms) - {arm}, better) for arm in arms]
    assert sufficient.best()[:, 0] == pytest.approx(best, abs=1e-7)
    assert np.exp(sufficient.log_best()[:, 0]) == pytest.approx(best, abs=1e-7)
    beats = [chance_of_best(arm, arms[:1], better) for arm in arms[1:]]
    assert special.expit(sufficient.beats_control()[:, 0]) == pytest.approx(beats, abs=1e-7)


@pytest.mark.parametrize("offset", [0, 1e6])
def test_the_conventional_test_is_welchs(offset):
    z = evidence_of("normal", VALUES + offset, **UNKNOWN).conventional_z()[:, 0]
    welch = [
        stats.ttest_ind(VALUES[k == ARMS], VALUES[:5], equal_var=False, alternative="greater")
        for k in (1, 2)
    ]
    assert special.ndtr(-z) == pytest.approx([test.pvalue for test in welch])


def test_an_unknown_sd_is_taken_from_the_data_and_tried_unequal():
    arms, outcomes = np.arange(20) % 2, np.random.default_rng(0).normal(size=20)

    def analysed(unit):
        prior = PRIOR | {"mean": unit, "sd": 2 * unit}
        design = make_design(20, "normal", block_size=8, endpoint=UNKNOWN | {"prior": prior})
        return run_analysis(design, make_trial(arms, outcomes * unit), 400)

    small, large = analysed(1), analysed(1000)
    for name in ("last-block", "t"):
        assert row_of(small, name).p_value == row_of(large, name).p_value
    assert any(row.label.startswith("SDs as observed") for row in small.other_sds)


def test_an_unknown_sd_needs_outcomes_that_differ():
    with pytest.raises(DataError, match="two outcomes that differ"):
        run_analysis(make_design(8, "normal", endpoint=UNKNOWN), make_trial([0, 1] * 4, [0.1] * 8))
