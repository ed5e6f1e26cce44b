"""`aptrial.calibrate`."""

from collections.abc import Iterable
from os import PathLike
from pathlib import Path

from aptrial.analysis.loading.sources import DesignSource, Moment, Settings, input_files
from aptrial.analysis.loading.totals import Totals, flags, inputs_of_totals
from aptrial.analysis.open_analysis import analyse_pooled
from aptrial.api.open_report import OpenReport
from aptrial.api.overrides import Overrides, Transform, Weights
from aptrial.engine.running import check_run_options, running
from aptrial.errors import DesignError, UsageError
from aptrial.limits import DEFAULT_REPLICATES, DEFAULT_SEED
from aptrial.reading.files import Data, WithData, extra_tables, trial_files
from aptrial.rules import rule_of
from aptrial.rules.custom import RuleFunction
from aptrial.rules.patient_level import PatientRule
from aptrial.stored.digest import with_digest


def calibrate(
    data: Data | None = None,
    design: DesignSource = None,
    *,
    with_data: WithData = None,
    patients: int | None = None,
    pending: int | None = None,
    events: int | None = None,
    time_at_risk: float | None = None,
    mean: float | None = None,
    control: str | None = None,
    settings: Settings | None = None,
    nulls: Iterable[float] = (),
    as_of: Moment | None = None,
    f: Transform | None = None,
    w: Weights | None = None,
    rule: RuleFunction | PatientRule | None = None,
    replicates: int = DEFAULT_REPLICATES,
    seed: int = DEFAULT_SEED,
    jobs: int | None = None,
    progress: bool | None = None,
    scheduler: str | None = None,
) -> OpenReport:
    """Find the critical values, and their sensitivity to the null, without reading the arms.

    Trials are simulated under the design with a balanced burn-in, every arm at the pooled
    estimate. Arguments not listed here are those of `analyze`.

    Args:
        data: The trial table, which needs no arm column; or None, with totals in its place.
        patients: The total enrolled.
        pending: How many of them have no outcome yet.
        events: The total of outcomes of 1, or of uncensored times.
        time_at_risk: The total of all times, for an exponential endpoint.
        mean: The mean of all outcomes, for a normal endpoint.
        replicates: Simulated trials for each null of the grid. The pooled one gets four times
            as many.

    Raises:
        AptrialError: The data, the design or an option is at fault. It lists every problem.
    """
    check_run_options(replicates, seed, jobs)
    overrides = Overrides(settings, nulls, f, w, rule)
    totals = Totals(patients, pending, events, time_at_risk, mean)
    if data is not None:
        if totals.given:
            raise UsageError(f"The table has its own totals. Leave out {flags(totals.given)}.")
        files = trial_files(data, with_data)
        inputs = overrides.read_inputs(files, design, control, as_of, blind=True)
        input_paths = input_files(files, design)
    else:
        if extra_tables(with_data):
            raise UsageError("--with adds a file to another. Give that one too, as DATA.")
        if as_of is not None or control is not None:
            raise UsageError("--as-of and --control are about a table. Leave them out with totals.")
        inputs = inputs_of_totals(totals, design, overrides.settings(design))
        input_paths = (Path(design).resolve(),) if isinstance(design, str | PathLike) else ()
        if why := rule_of(inputs.design).why_not_simulated:
            raise DesignError(f"Totals serve only to simulate the design. {why}")
        inputs = overrides.attached(inputs)
    with running(seed, jobs, progress, scheduler) as runner:
        report = OpenReport(
            **dict(analyse_pooled(inputs, runner, replicates, overrides.f_function))
        )
    report._inputs = input_paths
    if mean is not None:
        # The stand-in outcomes have no spread, and the real ones' is not known.
        report = report.model_copy(update={"trial": report.trial.model_copy(update={"sd": None})})
    return with_digest(report)
