"""Reads the allocation probabilities that the trial logged, and how they were rounded."""

from collections.abc import Mapping, Sequence
from decimal import Decimal

import numpy as np

from aptrial.arrays import Arms, Floats
from aptrial.design.keys import setting
from aptrial.design.model import ValuesSpec
from aptrial.reading.columns import Columns
from aptrial.reading.names import ASSIGNED_PROBABILITY, RARCHITECT, is_probability, name_key
from aptrial.reading.numbers import Numbers, read_numbers
from aptrial.reading.table import Column
from aptrial.words.messages import fold, quoted
from aptrial.words.text import listed

FINEST = 12
"""Decimal places beyond these are floating-point noise, as in 1 − 0.7."""
SLACK = 1e-6
"""Allows for probabilities that were once held in single precision."""


def read_logged(
    columns: Columns, arms: Sequence[str], arm: Arms | None, values: ValuesSpec, decimal: str | None
) -> tuple[Floats, Floats] | tuple[None, None]:
    """The probabilities and their largest rounding errors, both patients × arms."""
    found = _find(columns, arms, values)
    logged = np.full((len(columns.table), len(arms)), np.nan)
    rounding = logged.copy()
    for k, column in found.items():
        numbers = read_numbers(column, decimal, percent=True)
        wrong = numbers.unreadable | (numbers.values < 0) | (numbers.values > 1)
        remedy = "Write a number from 0 to 1, or a percentage with its % sign, or leave it empty."
        column.reject(wrong, "not a probability", remedy)
        own = np.maximum(arm, 0) if k is None and arm is not None else k or 0
        place = np.arange(len(logged)), own
        logged[place] = np.where(wrong, np.nan, numbers.values)
        rounding[place] = np.maximum(_rounding(numbers), column.rounding)
        whose = "the arm assigned" if k is None else arms[k]
        column.use("probability", f"the logged probability of {whose}")
    if np.isnan(logged).all():
        return None, None

    gaps = np.isnan(logged)
    rounding[gaps] = np.nan
    rest, error = 1 - np.nansum(logged, axis=1), np.nansum(rounding, axis=1)
    excess = np.where(gaps.any(axis=1), -rest, np.abs(rest))
    list(found.values())[-1].reject(
        excess > error + SLACK,
        "the arms' probabilities do not add up to 1",
        f"Check {listed(quoted(column.name) for column in found.values())}.",
    )
    implied = gaps & (gaps.sum(axis=1) == 1)[:, None]
    logged = np.where(implied, np.clip(rest, 0, 1)[:, None], logged)
    return logged, np.where(implied, error[:, None], rounding)


def _find(columns: Columns, arms: Sequence[str], values: ValuesSpec) -> dict[int | None, Column]:
    """The column of each arm that has one. None stands for whichever arm was assigned."""
    stated = columns.stated.probability
    position = {fold(arm): k for k, arm in enumerate(arms)}
    found: dict[int | None, Column] = {}
    if isinstance(stated, dict):
        named = {fold(arm): columns.named(name, "probability") for arm, name in stated.items()}
        found.update((position[arm], c) for arm, c in named.items() if c and arm in position)
    elif stated is None:
        found.update(_by_arm(columns, arms, values.arm).items())
    column = None if found or isinstance(stated, dict) else columns.find("probability")
    if column is None:
        if values.probability:
            columns.table.feedback.unused("values.probability", "no single column holds the log")
        return found
    by_name = "assigned" if name_key(column.name) in ASSIGNED_PROBABILITY else "experimental"
    if (values.probability or by_name) == "assigned":
        return {None: column}
    if len(arms) > 2:
        column.problem(
            f"one column cannot hold the probabilities of {len(arms)} arms. Give each arm its own, "
            f"as in {quoted(f'probability_{arms[1]}')}. If it is that of the arm assigned, set "
            f"{setting('values.probability', 'assigned')}. To do without it, set "
            f"{setting('columns.probability', '')}."
        )
        return {}
    return {1: column}


def _by_arm(columns: Columns, arms: Sequence[str], mapping: Mapping[str, str]) -> dict[int, Column]:
    found = {}
    for k, arm in enumerate(arms):
        labels = [arm, *(label for label, meant in mapping.items() if fold(meant) == fold(arm))]
        keys = [name_key(f"probability {label}") for label in labels]
        if columns.layout is RARCHITECT:
            numbers = [fold(label) for label in labels if fold(label).isdecimal()]
            keys += [f"aparm{number}" for number in numbers or [str(k + 1)]]
        matches = [c for key in dict.fromkeys(keys) for c in columns.by_key.get(key, [])]
        if matches and (column := columns.only(matches, "probability")):
            found[k] = column
    for key, (column, *_) in columns.by_key.items():
        if found and is_probability(key) and not any(column is c for c in found.values()):
            columns.table.feedback.notice(
                "column-unused",
                f"The column {quoted(column.name)} names none of the arms, and was not used.",
            )
    return found


def _rounding(numbers: Numbers) -> Floats:
    """Half a unit in the last place, for a column with fixed decimals or significant digits.

    Trailing zeros are often dropped, so the longest cell shows the precision of all.
    """
    written = [_without_noise(number) for number in numbers.written]
    places = max([0, *(-int(number.as_tuple().exponent) for number in written)])
    digits = max([1, *(len(number.as_tuple().digits) for number in written if 0 < number < 1)])
    size = np.clip(np.nan_to_num(numbers.values), 1e-300, 0.5)
    leading = np.floor(np.log10(size) + 1e-12)
    by_digits = leading + 1 - digits if any(0 < number < 1 for number in written) else -places
    return np.asarray(0.5 * 10.0 ** np.maximum(np.full_like(size, -places), by_digits))


def _without_noise(number: Decimal) -> Decimal:
    if int(number.as_tuple().exponent) >= -FINEST or not 0 <= number <= 1:
        return number
    return round(number, FINEST).normalize()
