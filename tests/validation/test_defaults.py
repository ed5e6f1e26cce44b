import pytest

from aptrial.errors import DesignError
from aptrial.reading import load_design

BINARY = {"planned_size": 100, "endpoint": {"type": "binary"}}


@pytest.mark.parametrize(
    ("planned", "arms", "burn_in"), [(121, 2, 12), (500, 2, 50), (12, 2, 2), (100, 3, 9), (3, 6, 3)]
)
def test_the_burn_in_is_a_balanced_tenth(planned, arms, burn_in):
    design, _ = load_design(BINARY | {"planned_size": planned, "arms": list(range(arms))})
    assert design.allocation.burn_in == burn_in


@pytest.mark.parametrize(
    ("allocation", "primary"),
    [
        ({}, "last-block"),
        ({"clip": [0.1, 0.9]}, "posterior"),
        ({"clip": [0.1, 0.9], "rule": "play-the-winner"}, "last-block"),
    ],
)
def test_the_primary_test_is_one_that_can_reject(allocation, primary):
    assert load_design(BINARY | {"allocation": allocation})[0].test.primary == primary


def test_keys_that_do_not_apply_are_not_assumed():
    _, assumed = load_design(BINARY, settings={"allocation.rule": "play-the-winner"})
    assert "allocation.burn_in" in assumed
    assert not {"endpoint.prior", "allocation.tuning", "allocation.rule"} & set(assumed)


def test_listed_blocks_imply_the_size_that_is_left_out():
    design, _ = load_design(BINARY, settings={"allocation.block_size": [40, 30]})
    assert design.allocation.burn_in == 30
    design, _ = load_design(
        {"endpoint": {"sd": 1}, "allocation": {"burn_in": 4, "block_size": [5]}}
    )
    assert (design.planned_size, design.endpoint.type) == (9, "normal")


def test_without_data_the_size_and_the_endpoint_must_be_stated():
    with pytest.raises(DesignError, match=r"(?s)--planned-size.*--endpoint"):
        load_design({})
