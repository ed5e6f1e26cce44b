from decimal import Decimal

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from aptrial.words import numbers

quick = settings(max_examples=300, derandomize=True, deadline=None)


def read(text):
    return Decimal(numbers.in_ascii(text).replace(",", ""))


@pytest.mark.parametrize(
    ("p", "alpha", "text"),
    [
        (0.060016, 0.05, "0.060"),
        (0.1062, 0.05, "0.106"),
        (0.0087, 0.05, "0.0087"),
        (0.05004, 0.05, "0.05004"),
        (0.04996, 0.05, "0.04996"),
        (0.05, 0.05, "0.050"),
        (7 / 4001, 7 / 4001, "0.00175"),
        (0.01249, 0.0125, "0.012"),
        (0.01248, 0.0124, "0.0125"),
        (0.09996, 0.05, "0.100"),
        (0.0998, 0.1, "0.0998"),
        (0.1002, 0.1, "0.1002"),
        (1 / 100_001, 0.05, "0.000010"),
        (3.21e-9, 0.05, "3.2 × 10⁻⁹"),
        (0.0, 0.05, "< 1 × 10⁻³⁰⁰"),
        (0.9999, 0.05, "> 0.999"),
        (1.0, 0.05, "1.000"),
    ],
)
def test_p_values(p, alpha, text):
    assert numbers.p_value(p, alpha).replace("\u00a0", " ") == text


@quick
@given(
    alpha=st.sampled_from([0.2, 0.1, 0.05, 0.025, 0.0125, 0.0167, 0.001, 1e-6]),
    gap=st.floats(-0.9, 0.9),
    power=st.integers(0, 14),
)
def test_a_p_value_is_printed_on_its_own_side_of_alpha(alpha, gap, power):
    p = alpha * (1 + gap * 10.0**-power)
    shown, level = read(numbers.p_value(p, alpha)), Decimal(str(alpha))
    assert (shown < level, shown > level) == (p < alpha, p > alpha)


@quick
@given(value=st.floats(-1e7, 1e7), gap=st.floats(0.1, 1), power=st.integers(-2, 9))
def test_a_statistic_never_looks_equal_to_a_different_critical_value(value, gap, power):
    above = value + max(abs(value), 1) * gap * 10.0**-power
    (low, _), (high, _) = numbers.statistics([value, above], [None, None])
    assert read(low) < read(high)


@pytest.mark.parametrize(
    ("values", "log_odds", "shown"),
    [
        ([101, 110], [None, None], [("101", ""), ("110", "")]),
        ([-1.5234, 1.6449], [None, None], [("−1.523", ""), ("1.645", "")]),
        ([0.97912, 0.97914], [3.8479, 3.8489], [("0.97912", ""), ("0.97914", "")]),
        ([0.75, 0.7500000000000001], [1.0986, 1.0986], [("0.7500", ""), ("0.7500", "")]),
        (
            [1.0, 0.98],
            [45.678, 3.892],
            [("> 0.9999", "log-odds 45.68"), ("0.9800", "log-odds 3.89")],
        ),
        (
            [1.0, 1.0],
            [45.001, 45.002],
            [("> 0.9999", "log-odds 45.001"), ("> 0.9999", "log-odds 45.002")],
        ),
        (
            [1e-9, 0.98],
            [-20.72, 3.892],
            [("< 0.0001", "log-odds −20.72"), ("0.9800", "log-odds 3.89")],
        ),
    ],
)
def test_statistics(values, log_odds, shown):
    found = numbers.statistics(values, log_odds)
    assert [tuple(part.replace("\u00a0", " ") for part in pair) for pair in found] == shown


def test_small_numbers_keep_their_digits_and_zero_has_no_sign():
    assert numbers.significant(0.00201234) == "0.00201"
    assert numbers.significant(123456.7) == "123,457"
    assert numbers.in_ascii(numbers.scale([2.371e-8, 4e-8])(2.371e-8)) == "2.37e-8"
    assert numbers.fixed(-0.0001, 2) == "0.00"
    assert numbers.standard_error(0.00099) == "0.0010"
    assert numbers.level(0.025) == "2.5%"
    assert numbers.level(0.07) == "7%"
