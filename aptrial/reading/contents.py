"""Reads each column of the table for what it holds, in the order of the file."""

from dataclasses import dataclass, field, replace
from itertools import compress

import numpy as np

from aptrial.arrays import Arms, Floats, Ints, Labels
from aptrial.design.faults import Fault
from aptrial.design.model import FileSpec, ValuesSpec
from aptrial.drafting.defaults import TWO_ARMS, Hints, implied_endpoint
from aptrial.drafting.stated import Stated
from aptrial.endpoints import ENDPOINTS
from aptrial.limits import MAX_ARMS
from aptrial.reading.arms import infer_arms, read_arms
from aptrial.reading.baseline import read_covariates, read_stratum
from aptrial.reading.blocks import BLOCK_SIZE, BURN_IN, Blocks, read_blocks, settle_sizes
from aptrial.reading.clock import Times, read_times
from aptrial.reading.columns import Columns
from aptrial.reading.conduct import check_observed
from aptrial.reading.logged import read_logged
from aptrial.reading.names import ADTTE, RARCHITECT, TIME_WITH_UNIT, name_key
from aptrial.reading.order import read_patients
from aptrial.reading.outcomes import Outcomes, infer_endpoint, read_outcomes
from aptrial.trial import DAYS_PER_UNIT, Trial
from aptrial.words.messages import fold, quoted

UNIT = "conduct.time_unit"


@dataclass
class Contents:
    """Parts are None where the table lacks them, or where a fault has been reported."""

    hints: Hints
    endpoint: str | None = None
    outcomes: Outcomes | None = None
    arm: Arms | None = None
    patient: tuple[str, ...] | None = None
    times: Times = field(default_factory=Times)
    blocks: Blocks | None = None
    logged: tuple[Floats, Floats] | tuple[None, None] = (None, None)
    stratum: Ints | None = None
    strata: tuple[str, ...] = ()
    covariates: dict[str, Floats | Labels] = field(default_factory=dict)

    @property
    def form(self) -> str | None:
        """How the endpoint's outcomes are recorded."""
        return self.endpoint and ENDPOINTS[self.endpoint].recorded_as

    def trial(self, outcomes: Outcomes, order: Ints, arms: int) -> Trial:
        """The patients in `order`. Without an arm column, they take the arms in turn."""

        def ordered(values: Floats | None) -> Floats | None:
            return None if values is None else values[order]

        in_turn = (np.arange(len(order)) % arms).astype(np.int8)
        return Trial(
            arm=in_turn if self.arm is None else self.arm[order],
            outcome=outcomes.values[order],
            censored=outcomes.censored[order],
            patient=self.patient and tuple(self.patient[i] for i in order),
            enrolled=ordered(self.times.enrolled),
            observed=ordered(self.times.observed),
            calendar=self.times.calendar,
            logged=ordered(self.logged[0]),
            logged_rounding=ordered(self.logged[1]),
            outcome_rounding=outcomes.rounding,
            stratum=None if self.stratum is None else self.stratum[order],
            strata=self.strata,
            covariates={name: values[order] for name, values in self.covariates.items()},
        )


def read_contents(columns: Columns, stated: Stated, control: str | None, blind: bool) -> Contents:
    contents = Contents(Hints(patients=len(columns.table)))
    if column := columns.filled("patient"):
        contents.patient = read_patients(column)
    if not blind:
        _read_assignments(contents, columns, stated, control)
    elif stated.get("arms") is None:
        contents.hints.suggested["arms"] = _arms_unseen(stated, control)
    _read_endpoint(contents, columns, stated)
    _read_timing(contents, columns, stated)
    _read_blocks(contents, columns, stated)
    contents.stratum, contents.strata = read_stratum(columns)
    contents.covariates = read_covariates(columns, stated.get("file.decimal"))
    return contents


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
    column, arms = columns.require("arm", "each patient's arm"), stated.get("arms")
    if arms is None:
        arms = column and infer_arms(column, mapping, control, numbered=numbered)
        if arms is None:
            contents.hints.unknown.add("arms")
            return
        contents.hints.suggested["arms"] = arms
    if column:
        contents.arm = read_arms(column, arms, mapping, numbered=numbered)
    contents.logged = read_logged(columns, arms, mapping, stated.get("file.decimal"))


def _read_endpoint(contents: Contents, columns: Columns, stated: Stated) -> None:
    values, decimal = stated.table(ValuesSpec), stated.get("file.decimal")
    contents.endpoint = implied_endpoint(stated) or infer_endpoint(columns, values, decimal)
    if contents.endpoint is None:
        contents.hints.unknown.add("endpoint.type")
        return
    contents.hints.suggested["endpoint.type"] = contents.endpoint
    contents.outcomes = read_outcomes(columns, contents.endpoint, values, decimal)
    if contents.outcomes and contents.outcomes.pending.any():
        column = contents.outcomes.column
        words = set(compress(column.cells, contents.outcomes.pending))
        column.reading += (
            f"; {'/'.join(sorted({fold(word) or 'empty' for word in words}))} = pending"
        )


def _read_timing(contents: Contents, columns: Columns, stated: Stated) -> None:
    enrolled, observed = columns.filled("enrolled"), columns.filled("observed")
    adam = columns.layout is ADTTE and not columns.stated.observed
    timed = contents.form == "time"
    if observed and not enrolled and not adam and "enrolled" not in columns.failed:
        observed.problem(
            "times of observation need times of enrolment to be compared with. Add an enrolled "
            'column or name it with columns.enrolled, or set columns.observed = "".'
        )
    unit = _time_unit(contents, columns, stated)
    times = read_times(enrolled, observed, stated.table(FileSpec), unit or "days")
    if times.calendar and unit is None:
        matters = timed or stated.get("conduct.delay") is not None
        (contents.hints.suggested if matters else contents.hints.settled)[UNIT] = "days"
    if observed and contents.outcomes:
        times = check_observed(observed, times, contents.outcomes, timed=timed, adam=adam)
    contents.times = times


def _time_unit(contents: Contents, columns: Columns, stated: Stated) -> str | None:
    """The stated unit, or one that the table gives, as "time (months)" and AVALU do."""
    said: str | None = stated.get(UNIT)
    if contents.outcomes is None or contents.form != "time":
        return said
    source = contents.outcomes.column
    unit = TIME_WITH_UNIT.get(name_key(source.name))
    if columns.layout is ADTTE and "avalu" in columns.by_key:
        source = columns.by_key["avalu"][0]
        words = {fold(label).removesuffix("s") + "s" for label in source.labels()}
        unit = words.pop() if len(words) == 1 and words <= DAYS_PER_UNIT.keys() else None
        source.use(None, f"times are in {unit}" if unit else source.reading)
    if unit and said not in (None, unit):
        message = f"is {quoted(said or '')}, but the column {quoted(source.name)} says {unit}."
        columns.table.findings.faults.append(Fault(UNIT, f"{message} Correct one of them."))
    if unit:
        contents.hints.settled[UNIT] = unit
    return unit or said


def _read_blocks(contents: Contents, columns: Columns, stated: Stated) -> None:
    column, batches = columns.filled("block"), columns.layout is RARCHITECT
    if column:
        contents.blocks = read_blocks(column, contents.times.enrolled, stated.get("file.decimal"))
    if contents.blocks is None:
        if column or "block" in columns.failed:
            contents.hints.unknown |= {BURN_IN, BLOCK_SIZE}
        return
    settle_sizes(contents.blocks, stated, contents.hints, batches=batches)
    enrolled = contents.times.enrolled
    # RARchitect can write one time for everybody, though each batch used all earlier outcomes.
    if batches and enrolled is not None and np.ptp(enrolled) == 0:
        contents.times = replace(contents.times, enrolled=None, observed=None, calendar=None)
        for role in ("enrolled", "observed"):
            if unused := columns.find(role):
                unused.use(None, "not used: everybody has the same time of recruitment")
        columns.table.findings.notice(
            "column-unused",
            "Every patient has the same recruitment time, so the times were not used. Each batch "
            "is taken to have known all outcomes of earlier batches, as in RARchitect.",
        )
