"""Inputs made from pooled totals, for those who may not see the table."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from numbers import Integral, Real

import numpy as np

from aptrial.analysis.loading.sources import DesignSource, Settings
from aptrial.design import Design
from aptrial.design.keys import mention
from aptrial.endpoints import endpoint_of, usual_endpoint
from aptrial.engine.cohort import stand_ins
from aptrial.errors import DesignError, UsageError
from aptrial.inputs import DataSource, Inputs
from aptrial.limits import MAX_PATIENTS
from aptrial.reading.design_file import read_design
from aptrial.record import Notice
from aptrial.trial import TrialData
from aptrial.validation.contradictions import idle_settings
from aptrial.validation.defaults import Hints, complete
from aptrial.words.text import listed

_USE_A_TABLE = "Give the table instead: it need have no arm column."


@dataclass(frozen=True)
class Totals:
    """The counts and sums over all arms that a user gave in place of a table."""

    patients: int | None = None
    pending: int | None = None
    events: int | None = None
    time_at_risk: float | None = None
    mean: float | None = None

    @property
    def given(self) -> list[str]:
        return [name for name, value in vars(self).items() if value is not None]

    @property
    def known(self) -> int:
        return (self.patients or 0) - (self.pending or 0)


def flags(names: Iterable[str]) -> str:
    """These totals as a list of command-line flags."""
    return listed(f"--{name.replace('_', '-')}" for name in names)


def inputs_of_totals(totals: Totals, design: DesignSource, settings: Settings) -> Inputs:
    """A table with these totals, in which the pending patients are the last."""
    if problems := list(_faults(totals)):
        raise UsageError(problems)
    stated = read_design(design, settings)
    kind = usual_endpoint(
        "time" if totals.time_at_risk else "flag" if totals.mean is None else "number"
    )
    hints = Hints(
        suggested={"endpoint.type": kind}, patients=totals.patients, scale=abs(totals.mean or 0)
    )
    completed = complete(stated, hints)
    if completed.faults:
        raise DesignError(map(stated.sentence, completed.faults))
    whole = completed.design
    if problems := list(_misfits(totals, whole)):
        raise UsageError(problems)
    idle = (f"{mention(fault.key)} {fault.message}" for fault in idle_settings(whole))
    return Inputs(
        design=whole,
        trial=_trial(totals, whole),
        source=DataSource(name="Pooled totals", sha256=""),
        assumed=completed.assumed,
        exploratory=design is None,
        notices=(
            _notice(totals, whole),
            *stated.notices,
            *(Notice(code="setting-unused", message=m) for m in idle),
        ),
    )


def _faults(totals: Totals) -> Iterator[str]:
    if totals.patients is None:
        yield (
            "Give the trial table, or its totals: --patients with --events (binary), with "
            "--events and --time-at-risk (exponential), or with --mean (normal)."
        )
        return
    # Each range rests on the counts before it, so only the first fault is told.
    if fault := (
        _count_fault("patients", totals.patients, 1, MAX_PATIENTS)
        or _count_fault("pending", totals.pending, 0, totals.patients - 1)
        or _count_fault("events", totals.events, 0, totals.known)
    ):
        yield fault
    if totals.time_at_risk is not None and not _is_above(totals.time_at_risk, 0):
        yield f"--time-at-risk is {totals.time_at_risk!r}. Give a number above 0."
    if totals.mean is not None and not _is_above(totals.mean, -math.inf):
        yield f"--mean is {totals.mean!r}. Give a number."


def _count_fault(name: str, value: object, low: int, high: int) -> str | None:
    if value is None or (isinstance(value, Integral) and low <= int(value) <= high):
        return None
    return f"--{name} is {value!r}. Give a whole number from {low:,} to {high:,}."


def _is_above(value: object, low: float) -> bool:
    return isinstance(value, Real) and low < float(value) < math.inf


def _misfits(totals: Totals, design: Design) -> Iterator[str]:
    endpoint, kind, conduct = endpoint_of(design), design.endpoint.type, design.conduct
    if set(totals.given) - {"patients", "pending"} != set(endpoint.totals):
        yield f"The endpoint is {kind}, so its totals are {flags(endpoint.totals)}. Give just that."
    if (totals.patients or 0) > design.planned_size:
        yield f"--patients is more than planned_size, {design.planned_size:,}. Correct one of them."
    timed = design.test.weights == "observation-time"
    dated = conduct.delay, conduct.cutoff, conduct.update_lag, conduct.update_cutoffs or None
    if timed or any(each is not None for each in dated):
        yield f"This design depends on when patients enrolled, which totals omit. {_USE_A_TABLE}"
    if (longest := conduct.max_follow_up) and (
        totals.events != totals.known or (totals.time_at_risk or 0) > longest * totals.known
    ):
        yield f"Totals do not tell who reached conduct.max_follow_up and who left. {_USE_A_TABLE}"
    if endpoint.estimates_sd:
        yield f"With an unknown SD, the null needs the spread of the outcomes. {_USE_A_TABLE}"


def _trial(totals: Totals, design: Design) -> TrialData:
    row = np.arange(totals.patients or 0)
    known, event = row < totals.known, row < (totals.events or 0)
    censored = np.zeros(len(row), dtype=bool)
    if totals.time_at_risk is not None:
        outcome, censored = np.full(len(row), totals.time_at_risk / totals.known), known & ~event
    else:
        outcome = event.astype(float) if totals.mean is None else np.full(len(row), totals.mean)
    return stand_ins(design, known, outcome=np.where(known, outcome, np.nan), censored=censored)


def _notice(totals: Totals, design: Design) -> Notice:
    lag = design.conduct.delay_patients
    taken = [f"each outcome was known {f'{lag:,} patients later' if lag else 'by the next block'}"]
    if totals.pending:
        taken.append("the pending patients are the last to have enrolled")
    if totals.time_at_risk is not None and totals.events != totals.known:
        taken.append("patients with no event dropped out at random")
    message = f"Totals have no dates, so it is taken that {listed(taken)}. If not, give the table."
    return Notice(code="totals", message=message)
