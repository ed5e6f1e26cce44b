"""How numbers are printed. Rounding never changes what a reader would conclude."""

import itertools
import math
import re
from collections.abc import Callable, Iterable, Sequence
from decimal import Decimal

MISSING = "–"
_SUPERSCRIPTS = "⁻⁰¹²³⁴⁵⁶⁷⁸⁹"
_RAISED = str.maketrans("-0123456789", _SUPERSCRIPTS)
_LOWERED = str.maketrans(_SUPERSCRIPTS, "-0123456789")
_TIMES_TEN = "\u00a0×\u00a010"
_MOST_DIGITS = 17
# Values closer than this, relatively, differ by floating-point error alone.
_TIE = 1e-12
# Log-odds beyond this stand for a probability of exactly 0 or 1.
_ENDLESS = 1e14

Format = Callable[[float], str]


def count(value: int) -> str:
    return f"{value:,}"


def counted(value: int, noun: str) -> str:
    """A number with its noun, such as "1 patient" or "1,200 patients"."""
    return f"{value:,} {noun}{'' if value == 1 else 's'}"


def fixed(value: float, decimals: int) -> str:
    """So many decimals, with a true minus sign, and never a negative zero."""
    return f"{value:z,.{decimals}f}".replace("-", "−")


def scientific(value: float, digits: int) -> str:
    mantissa, exponent = f"{value:.{digits - 1}e}".split("e")
    return mantissa.replace("-", "−") + _TIMES_TEN + str(int(exponent)).translate(_RAISED)


def significant(value: float, digits: int = 3) -> str:
    """At least `digits` significant digits; whole numbers keep all of theirs."""
    if value == 0:
        return "0"
    if not 5e-6 <= abs(value) < 1e12:
        return scientific(value, digits)
    return fixed(value, _decimals(value, digits))


def stated(value: float) -> str:
    """A setting as its author wrote it, such as 0.025 or 100."""
    return f"{value:z,.12g}".replace("-", "−")


def percent(share: float, decimals: int = 1) -> str:
    return f"{fixed(100 * share, decimals)}%"


def level(share: float) -> str:
    """A stated share, such as 2.5% or 95%."""
    return f"{stated(round(100 * share, 8))}%"


def plain_p(p: float, alpha: float) -> str:
    """A p-value to two or three digits, or as many more as keep it on its own side of alpha."""
    if p == alpha:
        p = alpha = float(f"{p:.3g}")
    shown = (f"{p:#.{digits}g}" for digits in itertools.count(2 + (p >= 0.1)))
    text = next(each for each in shown if _side(float(each), alpha) == _side(p, alpha))
    return f"{Decimal(text):f}" if p >= 5e-6 else text


def p_value(p: float, alpha: float) -> str:
    """`plain_p`, typeset for a column: at least three decimals, and true powers of ten."""
    if p < 1e-300:
        return "<\u00a0" + scientific(1e-300, 1)
    if 0.9995 <= p < 1:
        return ">\u00a00.999"
    digits, _, power = plain_p(p, alpha).partition("e")
    if power:
        return digits + _TIMES_TEN + str(int(power)).translate(_RAISED)
    return digits if len(digits) >= len("0.000") else fixed(p, 3)


def standard_error(value: float) -> str:
    if not value:
        return MISSING
    return (
        fixed(value, 4) if 0.0001 <= value < 0.01 else significant(value, 2 if value > 0.001 else 1)
    )


def scale(values: Iterable[float], *, unit: float | None = None, digits: int = 3) -> Format:
    """One format for values that are read together, under which unequal ones look unequal.

    It shows `digits` significant digits of `unit`, by default the largest of the values.
    """
    group = set(values)
    unit = unit or max(map(abs, group), default=0) or 1
    largest = max([unit, *map(abs, group)])
    if largest < 1e-5:
        exponent = math.floor(math.log10(largest))
        size, power = 10.0**exponent, _TIMES_TEN + str(exponent).translate(_RAISED)
        mantissa = scale([value / size for value in group], unit=unit / size, digits=digits)
        return lambda value: mantissa(value / size) + power if value else "0"
    decimals = _decimals(unit, digits)
    limit = decimals + _MOST_DIGITS
    while decimals < limit and _confuses(group, decimals):
        decimals += 1
    return lambda value: fixed(value, decimals)


def statistics(values: Sequence[float], log_odds: Sequence[float | None]) -> list[tuple[str, str]]:
    """A statistic and its critical values, each as its text and a gloss, which may be empty.

    Probabilities that round to 0 or 1, or cannot be told apart, are glossed with their log-odds.
    """
    odds = [value for value in log_odds if value is not None]
    if not odds:
        whole = all(value == round(value) for value in values)
        largest = max(map(abs, values))
        show = scale(values, unit=max(largest, 1), digits=1 if whole else 4)
        return [(show(value), "") for value in values]
    exact = [abs(odd or 0) > _ENDLESS for odd in log_odds]
    saturated = any(_saturated(v, 4) and not end for v, end in zip(values, exact, strict=True))
    show = scale(values, unit=0.5, digits=4)
    tied = len({show(value) for value in values}) < len({round(value, 9) for value in odds})
    if not saturated and not tied and len(show(0.5)) <= len("0.123456"):
        return [(show(value), "") for value in values]
    show_odds = scale([odd for odd in odds if abs(odd) <= _ENDLESS], unit=1)
    return [
        (fixed(value, 0), "")
        if end
        else (probability(value), "" if odd is None else f"log-odds\u00a0{show_odds(odd)}")
        for value, odd, end in zip(values, log_odds, exact, strict=True)
    ]


def probability(value: float, decimals: int = 4) -> str:
    """A probability, or a bound on one that would round to 0 or 1."""
    if not _saturated(value, decimals):
        return fixed(value, decimals)
    least = 10.0**-decimals
    sign, bound = (">", 1 - least) if round(value) else ("<", least)
    return f"{sign}\u00a0{fixed(bound, decimals)}"


def in_ascii(text: str) -> str:
    """Respell the numbers in `text` for terminals and logs of any encoding."""
    text = re.sub(
        f"{_TIMES_TEN}([{_SUPERSCRIPTS}]+)", lambda power: "e" + power[1].translate(_LOWERED), text
    )
    return text.replace("−", "-").replace(MISSING, "-")


def _decimals(value: float, digits: int) -> int:
    exponent = int(f"{value:.{digits - 1}e}".split("e")[1])
    return max(0, digits - 1 - exponent)


def _side(value: float, threshold: float) -> int:
    return (value > threshold) - (value < threshold)


def _saturated(value: float, decimals: int) -> bool:
    return round(value, decimals) in (0, 1)


def _confuses(values: Iterable[float], decimals: int) -> bool:
    return any(
        fixed(a, decimals) == fixed(b, decimals)
        and not math.isclose(a, b, rel_tol=_TIE, abs_tol=1e-15)
        for a, b in itertools.combinations(values, 2)
    )
