from dataclasses import replace

import numpy as np
import pytest

from aptrial.analysis.preparation.replayed import ReplayedTrial
from aptrial.analysis.preparation.timeline import (
    censoring_depends_on_entry,
    censoring_of,
    count_dropouts,
    is_running,
    wind_back,
)
from aptrial.errors import UsageError
from tests.builders import make_design, make_trial

ARMS, ENROLLED = [0, 1, 0, 1, 1, 0], [0, 2, 4, 6, 8, 10]
SURVIVAL = make_trial(ARMS, [3, 18, 5, 9, 12, 1], [0, 1, 1, 0, 1, 0], enrolled=ENROLLED)


def test_follow_up_ends_at_the_latest_time_and_earlier_censoring_is_dropout():
    design = make_design(6, "exponential")
    censoring = censoring_of(design, SURVIVAL)
    assert censoring.limit.tolist() == [20, 18, 16, 14, 12, 10]
    assert censoring.dropout_rate == 1 / 48
    assert censoring_depends_on_entry(design, SURVIVAL)


def test_a_stated_cutoff_and_longest_follow_up():
    design = make_design(6, "exponential", conduct={"cutoff": 24, "max_follow_up": 18})
    censoring = censoring_of(design, SURVIVAL)
    assert censoring.limit.tolist() == [18, 18, 18, 18, 16, 14]
    assert censoring.dropout_rate == 2 / 48


def test_rounded_times_do_not_make_dropouts():
    trial = make_trial(ARMS[:3], [6.0, 4.7, 3.0], [1, 1, 1], enrolled=[0, 1.26, 2.5])
    design = make_design(3, "exponential", burn_in=2)
    assert count_dropouts(design, trial) == 2
    assert count_dropouts(design, replace(trial, outcome_rounding=0.05)) == 1


def test_equal_follow_up_for_all_is_exchangeable():
    design = make_design(6, "exponential", conduct={"cutoff": 40, "max_follow_up": 18})
    assert not censoring_depends_on_entry(design, SURVIVAL)


def test_nobody_censored_is_simulated_uncensored():
    trial = make_trial(ARMS, SURVIVAL.outcome, enrolled=ENROLLED)
    assert censoring_of(make_design(6, "exponential"), trial) is None


def test_winding_back_censors_times():
    design = make_design(6, "exponential")
    then = wind_back(design, SURVIVAL, 9)
    assert then.signed_outcome.tolist() == [3, -7, -5, -3, -1]
    assert censoring_of(design, then).limit.tolist() == [9, 7, 5, 3, 1]
    assert ReplayedTrial(design, then).trajectory[0] == pytest.approx(
        ReplayedTrial(design, SURVIVAL).trajectory[0]
    )


def test_winding_back_makes_later_outcomes_pending():
    trial = make_trial(ARMS, [1, 0, 1, 1, 0, 1], enrolled=ENROLLED, observed=[3, 30, 10, 7, 11, 12])
    design = make_design(6)
    then = wind_back(design, trial, 10)
    assert then.known.tolist() == [True, False, True, True, False, False]
    assert np.isnan(then.observed).sum() == 3
    assert is_running(design, then)
    assert not is_running(design, wind_back(design, trial, 30))
    with pytest.raises(UsageError, match="Nobody had enrolled"):
        wind_back(design, trial, -1)
