"""The trial's data as a frozen value: clean arrays, in enrolment order."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from datetime import date, datetime, time, timedelta
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from aptrial.arrays import Arms, Bools, Floats, Ints, Labels

CLOCK_TOLERANCE = 1e-8
"""Two times this close are the same moment: sums and changes of unit round."""

LATEST_DATE = 1e300
"""On the clock: after every date, and before a correction that has none."""

DAYS_PER_UNIT = {
    "seconds": 1 / 86_400,
    "minutes": 1 / 1_440,
    "hours": 1 / 24,
    "days": 1.0,
    "weeks": 7.0,
    "months": 365.25 / 12,
    "years": 365.25,
}


@dataclass(frozen=True)
class Calendar:
    """Converts between dates and the trial's clock, which runs in the design's time unit."""

    origin: datetime
    """Midnight before the first enrolment: zero on the clock."""
    days_per_unit: float = 1.0

    def clock(self, moment: date) -> float:
        if not isinstance(moment, datetime):
            moment = datetime.combine(moment, time())
        return (moment - self.origin) / timedelta(days=1) / self.days_per_unit

    def moment(self, clock: float) -> datetime:
        return self.origin + timedelta(seconds=round(clock * self.days_per_unit * 86_400))


@dataclass(frozen=True, eq=False)
class AnalysisData:
    """What one planned analysis reads of each patient."""

    population: Bools
    outcome: Floats | None = None
    """None where it is the rule's own."""
    censored: Bools | None = None
    exposure: Floats | None = None
    subgroup: Labels | None = None
    """A blank is in no subgroup."""


@dataclass(frozen=True, eq=False)
class AssignedArms:
    """The arms that patients really had, where an analysis compares groups or doses."""

    arm: Arms
    logged: Floats
    """Patients × arms."""
    coefficients: tuple[tuple[float, ...], ...]
    """For each comparison, each arm's number from 0 to 1; NaN if it takes no part."""
    spans: tuple[float, ...]
    """For each comparison, how many units of the effect lie between 0 and 1."""


@dataclass(frozen=True, eq=False)
class TrialData:
    """The patients of a trial, as arrays with one entry each, in order of enrolment.

    Blocks are not here: the design's sizes cut this order into blocks.
    """

    arm: Arms
    outcome: Floats
    """The recorded value (0 or 1, a time, or a measurement); NaN while pending."""
    censored: Bools
    """True where `outcome` is a time at which the event had not yet happened."""
    patient: tuple[str, ...] | None = None
    enrolled: Floats | None = None
    """On the clock. The first enrolment of a block is never before that of an earlier block."""
    observed: Floats | None = None
    """When the outcome became known, on the clock; NaN while pending. Needs `enrolled`."""
    started: Floats | None = None
    """From when each time to an event is measured, where that is not enrolment: a first dose."""
    calendar: Calendar | None = None
    """None where the table gives times as plain numbers, or gives none."""
    logged: Floats | None = None
    """Logged probabilities, patients × arms; NaN where none was logged."""
    logged_rounding: Floats | None = None
    """The largest error that rounding can have put into each entry of `logged`."""
    outcome_rounding: float = 0.0
    """The same for `outcome`."""
    as_of: float | None = None
    """The stated date of the data, where the trial had not ended by then."""
    final: bool = False
    """These are the data of the last planned look."""
    stratum: Ints | None = None
    """Positions in `strata`. None unless the design names a stratum column."""
    strata: tuple[str, ...] = ()
    """The labels of the strata, sorted."""
    covariates: Mapping[str, Floats | Labels] = field(default_factory=dict)
    """Those that the design names: numbers with NaN for a blank, or labels with "" for one."""
    surrogates: Mapping[str, tuple[Floats | Labels, Floats]] = field(default_factory=dict)
    """Each as a covariate is, with the time from enrolment until it was known."""
    corrected: Floats | None = None
    """When each outcome was changed: NaN if it never was, and infinite if that has no date. It is
    on the clock or, where there is none, counted in patients enrolled."""
    first_reported: Floats | None = None
    """What `outcome` was until then."""
    first_censored: Bools | None = None
    cutoffs: tuple[float, ...] = ()
    """The stated data cut-off of each adaptive block, on the clock."""
    withdrawn: Bools | None = None
    in_error: Bools | None = None
    """Randomised in error. Such a patient's outcome counts as first reported, and then removed."""
    list_of: Ints | None = None
    """Each patient's randomisation list, counted from 0, where there are several."""
    hidden: Bools | None = None
    """Patients whose outcome is in the table, but came after `as_of`."""
    exposure: Floats | None = None
    """The time over which each count was made."""
    baseline: Mapping[str, Floats | Labels] = field(default_factory=dict)
    """Like `covariates`, but for the analyses alone: no rule sees them."""
    analyses: tuple[AnalysisData, ...] = ()
    """One for each of the design's."""
    assigned: AssignedArms | None = None
    """Set where `arm` holds groups or doses, in place of the arms themselves."""

    def __len__(self) -> int:
        return len(self.arm)

    @property
    def known(self) -> Bools:
        return ~np.isnan(self.outcome)

    @property
    def has_left(self) -> Bools:
        """Which patients have withdrawn or were randomised in error, with an outcome or without."""
        flags = (x for x in (self.withdrawn, self.in_error) if x is not None)
        return np.asarray(np.any([np.zeros(len(self), dtype=bool), *flags], axis=0))

    @property
    def is_corrected(self) -> Bools:
        return np.zeros(len(self), bool) if self.corrected is None else ~np.isnan(self.corrected)

    @property
    def origin(self) -> Floats:
        """When each patient's time at risk began. Needs `enrolled`."""
        assert self.enrolled is not None
        return self.enrolled if self.started is None else self.started

    def before_randomisation(self, name: str) -> Floats | Labels:
        """Each patient's value in one of the design's `baseline_columns`."""
        if (found := {**self.baseline, **self.covariates}.get(name)) is not None:
            return found
        assert self.stratum is not None
        return np.array(self.strata, dtype=object)[self.stratum]

    def spell(self, clock: float) -> str:
        """A time as the table would give it: an ISO date, with its time if any, or a number."""
        if self.calendar is None:
            return f"{clock:.15g}"
        moment = self.calendar.moment(clock)
        return str(moment.date() if moment.time() == time() else moment)

    @property
    def signed_outcome(self) -> Floats:
        """Each outcome as one number: a censored time carries a minus sign."""
        return np.where(self.censored, -self.outcome, self.outcome + 0.0)


Columns = TypeVar("Columns", TrialData, AnalysisData, AssignedArms)


def _on_rows(columns: Columns, rows: slice | Ints) -> Columns:
    arrays: dict[str, Any] = {
        field.name: value[rows]
        for field in fields(columns)
        if isinstance(value := getattr(columns, field.name), np.ndarray)
    }
    return replace(columns, **arrays)


def only(trial: TrialData, rows: slice | Ints) -> TrialData:
    """The trial's data on these patients."""
    return replace(
        _on_rows(trial, rows),
        patient=trial.patient and tuple(np.array(trial.patient, dtype=object)[rows]),
        covariates={name: values[rows] for name, values in trial.covariates.items()},
        surrogates={name: (x[rows], delay[rows]) for name, (x, delay) in trial.surrogates.items()},
        baseline={name: values[rows] for name, values in trial.baseline.items()},
        analyses=tuple(_on_rows(each, rows) for each in trial.analyses),
        assigned=trial.assigned and _on_rows(trial.assigned, rows),
    )


def with_plan(
    trial: TrialData,
    baseline: Mapping[str, Floats | Labels],
    analyses: Sequence[AnalysisData],
    order: Ints,
) -> TrialData:
    """The trial with the data of its analysis plan, whose rows `order` puts in enrolment order."""
    return replace(
        trial,
        baseline={name: values[order] for name, values in baseline.items()},
        analyses=tuple(_on_rows(each, order) for each in analyses),
    )


def with_corrections(
    trial: TrialData,
    rows: Ints | Sequence[int],
    when: ArrayLike,
    first: tuple[ArrayLike, ArrayLike] | None = None,
) -> TrialData:
    """The trial with these rows' outcomes changed `when`, from a `first` value and censoring."""
    corrected = np.full(len(trial), np.nan) if trial.corrected is None else trial.corrected.copy()
    values = np.array(trial.outcome if trial.first_reported is None else trial.first_reported)
    censored = np.array(trial.censored if trial.first_censored is None else trial.first_censored)
    rows = np.asarray(rows, dtype=np.int64)
    corrected[rows] = when
    if first is not None:
        values[rows], censored[rows] = first
    return replace(trial, corrected=corrected, first_reported=values, first_censored=censored)


def as_first_reported(trial: TrialData, after: float, until: float = np.inf) -> TrialData:
    """The trial without the corrections that were made after one time, and up to another."""
    if trial.corrected is None or trial.first_reported is None or trial.first_censored is None:
        return trial
    undone = (trial.corrected > after + CLOCK_TOLERANCE) & (trial.corrected <= until)
    if not undone.any():
        return trial
    return replace(
        trial,
        outcome=np.where(undone, trial.first_reported, trial.outcome),
        censored=np.where(undone, trial.first_censored, trial.censored),
        corrected=np.where(undone, np.nan, trial.corrected),
    )
