"""Where a function of one number is zero.

scipy.optimize has the like, but importing it takes a tenth of a small analysis's time.
"""

import math
import sys
from collections.abc import Callable


def root_between(
    function: Callable[[float], float], low: float, high: float, tolerance: float = 2e-12
) -> float:
    """By inverse quadratic interpolation where that is safe, and otherwise by bisection.

    Raises:
        ValueError: The function's sign is the same at the two ends, or it gives NaN.
    """
    # `a` is the latest point, `b` the other end of the bracket, and `c` the point last dropped.
    a = float(low)
    b = float(high)
    f_a = float(function(low))
    f_b = float(function(high))
    share = 0.5
    if not (f_a <= 0 <= f_b or f_b <= 0 <= f_a):
        raise ValueError("The function must change its sign between the two ends.")
    while f_a and f_b and a != b:
        # A step is at least half the tolerance, so that the bracket closes from both sides.
        least = (tolerance / 2 + 2 * sys.float_info.epsilon * abs(a)) / abs(b - a)
        if least >= 0.5:
            break
        x = a + (b - a) * min(max(share, least), 1 - least)
        if math.isnan(f_x := float(function(x))):
            raise ValueError(f"The function is not a number at {x}.")
        if (f_x > 0) != (f_a > 0):
            a, b, f_a, f_b = b, a, f_b, f_a
        a, c, f_a, f_c = x, a, f_x, f_a
        along, risen, share = (a - b) / (c - b), (f_a - f_b) / (f_c - f_b), 0.5
        if risen * risen < along and (1 - risen) * (1 - risen) < 1 - along:
            share = f_a / (f_b - f_a) * f_c / (f_b - f_c)
            share += (c - a) / (b - a) * f_a / (f_c - f_a) * f_b / (f_c - f_b)
    return a if abs(f_a) < abs(f_b) else b
