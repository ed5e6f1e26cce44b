import pytest

from aptrial.words.numbers import plain_p


@pytest.mark.parametrize(
    ("p", "shown"),
    [(6e-5, "0.000060"), (0.1452, "0.145"), (0.050004, "0.050004"), (0.05, "0.050"), (1, "1.00")],
)
def test_a_p_value_keeps_to_its_side_of_alpha(p, shown):
    assert plain_p(p, 0.05) == shown
