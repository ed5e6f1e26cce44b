"""Reads each column of the table for what it holds, in the order of the file."""

from dataclasses import dataclass, field, replace
from datetime import date
from itertools import compress

import numpy as np

from aptrial.arrays import Arms, Floats, Ints, Labels
from aptrial.design.faults import Fault
from aptrial.design.keys import setting
from aptrial.design.model import FileSpec, ValuesSpec
from aptrial.endpoints import ENDPOINTS
from aptrial.limits import MAX_ARMS
from aptrial.reading.adam import check_origin, planned_arm, time_origin, with_own_divisor
from aptrial.reading.arms import infer_arms, read_arms
from aptrial.reading.baseline import read_covariates, read_lists, read_stratum
from aptrial.reading.blocks import BLOCK_SIZE, BURN_IN, Blocks, read_blocks, settle_sizes
from aptrial.reading.clock import Times, read_times
from aptrial.reading.columns import Columns
from aptrial.reading.conduct import check_observed
from aptrial.reading.corrections import Corrections, date_corrections, read_corrections
from aptrial.reading.digit_dates import restore_counted_dates
from aptrial.reading.logged import read_logged
from aptrial.reading.names import ADTTE, RARCHITECT, name_key, not_arms
from aptrial.reading.numbers import read_numbers
from aptrial.reading.outcomes import OutcomeColumn, infer_endpoint, read_outcomes
from aptrial.reading.patients import read_patients
from aptrial.reading.surrogates import read_surrogates
from aptrial.reading.table import DataColumn
from aptrial.reading.units import UNIT, convert_durations, unit_of_times
from aptrial.rules import RULES, Rule
from aptrial.trial import CLOCK_TOLERANCE, TrialData
from aptrial.validation.defaults import TWO_ARMS, Hints, implied_endpoint, is_replayable
from aptrial.validation.stated import Stated
from aptrial.words.messages import fold, quoted

ONE_RECRUITMENT_TIME = "Every patient has the same recruitment time"
ONE_DELAY = "Every outcome time is recruitment plus the same delay"


@dataclass
class Contents:
    """What the table's columns hold, in the order of the file.

    Parts are None where the table lacks them, or where a fault has been reported.
    """

    hints: Hints
    endpoint: str | None = None
    outcomes: OutcomeColumn | None = None
    unit: str | None = None
    """Of the times, where the table gives it."""
    arm: Arms | None = None
    patient: tuple[str, ...] | None = None
    times: Times = field(default_factory=Times)
    blocks: Blocks | None = None
    logged: tuple[Floats, Floats] | tuple[None, None] = (None, None)
    stratum: Ints | None = None
    strata: tuple[str, ...] = ()
    covariates: dict[str, Floats | Labels] = field(default_factory=dict)
    surrogates: dict[str, tuple[Floats | Labels, Floats]] = field(default_factory=dict)
    corrections: Corrections | None = None
    list_of: Ints | None = None

    @property
    def form(self) -> str | None:
        """How the endpoint's outcomes are recorded."""
        return self.endpoint and ENDPOINTS[self.endpoint].recorded_as

    def trial(self, outcomes: OutcomeColumn, order: Ints, arms: int) -> TrialData:
        """The patients in `order`. Without an arm column, they take the arms in turn."""

        def ordered(values: Floats | None) -> Floats | None:
            return None if values is None else values[order]

        in_turn = (np.arange(len(order)) % arms).astype(np.int8)
        trial = TrialData(
            arm=in_turn if self.arm is None else self.arm[order],
            outcome=outcomes.values[order],
            censored=outcomes.censored[order],
            patient=self.patient and tuple(self.patient[i] for i in order),
            enrolled=ordered(self.times.enrolled),
            observed=ordered(self.times.observed),
            started=ordered(self.times.started),
            calendar=self.times.calendar,
            logged=_reordered(self.logged[0], order),
            logged_rounding=_reordered(self.logged[1], order),
            outcome_rounding=outcomes.rounding,
            stratum=None if self.stratum is None else self.stratum[order],
            strata=self.strata,
            covariates={name: values[order] for name, values in self.covariates.items()},
            surrogates={name: (x[order], at[order]) for name, (x, at) in self.surrogates.items()},
            list_of=None if self.list_of is None else self.list_of[order],
            exposure=ordered(outcomes.exposure),
        )
        return self.corrections.applied(trial, order) if self.corrections else trial


def _reordered(by_arm: Floats | None, order: Ints) -> Floats | None:
    """In place, as a long log has no room for a copy. A read-only one has all rows alike."""
    if by_arm is not None and by_arm.flags.writeable:
        for column in by_arm.T:
            column[:] = column[order]
    return by_arm


def read_contents(columns: Columns, stated: Stated, control: str | None, blind: bool) -> Contents:
    """Reads every column that has a role. Problems go to the table's feedback."""
    contents = Contents(Hints(patients=len(columns.table)))
    if not blind:
        _read_assignments(contents, columns, stated, control)
    elif stated.get("arms") is None:
        contents.hints.suggested["arms"] = _arms_unseen(stated, control)
    _read_endpoint(contents, columns, stated)
    _read_timing(contents, columns, stated)
    _read_blocks(contents, columns, stated)
    _read_baseline(contents, columns, stated)
    contents.surrogates = read_surrogates(columns, contents.times, stated.table(FileSpec))
    if contents.corrections:
        date_corrections(contents.corrections, columns, contents.times, stated.table(FileSpec))
    contents.list_of = read_lists(columns, stated.get("allocation.list_by") or ())
    contents.patient = read_patients(columns)
    return contents


def _read_baseline(contents: Contents, columns: Columns, stated: Stated) -> None:
    """A patient who is not yet in the database may lack what the rule did not use."""
    rule = RULES.get(stated.get("allocation.rule"), Rule)
    sees_patients = issubclass(rule, Rule) and rule.sees_patients
    by_stratum, outcomes = stated.get("allocation.by_stratum"), contents.outcomes
    may_lack = None if sees_patients or by_stratum or outcomes is None else outcomes.pending
    contents.stratum, contents.strata = read_stratum(columns, may_lack)
    contents.covariates = read_covariates(columns, stated.get("file.decimal"))
    for column in columns.table.columns:
        if sees_patients and column.role == "covariate":
            column.reject(column.lacking(), "no value for the rule to see", "Fill it in.")


def _arms_unseen(stated: Stated, control: str | None) -> tuple[str, ...]:
    """Names for blind work, where only the number of arms matters."""
    mapping = stated.table(ValuesSpec).arm
    named = [mapping.get(control or "", control), *mapping.values()]
    arms = {fold(arm): arm for arm in named if arm}
    spare = [arm for arm in (TWO_ARMS[::-1] if arms else TWO_ARMS) if arm not in arms]
    return (*arms.values(), *spare)[: min(max(len(arms), 2), MAX_ARMS)]


def _read_assignments(
    contents: Contents, columns: Columns, stated: Stated, control: str | None
) -> None:
    mapping, numbered = stated.table(ValuesSpec).arm, columns.layout is RARCHITECT
    column, arms = planned_arm(columns), stated.get("arms")
    if arms is None:
        arms = column and infer_arms(column, mapping, control, numbered=numbered)
        if arms is None:
            contents.hints.unknown.add("arms")
            return
        contents.hints.suggested["arms"] = arms
    elif false := not_arms(arms):
        real = setting("arms", [arm for arm in arms if arm not in false])
        message = f"{quoted(min(false))} stands for people with no arm. Set {real}."
        columns.table.feedback.faults.append(Fault("arms", message))
    if column:
        contents.arm = read_arms(column, arms, mapping, numbered=numbered)
    values, decimal = stated.table(ValuesSpec), stated.get("file.decimal")
    contents.logged = read_logged(columns, arms, contents.arm, values, decimal)


def _read_endpoint(contents: Contents, columns: Columns, stated: Stated) -> None:
    values, decimal = stated.table(ValuesSpec), stated.get("file.decimal")
    _convert_durations(contents, columns, stated)
    contents.endpoint = implied_endpoint(stated) or infer_endpoint(columns, values, decimal)
    if contents.endpoint is None:
        contents.hints.unknown.add("endpoint.type")
        return
    contents.hints.suggested["endpoint.type"] = contents.endpoint
    levels = stated.get("endpoint.levels") or ()
    contents.outcomes = read_outcomes(columns, contents.endpoint, values, decimal, levels)
    if contents.outcomes and contents.form == "time" and contents.unit is None:
        contents.outcomes = _in_one_unit(contents, contents.outcomes, columns, stated)
    if contents.outcomes and contents.form:
        unit = contents.unit or stated.get(UNIT)
        found = read_corrections(columns, contents.outcomes, contents.form, stated, unit)
        contents.corrections = found
    if contents.outcomes and contents.outcomes.pending.any():
        column = contents.outcomes.column
        words = set(compress(column.cells, contents.outcomes.pending))
        column.reading += (
            f"; {'/'.join(sorted({fold(word) or 'empty' for word in words}))} = pending"
        )


def _convert_durations(contents: Contents, columns: Columns, stated: Stated) -> None:
    """A `time` beside an outcome may be a time of day, so the outcome is asked first."""
    roles = ("time", "outcome") if columns.stated.time else ("outcome", "time")
    for column in columns.candidates(*roles)[:1]:
        contents.unit = convert_durations(column, stated.get(UNIT))
    if contents.unit and stated.get(UNIT) is None:
        contents.hints.suggested[UNIT] = contents.unit


def _in_one_unit(
    contents: Contents, outcomes: OutcomeColumn, columns: Columns, stated: Stated
) -> OutcomeColumn:
    column, decimal = outcomes.column, stated.get("file.decimal")
    written = list(column.cells)
    if unit := unit_of_times(columns, column, stated.get(UNIT), decimal):
        contents.unit = contents.hints.settled[UNIT] = unit
    if column.cells == written:
        return outcomes
    numbers = read_numbers(column, decimal)
    times = np.where(np.isnan(numbers.values), outcomes.values, numbers.values)
    return replace(outcomes, values=times, rounding=numbers.rounding)


def _read_timing(contents: Contents, columns: Columns, stated: Stated) -> None:
    enrolled, observed = columns.filled("enrolled"), columns.filled("observed")
    adam = columns.layout is ADTTE and not columns.stated.observed
    timed = contents.form == "time"
    if observed and not enrolled and not adam and "enrolled" not in columns.failed:
        observed.problem(
            "times of observation need times of enrolment to be compared with. Add an enrolled "
            f"column or name it with columns.enrolled, or set {setting('columns.observed', '')}."
        )
    unit, outcomes = contents.unit or stated.get(UNIT), contents.outcomes
    started = time_origin(columns, enrolled) if timed and columns.layout is ADTTE else None
    found = {"enrolled": enrolled, "observed": observed, "started": started}
    by_role = {role: column for role, column in found.items() if column}
    for column in by_role.values():
        if _should_hold_dates(column, columns, stated):
            restore_counted_dates(column, stated.get("file.date_order"))
    times = read_times(by_role, stated.table(FileSpec), unit or "days")
    if timed and columns.layout is RARCHITECT and _has_fixed_delay(times):
        same = times.enrolled is not None and np.ptp(times.enrolled) == 0
        _do_without_times(contents, columns, ONE_RECRUITMENT_TIME if same else ONE_DELAY)
        return
    if times.calendar and unit is None:
        matters = timed or any(stated.get(f"conduct.{key}") for key in ("delay", "update_lag"))
        (contents.hints.suggested if matters else contents.hints.settled)[UNIT] = "days"
    if started and outcomes:
        times = check_origin(started, times, outcomes)
    if observed and outcomes:
        times = with_own_divisor(times, outcomes, unit) if timed else times
        assert contents.corrections is not None
        excused = contents.corrections.may_have_a_date
        times = check_observed(observed, times, outcomes, excused, timed=timed, adam=adam)
    contents.times = times


def _should_hold_dates(column: DataColumn, columns: Columns, stated: Stated) -> bool:
    """ADaM's names say so, and so does a cut-off that is a date."""
    by_name = columns.layout is ADTTE or column.table.from_sas
    named = by_name and name_key(column.name).endswith(("dt", "dtm"))
    return named or isinstance(stated.get("conduct.cutoff"), date)


def _has_fixed_delay(times: Times) -> bool:
    """Then the times say nothing of when an event was known, and RARchitect did not use them."""
    if times.enrolled is None or times.observed is None:
        return False
    return bool(np.ptp(times.observed - times.enrolled) <= CLOCK_TOLERANCE)


def _do_without_times(contents: Contents, columns: Columns, reason: str) -> None:
    contents.times = Times()
    for role in ("enrolled", "observed"):
        if unused := columns.find(role):
            unused.use(None, f"not used: {reason.lower()}")
    columns.table.feedback.notice(
        "column-unused",
        f"{reason}, so the times were not used. Each batch is taken to have known all outcomes of "
        "earlier batches, as in RARchitect.",
    )


def _read_blocks(contents: Contents, columns: Columns, stated: Stated) -> None:
    column, batches = columns.filled("block"), columns.layout is RARCHITECT
    if column:
        contents.blocks = read_blocks(column, contents.times.enrolled, stated.get("file.decimal"))
    if contents.blocks is None:
        if column or "block" in columns.failed:
            contents.hints.unknown |= {BURN_IN, BLOCK_SIZE}
        return
    if is_replayable(stated):
        settle_sizes(contents.blocks, stated, contents.hints, batches=batches)
    else:
        contents.blocks.column.use("block", "the order of the patients")
    enrolled = contents.times.enrolled
    # RARchitect can write one time for everybody, though each batch used all earlier outcomes.
    if batches and enrolled is not None and np.ptp(enrolled) == 0:
        _do_without_times(contents, columns, ONE_RECRUITMENT_TIME)
