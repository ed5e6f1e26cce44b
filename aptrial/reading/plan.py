"""Reads what the planned analyses need: their outcomes, populations, subgroups and covariates."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from aptrial.arrays import Bools, Floats, Labels
from aptrial.design import Design
from aptrial.design.analysis import AnalysisSpec
from aptrial.reading.baseline import labels_of, numbers_or_labels
from aptrial.reading.columns import Columns
from aptrial.reading.discrete import read_counts, read_levels
from aptrial.reading.missing_codes import warn_of_missing_codes
from aptrial.reading.numbers import read_numbers
from aptrial.reading.outcomes import GOOD_BAD, YES_NO, read_events, read_flags
from aptrial.reading.rows import rows_with
from aptrial.reading.table import DataColumn
from aptrial.trial import AnalysisData
from aptrial.words.messages import quoted

_OUTCOMES = ("outcome", "time", "event", "censored", "surrogate", "exposure")
_AFTER_RANDOMISATION = (*_OUTCOMES, "arm", "probability", "observed", "withdrawn", "first_reported")
_MOST_SUBGROUPS = 30


@dataclass(frozen=True)
class PlanReader:
    """Reads the columns of the analysis plan, as arrays in the order of the table's rows."""

    columns: Columns
    design: Design
    of_parameter: Callable[[str], Columns]
    """The same files, with the rows of another ADaM parameter."""

    def baseline(self) -> dict[str, Floats | Labels]:
        """The baseline columns by name, but for the stratum and covariates, already read."""
        named, found = self.design.columns, dict[str, Floats | Labels]()
        for name in self.design.baseline_columns:
            if name in (named.stratum, *named.covariates) or not (column := self._column(name)):
                continue
            if column.role in _AFTER_RANDOMISATION:
                column.problem(
                    f"it is the {column.role} column, and so was not known before randomisation. "
                    "Do not adjust for it, or form subgroups by it."
                )
                continue
            used = column.role, column.reading
            if name in self.design.allocation.list_by:
                found[name] = labels_of(column)
            else:
                found[name] = numbers_or_labels(column, self.design.file.decimal, "baseline")
            if used[0] not in (None, "rows"):
                column.use(*used)
        return found

    def analysis(self, spec: AnalysisSpec, *, blind: bool) -> AnalysisData:
        """The population, subgroups and outcome of one analysis.

        Blind work reads only safety outcomes, and in everybody: a population may be one arm.
        """
        population = np.ones(len(self.columns.table), dtype=bool)
        for name, labels in () if blind else spec.rows.items():
            if column := self._column(name):
                population &= rows_with(column, labels, f"rows of {quoted(spec.name)}")
                _mark(column, "population", "flags")
        subgroup = self._subgroups(spec.by) if spec.by and not blind else None
        if not spec.has_own_outcome or (blind and spec.role != "safety"):
            return AnalysisData(population, subgroup=subgroup)
        return AnalysisData(population, *self._outcome(spec), subgroup)

    def _column(self, name: str, columns: Columns | None = None) -> DataColumn | None:
        return (columns or self.columns).named(name, "analysis", table="")

    def _subgroups(self, name: str) -> Labels | None:
        if (column := self._column(name)) is None:
            return None
        if (count := len(set(labels := labels_of(column)))) > _MOST_SUBGROUPS:
            column.problem(
                f"it would make {count:,} subgroups, and the limit is {_MOST_SUBGROUPS}. Add a "
                "column of a few classes, and name that."
            )
        return labels

    def _outcome(self, spec: AnalysisSpec) -> tuple[Floats, Bools, Floats | None]:
        source = self.of_parameter(spec.paramcd) if spec.paramcd else self.columns
        values, censored = np.full(len(source.table), np.nan), np.zeros(len(source.table), bool)
        exposure, decimal = None, self.design.file.decimal
        if column := self._column(spec.outcome or "AVAL", source):
            if spec.type == "count":
                over = self._column(spec.exposure, source) if spec.exposure else None
                values, exposure = read_counts(column, over, decimal)
            else:
                values = _values(column, spec, decimal)
            _mark(column, "analysis", f"{spec.type}, for {quoted(spec.name)}")
            if spec.type == "normal":
                warn_of_missing_codes(column, values, self.design.values.missing)
        if spec.type == "time" and column:
            column.reject(values < 0, "a negative time", "Correct it.")
            if flag := self._column(spec.event or spec.censored or "CNSR", source):
                used, role = (flag.role, flag.reading), "event" if spec.event else "censored"
                events = read_events(flag, role, np.isnan(values), {}, decimal)
                column.reject(np.isnan(values) & (events == 1), "an event with no time", "Add it.")
                censored = (events == 0) & ~np.isnan(values)
                flag.use(*(used if used[0] else ("analysis", flag.reading)))
        if source is self.columns:
            return values, censored, exposure
        rows = self._rows_in(source)
        return (
            np.append(values, np.nan)[rows],
            np.append(censored, False)[rows],
            None if exposure is None else np.append(exposure, np.nan)[rows],
        )

    def _rows_in(self, other: Columns) -> list[int]:
        """Each patient's row there, or −1."""
        here, there = self.columns.require("patient", "the patient"), other.find("patient")
        if here is None or there is None:
            return [-1] * len(self.columns.table)
        row_of = {patient: row for row, patient in enumerate(there.cells)}
        repeats = np.array([row_of[patient] != row for row, patient in enumerate(there.cells)])
        remedy = "Choose one row for each, with file.rows."
        there.reject(repeats, "a patient with several rows of one parameter", remedy)
        return [row_of.get(patient, -1) for patient in here.cells]


def _mark(column: DataColumn, role: str, reading: str) -> None:
    if column.role is None:
        column.use(role, reading)


def _values(column: DataColumn, spec: AnalysisSpec, decimal: str | None) -> Floats:
    if spec.type == "ordinal" or spec.levels:
        places = read_levels(column, spec.levels, decimal)
        return places - 1 if spec.type == "binary" else places
    if spec.type == "binary":
        flags, wrong = read_flags(column, YES_NO | GOOD_BAD, decimal)
        remedy = "Write 1 or 0, or give the analysis its levels: the label for 0, then that for 1."
        column.reject(wrong, "not a binary outcome", remedy)
        return flags
    numbers = read_numbers(column, decimal)
    column.reject(numbers.unreadable, "not a number", "Write the number alone, or nothing.")
    return numbers.values
