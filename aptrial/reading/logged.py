"""Reads the allocation probabilities that the trial logged, and how they were rounded."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from decimal import Decimal

import numpy as np

from aptrial.arrays import Arms, Floats
from aptrial.design.keys import setting
from aptrial.design.model import ValuesSpec
from aptrial.reading.columns import Columns
from aptrial.reading.names import (
    ASSIGNED_PROBABILITY,
    RARCHITECT,
    distance,
    is_probability,
    name_key,
)
from aptrial.reading.numbers import Numbers, parse_number, read_numbers
from aptrial.reading.table import DataColumn
from aptrial.words.messages import fold, quoted
from aptrial.words.text import listed

FINEST = 12
"""Decimal places beyond these are floating-point noise, as in 1 − 0.7."""
SLACK = 1e-6
"""Allows for probabilities that were once held in single precision."""
MOST_ROUNDINGS = 10_000_000
"""A log with more cells keeps only the largest rounding error of each arm."""
_OPENING_ROWS = 1000


def read_logged(
    columns: Columns, arms: Sequence[str], arm: Arms | None, values: ValuesSpec, decimal: str | None
) -> tuple[Floats, Floats] | tuple[None, None]:
    """The probabilities and their largest rounding errors, both patients × arms."""
    found, patients = _find(columns, arms, values), len(columns.table)
    if not found:
        return None, None
    # Memory is taken a column at a time, while the table gives up its own.
    logged = np.empty((patients, len(arms)), order="F")
    logged[:, [k for k in range(len(arms)) if k not in found]] = np.nan
    by_cell = logged.size <= MOST_ROUNDINGS
    rounding = np.zeros((patients if by_cell else 1, len(arms)))
    in_percent = _are_bare_percentages(list(found.values()))
    for k, column in found.items():
        numbers = _probabilities(column, decimal, in_percent)
        largest = replace(numbers, values=np.fmax.reduce(numbers.values, keepdims=True))
        errors = np.maximum(_rounding(numbers if by_cell else largest), column.rounding)
        own = np.maximum(arm, 0) if k is None and arm is not None else k or 0
        logged[np.arange(patients), own] = numbers.values
        if by_cell:
            rounding[np.arange(patients), own] = errors
        else:
            rounding[0, own] = errors.max()
        whose = "the arm assigned" if k is None else arms[k]
        column.use("probability", f"the logged probability of {whose}{', in %' * in_percent}")
        column.bulk = None
    if np.isnan(logged).all():
        return None, None
    _complete_rows(logged, rounding, list(found.values()))
    return logged, rounding if by_cell else np.broadcast_to(rounding, logged.shape)


def _are_bare_percentages(found: Sequence[DataColumn]) -> bool:
    """Whether most of the opening rows add up to far more than 1, with no % sign anywhere."""
    if any(cell.endswith("%") for column in found for cell in set(column.cells)):
        return False
    totals = np.zeros(min(len(found[0].table), _OPENING_ROWS))
    for column in found:
        opening = (parse_number(cell.replace(",", ".")) for cell in column.cells[:_OPENING_ROWS])
        numbers = [float(each or 0) for each in opening] if column.bulk is None else column.bulk
        totals += np.nan_to_num(numbers[:_OPENING_ROWS])
    return bool(totals.any() and np.median(totals[totals != 0]) > 2)


def _probabilities(column: DataColumn, decimal: str | None, in_percent: bool) -> Numbers:
    numbers = read_numbers(column, decimal, percent=True)
    if in_percent:
        written = [number.scaleb(-2) for number in numbers.written]
        numbers = replace(numbers, values=numbers.values / 100, written=written)
    wrong = numbers.unreadable | (numbers.values < 0) | (numbers.values > 1)
    remedy = "Write a number from 0 to 1, or a percentage with its % sign, or leave it empty."
    column.reject(wrong, "not a probability", remedy)
    return replace(numbers, values=np.where(wrong, np.nan, numbers.values))


def _complete_rows(logged: Floats, rounding: Floats, found: Sequence[DataColumn]) -> None:
    """Checks that each row adds up to 1, and gives a lone blank what the other arms leave."""
    rest, error, gaps = np.ones(len(logged)), np.zeros(len(logged)), np.zeros(len(logged), int)
    for values, errors in zip(logged.T, rounding.T, strict=True):
        blank = np.isnan(values)
        rest -= np.where(blank, 0, values)
        error += np.where(blank, 0, errors)
        gaps += blank
    found[-1].reject(
        np.where(gaps, -rest, np.abs(rest)) > error + SLACK,
        "the arms' probabilities do not add up to 1",
        f"Check {listed(quoted(column.name) for column in found)}.",
    )
    for values, errors in zip(logged.T, rounding.T, strict=True):
        if not (implied := np.isnan(values) & (gaps == 1)).any():
            continue
        # What floating point leaves over must not open an arm that was closed.
        values[implied] = np.where(rest > 10.0**-FINEST, np.minimum(rest, 1), 0)[implied]
        if len(errors) == len(values):
            errors[implied] = error[implied]
        else:
            errors[:] = max(errors[0], error[implied].max())


def _find(
    columns: Columns, arms: Sequence[str], values: ValuesSpec
) -> dict[int | None, DataColumn]:
    """The column of each arm that has one. None stands for whichever arm was assigned."""
    stated = columns.stated.probability
    position = {fold(arm): k for k, arm in enumerate(arms)}
    found: dict[int | None, DataColumn] = {}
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


def _by_arm(
    columns: Columns, arms: Sequence[str], mapping: Mapping[str, str]
) -> dict[int, DataColumn]:
    """Each column goes to the arm whose name it has most exactly: 2.5 mg is not 25 mg."""
    claims: dict[DataColumn, dict[int, int]] = defaultdict(dict)
    for k, arm in enumerate(arms):
        labels = [arm, *(label for label, meant in mapping.items() if fold(meant) == fold(arm))]
        names = [f"probability_{label}" for label in labels]
        if columns.layout is RARCHITECT:
            numbers = [fold(label) for label in labels if fold(label).isdecimal()]
            names += [f"AP arm {number}" for number in numbers or [str(k + 1)]]
        for name in names:
            for column in (column for column in columns.called(name) if column.is_free):
                claims[column][k] = distance(name, column.name)
    pairs = [(k, c) for c, by in claims.items() for k in by if by[k] == min(by.values())]
    found = {k: column.calculated() for k, column in pairs}
    if len(pairs) > min(len(found), len(claims)):
        example = setting("columns.probability", {arms[k]: c.name for k, c in found.items()})
        names = list(dict.fromkeys(quoted(column.name) for column in claims))
        columns.fail(
            "probability",
            f"cannot tell which arm has which of the columns {listed(names)}. Give each a name "
            f"of its own, or say which is whose, as in {example}.",
        )
    for column in columns.table.columns:
        if (
            found
            and column.is_free
            and is_probability(name_key(column.name))
            and column not in claims
        ):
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
