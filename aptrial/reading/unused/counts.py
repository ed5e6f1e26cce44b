"""Does each row stand for several patients, whose number a column gives?"""

import re
from collections import Counter
from collections.abc import Iterator
from math import perm, prod

from aptrial.reading.names import is_identifier_name, name_key
from aptrial.reading.table import DataColumn
from aptrial.reading.unused.doubt import Doubt, Reading

COUNT = re.compile(
    r"n{1,2}|n?obs|counts?|freq(?:uency)?|fweight|n(?:o|um|umber)?(?:of)?(?:pat(?:ient)?s|pts|subjects|rows)"
)
COINCIDENCE, UNLIKELY = 1e-3, 0.02
"""Rows are counts, or may be, if patients would all differ less often than this."""
TWO_BY_TWO = 0.25
"""That chance for the smallest table of counts, with two arms and two outcomes."""
KEYS = ("arm", "block", "stratum", "enrolled", "covariate", "probability", "event", "censored")
SAMPLE = 2000
"""Patients would repeat each other well within so many rows."""


def counts_of_patients(reading: Reading) -> Iterator[Doubt]:
    outcomes, identified = reading.contents.outcomes, bool(reading.used_as("patient"))
    if outcomes is None:
        return
    whole = [column for column in reversed(reading.unused) if _could_count(column)]
    named = [column for column in whole if COUNT.fullmatch(name_key(column.name))]
    keys = [column for column in reading.used_as(*KEYS) if column.cells]
    # Counts may also be split by a column that is not used, such as the site.
    groups = [column for column in reading.unused if whole and _has_few_values(column)]
    for column in named or whole[:5]:
        splits = keys, [*keys, *(group for group in groups if group is not column)]
        plain, split = (_chance_of_no_repeat(by, outcomes.column) for by in splits)
        certain = min(plain, split) < COINCIDENCE or (bool(named) and plain <= TWO_BY_TWO)
        hinted = not identified and (named or (plain <= TWO_BY_TWO and len(keys) == 1))
        if certain or hinted or min(plain, split) < UNLIKELY:
            yield Doubt(
                column,
                "each arm and outcome stands once, beside what look like counts of patients"
                if certain
                else "it may hold counts of patients, and each row was taken as one patient",
                "If they are counts, repeat each row that many times: the table needs a row for "
                f"each patient. If not, set {reading.dismissing(column)}.",
                certain=certain,
            )
            return


def _could_count(column: DataColumn) -> bool:
    """Whole numbers, which are not all 0 or 1, and do not merely number the rows."""
    cells = set(column.cells) - {""}
    if is_identifier_name(column.name) or not all(
        re.fullmatch(r"\d{1,9}(\.0+)?", cell) for cell in cells
    ):
        return False
    numbers = set(map(float, cells))
    if max(numbers, default=0) <= 1:
        return False
    return not len(numbers) == len(column.cells) == max(numbers) - min(numbers) + 1


def _has_few_values(column: DataColumn) -> bool:
    cells = column.cells[:SAMPLE]
    return 3 * len(set(cells)) <= len(cells)


def _chance_of_no_repeat(keys: list[DataColumn], outcome: DataColumn) -> float:
    """At most, that patients who share their keys all differ in outcome. 1 if these rows do not."""
    outcomes = outcome.cells[:SAMPLE]
    rows, levels = len(outcomes), len(set(outcomes))
    groups = list(zip(*(column.cells[:SAMPLE] for column in keys), strict=True))
    if not keys or 2 * rows < 3 * levels or len(set(zip(groups, outcomes, strict=True))) < rows:
        return 1.0
    return prod(perm(levels, size) / levels**size for size in Counter(groups).values())
