import numpy as np
import pytest
from scipy import stats

from aptrial.analysis.diagnostics.delays import delay_notices
from aptrial.analysis.preparation.replayed import ReplayedTrial
from tests.builders import codes, make_design, make_trial, run_analysis

SIZE = 40
DESIGN = make_design(SIZE, block_size=6)
OUTCOMES = np.arange(SIZE) % 3 > 0


def delayed(delay, outcomes=OUTCOMES):
    enrolled = np.arange(SIZE) / 7
    return make_trial(np.arange(SIZE) % 2, outcomes, enrolled=enrolled, observed=enrolled + delay)


def test_the_analysis_warns():
    result = run_analysis(DESIGN, delayed(np.where(OUTCOMES, 3, 0.1)), 100)
    assert "delay-follows-outcome" in codes(result)


@pytest.mark.parametrize(("of_ones", "of_zeros", "sooner"), [(3, 1, "Lower"), (1, 3, "Higher")])
def test_the_warning_says_which_came_first(of_ones, of_zeros, sooner):
    (notice,) = delay_notices(ReplayedTrial(DESIGN, delayed(np.where(OUTCOMES, of_ones, of_zeros))))
    assert notice.message.startswith(sooner)


@pytest.mark.parametrize(
    "trial",
    [delayed(2.1), delayed(np.arange(SIZE), np.ones(SIZE)), delayed(np.where(OUTCOMES, 0.1, 0))],
    ids=["fixed delay", "one outcome", "all known by the next block"],
)
def test_harmless_delays(trial):
    assert not list(delay_notices(ReplayedTrial(DESIGN, trial)))


def test_it_warns_when_spearman_says_so():
    rng, warned = np.random.default_rng(1), []
    for shift in np.linspace(0, 2, 30):
        delay = rng.random(SIZE) * 3 + shift * OUTCOMES
        z = stats.spearmanr(delay, OUTCOMES).statistic * np.sqrt(SIZE - 1)
        warned.append(bool(list(delay_notices(ReplayedTrial(DESIGN, delayed(delay))))))
        assert warned[-1] == (abs(z) > 3.3)
    assert 0 < sum(warned) < len(warned)
