"""Unknown keys, wrong values and contradictions."""

import math

import numpy as np
import pytest

from aptrial.design import keys
from aptrial.errors import DesignError
from aptrial.reading import load_design

BASE = {"planned_size": 20, "endpoint": {"type": "binary"}, "allocation": {"burn_in": 4}}
URN = {"allocation.rule": "play-the-winner"}
TIMES = {"endpoint.type": "exponential", "endpoint.better": "lower"}
NORMAL = {"endpoint.type": "normal", "endpoint.sd": 1}
SUM = {"test.f": "probability"}


def problems(settings, design=BASE):
    with pytest.raises(DesignError) as caught:
        load_design(design, settings=settings)
    return caught.value.problems


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"allocation.burnin": 4}, "unknown key. Did you mean allocation.burn_in?"),
        ({"test.burn_in": 4}, "Did you mean allocation.burn_in? It belongs under [allocation]."),
        ({"test.title": "x"}, "It belongs at the top of the file"),
        ({"alocation": {"rule": "brar"}}, "Did you mean [allocation]?"),
        ({"test.zzz": 1}, "use one of primary, calibration"),
        ({"test": 1}, "must be a table"),
        ({"test.calibration": "rerandomisation"}, 'Did you mean "rerandomization"?'),
        ({"test.alpha": "0.05"}, "a number above 0 and below 0.5. Write a number without quotes."),
        ({"test.sides": True}, "true is not allowed. Give 1 or 2."),
        ({"allocation.tuning": -1}, '"none", "linear" or "thall-wathen", or a number not below 0'),
        ({"allocation.block_size": [4, 0]}, "or a list (each a whole number from 1 to 100,000)"),
        ({"endpoint.prior": {"a": 1}}, "{ a = a number above 0, b = a number above 0 }"),
        ({"endpoint.prior": {"shape": 1, "rate": 1}}, "does not fit the binary endpoint"),
        ({"endpoint.prior": [{"a": 1, "b": 1}] * 3}, "lists 3 for 2 arms"),
        ({"endpoint.prior": {"a": 1e200, "b": 1}}, "a = 1e+200 is worth more than 1,000,000"),
        (TIMES | {"endpoint.prior": {"shape": 1e12, "rate": 1}}, "shape = 1e+12 is worth more"),
        (NORMAL | {"endpoint.sd": [1, 1e-200]}, "1e-200 is too small to compute with"),
        (NORMAL | {"endpoint.prior": {"mean": -1e200, "sd": 1}}, "-1e+200 is too large"),
        (NORMAL | {"test.nulls": [0, 1e200]}, "1e+200 is too large"),
        ({"endpoint.sd": 1}, "only for normal endpoints"),
        ({"endpoint.type": "normal"}, "endpoint.sd (--sd): not stated"),
        ({"endpoint.type": "exponential"}, "endpoint.better (--better): not stated"),
        ({"arms": ["A", " a"]}, "more than once"),
        ({"arms": list("abcdefghijklmnopqrstuvwxy")}, "up to 24 arms, and there are 25"),
        ({"values.arm": {"1": "treatmnt"}}, 'Did you mean "treatment"?'),
        ({"values.outcome": {"cured": 2}}, "a binary outcome is 0 or 1"),
        ({"allocation.burn_in": 21}, "more than the 20 patients"),
        ({"allocation.burn_in": 20, "allocation.tuning": "linear"}, "needs adaptive blocks"),
        ({"allocation.block_size": [8, 7]}, "the blocks hold 15 patients"),
        ({"allocation.clip": [0.9, 0.1]}, "must come first"),
        ({"allocation.clip": [0.4, 0.9], "arms": list("abc")}, "must include 1/3"),
        ({"allocation.clip": [0, 1]}, "has no effect"),
        ({"allocation.clip_first": True}, "there is no clipping"),
        ({"allocation.urn.start": 2}, "only for play-the-winner"),
        (URN | {"allocation.tuning": 0.5}, "is not tuned"),
        (URN | {"test.primary": "posterior"}, "has no posterior"),
        (URN | TIMES, "needs a binary endpoint"),
        ({"test.t_min": 18}, "T + 1 = 17"),
        (SUM, "needs test.weights"),
        ({"test.weights": "time"}, "needs test.f"),
        ({"test.primary": "generalised"}, "needs test.f and test.weights"),
        (SUM | {"test.weights": [1, 2]}, "Give 17"),
        (SUM | {"test.weights": [1] + [0] * 16, "test.t_min": 2}, "from block 2 on is zero"),
        ({"test.nulls": [0.5, 1]}, "1 cannot be a null"),
        (TIMES | {"test.nulls": [0]}, "a hazard above 0"),
        ({"conduct.delay": 1, "conduct.delay_patients": 1}, "Keep one"),
        ({"conduct.max_follow_up": 9}, "only for exponential"),
        (TIMES | {"conduct.cutoff": "June"}, "a date such as 2025-06-30"),
    ],
)
def test_each_fault_gets_one_sentence(settings, message):
    (problem,) = problems(settings)
    assert message in problem


def test_all_faults_come_at_once_and_none_causes_another():
    found = problems(
        {"test.alpha": 2, "test.nulls": [7], "test.weigths": "time", "test.f": "indicator"}
    )
    assert [problem.split()[0] for problem in found] == [
        "test.alpha",
        "test.weigths:",
        "test.nulls",
    ]


@pytest.mark.parametrize("key", keys.FIELDS)
def test_any_value_of_any_key_is_taken_or_refused_in_words(key):
    for value in (
        math.nan,
        math.inf,
        -1,
        10**400,
        "",
        "x",
        True,
        [],
        [[]],
        {},
        {"a": []},
        object(),
    ):
        try:
            design, _ = load_design(BASE, settings={key: value})
        except DesignError as error:
            found = error.problems
        else:
            found = ()
            assert type(design).model_validate_json(design.model_dump_json()) == design
        assert all(problem.endswith((".", "?")) for problem in found)


def test_numpy_values_and_inner_keys_are_settings_too():
    settings = {"planned_size": np.int64(30), "allocation.clip": np.array([0.1, 0.9])}
    design, _ = load_design(
        BASE | {"endpoint": {"prior": {"a": 1, "b": 1}}},
        settings=settings | {"endpoint.prior.a": 3},
    )
    assert (design.planned_size, design.allocation.clip) == (30, (0.1, 0.9))
    assert (design.endpoint.prior.a, design.endpoint.prior.b) == (3, 1)
