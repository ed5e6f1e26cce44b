"""ADaM's conventions, on a simulated trial whose days are known."""

import random
from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import aptrial
from aptrial.errors import AptrialError
from aptrial.reading import load_inputs

RNG = random.Random(5)
ARMS = ["Placebo", "Drug"] * 4 + RNG.choices(["Placebo", "Drug"], k=16)
RECEIVED = ["Drug", *ARMS[1:]]
RANDOMISED = [date(2024, 1, 13) + timedelta(9 * i) for i in range(24)]
DAYS = np.array([RNG.randint(2, 900) if i % 2 else RNG.randint(2, 60) for i in range(24)])
CENSORED = np.array([i % 5 == 4 for i in range(24)])
DESIGN = {
    "arms": ["Placebo", "Drug"],
    "endpoint": {"type": "exponential", "better": "higher", "prior": {"shape": 1, "rate": 100}},
    "allocation": {"burn_in": 8, "block_size": 4, "tuning": "none"},
}


def adtte(start=RANDOMISED, **changes):
    ends = [day + timedelta(int(days) - 1) for day, days in zip(start, DAYS, strict=True)]
    columns = {"TRTP": ARMS, "STARTDT": start, "ADT": ends, "AVAL": DAYS, "CNSR": CENSORED * 1}
    return pd.DataFrame({k: v for k, v in (columns | changes).items() if v is not None})


def read(frame, **settings):
    return load_inputs(
        frame, DESIGN, settings={k.replace("__", "."): v for k, v in settings.items()}
    )


def codes(arms):
    return [54 * (arm == "Drug") for arm in arms]


@pytest.mark.parametrize(
    "planned",
    [
        {"TRT01P": ARMS},
        {"allocation": ARMS},
        {"TRTP": [""] * 24, "ARM": ARMS},
        {"TRTPN": codes(ARMS), "TRTAN": codes(RECEIVED)},
    ],
)
def test_the_planned_treatment_comes_before_the_actual(planned):
    inputs = read(adtte(**{"TRTP": None, "TRTA": RECEIVED} | planned))
    assert [DESIGN["arms"][k] for k in inputs.trial.arm] == ARMS
    assert any('and not "TRTA"' in decision for decision in inputs.source.decisions)


def test_the_actual_treatment_is_used_only_when_named():
    frame = adtte(TRTP=None, TRT01A=RECEIVED)
    with pytest.raises(AptrialError, match="the treatment received"):
        read(frame)
    assert read(frame, columns__arm="TRT01A").trial.arm[0] == 1


@pytest.mark.parametrize("settings", [{}, {"columns.enrolled": "RANDDT"}])
def test_randomisation_opens_the_blocks_and_the_first_dose_starts_the_clock(settings):
    waits = np.array([(7 * i) % 45 for i in range(24)])
    dosed = [day + timedelta(int(wait)) for day, wait in zip(RANDOMISED, waits, strict=True)]
    frame = adtte(dosed, RANDDT=RANDOMISED)
    drug, origin = np.array(ARMS) == "Drug", 9 * np.arange(24) + waits

    def chance_for_drug(patients):
        """Of the lower hazard, from two gamma posteriors."""
        elapsed = np.maximum(9 * patients - origin, 0) * (np.arange(24) < patients)
        at_risk, events = np.minimum(DAYS, elapsed), ~CENSORED & (elapsed >= DAYS)
        (a, b), (c, d) = ((1 + events[k].sum(), 100 + at_risk[k].sum()) for k in (drug, ~drug))
        return stats.beta.cdf(b / (b + d), a, c)

    frame["probability"] = [0.5] * 8 + [chance_for_drug(i - i % 4) for i in range(8, 24)]
    result = aptrial.analyze(frame[::-1], design=DESIGN, settings=settings, replicates=100)
    assert (result.checks.logged.blocks_compared, result.checks.logged.blocks_departing) == (4, 0)
    assert result.trial.time_at_risk == DAYS.sum()
    assert result.trial.follow_up.cutoff == str(max(frame["ADT"]) + timedelta(1))


@pytest.mark.parametrize(
    ("unit", "divisor", "columns"),
    [
        ("months", 30.4375, {"AVALU": "Month(s)"}),
        ("months", 30.4, {"AVALU": "mo"}),
        ("months", 30, {"PARAM": "Overall Survival (Months)"}),
        ("years", 365, {"PARAM": "Time in years to relapse"}),
        ("weeks", 7, {"AVALU": "", "PARAM": "Weeks to first response"}),
        ("days", 1, {"PARAM": "Survival within 24 months"}),
    ],
)
def test_units_and_their_divisors(unit, divisor, columns):
    inputs = read(adtte(AVAL=(DAYS / divisor).round(3), **columns))
    assert inputs.design.conduct.time_unit == unit
    assert inputs.trial.enrolled * divisor == pytest.approx(9 * np.arange(24))


def test_mixed_units_are_converted_once_the_design_has_one():
    weeks = np.arange(24) % 2 == 1
    frame = adtte(AVAL=np.where(weeks, DAYS / 7, DAYS), AVALU=np.where(weeks, "WEEKS", "DAYS"))
    with pytest.raises(AptrialError, match="are mixed"):
        read(frame)
    assert read(frame, conduct__time_unit="days").trial.outcome == pytest.approx(DAYS)
    with pytest.raises(AptrialError, match="not known units"):
        read(adtte(AVALU="CYCLES"))


def test_times_of_day_are_used_only_if_everyone_has_one():
    moments = [f"{day}T16:00" for day in RANDOMISED]
    frame = adtte(STARTDTM=moments)
    frame["ADTM"] = [f"{day}T03:00" for day in frame["ADT"]]
    assert read(frame).trial.enrolled[0] == pytest.approx(16 / 24)
    for partial in (["", *moments[1:]], [""] * 24):
        assert read(adtte(STARTDTM=partial)).trial.enrolled[:2].tolist() == [0, 9]


def test_the_extra_day_may_pass_the_longest_follow_up_but_no_more():
    longest = int(DAYS.max())
    assert read(adtte(), conduct__max_follow_up=longest - 1).trial.outcome.max() == longest
    with pytest.raises(AptrialError, match="longer than"):
        read(adtte(), conduct__max_follow_up=longest - 2)


@pytest.mark.parametrize("epoch", [date(1960, 1, 1), date(1899, 12, 30)])
def test_dates_that_lost_their_format(epoch):
    counts = [(day - epoch).days for day in RANDOMISED]
    trial = read(adtte(STARTDT=counts, ADT=None, AVAL=DAYS / 7, AVALU="weeks")).trial
    assert [trial.calendar.moment(clock).date() for clock in trial.enrolled] == RANDOMISED
