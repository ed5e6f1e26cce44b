"""`aptrial.analyze`."""

from collections.abc import Iterable
from os import PathLike
from pathlib import Path
from typing import Any, Literal, overload

from aptrial.analysis.loading.codes import with_codes
from aptrial.analysis.loading.sources import DesignSource, Moment, Settings, input_files
from aptrial.analysis.pipeline import Request, analyse
from aptrial.api.analysis import Analysis
from aptrial.api.calibrate import calibrate
from aptrial.api.open_report import OpenReport
from aptrial.api.overrides import Overrides, Transform, Weights
from aptrial.engine.running import check_run_options, running
from aptrial.errors import UsageError
from aptrial.limits import DEFAULT_REPLICATES, DEFAULT_SEED, PATIENT_LEVEL_REPLICATES
from aptrial.reading.files import Data, WithData, trial_files
from aptrial.rules import rule_of
from aptrial.rules.custom import RuleFunction
from aptrial.rules.patient_level import PatientRule
from aptrial.stored.digest import with_digest


@overload
def analyze(
    data: Data, design: DesignSource = None, *, report: Literal["open"], **options: Any
) -> OpenReport: ...
@overload
def analyze(
    data: Data,
    design: DesignSource = ...,
    *,
    with_data: WithData = ...,
    control: str | None = ...,
    settings: Settings | None = ...,
    nulls: Iterable[float] = ...,
    as_of: Moment | None = ...,
    f: Transform | None = ...,
    w: Weights | None = ...,
    rule: RuleFunction | PatientRule | None = ...,
    full: bool = ...,
    previous: Analysis | str | PathLike[str] | None = ...,
    final: bool = ...,
    report: Literal["closed"] | None = ...,
    confidential: bool = ...,
    codes: bool = ...,
    replicates: int | None = ...,
    seed: int = ...,
    jobs: int | None = ...,
    scheduler: str | None = ...,
    progress: bool | None = ...,
) -> Analysis: ...
def analyze(  # type: ignore[misc]  # The first overload does not repeat every option.
    data: Data,
    design: DesignSource = None,
    *,
    with_data: WithData = None,
    control: str | None = None,
    settings: Settings | None = None,
    nulls: Iterable[float] = (),
    as_of: Moment | None = None,
    f: Transform | None = None,
    w: Weights | None = None,
    rule: RuleFunction | PatientRule | None = None,
    full: bool = False,
    previous: Analysis | str | PathLike[str] | None = None,
    final: bool = False,
    report: Literal["open", "closed"] | None = None,
    confidential: bool = False,
    codes: bool = False,
    replicates: int | None = None,
    seed: int = DEFAULT_SEED,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: bool | None = None,
) -> Analysis | OpenReport:
    """Recompute a trial's allocation probabilities and test them.

    Each p-value is (1 + simulated statistics at least as large) / (1 + replicates), from trials
    that replay the design under a null. Nothing is written until `Analysis.write` is called.

    Args:
        data: The trial table, one row a patient: a file or a DataFrame.
        design: A design file, or a mapping with its keys. By default the .toml beside the data;
            with none, the design is assumed and the result is exploratory.
        with_data: A further table of the same patients, or a list of them, to be joined to `data`.
        control: The control arm, where the design does not list the arms.
        settings: Design keys to override, such as {"allocation.burn_in": 12}.
        nulls: Values of the common parameter to add to the sensitivity grid.
        as_of: Analyse the trial as it stood on this date, or at this value of `enrolled`.
        f: For the generalised statistic Σ f(π_t) w(t): a function of the probability, or a
            value of test.f.
        w: A function of t = 1 .. T+1, or a value of test.weights.
        rule: The trial's own allocation rule: a function from `ArmSummaries` to probabilities.
            Under allocation.rule = "patient-level", from the earlier and the coming patients.
        full: Spend more on exact inference, stress tests and the effect's interval.
        previous: The closed result of a monitored trial's last look, or its result.json.
        final: This look is the final one, though the planned information was not reached.
        report: "open" gives the `OpenReport` of `calibrate`, which reads no arm. "closed" is the
            same as `confidential`.
        confidential: Mark every page so. A trial that has not ended is always marked.
        codes: Show the arms as codes.
        replicates: Simulated trials for the primary test: 100,000, or 2,000 for a patient-level
            rule. Supporting figures may get fewer, and each says how many.
        seed: The same seed gives the same numbers, whatever `jobs` is.
        jobs: Cores to use; by default all.
        scheduler: The address of a Dask cluster to run on.
        progress: Whether to show a progress bar; by default only on a terminal.

    Raises:
        AptrialError: The data, the design or an option is at fault. It lists every problem.
    """
    if report not in (None, "open", "closed"):
        raise UsageError(f'report is {report!r}. Give "open" or "closed", or leave it out.')
    count = DEFAULT_REPLICATES if replicates is None else replicates
    if report == "open":
        closed_only = {
            "full": full,
            "previous": previous is not None,
            "final": final,
            "codes": codes,
            "confidential": confidential,
        }
        if given := [name for name, asked in closed_only.items() if asked]:
            raise UsageError(
                f"--{name} is for the closed report. Leave it out with --report open."
                for name in given
            )
        return calibrate(
            data,
            design,
            with_data=with_data,
            control=control,
            settings=settings,
            nulls=nulls,
            as_of=as_of,
            f=f,
            w=w,
            rule=rule,
            replicates=count,
            seed=seed,
            jobs=jobs,
            progress=progress,
            scheduler=scheduler,
        )
    confidential = confidential or report == "closed"
    check_run_options(count, seed, jobs)
    overrides = Overrides(settings, nulls, f, w, rule)
    files = trial_files(data, with_data)
    inputs = overrides.read_inputs(files, design, control, as_of)
    slow_function = rule if rule_of(inputs.design).is_slow else None
    if slow_function and replicates is None:
        count = PATIENT_LEVEL_REPLICATES
    input_paths = input_files(files, design)
    if inputs.design.monitoring is None and (previous is not None or final):
        raise UsageError(
            f"{'--final' if final else '--previous'} is for a monitored trial. Add a [monitoring] "
            "table to the design, or leave it out."
        )
    if isinstance(previous, str | PathLike):
        from aptrial.api.load import load_analysis  # It brings in every kind of result.

        input_paths += (Path(previous).resolve(),)
        previous = load_analysis(previous, "--previous")
    if codes and inputs.exploratory:
        raise UsageError("--codes needs a design file. Write one with `aptrial init`.")
    inputs, key = with_codes(inputs, previous) if codes else (inputs, {})
    request = Request(count, overrides.f_function, full, previous, final, confidential, codes)
    with running(seed, jobs, progress, scheduler, slow_function) as runner:
        analysis = with_digest(Analysis(**dict(analyse(inputs, runner, request))))
    analysis._inputs, analysis._key = input_paths, key
    return analysis
