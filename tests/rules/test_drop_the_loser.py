"""The drop-the-loser urn, against one that draws every ball."""

import numpy as np
import pytest

import aptrial
from aptrial.analysis.preparation.replayed import ReplayedTrial
from aptrial.engine.cohort import stand_ins
from aptrial.engine.outputs import Enrolled
from aptrial.engine.simulator import simulate_trials, simulator_of
from aptrial.engine.sources import OutcomeModel
from tests.builders import FAULTS, make_design, make_trial

URN = {"rule": "drop-the-loser", "burn_in": 0}


def plain_urn(rates, size, delay, trials, rng):
    """Each arm's patients: arms × trials."""
    balls, every = np.ones((len(rates), trials)), np.arange(trials)
    assigned, returning = np.zeros_like(balls), []
    for _ in range(size):
        arm = np.full(trials, -1)
        while (waiting := arm < 0).any():
            place = rng.random(trials) * (balls.sum(axis=0) + 1)
            drawn = (place >= balls.cumsum(axis=0)).sum(axis=0)
            balls += waiting & (drawn == len(rates))
            arm = np.where(waiting & (drawn < len(rates)), drawn, arm)
        balls[arm, every] -= 1
        assigned[arm, every] += 1
        returning.append((arm, rng.random(trials) < np.take(rates, arm)))
        if len(returning) > delay:
            arm, good = returning.pop(0)
            balls[arm, every] += good
    return assigned


@pytest.mark.parametrize(
    ("rates", "delay"), [((0.3, 0.7), 0), ((0.2, 0.5, 0.8), 6), ((0.97, 1.0), 0), ((0.0, 0.0), 0)]
)
def test_simulated_trials_are_those_of_the_urn(rates, delay):
    design = make_design(60, arms=len(rates), conduct={"delay_patients": delay}, **URN)
    simulator = simulator_of(design, stand_ins(design, np.ones(60, bool))).keeping({"": Enrolled()})
    model = OutcomeModel(simulator.endpoint, np.array(rates))
    found = simulate_trials(simulator, model, np.random.SeedSequence(1), 4000)[""]
    expected = plain_urn(rates, 60, delay, 4000, np.random.default_rng(2))
    error = expected.std(axis=1) * np.sqrt(2 / 4000)
    assert (np.abs(found.mean(axis=1) - expected.mean(axis=1)) < 4 * error).all()
    assert found.std(axis=1) == pytest.approx(expected.std(axis=1), rel=0.07)


def test_the_second_patient_after_a_failure():
    trajectory = ReplayedTrial(make_design(2, **URN), make_trial([0], [0])).trajectory

    def ends(balls):
        """The chance that the draw ends after each number of immigrations, on any one ball."""
        return np.cumprod(1 / (1 + balls + 2 * np.arange(30)))

    first = 2 * ends(2) * (1 + np.arange(30))
    control = [ends(1 + 2 * m) @ (m + np.arange(30)) for m in range(30)]
    assert trajectory[:, 0] == pytest.approx([0.5, first @ control])


def test_a_log_of_the_urn_itself_fits_and_no_other_does():
    table = FAULTS / "drop-the-loser/trial.csv"
    settings = {"allocation.rule": "drop-the-loser", "arms": ["control", "active"]}
    result = aptrial.analyze(table, settings=settings, replicates=200)
    assert not result.checks.logged.blocks_departing
    assert not result.checks.failed
    wrong = settings | {"endpoint.better": "lower"}
    assert aptrial.analyze(table, settings=wrong, replicates=100).checks.failed


def test_it_has_no_blocks():
    with pytest.raises(aptrial.DesignError, match=r"straight from the urn.*--block-size 1"):
        aptrial.simulate(make_design(20, block_size=5, **URN), [(0.3, 0.5)])
