"""One simulated trial as a table that `analyze` reads."""

from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd

from aptrial.analysis.preparation.replayed import Stream
from aptrial.design import Design
from aptrial.endpoints import endpoint_of
from aptrial.engine.example_trials import example_trials
from aptrial.engine.runner import Runner
from aptrial.errors import UsageError
from aptrial.planning.plan import Plan, Truth, as_conducted
from aptrial.planning.spending import with_boundaries
from aptrial.trial import TrialData

_NEVER_SIMULATED = (
    "first_reported",
    "first_reported_event",
    "corrected",
    "withdrawn",
    "randomised_in_error",
)


def example_table(
    plan: Plan, truth: Truth, runner: Runner, replicates: int, *, observed: bool = False
) -> pd.DataFrame:
    """One simulated trial, with the design's own column names and labels.

    `observed` adds the time at which each outcome became known.
    """
    design, simulator = plan.design, plan.simulator()
    if design.monitoring and design.monitoring.spending:
        null = plan.reference(truth)
        setup = with_boundaries(plan, plan.adaptive(), null, [truth], runner, replicates)
        simulator = setup.simulator
    simulator = as_conducted(simulator)
    sequence = np.random.SeedSequence(runner.seed, spawn_key=(Stream.EXAMPLE,))
    (trial,) = example_trials(simulator, plan.cohort.patients, plan.model(truth), sequence, 1)
    by_role: dict[str, object] = {
        "patient": [f"SIMULATED-{i + 1}" for i in range(len(trial))],
        "block": simulator.schedule.block_of[: len(trial)],
        "arm": _labelled((design.arms[k] for k in trial.arm), design.values.arm),
    }
    if trial.stratum is not None:
        by_role["stratum"] = np.array(trial.strata)[trial.stratum]
    if trial.enrolled is not None:
        by_role["enrolled"] = trial.enrolled
        if observed and design.conduct.delay is not None:
            by_role["observed"] = np.where(
                trial.known, trial.enrolled + design.conduct.delay, np.nan
            )
    for role in ("enrolled", "observed"):
        if getattr(design.columns, role) and role not in by_role:
            raise UsageError(
                f"The design names columns.{role}, and this simulated trial has no such times. "
                "Give --recruitment-rate and, for times of observation, --delay."
            )
    by_role |= _outcomes(design, trial)
    names = {role: getattr(design.columns, role) for role in by_role}
    if isinstance(names["patient"], tuple):
        names["patient"] = names["patient"][0]
    table = {names[role] or role: cells for role, cells in by_role.items() if names[role] != ""}
    for name in design.allocation.list_by:
        table.setdefault(name, by_role["stratum"])
    for role in _NEVER_SIMULATED:
        table |= dict.fromkeys(filter(None, [getattr(design.columns, role)]), "")
    for name, labels in (design.file.rows or {}).items():
        table.setdefault(name, labels[0])
    return pd.DataFrame(table | _logged(design, trial))


def _outcomes(design: Design, trial: TrialData) -> dict[str, object]:
    values, form = design.values, endpoint_of(design).recorded_as
    if form == "number":
        return {"outcome": trial.outcome}
    if form == "flag":
        flags = (None if np.isnan(value) else int(value) for value in trial.outcome)
        labels = _labelled(flags, values.outcome)
        # With gaps, pandas would turn 0 and 1 into decimals.
        return {"outcome": labels if trial.known.all() else pd.array(labels)}
    if design.columns.censored:
        return {"time": trial.outcome, "censored": trial.censored.astype(int)}
    return {"time": trial.outcome, "event": _labelled(map(int, ~trial.censored), values.event)}


def _logged(design: Design, trial: TrialData) -> dict[str, object]:
    assert trial.logged is not None
    stated = design.columns.probability
    if stated == "":
        return {}
    if isinstance(stated, dict):
        return {name: trial.logged[:, design.arms.index(arm)] for arm, name in stated.items()}
    if design.values.probability == "assigned":
        return {stated or "probability": trial.logged[np.arange(len(trial)), trial.arm]}
    if len(design.arms) == 2:
        return {stated or "probability": trial.logged[:, 1]}
    return {f"probability_{arm}": trial.logged[:, k] for k, arm in enumerate(design.arms)}


def _labelled(values: Iterable[object], meanings: Mapping[str, object]) -> list[object]:
    label_of = {meaning: label for label, meaning in reversed(list(meanings.items()))}
    return [label_of.get(value, value) for value in values]
