"""The effect's posterior, against draws from conjugate distributions that are worked out here."""

import numpy as np
import pytest
from scipy import stats

from aptrial.analysis.estimation.posteriors import posteriors_of
from aptrial.analysis.preparation.replayed import ReplayedTrial
from aptrial.result.effect import Effect
from tests.builders import make_design, make_trial, random_trial, row_of, run_analysis

DRAWS = 200_000
UNKNOWN_SD = {"sd": "unknown", "prior": {"mean": 1, "mean_weight": 2, "sd": 3, "sd_weight": 4}}


def posteriors(design, trial):
    known = {"level": 0.95, "estimate": 0, "naive_interval": {"low": None, "high": None}}
    effects = [Effect(arm=arm, measure="", benefit="higher", **known) for arm in design.arms[1:]]
    return {(x.arm, x.stance): x for x in posteriors_of(ReplayedTrial(design, trial), effects)}


def draws(prior, values, censored, rng):
    """Of the arm's parameter; for a hazard, of its logarithm."""
    n, total = len(values), values.sum()
    match dict(prior):
        case {"a": a, "b": b}:
            return rng.beta(a + total, b + n - total, DRAWS)
        case {"shape": shape, "rate": rate}:
            return np.log(rng.gamma(shape + (~censored).sum(), 1 / (rate + total), DRAWS))
        case {"mean": mean, "mean_weight": k, "sd": sd, "sd_weight": v}:
            centre = (k * mean + total) / (k + n)
            squares = v * sd**2 + ((values - centre) ** 2).sum() + k * (mean - centre) ** 2
            return rng.normal(centre, np.sqrt(squares / rng.chisquare(v + n, DRAWS) / (k + n)))
        case {"mean": mean, "sd": sd}:
            return rng.normal((mean / sd**2 + total) / (sd**-2 + n), (sd**-2 + n) ** -0.5, DRAWS)


@pytest.mark.parametrize(
    ("kind", "endpoint"),
    [
        ("binary", {}),
        ("binary", {"better": "lower", "prior": {"a": 0.5, "b": 2}}),
        ("exponential", {}),
        ("exponential", {"better": "lower"}),
        ("normal", {"better": "lower"}),
        ("normal", UNKNOWN_SD),
    ],
)
def test_quantiles_and_probabilities_are_those_of_draws(kind, endpoint):
    rng = np.random.default_rng(4)
    design = make_design(30, kind, arms=3, endpoint=endpoint)
    trial = random_trial(rng, 30, kind, arms=3)
    trial.outcome[-3:] = np.nan
    trial.censored[:6] = kind == "exponential"
    found = posteriors(design, trial)
    assert len(found) == 6
    for (arm, _), each in found.items():
        groups = (trial.known & (trial.arm == k) for k in (0, design.arms.index(arm)))
        control, other = (
            draws(prior, trial.outcome[rows], trial.censored[rows], rng)
            for prior, rows in zip(each.priors, groups, strict=True)
        )
        gaps, working = other - control, np.log if kind == "exponential" else np.asarray
        quantiles = working([each.interval.low, each.median, each.interval.high])
        for quantile, level in zip(quantiles, (0.025, 0.5, 0.975), strict=True):
            error = np.sqrt(level * (1 - level) / DRAWS)
            assert (gaps < quantile).mean() == pytest.approx(level, abs=4 * error)
        higher = (design.endpoint.better == "higher") != (kind == "exponential")
        assert ((gaps > 0) == higher).mean() == pytest.approx(each.probability_better, abs=0.0045)
        places = working(each.effects)
        assert places[np.argmax(each.density)] == pytest.approx(np.median(gaps), abs=gaps.std() / 2)
        assert sum(each.density) * (places[1] - places[0]) == pytest.approx(0.996)


def test_with_a_known_sd_the_flat_prior_gives_the_z_interval_and_the_sceptic_a_fifth_less():
    outcomes = np.random.default_rng(1).normal(np.arange(80) % 2)
    found = posteriors(make_design(80, "normal"), make_trial(np.arange(80) % 2, outcomes))
    flat, sceptic = found["treatment", "flat"], found["treatment", "sceptical"]
    difference = outcomes[1::2].mean() - outcomes[::2].mean()
    expected = stats.norm(difference, np.sqrt(2 / 40)).interval(0.95)
    assert (flat.interval.low, flat.interval.high) == pytest.approx(expected)
    assert sceptic.median == pytest.approx(difference * 40 / (40 + 10))
    assert sceptic.prior_interval.high == pytest.approx(stats.norm.ppf(0.975) * np.sqrt(2 / 10))


def test_a_third_arm_does_not_lend_the_sceptic_its_success():
    arms = [0] * 60 + [1] * 10 + [2] * 100
    outcomes = [1] * 18 + [0] * 42 + [1] * 2 + [0] * 8 + [1] * 95 + [0] * 5
    found = posteriors(make_design(170, arms=3), make_trial(arms, outcomes))
    assert found["treatment", "flat"].median < found["treatment", "sceptical"].median < 0


def test_an_arm_without_events_under_a_faint_prior_has_no_made_up_interval():
    design = make_design(8, "exponential", endpoint={"prior": {"shape": 0.001, "rate": 0.001}})
    found = posteriors(design, make_trial([0, 1] * 4, [1, 9] * 4, censored=[0, 1] * 4))
    assert (found["treatment", "design"].median, found["treatment", "design"].effects) == (None, ())
    assert 0 < found["treatment", "flat"].interval.low < found["treatment", "flat"].median < 1


def test_outcomes_that_are_all_alike_have_none():
    assert not posteriors(make_design(8), make_trial([0, 1] * 4, [1] * 8))


def test_the_designs_probability_is_the_posterior_statistic():
    result = run_analysis(make_design(20), random_trial(np.random.default_rng(2), 20), 100)
    assert result.posteriors[0].stance == "design"
    statistic = row_of(result, "posterior").statistic
    assert result.posteriors[0].probability_better == pytest.approx(statistic)
