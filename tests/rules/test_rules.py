"""Each rule and restriction, against its definition worked out directly."""

import numpy as np
import pytest
from scipy import optimize, special

from aptrial.analysis.preparation.replayed import ReplayedTrial
from aptrial.engine.measures import LastBlock
from aptrial.engine.simulator import replay, simulator_of
from aptrial.numerics.shares import share_out
from aptrial.rules import RULES, rule_of
from tests.builders import make_design, make_trial


def binary_trial(*arms):
    """From each arm's successes and patients."""
    assigned = [k for k, (_, n) in enumerate(arms) for _ in range(n)]
    return make_trial(assigned, [i < s for s, n in arms for i in range(n)])


def next_block(*arms, **settings):
    trial = binary_trial(*arms)
    design = make_design(len(trial), arms=len(arms), burn_in=len(trial), **settings)
    simulator = simulator_of(design, trial).keeping({"odds": LastBlock()})
    probabilities = ReplayedTrial(design, trial).trajectory[-1]
    assert special.expit(replay(simulator, trial)["odds"]) == pytest.approx(probabilities[1:])
    return probabilities


ESETT = (68, 145), (53, 118), (56, 121)
UNEVEN = (10, 30), (3, 30), (18, 30), (14, 30)


@pytest.mark.parametrize("block_size", [1, 10_000])
def test_esett(block_size):
    """Kapur et al. 2019, NEJM 381:2103, report 0.41, 0.24 and 0.35."""
    trial = binary_trial(*ESETT)
    design = make_design(20_000, arms=3, burn_in=len(trial), block_size=block_size)
    best = ReplayedTrial(design, trial).trajectory[-1]
    assert best.round(2).tolist() == [0.41, 0.24, 0.35]
    assert best == pytest.approx([0.407835, 0.239762, 0.352402], abs=1e-6)


def test_six_arms_with_thousands_of_outcomes():
    """The totals of Kasy and Sautmann's simulator (2021, Econometrica 89:113)."""
    arms = (139, 867), (624, 3188), (324, 1766), (48, 334), (166, 987), (222, 1258)
    best = np.array([0.005915, 0.777613, 0.132059, 0.008252, 0.019548, 0.056613])
    assert next_block(*arms) == pytest.approx(best, abs=1e-6)
    weights = best * (1 - best)
    assert next_block(*arms, rule="exploration") == pytest.approx(weights / weights.sum(), abs=1e-5)


def test_exploration_gives_a_certain_leader_half():
    shares = next_block((900, 1000), (100, 1000), (300, 1000), rule="exploration")
    assert shares == pytest.approx([0.5, 0, 0.5])


def scaled_and_clipped(weights, total, low, high):
    def shares(log_scale):
        return np.clip(np.exp(log_scale) * weights, low, high)

    return shares(optimize.brentq(lambda s: shares(s).sum() - total, -99, 99, xtol=1e-13))


def test_sharing_out_is_one_scale_factor_and_a_clip():
    rng = np.random.default_rng(0)
    for _ in range(300):
        arms, total = rng.integers(2, 9), rng.uniform(0.3, 1)
        low, high = rng.uniform(0, total / arms), rng.uniform(total / arms, 1)
        logs = rng.normal(0, 3, (arms, 1))
        found = np.exp(share_out(logs, np.ones(logs.shape, bool), np.array([total]), low, high))[
            :, 0
        ]
        assert found == pytest.approx(scaled_and_clipped(np.exp(logs[:, 0]), total, low, high))


def test_floors_caps_tuning_and_a_share_for_control():
    best, clip = next_block(*UNEVEN), (0.1, 0.5)
    tuned = next_block(*UNEVEN, tuning=0.5, clip=clip)
    assert tuned == pytest.approx(scaled_and_clipped(best**0.5, 1, *clip))
    first = scaled_and_clipped(best, 1, *clip) ** 0.5
    assert next_block(*UNEVEN, tuning=0.5, clip=clip, clip_first=True) == pytest.approx(
        first / first.sum()
    )
    fixed = next_block(*UNEVEN, control_share=0.3, clip=clip)
    assert fixed == pytest.approx([0.3, *scaled_and_clipped(best[1:], 0.7, *clip)])


def test_with_two_arms_the_bounds_are_those_of_the_experimental_arm():
    assert next_block((20, 20), (0, 20), clip=(0.3, 0.9)) == pytest.approx([0.7, 0.3])
    assert next_block((0, 20), (20, 20), clip=(0.3, 0.9)) == pytest.approx([0.1, 0.9])


def test_a_dropped_arm_gets_no_floor_and_control_is_never_dropped():
    best = next_block(*UNEVEN)
    assert best[1] < best[0] < 0.05
    found = next_block(*UNEVEN, drop_below=0.05, clip=(0.1, 1))
    assert found[1] == 0
    assert found[[0, 2, 3]] == pytest.approx(scaled_and_clipped(best[[0, 2, 3]], 1, 0.1, 1))
    alone = next_block((30, 30), (0, 30), (0, 30), drop_below=0.05, control_share=0.4)
    assert alone.tolist() == [1, 0, 0]


@pytest.mark.parametrize("arms", [2, 3])
def test_an_arm_stays_dropped_when_its_chances_recover(arms):
    others = [k for k in range(arms) if k != 1]
    trial = make_trial(
        [*range(arms)] * 4 + others * 40, [k != 1 for k in range(arms)] * 4 + [0] * 40 * len(others)
    )
    settings = {"arms": arms, "burn_in": 4 * arms}
    assert ReplayedTrial(make_design(len(trial), **settings), trial).trajectory[-1, 1] > 0.4
    dropping = ReplayedTrial(make_design(len(trial), drop_below=0.02, **settings), trial).trajectory
    assert not dropping[:, 1].any()
    assert dropping.sum(axis=1) == pytest.approx(1)


def test_an_urn_shares_a_failure_among_the_other_arms():
    balls = np.array([1 + 2 + (3 + 0) / 2, 1 + 1 + (1 + 0) / 2, 1 + 2 + (1 + 3) / 2])
    found = next_block((2, 3), (1, 4), (2, 2), rule="play-the-winner")
    assert found == pytest.approx(balls / balls.sum())


@pytest.mark.parametrize("gamma", [0, 2])
@pytest.mark.parametrize("target", ["neyman", "rsihr"])
def test_the_biased_coin_is_hu_and_zhangs_function(target, gamma):
    p = np.array([9.5 / 31, 14.5 / 21])
    weights = np.sqrt(p * (1 - p) if target == "neyman" else p)
    rho, x = weights[1] / weights.sum(), 20 / 50
    up, down = rho * (rho / x) ** gamma, (1 - rho) * ((1 - rho) / (1 - x)) ** gamma
    settings = {"rule": "dbcd", "target": target, "gamma": gamma}
    assert next_block((9, 30), (14, 20), **settings)[1] == pytest.approx(up / (up + down))
    bad_ones = next_block((21, 30), (6, 20), endpoint={"better": "lower"}, **settings)
    assert bad_ones[1] == pytest.approx(up / (up + down))


def test_the_biased_coin_fills_an_empty_arm_first():
    shares = next_block((1, 2), (0, 0), (1, 1), rule="dbcd", target="rsihr", gamma=2)
    assert shares.tolist() == [0, 1, 0]


UNKNOWN = {"sd": "unknown", "prior": {"mean": 0, "mean_weight": 1, "sd": 1, "sd_weight": 1}}


@pytest.mark.parametrize(("kind", "endpoint"), [("exponential", {}), ("normal", UNKNOWN)])
def test_the_neyman_target_follows_the_sds(kind, endpoint):
    arms = np.arange(4000) % 2
    outcomes = np.random.default_rng(0).exponential(1 + 2 * arms)
    settings = {"rule": "dbcd", "target": "neyman", "gamma": 0, "burn_in": 4000}
    design = make_design(4000, kind, endpoint=endpoint, **settings)
    sds = [(np.mean if kind == "exponential" else np.std)(outcomes[arms == k]) for k in (0, 1)]
    found = ReplayedTrial(design, make_trial(arms, outcomes)).trajectory[-1]
    assert found == pytest.approx(sds / np.sum(sds), abs=1e-3)


@pytest.mark.parametrize("rule", sorted(set(RULES) - {"python", "patient-level", "logged"}))
def test_a_rule_is_bayesian_if_the_prior_moves_it(rule):
    trial = make_trial([0, 1, 2] * 3, [1, 0, 1, 1, 0, 1, 0, 1, 0])
    settings = {"rule": rule, "target": "rsihr", "gamma": 2, "discount": 0.5}
    priors = ([{"a": a, "b": 1} for a in (1, 1, last)] for last in (1, 30))
    designs = [make_design(9, arms=3, endpoint={"prior": prior}, **settings) for prior in priors]
    plain, hopeful = (ReplayedTrial(design, trial).trajectory for design in designs)
    assert rule_of(designs[0]).bayesian == (not np.allclose(plain, hopeful))
