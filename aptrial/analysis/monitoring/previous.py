"""The result of the look before: whether it belongs to this trial, and what has changed since."""

import math
from collections.abc import Iterator
from typing import Any, Protocol

import numpy as np

from aptrial.analysis.diagnostics.reconciliation import dated_by_the_log
from aptrial.analysis.monitoring.timing import (
    A_MOMENT,
    arrival_times,
    clock_time_of,
    just_after_the_last_update,
    moment_of,
)
from aptrial.arrays import Bools
from aptrial.design import Design
from aptrial.engine.schedule import is_accruing
from aptrial.errors import UsageError
from aptrial.result.monitoring import Change, FirstReport, Look, Monitoring, Rows
from aptrial.trial import CLOCK_TOLERANCE, TrialData, with_corrections
from aptrial.words.text import listed

_MOST_CHANGED = 0.25
"""Corrections touch a few rows. If more than this share differ, it is another trial."""
_MAY_DIFFER = {
    *("title", "arms", "columns", "values", "file", "report", "analysis", "test.multiplicity"),
    *("endpoint.name", "test.nulls", "conduct.cutoff", "conduct.probability_tolerance"),
    *("monitoring.held", "monitoring.alternative", "allocation.list_by"),
    *("conduct.update_lag", "conduct.update_cutoffs", "conduct.missed_updates"),
}
"""What may differ between meetings, as no boundary depends on it."""
_REMEDY = "Give the closed result.json of this trial's last look, or leave out --previous."


class Previous(Protocol):
    """The part of an earlier result that is needed."""

    @property
    def design(self) -> Design: ...

    @property
    def monitoring(self) -> Monitoring | None: ...


def patient_rows(trial: TrialData) -> Rows:
    """Each patient's data as a result stores them, for the next look to compare with its own."""
    enrolled, observed = trial.enrolled, trial.observed
    return Rows(
        patient=trial.patient,
        arm=trial.arm.tolist(),
        outcome=tuple(None if math.isnan(value) else value for value in trial.outcome.tolist()),
        censored=trial.censored.tolist(),
        stratum=None if trial.stratum is None else tuple(trial.strata[s] for s in trial.stratum),
        enrolled=None if enrolled is None else tuple(map(trial.spell, enrolled)),
        observed=(
            None
            if observed is None
            else tuple(None if math.isnan(time) else trial.spell(time) for time in observed)
        ),
        corrections=tuple(_corrections_of(trial)),
    )


def _corrections_of(trial: TrialData) -> Iterator[FirstReport]:
    if trial.corrected is None or trial.first_reported is None or trial.first_censored is None:
        return
    for row in np.flatnonzero(np.isfinite(trial.corrected)).tolist():
        value = float(trial.first_reported[row])
        yield FirstReport(
            row=row + 1,
            outcome=None if math.isnan(value) else value,
            censored=bool(trial.first_censored[row]),
            corrected=trial.spell(trial.corrected[row]),
        )


def with_revealed_corrections(design: Design, trial: TrialData, previous: Previous) -> TrialData:
    """The trial with the corrections that a comparison with the previous look reveals.

    An outcome that differs from the previous look's was first reported as that look had it. It
    counts as corrected from today on, unless the log shows that an earlier update saw it. One that
    was overdue then counts from just after that look. What the table itself states stands.
    """
    last = carried_over(design, trial, previous)[0][-1]
    assert previous.monitoring is not None
    then, now = previous.monitoring.rows, patient_rows(trial)
    named = then.patient is not None and now.patient is not None
    earlier, after = {each.row - 1: each for each in then.corrections}, _places(now, named)
    stated, due, changed = trial.is_corrected, _due_by(design, trial, last), []
    looked = last.patients if last.as_of is None else clock_time_of(trial, last.as_of) + A_MOMENT
    today, accruing = just_after_the_last_update(design, trial), is_accruing(design, trial)
    for name, i in _places(then, named).items():
        if (j := after.get(name)) is None or stated[j]:
            continue
        value, censored = then.outcome[i], then.censored[i]
        is_same = _outcome(then, i) == _outcome(now, j)
        if known := earlier.get(i):
            value, censored, when = (
                known.outcome,
                known.censored,
                clock_time_of(trial, known.corrected),
            )
        elif is_same or _by_time_alone(then, i, now, j, accruing, due[j]):
            continue
        else:
            when = looked if value is None else today
            if value is not None:
                changed.append(j)
        trial = with_corrections(trial, [j], when, (np.nan if value is None else value, censored))
    return dated_by_the_log(design, trial, changed, looked)


def carried_over(
    design: Design, trial: TrialData, previous: Previous
) -> tuple[list[Look], tuple[Change, ...]]:
    """The looks of `previous`, and what has changed in its rows. Refuses one that does not fit."""
    if (then := previous.monitoring) is None:
        raise UsageError(f"--previous is a result with no monitoring plan. {_REMEDY}")
    last = then.looks[-1]
    if differing := _differences(previous.design, design, last.patients):
        raise UsageError(
            f"--previous has another design: it differs in {listed(differing)}. {_REMEDY}"
        )
    _check_earlier(design, trial, last)
    changes = tuple(_changes(design, trial, then.rows, last))
    changed = {change.patient for change in changes if change.before not in ("pending", "absent")}
    if len(changed) > max(2, _MOST_CHANGED * last.patients):
        hint = "" if trial.patient else " Rows are matched by place: a patient column would help."
        raise UsageError(
            f"--previous seems to be of another trial: {len(changed):,} of its {last.patients:,} "
            f"rows are gone or differ. {_REMEDY}{hint}"
        )
    return [look.model_copy(update={"origin": "previous"}) for look in then.looks], changes


def _differences(then: Design, now: Design, patients: int) -> list[str]:
    before, after = _settings(then, patients), _settings(now, patients)
    keys = [key for key in before | after if before.get(key) != after.get(key)]
    # Arms may be renamed, as codes do. The same names in another order change the control.
    reordered = then.arms != now.arms and set(then.arms) == set(now.arms)
    return ["arms", *keys] if reordered else keys


def _settings(design: Design, patients: int) -> dict[str, Any]:
    settings: dict[str, Any] = {}
    for name, value in design.model_dump(exclude=_MAY_DIFFER).items():
        table = value if isinstance(value, dict) else {"": value}
        settings |= {f"{name}.{key}".rstrip("."): item for key, item in table.items()}
    # A block column settles each size only as its block fills.
    ends = np.cumsum([design.allocation.burn_in, *design.block_sizes])
    settings["allocation.block_size"] = ends[ends < patients].tolist()
    joins = design.allocation.joins
    settings["allocation.joins"] = {design.arms.index(arm): joins[arm] for arm in joins}
    if isinstance(settings.get("monitoring.spending"), str):
        del settings["monitoring.looks"]  # A spending function lets later looks be moved.
    return {key: value for key, value in settings.items() if key not in _MAY_DIFFER}


def _check_earlier(design: Design, trial: TrialData, last: Look) -> None:
    moment = moment_of(design, trial)
    try:
        then = None if last.as_of is None else clock_time_of(trial, last.as_of)
        comparable = (then is None) == (moment is None)
    except ValueError:
        comparable = False
    if not comparable:
        raise UsageError(f"--previous did not tell the time as this table does. {_REMEDY}")
    passed = 0.0 if then is None or moment is None else moment - then
    grown = len(trial) > last.patients or trial.known.sum() > last.known
    followed = is_accruing(design, trial) and passed > CLOCK_TOLERANCE
    if passed < -CLOCK_TOLERANCE or not (grown or followed):
        when = f" as of {last.as_of}" if last.as_of else ""
        raise UsageError(
            f"--previous is not of an earlier look: it had {last.patients:,} patients{when}, and "
            f"these data add nothing to them. {_REMEDY}"
        )


def _changes(design: Design, trial: TrialData, then: Rows, last: Look) -> Iterator[Change]:
    now = patient_rows(trial)
    named = then.patient is not None and now.patient is not None
    before, after = _places(then, named), _places(now, named)
    due = _due_by(design, trial, last)
    kept = [name for name in before if name in after]
    rank_now = {name: rank for rank, name in enumerate(sorted(kept, key=after.__getitem__))}
    for name in before:
        if name not in after:
            yield Change(patient=name, field="row", before="present", after="absent")
    latest = max((after[name] for name in kept), default=0)
    for name, row in after.items():
        if name not in before and row < latest:
            yield Change(patient=name, field="row", before="absent", after="present")
    for rank, name in enumerate(kept):
        i, j = before[name], after[name]
        cells: dict[Any, tuple[str | None, str | None]] = {
            "arm": (design.arms[then.arm[i]], design.arms[now.arm[j]])
        }
        if rank != rank_now[name]:
            cells["order"] = (str(i + 1), str(j + 1))
        if not _by_time_alone(then, i, now, j, is_accruing(design, trial), bool(due[j])):
            cells["outcome"] = (_outcome(then, i), _outcome(now, j))
        if then.enrolled and now.enrolled:
            cells["enrolled"] = (then.enrolled[i], now.enrolled[j])
        if then.observed and now.observed and then.observed[i]:
            cells["observed"] = (then.observed[i], now.observed[j])
        if then.stratum and now.stratum and then.stratum[i] != "pending":
            cells["stratum"] = (then.stratum[i], now.stratum[j])
        for field, (old, new) in cells.items():
            if old != new:
                yield Change(patient=name, field=field, before=old or "", after=new or "pending")


def _places(rows: Rows, named: bool) -> dict[str, int]:
    names = (
        rows.patient if named and rows.patient else (f"row {i + 1}" for i in range(len(rows.arm)))
    )
    return {name: place for place, name in enumerate(names)}


def _due_by(design: Design, trial: TrialData, look: Look) -> Bools:
    """Whose outcomes, by today's table, were there to be seen at that look."""
    if (arrivals := arrival_times(design, trial)) is not None and look.as_of is not None:
        return arrivals <= clock_time_of(trial, look.as_of) + CLOCK_TOLERANCE
    return np.arange(len(trial)) + (design.conduct.delay_patients or 0) < look.patients


def _by_time_alone(then: Rows, i: int, now: Rows, j: int, accruing: bool, due: bool) -> bool:
    """Whether a pending outcome has duly arrived, or a censored time has run on."""
    old, new = then.outcome[i], now.outcome[j]
    if old is None:
        return not due
    return accruing and then.censored[i] and new is not None and new > old + CLOCK_TOLERANCE


def _outcome(rows: Rows, row: int) -> str:
    if (value := rows.outcome[row]) is None:
        return "pending"
    return f"{value:.10g}{' (censored)' if rows.censored[row] else ''}"
