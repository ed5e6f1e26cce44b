"""Where a function of one number is zero."""

from collections.abc import Callable


def root_between(
    function: Callable[[float], float], low: float, high: float, tolerance: float = 2e-12
) -> float:
    """By Brent's method. The function's sign must differ at the two ends."""
    from scipy import optimize  # Slow to import, and not every command needs it.

    return float(optimize.brentq(function, low, high, xtol=tolerance))
