"""Designs that stop, against an exact recursion and the theory of group-sequential tests."""

import json
from collections import defaultdict
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from tests.builders import codes, make_design
from tests.planning.test_power import agrees, near, never_adapts, posterior, row_of, simulate

LOOKS, SUPERIORITY, INFERIORITY, TRIALS = (8, 12, 16), 0.96, 0.15, 20_000
TRUTH = 0.4, 0.8


def monitored(design, **monitoring):
    return design.model_dump(exclude_unset=True) | {"monitoring": monitoring}


@cache
def endings(control, treatment):
    """The chance of each (state, fate) in which a trial of one-patient blocks can end."""
    states, ended = {(0, 0, 0, 0): 1.0}, {}
    for patient in range(LOOKS[-1]):
        following = defaultdict(float)
        for state, chance in states.items():
            p = patient % 2 if patient < 4 else posterior(state)
            steps = p * treatment, p * (1 - treatment), (1 - p) * control, (1 - p) * (1 - control)
            for cell, step in enumerate(steps):
                if step:
                    following[tuple(n + (k == cell) for k, n in enumerate(state))] += chance * step
        states = dict(following)
        for state in following if patient + 1 in LOOKS else ():
            fate = int(posterior(state) > SUPERIORITY) - int(posterior(state) < INFERIORITY)
            if fate or patient + 1 == LOOKS[-1]:
                ended[state, fate] = states.pop(state)
    return ended


def exact(truth, value):
    return sum(chance * value(*ending) for ending, chance in endings(*truth).items())


def rank(state, fate):
    return fate * (LOOKS[-1] - sum(state)), round(posterior(state), 10)


@cache
def critical_rank(null):
    """Ranks above this have a stage-wise p-value of at most 5%."""
    masses = defaultdict(float)
    for ending, chance in endings(null, null).items():
        masses[rank(*ending)] += chance
    order = sorted(masses, reverse=True)
    return order[int((np.cumsum([masses[each] for each in order]) <= 0.05).sum())]


@pytest.fixture(scope="module")
def small():
    design = make_design(LOOKS[-1], test={"primary": "posterior"})
    rules = {"looks": LOOKS, "superiority": SUPERIORITY, "inferiority": INFERIORITY}
    return simulate(monitored(design, **rules), TRUTH, replicates=TRIALS).scenarios[0]


def matches(found, value):
    """A mean over the simulated trials is that of `value`, within its Monte Carlo error."""
    mean = exact(TRUTH, value)
    variance = exact(TRUTH, lambda *ending: (value(*ending) - mean) ** 2)
    return near(found, (variance / TRIALS) ** 0.5, mean)


def test_fates_and_patients_count_only_up_to_each_trials_end(small):
    arm, sizes = small.arms["treatment"], small.enrolment
    assert matches(arm.superior, lambda _, fate: fate == 1)
    assert matches(arm.inferior, lambda _, fate: fate == -1)
    assert matches(arm.patients, lambda s, _: s[0] + s[1])
    assert matches(small.share["treatment"], lambda s, _: (s[0] + s[1]) / sum(s))
    assert matches(small.mean_outcome, lambda s, _: 0.4 + 0.4 * (s[0] + s[1]) / sum(s))
    assert matches(sizes.mean, lambda s, _: sum(s))
    assert sizes.sizes == LOOKS
    assert matches(sizes.chances[1], lambda s, _: sum(s) == LOOKS[1])


def test_power_and_error_by_the_rules_and_by_the_stage_wise_test(small):
    assert agrees(small.by_rules.power["treatment"], exact(TRUTH, lambda _, fate: fate == 1))
    assert agrees(small.by_rules.type_i_error, exact((0.4, 0.4), lambda _, fate: fate == 1))
    row = row_of(small, "posterior")
    assert near(row.power, row.mc_se, exact(TRUTH, lambda *x: rank(*x) > critical_rank(0.4)))
    assert row.critical_value is None
    own = exact(TRUTH, lambda s, fate: rank(s, fate) > critical_rank((s[0] + s[2]) / sum(s)))
    assert agrees(small.primary.power["treatment"], own)


@pytest.mark.parametrize("name", ["two-arms", "sqrt-control", "best-of-four"])
def test_fates_and_patients_agree_with_adaptr(name):
    folder, ours = Path(__file__).parents[1] / "protocols" / f"adaptr-{name}", 500
    peer = json.loads((folder / "expected.json").read_text())["scenarios"][1]
    (scenario,) = simulate(
        folder / "trial.toml", peer["truth"], null=0.4, replicates=ours
    ).scenarios
    spread = (1 / ours + 1 / peer["replicates"]) ** 0.5
    for arm, theirs in peer["arms"].items():
        mine = scenario.arms[arm]
        assert near(mine.patients, theirs["patients_sd"] * spread, theirs["patients"])
        chances = {"superior": mine.superior, "closed": mine.inferior + mine.futile}
        for fate in chances.keys() & theirs.keys():
            mean = (chances[fate] + theirs[fate]) / 2
            assert near(chances[fate], (mean * (1 - mean)) ** 0.5 * spread, theirs[fate])


def in_thirds(**monitoring):
    """Three looks at a Z statistic, of which the posterior probability is the normal integral."""
    design = never_adapts(24, burn_in=8).model_dump(exclude_unset=True)
    design["allocation"]["block_size"] = 8
    return design | {"monitoring": {"looks": [8, 16, 24], **monitoring}}


def inside(low, high, effect=0.0):
    """The chance that Z lies between these bounds at each of the first looks."""
    information = np.array([2.0, 4.0, 6.0])[: len(high)]
    ratios = np.minimum.outer(information, information) / np.maximum.outer(information, information)
    distribution = stats.multivariate_normal(effect * np.sqrt(information), np.sqrt(ratios), seed=1)
    return distribution.cdf(high, lower_limit=low)


def test_the_comparator_has_the_same_looks_and_rules():
    design = in_thirds(superiority=0.98)
    design["allocation"] |= {"tuning": 1.0, "assignment": "independent"}
    result = simulate(design, (0, 1), null=0, replicates=5000)
    equal, z = result.scenarios[0].equal_randomization, stats.norm.ppf(0.98)
    assert agrees(equal.by_rules.power["treatment"], 1 - inside([-9] * 3, [z] * 3, effect=1))
    assert equal.enrolment.sizes == (8, 16, 24)
    assert equal.share_sd["control"] == 0


def test_futility_that_does_not_bind_is_followed_but_never_counted_on():
    def run(binding):
        futility = {"margin": 0, "probability": 0.5, "binding": binding}
        design = in_thirds(superiority=0.9, futility=futility)
        return simulate(design, (0, 0), null=0, replicates=10_000).scenarios[0]

    advised, bound, z = run(False), run(True), stats.norm.ppf(0.9)
    followed = sum(inside([0] * k + [z], [z] * k + [9]) for k in range(3))
    assert (advised.arms, advised.enrolment) == (bound.arms, bound.enrolment)
    assert agrees(advised.by_rules.family_error, followed)
    assert agrees(bound.by_rules.type_i_error, followed)
    assert agrees(advised.by_rules.type_i_error, 1 - inside([-9] * 3, [z] * 3))
    assert not agrees(advised.by_rules.type_i_error, followed)


def test_an_arm_that_left_for_futility_is_never_a_rejection():
    """Fewer than 5% of null trials last, so one that merely lasts longer has a small p-value."""
    design = in_thirds(futility={"margin": 3, "probability": 0.5})
    (scenario,) = simulate(design, (0, 2), null=0, replicates=2000).scenarios
    assert scenario.enrolment.chances[1] > 0.03
    assert scenario.primary.power["treatment"].value == scenario.enrolment.chances[2]


@pytest.mark.parametrize("stated", [0.9, (1, 0.999, 0.99)])
def test_the_threshold_found_has_the_error_asked_for(stated):
    result = simulate(in_thirds(superiority=stated), (0, 0), null=0, target_error=0.025)
    found = result.threshold
    bounds = np.minimum(stats.norm.ppf(np.broadcast_to(found.superiority, 3)), 9)
    assert near(0.025, found.mc_se, 1 - inside([-9] * 3, bounds))
    assert (result.design.monitoring.superiority, found.stated) == (found.superiority, stated)
    if isinstance(stated, tuple):
        never, second, last = found.superiority
        assert (never, 1 - last) == (1, pytest.approx(10 * (1 - second)))


def test_the_threshold_allows_for_the_arms_dropped_at_the_same_look():
    design = make_design(18, "normal", arms=3, block_size=6, test={"primary": "best"})
    rules = {"looks": [6, 12, 18], "compare": "all", "inferiority": 0.04}
    options = {"null": 0, "target_error": 0.35, "replicates": 2000}
    result = simulate(monitored(design, **rules), (0, 0, 0), **options)
    error = result.scenarios[0].by_rules.type_i_error
    assert near(error.value, 2**0.5 * error.mc_se, 0.35)
    assert "type-i-error-inflated" in codes(result)


def test_without_a_control_only_an_arm_that_is_best_alone_is_effective():
    design = make_design(12, "normal", arms=3, block_size=6, test={"primary": "best"})
    design = monitored(design, looks=[6, 12], compare="all", superiority=0.9)
    first, last, tied = simulate(design, (2, 0, 1), (1, 0, 2), (2, 0, 2), replicates=1000).scenarios
    assert [s.primary.effective for s in (first, last, tied)] == [("control",), ("third",), ()]
    assert (first.null, last.null) == (1, 1)
    power, mirrored = first.primary.power["control"], last.primary.power["third"]
    assert near(power.value, 2**0.5 * power.mc_se, mirrored.value)
    wins = sum(arm.superior for arm in tied.arms.values())
    assert tied.by_rules.family_error.value == pytest.approx(wins)


def test_a_late_arm_and_a_starting_ratio_get_their_patients():
    allocation = {"burn_in": 12, "burn_in_ratio": (2, 1), "joins": {"third": 18}, "block_size": 6}
    design = make_design(30, arms=3, tuning=0.0, assignment="quota", **allocation)
    (scenario,) = simulate(design, (0.5, 0.5, 0.5), null=0.5, replicates=200).scenarios
    assert [arm.patients for arm in scenario.arms.values()] == [8 + 3 + 4, 4 + 3 + 4, 4]
    assert [arm.patients for arm in scenario.equal_randomization.arms.values()] == [13, 13, 4]


def test_a_size_is_found_for_a_look_at_every_update():
    design = monitored(never_adapts(8), looks="every-update", superiority=0.999)
    (found,) = simulate(design, (0, 1), null=0, target_power=0.8, replicates=2000).sample_sizes
    # So high a threshold costs next to nothing, and one look needs 24.7 patients.
    assert {found.size, found.equal_randomization_size} <= {24, 26, 28}
