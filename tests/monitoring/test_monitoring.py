import math
from collections import defaultdict
from dataclasses import replace
from datetime import datetime
from functools import cache
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import integrate, special, stats

from aptrial.analysis.monitoring.monitor import monitor_of
from aptrial.analysis.monitoring.projection import Future
from aptrial.analysis.monitoring.sequential import SimulatedTest, placed, spending_look, with_looks
from aptrial.analysis.monitoring.timing import trial_at
from aptrial.analysis.preparation.replayed import ReplayedTrial
from aptrial.analysis.preparation.timeline import first_patients, wind_back
from aptrial.design.monitoring import MonitoringSpec
from aptrial.engine.outputs import AtSpendingLooks, Enrolled
from aptrial.engine.runner import local_runner
from aptrial.engine.simulator import simulate_trials, simulator_of
from aptrial.engine.sources import Source
from aptrial.errors import DesignError, UsageError
from aptrial.result.monitoring import Monitoring
from aptrial.trial import Calendar
from tests.builders import codes, make_design, make_trial, random_trial

KINDS = ["binary", "normal", "exponential"]
TIMINGS = ["immediate", "lagged", "delayed", "observed", "censored"]


def planned(design, looks, spending="pocock", **more):
    spec = MonitoringSpec(looks=looks, spending=spending, **more)
    return design.model_copy(update={"monitoring": spec})


def look(design, trial, previous=None, replicates=1000, seed=1, **options):
    stored = previous and SimpleNamespace(
        design=options.pop("then", design),
        monitoring=Monitoring.model_validate_json(previous.model_dump_json()),
    )
    with local_runner(seed, 1) as runner:
        prepared = ReplayedTrial(design, trial, replicates)
        monitor = monitor_of(SimulatedTest(prepared, runner, replicates), stored, **options)
        return monitor.record(monitor.looks(()), prepared)


def example(timing, seed=0, spending="pocock", **design):
    """A finished trial of 60 patients, planned for three looks."""
    rng = np.random.default_rng(seed)
    kind = "exponential" if timing == "censored" else "binary"
    trial, enrolled = random_trial(rng, 60, kind), rng.exponential(0.05, 60).cumsum()
    trial = replace(trial, patient=tuple(f"P{i}" for i in range(60)))
    if timing not in ("immediate", "lagged"):
        trial = replace(trial, enrolled=enrolled)
    if timing == "observed":
        trial = replace(trial, observed=enrolled + rng.uniform(0, 0.6, 60))
    if timing == "censored":
        followed = np.minimum(rng.exponential(5, 60), enrolled[-1] + 2 - enrolled)
        times = np.minimum(trial.outcome, followed)
        trial = replace(trial, outcome=times, censored=trial.outcome > followed)
    conduct = {"lagged": {"delay_patients": 5}, "delayed": {"delay": 0.3}}.get(timing, {})
    design = make_design(60, kind, conduct=conduct, **{"block_size": 3} | design)
    events = {"planned_events": 44} if timing == "censored" else {}
    return planned(design, [20, 40, 60], spending, **events), trial


def forecast(found, assumption):
    return next(f for f in found.outlook.forecasts if f.assumption == assumption)


def close(estimate, exact):
    return abs(estimate.value - exact) < 4 * estimate.mc_se + 1e-9


class Recorder(Source):
    def __init__(self, source):
        self.source, self.arms, self.outcomes = source, [], []

    def start(self, seed, replicates):
        draw = self.source.start(seed, replicates)

        def record(patients, arms):
            self.arms.append(arms.copy())
            self.outcomes.append(draw(patients, arms))
            return self.outcomes[-1].copy()

        return record


@pytest.mark.parametrize("timing", TIMINGS)
@pytest.mark.parametrize("design", [{}, {"burn_in": 30}, {"block_size": 11, "assignment": "quota"}])
def test_each_look_of_a_simulated_trial_is_that_trial_wound_back(timing, design):
    assert_looks_are_the_trial_wound_back(*example(timing, **design))


@pytest.mark.parametrize("primary", ["last-block", "timedirect", "conventional"])
@pytest.mark.parametrize(
    ("timing", "conduct"),
    [
        *((timing, {"update_lag": 0.3}) for timing in ("delayed", "observed", "censored")),
        ("censored", {"update_lag": 0.3, "missed_updates": (4, 12)}),
    ],
)
def test_a_look_sees_what_it_saw_though_the_next_update_saw_less(timing, conduct, primary):
    if primary == "conventional":
        primary = "log-rank" if timing == "censored" else "fisher"
    design, trial = example(timing, test={"primary": primary})
    design = design.model_copy(update={"conduct": design.conduct.model_copy(update=conduct)})
    assert_looks_are_the_trial_wound_back(design, trial)


@pytest.mark.parametrize("primary", ["last-block", "timedirect", "posterior"])
@pytest.mark.parametrize("allocation", [{"block_size": 7}, {"block_size": 3, "by_stratum": True}])
def test_a_look_sees_the_arms_that_its_own_thresholds_close(primary, allocation):
    design = make_design(60, "normal", arms=3, test={"primary": primary}, **allocation)
    trial = random_trial(np.random.default_rng(1), 60, "normal", arms=3)
    trial = replace(trial, stratum=np.arange(60) // 3 % 2, strata=("north", "south"))
    assert_looks_are_the_trial_wound_back(planned(design, [20, 40, 60], inferiority=0.3), trial)


def assert_looks_are_the_trial_wound_back(design, trial):
    prepared, earlier = ReplayedTrial(design, trial, 100), look(design, trial).looks[:2]
    recorder = Recorder(prepared.model(prepared.pooled))
    simulator = with_looks(prepared.simulator, placed(trial, earlier))
    simulator = simulator.keeping({"": AtSpendingLooks(prepared.primary.measure)})
    simulated = simulate_trials(simulator, recorder, np.random.SeedSequence(3), 8)[""]
    arms, outcomes = np.vstack(recorder.arms), np.vstack(recorder.outcomes)
    for replicate in range(8):
        signed = outcomes[:, replicate]
        censored = (signed < 0) & prepared.endpoint.timed
        outcome = np.where(censored, -signed, signed)
        whole = replace(trial, arm=arms[:, replicate], outcome=outcome, censored=censored)
        states = *(trial_at(design, whole, when) for when in (20, 40)), whole
        for then, measured in zip(states, simulated, strict=True):
            observed = ReplayedTrial(design, then, 100).observed[prepared.primary.name]
            assert measured[:, replicate] == pytest.approx(observed)


@pytest.mark.parametrize(
    ("kind", "arms", "allocation"),
    [
        *((kind, arms, {"block_size": 25}) for kind in KINDS for arms in (2, 3)),
        *(("binary", 2, {"block_size": 25, "rule": x}) for x in ("dbcd", "exploration")),
        *(("binary", 2, {"rule": x}) for x in ("drop-the-loser", "play-the-winner")),
        ("binary", 2, {"block_size": 25, "clip": (0.1, 0.9)}),
        ("binary", 2, {"block_size": 25, "assignment": "quota"}),
        ("binary", 3, {"block_size": 3, "drop_below": 0.1}),
    ],
)
def test_spending_looks_change_no_trial(kind, arms, allocation):
    design = make_design(60, kind, arms=arms, test={"primary": "posterior"}, **allocation)
    thresholds = {"inferiority": 0.01} if arms > 2 else {}
    design = planned(design, [13, 40, 60], **thresholds)
    trial = random_trial(np.random.default_rng(1), 60, kind, arms)
    prepared = ReplayedTrial(design, trial, 100)
    looks = [spending_look(trial, k, n, np.ones(n, bool), None) for k, n in ((1, 13), (2, 40))]

    def simulated(looks):
        outputs = {"scores": AtSpendingLooks(prepared.primary.measure), "sizes": Enrolled()}
        simulator = with_looks(prepared.simulator, looks).keeping(outputs)
        null = prepared.model(prepared.pooled)
        return simulate_trials(simulator, null, np.random.SeedSequence(3), 300)

    watched, unwatched = simulated(looks), simulated([])
    np.testing.assert_array_equal(watched["sizes"], unwatched["sizes"])
    np.testing.assert_allclose(watched["scores"][-1], unwatched["scores"][-1], atol=1e-9)


# Equal allocation, a known SD and a flat prior give the textbook group sequential trial.


def textbook(spending, sides=1, **more):
    test = {"primary": "posterior", "alpha": 0.025 * sides, "sides": sides}
    design = make_design(36, "normal", tuning=0.0, block_size=4, assignment="quota", test=test)
    outcomes = np.random.default_rng(2).normal(size=36) + 1.3 * (np.arange(36) % 2)
    return planned(design, [12, 24, 36], spending, **more), make_trial([0, 1] * 18, outcomes)


@pytest.mark.parametrize(
    ("spending", "sides", "first_two"),
    [
        ("obrien-fleming", 1, [2 * stats.norm.sf(2.241403 / math.sqrt(t / 3)) for t in (1, 2)]),
        ("obrien-fleming", 2, [2 * stats.norm.sf(2.241403 / math.sqrt(t / 3)) for t in (1, 2)]),
        ("pocock", 2, [0.025 * math.log(1 + (math.e - 1) * t / 3) for t in (1, 2)]),
        ([0.004, 0.01, 0.025], 1, [0.004, 0.01]),
    ],
)
def test_boundaries_agree_with_normal_theory_where_that_holds(spending, sides, first_two):
    found = look(*textbook(spending, sides), replicates=100_000)
    t = np.arange(1, 4)
    correlation = np.sqrt(np.minimum.outer(t, t) / np.maximum.outer(t, t))
    for k, expected in enumerate([*first_two, 0.025], start=1):
        assert found.looks[k - 1].alpha_allowed == pytest.approx(sides * expected, rel=1e-4)
        for tail, sign in [("upper", 1), ("lower", -1)][:sides]:
            z = [sign * special.ndtri(getattr(x, tail).value) for x in found.looks[:k]]
            spent = 1 - stats.multivariate_normal(cov=correlation[:k, :k], seed=1).cdf(z)
            assert spent == pytest.approx(expected, abs=4 * math.sqrt(expected / 100_000))


@pytest.mark.parametrize("sign", [1, -1])
def test_forecasts_agree_with_normal_theory(sign):
    design, trial = textbook("pocock", 2, alternative=[0, 0.8])
    trial = replace(trial, outcome=sign * trial.outcome)
    found = look(design, first_patients(trial, 24), replicates=40_000)
    (final,), z = found.outlook.looks, special.ndtri(found.looks[-1].statistic)
    seen = z / math.sqrt(6)  # The information is 6 now, and 9 at the end.
    for assumption, effect, variance in [
        ("null", 0, 3),
        ("estimate", seen, 3),
        ("alternative", 0.8, 3),
        ("posterior", seen, 3 + 9 / 6),
    ]:
        end = stats.norm(6 * seen + 3 * effect, math.sqrt(variance))
        result = forecast(found, assumption)
        assert close(result.success, end.sf(3 * special.ndtri(final.upper.value)))
        assert close(result.harm, end.cdf(3 * special.ndtri(final.lower.value)))
        assert result.allocation["control"].value == 18
    predicted = forecast(found, "posterior")
    assert 0.1 < (predicted.success if sign > 0 else predicted.harm).value < 0.9


# A small adaptive trial can be enumerated. A state is (ones, zeros) of control, then of treatment.


@cache
def best(state):
    a0, b0, a1, b1 = (count + 1 for count in state)
    density = lambda x: x ** (a1 - 1) * (1 - x) ** (b1 - 1) * special.betainc(a0, b0, x)  # noqa: E731
    return integrate.fixed_quad(density, 0, 1, n=15)[0] / special.beta(a1, b1)


def advanced(states, patients, rate, arm=None):
    for _ in range(patients):
        states, before = defaultdict(float), states
        for state, mass in before.items():
            for cell in range(4):
                k, one = cell // 2, rate(state, cell // 2)
                share = (1 - best(state), best(state))[k] if arm is None else k == arm
                after = tuple(count + (i == cell) for i, count in enumerate(state))
                states[after] += mass * share * (one, 1 - one)[cell % 2]
    return states


def split(states, boundary):
    going = {s: mass for s, mass in states.items() if best(s) <= boundary.value + 1e-10}
    return sum(states.values()) - sum(going.values()), going


SMALL = planned(make_design(18, test={"alpha": 0.2}), [6, 12, 18], alternative=[0.2, 0.7])
SMALL_TRIAL = make_trial([0, 1, 1, 0, 1, 0] * 3, [0, 1, 0, 1, 1, 0, 1, 1, 1, 0, 0, 1] + [0] * 6)


def test_an_adaptive_trial_spends_what_enumeration_says():
    found = look(SMALL, first_patients(SMALL_TRIAL, 6), replicates=50_000)
    rate = lambda state, arm: 0.5  # noqa: E731
    states = advanced(advanced({(0, 0, 0, 0): 1}, 2, rate, arm=0), 2, rate, arm=1)
    for stop, more in zip((*found.looks, *found.outlook.looks), (2, 6, 6), strict=True):
        crossing, states = split(advanced(states, more, rate), stop.upper)
        assert stop.alpha == pytest.approx(crossing, abs=4 * math.sqrt(crossing / 50_000))
        assert stop.cumulative_alpha <= stop.alpha_allowed
    # What the first look was too discrete to spend is spent later.
    first, last = found.looks[0], found.outlook.looks[-1]
    assert first.alpha < first.alpha_allowed - 100 / 50_000
    assert last.alpha > last.alpha_allowed - found.outlook.looks[0].alpha_allowed


@pytest.mark.parametrize(
    ("assumption", "rate"),
    [
        ("null", lambda state, k: 0.5),
        ("estimate", lambda state, k: (1 / 3, 2 / 3)[k]),
        ("alternative", lambda state, k: (0.2, 0.7)[k]),
        ("posterior", lambda state, k: (state[2 * k] + 1) / (sum(state[2 * k : 2 * k + 2]) + 2)),
    ],
)
def test_forecasts_of_an_adaptive_trial_match_enumeration(assumption, rate):
    found = look(SMALL, first_patients(SMALL_TRIAL, 6), replicates=20_000)
    states, success = {(1, 2, 2, 1): 1}, 0
    treated = sum(mass * (s[2] + s[3]) for s, mass in advanced(states, 12, rate).items())
    for stop in found.outlook.looks:
        crossing, states = split(advanced(states, 6, rate), stop.upper)
        success += crossing
    assert close(forecast(found, assumption).success, success)
    assert close(forecast(found, assumption).allocation["treatment"], treated)


@pytest.mark.parametrize("assumption", ["alternative", "posterior"])
def test_censored_times_run_on_from_where_they_are(assumption):
    rng = np.random.default_rng(5)
    arm, enrolled = np.arange(40) % 2, np.arange(40) / 40
    times = rng.exponential(np.where(arm, 2.5, 1.2))
    times[0], censored = 0.01, np.arange(40) == 0
    design = make_design(40, "exponential", burn_in=40, conduct={"max_follow_up": 3})
    design = planned(design, [20, 40], planned_events=40, alternative=[0.9, 0.4], held=[])
    whole = make_trial(arm, np.minimum(times, 3), censored | (times > 3), enrolled=enrolled)
    now = wind_back(design, whole, 1.5)
    found = look(design, now, replicates=20_000)

    sums = lambda x: np.array([x[..., arm == k].sum(axis=-1) for k in (0, 1)])  # noqa: E731
    hazard = np.array([[0.9], [0.4]])
    if assumption == "posterior":
        shape, rate = 1 + sums(~now.censored), 0.001 + sums(now.outcome)
        hazard = rng.gamma(shape, 1 / rate, (100_000, 2)).T
    going, size = now.censored & ~censored, (100_000, 40)
    event = now.outcome + rng.exponential(size=size) / hazard[arm].T
    leaving = np.minimum(now.outcome + rng.exponential(now.outcome.sum(), size), 3)
    shape = 1 + sums(np.where(going, event < leaving, ~now.censored))
    rate = 0.001 + sums(np.where(going, np.minimum(event, leaving), now.outcome))
    beats = stats.beta.cdf(rate[1] / rate.sum(axis=0), shape[1], shape[0])
    (final,) = found.outlook.looks
    assert close(forecast(found, assumption).success, (beats > final.upper.value).mean())
    assert final.as_of == "3.975"


@pytest.mark.parametrize("timing", TIMINGS)
def test_an_earlier_look_is_the_same_whether_carried_over_or_recomputed(timing):
    design, trial = example(timing)
    first = look(design, trial_at(design, trial, 20))
    second = look(design, trial_at(design, trial, 40), first)
    carried, recomputed = look(design, trial, second, final=True), look(design, trial, final=True)
    assert [x.origin for x in carried.looks] == ["previous", "previous", "present"]
    assert [x.origin for x in recomputed.looks] == ["recomputed", "recomputed", "present"]
    for found in (carried, recomputed):
        as_taken = [x.model_copy(update={"origin": "present"}) for x in found.looks]
        assert as_taken == [first.looks[0], second.looks[1], carried.looks[2]]
    assert second.changes == carried.changes == ()
    assert "looks-assumed" in codes(recomputed)
    assert [x.known for x in carried.looks] == [20, 40, 60]
    assert look(design, trial, second, replicates=500, seed=9).looks[:2] == carried.looks[:2]


@pytest.mark.parametrize("timing", TIMINGS)
@pytest.mark.parametrize("seed", range(4))
def test_any_look_keeps_its_books(timing, seed):
    rng = np.random.default_rng(seed)
    primary = ["last-block", "timedirect", "posterior", "original"][seed]
    test = {"sides": 1 + seed % 2, "alpha": 0.3, "primary": primary, "t_min": 1 + seed % 2}
    spending = ["pocock", "obrien-fleming", [0.05, 0.1, 0.3]][seed % 3]
    design, trial = example(timing, seed, spending, test=test, burn_in=int(rng.choice([4, 12])))
    found = look(design, trial_at(design, trial, int(rng.integers(14, 50))), replicates=300)
    stops = (*found.looks, *found.outlook.looks)
    assert [x.number for x in stops] == list(range(1, len(stops) + 1))
    assert [x.final for x in stops] == [False] * (len(stops) - 1) + [True]
    assert [x.information for x in stops] == sorted(x.information for x in stops)
    assert all(x.cumulative_alpha <= x.alpha_allowed + 1e-12 for x in stops if x.upper and x.lower)
    assert all(x.alpha <= x.alpha_allowed <= 0.3 for x in stops)
    assert found.alpha_spent + found.alpha_left == pytest.approx(0.3)
    for result in found.outlook.forecasts:
        assert sum(x.value for x in result.allocation.values()) == pytest.approx(stops[-1].patients)

    ended = look(design, trial, found, replicates=300, final=True)
    assert (ended.p_value <= 0.3) == (ended.decision == "rejected")
    assert (ended.outlook, ended.alpha_left) == (None, 0)


def test_a_single_look_is_the_fixed_sample_test():
    design, trial = example("immediate")
    design = planned(design, [30, 60], [0, 0.05])
    found, prepared = look(design, trial), ReplayedTrial(design, trial, 1000)
    with local_runner(1, 1) as runner:
        measured = runner.run(prepared.job(prepared.model(prepared.pooled)))
    test = next(test for test in prepared.tests() if test.statistic.name == "last-block")
    sample = prepared.null_sample(test, measured)
    assert found.looks[0].upper is None
    assert found.looks[1].upper.log_odds == sample.region(0.05).upper
    assert found.p_value == pytest.approx(sample.p_value(prepared.observed_score(test)).value)


def test_an_early_crossing_stands_when_the_statistic_comes_back():
    design, _ = example("immediate")
    trial = make_trial([0, 1] * 30, [0, 1] * 10 + [1, 0] * 20)
    first = look(design, first_patients(trial, 20))
    assert (first.decision, first.direction, first.settled_at) == ("crossed", "better", 1)
    last = look(design, trial, first)
    assert (last.decision, last.p_value, last.looks[-1].crossed) == (
        "rejected",
        first.p_value,
        None,
    )
    assert {"crossed-earlier", "looks-skipped"} <= set(codes(last))


def test_too_little_alpha_gives_no_boundary():
    design, trial = example("immediate", spending="obrien-fleming")
    found = look(design, first_patients(trial, 20), replicates=500)
    assert (found.looks[0].upper, found.alpha_spent, found.decision) == (None, 0, "not-crossed")
    assert "no-boundary" in codes(found)


def test_a_look_with_nothing_to_test_spends_nothing():
    design, trial = example("immediate", test={"t_min": 10})
    first, second, _ = look(design, trial).looks
    assert (first.statistic, first.alpha) == (None, 0)
    assert second.alpha == pytest.approx(second.alpha_allowed, abs=0.003)


def test_missing_outcomes_make_the_last_look_final_only_when_told():
    design, trial = example("immediate")
    trial = replace(trial, outcome=np.where(np.arange(60) == 50, np.nan, trial.outcome))
    interim, final = look(design, trial), look(design, trial, final=True)
    assert "not-final" in codes(interim)
    assert interim.looks[-1].alpha_allowed < final.looks[-1].alpha_allowed == 0.05
    assert (interim.decision, final.decision) == ("not-crossed", "not-rejected")


def test_data_after_the_final_look_are_not_tested():
    design, trial = example("immediate")
    final = look(design, first_patients(trial, 50), final=True)
    later = look(design, trial, final)
    assert (later.looks[-1].upper, later.p_value) == (None, final.p_value)
    assert "overrun" in codes(later)


def test_looks_by_date_and_looks_held_off_plan():
    design, trial = example("immediate")
    trial = replace(trial, enrolled=np.arange(60.0), calendar=Calendar(datetime(2025, 1, 1)))
    dates, amounts = ["2025-01-21", "2025-02-10", "2025-03-31"], [0.01, 0.03, 0.05]
    late = look(planned(design, dates, amounts), wind_back(design, trial, 25))
    assert [x.alpha_allowed for x in late.looks] == [pytest.approx(0.015)]
    assert [x.patients for x in late.outlook.looks] == [41, 60]
    found = look(planned(design, dates, amounts, held=["2025-01-26"]), trial)
    assert [x.as_of for x in found.looks] == ["2025-01-26", "2025-03-01"]
    assert found.looks[0].upper == late.looks[0].upper
    with pytest.raises(DesignError, match="no dates of enrolment"):
        look(planned(design, dates), replace(trial, calendar=None))


def test_an_overdue_outcome_does_not_rewrite_past_allocations():
    design, trial = example("immediate", test={"primary": "timedirect"})
    design = planned(design, [30, 60], alternative=[0, 1], held=[])
    trial = replace(trial, outcome=np.where(np.arange(60) == 1, np.nan, trial.outcome))
    final = Future(ReplayedTrial(design, trial, 100), design.monitoring).simulator
    assert final.schedule.known.all()
    assert final.schedule.known_from[1] == len(simulator_of(design, trial).schedule.blocks)


def test_changes_to_rows_seen_before_are_listed():
    design, trial = example("observed")
    first = look(design, trial_at(design, trial, 20))
    late = first.looks[0].pending_rows[0] - 1
    arm, outcome, observed = trial.arm.copy(), trial.outcome.copy(), trial.observed.copy()
    arm[5], outcome[7], observed[late] = 1 - arm[5], 1 - outcome[7], trial.enrolled[late]
    names = tuple("X" if name == "P9" else name for name in trial.patient)
    edited = replace(trial, arm=arm, outcome=outcome, observed=observed, patient=names)
    found = look(design, edited, first)
    assert {(c.patient, c.field, c.before) for c in found.changes} == {
        ("P5", "arm", design.arms[trial.arm[5]]),
        ("P7", "outcome", f"{trial.outcome[7]:g}"),
        (f"P{late}", "outcome", "pending"),
        ("P9", "row", "present"),
        ("X", "row", "absent"),
    }
    assert found.looks[0].statistic == first.looks[0].statistic
    assert "rows-changed" in codes(found)


def test_a_previous_result_must_fit():
    design, trial = example("delayed")
    then = trial_at(design, trial, 40)
    second = look(design, then)
    for now in (then, trial_at(design, trial, 20)):
        with pytest.raises(UsageError, match="not of an earlier look"):
            look(design, now, second)
    with pytest.raises(UsageError, match="another trial"):
        look(design, example("delayed", seed=1)[1], second)
    with pytest.raises(UsageError, match=r"differs in monitoring\.spending"):
        look(planned(design, [20, 40, 60], "obrien-fleming"), trial, second, then=design)
    with pytest.raises(UsageError, match="differs in arms"):
        look(design.model_copy(update={"arms": design.arms[::-1]}), trial, second, then=design)
    moved = planned(design, [20, 40, 50, 60]).model_copy(update={"arms": ("Group A", "Group B")})
    assert len(look(moved, trial, second, then=design).looks) == 3
