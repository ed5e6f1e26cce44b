"""`aptrial check` and `aptrial init`: reading a trial without testing it."""

import os
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from aptrial.cli import options
from aptrial.cli.console import tell, warn
from aptrial.cli.rule_file import rule_file_option
from aptrial.errors import DataError, DesignError, UsageError
from aptrial.limits import PATIENT_LEVEL_REPLICATES


@click.command(short_help="Check a trial's data against its design.")
@click.argument("data", type=options.PATH)
@options.with_option
@options.design_option
@options.as_of_option
@options.control_option
@rule_file_option
@options.design_flags
def check(
    data: Path,
    with_data: tuple[Path, ...],
    design: Path | None,
    as_of: str | None,
    control: str | None,
    function: Callable[..., Any] | None,
    settings: dict[str, object],
) -> None:
    """Read DATA, show how it was understood, and check it against the design.

    Nothing is simulated or written. The output has counts by arm, so it unblinds its reader.
    """
    from aptrial.analysis.diagnostics.design import check_notices
    from aptrial.analysis.diagnostics.dropouts import last_contact_notices
    from aptrial.analysis.diagnostics.lists import list_notices
    from aptrial.analysis.methods import method_of
    from aptrial.analysis.monitoring.departures import departure_notices
    from aptrial.analysis.monitoring.timing import with_last_look
    from aptrial.api.overrides import Overrides
    from aptrial.reading.files import trial_files
    from aptrial.report.terminal import check_summary
    from aptrial.rules import rule_of

    files = trial_files(data, with_data)
    inputs = Overrides(settings, rule=function).read_inputs(files, design, control, as_of)
    method = method_of(inputs.design, with_last_look(inputs.design, inputs.trial))
    prepared, checks = method.prepared, method.check()
    click.echo(check_summary(inputs, method.describe(), prepared.arms, checks))
    if rule_of(inputs.design).is_slow:
        started = time.perf_counter()
        _ = method_of(prepared.design, prepared.trial).prepared.trajectory
        tell("Note", _time_needed(time.perf_counter() - started), "yellow")
    warn(
        [
            *check_notices(checks),
            *list_notices(prepared, inputs.groupings, fits=not checks.failed),
            *departure_notices(prepared),
            *inputs.notices,
            *last_contact_notices(inputs.design, inputs.trial),
        ]
    )


def _time_needed(seconds: float) -> str:
    minutes = seconds * PATIENT_LEVEL_REPLICATES / 60
    return (
        f"One replay of the trial took {seconds:.2g} s, so {PATIENT_LEVEL_REPLICATES:,} replicates "
        f"would take about {minutes:,.{int(minutes < 10)}f} minutes on one core."
    )


@click.command(short_help="Write a design file to start from.")
@click.argument("data", type=options.PATH)
@options.with_option
@click.option(
    "--out", type=options.PATH, metavar="FILE", help="[default: the .toml beside the data]"
)
@options.control_option
@options.design_flags
def init(
    data: Path,
    with_data: tuple[Path, ...],
    out: Path | None,
    control: str | None,
    settings: dict[str, object],
) -> None:
    """Write a commented design file for DATA, marking what was assumed and what is needed."""
    from aptrial.analysis.loading.sources import open_inputs
    from aptrial.reading import design_path
    from aptrial.reading.files import trial_files
    from aptrial.reading.sketch import sketch_design
    from aptrial.report.output.files import write_files
    from aptrial.validation.write import design_text
    from aptrial.words.text import listed

    target, files = out or data.with_suffix(".toml"), trial_files(data, with_data)
    for existing in (target, None if out else design_path(files, None)):
        if existing and os.path.lexists(existing):
            raise UsageError(f"{existing} exists already. Edit it, or name a new file with --out.")
    names = listed(path.name for path in (data, *with_data))
    heading = f"A design for {names}. Confirm each assumed value against the protocol."
    try:
        inputs = open_inputs(files, None, settings, control)
    except (DataError, DesignError):
        sketch = None if design_path(files, None) else sketch_design(files, settings, control)
        if sketch is None:
            raise
        text = design_text(sketch.design, sketch.assumed, heading, sketch.needed, sketch.unsettled)
        write_files({target: text.encode()}, [data, *with_data])
        needs = f"The data do not settle {listed(sketch.needed)}."
        tell("Note", f"{needs} Complete the lines marked NEEDED, then run aptrial check.", "yellow")
    else:
        text = design_text(inputs.design, inputs.assumed, heading)
        write_files({target: text.encode()}, [data, *with_data])
        warn(inputs.notices)
    tell("Wrote", str(target), "green")
