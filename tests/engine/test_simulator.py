from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from aptrial.analysis.preparation.replayed import ReplayedTrial
from aptrial.analysis.preparation.timeline import first_patients
from aptrial.endpoints.censoring import Censoring
from aptrial.engine.measures import FromState, Paths
from aptrial.engine.runner import Job, local_runner
from aptrial.engine.simulator import simulate_trials, simulator_of
from aptrial.engine.sources import OutcomeModel, Permutation
from tests import reference
from tests.builders import make_design, make_trial, random_trial

SEED = np.random.SeedSequence(3)
ASSIGNED = FromState(lambda state: state.assigned)
SUMS = FromState(lambda state: np.array(state.sufficient.sums()))


@pytest.mark.parametrize("seed", range(5))
def test_delayed_outcomes_count_from_the_first_block_opened_at_or_after_them(seed):
    rng = np.random.default_rng(seed)
    trial = random_trial(rng, 45)
    enrolled = np.sort(rng.integers(30, size=45)).astype(float)
    pending = rng.random(45) < 0.15
    observed = np.where(pending, np.nan, enrolled + rng.integers(8, size=45))
    outcome = np.where(pending, np.nan, trial.outcome)
    trial = replace(trial, outcome=outcome, enrolled=enrolled, observed=observed)
    expected = []
    for start in [*range(4, 45, 11), 45]:
        known = (np.arange(45) < start) & (observed <= (enrolled[start] if start < 45 else np.inf))
        expected.append(reference.binary_posterior(trial.arm[known], outcome[known]))
    found = ReplayedTrial(make_design(60, block_size=11), trial).trajectory[:, 1]
    assert found == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize("seed", range(5))
def test_time_at_risk_accrues(seed):
    rng = np.random.default_rng(seed)
    arms = random_trial(rng, 40).arm
    enrolled, times = np.sort(rng.integers(50, size=40)) + 1000, rng.integers(25, size=40)
    events = rng.random(40) < 0.7
    expected = []
    for start in range(4, 41, 3):
        now = enrolled[start] if start < 40 else np.inf
        (d0, t0), (d1, t1) = (
            reference.time_at_risk(enrolled[earlier], times[earlier], events[earlier], now)
            for earlier in ((np.arange(40) < start) & (arms == arm) for arm in (0, 1))
        )
        expected.append(reference.gamma_exceeds(2 + d0, 5 + t0, 2 + d1, 5 + t1))
    design = make_design(
        40, "exponential", block_size=3, endpoint={"prior": {"shape": 2, "rate": 5}}
    )
    found = ReplayedTrial(design, make_trial(arms, times, ~events, enrolled=enrolled)).trajectory[
        :, 1
    ]
    assert found == pytest.approx(expected, abs=1e-11)


def test_a_fixed_delay_is_an_observed_column():
    trial = replace(random_trial(np.random.default_rng(0), 30), enrolled=np.arange(30) * 0.1)
    by_column = ReplayedTrial(
        make_design(30), replace(trial, observed=trial.enrolled + 0.3)
    ).trajectory
    assert (
        ReplayedTrial(make_design(30, conduct={"delay": 0.3}), trial).trajectory == by_column
    ).all()
    # Known when the third patient after enrols, so after two more have been assigned.
    assert (
        ReplayedTrial(make_design(30, conduct={"delay_patients": 2}), trial).trajectory == by_column
    ).all()


def test_normal_posterior_with_a_prior_and_an_sd_for_each_arm():
    prior = [{"mean": 1, "sd": 2}, {"mean": -1, "sd": 0.5}]
    design = make_design(4, "normal", endpoint={"prior": prior, "sd": (1, 3), "better": "lower"})
    found = ReplayedTrial(design, make_trial([0, 1, 1, 0], [0.5, 2, 4, -1.5])).trajectory
    variance = 1 / (1 / 4 + 2), 1 / (4 + 2 / 9)
    mean = variance[0] * (1 / 4 - 1), variance[1] * (-4 + 6 / 9)
    assert found[0, 1] == pytest.approx(stats.norm.cdf(mean[0] - mean[1], 0, sum(variance) ** 0.5))


def test_the_burn_in_keeps_its_split_and_is_shuffled():
    trial = make_trial([0, 0, 0, 1], [1, 0, 0, 0])
    simulator = simulator_of(make_design(4), trial).keeping({"n": ASSIGNED, "sums": SUMS})
    first_only = OutcomeModel(simulator.endpoint, np.array([[1.0, 1]] + [[0, 0]] * 3))
    measured = simulate_trials(simulator, first_only, SEED, 20_000)
    assert (measured["n"].T == [3, 1]).all()
    assert measured["sums"][0, 1].mean() == pytest.approx(1 / 4, abs=0.012)


def test_a_quota_block_gets_its_shares():
    trial = make_trial([0, 1] * 12, [1, 0] * 12)
    design = make_design(24, block_size=20, assignment="quota", clip=(0.2, 0.33))
    simulator = simulator_of(design, trial).keeping({"n": ASSIGNED})
    joined = (
        simulate_trials(simulator, OutcomeModel(simulator.endpoint, np.ones(2)), SEED, 20_000)["n"][
            1
        ]
        - 2
    )
    assert set(joined) == {6, 7}
    assert joined.mean() == pytest.approx(6.6, abs=0.014)


def test_permutation_keeps_the_outcomes_and_the_pending_places():
    trial = make_trial([0, 1, 0, 1, 1, 0], [np.nan, 3, 0, 5, np.nan, 9], [0, 0, 1, 1, 0, 0])
    simulator = simulator_of(make_design(6, "exponential"), trial).keeping({"sums": SUMS})
    events, time = simulate_trials(simulator, Permutation(trial), SEED, 200)["sums"].sum(axis=1)
    assert set(events) == {2}
    assert set(time) == {17}


@pytest.mark.parametrize(("within", "orders"), [(None, 120), (np.array([1, 0, 1, 0, 0, 1]), 12)])
def test_every_permutation_is_as_likely_as_any_other(within, orders):
    trial = make_trial([0, 1, 0, 1, 1, 0], [1, 2, 3, np.nan, 4, 5])
    draw, arms = Permutation(trial, within).start(SEED, 60_000), np.zeros((6, 60_000), np.int8)
    outcomes = np.vstack([draw(run, arms[run]) for run in (slice(0, 1), slice(1, 6))])
    found, counts = np.unique(outcomes[trial.known], axis=1, return_counts=True)
    assert (np.sort(found, axis=0).T == [1, 2, 3, 4, 5]).all()
    assert counts.size == orders
    assert stats.chisquare(counts).pvalue > 0.01


def test_censoring_gives_the_expected_events():
    trial = random_trial(np.random.default_rng(0), 20, "exponential")
    simulator = simulator_of(make_design(20, "exponential"), trial).keeping({"sums": SUMS})
    limit = np.linspace(0, 3, 20)
    source = OutcomeModel(simulator.endpoint, np.full(2, 0.8), Censoring(limit, 0.2))
    events, time = simulate_trials(simulator, source, SEED, 20_000)["sums"].sum(axis=1).mean(axis=1)
    at_risk = (1 - np.exp(-limit)).sum()
    assert (events, time) == pytest.approx((0.8 * at_risk, at_risk), rel=0.006)


@pytest.mark.parametrize("kind", ["binary", "exponential", "normal"])
@pytest.mark.parametrize("assignment", ["independent", "quota"])
def test_a_skeleton_cut_short_plays_the_same_trials(kind, assignment):
    design = make_design(60, kind, block_size=12, assignment=assignment)
    trial = random_trial(np.random.default_rng(0), 60, kind)
    paths = []
    for seen in (trial, first_patients(trial, 33)):
        simulator = simulator_of(design, seen).keeping({"p": Paths({1: 0, 2: 1, 3: 2})})
        paths.append(
            simulate_trials(simulator, OutcomeModel(simulator.endpoint, np.full(2, 0.5)), SEED, 50)[
                "p"
            ]
        )
    assert (paths[0] == paths[1]).all()


def test_workers_change_nothing_and_chunks_do_not_repeat():
    trial = random_trial(np.random.default_rng(0), 10, "normal")
    simulator = simulator_of(make_design(10, "normal"), trial).keeping({"sums": SUMS})
    job = Job(simulator, OutcomeModel(simulator.endpoint, np.zeros(2)), 1003, (0,), chunk_size=64)
    results = []
    for seed, jobs in [(1, 1), (1, 3), (2, 1)]:
        with local_runner(seed, jobs) as runner:
            results.append(runner.run(job)["sums"][0, 0])
    assert (results[0] == results[1]).all()
    assert np.unique([results[0], results[2]]).size == 2 * 1003
