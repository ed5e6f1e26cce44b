"""`aptrial calibrate`."""

from pathlib import Path
from typing import Any

import click

from aptrial.cli import options
from aptrial.cli.console import deliver
from aptrial.cli.rule_file import rule_file_option


@click.command(short_help="Find the critical values without reading the arms.")
@click.argument("data", type=options.PATH, required=False)
@options.with_option
@options.design_option
@options.output_options
@options.appendix_option
@options.scheduler_option
@options.null_option
@options.as_of_option
@options.control_option
@click.option("--patients", type=int, metavar="N", help="With no DATA: the total enrolled.")
@click.option("--pending", type=int, metavar="N", help="How many of them have no outcome yet.")
@click.option("--events", type=int, metavar="N", help="Outcomes of 1, or uncensored times.")
@click.option("--time-at-risk", type=float, metavar="TIME", help="The total of all times.")
@click.option("--mean", type=float, metavar="VALUE", help="The mean of a normal outcome.")
@rule_file_option
@options.design_flags
def calibrate(
    data: Path | None,
    design: Path | None,
    out: Path | None,
    formats: str,
    appendix: bool,
    **arguments: Any,
) -> None:
    """Find the critical values, and their sensitivity to the null, from pooled data alone.

    DATA needs no arm column, and any that it has is not read. In its place, give totals:
    --patients with --events (binary), with --events and --time-at-risk (exponential), or with
    --mean (normal). The files go to <name>-calibration, and never beside closed ones.
    """
    import aptrial
    from aptrial.report.output.folders import check_open_folder

    name = (data or design or Path("totals")).stem
    inputs = data, *arguments["with_data"], design
    folder = options.checked_folder(out, f"{name}-calibration", formats, *inputs)
    check_open_folder(folder)
    arguments["rule"] = arguments.pop("function")
    result = aptrial.calibrate(data, design, **arguments)
    deliver(result, result.warnings, folder, formats, appendix)
