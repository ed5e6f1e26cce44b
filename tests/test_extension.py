"""A new endpoint and a new rule need only their own classes, and an entry each in a registry."""

import math

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import aptrial
from aptrial.design.priors import GammaPrior
from aptrial.endpoints import ENDPOINTS, Endpoint, SufficientStatistics
from aptrial.endpoints.contrast import Contrast
from aptrial.endpoints.family import STEPS, Family, spread_levels
from aptrial.numerics.distributions import Gamma
from aptrial.result.data import Outcomes
from aptrial.rules import RULES, Rule
from tests.builders import row_of


class CountStatistics(SufficientStatistics):
    def __init__(self, endpoint, replicates):
        self.sign, self.priors = endpoint.benefit_sign, endpoint.priors[:, :, None]
        self.total, self.known = np.zeros((2, endpoint.arms, replicates))

    def absorb(self, arms, outcomes):
        on_arm = arms == np.arange(len(self.total))[:, None, None]
        self.total += (on_arm * outcomes).sum(axis=1)
        self.known += on_arm.sum(axis=1)

    def posterior(self):
        return Gamma(self.priors[0] + self.total, self.priors[1] + self.known)

    def best(self):
        """Of two arms."""
        shape, rate = self.posterior().shape, self.posterior().rate
        return special.betainc(shape[::-1], shape, rate[::-1] / rate.sum(axis=0))[:: self.sign]

    def log_best(self):
        return np.log(np.maximum(self.best(), 1e-300))

    def beats_control(self):
        return np.diff(self.log_best(), axis=0)

    def conventional_z(self):
        share = self.known[1:] / np.maximum(self.known.sum(axis=0), 1)
        both = self.total.sum(axis=0)
        variance = np.maximum(both * share * (1 - share), 1e-12)
        return self.sign * (self.total[1:] - both * share) / np.sqrt(variance)

    def sums(self):
        return self.total, self.known

    def outcome_sds(self):
        return np.sqrt((self.total + 1) / (self.known + 1))


class RateRatio(Contrast):
    measure, is_ratio, limits = "rate-ratio", True, (0.0, None)

    def constrained(self, pair, effect):
        relative = np.exp([[0], [effect]])
        return relative * pair.totals.sum(axis=0) / (relative * pair.exposures).sum(axis=0)

    def deviance(self, pair, parameters):
        return 2 * special.kl_div(pair.totals, pair.exposures * parameters)

    def search_range(self, pair):
        return -10.0, 10.0

    def estimate(self, pair):
        return np.diff(np.log(np.maximum(pair.totals, 0.5) / pair.exposures), axis=0)[0]

    def reported(self, effect):
        return math.exp(effect)


class CountFamily(Family):
    scale, scale_in_words, quantity, unit = "log-rate", "log rate", "rate", 0.5
    supposed = "With the missing counts’ rate from half to twice their arm’s"

    def derivatives(self, linear, arms, outcomes):
        return outcomes - np.exp(linear), np.broadcast_to(np.exp(linear), outcomes.shape)

    def suppositions(self, estimate, missing):
        return estimate * 2.0**STEPS

    def departure(self, value, estimate, missing):
        return math.log(value / estimate)

    def fill(self, value, arm, patients):
        return stats.poisson.ppf(spread_levels(patients.size), value)

    def moved(self, errors):
        return self.sample.pooled * math.exp(errors / math.sqrt(self.sample.pooled))


class Counts(Endpoint):
    plain_prior, bounds = GammaPrior(shape=1, rate=0.1), (0, math.inf)
    conventional_test, contrast, family = "score", RateRatio(), CountFamily
    label, parameter, parameter_range = "counts, Poisson", "rate", "a rate above 0"

    def no_outcomes(self, replicates):
        return CountStatistics(self, replicates)

    def draw(self, rng, parameter, arms):
        return rng.poisson(parameter, arms.shape).astype(float)

    def log_likelihood(self, parameters, totals, exposures):
        return special.xlogy(totals, parameters) - exposures * parameters

    def describe(self, outcome, censored):
        known = outcome[~np.isnan(outcome)]
        return Outcomes(
            patients=outcome.size,
            pending=outcome.size - known.size,
            estimate=known.mean() if known.size else None,
            sd=known.std(ddof=1) if known.size > 1 else None,
        )

    def prior_from(self, pooled, patients):
        return GammaPrior(shape=1 + patients * pooled.estimate, rate=max(patients, 1e-6))

    def interval(self, pooled, level):
        known = pooled.patients - pooled.pending
        return stats.gamma.interval(level, pooled.estimate * known + 0.5, scale=1 / known)


class FavourTheLeader(Rule):
    label = "favour the leader"
    method = "The arm that is more probably best gets twice the other’s share."
    bayesian = True

    def shares(self, state, block):
        return 0.5 + np.sign(state.sufficient.best().round(9) - 0.5) / 6


DESIGN = {
    "arms": ["control", "treatment"],
    "planned_size": 80,
    "endpoint": {"type": "counts", "better": "lower"},
    "allocation": {"rule": "leader", "burn_in": 20, "block_size": 10},
}


@pytest.fixture(autouse=True)
def registered(monkeypatch):
    monkeypatch.setitem(ENDPOINTS, "counts", Counts)
    monkeypatch.setitem(RULES, "leader", FavourTheLeader)


@pytest.fixture
def table():
    """Simulated: treatment halves the rate. Two counts are blank."""
    rng = np.random.default_rng(1)
    treated = np.r_[np.arange(20) % 2, rng.random(60) < 2 / 3]
    counts = rng.poisson(np.where(treated, 2, 4)).astype(float)
    counts[[30, 61]] = np.nan
    return pd.DataFrame({"arm": np.where(treated, "treatment", "control"), "outcome": counts})


def test_a_trial_is_analysed_through_to_its_report(table, tmp_path):
    result = aptrial.analyze(table, DESIGN, replicates=1000, jobs=1)
    total, known = (table.groupby("arm").outcome.agg(how) for how in ("sum", "count"))
    assert result.trajectory["treatment"] == pytest.approx([2 / 3] * 7)
    assert not result.checks.failed
    assert (result.verdicts[0].decision, result.verdicts[0].direction) == ("rejected", "better")
    pearson = stats.chisquare(total, total.sum() * known / known.sum())
    assert row_of(result, "score").statistic ** 2 == pytest.approx(pearson.statistic)

    (effect,), rates = result.effects, total / known
    assert effect.estimate == pytest.approx(rates.treatment / rates.control)
    wald = effect.estimate * np.exp(np.array([-1.96, 1.96]) * math.sqrt((1 / total).sum()))
    interval = effect.calibrated.interval
    assert (interval.low, interval.high) == pytest.approx(wald, rel=0.05)
    assert {each.name: each.status for each in result.challenges}["time-trends"] == "survives"

    result.write(tmp_path, formats=["html", "json"])
    html = (tmp_path / "report.html").read_text(encoding="utf-8")
    for words in ("Counts, Poisson", "ate ratio", "log rate", FavourTheLeader.method):
        assert words in html
    assert aptrial.verify(tmp_path / "result.json", table, jobs=1).agrees


def test_a_trial_is_monitored(table):
    plan = {"monitoring": {"looks": [40, 60, 80], "spending": "pocock", "held": []}}
    result = aptrial.analyze(table[:40], DESIGN | plan, replicates=1000, jobs=1)
    look, forecasts = result.monitoring.looks[0], result.monitoring.outlook.forecasts
    allowed = 0.05 * math.log(1 + (math.e - 1) * 39 / 80)
    assert look.alpha == pytest.approx(allowed, abs=0.002)
    assert look.upper.value == pytest.approx(1 - allowed, abs=0.02)
    assert {each.assumption for each in forecasts} == {"null", "estimate", "posterior"}
    assert "the boundary is not crossed" in result.to_html()


@pytest.mark.parametrize("treated_count", [None, 0.0])
def test_the_regression_of_a_ratio_is_on_its_own_scale(table, treated_count):
    table = table.dropna().groupby("arm").head(24).assign(probability=0.5)
    if treated_count is not None:
        table.loc[table.arm == "treatment", "outcome"] = treated_count
    design = DESIGN | {"planned_size": 48, "allocation": {"rule": "logged"}}
    (effect,), by_arm = aptrial.analyze(table, design).effects, table.groupby("arm").outcome
    rates, counts, patients = by_arm.mean(), by_arm.sum(), by_arm.count()
    assert effect.estimate == pytest.approx(rates.treatment / rates.control)
    if treated_count is None:
        wald = effect.estimate * np.exp(np.array([-1.96, 1.96]) * math.sqrt((1 / counts).sum()))
        assert list(dict(effect.quoted_interval).values()) == pytest.approx(wald, rel=0.1)
    else:
        odds = effect.quoted_interval.high * patients.treatment / patients.control
        assert stats.binom.pmf(0, counts.control, odds / (1 + odds)) == pytest.approx(0.025)
