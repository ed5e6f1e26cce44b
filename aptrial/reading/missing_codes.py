"""Points out values, such as 999, that look like codes for a missing one."""

import re

import numpy as np

from aptrial.arrays import Floats
from aptrial.design.keys import setting
from aptrial.reading.table import DataColumn, cell_text
from aptrial.words.messages import quoted
from aptrial.words.text import listed

CODE = re.compile(
    r"-?(9+[5-9]?|88+|77+|66+|555+)(\.(9+|8+|7+))?|-[1-9]|-(11+|22+|33+|44+|55|9+0)|9{3,}[0-4]"
    r"|-?10{3,}|-100|32767|-32768|65535"
)
FAR = 3.0
"""In SDs of the other values, beyond the nearest of them."""
FAR_IF_SKEWED = 2.0
"""Times have long tails, so a code must also be this many times the longest of the others."""
FEWEST_OTHERS = 5


def warn_of_missing_codes(column: DataColumn, values: Floats, stated: tuple[str, ...]) -> None:
    """Warns of values that look like missing codes, and lie apart from the rest.

    `stated` is `values.missing`, which the remedy must repeat to keep it.
    """
    known = values[~np.isnan(values)]
    suspects = [x for x in np.unique(known).tolist() if CODE.fullmatch(cell_text(x))]
    others = known[~np.isin(known, suspects)]
    if len(others) < FEWEST_OTHERS:
        return
    # Such a number that lies among the others is one of them, and widens their range.
    while near := [x for x in suspects if not _stands_apart(x, known, others, column)]:
        suspects = [x for x in suspects if x not in near]
        others = known[~np.isin(known, suspects)]
    if not suspects:
        return
    codes = [cell_text(x) for x in suspects]
    rows = column.table.rows_at(np.flatnonzero(np.isin(values, suspects)).tolist())
    remedy = setting("values.missing", [*stated, *suspects])
    column.table.feedback.notice(
        "missing-code",
        f"The column {quoted(column.name)} holds {listed(codes)} in {rows}, while its other values "
        f"run from {others.min():.6g} to {others.max():.6g}. Each was taken as a real value. If it "
        f"stands for a missing one, the result is wrong: set {remedy}.",
    )


def _stands_apart(code: float, known: Floats, others: Floats, column: DataColumn) -> bool:
    low, high = others.min(), others.max()
    gap, spread, count = max(low - code, code - high), others.std(), np.sum(known == code)
    if gap <= 0:
        return False
    if code < 0 <= low and (count > 1 or code <= -9) and _not_next(gap, known, others):
        return True
    if count > 2 and abs(code) >= 77 and gap > spread / 2 and _is_a_spike(count, others):
        return True
    long_tail = column.role == "time" and code < FAR_IF_SKEWED * high
    return bool(gap > FAR * spread and not long_tail)


def _not_next(gap: float, known: Floats, others: Floats) -> bool:
    """On a scale that reaches 0, −1 may be the next step down."""
    negatives = np.unique(known[known < 0]).size
    return bool(negatives <= 3 if gap > 1 else negatives == 1 and np.mean(others == 0) > 0.15)


def _is_a_spike(count: np.integer, others: Floats) -> bool:
    """Tails are thin, so a value out there should not be among the commonest."""
    return bool(count >= np.median(np.unique(others, return_counts=True)[1]) + 2)
