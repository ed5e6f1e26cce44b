import numpy as np

from aptrial.engine.measures import FromState
from aptrial.engine.simulator import simulate_trials, simulator_of
from aptrial.engine.sources import Rerandomization
from tests.builders import make_design, make_trial


def test_successes_on_ecmo_give_the_published_randomisation_p_value():
    """All eleven survivors fall to ECMO with chance 2/39, the 0.051 known from Wei (1988)."""
    trial = make_trial([1, 0] + [1] * 10, [1, 0] + [1] * 10)
    simulator = simulator_of(make_design(12, rule="play-the-winner", burn_in=0), trial)
    simulator = simulator.keeping({"ones": FromState(lambda state: state.sufficient.sums()[0])})
    ones = simulate_trials(simulator, Rerandomization(trial), np.random.SeedSequence(1), 400_000)[
        "ones"
    ]
    assert abs((ones[1] == 11).mean() - 2 / 39) < 3 * np.sqrt(0.051 * 0.949 / 400_000)
