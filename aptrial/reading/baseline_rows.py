"""Joins a patient's rows, where only the baseline row records the randomisation."""

import numpy as np

from aptrial.reading.columns import Columns
from aptrial.reading.names import reveals_arms
from aptrial.reading.table import MISSING, DataColumn
from aptrial.words.messages import fold
from aptrial.words.numbers import counted


def is_blank(cell: str) -> bool:
    """Whether the cell spells a missing value. "None" does not, as an arm may be called that."""
    return (label := fold(cell)) in MISSING and label != "none"


def carry_randomisation(columns: Columns, people: DataColumn, arm: DataColumn) -> None:
    """Fills a patient's rows that have no arm with what their randomised row records.

    They also take that row's place, since that is the order of randomisation. Outcomes are never
    carried.
    """
    blank = arm.where_true(is_blank)
    if not blank.any():
        return
    baseline: dict[str, int] = {}
    for i, (patient, label) in enumerate(zip(people.cells, arm.cells, strict=True)):
        if blank[i] or is_blank(patient):
            continue
        if fold(arm.cells[baseline.setdefault(patient, i)]) != fold(label):
            return  # These are not the same person, or one arm is wrong.
    source = [baseline.get(patient, i) for i, patient in enumerate(people.cells)]
    lacking = [i for i, row in enumerate(source) if row != i and blank[i]]
    if not lacking:
        return
    stated, table = columns.stated, columns.table
    named = (
        c for name in (stated.stratum, *stated.covariates) if name for c in columns.called(name)
    )
    logged = (column for column in table.columns if reveals_arms(column.name, stated))
    for column in {*logged, *named, *columns.candidates("enrolled", "block")}:
        for i in lacking:
            if column.bulk is None and is_blank(column.cells[i]):
                column.cells[i] = column.cells[source[i]]
            elif column.bulk is not None and np.isnan(column.bulk[i]):
                column.bulk[i] = column.bulk[source[i]]
    table.keep(np.argsort(source, kind="stable").tolist())
    table.feedback.decide(
        f"For {counted(len(lacking), 'row')} with no arm, the order and what was recorded at "
        "randomisation were taken from the patient's row that has one."
    )
